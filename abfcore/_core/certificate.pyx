"""See certificate.pxd."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt
from libc.string cimport memset

from abfcore.capi cimport ABF_CALLBACK, ABF_CONVERGED, ABF_DIVERGED, ABF_INFEASIBLE, ABF_STALLED
from abfcore._core.kernels cimport abf_measures, idx
from abfcore._core.support cimport (
    add_scaled, all_finite, clear, copy, count_nonzero, dot, doubles, fill, halted, kernels,
    largest_magnitude, next_nonzero, norm, ratio_of, scratch, square,
)
from abfcore._core.smooth cimport (
    Evaluation, Smooth, USUAL, evaluate, intercept_rounding, is_constant, is_linear, magnitude_of,
)
from abfcore._core.recurrence cimport Abf, abf_subgradient, metric_square
from abfcore._core.program cimport HOLDS, Program, Standing, read_bounds
from abfcore._core.prox cimport Prox, Site, penalty, prox_error
from abfcore._core.sums cimport sum_is_solved_directly
from abfcore._core.problem cimport (
    Enough, Problem, apply_prox, end_solve, end_unbounded, has_ended, must_stop, proven_mu,
)

include "certificate/tuning.pxi"
include "certificate/trail.pxi"
include "certificate/gap.pxi"
include "certificate/null_point.pxi"
include "certificate/examine.pxi"
include "certificate/program.pxi"
include "certificate/recession.pxi"


cdef inline double target_of(const Findings* found, double tol) noexcept nogil:
    return tol * found.size + found.allowance


cdef Verdict apply_rule(const Findings* found, double tol, int state) noexcept nogil:
    cdef double target = target_of(found, tol)
    cdef bint has_digits = found.error <= tol or found.has_iterative_prox
    cdef bint has_gap = isfinite(found.bound) or found.has_strong_gap
    cdef bint lacks_gap = not found.expects_gap or (state & IS_STUCK and not has_gap)
    cdef bint by_gap = found.presumed_gap <= target
    # A step that is far too short also makes a short trail, so the subgradient must agree.
    cdef bint by_estimate = lacks_gap and found.estimated_gap <= target and (
        found.error <= (sqrt(tol) if found.has_iterative_prox else tol))
    cdef bint by_rounding = (found.stuck_roundings <= STUCK_ROUNDING if state & IS_STUCK
                             else found.roundings <= ROUNDING)
    if found.violation > HOLDS:
        return GO_ON
    if found.is_enough:
        return PASSES_BY_GAP if found.is_exact else INEXACT
    if not (isfinite(found.objective) and (by_gap or by_estimate or by_rounding)):
        return GO_ON
    if by_gap and not (has_digits or found.residual == INFINITY or state & HAS_TRIED_DIGITS):
        return GO_ON  # the gap may still leave sqrt(tol) in x
    if not found.is_exact:
        return INEXACT
    if not found.gap <= target:
        if not state & IS_SCRUTINISED:
            return SCRUTINISE
        if found.rounding_matters or (state & IS_IN_DOUBT and found.proved_gap_matters):
            return SWAMPED
    if by_gap:
        return PASSES_BY_GAP
    return PASSES_BY_SUBGRADIENT if by_estimate or not found.expects_gap else PASSES_BY_ROUNDING


cdef Verdict decide(Certificate* self, int state) noexcept nogil:
    cdef Problem* p = self.problem
    cdef bint is_last = state & IS_STUCK or must_stop(p, 0)
    cdef double tol = max(p.settings.tol, p.settings.acceptable_tol if is_last else 0)
    if self.first_pass < 0 and self.found.presumed_gap <= target_of(&self.found, tol):
        self.first_pass = p.report.nit
    if is_last or p.report.nit > 2 * self.first_pass + DIGIT_ITERATIONS:
        state |= HAS_TRIED_DIGITS
    cdef Verdict verdict = apply_rule(&self.found, tol, state)
    if verdict == SWAMPED:
        end_solve(p, ABF_STALLED, "Rounding swamps the objective: columns are nearly dependent, "
                  "or x0 is far out. Centre or rescale them, add a ridge or drop x0.")
    elif verdict > SWAMPED:
        trust_bound(self)
        end_solve(p, ABF_CONVERGED,
                  "The duality gap is within the tolerance." if verdict == PASSES_BY_GAP else
                  "The answer is as good as rounding allows." if verdict == PASSES_BY_ROUNDING else
                  "The subgradient is within the tolerance.")
    return verdict


cdef bint is_negligible(Certificate* self, double decrease, double objective) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double size = min(fabs(objective), max(0.0, null_objective(self) - objective))
    return decrease <= max(p.f.last.cancellation + ROUNDING * DBL_EPSILON * size,
                           NEGLIGIBLE * p.settings.tol * size)


cdef bint certificate_init(Certificate* self, Problem* p) noexcept nogil:
    self.problem = p
    self.subgradient = doubles(&p.env, (3 + p.g.has_multiplier) * p.size)
    if not self.subgradient:
        return False
    self.forgiven_gradient = self.subgradient + p.size
    self.null.x = self.forgiven_gradient + p.size
    self.metric = self.null.x + p.size if p.g.has_multiplier else NULL
    return True


cdef void certificate_begin(Certificate* self, bint has_program) noexcept nogil:
    cdef Problem* p = self.problem
    self.first_pass = -1
    self.found.allowance = 0
    self.lower_bound = -INFINITY if p.g.is_opaque else p.f.floor  # no built-in g is negative
    self.glimpsed_bound = -INFINITY
    expect_exact_fit(self, False)
    clear_trail(self)
    if not has_program:
        measure_null_point(self)
    elif not self.null.is_measured:
        self.null.value = INFINITY


cdef void expect_exact_fit(Certificate* self, bint expected) noexcept nogil:
    cdef Problem* p = self.problem
    self.expects_gap = proven_mu(p) > 0 or (has_dual(p) and (expected or not p.g.loose))


cdef void report_findings(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    p.report.objective, p.report.residual = self.found.objective, self.found.residual
    p.report.violation = self.found.violation
    copy(p.f.width, p.f.last.intercept, p.report.intercept)


cdef void trust_bound(Certificate* self) noexcept nogil:
    self.lower_bound = max(self.lower_bound, self.found.bound)


cdef double gap_at(Certificate* self, double objective) noexcept nogil:
    if self.problem.report.status == ABF_INFEASIBLE:
        return NAN
    if self.expects_gap and isfinite(self.lower_bound) and isfinite(objective):
        return max(0.0, objective - self.lower_bound) + 2 * self.found.allowance
    return NAN


cdef void glimpse(Certificate* self, Candidate point) noexcept nogil:
    cdef Problem* p = self.problem
    if not (p.f.last.exact and has_dual(p)) or gap_forgives_rounding(p):
        return
    cdef double objective = point.value + penalty(p.g, p.scale, point.x)
    cdef double noise = p.f.last.value_noise + ROUNDING * DBL_EPSILON * fabs(objective)
    self.glimpsed_bound = max(self.glimpsed_bound, objective - noise - dual_gap(self, &point))


cdef void observe(Certificate* self, const double* x, double objective, double residual,
                  bint restarted) noexcept nogil:
    cdef Problem* p = self.problem
    if p.watcher.call == NULL or halted(&p.env):
        return
    cdef double gap = gap_at(self, objective)
    cdef double glimpsed = max(0.0, objective - self.glimpsed_bound) + 2 * self.found.allowance
    if p.watcher.call(p.watcher.context, p.report.nit, x, objective,
                      glimpsed if glimpsed < gap else gap, residual, restarted):
        p.env.halt = ABF_CALLBACK
