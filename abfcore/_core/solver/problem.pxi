# The state that every way of solving shares: the terms, the options, the point and the outcome.


# Parts of the tuned path that the benchmark switches off, to measure what each gives.
cdef enum:
    NO_RESTART = 1
    NO_ADAPTIVE_STEP = 2
    NO_SCALING = 4
    NO_WORKING_SET = 8
    NO_POLISH = 16

cdef double ENDLESS_STEP = 1e150  # its prox is a minimiser of g


cdef inline double proven_mu(Problem* p) noexcept nogil:
    """Certificates rest on this, never on the option `mu`."""
    return p.f.mu + p.f.ridge + p.scale * p.g.mu


cdef void end_solve(Problem* p, int status, const char* message) noexcept nogil:
    if p.status == RUNNING:
        p.status = status
        p.message = message


cdef void end_stalled(Problem* p) noexcept nogil:
    end_solve(p, ABF_STALLED, "Progress stalled before the tolerance was met: the problem is too "
              "ill-conditioned, or the gradient too inexact. Rescale it or loosen tol.")


cdef inline bint saw_concavity(Problem* p) noexcept nogil:
    """Losses are convex by construction. Along a null direction of Q, curvature is rounding."""
    if p.f.may_be_unbounded:
        return p.abf.negative_curvature < -100 * sqrt(p.f.epsilon) - p.f.tolerated_concavity
    return not p.f.norms and p.abf.negative_curvature < 0


cdef void end_not_convex(Problem* p) noexcept nogil:
    end_solve(p, ABF_DIVERGED, "f is not convex: Q is indefinite (not positive semidefinite)."
              if p.f.is_quadratic else
              "The values of f contradict its gradient: the gradient is wrong, or f is not "
              "convex." if p.f.not_convex else
              "f has negative curvature: it is not convex, or its gradient is wrong.")


cdef void end_not_finite(Problem* p) noexcept nogil:
    end_solve(p, ABF_DIVERGED, "The value, gradient or prox is NaN or inf at the start, or for "
              "every step tried. Check the callbacks, and that x0 lies in the domain of f.")


cdef void end_unbounded(Problem* p) noexcept nogil:
    end_solve(p, ABF_DIVERGED, "There is no minimiser: the objective is unbounded below.")


cdef bint must_stop(Problem* p, double work) noexcept nogil:
    return interrupted(&p.env, work) or p.nit >= p.options.max_iter or p.status != RUNNING


cdef void end_at_limit(Problem* p) noexcept nogil:
    if p.env.halt == ABF_CALLBACK:
        end_solve(p, ABF_CALLBACK, "The callback stopped the solve.")
    elif p.env.halt == ABF_MAX_TIME:
        end_solve(p, ABF_MAX_TIME, "The time limit max_time was reached before convergence.")
    else:
        end_solve(p, ABF_MAX_ITER, "The iteration limit max_iter was reached before convergence.")


cdef inline double gap_at(Problem* p, double objective) noexcept nogil:
    if p.gap_decides and isfinite(p.lower_bound) and isfinite(objective):
        return max(0.0, objective - p.lower_bound) + 2 * p.concavity_allowance
    return NAN


cdef void observe(Problem* p, const double* x, double objective, double residual,
                  bint restarted) noexcept nogil:
    if p.observer != NULL and not halted(&p.env) and p.observer(
            p.observer_context, p.nit, x, objective, gap_at(p, objective), residual, restarted):
        p.env.halt = ABF_CALLBACK


cdef void evaluate_point(Problem* p) noexcept nogil:
    if not p.is_evaluated:
        p.value = smooth_evaluate(p.f, p.x, p.gradient)
        p.is_evaluated = True


cdef void project(Problem* p, double* x) noexcept nogil:
    """Onto the domain of g. Uses `work` and `subgradient`."""
    copy(p.size, x, p.work)
    fill(p.size, 1, p.subgradient)
    p.g.apply(p.g, p.work, 0, p.subgradient, x)


cdef void place_idle_features(Problem* p, double* x) noexcept nogil:
    """They have no curvature to scale a step by, so they go straight to the minimum of g."""
    cdef const abf_separable* g = p.g.separable
    cdef idx i
    if not p.f.has_idle or p.f.ridge:
        return
    if g:
        for i in range(p.size):
            if p.f.norms[i // p.f.width] == 0:
                x[i] = max(g.lower[i], min(g.upper[i], 0.0))
    elif is_constant(p.f) and not p.g.is_opaque:
        clear(p.size, p.work)
        fill(p.size, 1, p.subgradient)
        p.g.apply(p.g, p.work, ENDLESS_STEP, p.subgradient, x)


cdef inline bint is_finite_point(Problem* p) noexcept nogil:
    return isfinite(p.value) and all_finite(p.size, p.gradient)


cdef bint find_start(Problem* p) noexcept nogil:
    """Evaluates x in the domain of g. If f is not finite there, tries the usual starts."""
    cdef int attempt
    for attempt in range(3):
        if attempt:
            clear(p.size, p.x)
            p.is_feasible = p.is_evaluated = False
        if attempt == 1 or p.is_cold:
            if p.f.inner_point and p.f.inner_point(p.f, p.x):
                p.is_feasible = p.is_evaluated = False
        p.is_cold = False
        if not p.is_feasible and not p.g.is_opaque:
            project(p, p.x)
            place_idle_features(p, p.x)
            p.is_feasible = True
        evaluate_point(p)
        if is_finite_point(p):
            return True
        if not p.f.norms:  # the caller's own f
            break
    p.objective = p.value
    end_not_finite(p)
    return False


cdef void fit_metric(Abf* abf, Prox* g, double mu) noexcept nogil:
    cdef double largest = abf_mend_curvatures(abf)
    if g.fit_metric:
        g.fit_metric(g, abf.v.inverse_metric)
    abf_invert_curvatures(abf)
    abf.rules.mu = mu / largest


cdef void configure_abf(Problem* p, Oracle oracle, void* context, Prox* g) noexcept nogil:
    cdef Abf* abf = &p.abf
    abf.terms = Terms(oracle, context, prox_apply, g, g.separable, g.origin, p.scale, p.f.epsilon)
    abf.rules.linear_schedule = p.options.schedule == ABF_SCHEDULE_LINEAR
    abf.rules.schedule_parameter = p.options.schedule_parameter
    abf.rules.restarts = not p.options.plain and not p.switched_off & NO_RESTART
    abf.rules.head_start = 200 if abf.rules.restarts and not p.has_schedule else 0
    abf.rules.adapts_step = not p.options.plain and not p.switched_off & NO_ADAPTIVE_STEP


cdef double lipschitz_of(Problem* p) noexcept nogil:
    cdef double found
    if not p.lipschitz:
        found = smooth_lipschitz(p.f)
        if halted(&p.env):
            return found
        p.lipschitz = found
    return p.lipschitz
