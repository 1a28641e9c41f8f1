"""Among the fits that dependent columns leave equally good, the one of least norm.

That is the limit of a vanishing ridge, and what scikit-learn's solvers give without a penalty.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

import abfcore

from .. import _inputs
from .._inputs import Array
from ._rows import Rows

MOST_FACTORED = 2000  # rows or columns, whichever are fewer: the cost is cubic
NULL_EIGENVALUE = 1e-13  # per column, of their correlations
UNCHANGED, ROUNDING = 1e-10, 1e-14  # the predictions may move by these: of them, and of their terms
SOLVED, MOST_PRODUCTS = 1e-14, 1000  # of the first residual of conjugate gradients
PINNED = 10  # times tol, of the coefficients: an error that a gap has to rule out


def is_pinned(ridge: Any, coef: Array, gap: Any, tol: float) -> bool:
    """By the ridge, under which ridge * ||x - x*||**2 / 2 is at most the gap."""
    squares = np.square(coef, dtype=float).reshape(np.size(gap), -1).sum(axis=1)
    allowed = ridge * (PINNED * tol) ** 2 * squares / 2
    return bool(np.all(ridge) and np.all(np.ravel(gap) <= allowed))


def _null_part_by_factor(rows: Rows, means: Array, x: Array) -> Array:
    """The projection of x on the null space of the weighted, centred X."""
    X, weights = rows.X.astype(float, copy=False), rows.all_weights()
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
    basis = null / norms[:, None]  # made orthogonal, it would mix columns of unlike sizes
    return basis @ scipy.linalg.lstsq(basis, x, np.finfo(float).tiny, lapack_driver="gelsy")[0]


def _null_part_by_products(spread: Any, x: Array) -> Array:
    """Conjugate gradients from 0, without a preconditioner, stay in the span of the rows."""
    hessian = scipy.sparse.linalg.LinearOperator((len(x), len(x)), spread.gradient, dtype=float)
    solve = partial(scipy.sparse.linalg.cg, hessian, rtol=SOLVED, maxiter=MOST_PRODUCTS)
    spanned = np.transpose([solve(hessian @ v)[0] for v in x.T])
    return x - spanned if np.linalg.norm(spanned) < np.linalg.norm(x) else 0 * x


def _can_factor(X: Any) -> bool:
    if _inputs.is_dask(X):
        return False
    rows, columns = X.shape
    is_densified = _inputs.is_sparse(X) and rows < columns
    return rows * columns <= MOST_FACTORED**2 if is_densified else min(X.shape) <= MOST_FACTORED


def null_part(
    rows: Rows, has_intercept: bool, has_ridge: bool, coef: Array
) -> tuple[Array, Array] | None:
    """What the predictions do not need of the coefficients, and its share of the intercept. None
    where columns are only nearly dependent, and for large or lazy data without a ridge, as any fit
    is then an answer."""
    if not (has_ridge or _can_factor(rows.X)):
        return None
    zeros = (rows.y != rows.y) * 1.0  # lazy if y is
    spread = replace(rows, y=zeros).loss(abfcore.LeastSquares, has_intercept)
    means, variances = spread._column_moments()
    sizes = np.sqrt(spread._total_weight() * (variances + (not has_intercept) * means**2))
    means, x = means * has_intercept, np.atleast_2d(coef).T.astype(float)
    if _can_factor(rows.X):
        part = _null_part_by_factor(rows, means, x)
    else:
        part = _null_part_by_products(spread, x)
    allowed = UNCHANGED**2 * sum(map(spread, x.T)) + np.sum((ROUNDING * sizes @ abs(part)) ** 2)
    if not sum(map(spread, part.T)) <= allowed:
        return None
    part = part.reshape(coef.T.shape)
    return part.T, means @ part
