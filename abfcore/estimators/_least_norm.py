"""Among the fits that dependent columns leave equally good, the one of least norm.

That is the limit of a vanishing ridge, and what scikit-learn's solvers give without a penalty.
"""

from typing import Any

import numpy as np
import scipy.linalg

from .. import _inputs
from .._inputs import Array
from ._rows import Rows

MOST_FACTORED = 2000  # rows or columns, whichever are fewer: the cost is cubic
NULL_EIGENVALUE = 1e-13  # per column, of their correlations
UNCHANGED = 1e-10  # the share by which the predictions may move


def _null_part(X: Any, weights: Array, means: Array, x: Array) -> Array:
    """The projection of x on the null space of the weighted, centred X."""
    roots = np.sqrt(weights)[:, None]
    if len(weights) < len(x):
        centred = roots * ((X.toarray() if _inputs.is_sparse(X) else X) - means)
        return x - np.linalg.lstsq(centred, centred @ x, NULL_EIGENVALUE * len(x))[0]
    if _inputs.is_sparse(X):
        gram = (X.T @ X.multiply(roots**2)).toarray() - weights.sum() * np.outer(means, means)
    else:
        centred = roots * (X - means)
        gram = centred.T @ centred
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    limits = -np.inf, NULL_EIGENVALUE * len(x)
    null = scipy.linalg.eigh(gram / np.outer(norms, norms), subset_by_value=limits)[1]
    basis = np.linalg.qr(null / norms[:, None])[0]
    return basis @ (basis.T @ x)


def _is_affordable(X: Any) -> bool:
    rows, columns = X.shape
    is_densified = _inputs.is_sparse(X) and rows < columns
    return rows * columns <= MOST_FACTORED**2 if is_densified else min(X.shape) <= MOST_FACTORED


def least_norm(
    rows: Rows, has_intercept: bool, coef: Array, intercept: Array
) -> tuple[Array, Array]:
    """Leaves the fit as it is for large or lazy data, and for columns that are only nearly
    dependent."""
    if _inputs.is_dask(rows.X) or not _is_affordable(rows.X):
        return coef, intercept
    X, weights = rows.X.astype(float, copy=False), rows.all_weights()
    means = weights @ X / weights.sum() * has_intercept
    x = coef.T.astype(float)
    part = _null_part(X, weights, means, x)
    moved, whole = (np.sum(weights @ (X @ v - means @ v) ** 2) for v in (part, x))
    if not moved <= UNCHANGED**2 * whole:
        return coef, intercept
    return (x - part).T.astype(coef.dtype), (intercept + means @ part).astype(coef.dtype)
