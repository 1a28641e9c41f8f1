"""Classes: finding and weighing them, and predicting them from scores."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.special
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

import abfcore

from .. import _inputs
from .._inputs import Array
from ._base import LinearEstimator, as_sparse
from ._rows import Rows
from ._solving import Fits, check_number


def number_classes(rows: Rows) -> tuple[Array, Rows]:
    """The sorted labels, and rows that hold their positions. Dask's rows keep their labels."""
    if _inputs.is_dask(rows.X):
        from .._dask.alignment import distinct_labels

        classes = distinct_labels(rows.y)
        check_classification_targets(np.repeat(classes, 2))  # not one sample per class
        present = classes
    else:
        is_numeric = rows.y.dtype.kind in "fiub"
        classes = np.unique(rows.y) if is_numeric else np.empty(0)
        if not is_numeric or 2 * len(classes) > len(rows.y) or np.any(classes % 1):
            check_classification_targets(rows.y)  # which is slow, and has nothing to say otherwise
            classes = np.unique(rows.y)
        numbers = rows.y == classes[1] if len(classes) == 2 else np.searchsorted(classes, rows.y)
        rows = replace(rows, y=numbers.astype(float))
        present = classes if rows.weights is None else np.unique(numbers[rows.weights != 0])
    if len(present) == 1:
        raise ValueError("y must hold at least 2 classes with weight, but holds one class")
    return classes, rows


def weigh_classes(rows: Rows, classes: Array, class_weight: Any) -> Rows:
    """``"balanced"`` gives each class the same share of the weight."""
    if class_weight is None:
        return rows
    if _inputs.is_dask(rows.X):
        from .._dask.classes import ClassBlocks

        blocks = ClassBlocks(rows.X, rows.y, rows.weights, classes)
        return replace(rows, weights=blocks.weights(_factors(class_weight, classes, blocks.totals)))
    numbers = rows.y.astype(int)
    totals = np.bincount(numbers, rows.weights, len(classes))
    return rows.weighted_by(_factors(class_weight, classes, totals)[numbers])


def _factors(class_weight: Any, classes: Array, totals: Array) -> Array:
    if isinstance(class_weight, str) and class_weight == "balanced":
        return totals.sum() / np.count_nonzero(totals) / np.where(totals, totals, 1)
    if not isinstance(class_weight, Mapping):
        raise ValueError(f"class_weight must be None, 'balanced' or a dict, not {class_weight!r}")
    named = [label in class_weight for label in classes]
    if not all(named) and sum(named) < len(class_weight):
        raise ValueError(
            f"class_weight names {list(class_weight)}, but the classes are {classes.tolist()}"
        )
    return np.array([check_number(class_weight.get(c, 1), "class_weight") for c in classes])


def decisions(scores: Array) -> Array:
    """A score per class, or for two classes that of the second."""
    if scores.ndim == 1 or scores.shape[1] > 2:
        return scores
    return scores[:, 0] if scores.shape[1] == 1 else scores[:, 1] - scores[:, 0]


def likeliest(classes: Array, scores: Array) -> Array:
    scores = decisions(scores)
    return classes[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]


def log_probabilities(scores: Array) -> Array:
    scores = decisions(scores)
    if scores.ndim == 1:
        return scipy.special.log_expit(np.column_stack([-scores, scores]))
    return scipy.special.log_softmax(scores, axis=1)


def probabilities(scores: Array) -> Array:
    scores = decisions(scores)
    if scores.ndim == 1:
        return scipy.special.expit(np.column_stack([-scores, scores]))
    return scipy.special.softmax(scores, axis=1)


class LogisticClassifier(ClassifierMixin, LinearEstimator):
    """Logistic for two classes, and multinomial for more."""

    def _labelled_data(self, X: Any, y: Any, weights: Any) -> Rows:
        self.classes_, rows = number_classes(self._training_data(X, y, weights, y_numeric=False))
        return rows

    def _loss(self, rows: Rows) -> Any:
        term = abfcore.Logistic if len(self.classes_) == 2 else abfcore.Multinomial
        return rows.loss(term, self.fit_intercept)

    def _adopt(self, fits: Fits, position: int = 0) -> None:
        super()._adopt(fits, position)
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)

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

    def sparsify(self) -> Self:
        """Store ``coef_`` as a sparse matrix."""
        check_is_fitted(self)
        self.coef_ = as_sparse(self.coef_)
        return self

    def densify(self) -> Self:
        """Store ``coef_`` as an array."""
        check_is_fitted(self)
        self.coef_ = self._dense_coef()
        return self
