# ABF on the whole problem: the plain method, and the tuned path where f has no columns to select.

cdef double OVERSHOOT_CUT = 0.25  # of the step


cdef bint start_tuned(Direct* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &p.abf
    configure_abf(p, smooth_evaluate, p.f, p.g)
    if not abf_resize(abf, &p.env, p.size):
        return False
    if p.f.norms or not p.g.is_opaque:
        if not find_start(p):
            return False
        p.f.gauge(p.f, p.x)
    scale_columns(self)
    if p.options.step:
        abf.step = p.options.step * largest_magnitude(p.size, abf.v.inverse_metric)
    elif p.switched_off or not p.f.norms:
        abf.step = 1 / lipschitz_of(p)
    if not 0 < abf.step < INFINITY or (p.f.norms and not p.options.step and not p.switched_off):
        abf.step = 1
    abf.searching = True
    if p.g.is_opaque:  # only its prox can reach its domain
        abf_start_strongly_convex(abf, p.x)
    else:
        copy(p.size, p.x, abf.v.x)
        copy(p.size, p.gradient, abf.v.gradient)
        abf.value = p.value
        abf_resume(abf)
    return True


cdef void limit_prox_error(Direct* self) noexcept nogil:
    """An inner solve may err by a fraction of the decrease that a step can expect."""
    cdef Problem* p = self.problem
    cdef double expected = p.abf.step * self.least_residual
    p.env.prox_slack = 0
    if not p.options.plain and p.scale:
        p.env.prox_iterations = 200 + 20 * p.nit
        p.env.relative_slack = 0 if isfinite(expected) else 1e-3
        p.env.allowed_slack = max(0.1 * expected if isfinite(expected) else 0,
                                  p.options.tol * self.found.size / (4 + p.nit)) / p.scale


cdef void continue_penalty(Problem* p) noexcept nogil:
    """From x = 0, a large penalty that shrinks to its value keeps early iterates sparse."""
    if p.nit == 0 and p.size > 1000 and not p.options.plain and not p.switched_off:
        if has_dual(p) and not p.g.loose and not count_nonzero(p.size, p.abf.v.x):
            p.abf.terms.scale = min(0.5 * p.g.polar(p.g, p.abf.v.gradient), 1e4 * p.scale)
    p.abf.terms.scale = max(p.scale, 0.75 * p.abf.terms.scale)


cdef void curb_overshoot(Direct* self, double objective) noexcept nogil:
    """A step across a narrow bend sees only its mean curvature, and the step rule lets it pass.
    The sign is a whole run between restarts that lost ground. It goes back to the best point."""
    cdef Problem* p = self.problem
    cdef Abf* abf = &p.abf
    if (p.nit and not abf.restarted) or not abf.rules.adapts_step or p.f.is_quadratic or not p.g.value:
        return
    cdef double blur = p.f.value_noise + SUMMED_ROUNDING * fabs(objective)
    if (objective > self.restart_objective + blur + p.scale * p.env.prox_slack
            and is_long_step(&abf.measures, p.f.epsilon)):
        abf.step *= OVERSHOOT_CUT
        abf.searching = False
        copy(p.size, p.x, abf.v.x)
        abf.value = smooth_evaluate(p.f, abf.v.x, abf.v.gradient)
        abf_resume(abf)
        clear_trail(&p.trail)
    self.restart_objective = min(self.restart_objective, objective)


cdef void solve_directly(Direct* self, Problem* p) noexcept nogil:
    cdef Abf* abf = &p.abf
    cdef Outcome outcome = STEPPED
    cdef double objective = INFINITY
    self.problem = p
    self.plain.lent = self.last_failure = 0
    self.metric_is_measured = self.step_is_too_long = False
    self.best = self.best_residual = self.least_objective = INFINITY
    self.earlier = scratch(&p.env, &self.storage, 2 * p.size)
    if not self.earlier:
        return
    clear(2 * p.size, self.earlier)
    self.earlier_nit = 16
    self.peak = NULL if p.f.norms or p.options.plain else self.earlier + p.size
    reset_watch(self)
    p.gap_decides = has_gap(p)
    if not (start_plain(&self.plain, p, False) if p.options.plain else start_tuned(self)):
        return
    p.is_evaluated = False
    if not isfinite(abf.value) or not all_finite(p.size, abf.v.gradient):
        p.objective = abf.value
        end_not_finite(p)
        return

    while True:
        if outcome == STEPPED:
            watch_step(self)
            if p.nit == 0 or check_is_due(self):
                examine_iterate(self)
                keep_if_best(self, p.objective, p.residual)
                objective = p.objective
                observe(p, abf.v.x, p.objective, p.residual, abf.restarted)
                check_for_answer(self)
            elif not p.options.plain:
                objective = abf.value + penalty(p.g, p.scale, abf.v.x)
                keep_if_best(self, objective, INFINITY)
        elif p.observes_every_iteration:
            observe(p, abf.v.x, p.objective, p.residual, True)
        check_for_divergence(self, outcome)
        if must_stop(p, p.f.cost + 4 * p.size):
            break
        if outcome == STEPPED:
            curb_overshoot(self, objective)
        if p.g.is_iterative:
            limit_prox_error(self)
        continue_penalty(p)
        abf.terms.epsilon = p.f.epsilon
        outcome = abf_advance(abf)
        p.nit += 1
        if abf.failures:
            self.last_failure = p.nit

    if p.options.plain and p.status == RUNNING and p.nit >= p.options.max_iter:
        keep_point(self, p.objective, p.residual)
    p.objective = self.best
    p.residual = self.best_residual
    p.is_feasible = True
