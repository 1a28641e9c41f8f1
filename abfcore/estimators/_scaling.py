"""Columns of unit variance, and the way back to the data's units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _inputs
from .._inputs import Array
from ._solving import Fits


@dataclass
class Scaling:
    centre: Array
    spread: Array

    @classmethod
    def of(cls, f: Any, ignores_shifts: bool) -> "Scaling":
        """A constant column keeps its units. Dense columns are also centred if f ignores that,
        since dividing a large mean would round away the column's own digits."""
        means, variances = f._column_moments()
        is_centred = ignores_shifts and isinstance(f.A, np.ndarray)
        return cls(means * is_centred, np.where(variances > 0, np.sqrt(variances), 1))

    def apply(self, X: Any) -> Any:
        """A copy, which is sparse or lazy if X is."""
        if _inputs.is_dask(X):
            from .._dask.prediction import map_columns

            return map_columns(self.apply, X)
        if _inputs.is_sparse(X):
            X = X.copy() if X.format == "csc" else X.tocsr(copy=True)
            X.data = X.data / (
                self.spread[X.indices]
                if X.format == "csr"
                else self.spread.repeat(np.diff(X.indptr))
            )
            return X
        scaled = X - self.centre
        scaled /= self.spread
        return scaled

    def start(self, x: Array | None) -> Array | None:
        return None if x is None else (x.T * self.spread).T

    def restore(self, fits: Fits, has_intercept: bool, dtype: Any) -> Fits:
        x = np.moveaxis(fits.x, 1, -1) / self.spread
        intercept = fits.intercept - x @ self.centre * has_intercept
        return replace(fits, x=np.moveaxis(x, -1, 1).astype(dtype), intercept=intercept)
