"""Any loss with any penalty."""

from typing import Any, Self

import numpy as np
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags
from sklearn.utils.metaestimators import available_if

import abfcore

from .._smooth.linear import LinearTerm
from ._base import LinearEstimator, probabilities, row_weights

_LOSSES = {
    name.lower(): term
    for name in abfcore.__all__
    if isinstance(term := getattr(abfcore, name), type) and issubclass(term, LinearTerm)
}
_PROBABILISTIC = (abfcore.Logistic, abfcore.Multinomial)
_CLASSIFYING = (*_PROBABILISTIC, abfcore.SquaredHinge)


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
        X, y = self._training_data(X, y, y_numeric=not classifies, multi_output=is_cox)
        if is_cox and y.shape[1:] != (2,):
            raise ValueError(f"y must have the columns time and event, but has shape {y.shape}")
        weights, total = row_weights(sample_weight, X)
        if classifies:
            self._find_classes(y, weights)
            if len(self.classes_) > 2 and term is not abfcore.Multinomial:
                raise ValueError("Only binary classification is supported. Use Multinomial")
        common = {"sample_weight": weights, "intercept": self.fit_intercept}
        f = term(X, *(y.T if is_cox else [y]), **common, **(self.loss_params or {}))
        self._fit_term(f, g, total)
        return self

    @available_if(lambda self: self._term() in _CLASSIFYING)
    def decision_function(self, X: Any) -> Any:
        scores = self._linear_prediction(X)
        return scores[:, 1] - scores[:, 0] if scores.shape[1:] == (2,) else scores

    @available_if(lambda self: self._term() in _PROBABILISTIC)
    def predict_proba(self, X: Any) -> Any:
        return probabilities(self.decision_function(X))

    def predict(self, X: Any) -> Any:
        """Return the label or the mean; for Cox, the log of the relative hazard."""
        term = self._term()
        if term in _CLASSIFYING:
            return self._predicted_labels(self.decision_function(X))
        eta = self._linear_prediction(X)
        if term in (abfcore.Poisson, abfcore.Tweedie):
            return np.exp(eta)
        return eta + (self.loss_params or {}).get("background", 0)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy or R squared; for Cox, the mean log partial likelihood."""
        if self._term() is abfcore.Cox:
            weights, total = row_weights(sample_weight, y := np.asarray(y))
            return -abfcore.Cox(self.predict(X)[:, None], y[:, 0], y[:, 1], weights)([1]) / total
        metric = accuracy_score if self._term() in _CLASSIFYING else r2_score
        return metric(y, self.predict(X), sample_weight=sample_weight)
