"""Pairs f with g, and runs the core on them. Every entry point goes through here."""

import math
from typing import Any

from . import _inputs, _labels
from ._core import native
from ._inputs import Array
from ._options import Settings
from ._proximal.base import ProximalTerm, Unsuitable
from ._results import Result
from ._smooth.base import SmoothTerm
from ._watch import Callback, Watcher


def check_terms(f: object, g: object) -> None:
    if not isinstance(f, SmoothTerm):
        raise TypeError(f"f must be a smooth term such as LeastSquares or Smooth, not {f!r}")
    if g is not None and not isinstance(g, ProximalTerm):
        raise TypeError(f"g must be a proximal term such as L1 or Prox, or None, not {g!r}")


def mismatch(f: SmoothTerm, g: ProximalTerm, cause: Exception) -> ValueError:
    return ValueError(f"{f._name} cannot be combined with {g._name}: {cause}")


def solve_once(f: SmoothTerm, g: ProximalTerm | None, x0: Any, settings: Settings) -> Result:
    """Terms that are ready for the core need no `Problem`, which costs half of a small solve."""
    if x0 is None and isinstance(f, SmoothTerm) and isinstance(g, ProximalTerm):
        f_spec, g_spec, shape = f._vector_spec, g._vector_spec, f._shape
        if f_spec is not None and g_spec is not None and shape:
            return Result(*native.Engine(f_spec, g_spec, shape[0], f._single, settings).solve(1.0))
    return Problem(f, g, x0, settings).solve(1.0)


class Problem:
    __slots__ = "engine", "f", "is_complex", "shape"

    def __init__(self, f: SmoothTerm, g: ProximalTerm | None, x0: Any, settings: Settings) -> None:
        check_terms(f, g)
        if x0 is not None:
            start, shape, is_complex, single = f._point(x0, "x0")
        elif f._shape is not None:
            start, shape, is_complex, single = None, f._shape, f._is_complex, f._single
        else:
            raise ValueError("x0 is required with Smooth, to give the shape of x")
        try:
            g_spec = None if g is None else g._spec(shape or (1,), is_complex)
        except Unsuitable as cause:
            raise mismatch(f, g, cause) from None  # type: ignore[arg-type]
        if g is not None and (f._features or g._features or x0 is not None):
            g._check_labels(f._features or _labels.along(0, x0=x0))
        self.f, self.shape, self.is_complex = f, shape, is_complex
        size = math.prod(shape) * (1 + is_complex)
        self.engine = native.Engine(f._spec(shape, is_complex), g_spec, size, single, settings)
        if start is not None:
            self.engine.set_start(start)

    def set_start(self, x0: Any) -> None:
        start, shape, is_complex, _ = self.f._point(x0, "x0")
        if shape != self.shape or is_complex != self.is_complex:
            raise ValueError(f"x0 has shape {shape}, but must be like the first, {self.shape}")
        self.engine.set_start(start)

    def to_point(self, flat: Array) -> Array:
        return _inputs.from_flat(flat, self.shape, self.is_complex)

    def solve(self, scale: float, watcher: Watcher | None = None, target: Any = None) -> Result:
        if watcher is None:
            result = Result(*self.engine.solve(scale))
        else:
            try:
                result = Result(*self.engine.solve(scale, watcher, watcher.every_iteration))
                watcher.finish(result)
            finally:
                watcher.close()
        if self.is_complex or len(self.shape) != 1 or self.f._design is not None:
            result.x = self.to_point(result.x)
            result.intercept = self.f._intercept(result.x, result.intercept, target)
        return result

    def watcher(self, callback: Callback | None, history: bool, progress: bool) -> Watcher | None:
        if callback is None and not history and not progress:
            return None
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        return Watcher(callback, bool(history), bool(progress), self.to_point)
