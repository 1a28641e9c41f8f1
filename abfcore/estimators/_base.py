"""Validation, solving and prediction shared by the estimators."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import scipy.special
import sklearn.exceptions
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

import abfcore

from .. import _inputs, _labels
from .._inputs import Array
from .._options import settings
from .._problem import Problem
from .._proximal.base import ProximalTerm
from .._results import Result

# `max_iter` counts passes of coordinate descent, which do far more than one ABF iteration.
ITERATIONS_PER_PASS = 100
# Of tol**2. At the default tol, weights and repeated rows then agree to scikit-learn's 7 digits.
AIM_MARGIN = 0.01

_ARRAYS = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}


class ConvergenceWarning(abfcore.ConvergenceWarning, sklearn.exceptions.ConvergenceWarning):
    """Matches a filter for either library's warning."""


def check_number(value: Any, name: str, most: float = math.inf) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= most or math.isinf(value):
        raise ValueError(f"{name} must be a finite number in [0, {most}], not {value!r}")
    return float(value)


def row_weights(sample_weight: Any, X: Any) -> Any:
    """None, or a weight per row. With a Dask X they are left to the term, block by block."""
    if sample_weight is None or _inputs.is_dask(X):
        return sample_weight
    rows = X.shape[0]
    weights = _inputs.real_array(sample_weight, "sample_weight")
    weights = weights if weights.ndim else np.full(rows, weights)
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {rows} rows")
    return weights


def feature_weights(weights: Any, count: int) -> Any:
    if weights is None:
        return 1.0
    weights = _inputs.real_array(weights, "weights")
    if weights.shape != (count,) or not np.all(weights >= 0):
        raise ValueError(f"weights must be {count} numbers, none negative, not {weights}")
    return weights


def elastic_net(l1_ratio: Any, weights: Any, positive: bool) -> Any:
    """An infinite weight holds its coefficient at zero whatever the ratio."""
    ratio = check_number(l1_ratio, "l1_ratio", 1)
    if ratio == 1:
        return abfcore.L1(weights, positive=positive)
    return abfcore.ElasticNet(
        ratio * weights if ratio else 0.0, (1 - ratio) * weights, positive=positive
    )


def make_problem(f: Any, g: Any, x0: Array | None, tol: Any, max_iter: Any) -> Problem:
    """A gap of tol may leave sqrt(tol) in the coefficients, and scikit-learn's solvers leave about
    tol. So this aims below tol**2, and settles for tol only where it cannot go on."""
    tol = check_number(tol, "tol")
    limit = ITERATIONS_PER_PASS * _inputs.count(max_iter, "max_iter", 1)
    problem = Problem(f, g, x0, settings(tol=AIM_MARGIN * min(tol, 1) ** 2, max_iter=limit))
    problem.engine.settle_for(tol)
    return problem


def solve_for_mean_loss(problem: Problem, alpha: float, total_weight: float) -> Result:
    """The result, with its gap in the units of the mean loss."""
    result = problem.solve(alpha * total_weight)
    if not result.success:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=4)
    result.gap = math.nan if result.gap is None else result.gap / total_weight
    result.intercept = np.asarray(result.intercept, result.x.dtype)[()]
    result.nit = max(result.nit, 1)
    return result


class LinearEstimator(BaseEstimator):
    alpha: float
    fit_intercept: bool
    max_iter: int
    tol: float
    warm_start: bool
    coef_: Array
    intercept_: Any
    dual_gap_: Any
    n_iter_: Any
    classes_: Array
    n_features_in_: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _training_data(self, X: Any, y: Any, weights: Any, **checks: Any) -> tuple[Any, Any, Any]:
        for name, value in ("X", X), ("y", y):
            _inputs.refuse_masked(value, name)
        if _inputs.is_dask(X):
            y = self._check_lazy_data(X, y, checks.get("multi_output", False))
        else:
            _labels.check_order("row", _labels.along(0, X=X, y=y, sample_weight=weights))
            self._check_feature_order(X)
            X, y = validate_data(self, X, y, **_ARRAYS, **checks)
        return X, y, row_weights(weights, X)

    def _check_feature_order(self, X: Any) -> None:
        if features := _labels.along(1, X=X):
            given = {name: getattr(self, name, None) for name in ("weights", "groups")}
            _labels.check_order("feature", features, _labels.along(0, **given))
            if isinstance(penalty := getattr(self, "penalty", None), ProximalTerm):
                penalty._check_labels(features)

    def _check_lazy_features(self, X: Any, reset: bool) -> Any:
        """The checks that need no data. Returns a stand-in with X's columns and no rows."""
        from .._dask.alignment import shape_of

        shape = shape_of(X)
        if len(shape) != 2:
            raise ValueError(f"X must be a 2-D matrix, but has shape {shape}")
        stand_in = X._meta if hasattr(X, "columns") else np.empty((0, shape[1]))
        return validate_data(self, stand_in, reset=reset, skip_check_array=True)

    def _check_lazy_data(self, X: Any, y: Any, multi_output: bool) -> Any:
        self._check_feature_order(self._check_lazy_features(X, reset=True))
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y, but the target y is None")
        if not _inputs.is_dask(y) and not _inputs.is_pandas(y):
            y = np.asarray(y)
        if y.ndim == 2 and not multi_output and len(columns_of(y)) == 1:
            message = "y is a column where a vector was expected, and is read as that vector."
            warnings.warn(message, sklearn.exceptions.DataConversionWarning, stacklevel=4)
            (y,) = columns_of(y)
        if y.ndim != 1 and not multi_output:
            raise ValueError("y must be a vector, but has several columns")
        # As in memory, `classes_` is sorted: scikit-learn's metrics rely on that.
        return y if _labels.declared_order(y) is None else y.cat.as_unordered()

    def _find_classes(self, y: Any, weights: Any) -> None:
        if _inputs.is_dask(y):
            from .._dask.alignment import distinct_labels

            self.classes_ = distinct_labels(y)
            check_classification_targets(np.repeat(self.classes_, 2))  # not one sample per class
        else:
            check_classification_targets(y)
            self.classes_ = np.unique(y)
        in_memory = isinstance(y, np.ndarray) and isinstance(weights, np.ndarray)
        if len(np.unique(y[weights != 0]) if in_memory else self.classes_) == 1:
            raise ValueError("y must hold at least 2 classes with weight, but holds one class")

    def _warm_start(self, shape: tuple[int, ...]) -> Array | None:
        """The last coefficients as an x of this shape, if they are wanted and fit."""
        last = getattr(self, "coef_", None)
        if not self.warm_start or last is None or last.size != math.prod(shape):
            return None
        return last.T.reshape(shape)

    def _solve(self, f: Any, g: Any, x0: Array | None) -> Result:
        alpha = check_number(self.alpha, "alpha")
        problem = make_problem(f, g, x0, self.tol, self.max_iter)
        return solve_for_mean_loss(problem, alpha, f._total_weight())

    def _fit_term(self, f: Any, g: Any) -> Result:
        result = self._solve(f, g, self._warm_start(f._shape))
        self.coef_, self.intercept_ = result.x.T, result.intercept
        self.dual_gap_, self.n_iter_ = result.gap, result.nit
        return result

    def _predictor(self, finish: Callable[[Array], Array]) -> Callable[[Any], Array]:
        return partial(_predict_block, self.coef_, self.intercept_, finish)

    def _predict(self, X: Any, finish: Callable[[Array], Array] = np.asarray) -> Any:
        """finish(X @ coef_.T + intercept_), which is lazy if X is."""
        check_is_fitted(self)
        if _inputs.is_dask(X):
            from .._dask.prediction import map_rows

            self._check_lazy_features(X, reset=False)
            return map_rows(self._predictor(finish), X)
        _inputs.refuse_masked(X, "X")
        X = validate_data(self, X, reset=False, **_ARRAYS)
        return finish(X @ self.coef_.T + self.intercept_)

    def _predict_beside(
        self, X: Any, y: Any, weights: Any, finish: Callable[[Array], Array] = np.asarray
    ) -> list[Any]:
        """For a score: the predictions, y and the weights, with their rows in step."""
        for name, value in ("y", y), ("sample_weight", weights):
            _inputs.refuse_masked(value, name)
        if not _inputs.is_dask(X):
            _labels.check_order("row", _labels.along(0, X=X, y=y, sample_weight=weights))
            return [self._predict(X, finish), y, weights]
        from .._dask.prediction import gather_rows

        check_is_fitted(self)
        self._check_lazy_features(X, reset=False)
        return gather_rows(self._predictor(finish), X, y, weights)


def _predict_block(coef: Array, intercept: Any, finish: Callable[[Array], Array], X: Any) -> Array:
    _inputs.refuse_masked(X, "X")
    return finish(check_array(X, input_name="X", **_ARRAYS) @ coef.T + intercept)


def columns_of(y: Any) -> list[Any]:
    count = len(y.columns) if hasattr(y, "columns") else y.shape[1]
    return [getattr(y, "iloc", y)[:, k] for k in range(count)]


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
    return np.exp(log_probabilities(scores))
