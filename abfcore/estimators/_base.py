"""Validation, fitting and prediction shared by the estimators."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
import sklearn.exceptions
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .. import _inputs, _labels
from .._core import native
from .._inputs import Array
from .._proximal.base import ProximalTerm
from ._least_norm import is_pinned, null_part
from ._rows import Rows, per_row
from ._solving import Effort, Fits, Penalty, check_number, solve_path, warn_of_failures

Finish = Callable[[Array], Array]  # turns eta into a prediction

_FORMATS, _FLOATS = ("csr", "csc"), (np.float64, np.float32)
_ARRAYS = {"accept_sparse": _FORMATS, "dtype": _FLOATS}


def _is_ready(X: Any, y: Any, multi_output: bool) -> bool:
    """Whether scikit-learn's checks, which take longer than a small fit, would change nothing."""
    is_matrix = type(X) is np.ndarray or (_inputs.is_sparse(X) and X.format in _FORMATS)
    if not (is_matrix and type(y) is np.ndarray and X.ndim == 2 and X.dtype in _FLOATS):
        return False
    fits = 1 <= y.ndim <= 1 + multi_output and len(y) == X.shape[0] and y.size and X.shape[1]
    return bool(fits and y.dtype.kind in "fiub" and np.isfinite(y).all())


class LinearEstimator(BaseEstimator):
    alpha: Any
    fit_intercept: bool
    max_iter: Any
    tol: float
    warm_start: bool
    coef_: Any
    intercept_: Any
    dual_gap_: Any
    n_iter_: Any
    classes_: Array
    n_features_in_: int

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Stores the ``locals()`` of a constructor."""
        self.__dict__.update({k: v for k, v in arguments.items() if k not in ("self", "__class__")})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _training_data(
        self, X: Any, y: Any, weights: Any, multi_output: bool = False, y_numeric: bool = True
    ) -> Rows:
        """The values in X are left to `Rows.loss`."""
        if _is_ready(X, y, multi_output):
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        elif _inputs.is_dask(X):
            _inputs.refuse_masked(y, "y")
            y = self._check_lazy_data(X, y, multi_output)
        else:
            for name, value in ("X", X), ("y", y):
                _inputs.refuse_masked(value, name)
                _inputs.refuse_corrupt(value, name)
            _labels.check_order("row", _labels.along(0, X=X, y=y, sample_weight=weights))
            self._check_feature_order(X)
            checks = {"multi_output": multi_output, "y_numeric": y_numeric}
            X, y = validate_data(self, X, y, ensure_all_finite=False, **_ARRAYS, **checks)
            y = y.toarray() if _inputs.is_sparse(y) else y
        return Rows(X, y, per_row(weights, "sample_weight", X))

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
            warning = sklearn.exceptions.DataConversionWarning
            warnings.warn(message, warning, _labels.level_of_caller())
            (y,) = columns_of(y)
        if y.ndim != 1 and not multi_output:
            raise ValueError("y must be a vector, but has several columns")
        # As in memory, `classes_` is sorted: scikit-learn's metrics rely on that.
        return y if _labels.declared_order(y) is None else y.cat.as_unordered()

    def _dense_coef(self) -> Array:
        return self.coef_.toarray() if _inputs.is_sparse(self.coef_) else np.asarray(self.coef_)

    def _warm_start(self, shape: tuple[int, ...]) -> Array | None:
        """The last coefficients as an x of this shape, if they are wanted and fit."""
        if not getattr(self, "warm_start", False) or not hasattr(self, "coef_"):
            return None
        last = self._dense_coef()
        return last.T.reshape(shape) if last.size == math.prod(shape) else None

    def _effort(self) -> Effort:
        return Effort(self.tol, self.max_iter, getattr(self, "feature_names_in_", None))

    def _solve(self, f: Any, penalty: Penalty, alpha: Any, x0: Array | None) -> Fits:
        fits = solve_path(f, penalty, [check_number(alpha, "alpha")], self._effort(), x0)
        warn_of_failures([fits])
        return fits

    def _adopt(self, fits: Fits, position: int = 0) -> None:
        self.coef_, self.intercept_ = fits.x[position].T, fits.intercept[position]
        self.dual_gap_, self.n_iter_ = float(fits.gap[position]), int(fits.nit[position])

    def _fit_term(self, f: Any, penalty: Penalty, alpha: Any) -> None:
        self._adopt(self._solve(f, penalty, alpha, self._warm_start(f._shape)))

    def _take_least_norm(self, rows: Rows, ridge: Any) -> None:
        """For a fit under this ridge on the mean loss, which may be too weak to choose one."""
        if is_pinned(ridge, self.coef_, self.dual_gap_, self.tol):
            return
        rows = replace(rows, y=rows.y if rows.y.ndim == 1 else columns_of(rows.y)[0])
        if found := null_part(rows, self.fit_intercept, bool(np.any(ridge)), self.coef_):
            self.coef_ = (self.coef_ - found[0]).astype(self.coef_.dtype)
            self.intercept_ = (self.intercept_ + found[1]).astype(self.coef_.dtype)

    def _predictor(self, finish: Finish) -> Callable[..., Array]:
        return partial(_predict_block, self._dense_coef(), self.intercept_, finish)

    def _predict(self, X: Any, finish: Finish = np.asarray, offset: Any = None) -> Any:
        """finish(X @ coef_.T + intercept_ + offset), which is lazy if X is."""
        check_is_fitted(self)
        if _inputs.is_dask(X):
            from .._dask.prediction import map_rows

            self._check_lazy_features(X, reset=False)
            return map_rows(self._predictor(finish), X, offset)
        _inputs.refuse_masked(X, "X")
        _inputs.refuse_corrupt(X, "X")
        _labels.check_order("row", _labels.along(0, X=X, offset=offset))
        X = validate_data(self, X, reset=False, **_ARRAYS)
        return finish(_eta(self._dense_coef(), self.intercept_, X, offset))

    def _predict_beside(
        self, X: Any, y: Any, weights: Any, finish: Finish = np.asarray, offset: Any = None
    ) -> list[Any]:
        """For a score: the predictions, y and the weights, with their rows in step."""
        for name, value in ("y", y), ("sample_weight", weights):
            _inputs.refuse_masked(value, name)
            _inputs.refuse_corrupt(value, name)
        if not _inputs.is_dask(X):
            _labels.check_order("row", _labels.along(0, X=X, y=y, sample_weight=weights))
            return [self._predict(X, finish, offset), y, weights]
        from .._dask.prediction import gather_rows

        check_is_fitted(self)
        self._check_lazy_features(X, reset=False)
        return gather_rows(self._predictor(finish), X, y, weights, offset)


class LinearRegressor(RegressorMixin, LinearEstimator):
    def predict(self, X: Any) -> Any:
        """Return ``X @ coef_.T + intercept_``."""
        return self._predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared."""
        predicted, y, weights = self._predict_beside(X, y, sample_weight)
        return r2_score(y, predicted, sample_weight=weights)

    @property
    def sparse_coef_(self) -> Any:
        return as_sparse(np.atleast_2d(self.coef_))


def as_sparse(matrix: Any) -> Any:
    wants_array = sklearn.get_config().get("sparse_interface") == "sparray"
    return (scipy.sparse.csr_array if wants_array else scipy.sparse.csr_matrix)(matrix)


def _eta(coef: Array, intercept: Any, X: Any, offset: Any) -> Array:
    eta = X @ coef.T + intercept
    if offset is None:
        return eta
    offset = per_row(offset, "offset", X, 2)
    native.check_finite("offset", offset)
    return eta + _inputs.entrywise(offset.squeeze(), "offset", eta.shape)


def _predict_block(
    coef: Array, intercept: Any, finish: Finish, X: Any, offset: Any = None
) -> Array:
    _inputs.refuse_masked(X, "X")
    _inputs.refuse_corrupt(X, "X")
    return finish(_eta(coef, intercept, check_array(X, input_name="X", **_ARRAYS), offset))


def columns_of(y: Any) -> list[Any]:
    count = len(y.columns) if hasattr(y, "columns") else y.shape[1]
    return [getattr(y, "iloc", y)[:, k] for k in range(count)]


def refuse_dask(X: Any, advice: str) -> None:
    if _inputs.is_dask(X):
        raise TypeError(f"X must be in memory: {advice}")
