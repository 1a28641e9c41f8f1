# Watches a solve on the whole problem for an answer, a stall or divergence.

cdef bint some_entry_lags(Direct* self) noexcept nogil:
    """A coordinate of far smaller scale hides in a norm, but its own gradient never shrinks."""
    cdef Problem* p = self.problem
    cdef double allowed = sqrt(max(p.options.tol, p.f.epsilon))
    cdef idx i
    for i in range(p.size):
        if fabs(p.subgradient[i]) > allowed * self.peak[i]:
            return True
    return False


cdef void examine_iterate(Direct* self) noexcept nogil:
    """Measures ABF's latest point, which must be where f was last evaluated."""
    cdef Problem* p = self.problem
    cdef Abf* abf = &p.abf
    cdef const double* gradient = abf.v.gradient
    if self.plain.lent:
        gradient = p.gradient
        copy(p.size, abf.v.gradient, p.gradient)
        add_scaled(p.size, -self.plain.lent, abf.v.x, p.gradient)
        abf_subgradient(abf, abf.v.gradient, p.subgradient)
    examine(p, abf.v.x, gradient, abf.value,
            isfinite(abf.measures.r_squared) and not self.plain.lent and abf.terms.scale == p.scale,
            &self.found)
    if self.plain.lent and not p.g.subgradient:
        p.residual = norm(p.size, p.subgradient)
    self.last_check = p.nit
    self.checked_residual = abf.measures.r_squared
    self.checked_factor = self.found.factor


cdef void keep_point(Direct* self, double objective, double residual) noexcept nogil:
    copy(self.problem.size, self.problem.abf.v.x, self.problem.x)
    self.best = objective
    self.best_residual = residual


cdef void keep_if_best(Direct* self, double objective, double residual) noexcept nogil:
    cdef Problem* p = self.problem
    if objective < self.least_objective - p.f.value_noise:
        self.least_objective = objective
        self.last_progress = p.nit
    if objective <= self.best if p.g.value else residual <= self.best_residual:
        keep_point(self, objective, residual)


cdef void watch_step(Direct* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef abf_measures* m = &p.abf.measures
    cdef idx i
    if m.r_squared < 0.8 * self.least_residual and p.abf.terms.scale == p.scale:
        self.least_residual = m.r_squared
        self.last_progress = p.nit
    self.descents = self.descents + 1 if m.r_dot_d < 0 and is_long_step(m, p.f.epsilon) else 0
    if self.descents >= 20:
        self.last_progress = p.nit
    if p.nit and is_long_step(m, p.f.epsilon):
        self.step_is_too_long |= p.abf.step * m.e_dot_d > 1.01 * m.d_squared
    extend_trail(&p.trail, m, p.nit, p.f.epsilon)
    if self.peak:
        for i in range(p.size):
            self.peak[i] = max(self.peak[i], fabs(p.abf.v.gradient[i]))


cdef bint check_is_due(Direct* self) noexcept nogil:
    cdef Problem* p = self.problem
    if p.observes_every_iteration or p.nit >= p.options.max_iter:
        return True
    if p.abf.terms.scale != p.scale:
        return False
    if p.runs_every_iteration:
        return p.nit - self.last_check >= 64
    return (p.nit - self.last_check >= min(16, (1 if p.size <= 1000 else 8) + p.nit // 16) or (
        self.checked_factor > 0
        and p.abf.measures.r_squared <= square(2 * self.checked_factor) * self.checked_residual))


cdef void check_for_divergence(Direct* self, Outcome outcome) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &p.abf
    if p.f.not_convex or saw_concavity(p):
        end_not_convex(p)
    elif p.options.plain and self.step_is_too_long and (
            outcome == BROKEN or abf.measures.r_squared > 1e12 * self.least_residual > 0
            and abf.value > self.best + fabs(self.best)):
        end_solve(p, ABF_DIVERGED, "The iterates diverged because the step is too large: the "
                  "plain method needs step <= 1 / L.")
    elif abf.measures.x_squared > 1e280 or abf.value < -1e200:
        end_unbounded(p)
    elif outcome == BROKEN:
        end_not_finite(p)


cdef void check_for_answer(Direct* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &p.abf
    cdef bint stalled = not p.options.plain and p.nit - self.last_progress > max(300, p.nit // 2)
    if p.runs_every_iteration and p.nit < p.options.max_iter or p.env.halt == ABF_CALLBACK:
        return
    if p.f.not_convex:
        return
    cdef bint doubtful = decide(p, &self.found, IS_STUCK * stalled) == SCRUTINISE
    if p.status == RUNNING and can_measure_metric(self) and (
            stalled or p.nit > iterations_before_measuring(p)
            or (doubtful and (p.f.norms or some_entry_lags(self)))):
        measure_metric(self)
        return
    if p.status == RUNNING and may_recede(p) and (
            doubtful or stalled or p.nit >= 2 * self.earlier_nit):
        if recedes(p, abf.v.x, self.earlier):
            return
        copy(p.size, abf.v.x, self.earlier)
        self.earlier_nit = p.nit
    if doubtful:
        decide(p, &self.found, IS_STUCK * stalled | IS_SCRUTINISED)
    if p.status == ABF_CONVERGED:
        if not (p.g.is_iterative and p.objective > self.best + p.f.value_noise):
            keep_point(self, p.objective, p.residual)
    elif stalled and self.last_failure > self.last_progress:
        end_not_finite(p)
    elif stalled:
        end_stalled(p)
