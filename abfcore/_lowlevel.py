"""Checks the callbacks of `Smooth` and `Prox`, which are Python or compiled functions."""

import re
import struct
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from . import _inputs
from ._core import native
from ._inputs import Array, Shape

SIGNATURES = {
    "fun": "int (int64_t, double *, double *, double *, void *)",
    "prox": "int (int64_t, double *, double, double *, void *)",
    "value": "int (int64_t, double *, double *, void *)",
}

# A signature may name an integer in any way. ctypes calls a C int `long` where both have 32 bits.
_INTEGER_BYTES = {
    **dict.fromkeys(["long long", "longlong", "int64_t"], 8),
    **dict.fromkeys(["int", "int32_t"], 4),
    **dict.fromkeys(["Py_ssize_t", "ssize_t", "intptr_t", "npy_intp"], struct.calcsize("n")),
    "long": struct.calcsize("l"),
}


def _canonical(signature: str) -> str:
    integers = rf"\b({'|'.join(_INTEGER_BYTES)})\b"
    signature = re.sub(integers, lambda name: f"int{_INTEGER_BYTES[name[0]]}", signature)
    return re.sub(r"\bconst\b|\s", "", signature)


def check_callback(function: Any, name: str) -> None:
    if isinstance(function, LowLevelCallable):
        if _canonical(function.signature) != _canonical(SIGNATURES[name]):
            raise TypeError(
                f"{name} has the signature {function.signature!r}, "
                f"but must have {SIGNATURES[name]!r}"
            )
    elif not callable(function):
        raise TypeError(f"{name} must be callable or a scipy.LowLevelCallable, not {function!r}")


def compiled(function: Any) -> tuple[Any, ...] | None:
    """The capsule of a LowLevelCallable, and the object that keeps it alive."""
    if isinstance(function, LowLevelCallable):
        return tuple.__getitem__(function, 0), function
    return None


def returned_point(value: Any, what: str, shape: Shape, is_complex: bool) -> Array:
    if native.is_ready(value) and value.shape == shape and not is_complex:
        return value
    array = _inputs.numeric_array(value, what) if is_complex else _inputs.real_array(value, what)
    if array.shape != shape and not array.size == np.prod(shape) == 1:
        raise ValueError(f"{what} has shape {array.shape}, but x has shape {shape}")
    return _inputs.flat_reals(array, is_complex)
