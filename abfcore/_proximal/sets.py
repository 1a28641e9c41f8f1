"""Constraints: g is 0 on the set and inf outside it, and its prox is the projection."""

import math
from typing import Any

from .. import _inputs, _labels
from .._core import native
from .._inputs import Array, Shape
from .base import MatrixTerm, ProximalTerm, Unsuitable


class Simplex(ProximalTerm):
    """``x >= 0`` and ``sum(x) == total``."""

    total: float
    _arguments = ("total",)

    def __init__(self, total: float = 1.0) -> None:
        self._set(total=_inputs.number(total, "total"))


class BallTerm(ProximalTerm):
    radius: float
    _arguments = ("radius",)

    def __init__(self, radius: float) -> None:
        self._set(radius=_inputs.number(radius, "radius"))


class L1Ball(BallTerm):
    """``||x||_1 <= radius``."""


class L2Ball(BallTerm):
    """``||x||_2 <= radius``."""

    _takes_complex = True


class Halfspace(ProximalTerm):
    """``a @ x <= b``."""

    a: Any
    b: float
    _arguments = ("a", "b")
    _entrywise = ("a",)

    def __init__(self, a: Any, b: float) -> None:
        self._set(a=a, b=_inputs.number(b, "b"))


class BoxHyperplane(ProximalTerm):
    """``lower <= x <= upper`` and ``a @ x == b``."""

    lower: Any
    upper: Any
    a: Any
    b: float
    _arguments = ("lower", "upper", "a", "b")
    _entrywise = ("lower", "upper", "a")

    def __init__(self, lower: Any, upper: Any, a: Any, b: float) -> None:
        self._set(lower=lower, upper=upper, a=a, b=_inputs.number(b, "b"))

    def _check(self, shape: Shape) -> None:
        # With scalars alone, whether the set is empty depends on the size of x.
        params = self._params(shape or (1,)) | self._layout(shape, False)
        spec = native.Spec(self._name, params | {"_any_size": not shape})
        native.ProxHandle(spec, math.prod(shape))


class Affine(ProximalTerm):
    """``A @ x == b``. The equations may be redundant. ``A`` is held as a dense matrix."""

    A: Array
    b: Array
    _arguments = ("A", "b")

    def __init__(self, A: Any, b: Any) -> None:
        is_matrix = getattr(A, "ndim", 0) == 2
        if is_matrix:
            _labels.check_order("row", _labels.along(0, A=A, b=b))
        self._note_labels(_labels.along(is_matrix, **{"Affine's A": A}))
        A, b = _inputs.real_array(A, "A").copy(), _inputs.real_array(b, "b").flatten()
        if A.ndim == 1:
            A = A[None]
        if A.ndim != 2 or len(A) != len(b) or not A.size:
            raise ValueError(f"A has shape {A.shape}, but b has shape {b.shape}")
        self.__dict__.update(A=A, b=b)
        self._check(A.shape[1:])

    def _shape_hint(self) -> Shape:
        return self.A.shape[1:]

    def _params(self, shape: Shape) -> dict[str, Any]:
        if math.prod(shape) != self.A.shape[1]:
            raise Unsuitable(f"Affine's A has shape {self.A.shape}, but x has shape {shape}")
        return super()._params(shape)


class ConeTerm(ProximalTerm):
    def __init__(self) -> None:
        self._set()

    def _params(self, shape: Shape) -> dict[str, Any]:
        if max(shape) != math.prod(shape):
            raise Unsuitable(f"{self._name} needs x to be a vector, but x has shape {shape}")
        return {}


class SecondOrderCone(ConeTerm):
    """``||x[1:]||_2 <= x[0]``."""


class Monotone(ConeTerm):
    """``x[0] <= x[1] <= ...``."""


class PSDCone(MatrixTerm):
    """x is a symmetric positive semidefinite matrix. A flat x is read in ``shape``."""

    _arguments = ("shape",)

    def __init__(self, *, shape: Any = None) -> None:
        self._set(shape=_inputs.sides(shape))

    def _matrix_shape(self, shape: Shape) -> Shape:
        sides = self.shape or shape
        if len(sides) != 2 or sides[0] != sides[1]:
            raise Unsuitable(f"PSDCone needs x to be a square matrix, but x has shape {sides}")
        return super()._matrix_shape(shape)
