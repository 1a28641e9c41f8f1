"""A start for a ridge with fewer rows than columns, from its dual. The solver still certifies it.

With R the centred rows and r the centred targets, each times the root of its weight,
x = R' (R R' + alpha I)**-1 r.
"""

from typing import Any

import numpy as np

from .._core import native
from .._inputs import Array
from ._products import product

MOST_ROWS = 2000  # with more, conjugate gradients usually cost less than R R'
LEAST_PIVOT = 1e-10  # of the largest: below it, rounding may put the start far out


def dual_start(f: Any, alpha: float) -> Array | None:
    """For least squares without an offset. None where it would not pay."""
    X = f.A
    if type(X) is not np.ndarray or not (alpha and len(X) < min(X.shape[1], MOST_ROWS + 1)):
        return None
    X = X.astype(float, copy=False)  # once for both products
    weights = np.ones(len(X)) if f.sample_weight is None else f.sample_weight
    roots, shares = np.sqrt(weights), weights / weights.sum() * f.intercept
    means, b = product(shares[None], X)[0], f.b.reshape(len(X), -1)
    matrix = native.row_gram(f._matrix, means)
    if f.sample_weight is not None:
        matrix *= np.outer(roots, roots)
    matrix[np.diag_indices(len(X))] += alpha
    largest = matrix.diagonal().max()
    residual = roots[:, None] * (b - shares @ b)
    factor = np.asfortranarray(matrix)
    order, rank = native.factor_with_pivots(factor)
    if rank < len(X) or not factor[-1, -1] ** 2 > LEAST_PIVOT * largest:
        return None
    halfway = native.solve_with_triangle(factor, residual[order], False)
    dual = native.solve_with_triangle(factor, halfway, True)[order.argsort()]
    dual *= roots[:, None]
    dual -= np.outer(shares, dual.sum(axis=0))  # which centres X in the next product
    return product(dual.T, X).T.reshape(f._shape)
