"""Turns what callers pass into arrays and matrices that the core can read.

Types and shapes are checked here, and values in the core. The caller's data is never changed.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._core import native

Array = NDArray[Any]
Shape = tuple[int, ...]


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(value)


def is_dask(value: object) -> bool:
    return hasattr(value, "__dask_graph__")


def is_operator(value: object) -> bool:
    return hasattr(value, "matvec") and hasattr(value, "shape")


def any_array(value: Any, name: str) -> Array:
    if value is None:
        raise TypeError(f"{name} must be an array, not None")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill or drop them first")
    try:
        return np.asarray(value.toarray() if is_sparse(value) else value)
    except ValueError as error:
        raise ValueError(f"{name} has an uneven shape: {error}") from None


def numeric_array(value: Any, name: str) -> Array:
    """Float or complex in native byte order. Single precision stays single."""
    array = any_array(value, name)
    kind = array.dtype.kind
    if kind in "USTMmV" or (kind == "O" and any(isinstance(v, str | bytes) for v in array.flat)):
        raise TypeError(f"{name} must be numeric, but holds text or dates (dtype {array.dtype})")
    if kind == "c":
        return array.astype(np.complex64 if array.itemsize == 8 else np.complex128, copy=False)
    if kind == "f" and array.itemsize <= 4:
        return array.astype(np.float32, copy=False)
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be numeric, with no missing values: {error}") from None


def _contiguous(array: Array, dtype: Any) -> Array:
    return np.require(array, dtype, ("C", "A"))


def real_array(value: Any, name: str) -> Array:
    """A contiguous float64 array."""
    if native.is_ready(value):
        return value
    array = numeric_array(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, but is complex")
    return _contiguous(array, np.float64)


def flat_reals(array: Array, is_complex: bool) -> Array:
    """The core's view of a point: complex entries become (real, imaginary) pairs."""
    if is_complex:
        return _contiguous(array, np.complex128).reshape(-1).view(np.float64)
    return _contiguous(array, np.float64).reshape(-1)


def from_flat(flat: Array, shape: Shape, is_complex: bool) -> Array:
    if is_complex:
        flat = flat.view(np.complex64 if flat.itemsize == 4 else np.complex128)
    return flat.reshape(shape)


def number(value: Any, name: str) -> float:
    if isinstance(value, float):
        return value
    if value is None:
        raise TypeError(f"{name} must be a number, not None")
    array = real_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be a scalar, but has shape {array.shape}")
    return array.item()


def flag(value: Any, name: str) -> bool:
    if value is True or value is False:
        return value
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def count(value: Any, name: str, least: int) -> int:
    whole = isinstance(value, float) and value.is_integer()
    if isinstance(value, bool) or not (whole or isinstance(value, int | np.integer)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return min(int(value), 2**62)


def weights(value: Any, name: str) -> float | Array:
    """A float, or a private read-only array."""
    if isinstance(value, float):
        return value
    array = real_array(value, name)
    if array.ndim == 0:
        return float(array)
    if not array.size:
        raise ValueError(f"{name} is empty")
    array = array.copy()
    array.flags.writeable = False
    return array


def per_entry(value: float | Array, name: str, shape: Shape) -> float | Array:
    """Weights as the core takes them: a scalar, one per row of x, or one per entry."""
    if isinstance(value, float) or value.shape in (shape, shape[:1], (np.prod(shape),)):
        return value
    try:
        return np.ascontiguousarray(np.broadcast_to(value, shape))
    except ValueError:
        raise ValueError(f"{name} has shape {value.shape}, but x has shape {shape}") from None


def entrywise(value: float | Array, name: str, shape: Shape) -> Array:
    """The same weights, one per entry."""
    array = np.asarray(per_entry(value, name, shape))
    if array.size == np.prod(shape):
        return array.reshape(shape)
    return np.broadcast_to(array.reshape((-1,) + (1,) * (len(shape) - 1)), shape)


def encode_labels(value: Any, name: str) -> tuple[Array, Array]:
    """The sorted distinct labels, and each entry's position among them."""
    array = any_array(value, name)
    try:
        labels, codes = np.unique(array, return_inverse=True)
        missing = any(
            label is None or label != label or label in (np.inf, -np.inf) for label in labels
        )
    except TypeError:
        raise TypeError(f"{name} has missing labels, or labels of mixed types") from None
    if missing:
        raise ValueError(f"{name} contains NaN or inf")
    return labels, codes.reshape(array.shape).astype(np.float64)


class Matrix(NamedTuple):
    data: Any  # the caller's own object wherever the core can read that
    spec: "native.MatrixSpec | None"  # None if complex
    shape: Shape
    single: bool


def matrix(value: Any, name: str) -> Matrix:
    spec = native.dense_matrix(value)
    if spec is None:
        if is_sparse(value):
            return _sparse_matrix(value, name)
        if is_operator(value):
            return _operator_matrix(value, name)
        value = numeric_array(value, name)
        _check_matrix_shape(value.shape, name)
        if value.dtype.kind == "c":
            return Matrix(value, None, value.shape, value.itemsize == 8)
        if native.dense_matrix(value) is None:
            value = value.copy()
        spec = native.dense_matrix(value)
    elif not value.size:
        _check_matrix_shape(value.shape, name)
    return Matrix(value, spec, value.shape, value.itemsize == 4)


def _check_matrix_shape(shape: Shape, name: str) -> None:
    if len(shape) != 2:
        raise ValueError(f"{name} must be a 2-D matrix, but has shape {shape}")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}")


def _sparse_matrix(value: Any, name: str) -> Matrix:
    import scipy.sparse

    _check_matrix_shape(value.shape, name)
    if value.format not in ("csr", "csc"):
        try:  # a new object checks the indices, and keeps SciPy from tidying the caller's
            entries = value.tocoo()
            stored = numeric_array(entries.data, name), (entries.row, entries.col)
            value = scipy.sparse.coo_array(stored, shape=value.shape).tocsr()
        except ValueError as error:
            raise ValueError(f"{name} has sparse indices out of range: {error}") from None
    by_rows = value.format == "csr"
    if value.indptr.shape != (value.shape[0 if by_rows else 1] + 1,):
        raise ValueError(f"{name} has a corrupt indptr: its length does not match the shape")
    if value.indices.dtype.kind not in "iu" or value.indptr.dtype.kind not in "iu":
        raise TypeError(f"{name} has sparse indices that are not integers")
    data = numeric_array(value.data, name)
    narrow = value.indices.dtype == value.indptr.dtype == np.int32
    structure = [
        _contiguous(part, np.int32 if narrow else np.int64)
        for part in (value.indices, value.indptr)
    ]
    real = _contiguous(data.real, data.real.dtype)
    spec = native.sparse_matrix(by_rows, value.shape, real, *structure)
    if data.dtype.kind == "c":  # SciPy's products would crash on a corrupt structure
        native.check_matrix(spec, name)
    return Matrix(value, None if data.dtype.kind == "c" else spec, value.shape, real.itemsize == 4)


def operator_product(operator: Any, method: str, v: Array, name: str) -> Array:
    try:
        return np.asarray(getattr(operator, method)(v))
    except NotImplementedError:
        raise TypeError(f"{name} needs both matvec and its adjoint, rmatvec") from None


def _operator_matrix(operator: Any, name: str) -> Matrix:
    shape = tuple(int(side) for side in operator.shape)
    _check_matrix_shape(shape, name)
    if not hasattr(operator, "rmatvec"):
        raise TypeError(f"{name} needs both matvec and its adjoint, rmatvec")
    dtype = np.dtype(getattr(operator, "dtype", None))
    single = dtype in (np.float32, np.complex64)
    if dtype.kind == "c":
        return Matrix(operator, None, shape, single)

    def product(method: str, length: int) -> Any:
        def apply(v: Array) -> Array:
            result = operator_product(operator, method, v.astype(dtype) if single else v, name)
            if result.size != length:
                raise ValueError(f"{name}.{method} returned shape {result.shape}, not ({length},)")
            return real_array(result, f"the result of {name}.{method}")

        return apply

    # Q is symmetric, so it needs no adjoint of its own.
    adjoint = product("matvec" if name == "Q" else "rmatvec", shape[1])
    spec = native.operator_matrix(shape[0], shape[1], product("matvec", shape[0]), adjoint, single)
    return Matrix(operator, spec, shape, single)
