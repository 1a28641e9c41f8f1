"""Products of matrices on SciPy's BLAS, which the core uses. NumPy's has threads of its own, and
the two sets would spin on each other's cores."""

from typing import Any

import numpy as np

from .._core import native
from .._inputs import Array, is_sparse


def _by_columns(matrix: Array, dtype: Any) -> tuple[Array, bool]:
    """What the BLAS can read, in place if possible, and whether that is the transpose."""
    flips = not matrix.flags.f_contiguous
    return np.require(matrix.T if flips else matrix, dtype, ("F", "A")), flips


def product(left: Array, right: Any) -> Array:
    if is_sparse(right):
        return left @ right
    # The BLAS writes by columns, so it is asked for the transpose.
    dtype = np.result_type(left, right, np.float32)
    return native.matrix_product(*_by_columns(right.T, dtype), *_by_columns(left.T, dtype)).T
