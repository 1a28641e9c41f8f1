"""Quantile regression."""

from numbers import Real
from typing import Any, Self

import numpy as np
import scipy.sparse

import abfcore

from .. import _inputs
from .._inputs import Array
from ._base import LinearRegressor, refuse_dask
from ._rows import Rows
from ._solving import Penalty, check_number, solve_path, warn_of_failures


def weighted_quantile(values: Array, weights: Array, quantile: float) -> float:
    """The least value that minimises the pinball loss."""
    order = values.argsort()
    below = weights[order].cumsum()
    return float(values[order[np.searchsorted(below, quantile * below[-1])]])


def centred(X: Array) -> Array:
    """In two steps, so that a constant column becomes exactly 0."""
    moved: Array = X - X[0]
    moved -= moved.mean(axis=0)
    return moved


class QuantileRegressor(LinearRegressor):
    """scikit-learn's ``QuantileRegressor``. ``solver`` and ``solver_options`` have no effect."""

    quantile: float
    tol, max_iter = 1e-4, 1000

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: dict[str, Any] | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        refuse_dask(X, "the pinball loss is not smooth, so it cannot be summed block by block")
        if not isinstance(self.quantile, Real) or not 0 < self.quantile < 1:
            raise ValueError(f"quantile must lie strictly between 0 and 1, not {self.quantile!r}")
        alpha = check_number(self.alpha, "alpha")
        rows = self._training_data(X, y, sample_weight)
        rows.loss(abfcore.LeastSquares, self.fit_intercept)  # which checks them
        rows.X = _inputs.canonical(rows.X)
        rows = rows if rows.weights is None else rows.take(rows.weights.nonzero()[0])
        self.coef_, self.n_iter_ = np.zeros(self.n_features_in_), 1
        if len(kept := self._candidates(rows, alpha)):
            self.coef_[kept] = self._solve_for(rows, kept, alpha)
        self.intercept_ = self._best_intercept(rows.y - rows.X @ self.coef_, rows)
        return self

    def _best_intercept(self, residuals: Array, rows: Rows) -> float:
        if not self.fit_intercept:
            return 0.0
        return weighted_quantile(residuals, rows.all_weights(), self.quantile)

    def _candidates(self, rows: Rows, alpha: float) -> Array:
        """The features that can be nonzero. A row's slope is at most max(q, 1 - q) in size. With
        an intercept the slopes sum to zero, so a column's level pulls nothing."""
        weights, X = rows.all_weights(), rows.X
        if self.fit_intercept and not _inputs.is_sparse(X):
            X = centred(X)
        most_pull = max(self.quantile, 1 - self.quantile) * (weights @ abs(X))
        return np.flatnonzero(most_pull > alpha * weights.sum())

    def _solve_for(self, rows: Rows, kept: Array, alpha: float) -> Array:
        """The pinball loss of y - K x, where an intercept is one more column of K."""
        weights, K = rows.all_weights(), rows.X[:, kept].astype(float, copy=False)
        y, strengths = rows.y - self._best_intercept(rows.y, rows), np.full(len(kept), alpha)
        if self.fit_intercept:
            ones, strengths = np.ones((len(y), 1)), np.append(strengths, 0)
            if _inputs.is_sparse(K):
                K = scipy.sparse.hstack([K, scipy.sparse.csr_array(ones)], "csr")
            else:
                K = np.hstack([centred(K), ones])
        loss = abfcore.Pinball(1 - self.quantile, weights / weights.sum())
        g = abfcore.Composed(abfcore.Shifted(loss, y), K) + abfcore.L1(strengths)
        fits = solve_path(None, Penalty(g), [1.0], self._effort())
        warn_of_failures([fits])
        self.n_iter_ = int(fits.nit[0])
        return fits.x[0, : len(kept)]
