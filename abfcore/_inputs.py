"""Turns what callers pass into arrays that the core can read.

Types and shapes are checked here, and values in the core. The caller's data is never changed.
"""

import datetime
import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import native

Array = NDArray[Any]
Shape = tuple[int, ...]


@lru_cache(256)
def _derives(kind: Any, module: str, *classes: str) -> bool:
    """Without importing the module, which any instance has loaded."""
    loaded = sys.modules.get(module)
    return loaded is not None and issubclass(kind, tuple(getattr(loaded, c) for c in classes))


def is_sparse(value: Any) -> bool:
    return _derives(value.__class__, "scipy.sparse", "sparray", "spmatrix")


def is_frame(value: Any) -> bool:
    return _derives(value.__class__, "pandas", "DataFrame")


def is_pandas(value: Any) -> bool:
    return _derives(value.__class__, "pandas", "DataFrame", "Series")


def is_polars(value: Any) -> bool:
    return _derives(value.__class__, "polars", "DataFrame", "Series")


def column_names(value: Any) -> list[Any] | None:
    """Of a frame of pandas or polars."""
    return (
        list(value.columns)
        if (is_pandas(value) or is_polars(value)) and len(value.shape) == 2
        else None
    )


def is_xarray(value: Any) -> bool:
    return _derives(value.__class__, "xarray", "DataArray")


def is_dask(value: Any) -> bool:
    # xarray has this method whether or not Dask holds its data.
    return hasattr(value, "__dask_graph__") and getattr(value, "chunks", ()) is not None


def is_operator(value: object) -> bool:
    return hasattr(value, "matvec") and hasattr(value, "shape")


def refuse_masked(value: Any, name: str) -> None:
    """NumPy drops a mask in silence, also from the items of a list."""
    parts = value if isinstance(value, list | tuple) else (value,)
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise ValueError(f"{name} has masked entries: fill or drop them first")


def _twin(matrix: Any) -> Any:
    """A new compressed matrix on the same arrays, whose flags SciPy has to find afresh."""
    return type(matrix)((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)


def refuse_corrupt(value: Any, name: str) -> None:
    """SciPy trusts the indices of a sparse matrix, and crashes on any that were overwritten. Its
    own check tidies them, so it runs on a new object, which shares the arrays and leaves them."""
    if not is_sparse(value):
        return
    try:
        if value.format == "coo":
            type(value)((value.data, value.coords), shape=value.shape)
        elif value.format in ("csr", "csc", "bsr"):
            twin = _twin(value)
            twin.check_format()
            if np.any(twin.indptr[1:] < twin.indptr[:-1]):  # which SciPy skips if it ends at 0
                raise ValueError("indptr must not decrease")
    except ValueError as error:
        raise ValueError(f"{name} has a corrupt indptr, or indices out of range: {error}") from None


def canonical(matrix: Any) -> Any:
    """A CSR or CSC matrix with sorted indices and no duplicates, which is a copy if need be. Many
    of SciPy's operations would otherwise tidy the caller's in place. A dense one passes."""
    if not is_sparse(matrix):
        return matrix
    twin = _twin(matrix)
    if not twin.has_canonical_format:
        twin = twin.copy()
        twin.sum_duplicates()
    return twin


def any_array(value: Any, name: str) -> Array:
    if value is None:
        raise TypeError(f"{name} must be an array, not None")
    refuse_masked(value, name)
    refuse_corrupt(value, name)
    try:
        return np.asarray(value.toarray() if is_sparse(value) else value)
    except ValueError as error:
        raise ValueError(f"{name} has an uneven shape: {error}") from None


def numeric_array(value: Any, name: str) -> Array:
    """Float or complex in native byte order. Single precision stays single."""
    if native.is_ready(value):
        return value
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


def contiguous(array: Array, dtype: Any) -> Array:
    array = np.asarray(array, dtype, order="C")
    return array if array.flags.aligned else array.copy()


def real_array(value: Any, name: str) -> Array:
    """A contiguous float64 array."""
    if native.is_ready(value):
        return value
    array = numeric_array(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, but is complex")
    return contiguous(array, np.float64)


def flat_reals(array: Array, is_complex: bool) -> Array:
    """The core's view of a point: complex entries become (real, imaginary) pairs."""
    if is_complex:
        return contiguous(array, np.complex128).reshape(-1).view(np.float64)
    return contiguous(array, np.float64).reshape(-1)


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
    return native.frozen_copy(array) if array.ndim else float(array)


def per_entry(value: float | Array, name: str, shape: Shape) -> float | Array:
    """Weights as the core takes them: a scalar, one per row of x, or one per entry."""
    if isinstance(value, float) or value.shape == shape:
        return value
    if value.shape in (shape[:1], (math.prod(shape),)):
        return value
    try:
        return np.ascontiguousarray(np.broadcast_to(value, shape))
    except ValueError:
        raise ValueError(f"{name} has shape {value.shape}, but x has shape {shape}") from None


def entrywise(value: float | Array, name: str, shape: Shape) -> Array:
    """The same weights, one per entry."""
    array = np.asarray(per_entry(value, name, shape))
    if array.size == math.prod(shape):
        return array.reshape(shape)
    return np.broadcast_to(array.reshape((-1,) + (1,) * (len(shape) - 1)), shape)


def as_times(value: Any, name: str) -> Array:
    """An array of numbers, or of timedeltas."""
    array = any_array(value, name)
    if array.dtype == object and array.size and isinstance(array.flat[0], datetime.timedelta):
        return array.astype("m8[us]")
    return array


def durations(value: Any, name: str, like: Any = None) -> Array:
    """Real numbers. Timedeltas become counts of their unit, or of the unit of the times `like`."""
    array = as_times(value, name)
    unit = array.dtype if like is None else as_times(like, "time").dtype
    if (array.dtype.kind == "m") != (unit.kind == "m"):
        raise TypeError(f"{name} and time must both be numbers, or both be timedeltas")
    return real_array(array / np.ones((), unit) if unit.kind == "m" else array, name)


def sides(shape: Any) -> Shape | None:
    """The argument `shape` of a term."""
    return None if shape is None else tuple(count(n, "shape", 1) for n in np.atleast_1d(shape))
