"""Any loss with any penalty."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

import abfcore

from .. import _inputs
from .._inputs import Array
from .._smooth.linear import LinearTerm
from ._base import (
    LinearEstimator,
    columns_of,
    decisions,
    likeliest,
    log_probabilities,
    probabilities,
)

_LOSSES = {
    name.lower(): term
    for name in abfcore.__all__
    if isinstance(term := getattr(abfcore, name), type) and issubclass(term, LinearTerm)
}
_PROBABILISTIC = (abfcore.Logistic, abfcore.Multinomial)
_CLASSIFYING = (*_PROBABILISTIC, abfcore.SquaredHinge)


def _survival_target(y: Any) -> Any:
    """The columns time and event, with timedeltas as numbers."""
    y = y if _inputs.is_frame(y) else _inputs.any_array(y, "y")
    if y.shape[1:] != (2,):
        raise ValueError(f"y must have the columns time and event, but has shape {y.shape}")
    time, event = columns_of(y)
    numbers = np.column_stack([_inputs.durations(time, "time"), _inputs.real_array(event, "event")])
    return type(y)(numbers, y.index) if _inputs.is_frame(y) else numbers


class GeneralizedLinearModel(LinearEstimator):
    """The mean of any loss plus ``alpha`` times any proximal term.

    ``loss`` is a term's class or its name, such as ``abfcore.Poisson`` or ``"squared_hinge"``, and
    ``loss_params`` holds its own arguments, such as ``{"delta": 2}``. ``penalty`` is a proximal
    term, ``"l1"``, ``"l2"`` or None. A loss on labels makes this a classifier. For Cox, ``y`` has
    the columns time and event.
    """

    def __init__(
        self,
        loss: Any = "least_squares",
        penalty: Any = "l1",
        *,
        alpha: float = 1.0,
        loss_params: dict[str, Any] | None = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
    ) -> None:
        self.loss = loss
        self.penalty = penalty
        self.alpha = alpha
        self.loss_params = loss_params
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start

    def _term(self) -> Any:
        if isinstance(self.loss, str):
            return _LOSSES.get(self.loss.replace("_", "").lower())
        return self.loss if isinstance(self.loss, type) else None

    def __sklearn_tags__(self) -> Any:
        tags, term = super().__sklearn_tags__(), self._term()
        tags.target_tags.required = True
        if term in _CLASSIFYING:
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=term is abfcore.Multinomial)
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
            counts = abfcore.Poisson, abfcore.Tweedie, abfcore.KullbackLeibler
            tags.target_tags.positive_only = term in counts
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        term = self._term()
        if term not in _LOSSES.values():
            raise ValueError(f"loss must be one of {', '.join(_LOSSES)}, not {self.loss!r}")
        g = self.penalty
        if isinstance(g, str):
            if g not in ("l1", "l2"):
                raise ValueError(f"penalty must be a proximal term, 'l1', 'l2' or None, not {g!r}")
            g = abfcore.L1(1.0) if g == "l1" else abfcore.ElasticNet(0.0, 1.0)
        classifies, is_cox = term in _CLASSIFYING, term is abfcore.Cox
        checks = {"y_numeric": not classifies, "multi_output": is_cox}
        y = _survival_target(y) if is_cox else y
        X, y, weights = self._training_data(X, y, sample_weight, **checks)
        if classifies:
            self._find_classes(y, weights)
            if len(self.classes_) > 2 and term is not abfcore.Multinomial:
                raise ValueError("Only binary classification is supported. Use Multinomial")
        common = {"sample_weight": weights, "intercept": self.fit_intercept}
        f = term(X, *(columns_of(y) if is_cox else [y]), **common, **(self.loss_params or {}))
        self._fit_term(f, g)
        return self

    @available_if(lambda self: self._term() in _CLASSIFYING)
    def decision_function(self, X: Any) -> Any:
        return self._predict(X, decisions)

    @available_if(lambda self: self._term() in _PROBABILISTIC)
    def predict_proba(self, X: Any) -> Any:
        return self._predict(X, probabilities)

    @available_if(lambda self: self._term() in _PROBABILISTIC)
    def predict_log_proba(self, X: Any) -> Any:
        return self._predict(X, log_probabilities)

    def _response(self) -> Callable[[Array], Array]:
        """What turns eta into a prediction."""
        check_is_fitted(self)
        term = self._term()
        if term in _CLASSIFYING:
            return partial(likeliest, self.classes_)
        if term in (abfcore.Poisson, abfcore.Tweedie):
            return np.exp
        return partial(np.add, (self.loss_params or {}).get("background", 0))

    def predict(self, X: Any) -> Any:
        """Return the label or the mean; for Cox, the log of the relative hazard."""
        return self._predict(X, self._response())

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy or R squared; for Cox, the mean log partial likelihood."""
        predicted, y, weights = self._predict_beside(X, y, sample_weight, self._response())
        if self._term() is abfcore.Cox:
            time, event = np.asarray(_survival_target(y)).T
            f = abfcore.Cox(predicted[:, None], time, event, weights)
            return -f([1]) / f._total_weight()
        metric = accuracy_score if self._term() in _CLASSIFYING else r2_score
        return metric(y, predicted, sample_weight=weights)
