"""See loss.pxd."""

from libc.math cimport INFINITY, atanh, exp, fabs, floor, isfinite, log, log1p, pow
from libc.string cimport memset

from abfcore.capi cimport abf_param
from abfcore._core.kernels cimport ABF_CLASS_BLOCK, abf_classes, abf_keyed, abf_lines, idx
from abfcore._core.support cimport (
    BOUND, Env, FINITE, NONNEGATIVE, POSITIVE, Params, REQUIRED, add_scaled, allocate, array_param,
    check_values, clear, copy, count_nonzero, dot, doubles, exact_param, find_param, flag_param,
    is_index, is_named, kernels, reject, reject_count, release, scalar_param, sort_keyed, square,
    total, transpose,
)

ABSENT_INTERCEPT = -1e9
TRUSTED_MOVE = 0.25
cdef double AT_KINK = 1e-10  # relative: an answer may hold a row there, and rounding cross it

include "loss/targets.pxi"
include "loss/squares.pxi"
include "loss/logistic.pxi"
include "loss/squared_hinge.pxi"
include "loss/huber.pxi"
include "loss/multinomial.pxi"
include "loss/tweedie.pxi"
include "loss/negative_binomial.pxi"
include "loss/kullback_leibler.pxi"
include "loss/efron.pxi"
include "loss/risk_sets.pxi"
include "loss/cox.pxi"
include "loss/factory.pxi"
