"""Sums and multiples of smooth terms."""

import operator
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .. import _labels
from .._core import native
from .._inputs import Array, Shape
from .._term import summands
from .base import SmoothTerm

Part = tuple[float, SmoothTerm]  # a term with its factor


class SmoothSum(SmoothTerm):
    """What ``f1 + f2`` and ``c * f`` give. Its target is that of the first part that has one."""

    _operands: "tuple[SmoothSum | Part, ...]"
    _count = 0  # of its parts
    # The first part that has a shape, a target, an intercept.
    _shaped: SmoothTerm | None = None
    _targeted: SmoothTerm | None = None
    _centred: SmoothTerm | None = None

    def __init__(self, weighted: Iterable[Part]) -> None:
        operands: list[SmoothSum | Part] = []
        for factor, f in weighted:
            self._take_in(f)
            if not isinstance(f, SmoothSum):
                operands.append((factor, f))
            else:
                operands += [f] if factor == 1 else [(factor * c, part) for c, part in f.parts]
        self.__dict__["_operands"] = tuple(operands)

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return summands(self)

    def _take_in(self, f: SmoothTerm) -> None:
        """Checks one more operand against those before it."""
        state = self.__dict__
        if isinstance(f, SmoothSum):
            shaped, targeted, centred, count = f._shaped, f._targeted, f._centred, f._count
        else:
            shaped, targeted = None if f._shape is None else f, f if f._has_target else None
            centred, count = f if getattr(f, "intercept", False) else None, 1
        if centred and self._centred:
            raise ValueError("intercept may be set in only one part of a sum")
        if centred:
            state.update(_centred=centred, _design=centred._design)
        if shaped and self._shaped:
            _check_shapes(self._shaped, shaped, 1)  # a batch's target adds an axis
            state["_single"] &= f._single
        elif shaped:
            state.update(_shaped=shaped, _shape=f._shape, _single=f._single)
            state["_is_complex"] = f._is_complex
        if targeted and not self._targeted:
            state.update(_targeted=targeted, _has_target=True, _target=f._target, _rows=f._rows)
        state["_feature_names"] = self._feature_names or f._feature_names
        state["_features"] = _labels.joined(self._features, f._features, self._count + 1)
        state["_count"] = self._count + count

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
        for _, f in self.parts:
            if self._shaped and f._shape is not None:
                _check_shapes(self._shaped, f, None)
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
        if (f := self._centred) is None:
            return found
        return f._intercept(x, found, target if f is self._targeted else None)


def _check_shapes(first: SmoothTerm, f: SmoothTerm, axes: int | None) -> None:
    wanted, shape = first._shape or (), f._shape or ()
    if shape[:axes] != wanted[:axes]:
        raise ValueError(
            f"{first._title} needs x of shape {wanted}, but {f._title} needs shape {shape}"
        )
    if f._is_complex != first._is_complex:
        raise ValueError(f"x is complex for only one of {first._title} and {f._title}")


def nothing(shape: Shape | None, is_complex: bool = False) -> SmoothTerm:
    """f = 0"""
    f = SmoothSum(())
    f.__dict__.update(_shape=shape, _is_complex=is_complex)
    return f
