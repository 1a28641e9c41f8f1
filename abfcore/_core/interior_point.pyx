"""See interior_point.pxd."""

from libc.math cimport INFINITY, fabs, isfinite

from abfcore.capi cimport ABF_CALLBACK, ABF_CONVERGED
from abfcore._core.kernels cimport idx
from abfcore._core.support cimport (
    add_scaled, all_finite, clear, copy, count_nonzero, dot, doubles, halted, integers,
    largest_magnitude, mirror_rows, norm, square, uses,
)
from abfcore._core.planner cimport MAX_GRAM_ORDER, ProblemFacts, affordable_factor
from abfcore._core.matrix cimport Entries
from abfcore._core.rows cimport (
    EXACT, HOLDS, Row, Rows, add_entries, add_entry, add_row, add_to_scatter, drop_unseen_entries,
    empty_scatter, is_farkas_ray, rows_free, rows_init, rows_multiply, scatter_init,
    slope_at_infinity,
)
from abfcore._core.kkt cimport add_hessian_product, kkt_can_iterate
from abfcore._core.smooth cimport (
    ALL_DIGITS, SUMMED_ROUNDING, Smooth, evaluate, gradient_noise, magnitude_of,
)
from abfcore._core.damped_newton cimport DampedNewton, Trial, run_damped_newton
from abfcore._core.conic_program cimport (
    ConicProgram, Ending, INFEASIBLE, SOLVED, UNBOUNDED, UNFINISHED, balance_by_bounds,
    clear_roundoff, clip_to_bounds, drop_least_bounds, enter_anchor, has_far_kinks, leave_anchor,
    program_begin, program_forget, program_init, program_pass_cost, program_plan, program_set_scale,
    program_step, purify_multipliers, set_compliance,
)
from abfcore._core.prox cimport penalty, prox_error
from abfcore._core.sums cimport (
    adopt_farkas_ray, adopt_multipliers, enter_base, forget_multipliers, sum_as_rows, sum_violation,
)
from abfcore._core.problem cimport (
    Problem, Report, apply_prox, end_infeasible, end_not_convex, end_stalled, end_unbounded,
    evaluate_point, find_start, has_ended, must_stop, proven_mu, start_solving, start_verifying,
)
from abfcore._core.certificate cimport (
    DualPoint, Findings, Ray, examine_if_infeasible, examine_rows, falls_along, falls_at_horizon,
    is_enough, log_round, observe, report_findings,
)
from abfcore._core.rays cimport recedes
from abfcore._core.stopping cimport HAS_MOVED, Stopping, review_rows

cdef double GOAL_MARGIN = 0.1  # of the gap that the tolerance allows
cdef double LOOSEST_GAP = 1e-6  # relative: further from the answer, polishing seldom finds it
cdef double CLEAR_GAP = 16  # times its rounding
cdef double LOST_GAP = 1e-3  # relative: a warm round that ends above it is done again from 0
cdef double TIGHTENING = 0.01  # of the goal, in each round that has gained nothing
cdef double PROGRESS = 0.5  # of the least gap
cdef idx QUADRATIC_STALLS = 4, NEWTON_STALLS = 6
cdef double NEAR_ERROR = 1e-9  # of the subgradient: from here on the model of f corrects y well

# The line search.
cdef double MOST_REMAINDER = 0.9  # of length * d' H d: then F falls by the rest of that
cdef double MOST_GROWTH = 1e12  # of A x, in one step
cdef double SHORTEST_STEP = 1e-24
cdef double LONG_STEP = 0.01  # of a typical eta: one that ends a solve hints at a ray
cdef idx FIRST_RAY_SEARCH = 12, RAY_SEARCH_INTERVAL = 4  # rounds

include "interior_point/hessian.pxi"
include "interior_point/newton.pxi"

cdef struct SumProgress:
    idx rounds, stalls
    double objective, gap, error, violation  # the least so far
    bint has_projected

cdef SumProgress NO_PROGRESS = SumProgress(0, 0, INFINITY, INFINITY, INFINITY, INFINITY, False)


cdef void analyse_sum(InteriorPoint* self, Stopping* stopping, ProblemFacts* facts,
                      InteriorPoint* earlier) noexcept nogil:
    cdef Problem* p = stopping.problem
    cdef ConicProgram* program = &self.program
    self.problem, self.certificate, self.stopping = p, stopping.certificate, stopping
    facts.obstacle, facts.factor_cost = NULL, INFINITY
    program_init(program, &p.env, p.size)
    if not (p.f.subset.select or is_zero(p.f)):
        facts.obstacle = "The interior-point method needs a Hessian, and f has no stored columns."
    elif not sum_as_rows(p.sum, &program.rows):
        facts.obstacle = (
            "The interior-point method needs g as sparse rows, and a part of this sum "
            "has no such form, or too many entries.")
    else:
        self.own_rows, self.own_columns = program.rows.count, program.rows.columns
        if plan_hessian(self):
            facts.pass_cost = p.f.cost + program_pass_cost(program)
            facts.may_iterate = (
                self.form in (NO_HESSIAN, DIAGONAL) and not facts.has_iterated
                and kkt_can_iterate(&program.rows, &program.curvature) and uses("CG for sums"))
            program.cg_allowance = facts.cg_allowance
            if program_plan(program, affordable_factor(facts), &earlier.program if earlier
                            else NULL):
                self.y = doubles(&p.env, 2 * program.rows.count + 3 * program.rows.columns)
            if self.y or program.kkt.cost > affordable_factor(facts):  # else it was stopped
                facts.factor_cost = program.kkt.cost
    if not self.y:
        rows_free(&program.rows)
        return
    self.correction = self.y + program.rows.count
    self.saved = self.correction + program.rows.columns


cdef void forget_interior_point(InteriorPoint* self) noexcept nogil:
    if self.y:
        program_forget(&self.program)


cdef bint is_best(const Report* report, const Report* best) noexcept nogil:
    """Nearer to feasible, or else lower."""
    if not isfinite(report.objective) or report.violation > max(HOLDS, best.violation):
        return False
    return best.violation > HOLDS or report.objective <= best.objective


cdef bint sum_has_stalled(InteriorPoint* self, SumProgress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    cdef double gap = min(found.bound,
                          found.prox_gap) if self.error <= p.settings.tol else found.bound
    progress.stalls += 1
    if HOLDS < progress.violation and found.violation < PROGRESS * progress.violation:
        progress[0] = SumProgress(progress.rounds, 0, found.objective, gap, self.error,
                                  found.violation, progress.has_projected)
    elif found.violation > max(HOLDS, progress.violation):
        pass
    elif found.objective < progress.objective - found.noise - (
            p.settings.tol * size_of_objective(self)):
        progress.stalls, progress.objective = 0, found.objective
    elif gap < PROGRESS * progress.gap:
        progress.stalls, progress.gap = 0, gap
    elif p.settings.tol < self.error < PROGRESS * progress.error:  # under a constant in F
        progress.stalls, progress.error = 0, self.error
    return progress.stalls >= (QUADRATIC_STALLS if p.f.is_quadratic else NEWTON_STALLS)


cdef inline double size_of_objective(InteriorPoint* self) noexcept nogil:
    return min(fabs(self.certificate.found.objective), self.certificate.found.decrease)


cdef bint sum_recedes(InteriorPoint* self) noexcept nogil:
    """Along an asymptote of f, the steps do not shrink."""
    cdef Problem* p = self.problem
    if not p.f.has_asymptote or proven_mu(p) > 0:
        return False
    copy(p.size, p.point.x, self.step)
    add_scaled(p.size, -1, self.earlier, self.step)
    if not magnitude_of(p.f, self.step) > LONG_STEP * p.f.columns.root_weight:
        return False
    if not recedes(&self.stopping.rays, p.point.x, self.step, True):
        examine_with_multipliers(self, True)  # the search left f elsewhere
    return has_ended(p)


cdef bint has_passed(InteriorPoint* self) noexcept nogil:
    """A polished point can do no better, which saves the solve for the null point."""
    cdef const Findings* found = &self.certificate.found
    cdef double tol = self.problem.settings.tol
    return is_enough(found, tol, is_polished(self) and found.bound <= tol * fabs(found.objective))


cdef inline bint would_pass_if_stuck(InteriorPoint* self) noexcept nogil:
    cdef const Findings* found = &self.certificate.found
    return found.violation <= EXACT and is_enough(found, self.problem.settings.tol, True)


cdef bint passes_without_roundoff(InteriorPoint* self) noexcept nogil:
    """Entries and multipliers of 0, and an F of 0, are only met exactly. Otherwise the point
    stays."""
    cdef Problem* p = self.problem
    cdef ConicProgram* program = &self.program
    cdef idx n = program.rows.columns
    cdef bint was_corrected = self.is_corrected
    copy(n, program.point.x, self.saved)
    copy(program.rows.count, self.y, self.saved + n)
    copy(n, self.correction, self.saved + n + program.rows.count)
    if not clear_roundoff(program, self.y):
        return False
    cdef Findings before = self.certificate.found
    copy(p.size, program.point.x, p.point.x)
    clip_point(self)
    clear(n, self.correction)  # it has made up for that roundoff
    self.is_corrected = True
    examine_with_multipliers(self)
    if not would_pass_if_stuck(self) and correct_multipliers(self):
        examine_with_multipliers(self)
    if would_pass_if_stuck(self):
        return True
    copy(n, self.saved, program.point.x)
    copy(p.size, self.saved, p.point.x)
    copy(self.own_rows, self.saved + n, self.y)
    copy(n, self.saved + n + program.rows.count, self.correction)
    p.point.is_evaluated, self.certificate.found, self.is_corrected = False, before, was_corrected
    return False


cdef void examine_answer(InteriorPoint* self, idx rounds) noexcept nogil:
    """With corrected multipliers, if those are all that it lacks and they give a lower bound."""
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    if not rounds and p.f.is_quadratic:  # the first round needs no bound
        evaluate_point(p)
        if examine_if_infeasible(self.certificate):
            anchor_program(self)
            report_findings(self.certificate)
            self.error = 1
            return
    examine_with_multipliers(self)
    cdef double bound = found.bound
    if not rounds or (has_passed(self) and self.error <= p.settings.tol):
        return
    copy(self.program.rows.count, self.program.point.y, self.y)
    self.is_corrected = correct_multipliers(self)
    examine_with_multipliers(self)
    if has_passed(self) or passes_without_roundoff(self):
        return
    self.is_corrected &= found.bound <= bound
    examine_with_multipliers(self)


cdef bint gap_may_close(InteriorPoint* self, const SumProgress* progress) noexcept nogil:
    """A program with a gap well above its rounding is solved once more, about its point."""
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    return p.f.is_quadratic and p.g.may_violate and not progress.stalls and found.bound > max(
        CLEAR_GAP * found.rounding, p.settings.tol * fabs(found.objective))


cdef bint only_rounding_is_left(InteriorPoint* self, idx stalls) noexcept nogil:
    """Further rounds may then only lose the point. Before any stall that takes a polished one."""
    cdef const Findings* found = &self.certificate.found
    cdef double tol = self.problem.settings.tol
    if not stalls and (is_enough(found, tol, False) or not has_passed(self)):
        return False
    return (found.violation <= (HOLDS if stalls and found.scale else EXACT) and found.is_exact
            and self.error <= tol and is_enough(found, tol, True))


cdef void review_sum(InteriorPoint* self, SumProgress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    cdef idx rounds = progress.rounds
    self.certificate.excuses_tiny_misses = rounds > (
        0 if self.program.tiny_bound or self.program.least_bound else 1)
    examine_answer(self, rounds)
    if not (found.is_exact or found.violation > HOLDS) and (
            (rounds and self.error <= NEAR_ERROR) or progress.stalls or has_passed(self)):
        examine_with_multipliers(self, True)
    observe(self.certificate, p.point.x, p.report.objective, p.report.residual, False)
    if p.f.last.not_convex:
        end_not_convex(p)
    if has_ended(p) or p.env.halt == ABF_CALLBACK:
        return
    cdef bint may_gain = gap_may_close(self, progress)
    cdef bint is_stuck = sum_has_stalled(self, progress) or (
        not may_gain and only_rounding_is_left(self, progress.stalls))
    if rounds and (is_stuck or is_enough(found, p.settings.tol, False) or (
            rounds >= FIRST_RAY_SEARCH and rounds % RAY_SEARCH_INTERVAL == 0)):
        if sum_recedes(self):
            return
    self.stopping.has_tried = is_stuck or progress.stalls > 1
    if review_rows(self.stopping, self.error, is_stuck, True) == HAS_MOVED:
        examine_at(self, self.stopping.point.x, True)
        is_stuck = sum_has_stalled(self, progress)
        review_rows(self.stopping, self.error, is_stuck, False)
    if progress.stalls and not (progress.has_projected or has_ended(p)) and found.violation > HOLDS:
        progress.has_projected = True
        has_feasible_point(self)
    if is_stuck:
        end_stalled(p)


cdef inline bint is_lost(const Findings* found) noexcept nogil:
    return not (found.violation <= HOLDS and found.bound <= LOST_GAP * fabs(found.objective))


cdef void start_cold(InteriorPoint* self) noexcept nogil:
    """A start far larger than the answer leaves its rounding in every later point."""
    cdef Problem* p = self.problem
    program_forget(&self.program)
    clear(p.size, p.point.x)
    clip_point(self)
    self.is_corrected = False
    examine_with_multipliers(self)


cdef void solve_by_interior_point(InteriorPoint* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    cdef SumProgress progress = NO_PROGRESS
    cdef Report best = Report(0, NULL, 0, INFINITY, INFINITY, INFINITY, NULL, NULL, NULL)
    cdef double goal = INFINITY
    program_set_scale(&self.program, self.own_rows, p.scale)
    self.program.may_be_unbounded = not isfinite(p.f.floor)
    self.program.is_polished = False
    self.damping, self.is_corrected = p.f.hessian.first_damping, False
    p.evaluator.precision = ALL_DIGITS
    cdef bint is_warm = p.f.is_quadratic and (self.program.has_answer
                                              or count_nonzero(p.size, p.point.x))
    clip_point(self)
    if not find_start(p):
        return
    while True:
        start_verifying(p)
        review_sum(self, &progress)
        log_round(self.certificate)
        start_solving(p)
        if is_best(&p.report, &best):
            best = p.report
            copy(p.size, p.point.x, self.best)
        if must_stop(p, p.f.cost):
            break
        if progress.rounds == 1 and p.f.is_quadratic and is_lost(found) and (
                is_warm or drop_least_bounds(&self.program)):
            progress, is_warm = NO_PROGRESS, False
            start_cold(self)
        if progress.rounds and (p.f.is_quadratic or progress.stalls):
            goal = GOAL_MARGIN * p.settings.tol * size_of_objective(self)
            goal *= TIGHTENING ** progress.stalls
        copy(p.size, p.point.x, self.earlier)
        take_round(self, goal, max(0, progress.rounds - 1) if p.f.is_quadratic
                   else progress.stalls // 2 + progress.stalls // 5)
        progress.rounds += 1
    if not (p.report.status == ABF_CONVERGED or is_best(&p.report, &best) or p.env.error.code
            or best.objective == INFINITY):
        examine_at(self, self.best)
    if p.report.status == ABF_CONVERGED and found.objective - p.f.floor <= found.bound:
        clear(self.own_rows, self.y)  # every term is at its least
    adopt_multipliers(p.sum, &self.program.rows, self.y, p.scale)
