"""Complex least squares as a real problem on (real, imaginary) pairs."""

from typing import Any

import numpy as np

from .. import _inputs
from .._core import native
from .._inputs import Array, Shape
from .._matrices import Matrix, Products


class ComplexDesign:
    """The map x -> A x, less its weighted mean if there is an intercept.

    x is real if A's adjoint is, as for the Fourier transform of a real signal.
    """

    def __init__(
        self, matrix: Matrix, target_shape: Shape, weights: Array | None, centred: bool
    ) -> None:
        rows, features = matrix.shape
        if len(target_shape) not in (1, 2) or target_shape[0] != rows or 0 in target_shape:
            raise ValueError(f"b has shape {target_shape}, but A has {rows} rows")
        self.matrix = matrix
        self.target_shape = target_shape
        self.shape = (features, *target_shape[1:])
        self.weights = weights
        self.products = Products(matrix.data, "A") if _inputs.is_operator(matrix.data) else None
        self.x_is_complex = True
        if self.products is not None and matrix.spec is None:
            self.x_is_complex = np.iscomplexobj(self._apply(np.full(rows, 1 + 1j), True))
        self.shares = None  # each row's share of the mean
        self.shifted = np.empty(0, np.intp)
        if centred:
            shares = np.ones(rows) if weights is None else weights
            self.shares = shares / (shares.sum() or 1)
            self._copy_shifted_columns(self.shares)

    def _copy_shifted_columns(self, shares: Array) -> None:
        """Columns whose mean dwarfs their spread are held apart and centred, as in the core."""
        rows, features = self.matrix.shape
        means = self._apply(shares + 0j, True)
        probes = np.random.default_rng(0).normal(size=(rows, 3)) * np.sqrt(shares)[:, None]
        spreads = self._apply(probes - np.outer(shares, probes.sum(axis=0)) + 0j, True)
        shifted = np.flatnonzero(abs(means) > native.LARGE_MEAN_RATIO * abs(spreads).max(axis=1))
        if 0 < len(shifted) <= native.shift_limit(rows):
            units = (np.eye(1, features, j, means.dtype)[0] for j in shifted.tolist())
            columns = np.column_stack([self._apply(unit, False) for unit in units])
            self.shifted, self.columns = shifted, self._centre(columns - columns[shares.argmax()])

    def _apply(self, v: Array, adjoint: bool) -> Array:
        if self.matrix.single:
            v = v.astype(np.complex64 if np.iscomplexobj(v) else np.float32)
        if self.matrix.spec is not None:  # a real A would be copied by a complex product
            return self._product(v.real, adjoint) + 1j * self._product(v.imag, adjoint)
        return self._product(v, adjoint)

    def _product(self, v: Array, adjoint: bool) -> Array:
        if self.products is None:
            A = self.matrix.data
            return (A.T @ v.conj()).conj() if adjoint else A @ v
        if v.ndim == 2:
            return np.column_stack([self._product(column, adjoint) for column in v.T])
        method = "rmatvec" if adjoint else "matvec"
        return self.products(method, v.copy(), self.matrix.shape[adjoint])

    def _centre(self, rows: Array) -> Array:
        return rows if self.shares is None else rows - self.shares @ rows

    def _multiply(self, flat: Array) -> Array:
        x = _inputs.from_flat(flat, self.shape, self.x_is_complex)
        apart = self.columns @ x[self.shifted] if self.shifted.size else 0
        x[self.shifted] = 0
        return _inputs.flat_reals(self._centre(self._apply(x, False)) + apart, True)

    def _adjoint(self, flat: Array) -> Array:
        rows = _inputs.from_flat(flat, self.target_shape, True)
        if self.shares is not None:
            rows = rows - np.multiply.outer(self.shares, rows.sum(axis=0))
        x = self._apply(rows, True)
        if self.shifted.size:
            apart = self.columns.conj().T @ rows
            x[self.shifted] = apart if self.x_is_complex else apart.real
        return _inputs.flat_reals(x if self.x_is_complex else x.real, self.x_is_complex)

    def real_operator(self) -> native.MatrixSpec:
        rows = 2 * int(np.prod(self.target_shape))
        columns = (1 + self.x_is_complex) * int(np.prod(self.shape))
        single = self.matrix.single
        return native.operator_matrix(rows, columns, self._multiply, self._adjoint, single)

    def real_weights(self) -> Array | None:
        per_row = 2 * int(np.prod(self.target_shape[1:]))
        return None if self.weights is None else np.repeat(self.weights, per_row)

    def real_target(self, b: Array) -> Array:
        if b.shape != self.target_shape:
            raise ValueError(f"b has shape {b.shape}, but must have {self.target_shape}")
        return _inputs.flat_reals(self._centre(self._centre(b)), True)  # again, for a large mean

    def intercept(self, x: Array, b: Array) -> Any:
        if self.shares is None:
            return np.zeros(x.shape[1:]) if x.ndim == 2 else 0.0
        return self.shares @ (b - self._apply(x, False))
