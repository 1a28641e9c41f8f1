"""The interface of a proximal term."""

import math
import warnings
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from .. import _inputs, _labels
from .._core import native
from .._inputs import Array, Shape
from .._results import ConvergenceWarning
from .._term import Term


class Unsuitable(ValueError):
    """The term makes no sense for this x. A solve adds which f that x came from."""


def check_term(term: object, name: str) -> None:
    if not isinstance(term, ProximalTerm):
        raise TypeError(f"{name} must be a proximal term such as L1, not {term!r}")


def largest_shape(shapes: Iterable[Shape]) -> Shape:
    return max(shapes, key=lambda shape: (len(shape), math.prod(shape)), default=())


_WEIGHTS = ("alpha", "l1", "l2", "weights")  # the arguments in which a term is linear


class ProximalTerm(Term):
    _takes_complex: bool = False
    _entrywise: ClassVar[tuple[str, ...]] = ()  # arguments that are a scalar or shaped like x
    _vector_spec: native.Spec | None = None  # serves every real vector x
    _checked: tuple[Shape, native.Spec] | None = None  # serves a real x of that shape
    _features: _labels.Axis = {}  # noqa: RUF012
    _sum_type: ClassVar[Any]  # sums.py sets it, as it imports this module

    def _set(self, **arguments: Any) -> None:
        """Stores the arguments, and has the core check them on the smallest x they fit."""
        shape: Shape = ()
        for name in self._entrywise:
            value = arguments[name]
            if not isinstance(value, float):
                if type(value) is not np.ndarray:
                    self._note_labels(_labels.along(0, **{name: value}))
                arguments[name] = value = _inputs.weights(value, name)
                if not isinstance(value, float) and value.shape != shape:
                    shape = largest_shape((shape, value.shape)) if shape else value.shape
        self.__dict__.update(arguments)
        self._check(shape)

    def _plus(self, other: Term) -> "ProximalTerm":
        if not isinstance(other, ProximalTerm):
            raise TypeError(
                f"{self._title} is a proximal term and {other._title} a smooth one, so they cannot "
                "be added: pass them as minimize(f, g)"
            )
        return self._sum_type(self, other)

    def _replaced(self, **changes: Any) -> "ProximalTerm":
        term = type(self)(**self.__getstate__() | changes)
        term.__dict__["_features"] = self._features
        return term

    def _scaled(self, factor: float) -> "ProximalTerm":
        state = self.__getstate__()
        changes = {name: factor * state[name] for name in _WEIGHTS if name in state}
        return self._replaced(**changes) if changes else self

    def _shape_hint(self) -> Shape:
        """The shape of x that its arguments suggest; () if they fit any."""
        return largest_shape(np.shape(getattr(self, name)) for name in self._entrywise)

    def _suggests_complex(self) -> bool:
        """Whether its arguments do, for x."""
        return False

    def _argument(self, shape: Shape, is_complex: bool) -> tuple[Shape, bool]:
        """The same of its multiplier, given those of x."""
        return shape, is_complex

    def _note_labels(self, features: _labels.Axis) -> None:
        if features:
            self.__dict__["_features"] = self._features | features
            _labels.check_order("feature", self._features)

    def _check_labels(self, features: _labels.Axis) -> None:
        """Compares the labels that others give the rows of x with those of the arguments."""
        if features:
            _labels.check_order("feature", features, self._features)

    def _check(self, shape: Shape) -> None:
        if 0 in shape:  # it can only stand in a Composed whose K has no rows
            return
        if shape:
            spec = self._spec(shape, False)
            self.__dict__["_checked"] = shape, spec
        else:
            spec = self.__dict__["_vector_spec"] = native.Spec(self._name, self.__dict__.copy())
        native.ProxHandle(spec, math.prod(shape))

    def _params(self, shape: Shape) -> dict[str, Any]:
        params = self.__getstate__()
        for name in self._entrywise:
            params[name] = _inputs.per_entry(params[name], name, shape)
        return params

    def _spec(self, shape: Shape, is_complex: bool) -> native.Spec:
        if self._vector_spec is not None and len(shape) == 1 and not is_complex:
            return self._vector_spec
        if self._checked is not None and self._checked[0] == shape and not is_complex:
            return self._checked[1]
        return native.Spec(self._name, self._params(shape) | self._layout(shape, is_complex))

    def _layout(self, shape: Shape, is_complex: bool) -> dict[str, Any]:
        if is_complex and not self._takes_complex:
            raise Unsuitable(f"{self!r} is not defined for a complex x")
        return {"width": math.prod(shape[1:]) << is_complex, "_complex": is_complex}

    def _handle(self, value: Any, name: str) -> tuple[native.ProxHandle, Array, Array]:
        self._check_labels(_labels.along(0, **{name: value}))
        array = _inputs.numeric_array(value, name)
        if not array.size:
            raise ValueError(f"{name} is empty")
        is_complex = array.dtype.kind == "c"
        flat = _inputs.flat_reals(array, is_complex)
        spec = self._spec(array.shape or (1,), is_complex)
        return native.ProxHandle(spec, flat.size), flat, array

    def _penalised(self, shape: Shape) -> Array:
        """Marks the entries that a large enough multiple of g sets to zero."""
        raise Unsuitable(f"{self._name} is not a penalty that can set coefficients to zero")

    def _zeroing_scale(self, gradient: Array) -> float:
        """The least c for which c * g holds the penalised entries at zero against a gradient."""
        masked = gradient * self._penalised(gradient.shape)
        handle, flat, _ = self._handle(masked, "the gradient")
        return handle.polar(flat)

    def __call__(self, x: Any) -> float:
        """Return g(x), which is inf if x breaks a constraint by more than rounding."""
        handle, flat, array = self._handle(x, "x")
        return handle.value(flat, 1e-5 if array.real.itemsize == 4 else 1e-10)

    def prox(self, v: Any, step: float = 1.0, *, tol: float | None = None) -> Array:
        """Return the x that minimises ``step * g(x) + ||x - v||**2 / 2``.

        A prox that is itself a solve holds its relative duality gap to ``tol``. By default that
        is 1e-6, and as little as 1e-11 while progress is fast. Any other prox is exact.
        Constraints that cannot all hold raise ValueError.
        """
        if tol is not None and not 0 <= (tol := _inputs.number(tol, "tol")) < math.inf:
            raise ValueError(f"tol must be finite and not negative, but is {tol}")
        handle, flat, array = self._handle(v, "v")
        result, fell_short = handle.apply(flat, _inputs.number(step, "step"), tol)
        if fell_short:
            message = f"The inner solve of {self._title} reached its iteration limit."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        result = _inputs.from_flat(result, array.shape, array.dtype.kind == "c")
        return result.astype(array.dtype, copy=False)


class MatrixTerm(ProximalTerm):
    """A term of a matrix: x itself, or a flat x read in `shape`."""

    shape: Shape | None

    def _shape_hint(self) -> Shape:
        return (math.prod(self.shape),) if self.shape else ()

    def _check(self, shape: Shape) -> None:
        super()._check(self.shape or (1, 1))

    def _matrix_shape(self, shape: Shape) -> Shape:
        sides = self.shape or shape
        if len(sides) != 2:
            raise Unsuitable(f"{self._name} needs x to be a 2-D matrix, but x has shape {sides}")
        if shape not in (sides, (math.prod(sides),)):
            raise Unsuitable(f"{self._name} has shape={sides}, but x has shape {shape}")
        return sides

    def _params(self, shape: Shape) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._arguments if name != "shape"}

    def _layout(self, shape: Shape, is_complex: bool) -> dict[str, Any]:
        return super()._layout(self._matrix_shape(shape), is_complex)
