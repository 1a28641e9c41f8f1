"""See barrier.pxd."""

from libc.math cimport INFINITY, fabs, isfinite

from abfcore.capi cimport ABF_CALLBACK, ABF_CONVERGED
from abfcore._core.kernels cimport idx
from abfcore._core.support cimport (
    add_scaled, all_finite, clear, copy, count_nonzero, dot, doubles, halted, integers, mirror_rows,
    norm, square,
)
from abfcore._core.matrix cimport Entries
from abfcore._core.smooth cimport (
    Evaluator, MAX_GRAM_ORDER, SUMMED_ROUNDING, Smooth, evaluate, magnitude_of,
)
from abfcore._core.rows cimport (
    Row, Rows, add_entries, add_entry, add_row, add_to_scatter, empty_scatter, rows_free, rows_init,
    rows_multiply, scatter_init,
)
from abfcore._core.envelope cimport add_curved
from abfcore._core.program cimport (
    Ending, HOLDS, INFEASIBLE, Program, SOLVED, UNBOUNDED, UNFINISHED, clip_to_bounds,
    program_assess, program_begin, program_forget, program_init, program_plan, program_set_scale,
    program_step, set_compliance,
)
from abfcore._core.prox cimport penalty, prox_error
from abfcore._core.sums cimport adopt_multipliers, enter_base, forget_multipliers, sum_as_rows
from abfcore._core.problem cimport (
    Problem, Report, apply_prox, end_infeasible, end_not_convex, end_stalled, end_unbounded,
    evaluate_point, find_start, has_ended, must_stop, proven_mu,
)
from abfcore._core.certificate cimport (
    Certificate, Findings, IS_SCRUTINISED, IS_STUCK, SCRUTINISE, decide, examine_program, observe,
    recedes, report_findings,
)

cdef double LINEAR_PATIENCE = 20  # times as dear a factor: ABF is slow where f has no curvature
cdef double GOAL_MARGIN = 0.1  # of the gap that the tolerance allows
cdef double LOOSEST_GAP = 1e-6  # relative: further from the answer, polishing seldom finds it
cdef double TIGHTENING = 0.01  # of the goal, in each round that has gained nothing
cdef double PROGRESS = 0.5  # of the least gap
cdef idx QUADRATIC_STALLS = 3, NEWTON_STALLS = 6

# The line search, and the damping of the Hessian.
cdef double MOST_REMAINDER = 0.9  # of length * d' H d: then F falls by the rest of that
cdef double BACKTRACK = 0.4
cdef int MOST_TRIALS = 60
cdef double DAMPING_FACTOR = 8, LEAST_DAMPING = 1e-9, FIRST_DAMPING = 1e-4
cdef double LONG_STEP = 0.01  # of a typical eta: one that ends a solve hints at a ray
cdef idx FIRST_RAY_SEARCH = 12, RAY_SEARCH_INTERVAL = 4  # rounds

include "barrier/hessian.pxi"
include "barrier/round.pxi"

cdef struct Progress:
    idx rounds, stalls
    double objective, gap, error, violation  # the least so far


cdef void barrier_init(Barrier* self, Certificate* certificate) noexcept nogil:
    cdef Problem* p = certificate.problem
    cdef Program* program = &self.program
    self.problem, self.certificate = p, certificate
    if p.settings.plain or not (p.f.select or is_zero(p.f)):
        return
    program_init(program, &p.env, p.size)
    if sum_as_rows(p.sum, &program.rows):
        self.own_rows, self.own_columns = program.rows.count, program.rows.columns
        self.is_suited = plan_hessian(self) and program_plan(
            program, p.f.cost, 1 if count_nonzero(p.f.features, p.f.norms) else LINEAR_PATIENCE)
    if not self.is_suited:
        rows_free(&program.rows)


cdef void forget_barrier(Barrier* self) noexcept nogil:
    if self.is_suited:
        program_forget(&self.program)


cdef bint is_best(const Report* report, const Report* best) noexcept nogil:
    """Nearer to feasible, or else lower."""
    if not isfinite(report.objective) or report.violation > max(HOLDS, best.violation):
        return False
    return best.violation > HOLDS or report.objective <= best.objective


cdef bint has_stalled(Barrier* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    progress.stalls += 1
    if HOLDS < progress.violation and found.violation < PROGRESS * progress.violation:
        progress[0] = Progress(progress.rounds, 0, found.objective, found.estimated_gap,
                               found.error, found.violation)
    elif found.objective < progress.objective - p.f.last.value_noise - found.size * p.settings.tol:
        progress.stalls, progress.objective = 0, found.objective
    elif found.estimated_gap < PROGRESS * progress.gap:
        progress.stalls, progress.gap = 0, found.estimated_gap
    elif p.settings.tol < found.error < PROGRESS * progress.error:  # under a constant in F
        progress.stalls, progress.error = 0, found.error
    return progress.stalls >= (QUADRATIC_STALLS if p.f.is_quadratic else NEWTON_STALLS)


cdef bint minimiser_is_missing(Barrier* self) noexcept nogil:
    """Along an asymptote of f, the steps do not shrink."""
    cdef Problem* p = self.problem
    if not p.f.has_asymptote or proven_mu(p) > 0:
        return False
    copy(p.size, p.point.x, self.step)
    add_scaled(p.size, -1, self.earlier, self.step)
    if not magnitude_of(p.f, self.step) > LONG_STEP * p.f.root_weight:
        return False
    if not recedes(self.certificate, p.point.x, self.earlier):
        examine_point(self)  # the search left f elsewhere
    return has_ended(p)


cdef void review_point(Barrier* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    cdef idx rounds = progress.rounds
    examine_point(self)
    observe(self.certificate, p.point.x, p.report.objective, p.report.residual, False)
    if p.f.last.not_convex:
        end_not_convex(p)
    if has_ended(p) or p.env.halt == ABF_CALLBACK:
        return
    cdef int state = IS_STUCK * has_stalled(self, progress)
    cdef bint is_due = rounds >= FIRST_RAY_SEARCH and rounds % RAY_SEARCH_INTERVAL == 0
    cdef bint passes = decide(self.certificate, state) == SCRUTINISE
    if has_ended(p) or (rounds and (passes or is_due or state) and minimiser_is_missing(self)):
        return
    if passes:
        decide(self.certificate, state | IS_SCRUTINISED)
    if state:
        check_feasibility(self)
        end_stalled(p)


cdef void solve_with_barrier(Barrier* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Progress progress = Progress(0, 0, INFINITY, INFINITY, INFINITY, INFINITY)
    cdef Report best = Report(0, NULL, 0, INFINITY, INFINITY, INFINITY, NULL)
    cdef double goal = INFINITY
    program_set_scale(&self.program, self.own_rows, p.scale)
    self.damping = p.f.first_damping
    clip_point(self)
    p.point.is_evaluated = False
    if not find_start(p):
        return
    while True:
        review_point(self, &progress)
        if is_best(&p.report, &best):
            best = p.report
            copy(p.size, p.point.x, self.best)
        if must_stop(p, p.f.cost):
            break
        if progress.rounds and (p.f.is_quadratic or progress.stalls):
            goal = GOAL_MARGIN * p.settings.tol * self.certificate.found.size
            goal *= TIGHTENING ** progress.stalls
        copy(p.size, p.point.x, self.earlier)
        take_round(self, goal)
        progress.rounds += 1
    if not (p.report.status == ABF_CONVERGED or is_best(&p.report, &best) or p.env.error.code
            or best.objective == INFINITY):
        copy(p.size, self.best, p.point.x)
        p.point.is_evaluated = False
        examine_point(self)
    adopt_multipliers(p.sum, self.program.point.y, p.scale)
