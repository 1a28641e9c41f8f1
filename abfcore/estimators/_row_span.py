"""A wide matrix in an orthonormal basis of the span of its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import native
from .._inputs import Array
from ._products import product

LEAST_WIDTH = 4  # columns per row: narrower data gains too little
MOST_ROWS = 1000  # the cost grows with their square


@dataclass
class RowSpan:
    """X = coordinates @ basis, from the pivoted Cholesky factor of X X'."""

    X: Array
    coordinates: Array
    leading: Array  # rows of X that span the rest

    @classmethod
    def of(cls, f: Any) -> "RowSpan | None":
        X = f.A
        if type(X) is not np.ndarray or X.dtype != float:
            return None
        if len(X) > min(MOST_ROWS, X.shape[1] / LEAST_WIDTH):
            return None
        factor = np.asfortranarray(native.row_gram(f._matrix))
        order, rank = native.factor_with_pivots(factor)
        return cls(X, factor[order.argsort(), :rank], order[:rank]) if rank else None

    def expand(self, points: Array) -> Array:
        """From coordinates to features, along the second axis."""
        columns = points.swapaxes(0, 1).reshape(len(self.leading), -1)
        shares = np.zeros((len(self.X), columns.shape[1]))
        triangle = np.asfortranarray(self.coordinates[self.leading])
        shares[self.leading] = native.solve_with_triangle(triangle, columns, True)
        x = product(shares.T, self.X).T
        return x.reshape(-1, len(points), *points.shape[2:]).swapaxes(0, 1)
