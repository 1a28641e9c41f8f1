"""Sparse logistic regression."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin

import abfcore

from ._base import LinearEstimator, elastic_net, feature_weights, probabilities, row_weights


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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = self._training_data(X, y)
        weights, total = row_weights(sample_weight, X)
        self._find_classes(y, weights)
        loss = abfcore.Logistic if len(self.classes_) == 2 else abfcore.Multinomial
        g = elastic_net(self.l1_ratio, feature_weights(self.weights, X.shape[1]), self.positive)
        self._fit_term(loss(X, y, weights, self.fit_intercept), g, total)
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)
        return self

    def decision_function(self, X: Any) -> Any:
        """Return a score per class, or for two classes the score of ``classes_[1]``."""
        scores = self._linear_prediction(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Any:
        return self._predicted_labels(self.decision_function(X))

    def predict_proba(self, X: Any) -> Any:
        return probabilities(self.decision_function(X))

    def predict_log_proba(self, X: Any) -> Any:
        return np.log(self.predict_proba(X))
