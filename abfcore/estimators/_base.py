"""Validation, solving and prediction shared by the estimators."""

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np
import sklearn.exceptions
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

import abfcore

from .. import _inputs
from .._inputs import Array
from .._options import Settings, settings
from .._problem import Problem
from .._results import Result

# `max_iter` counts passes of coordinate descent, which do far more than one ABF iteration.
ITERATIONS_PER_PASS = 100

# Up to this many entries of X, solving to rounding costs nothing.
_SMALL = 10_000

_ARRAYS = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}


class ConvergenceWarning(abfcore.ConvergenceWarning, sklearn.exceptions.ConvergenceWarning):
    """Matches a filter for either library's warning."""


def check_number(value: Any, name: str, most: float = math.inf) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= most or math.isinf(value):
        raise ValueError(f"{name} must be a finite number in [0, {most}], not {value!r}")
    return float(value)


def row_weights(sample_weight: Any, X: Any) -> tuple[Any, float]:
    """The weights and their sum, which turns a mean loss into the sum that the solver takes."""
    if _inputs.is_dask(sample_weight):
        return sample_weight, float(sample_weight.sum())
    rows = X.shape[0]
    if np.isnan(rows):
        rows = X.copy().compute_chunk_sizes().shape[0]
    if sample_weight is None:
        return None, rows
    weights = _inputs.real_array(sample_weight, "sample_weight")
    weights = weights if weights.ndim else np.full(rows, weights)
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {rows} rows")
    return weights, weights.sum()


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


def solver_settings(tol: Any, max_iter: Any, X: Any) -> Settings:
    tol = check_number(tol, "tol")
    if math.prod(X.shape) <= _SMALL and not _inputs.is_dask(X):
        tol = min(tol, 1e-12)
    limit = ITERATIONS_PER_PASS * _inputs.count(max_iter, "max_iter", 1)
    return settings(tol=tol, max_iter=limit)


def warn_unless_accurate(result: Result, tol: float) -> None:
    if not result.success and (
        result.gap is None or result.gap > tol * result.fun or result.status == "diverged"
    ):
        warnings.warn(result.message, ConvergenceWarning, stacklevel=4)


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

    def _training_data(self, X: Any, y: Any, **checks: Any) -> tuple[Any, Any]:
        if not _inputs.is_dask(X):
            return validate_data(self, X, y, **_ARRAYS, **checks)
        if hasattr(X, "to_dask_array"):
            X = X.to_dask_array(lengths=True)
        self.n_features_in_ = X.shape[1]
        return X, y if _inputs.is_dask(y) else np.asarray(y)

    def _find_classes(self, y: Any, weights: Any) -> None:
        if not _inputs.is_dask(y):
            check_classification_targets(y)
        self.classes_ = np.asarray(np.unique(y))
        in_memory = isinstance(y, np.ndarray) and isinstance(weights, np.ndarray)
        if len(np.unique(y[weights != 0]) if in_memory else self.classes_) == 1:
            raise ValueError("y must hold at least 2 classes with weight, but holds one class")

    def _warm_start(self, shape: tuple[int, ...]) -> Array | None:
        """The last coefficients as an x of this shape, if they are wanted and fit."""
        last = getattr(self, "coef_", None)
        if not self.warm_start or last is None or last.size != math.prod(shape):
            return None
        return last.T.reshape(shape)

    def _solve(self, f: Any, g: Any, total_weight: float, x0: Array | None) -> Result:
        """The result, with its gap in the units of the mean loss."""
        scale = check_number(self.alpha, "alpha") * total_weight
        result = Problem(f, g, x0, solver_settings(self.tol, self.max_iter, f.A)).solve(scale)
        warn_unless_accurate(result, self.tol)
        result.gap = math.nan if result.gap is None else result.gap / total_weight
        result.intercept = np.asarray(result.intercept, result.x.dtype)[()]
        result.nit = max(result.nit, 1)
        return result

    def _fit_term(self, f: Any, g: Any, total_weight: float) -> None:
        result = self._solve(f, g, total_weight, self._warm_start(f._shape))
        self.coef_, self.intercept_ = result.x.T, result.intercept
        self.dual_gap_, self.n_iter_ = result.gap, result.nit

    def _linear_prediction(self, X: Any) -> Any:
        check_is_fitted(self)
        if _inputs.is_dask(X):
            return _lazy_product(X, self.coef_.T) + self.intercept_
        return validate_data(self, X, reset=False, **_ARRAYS) @ self.coef_.T + self.intercept_

    def _predicted_labels(self, scores: Any) -> Any:
        choice = (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        if _inputs.is_dask(choice):
            return choice.map_blocks(self.classes_.take, dtype=self.classes_.dtype)
        return self.classes_[choice]


def _lazy_product(X: Any, coefficients: Array) -> Any:
    X = X.to_dask_array(lengths=True) if hasattr(X, "to_dask_array") else X
    columns = coefficients.reshape(len(coefficients), -1)
    product = X.rechunk({1: -1}).map_blocks(
        lambda block: np.asarray(block @ columns),
        chunks=(X.chunks[0], columns.shape[1:]),
        meta=np.empty((0, 0), np.result_type(X.dtype, columns)),
    )
    return product if coefficients.ndim == 2 else product[:, 0]


def probabilities(scores: Any) -> Any:
    if scores.ndim == 1:
        scores = np.stack([-scores / 2, scores / 2], axis=1)
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
