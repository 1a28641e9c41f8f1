"""Pairs f with g, and runs the core on them. Every entry point goes through here."""

import contextlib
import math
from typing import Any

import numpy as np

from . import _inputs, _labels
from ._core import native
from ._inputs import Array, Shape
from ._options import Settings
from ._proximal.base import ProximalTerm, Unsuitable
from ._proximal.sums import Composed, Sum
from ._results import Result
from ._separation import name_columns
from ._smooth.base import SmoothTerm
from ._smooth.sums import nothing
from ._watch import Callback, Watcher


def check_terms(f: object, g: object) -> None:
    if f is None and g is None:
        raise TypeError("f and g cannot both be None")
    if f is not None and not isinstance(f, SmoothTerm):
        raise TypeError(f"f must be a smooth term such as LeastSquares, or None, not {f!r}")
    if g is not None and not isinstance(g, ProximalTerm):
        raise TypeError(f"g must be a proximal term such as L1 or Prox, or None, not {g!r}")


def variable_of(g: ProximalTerm) -> tuple[Shape | None, bool]:
    """The shape of x, and whether it is complex: as g's data are, unless a term is real only."""
    shape = g._shape_hint()
    if shape and g._suggests_complex():
        with contextlib.suppress(Unsuitable):
            g._spec(shape, True)
            return shape, True
    return shape or None, False


def smooth_part(f: SmoothTerm | None, g: ProximalTerm | None, x0: Any) -> SmoothTerm:
    """Checks the terms, and that something gives the shape of x."""
    check_terms(f, g)
    if f is None:
        f = nothing(None) if x0 is not None or g is None else nothing(*variable_of(g))
    if f._shape is None and x0 is None:
        raise ValueError(f"x0 is required with {f._title}, to give the shape of x")
    return f


def mismatch(f: SmoothTerm, g: ProximalTerm, cause: Exception) -> ValueError:
    return ValueError(f"{f._title} cannot be combined with {g._title}: {cause}")


class Problem:
    __slots__ = "engine", "f", "g", "is_complex", "names", "shape", "single"

    def __init__(
        self,
        f: SmoothTerm | None,
        g: ProximalTerm | None,
        x0: Any,
        settings: Settings,
        names: Any = None,
    ) -> None:
        """`names` stands in for f's own names of its columns, in messages."""
        if not (isinstance(f, SmoothTerm) and isinstance(g, ProximalTerm) and f._shape):
            f = smooth_part(f, g, x0)
        if x0 is not None:
            start, shape, is_complex, single = f._point(x0, "x0")
        else:
            start, shape, is_complex, single = None, f._shape or (), f._is_complex, f._single
        try:
            g_spec = None if g is None else g._spec(shape or (1,), is_complex)
        except Unsuitable as cause:
            raise mismatch(f, g, cause) from None  # type: ignore[arg-type]
        if g is not None and (f._features or g._features or x0 is not None):
            g._check_labels(f._features or _labels.along(0, x0=x0))
        self.f, self.g, self.shape, self.is_complex, self.names = f, g, shape, is_complex, names
        self.single = single
        size = math.prod(shape) << is_complex
        self.engine = native.Engine(f._spec(shape, is_complex), g_spec, size, single, settings)
        if start is not None:
            self.engine.set_start(start)

    def successor(
        self, f: SmoothTerm | None, g: ProximalTerm | None, settings: Settings
    ) -> "Problem":
        """With other terms, and starting where this one has ended. x keeps its shape, unless they
        give another."""
        hint = f._shape if f is not None else None if g is None else g._shape_hint()
        like = None
        if not hint or (f is None and hint in (self.shape[: len(hint)], (math.prod(self.shape),))):
            kinds = ("complex128", "complex64") if self.is_complex else ("float64", "float32")
            like = np.zeros(self.shape, kinds[self.single])
        problem = Problem(f, g, like, settings)
        if (problem.shape, problem.is_complex) == (self.shape, self.is_complex):
            problem.engine.inherit(self.engine, problem.f is self.f)
        return problem

    def set_start(self, x0: Any) -> None:
        start, shape, is_complex, _ = self.f._point(x0, "x0")
        if shape != self.shape or is_complex != self.is_complex:
            raise ValueError(f"x0 has shape {shape}, but must be like the first, {self.shape}")
        self.engine.set_start(start)

    def expect_path(self, count: int) -> None:
        """So many solves at falling scales will follow."""
        if count > 1:
            self.engine.expect_path(count)

    def to_point(self, flat: Array) -> Array:
        return _inputs.from_flat(flat, self.shape, self.is_complex)

    def by_part(self, flat: Array) -> list[Array]:
        """Any g but a sum is its own one part."""
        assert self.g is not None
        parts = self.g if isinstance(self.g, Sum) else Sum(self.g)
        return parts._split_multipliers(flat, self.shape or (1,), self.is_complex)

    def solve(
        self, scale: float, watcher: Watcher | None = None, target: Any = None, is_new: bool = False
    ) -> Result:
        if watcher is None:
            result = Result(*self.engine.solve(scale, is_new))
        else:
            try:
                result = Result(*self.engine.solve(scale, is_new, watcher, watcher.every_iteration))
                watcher.finish(result)
            finally:
                watcher.close()
        if not result.success:
            names = self.f._feature_names if self.names is None else self.names
            name_columns(result, self.engine, self.shape or (1,), names)
            if (ray := self.engine.ray()) is not None and ray.any():
                result.ray = (
                    self.to_point(ray) if result.status == "diverged" else self.by_part(ray)
                )
        if self.is_complex or len(self.shape) != 1 or self.f._design is not None:
            result.x = self.to_point(result.x)
            result.intercept = self.f._intercept(result.x, result.intercept, target)
        if self.f._feature_names is not None:
            result.feature_names = self.f._feature_names.copy()
        if type(self.g) in (Sum, Composed):
            result.multipliers = self.by_part(self.engine.multipliers())
        return result

    def watcher(self, callback: Callback | None, history: bool, progress: bool) -> Watcher | None:
        if callback is None and not history and not progress:
            return None
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        return Watcher(callback, bool(history), bool(progress), self.to_point)
