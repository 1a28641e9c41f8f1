"""See working_set.pxd."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, log, sqrt
from libc.string cimport memset

from abfcore.capi cimport ABF_CALLBACK
from abfcore._core.kernels cimport abf_measures, abf_separable, abf_vectors, idx
from abfcore._core.costs cimport abf_step_cost, lbfgs_step_cost
from abfcore._core.support cimport (
    absolute_sum, add_scaled, all_finite, copy, count_nonzero, doubles, fill, gather, halted,
    kernels, largest_magnitude, norm, ratio_of, scatter, scratch, square, uses,
)
from abfcore._core.planner cimport (
    ABF_STEPS, ACTIVE_SET, CG_STEPS, FACTORED_CG, FinishFacts, IterationFacts, LBFGS_STEPS,
    MAX_GRAM_ORDER, Method, PROXIMAL_LBFGS_STEPS, SEMISMOOTH_NEWTON, SMO, choose_finish,
    choose_iteration,
)
from abfcore._core.smooth cimport (
    Costs, Evaluator, GUESS_WILL_DO, Precision, SUMMED_ROUNDING, Smooth, USUAL, evaluate,
    evaluate_selected,
)
from abfcore._core.damped_newton cimport DampedNewton, Trial, run_damped_newton, within_rounding
from abfcore._core.conjugate_gradients cimport ConjugateGradients, cg_restart, cg_step
from abfcore._core.recurrence cimport (
    Abf, BROKEN, Outcome, STEPPED, abf_advance, abf_resize, abf_resume, abf_subgradient,
    metric_square, swap_points,
)
from abfcore._core.prox cimport Prox, Site, penalty
from abfcore._core.problem cimport (
    Point, Problem, apply_prox, configure_abf, end_not_convex, end_stalled, evaluate_point,
    find_start, fit_metric, has_ended, must_stop, proven_mu, saw_concavity, start_solving,
    start_verifying,
)
from abfcore._core.factor cimport clear_factor
from abfcore._core.certificate cimport (
    Candidate, glimpse, has_dual, log_round, observe, report_findings,
)
from abfcore._core.rays cimport mark_point, may_recede, recedes
from abfcore._core.stopping cimport (
    EVALUATE_AGAIN, GO_ON, HAS_MOVED, Review, Stopping, assess, fit_unpenalised, is_slow, review,
    shrinkage_needed,
)
from abfcore._core.lbfgs cimport add_pair, apply_inverse, lbfgs_advance, reset_pairs, start_lbfgs
from abfcore._core.model cimport (
    Model, active_set_cost, allow_single_precision, borrow_full_gram, choose_product, drop_gram,
    forget_products, gram_is_complete, model_change, model_diagonal, model_gradient, model_init,
    model_keep, model_product, model_resize, note_pace, product_cost, run_active_set, run_smo,
    smo_cost, update_by_bfgs,
)
from abfcore._core.selection cimport (
    Evidence, adopt_choice, choose_all, choose_features, empty_set, working_set_init,
)
from abfcore._core.semismooth cimport (
    FaceStepCost, SemismoothTask, factor_whole_face, forget_semismooth, needs_all_digits,
    precondition, price_face_step, run_semismooth, semismooth_init,
)

include "working_set/tuning.pxi"
include "working_set/restriction.pxi"
include "working_set/ridge.pxi"
include "working_set/watching.pxi"
include "working_set/lbfgs_start.pxi"
include "working_set/inner.pxi"
include "working_set/finishing.pxi"
include "working_set/newton.pxi"
include "working_set/review.pxi"


cdef void solve_on_working_sets(WorkingSetMethod* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Progress progress = Progress(0, 0, 0, INFINITY, INFINITY, False, False)
    cdef bint settled = False
    if not start_rounds(self):
        return
    while True:
        if review_point(self, &progress):
            continue
        log_round(self.certificate)
        if must_stop(p, 0):
            if fit_unpenalised(self.stopping) == HAS_MOVED:
                follow_review(self, HAS_MOVED)
                report_findings(self.certificate)
            return
        start_solving(p)
        if not update_working_set(self, &settled) or minimiser_is_missing(self, &progress):
            return
        if progress.has_stalled:
            end_stalled(p)
            return
        take_newton_steps(self, aim_of_round(self, settled))
        count_round(self, &progress, settled)


cdef bint start_rounds(WorkingSetMethod* self) noexcept nogil:
    cdef Problem* p = self.problem
    if full_gram_pays(self):
        work_in_place(self)
    self.abf_is_at_x = self.twin_has_set = False
    self.newton.start_residual = INFINITY
    self.newton.residual = 0
    self.newton.contraction = COLD_CONTRACTION * p.point.is_cold
    self.newton.damping = p.f.hessian.first_damping
    self.lbfgs_start.is_running = p.point.is_cold and not (p.f.is_quadratic or p.f.is_remote)
    self.lbfgs_start.steps = 0
    if self.factored_scale != p.scale and p.g.has_l2:
        clear_factor(&self.model.factor)
    self.factored_scale = p.scale
    p.evaluator.precision = GUESS_WILL_DO if p.settings.max_iter else USUAL
    cdef bint is_cold = p.point.is_cold, is_found = find_start(p)
    p.evaluator.precision = USUAL
    if is_found and is_cold and p.g.has_multiplier and p.settings.max_iter:
        start_at_vertex(self)
    return is_found


cdef bint working_set_method_init(WorkingSetMethod* self, Stopping* stopping) noexcept nogil:
    cdef Problem* p = stopping.problem
    cdef Smooth* f = p.f
    self.problem, self.certificate, self.stopping = p, stopping.certificate, stopping
    self.takes_everything = (not p.g.on_rows or f.features <= FEW_FEATURES or p.g.width != f.width
                             or not (has_kinks(p.g) or f.is_remote) or not uses("working sets"))
    if not self.takes_everything:
        self.excess = doubles(&p.env, p.size)
    working_set_init(&self.set, &p.env, f.features, f.width, p.g.block_of, p.g.block_count)
    model_init(&self.model, f, self.set.features, p.settings.tol)
    semismooth_init(&self.semismooth, &self.model)
    return not p.env.error.code


cdef void forget_rounds(WorkingSetMethod* self) noexcept nogil:
    clear_factor(&self.model.factor)
    allow_single_precision(&self.model, True)
    self.newton.is_linearized = False
    self.abf.step = 0
    self.is_factored = False
    forget_products(&self.model)
    forget_semismooth(&self.semismooth)
    if not self.takes_everything:
        empty_set(&self.set)
        drop_gram(&self.model)


cdef void forget_hessian(WorkingSetMethod* self) noexcept nogil:
    self.newton.is_linearized &= self.problem.f.is_quadratic


cdef void abandon_rounds(WorkingSetMethod* self) noexcept nogil:
    forget_rounds(self)
    drop_gram(&self.model)
    self.is_stale = True
