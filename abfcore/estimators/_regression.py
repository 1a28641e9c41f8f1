"""Penalised least squares."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import MultiOutputMixin

import abfcore

from .. import _inputs, _labels
from .._inputs import Array
from ._base import LinearRegressor, columns_of
from ._paths import enet_path
from ._rows import Rows
from ._solving import (
    Fits,
    Penalty,
    check_number,
    elastic_net,
    feature_weights,
)


class TargetByTarget(MultiOutputMixin, LinearRegressor):
    positive: bool

    def _losses(self, rows: Rows) -> list[Any]:
        targets = [rows.y] if rows.y.ndim == 1 else columns_of(rows.y)
        return [replace(rows, y=y).loss(abfcore.LeastSquares, self.fit_intercept) for y in targets]

    def _adopt_each(self, found: list[Fits], is_vector: bool) -> None:
        """With scikit-learn's shapes: one column of y gives a flat ``coef_``."""
        self._adopt(found[0])
        if self.fit_intercept and not is_vector:
            self.intercept_ = np.concatenate([fits.intercept for fits in found])
        if len(found) > 1:
            self.coef_ = np.concatenate([fits.x for fits in found])
            self.dual_gap_ = np.concatenate([fits.gap for fits in found])
            self.n_iter_ = [int(fits.nit[0]) for fits in found]


class ElasticNet(TargetByTarget):
    """scikit-learn's ``ElasticNet``, solved by ABF.

    ``weights`` multiplies each feature's penalty: 0 leaves it free and inf drops it.
    ``precompute``, ``copy_X``, ``random_state`` and ``selection`` have no effect.
    """

    path = staticmethod(enet_path)
    l1_ratio = 1.0
    weights: Any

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
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fit each column of ``y`` on its own. The input is always checked."""
        rows = self._training_data(X, y, sample_weight, multi_output=True)
        features, losses = self.n_features_in_, self._losses(rows)
        penalty = elastic_net(self.l1_ratio, feature_weights(self.weights, features), self.positive)
        starts = self._warm_start((features, len(losses)))
        found = [
            self._solve(f, penalty, self.alpha, None if starts is None else starts[:, k])
            for k, f in enumerate(losses)
        ]
        self._adopt_each(found, rows.y.ndim == 1)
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
        self._keep(locals())


class Ridge(TargetByTarget):
    """scikit-learn's ``Ridge``, solved by ABF. ``alpha`` may have an entry per target.

    ``solver``, ``copy_X`` and ``random_state`` have no effect.
    """

    def __init__(
        self,
        alpha: Any = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        solver: str = "auto",
        positive: bool = False,
        random_state: Any = None,
    ) -> None:
        self._keep(locals())

    def _solve_ridge(self, f: Any, ridge: float) -> Fits:
        return self._solve(f, elastic_net(0, positive=self.positive), ridge, None)

    def _fit_together(self, rows: Rows, alpha: float) -> float:
        """One factor then serves all targets. Like units give each the same digits."""
        y = _inputs.real_array(rows.y, "y")
        units = 2.0 ** np.frexp(np.ptp(y, axis=0) if self.fit_intercept else abs(y).max(axis=0))[1]
        f = replace(rows, y=y / units).loss(abfcore.LeastSquares, self.fit_intercept)
        self._adopt(self._solve_ridge(f, alpha / f._total_weight()))
        self.coef_ *= units[:, None]
        self.intercept_ *= units
        self.dual_gap_ *= units**2
        return alpha / f._total_weight()

    def _fit_each(self, rows: Rows, alphas: Array) -> Array:
        losses = self._losses(rows)
        ridges = np.broadcast_to(alphas / losses[0]._total_weight(), len(losses))
        self._adopt_each(list(map(self._solve_ridge, losses, ridges)), rows.y.ndim == 1)
        return ridges

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        rows = self._training_data(X, y, sample_weight, multi_output=True)
        targets = 1 if rows.y.ndim == 1 else len(columns_of(rows.y))
        given = _inputs.real_array(self.alpha, "alpha").ravel()
        alphas = np.array([check_number(alpha, "alpha") for alpha in given])
        if len(alphas) not in (1, targets):
            raise ValueError(f"alpha has {len(alphas)} entries, but y has {targets} targets")
        is_shared = targets > 1 and not (np.ptp(alphas) or self.positive or _inputs.is_dask(X))
        # Its alpha stands against the sum of the losses, and these ridges against their mean.
        ridges = self._fit_together(rows, alphas[0]) if is_shared else self._fit_each(rows, alphas)
        if not self.positive:
            self._take_least_norm(rows, ridges)
        self.n_iter_, self.solver_ = np.full(targets, self.n_iter_, np.int32), "abf"
        self.intercept_ = self.intercept_ if self.fit_intercept else 0.0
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

    groups: Any
    weights: Any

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
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        f = self._training_data(X, y, sample_weight).loss(abfcore.LeastSquares, self.fit_intercept)
        labels = _group_labels(self.groups, self.n_features_in_)
        names = _labels.encode(labels, "groups")[0]
        _labels.check_group_order(names, weights=self.weights)
        g = abfcore.GroupL2(feature_weights(self.weights, len(names)), labels)
        self._fit_term(f, Penalty(g), self.alpha)
        return self
