"""Penalised least squares."""

import math
from typing import Any, Self

import numpy as np
import scipy.sparse
import sklearn
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score

import abfcore

from .. import _inputs, _labels
from .._inputs import Array
from ._base import LinearEstimator, columns_of, elastic_net, feature_weights
from ._paths import enet_path


class LinearRegressor(RegressorMixin, LinearEstimator):
    def predict(self, X: Any) -> Any:
        """Return ``X @ coef_.T + intercept_``."""
        return self._predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared."""
        predicted, y, weights = self._predict_beside(X, y, sample_weight)
        return r2_score(y, predicted, sample_weight=weights)

    @property
    def sparse_coef_(self) -> Any:
        wants_array = sklearn.get_config().get("sparse_interface") == "sparray"
        stored = scipy.sparse.csr_array if wants_array else scipy.sparse.csr_matrix
        return stored(np.atleast_2d(self.coef_))


class ElasticNet(MultiOutputMixin, LinearRegressor):
    """scikit-learn's ``ElasticNet``, solved by ABF.

    ``weights`` multiplies each feature's penalty: 0 leaves it free and inf drops it.
    ``precompute``, ``copy_X``, ``random_state`` and ``selection`` have no effect.
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        weights: Any = None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.copy_X = copy_X
        self.tol = tol
        self.warm_start = warm_start
        self.positive = positive
        self.random_state = random_state
        self.selection = selection
        self.weights = weights

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fit each column of ``y`` on its own. The input is always checked."""
        X, y, weights = self._training_data(X, y, sample_weight, multi_output=True, y_numeric=True)
        features = self.n_features_in_
        g = elastic_net(self.l1_ratio, feature_weights(self.weights, features), self.positive)
        targets = [y] if y.ndim == 1 else columns_of(y)
        starts = self._warm_start((features, len(targets)))
        results = [
            self._solve(
                abfcore.LeastSquares(X, target, weights, self.fit_intercept),
                g,
                None if starts is None else starts[:, k],
            )
            for k, target in enumerate(targets)
        ]
        self.intercept_ = np.array([result.intercept for result in results])
        if y.ndim == 1:
            self.intercept_ = self.intercept_[0]
        if len(results) == 1:
            self.coef_, self.dual_gap_, self.n_iter_ = results[0].x, results[0].gap, results[0].nit
        else:
            self.coef_ = np.array([result.x for result in results])
            self.dual_gap_ = np.array([result.gap for result in results])
            self.n_iter_ = [result.nit for result in results]
        return self


class Lasso(ElasticNet):
    """scikit-learn's ``Lasso``, solved by ABF. See `ElasticNet` for the arguments."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        weights: Any = None,
    ) -> None:
        super().__init__(
            alpha,
            l1_ratio=1.0,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            copy_X=copy_X,
            tol=tol,
            warm_start=warm_start,
            positive=positive,
            random_state=random_state,
            selection=selection,
            weights=weights,
        )


class MultiTaskLasso(MultiOutputMixin, LinearRegressor):
    """scikit-learn's ``MultiTaskLasso``: each feature is kept or dropped for all targets at once.

    ``weights`` multiplies each feature's penalty. ``copy_X``, ``random_state`` and ``selection``
    have no effect.
    """

    path = staticmethod(enet_path)
    l1_ratio = 1.0
    eps_ = math.nan  # the tolerance on the gap; unknown in a pickle from before it was kept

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
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.random_state = random_state
        self.selection = selection
        self.weights = weights

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._training_data(X, y, sample_weight, multi_output=True, y_numeric=True)
        if y.ndim != 2:
            raise ValueError("y must have a column per task. For mono-task outputs, use Lasso")
        g = abfcore.GroupL2(feature_weights(self.weights, self.n_features_in_))
        f = abfcore.LeastSquares(X, y, weights, self.fit_intercept)
        self._fit_term(f, g)
        self.eps_ = self.tol * 2 * f(np.zeros(f._shape))  # as scikit-learn's: tol * |centred y|**2
        return self


def _group_labels(groups: Any, features: int) -> Array:
    if groups is None or isinstance(groups, int | np.integer):
        return np.arange(features) // _inputs.count(1 if groups is None else groups, "groups", 1)
    if len(groups) and np.ndim(next(iter(groups))):
        members = np.concatenate([np.asarray(group, int) for group in groups])
        if not np.array_equal(np.sort(members), np.arange(features)):
            raise ValueError("groups must list every feature exactly once")
        return np.repeat(np.arange(len(groups)), list(map(len, groups)))[np.argsort(members)]
    if len(groups) != features:
        raise ValueError(f"groups has {len(groups)} labels, but X has {features} features")
    return _labels.keeping_order(groups, "groups")


class GroupLasso(LinearRegressor):
    """Half the mean squared error plus ``alpha * sum(weights[g] * ||coef_[g]||)``.

    ``groups`` is a label per feature, a list of lists of features, or the size of consecutive
    groups. ``weights`` follows the sorted labels.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        groups: Any = None,
        weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
    ) -> None:
        self.alpha = alpha
        self.groups = groups
        self.weights = weights
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._training_data(X, y, sample_weight, y_numeric=True)
        labels = _group_labels(self.groups, self.n_features_in_)
        names = _labels.encode(labels, "groups")[0]
        _labels.check_group_order(names, weights=self.weights)
        g = abfcore.GroupL2(feature_weights(self.weights, len(names)), labels)
        self._fit_term(abfcore.LeastSquares(X, y, weights, self.fit_intercept), g)
        return self
