"""A loss of A x + intercept + offset."""

import math
from typing import Any, ClassVar

import numpy as np

from .. import _inputs, _labels, _matrices
from .._core import native
from .._inputs import Array, Shape
from .base import SmoothTerm

COMMON = ("sample_weight", "intercept", "ridge", "offset")

# Measuring a smaller matrix again costs less than carrying the measurements.
SURVEYED_ENTRIES = 2000


class LinearTerm(SmoothTerm):
    A: Any
    sample_weight: Any
    intercept: bool
    ridge: float
    offset: Any = None

    _target_name: ClassVar[str] = "y"
    # Other arguments per row. Each is read into what is shown, and what the core takes.
    _row_params: ClassVar[dict[str, Any]] = {}
    _has_target = True
    _target: Array
    _shape: Shape
    _params: dict[str, Any]
    _matrix: native.MatrixSpec | None
    _vector_spec: native.Spec | None = None  # kept for a real vector x
    _blocks: Any = None  # for a Dask array

    def __init__(
        self,
        A: Any,
        y: Any,
        sample_weight: Any = None,
        intercept: bool = False,
        ridge: float = 0.0,
        *,
        offset: Any = None,
    ) -> None:
        self._build(A, y, sample_weight, intercept, ridge, {"offset": offset})

    def _build(
        self, A: Any, target: Any, weights: Any, intercept: Any, ridge: Any, params: dict[str, Any]
    ) -> None:
        """`params` holds the offset and the loss's own parameters, and gains the common ones."""
        state = self.__dict__
        state.update(params)
        state["intercept"] = params["intercept"] = _inputs.flag(intercept, "intercept")
        state["ridge"] = params["ridge"] = _inputs.number(ridge, "ridge")
        state["_params"] = params
        if A is None:
            self._build_on_x(target, weights)
            return
        if type(A) is not np.ndarray and _inputs.is_dask(A):
            from .._dask.blocks import RowBlocks

            state.update({"A": A, self._target_name: target, "sample_weight": weights})
            state["_blocks"] = blocks = RowBlocks(self, A, target, weights)
            state.update(_shape=blocks.shape, _single=blocks.single, _features=blocks.features)
            state.update(_has_target=False, _feature_names=_labels.names(blocks.features))
            return

        has_no_others = weights is self.offset is None and len(params) == len(COMMON) - 1
        if not (type(A) is type(target) is np.ndarray and has_no_others):
            self._read_labels(A, {self._target_name: target, "sample_weight": weights, **params})
        self._read_row_params()
        matrix = _matrices.matrix(A, "A")
        state["A"], state["_single"] = matrix.data, matrix.single
        if weights is not None:
            weights = _inputs.real_array(weights, "sample_weight")
            if weights.ndim == 0:
                weights = np.full(matrix.shape[0], weights)
            _check_rows(weights.shape, matrix.shape[0], "sample_weight", 1)
        state["sample_weight"] = params["sample_weight"] = weights
        state["_matrix"] = self._bind(matrix, target)
        if self.offset is not None:
            params["offset"] = self._read_offset(matrix.shape[0])

        encoded = params[self._target_name] = self._target
        if encoded.ndim == 2:  # the first column stands for all
            native.check_finite(self._target_name, encoded)
            params = {**params, self._target_name: encoded[:, 0].copy()}
            if np.ndim(params["offset"]) == 2 and self._classes == 1:
                params["offset"] = params["offset"][:, 0].copy()
        spec = native.Spec(self._name, params, self._matrix)
        columns = matrix.shape[1] if self._matrix is matrix.spec else state["_matrix"].shape[1]
        handle = native.SmoothHandle(spec, columns * self._classes)
        if matrix.shape[0] * columns > SURVEYED_ENTRIES or type(A) is not np.ndarray:
            self._params["_survey"] = handle.survey()
        elif encoded.ndim == self._classes == 1 and self._design is None:
            state["_vector_spec"] = spec

    def _build_on_x(self, target: Any, weights: Any) -> None:
        """A is the identity, so each argument per row has an entry per entry of x."""
        state, params, name = self.__dict__, self._params, self._target_name
        labels = _labels.along(0, **{name: target, "sample_weight": weights, **params})
        _labels.check_order("row", labels)
        state["_rows"] = state["_features"] = dict(list(labels.items())[:1])
        single = getattr(target, "dtype", None) in (np.float32, np.complex64)
        shown, encoded = self._read_entries(target)
        shape = np.shape(shown)
        if not shape or not encoded.size:
            raise ValueError(f"{name} gives the shape of x when A is None, but has shape {shape}")
        if weights is not None:
            weights = _inputs.real_array(weights, "sample_weight")
        state.update({name: shown}, A=None, sample_weight=weights, _matrix=None, _shape=shape)
        state.update(_target=encoded.reshape(-1), _single=single)
        params["sample_weight"] = weights
        self._read_row_params()
        for key in ("sample_weight", *self._row_params):
            if params[key] is not None:
                entries = _inputs.entrywise(params[key], key, shape)
                params[key] = np.repeat(entries, encoded.size // math.prod(shape))
        if self.offset is not None:
            entries = _inputs.entrywise(self._offset_values(), "offset", shape)
            params["offset"] = _inputs.flat_reals(entries, self._is_complex)
        params.update({name: self._target}, identity=True)
        native.SmoothHandle(native.Spec(self._name, params), encoded.size)

    def _read_row_params(self) -> None:
        for name, read in self._row_params.items():
            if self._params[name] is not None:
                self.__dict__[name], self._params[name] = read(self._params[name], name)

    def _offset_values(self) -> Array:
        is_complex = self._is_complex or self._design is not None
        read = _inputs.numeric_array if is_complex else _inputs.real_array
        offset = read(self.offset, "offset")
        native.check_finite("offset", _inputs.flat_reals(offset, is_complex))
        self.__dict__["offset"] = offset
        return offset

    def _read_offset(self, rows: int) -> Array:
        """As the core takes it. It is one number, one per row, or one per entry of eta."""
        offset, columns = self._offset_values(), self._shape[1:] or self._target.shape[1:]
        if offset.shape not in ((), (rows,), (rows, 1), (rows, *columns)):
            wanted = (rows, *columns)
            raise ValueError(f"offset has shape {offset.shape}, but eta has shape {wanted}")
        if self._design is None:
            return offset
        shape = self._design.target_shape
        return self._design.real_target(_inputs.entrywise(offset, "offset", shape))

    def _read_entries(self, value: Any) -> tuple[Array, Array]:
        """The target, when A is None."""
        return self._read_target(value)

    def _read_labels(self, A: Any, row_arguments: dict[str, Any]) -> None:
        rows, features = _labels.along(0, A=A, **row_arguments), _labels.along(1, A=A)
        _labels.check_order("row", rows)
        self.__dict__.update(_rows=dict(list(rows.items())[:1]), _features=features)
        self.__dict__["_feature_names"] = _labels.names(features)

    def _total_weight(self) -> float:
        if self._blocks is not None:
            return self._blocks.survey.weight
        return len(self._target) if self.sample_weight is None else self.sample_weight.sum()

    def _column_moments(self) -> tuple[Array, Array]:
        """The weighted means and variances of A's columns."""
        if self._blocks is not None:
            return self._blocks.column_moments()
        means, squares = _matrices.column_moments(self._matrix, self.sample_weight)
        return means, squares / self._total_weight()

    def _on_rows(self, index: Array | None = None, weights: Any = None) -> native.LossHandle:
        """The loss as a function of eta, on some rows in memory or on all, with other weights."""
        rows = len(self._target)
        params = {k: v for k, v in self._params.items() if k not in ("intercept", "_survey")}
        params |= self._fixed_classes()
        if index is not None:
            params = {k: v[index] if np.shape(v)[:1] == (rows,) else v for k, v in params.items()}
        if weights is not None:
            params["sample_weight"] = weights
        count = rows if index is None else len(index)
        return native.LossHandle(native.Spec(self._name, params), count, self._classes)

    def _fixed_classes(self) -> dict[str, Any]:
        """Parameters that keep the meaning of the labels on rows that lack some."""
        return {}

    _classes = 1

    def _bind(self, matrix: _matrices.Matrix, target: Any) -> native.MatrixSpec:
        """Stores the target and the shape of x, and returns the matrix for the core."""
        if matrix.spec is None:
            raise TypeError(f"A is complex, but {self._name} needs real data")
        state = self.__dict__
        state[self._target_name], encoded = self._read_target(target)
        if encoded.shape != matrix.shape[:1]:
            _check_rows(encoded.shape, matrix.shape[0], self._target_name, 2)
        state["_target"] = encoded
        state["_shape"] = self._shape_of_x(matrix.shape[1], encoded.shape[1:])
        return matrix.spec

    def _read_target(self, value: Any) -> tuple[Array, Array]:
        """The target as it is shown and pickled, and as the core takes it."""
        target = _inputs.real_array(value, self._target_name)
        return target, target

    def _shape_of_x(self, features: int, target_columns: Shape) -> Shape:
        return (features,)

    def _spec(self, shape: Shape, is_complex: bool) -> native.Spec:
        if self._vector_spec is not None:
            return self._vector_spec
        if self._blocks is not None:
            return self._blocks.spec()
        if self._target.shape[1:] > (1,) and len(shape) == 1:
            raise ValueError(
                f"{self._target_name} has shape {self._target.shape}, but {self._name} takes a "
                "1-D target. Use minimize_batch for one problem per column"
            )
        return native.Spec(self._name, self._params, self._matrix)

    def _encode_target(self, value: Any) -> Array:
        if self._blocks is not None:
            raise TypeError("b cannot be replaced for a Dask array: build a new term")
        if self.A is None:
            return self._point(self._read_target(value)[1], "b")[0]
        encoded = self._read_target(value)[1]
        if encoded.shape != self._target.shape:
            raise ValueError(f"b has shape {encoded.shape}, but must have {self._target.shape}")
        return encoded

    def _first_problem(self) -> tuple[SmoothTerm, Array]:
        if self._blocks is not None:
            raise TypeError("f holds a Dask array, but minimize_batch needs A in memory")
        target = self.__dict__[self._target_name]
        if np.ndim(target) != 2 or self._classes > 1:
            return super()._first_problem()
        if np.shape(self.offset)[1:] > (1,):
            raise ValueError("offset must be 1-D in a batch: all of its problems share it")
        columns = np.asarray(target).T
        column = getattr(target, "iloc", target)[:, 0]
        first = type(self)(**{**self.__getstate__(), self._target_name: column})
        first.__dict__["_features"] = self._features
        if self._design is not None or self.A is None:
            return first, np.array([first._encode_target(column) for column in columns])
        return first, self._target.T


def _check_rows(shape: Shape, rows: int, name: str, most_dimensions: int) -> None:
    if not 1 <= len(shape) <= most_dimensions or shape[0] != rows or 0 in shape:
        raise ValueError(f"{name} has shape {shape}, but A has {rows} rows")
