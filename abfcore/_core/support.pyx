"""See support.pxd."""

cimport scipy.linalg.cython_blas as blas
cimport scipy.linalg.cython_lapack as lapack
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, NAN, isfinite, isnan, sqrt
from libc.stdint cimport uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset, strcmp

from abfcore.capi cimport (
    ABF_CALLBACK, ABF_ERROR_ARGUMENT, ABF_ERROR_MEMORY, ABF_MAX_TIME, abf_param, abf_term,
)
from abfcore._core.kernels cimport (
    abf_available_kernels, abf_keyed, abf_kth_largest, abf_lines, abf_random, abf_rectangle,
    abf_sort, idx,
)
from abfcore._core.costs cimport gemm_cost, machine

include "support/platform.pxi"
include "support/env.pxi"
include "support/vectors.pxi"
include "support/shared_sum.pxi"
include "support/blas.pxi"
include "support/cholesky.pxi"
include "support/params.pxi"
include "support/config.pxi"
