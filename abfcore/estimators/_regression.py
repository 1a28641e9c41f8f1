"""Penalised least squares."""

from typing import Any, Self

import numpy as np
import scipy.sparse
from sklearn.base import MultiOutputMixin, RegressorMixin

import abfcore

from .. import _inputs
from .._inputs import Array
from ._base import LinearEstimator, elastic_net, feature_weights, row_weights


class LinearRegressor(RegressorMixin, LinearEstimator):
    def predict(self, X: Any) -> Any:
        """Return ``X @ coef_.T + intercept_``."""
        return self._linear_prediction(X)

    @property
    def sparse_coef_(self) -> Any:
        return scipy.sparse.csr_matrix(np.atleast_2d(self.coef_))


class ElasticNet(MultiOutputMixin, LinearRegressor):
    """scikit-learn's ``ElasticNet``, solved by ABF.

    ``weights`` multiplies each feature's penalty: 0 leaves it free and inf drops it.
    ``precompute``, ``copy_X``, ``random_state`` and ``selection`` have no effect.
    """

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
        X, y = self._training_data(X, y, multi_output=True, y_numeric=True)
        weights, total = row_weights(sample_weight, X)
        g = elastic_net(self.l1_ratio, feature_weights(self.weights, X.shape[1]), self.positive)
        targets = [y] if y.ndim == 1 else [y[:, k] for k in range(y.shape[1])]
        starts = self._warm_start((X.shape[1], len(targets)))
        results = [
            self._solve(
                abfcore.LeastSquares(X, target, weights, self.fit_intercept),
                g,
                total,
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
        X, y = self._training_data(X, y, multi_output=True, y_numeric=True)
        if y.ndim != 2:
            raise ValueError("y must have a column per task. For mono-task outputs, use Lasso")
        weights, total = row_weights(sample_weight, X)
        g = abfcore.GroupL2(feature_weights(self.weights, X.shape[1]))
        self._fit_term(abfcore.LeastSquares(X, y, weights, self.fit_intercept), g, total)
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
    return np.asarray(groups)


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
        X, y = self._training_data(X, y, y_numeric=True)
        weights, total = row_weights(sample_weight, X)
        labels = _group_labels(self.groups, X.shape[1])
        g = abfcore.GroupL2(feature_weights(self.weights, len(np.unique(labels))), labels)
        self._fit_term(abfcore.LeastSquares(X, y, weights, self.fit_intercept), g, total)
        return self
