"""See problem.pxd."""

from libc.math cimport INFINITY, isfinite, sqrt

from abfcore.capi cimport (
    ABF_CALLBACK, ABF_DIVERGED, ABF_INFEASIBLE, ABF_MAX_ITER, ABF_MAX_TIME, ABF_MODE_CONVEX,
    ABF_MODE_STRONGLY_CONVEX, ABF_STALLED,
)
from abfcore._core.kernels cimport abf_separable, idx
from abfcore._core.support cimport (
    Env, RUNNING, Rule, all_finite, check_values, clear, copy, halted, reject, start_clock, uses,
)
from abfcore._core.smooth cimport (
    Evaluator, USUAL, evaluate, is_built_in, is_constant, smooth_lipschitz,
)
from abfcore._core.recurrence cimport Abf, Oracle, Terms, abf_invert_curvatures, abf_mend_curvatures
from abfcore._core.prox cimport Prox, prox_apply
from abfcore._core.sums cimport enter_base, has_opaque_base

cdef double HEAD_START = 200  # for t: more speeds ill-conditioned runs, and wastes more restarts
cdef double ENDLESS_STEP = 1e150  # its prox is a minimiser of g
cdef double LEAST_STEP = 1e-100  # for the caller's own prox, which may not project at a step of 0
cdef double NULL_CURVATURE = 100  # times sqrt(epsilon): rounding along a null direction of Q

cdef enum Start:  # in the order they are tried
    AS_GIVEN
    INNER_POINT
    ZERO


cdef int check_option(Env* env, const char* name, double value, Rule rule) noexcept nogil:
    return check_values(env, name, 1, &value, rule)


cdef int choose_mode(Problem* p) noexcept nogil:
    p.mu = 0 if p.settings.mode == ABF_MODE_CONVEX else p.settings.mu or proven_mu(p)
    if p.settings.mode == ABF_MODE_STRONGLY_CONVEX and not p.mu > 0:
        return reject(&p.env, "mu", "must be positive in strongly convex mode: give it, or use "
                      "a ridge or an elastic net")
    return 0


cdef int begin_solve(Problem* p) noexcept nogil:
    start_clock(&p.env, p.settings.max_time or INFINITY)
    p.report = Report(RUNNING, NULL, 0, INFINITY, INFINITY, 0, p.report.intercept, NULL, NULL)
    p.evaluator, p.env.prox_gave_nan = Evaluator(p.f, USUAL, 0), False
    if p.f.forget:
        p.f.forget(p.f)
    return choose_mode(p)


cdef double lipschitz_of(Problem* p) noexcept nogil:
    cdef double found = p.lipschitz or smooth_lipschitz(p.f)
    if not halted(&p.env):
        p.lipschitz = found
    return found


cdef void apply_prox(Problem* p, double t, double* x) noexcept nogil:
    copy(p.size, x, p.prox_input)
    p.g.apply(p.g, p.prox_input, t, p.ones, x)


cdef void enter_domain(Problem* p, double* x) noexcept nogil:
    if p.sum and p.g.is_iterative and not has_opaque_base(p.sum):
        enter_base(p.sum, x)
    else:
        apply_prox(p, LEAST_STEP * p.g.is_opaque, x)


cdef void place_unused_features(Problem* p, double* x) noexcept nogil:
    cdef const abf_separable* g = p.g.separable
    cdef idx i
    if not p.f.columns.has_zeros or p.f.ridge:
        return
    if g:
        for i in range(p.size):
            if p.f.columns.norms[i // p.f.width] == 0:
                x[i] = max(g.lower[i], min(g.upper[i], 0.0))
    elif is_constant(p.f) and not (p.g.is_opaque or p.g.is_iterative):
        clear(p.size, x)
        apply_prox(p, ENDLESS_STEP, x)


cdef void evaluate_point(Problem* p) noexcept nogil:
    if not p.point.is_evaluated:
        p.point.value = evaluate(&p.evaluator, p.point.x, p.point.gradient)
        p.point.is_evaluated = True


cdef void freeze_hessian(Problem* p, double damping) noexcept nogil:
    if p.f.hessian.freeze and not p.f.is_quadratic:
        p.f.hessian.freeze(p.f, damping)
        p.is_disturbed = True


cdef bint try_start(Problem* p, Start start) noexcept nogil:
    cdef Point* point = &p.point
    if start != AS_GIVEN:
        clear(p.size, point.x)
        point.is_feasible = point.is_evaluated = False
    if (start == INNER_POINT or point.is_cold) and p.f.domain.inner_point:
        if p.f.domain.inner_point(p.f, point.x):
            point.is_feasible = point.is_evaluated = False
    point.is_cold = False
    if not point.is_feasible and not p.g.is_opaque:
        apply_prox(p, 0, point.x)
        place_unused_features(p, point.x)
        point.is_feasible = True
    evaluate_point(p)
    return isfinite(point.value) and all_finite(p.size, point.gradient)


cdef bint find_start(Problem* p) noexcept nogil:
    if try_start(p, AS_GIVEN):
        return True
    # Not the caller's own f.
    if is_built_in(p.f) and (try_start(p, INNER_POINT) or try_start(p, ZERO)):
        return True
    p.report.objective = p.point.value
    end_not_finite(p)
    return False


cdef void configure_abf(Problem* p, Abf* abf, Oracle f, void* context, Prox* g) noexcept nogil:
    cdef const Settings* settings = &p.settings
    abf.terms = Terms(f, context, prox_apply, g, g.separable, g.origin, p.scale, p.f.epsilon, NULL)
    abf.rules.linear_schedule = settings.linear_schedule
    abf.rules.schedule_parameter = settings.schedule_parameter
    abf.rules.restarts = not settings.plain and uses("restart")
    abf.rules.adapts_step = not settings.plain and uses("adaptive step")
    abf.rules.head_start = HEAD_START if (abf.rules.restarts and not settings.has_schedule
                                          and uses("early momentum")) else 0


cdef void fit_metric(Problem* p, Abf* abf, Prox* g) noexcept nogil:
    abf.rules.mu = p.mu / abf_mend_curvatures(abf)
    if g.fit_metric:
        g.fit_metric(g, abf.v.inverse_metric)
    abf_invert_curvatures(abf)


cdef bint saw_concavity(Problem* p, const Abf* abf) noexcept nogil:
    """Losses are convex by construction, and a Q beside them has been tested by itself."""
    if is_built_in(p.f) and not (p.f.may_be_unbounded and p.f.is_quadratic):
        return False
    return abf.negative_curvature < (0 if not p.f.may_be_unbounded else
                                     -NULL_CURVATURE * sqrt(p.f.epsilon)
                                     - p.f.hessian.tolerated_concavity)


cdef void end_solve(Problem* p, int status, const char* message) noexcept nogil:
    if p.report.status == RUNNING:
        p.report.status = status
        p.report.message = message


cdef void end_stalled(Problem* p) noexcept nogil:
    end_solve(p, ABF_STALLED,
              "Progress stalled before the tolerance was met: the data are separable or nearly so, "
              "or the problem is too ill-conditioned. Add a ridge, rescale it or loosen tol."
              if p.f.has_asymptote and not proven_mu(p) else
              "Progress stalled before the tolerance was met: the problem is too "
              "ill-conditioned, or the gradient too inexact. Rescale it or loosen tol.")


cdef void end_not_convex(Problem* p) noexcept nogil:
    end_solve(p, ABF_DIVERGED, "f is not convex: Q is indefinite (not positive semidefinite)."
              if p.f.is_quadratic else
              "The values of f contradict its gradient: the gradient is wrong, or f is not "
              "convex." if p.f.last.not_convex else
              "f has negative curvature: it is not convex, or its gradient is wrong.")


cdef void end_not_finite(Problem* p) noexcept nogil:
    """A built-in f that was finite somewhere is not at fault: the steps are, or an own prox."""
    if (is_built_in(p.f) and not p.env.prox_gave_nan and isfinite(p.report.objective)
            and not p.settings.plain):
        end_stalled(p)
    end_solve(p, ABF_DIVERGED, "The value, gradient or prox is NaN or inf at the start, or for "
              "every step tried. Check the callbacks, and that x0 lies in the domain of f.")


cdef void end_on_ray(Problem* p, int status, const char* message) noexcept nogil:
    if p.report.status == RUNNING:
        p.env.info.proof = "ray"
    end_solve(p, status, message)


cdef void end_unbounded(Problem* p, const double* ray) noexcept nogil:
    cdef const char* message = "There is no minimiser: the objective is unbounded below."
    if ray and p.report.status == RUNNING:
        p.report.descent = ray
        end_on_ray(p, ABF_DIVERGED, message)
    end_solve(p, ABF_DIVERGED, message)


cdef void end_infeasible(Problem* p) noexcept nogil:
    end_on_ray(p, ABF_INFEASIBLE, "The problem is infeasible: the constraints cannot all hold.")


cdef void end_at_limit(Problem* p) noexcept nogil:
    if p.env.halt == ABF_CALLBACK:
        end_solve(p, ABF_CALLBACK, "The callback stopped the solve.")
    elif p.env.halt == ABF_MAX_TIME:
        end_solve(p, ABF_MAX_TIME, "The time limit max_time was reached before convergence.")
    else:
        end_solve(p, ABF_MAX_ITER, "The iteration limit max_iter was reached before convergence.")
