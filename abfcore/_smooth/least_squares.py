"""Least squares: real or complex, with one target or several."""

from typing import Any

import numpy as np

from .. import _inputs
from .._core import native
from .._inputs import Array, Shape
from .._matrices import Matrix
from .complex import ComplexDesign
from .linear import COMMON, SURVEYED_ENTRIES, LinearTerm


class LeastSquares(LinearTerm):
    """``||A x + intercept + offset - b||**2 / 2``. A 2-D ``b`` makes x a matrix.

    ``A=None`` is the identity: x then has the shape of ``b``, and each entry may have a weight.
    """

    b: Any
    _arguments = ("A", "b", *COMMON)
    _target_name = "b"
    _design: ComplexDesign | None = None

    def __init__(
        self,
        A: Any,
        b: Any,
        sample_weight: Any = None,
        intercept: bool = False,
        ridge: float = 0.0,
        *,
        offset: Any = None,
    ) -> None:
        matrix = native.dense_matrix(A)
        if not (
            matrix is not None
            and sample_weight is offset is None
            and type(intercept) is bool
            and type(ridge) is float
            and 0 < A.size <= SURVEYED_ENTRIES
            and native.is_ready(b)
            and b.shape == A.shape[:1]
        ):
            self._build(A, b, sample_weight, intercept, ridge, {"offset": offset})
            return
        # Nothing needs converting, and finding that out step by step takes as long as the solve.
        params = {"b": b, "sample_weight": None, "intercept": intercept, "ridge": ridge}
        spec, shape = native.Spec("LeastSquares", params, matrix), A.shape[1:]
        native.SmoothHandle(spec, shape[0])
        state = self.__dict__
        state.update(params, A=A, _target=b, _shape=shape, _single=A.itemsize == 4)
        state["_vector_spec"], state["_params"], state["_matrix"] = spec, params, matrix

    def _shape_of_x(self, features: int, target_columns: Shape) -> Shape:
        return (features, *target_columns)

    def _null_squares(self) -> float:
        """Of the residual at x = 0. In memory that needs no pass over A."""
        if self._blocks is not None or self.offset is not None:
            return 2 * self(np.zeros(self._shape))
        weights = np.ones(len(self.b)) if self.sample_weight is None else self.sample_weight
        centred = self.b - weights @ self.b / weights.sum() * self.intercept
        return float(np.sum(weights @ centred**2))

    def _read_entries(self, value: Any) -> tuple[Array, Array]:
        b = _inputs.numeric_array(value, "b")
        is_complex = self.__dict__["_is_complex"] = b.dtype.kind == "c"
        if is_complex and self.intercept:
            raise ValueError("intercept cannot be fitted to a complex b when A is None")
        return b, _inputs.flat_reals(b, is_complex)

    def _bind(self, matrix: Matrix, target: Any) -> native.MatrixSpec:
        if not native.is_ready(target):
            target = _inputs.numeric_array(target, "b")
        elif matrix.spec is not None:
            return LinearTerm._bind(self, matrix, target)
        if matrix.spec is not None and target.dtype.kind != "c":
            return super()._bind(matrix, target)

        design = ComplexDesign(matrix, target.shape, self.sample_weight, self.intercept)
        self._params.update(intercept=False, sample_weight=design.real_weights())
        self.__dict__.update(b=target, _design=design, _is_complex=design.x_is_complex)
        self.__dict__.update(_shape=design.shape, _target=design.real_target(target))
        return design.real_operator()

    def _encode_target(self, value: Any) -> Array:
        if self.A is None:
            return self._point(value, "b")[0]
        if self._design is not None:
            return self._design.real_target(_inputs.numeric_array(value, "b"))
        if native.is_ready(value) and value.shape == getattr(self._target, "shape", None):
            return value
        return LinearTerm._encode_target(self, value)

    def _intercept(self, x: Array, found: Any, target: Any) -> Any:
        if self._design is not None:
            b = np.asarray(self.b if target is None else target)
            if self.offset is not None:
                b = b - _inputs.entrywise(self.offset, "offset", b.shape)
            return self._design.intercept(x, b)
        return np.atleast_1d(found) if x.ndim == 2 and self.A is not None else found
