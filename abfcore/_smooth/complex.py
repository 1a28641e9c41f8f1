"""Complex least squares as a real problem on (real, imaginary) pairs."""

from typing import Any

import numpy as np

from .. import _inputs
from .._core import native
from .._inputs import Array, Shape


class ComplexDesign:
    """The map x -> A x, less its weighted mean if there is an intercept."""

    def __init__(
        self, matrix: _inputs.Matrix, target_shape: Shape, weights: Array | None, centred: bool
    ) -> None:
        rows, features = matrix.shape
        if len(target_shape) not in (1, 2) or target_shape[0] != rows or 0 in target_shape:
            raise ValueError(f"b has shape {target_shape}, but A has {rows} rows")
        self.matrix = matrix
        self.target_shape = target_shape
        self.shape = (features, *target_shape[1:])
        self.weights = weights
        self.shares = None  # each row's share of the mean
        if centred:
            shares = np.ones(rows) if weights is None else weights
            self.shares = shares / (shares.sum() or 1)

    def _apply(self, v: Array, adjoint: bool) -> Array:
        A = self.matrix.data
        if self.matrix.single:
            v = v.astype(np.complex64)
        if self.matrix.spec is not None:  # a real A would be copied by a complex product
            return self._product(A, v.real, adjoint) + 1j * self._product(A, v.imag, adjoint)
        return self._product(A, v, adjoint)

    @staticmethod
    def _product(A: Any, v: Array, adjoint: bool) -> Array:
        if not _inputs.is_operator(A):
            return (A.T @ v.conj()).conj() if adjoint else A @ v
        method = "rmatvec" if adjoint else "matvec"
        if v.ndim == 1:
            return _inputs.operator_product(A, method, v, "A")
        return np.column_stack([_inputs.operator_product(A, method, c, "A") for c in v.T])

    def _centre(self, rows: Array) -> Array:
        return rows if self.shares is None else rows - self.shares @ rows

    def _multiply(self, flat: Array) -> Array:
        rows = self._apply(_inputs.from_flat(flat, self.shape, True), False)
        return _inputs.flat_reals(self._centre(rows), True)

    def _adjoint(self, flat: Array) -> Array:
        rows = _inputs.from_flat(flat, self.target_shape, True)
        if self.shares is not None:
            rows = rows - np.multiply.outer(self.shares, rows.sum(axis=0))
        return _inputs.flat_reals(self._apply(rows, True), True)

    def real_operator(self) -> native.MatrixSpec:
        rows, columns = (2 * int(np.prod(shape)) for shape in (self.target_shape, self.shape))
        single = self.matrix.single
        return native.operator_matrix(rows, columns, self._multiply, self._adjoint, single)

    def real_weights(self) -> Array | None:
        per_row = 2 * int(np.prod(self.target_shape[1:]))
        return None if self.weights is None else np.repeat(self.weights, per_row)

    def real_target(self, b: Array) -> Array:
        if b.shape != self.target_shape:
            raise ValueError(f"b has shape {b.shape}, but must have {self.target_shape}")
        return _inputs.flat_reals(self._centre(b), True)

    def intercept(self, x: Array, b: Array) -> Any:
        if self.shares is None:
            return np.zeros(self.shape[1:]) if x.ndim == 2 else 0.0
        return self.shares @ (b - self._apply(x, False))
