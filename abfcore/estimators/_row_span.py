"""A wide matrix in an orthonormal basis of the span of its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from .._core.support import BlasTurn
from .._inputs import Array

LEAST_WIDTH = 4  # columns per row: narrower data gains too little
MOST_ROWS = 1000  # the cost grows with their square


@dataclass
class RowSpan:
    """X = coordinates @ basis, from the pivoted Cholesky factor of X X'. The products are SciPy's,
    as the core's are: NumPy's BLAS has threads of its own, which would compete."""

    X: Array
    coordinates: Array
    leading: Array  # rows of X that span the rest

    @classmethod
    def of(cls, X: Any) -> "RowSpan | None":
        if type(X) is not np.ndarray or X.dtype != float:
            return None
        if len(X) > min(MOST_ROWS, X.shape[1] / LEAST_WIDTH):
            return None
        by_columns = X.flags.f_contiguous
        with BlasTurn():
            products = blas.dsyrk(1.0, X if by_columns else X.T, trans=not by_columns, lower=True)
            factor, pivots, rank, _ = lapack.dpstrf(products, lower=True)
        coordinates = np.tril(factor[:, :rank])[pivots.argsort()]
        return cls(X, coordinates, pivots[:rank] - 1) if rank else None

    def expand(self, points: Array) -> Array:
        """From coordinates to features, along the second axis."""
        columns = np.moveaxis(points, 1, 0).reshape(len(self.leading), -1)
        shares = np.zeros((len(self.X), columns.shape[1]))
        triangle = self.coordinates[self.leading]
        by_columns = self.X.flags.f_contiguous
        with BlasTurn():
            shares[self.leading] = solve_triangular(
                triangle, columns, "T", True, check_finite=False
            )
            x = blas.dgemm(1.0, self.X if by_columns else self.X.T, shares, trans_a=by_columns)
        return np.moveaxis(x.reshape(-1, len(points), *points.shape[2:]), 0, 1)
