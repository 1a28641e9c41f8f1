"""Sums and multiples of smooth terms."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _labels
from .._core import native
from .._inputs import Array, Shape
from .base import SmoothTerm


class SmoothSum(SmoothTerm):
    """What ``f1 + f2`` and ``c * f`` give. Its target is that of the first part that has one."""

    parts: tuple[tuple[float, SmoothTerm], ...]  # each with its factor
    _targeted: SmoothTerm | None

    def __init__(self, weighted: Iterable[tuple[float, SmoothTerm]]) -> None:
        parts = [
            (factor * own, part)
            for factor, f in weighted
            for own, part in (f.parts if isinstance(f, SmoothSum) else [(1.0, f)])
        ]
        terms = [f for _, f in parts]
        if sum(map(_has_intercept, terms)) > 1:
            raise ValueError("intercept may be set in only one part of a sum")
        targeted = next((f for f in terms if f._has_target), None)
        state = self.__dict__
        state.update(parts=tuple(parts), _targeted=targeted, _has_target=targeted is not None)
        if shaped := [f for f in terms if f._shape is not None]:
            state.update(_shape=shaped[0]._shape, _is_complex=shaped[0]._is_complex)
            state["_single"] = all(f._single for f in shaped)
            self._check_shapes(1)  # a batch's target adds an axis
        if targeted is not None:
            state.update(_target=targeted._target, _rows=targeted._rows)
        state["_design"] = next((f._design for f in terms if _has_intercept(f)), None)
        state["_feature_names"] = next(filter(None, (f._feature_names for f in terms)), None)
        state["_features"] = {
            f"{name} (part {k})": labels
            for k, f in enumerate(terms, 1)
            for name, labels in f._features.items()
        }
        _labels.check_order("feature", self._features)

    def _check_shapes(self, axes: int | None) -> None:
        shaped = [(f, f._shape) for _, f in self.parts if f._shape is not None]
        for f, shape in shaped[1:]:
            first, wanted = shaped[0]
            if shape[:axes] != wanted[:axes]:
                raise ValueError(
                    f"{first._title} needs x of shape {wanted}, but {f._title} needs shape {shape}"
                )
            if f._is_complex != first._is_complex:
                raise ValueError(f"x is complex for only one of {first._title} and {f._title}")

    def __reduce__(self) -> tuple[Any, ...]:
        if len(self.parts) == 1:
            return operator.mul, self.parts[0]
        return sum, ([factor * f for factor, f in self.parts],)

    def __repr__(self) -> str:
        return " + ".join(repr(f) if c == 1 else f"{c!r} * {f!r}" for c, f in self.parts)

    @property
    def _title(self) -> str:
        return " + ".join(f._title for _, f in self.parts) or "f = None"

    def _spec(self, shape: Shape, is_complex: bool) -> native.Spec:
        self._check_shapes(None)
        factors = np.array([factor for factor, _ in self.parts]) if self.parts else None
        specs = tuple(f._spec(shape, is_complex) for _, f in self.parts)
        return native.Spec("Sum", {"factors": factors}, None, specs)

    def _encode_target(self, value: Any) -> Array:
        if self._targeted is None:
            return super()._encode_target(value)
        return self._targeted._encode_target(value)

    def _first_problem(self) -> tuple[SmoothTerm, Array]:
        if self._targeted is None:
            return super()._first_problem()
        first, targets = self._targeted._first_problem()
        at = [f for _, f in self.parts].index(self._targeted)
        parts = [(c, first if k == at else f) for k, (c, f) in enumerate(self.parts)]
        return SmoothSum(parts), targets

    def _intercept(self, x: Array, found: Any, target: Any) -> Any:
        for _, f in self.parts:
            if _has_intercept(f):
                return f._intercept(x, found, target if f is self._targeted else None)
        return found


def _has_intercept(f: SmoothTerm) -> bool:
    return getattr(f, "intercept", False)


def nothing(shape: Shape | None) -> SmoothTerm:
    """f = 0"""
    f = SmoothSum(())
    f.__dict__["_shape"] = shape
    return f
