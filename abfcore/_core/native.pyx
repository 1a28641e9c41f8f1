# cython: freethreading_compatible=True
"""The core, as one extension module. Files are listed in order of dependence."""

cimport cython
cimport numpy as cnp
cimport scipy.linalg.cython_blas as blas
cimport scipy.linalg.cython_lapack as lapack
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from cpython.pycapsule cimport PyCapsule_New
from cpython.unicode cimport PyUnicode_AsUTF8
from libc.float cimport DBL_EPSILON, FLT_EPSILON, FLT_MAX, FLT_MIN
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, NAN, cbrt, copysign, exp, expm1, fabs, floor, isfinite
from libc.math cimport isnan, log, log1p, nextafterf, pow, sqrt
from libc.stdint cimport int32_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcmp, memcpy, memmove, memset, strcmp

from abfcore._core.kernels cimport *
from abfcore.capi cimport *

include "support/env.pxi"
include "support/vectors.pxi"
include "support/blas.pxi"
include "support/params.pxi"

include "matrix/matrix.pxi"
include "matrix/gram.pxi"
include "matrix/dense.pxi"
include "matrix/sparse.pxi"
include "matrix/operator.pxi"
include "matrix/factory.pxi"
include "matrix/sweep.pxi"
include "matrix/centred.pxi"

include "loss/loss.pxi"
include "loss/squares.pxi"
include "loss/logistic.pxi"
include "loss/squared_hinge.pxi"
include "loss/huber.pxi"
include "loss/multinomial.pxi"
include "loss/tweedie.pxi"
include "loss/kullback_leibler.pxi"
include "loss/efron.pxi"
include "loss/cox.pxi"
include "loss/factory.pxi"

include "smooth/smooth.pxi"
include "smooth/lanczos.pxi"
include "smooth/linear_model.pxi"
include "smooth/intercept.pxi"
include "smooth/shared_gram.pxi"
include "smooth/linear_value.pxi"
include "smooth/linear_curvature.pxi"
include "smooth/linear_columns.pxi"
include "smooth/linear_setup.pxi"
include "smooth/quadratic.pxi"
include "smooth/callback.pxi"
include "smooth/remote.pxi"
include "smooth/factory.pxi"

include "prox/prox.pxi"
include "solver/abf.pxi"
include "prox/separable.pxi"
include "prox/modulus.pxi"
include "prox/group.pxi"
include "prox/simplex.pxi"
include "prox/l1_ball.pxi"
include "prox/l2_ball.pxi"
include "prox/hyperplane.pxi"
include "prox/affine.pxi"
include "prox/cones.pxi"
include "prox/sorted_l1.pxi"
include "prox/nuclear.pxi"
include "prox/psd_cone.pxi"
include "prox/total_variation.pxi"
include "prox/image_variation.pxi"
include "prox/callback.pxi"
include "prox/combining.pxi"
include "prox/factory.pxi"

include "solver/trail.pxi"
include "solver/problem.pxi"
include "solver/gap.pxi"
include "solver/null_point.pxi"
include "solver/certificate.pxi"
include "solver/recession.pxi"
include "solver/plain.pxi"
include "solver/direct_state.pxi"
include "solver/direct_checks.pxi"
include "solver/direct.pxi"
include "solver/model.pxi"
include "solver/factor.pxi"
include "solver/polish.pxi"
include "solver/working_set.pxi"
include "solver/refine.pxi"
include "solver/inner.pxi"
include "solver/line_search.pxi"
include "solver/newton.pxi"
include "solver/driver.pxi"
include "solver/solver.pxi"

include "bindings/capi.pxi"
include "bindings/callbacks.pxi"
include "bindings/spec.pxi"
include "bindings/terms.pxi"
include "bindings/block.pxi"
include "bindings/engine.pxi"
include "bindings/config.pxi"
