"""See certificate.pxd."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt
from libc.stdint cimport uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memset

from abfcore.capi cimport ABF_CALLBACK, ABF_CONVERGED, ABF_DIVERGED, ABF_INFEASIBLE, ABF_STALLED
from abfcore._core.kernels cimport idx
from abfcore._core.support cimport (
    RUNNING, absolute_sum, add_scaled, all_finite, clear, copy, count_nonzero, dot, doubles, fill,
    fill_random, halted, kernels, kth_largest, largest_magnitude, multiply_all, norm, ratio_of,
    scratch, square,
)
from abfcore._core.rows cimport (
    EXACT, HOLDS, Rows, exact_residual, is_constraint, row_length, rows_adjoint, rows_adjoint_sizes,
    rows_multiply, rows_multiply_sizes, rows_spanned, size_of_row, tiny_bound_level,
    violation_of_row,
)
from abfcore._core.smooth cimport (
    ALL_DIGITS, ProductError, Smooth, evaluate, gradient_noise, is_built_in, is_constant, is_linear,
    magnitude_of, smallest_column,
)
from abfcore._core.conic_program cimport ConicProgram
from abfcore._core.prox cimport Site, penalty, prox_error, recession
from abfcore._core.sums cimport sum_violation, violation_beyond
from abfcore._core.problem cimport (
    Problem, apply_prox, end_solve, enter_domain, freeze_hessian, has_ended, proven_mu,
)
from abfcore._core.decrement cimport (
    Budget, MOST_PROBED, Newton, Step, assume_face, exact_step, find_face, is_balanced, keep_marked,
    keep_unpenalised, newton_begin, no_step, resolving_step, solve_on_face,
)

include "certificate/tuning.pxi"
include "certificate/null_point.pxi"
include "certificate/gap.pxi"
include "certificate/newton.pxi"
include "certificate/rows.pxi"
include "certificate/estimate.pxi"
include "certificate/ray.pxi"
include "certificate/outliers.pxi"
include "certificate/report.pxi"


cdef bint follows_concavity(const Findings* found) noexcept nogil:
    return found.allowance > CONCAVE_SHARE * max(fabs(found.objective), found.scale)


cdef inline bint is_rounding_of_f(const Findings* found, bint is_stuck) noexcept nogil:
    """No point in floating point could be proved much better, and F keeps most of its digits."""
    cdef double size = fabs(found.objective)
    return found.noise <= SWAMPED * size and found.bound <= (
        min(STUCK_ROUNDING * found.rounding, found.stuck_share * size) if is_stuck
        else min(2 * found.rounding, ROUNDING_SHARE * size))


cdef inline bint is_rounding_of_zero(const Findings* found, bint is_stuck) noexcept nogil:
    """No relative tolerance can be met where F* is 0. F(x), F* and the bound then all have to be
    rounding, and tiny beside `scale`."""
    cdef double from_zero = max(found.bound, found.least, -found.objective - found.noise)
    return from_zero <= min(ZERO_ROUNDING * found.rounding,
                            (ROUNDING_SHARE if is_stuck else EXACT_FIT) * found.scale)


cdef inline bint is_as_null_point(const Findings* found) noexcept nogil:
    """Nor can it where F cannot tell the answer from the null point, so that the decrease is 0."""
    cdef double size = fabs(found.objective)
    return (not found.decrease and found.bound <= ROUNDING_SHARE * size
            and found.noise <= SWAMPED * size
            and (found.bound <= found.noise or found.proof == BY_ESTIMATE))


cdef bint is_enough(const Findings* found, double tol, bint is_stuck) noexcept nogil:
    if not isfinite(found.objective + found.bound) or follows_concavity(found):
        return False
    return (found.bound <= tol * found.size or is_rounding_of_f(found, is_stuck)
            or is_rounding_of_zero(found, is_stuck)
            or (is_stuck and (found.bound <= found.last_digits or is_as_null_point(found))))


cdef bint is_swamped(const Findings* found) noexcept nogil:
    return found.bound <= 2 * found.rounding


cdef inline bint has_plain_columns(Smooth* f) noexcept nogil:
    """The classes of a multinomial always share a direction without curvature."""
    return is_built_in(f) and f.subset.gram_copies == f.width


cdef bint accept(Certificate* self, double tol, bint is_stuck, bint has_tried) noexcept nogil:
    cdef const Findings* found = &self.found
    if not (found.violation <= (HOLDS if has_tried else EXACT) and found.is_exact
            and is_enough(found, tol, is_stuck)) or (
                may_hide_ray(found) and found.proof == BY_DECREMENT):
        return False
    if found.proof == BY_GAP and not has_ended(self.problem):
        self.problem.env.info.proof = "duality gap"
    elif found.proof == BY_DECREMENT and not has_ended(self.problem):
        self.problem.env.info.proof = "newton decrement"
    end_solve(self.problem, ABF_CONVERGED,
              "The answer is optimal once misses of bounds by less than 1e-11 are read as 0."
              if found.has_tiny_misses else
              "The error is within the tolerance by an estimate: these terms allow no proof."
              if found.proof == BY_ESTIMATE else
              "The answer is as good as rounding allows." if found.bound > tol * found.size else
              "The answer is within the tolerance, once columns that cancel to their last digits "
              "count as dependent." if found.is_singular and has_plain_columns(self.problem.f) else
              "The duality gap is within the tolerance." if found.proof == BY_GAP else
              "The Newton decrement is within the tolerance.")
    return True


cdef double flat_rounding(Problem* p, const double* x) noexcept nogil:
    if isfinite(p.f.floor) or not p.f.may_be_unbounded or p.g.is_bounded or proven_mu(p) > 0:
        return 0
    return max(p.f.last.cancellation, p.f.epsilon * square(magnitude_of(p.f, x)))


cdef inline bint may_hide_ray(const Findings* found) noexcept nogil:
    """Far out along a direction without curvature, F may owe its whole value to a slope that is
    lost in the rounding of the gradient."""
    return not found.flat_rounding <= SWAMPED * max(fabs(found.objective), found.scale)


cdef double evaluate_with_rounding(Problem* p, const double* x, double* gradient) noexcept nogil:
    cdef double value = evaluate(&p.evaluator, x, gradient)
    p.f.estimate_rounding(p.f, x)
    return value


cdef inline double floor_of(Problem* p) noexcept nogil:
    """No built-in g is negative."""
    return -INFINITY if p.g.is_opaque else p.f.floor


cdef void take_bound(Certificate* self, double bound, Proof proof, bint is_gap) noexcept nogil:
    """`is_gap` says that it is sure enough to be reported as one."""
    cdef Findings* found = &self.found
    if bound < found.bound:
        found.bound, found.proof = bound, proof
    is_gap &= not may_hide_ray(found)
    if is_gap and found.is_exact and found.objective - found.noise - bound > self.lower_bound:
        self.lower_bound = found.objective - found.noise - bound
    found.least = max(self.lower_bound, found.objective - found.noise - found.bound)
    self.has_gap |= is_gap and isfinite(bound)


cdef inline double as_scale(Smooth* f, double size) noexcept nogil:
    """Of F at one point. Beside a linear part, a loss may cancel there or be infinite, and nothing
    says that F reaches 0. The loss's weight then stands in."""
    if isfinite(f.floor) or f.is_quadratic or not is_built_in(f):
        return size
    return max(size if isfinite(size) else 0, square(f.columns.root_weight))


cdef void measure_size(Certificate* self) noexcept nogil:
    cdef Findings* found = &self.found
    found.decrease = max(0.0, null_objective(self) - found.objective - found.noise)
    found.size = min(fabs(found.objective), found.decrease)
    found.scale = as_scale(self.problem.f, fabs(null_objective(self)) + self.null.terms)
    if not found.scale and self.lower_bound == 0:  # F* is known to be 0
        found.scale = INFINITY
    self.newton.decrease = found.decrease
    self.newton.negligible = NEGLIGIBLE_SHARE * self.problem.settings.tol * found.size


cdef inline bint is_fitted_by_intercept(Certificate* self, const double* x) noexcept nogil:
    """F at the null point is mere rounding, and not because x has added to that. Under a log link,
    a change of 1 in eta does not."""
    cdef Smooth* f = self.problem.f
    return (self.lower_bound == 0 and self.found.scale <= ZERO_ROUNDING * self.found.rounding
            and is_built_in(f) and magnitude_of(f, x) <= f.has_asymptote * f.columns.root_weight)


cdef void measure_objective(Certificate* self, const Candidate* point) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Findings* found = &self.found
    p.f.estimate_rounding(p.f, point.x)
    cdef double g_value = penalty(p.g, p.scale, point.x), squares = 0
    cdef double g_noise = ROUNDING * DBL_EPSILON * fabs(g_value)
    cdef idx i
    found.objective, found.noise = point.value + g_value, p.f.last.value_noise + g_noise
    found.penalty, found.rounding = g_value, p.f.last.cancellation + g_noise
    measure_size(self)
    if is_fitted_by_intercept(self, point.x):
        found.scale = INFINITY
    found.stuck_share = max(STUCK_SHARE, sqrt(p.f.epsilon))  # for an f in single precision
    found.is_exact, found.bound, found.proof = p.f.last.exact, INFINITY, BY_GAP
    found.is_singular = found.has_tiny_misses = False
    found.flat_rounding, found.last_digits = flat_rounding(p, point.x), 0
    if found.objective + found.noise < self.lower_bound and not p.g.may_violate:
        self.lower_bound = floor_of(p)  # an own term has changed, or is rounded more than it shows
    if p.f.hessian.concavity:
        for i in range(p.size):
            squares += square(p.f.columns.norms[i // p.f.width] * point.x[i])
    found.allowance = p.f.hessian.concavity * squares


cdef double judge_violation(Certificate* self, const double* x, double level) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double violation = sum_violation(p.sum, x), rest = INFINITY
    if violation > HOLDS and self.excuses_tiny_misses:
        rest = violation_beyond(p.sum, x, max(level, tiny_bound_level(p.size, x)))
    self.found.has_tiny_misses = rest <= HOLDS
    return rest if rest <= HOLDS else violation


cdef void examine(Certificate* self, Candidate point) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Findings* found = &self.found
    measure_objective(self, &point)
    if p.g.is_iterative and p.sum:  # it tells its own rounding, to which no outlier adds
        found.rounding = p.f.last.cancellation
    found.prox_gap = p.scale * prox_error(p.g).prox_gap
    found.rounding += prox_rounding(p)
    found.violation = prox_error(p.g).violation
    if p.g.may_violate and found.violation <= HOLDS:
        found.violation = judge_violation(self, point.x, 0)
    find_subgradient(self, &point)
    prove_by_gap(self, &point)


cdef bint certificate_init(Certificate* self, Problem* p) noexcept nogil:
    self.problem, self.hidden_slope = p, NAN
    self.subgradient = doubles(&p.env, (3 + p.g.has_multiplier) * p.size)
    if not self.subgradient:
        return False
    self.dual_gradient = self.subgradient + p.size
    self.null.x = self.dual_gradient + p.size
    self.metric = self.null.x + p.size if p.g.has_multiplier else NULL
    if self.metric:
        measure_multiplier_metric(self)
    return True


cdef void certificate_begin(Certificate* self, bint has_rows) noexcept nogil:
    cdef Problem* p = self.problem
    self.found.allowance, self.excuses_tiny_misses = 0, False
    self.lower_bound, self.glimpsed_bound = floor_of(p), -INFINITY
    self.has_gap = has_rows or proven_mu(p) > 0 or has_dual(p)
    if not has_rows:
        measure_null_point(self)
    elif not self.null.is_measured:
        self.null.value = INFINITY
