"""Least squares for several targets that keep or drop each feature together."""

import math
from typing import Any, Self

from sklearn.base import MultiOutputMixin

import abfcore

from ._base import LinearEstimator, LinearRegressor
from ._paths import enet_path
from ._rows import Rows
from ._solving import Fits, elastic_net, feature_weights


class MultiTaskMixin(MultiOutputMixin, LinearEstimator):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags

    def _adopt(self, fits: Fits, position: int = 0) -> None:
        super()._adopt(fits, position)
        self.intercept_ = self.intercept_ if self.fit_intercept else 0.0

    def _least_squares(self, X: Any, y: Any, weights: Any) -> Rows:
        rows = self._training_data(X, y, weights, multi_output=True)
        if rows.y.ndim != 2:
            name = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(f"y must have a column per task. For mono-task outputs, use {name}")
        return rows


class MultiTaskElasticNet(MultiTaskMixin, LinearRegressor):
    """scikit-learn's ``MultiTaskElasticNet``, solved by ABF.

    ``copy_X``, ``random_state`` and ``selection`` have no effect.
    """

    path = staticmethod(enet_path)
    l1_ratio = 1.0
    weights: Any = None
    eps_ = math.nan  # the tolerance on the gap; unknown in a pickle from before it was kept

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        f = self._least_squares(X, y, sample_weight).loss(abfcore.LeastSquares, self.fit_intercept)
        scaling = feature_weights(self.weights, self.n_features_in_)
        self._fit_term(f, elastic_net(self.l1_ratio, scaling, by_rows=True), self.alpha)
        self.eps_ = self.tol * f._null_squares()
        return self


class MultiTaskLasso(MultiTaskElasticNet):
    """scikit-learn's ``MultiTaskLasso``, solved by ABF.

    ``weights`` multiplies each feature's penalty. ``copy_X``, ``random_state`` and ``selection``
    have no effect.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        weights: Any = None,
    ) -> None:
        self._keep(locals())
