"""Logistic regression."""

import math
import warnings
from numbers import Real
from typing import Any, Self

import numpy as np

from .. import _labels
from ._callbacks import CallbackSupportMixin, reported
from ._classes import LogisticClassifier, weigh_classes
from ._rows import Rows
from ._solving import elastic_net, feature_weights

_RATIOS = {"l1": 1.0, "l2": 0.0}


class SparseLogisticRegression(LogisticClassifier):
    """The mean log loss plus ``alpha`` times an elastic net; multinomial for 3 or more classes.

    scikit-learn's ``C`` is ``1 / (alpha * n_samples)``. ``weights`` multiplies each feature's
    penalty.
    """

    l1_ratio: float
    positive: bool
    weights: Any

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        weights: Any = None,
    ) -> None:
        self._keep(locals())

    @property
    def penalty(self) -> str:
        """What ``l1_ratio`` amounts to. ``SelectFromModel`` reads it to choose its threshold."""
        return {1: "l1", 0: "l2"}.get(self.l1_ratio, "elasticnet")  # type: ignore[call-overload]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        rows = self._labelled_data(X, y, sample_weight)
        scaling = feature_weights(self.weights, self.n_features_in_)
        penalty = elastic_net(self.l1_ratio, scaling, self.positive)
        self._fit_term(self._loss(rows), penalty, self.alpha)
        return self


def ratios_of(penalty: Any, ratios: list[Any], name: str) -> list[Any]:
    """The L1 ratios to use. A `penalty` other than the default or "elasticnet" overrides them."""
    if penalty not in (*_RATIOS, None, "elasticnet", "deprecated"):
        raise ValueError(f"penalty must be 'l1', 'l2', 'elasticnet' or None, not {penalty!r}")
    if penalty == "elasticnet" and None in ratios:
        raise ValueError(f"{name} must be specified when penalty is elasticnet")
    if penalty in ("elasticnet", "deprecated"):
        return [ratio or 0.0 for ratio in ratios]
    if any(ratio and ratio != _RATIOS.get(penalty) for ratio in ratios):
        message = f"{name} is overridden by penalty={penalty!r}. Leave penalty out"
        warnings.warn(message, stacklevel=_labels.level_of_caller())
    return [_RATIOS.get(penalty, 0.0)]


def inverse_of(C: Any, name: str) -> float:
    if not isinstance(C, Real) or not float(C) > 0 or math.isinf(1 / float(C)):
        raise ValueError(f"{name} must be positive, or inf for no penalty, not {C!r}")
    return 1 / float(C)


class LogisticRegression(CallbackSupportMixin, LogisticClassifier):
    """scikit-learn's ``LogisticRegression``, solved by ABF.

    The intercept is never penalised. ``solver``, ``dual``, ``intercept_scaling``, ``random_state``,
    ``verbose`` and ``n_jobs`` have no effect.
    """

    penalty: Any
    C: float
    l1_ratio: Any
    class_weight: Any

    def __init__(
        self,
        penalty: Any = "deprecated",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str = "lbfgs",
        max_iter: int = 100,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    @reported
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        (ratio,) = ratios_of(self.penalty, [self.l1_ratio], "l1_ratio")
        strength = inverse_of(self.C, "C")
        if self.penalty is None and strength not in (0, 1):
            message = "Setting penalty=None will ignore the C that was given"
            warnings.warn(message, stacklevel=_labels.level_of_caller())
        rows = self._labelled_data(X, y, sample_weight)
        rows = weigh_classes(rows, self.classes_, self.class_weight)
        f = self._loss(rows)
        alpha = 0.0 if self.penalty is None else strength / f._total_weight()
        self._fit_term(f, elastic_net(ratio), alpha)
        self._settle_ties(rows, alpha, ratio)
        self.n_iter_ = np.array([self.n_iter_], np.int32)
        return self

    def _settle_ties(self, rows: Rows, alpha: float, ratio: float) -> None:
        """Chooses among fits that the loss cannot tell apart, as any ridge would."""
        if alpha * ratio:
            return
        if len(self.coef_) > 1:  # adding a vector to every class changes nothing
            self.coef_ = self.coef_ - self.coef_.mean(axis=0)
        self._take_least_norm(rows, alpha)
