"""See solver.pxd."""

from libc.float cimport DBL_EPSILON, FLT_MAX, FLT_MIN
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, isnan, nextafterf, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memmove, memset

from abfcore.capi cimport (
    ABF_CALLBACK, ABF_CONVERGED, ABF_DIVERGED, ABF_MAX_ITER, ABF_MAX_TIME, ABF_MODE_AUTO,
    ABF_MODE_CONVEX, ABF_MODE_STRONGLY_CONVEX, ABF_SCHEDULE_LINEAR, ABF_SCHEDULE_NESTEROV,
    ABF_STALLED, abf_options, abf_result, abf_term,
)
from abfcore._core.kernels cimport abf_lines, abf_measures, abf_separable, abf_vectors, idx
from abfcore._core.support cimport (
    Env, FINITE, NONNEGATIVE, RUNNING, Rule, WEIGHT, add_scaled, all_finite, allocations_left,
    check_values, cholesky, clear, copy, count_nonzero, dot, doubles, env_free, env_init, fill,
    gather, gemm, halted, integers, interrupted, kernels, kth_largest, largest_magnitude,
    mirror_rows, norm, out_of_memory, qr, ratio_of, reject, reject_count, release, scatter, scratch,
    seconds, square, streaming_cost, svd, total, try_allocate,
)
from abfcore._core.smooth cimport (
    MAX_GRAM_ORDER, SUMMED_ROUNDING, Smooth, is_constant, magnitude_of, make_smooth,
    smooth_evaluate, smooth_evaluate_selected, smooth_lipschitz,
)
from abfcore._core.recurrence cimport (
    Abf, BROKEN, Oracle, Outcome, STEPPED, Terms, abf_advance, abf_invert_curvatures,
    abf_mend_curvatures, abf_resize, abf_resume, abf_start_convex, abf_start_direct,
    abf_start_strongly_convex, abf_subgradient, abf_unit_metric, metric_square,
)
from abfcore._core.prox cimport Prox, make_prox, make_zero, penalty, prox_apply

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
