"""Products of matrices on SciPy's BLAS, which the core uses. NumPy's has threads of its own, and
the two sets would spin on each other's cores."""

from typing import Any

from scipy.linalg import blas

from .._core.support import BlasTurn
from .._inputs import Array, is_sparse


def _by_columns(matrix: Array) -> tuple[Array, bool]:
    """What the BLAS can read in place, and whether that is the transpose."""
    return (matrix, False) if matrix.flags.f_contiguous else (matrix.T, True)


def product(left: Array, right: Any) -> Array:
    if is_sparse(right):
        return left @ right
    # The BLAS writes by columns, so it is asked for the transpose.
    (a, flips_a), (b, flips_b) = _by_columns(right.T), _by_columns(left.T)
    with BlasTurn():
        return blas.get_blas_funcs("gemm", (a, b))(1.0, a, b, trans_a=flips_a, trans_b=flips_b).T
