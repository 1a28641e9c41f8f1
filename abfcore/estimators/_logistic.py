"""Sparse logistic regression."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

import abfcore

from ._base import (
    LinearEstimator,
    decisions,
    elastic_net,
    feature_weights,
    likeliest,
    log_probabilities,
    probabilities,
)


class SparseLogisticRegression(ClassifierMixin, LinearEstimator):
    """The mean log loss plus ``alpha`` times an elastic net; multinomial for 3 or more classes.

    scikit-learn's ``C`` is ``1 / (alpha * n_samples)``. ``weights`` multiplies each feature's
    penalty.
    """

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
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.positive = positive
        self.weights = weights

    @property
    def penalty(self) -> str:
        """What ``l1_ratio`` amounts to. ``SelectFromModel`` reads it to choose its threshold."""
        return {1: "l1", 0: "l2"}.get(self.l1_ratio, "elasticnet")  # type: ignore[call-overload]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._training_data(X, y, sample_weight)
        self._find_classes(y, weights)
        loss = abfcore.Logistic if len(self.classes_) == 2 else abfcore.Multinomial
        scaling = feature_weights(self.weights, self.n_features_in_)
        g = elastic_net(self.l1_ratio, scaling, self.positive)
        self._fit_term(loss(X, y, weights, self.fit_intercept), g)
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)
        return self

    def decision_function(self, X: Any) -> Any:
        """Return a score per class, or for two classes the score of ``classes_[1]``."""
        return self._predict(X, decisions)

    def predict(self, X: Any) -> Any:
        check_is_fitted(self)
        return self._predict(X, partial(likeliest, self.classes_))

    def predict_proba(self, X: Any) -> Any:
        return self._predict(X, probabilities)

    def predict_log_proba(self, X: Any) -> Any:
        return self._predict(X, log_probabilities)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy."""
        check_is_fitted(self)
        finish = partial(likeliest, self.classes_)
        predicted, y, weights = self._predict_beside(X, y, sample_weight, finish)
        return accuracy_score(y, predicted, sample_weight=weights)
