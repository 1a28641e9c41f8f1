# Newton steps on the working set, and the care of their Hessian.

cdef void renew_hessian(Rounds* self) noexcept nogil:
    cdef Smooth* f = self.problem.f
    if f.linearize:
        f.linearize(f, self.damping)
    if not f.is_quadratic:
        self.model.built = 0
        clear_factor(&self.polish.factor)
    self.is_linearized = True
    self.is_updated = False


cdef void distrust_single_precision(Rounds* self) noexcept nogil:
    self.model.needs_double = True
    if self.model.is_rough:
        self.model.built = 0
        self.model.is_rough = False
        clear_factor(&self.polish.factor)


cdef void adjust_damping(Rounds* self) noexcept nogil:
    if self.last_length == 1:
        self.damping = self.damping / 8 if self.damping > 1e-9 else 0
    else:
        self.damping = min(1.0, max(8 * self.damping, 1e-4 / max(self.last_length, 1e-4)))


cdef bint keeps_hessian(Rounds* self, double residual) noexcept nogil:
    """A costly Gram matrix is updated, not rebuilt, while the steps converge fast enough."""
    cdef Model* model = &self.model
    cdef double contraction = residual / self.start_residual
    if self.last_length < 1 or self.damping > 1e-3 or not model.uses_gram:
        return False
    if model.rebuild_cost < max(2e4, 1.8 * model.costs.evaluation) or self.problem.f.is_remote:
        return False
    if not contraction < 0.6 or not update_by_secant(model):
        return False
    clear_factor(&self.polish.factor)
    self.is_updated = True
    return True


cdef double take_newton_step(Rounds* self, double* value, bint selected) noexcept nogil:
    """Moves the anchor toward ABF's x. Returns the residual there, or inf if it is unknown."""
    cdef Problem* p = self.problem
    cdef Model* model = &self.model
    cdef double residual = INFINITY
    cdef bint moved = search_line(self, value, selected)
    if not p.f.is_quadratic:
        if moved and self.g.subgradient:
            self.g.subgradient(self.g, p.scale, model.trial, model.trial_slope, model.offset)
            residual = sqrt(metric_square(&p.abf, model.offset))
        adjust_damping(self)
        self.is_linearized = keeps_hessian(self, residual)
    if moved:
        copy(model.size, model.trial, model.anchor)
        copy(model.size, model.trial_slope, model.slope)
    return residual


cdef void take_newton_steps(Rounds* self, const Findings* found, bint settled) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef Model* model = &self.model
    cdef double value = p.value, first_residual = NAN, residual, goal = NAN
    cdef bint selected
    cdef int steps = 0
    if not p.gap_decides:
        goal = 0.3 * p.options.tol * (found.pull or f.pull) / sqrt(f.curvature or 1)
    if self.is_updated and model.built < model.order:  # new columns would not match the old
        self.is_linearized = False
    gather(self.features, self.count, f.width, p.x, model.anchor)
    gather(self.features, self.count, f.width, p.gradient, model.slope)
    while True:
        if not self.is_linearized:
            renew_hessian(self)
        if not start_model(self):
            break
        goal = solve_model(self, value, found.factor, goal, settled)
        if not steps:
            first_residual = self.start_residual
        if p.env.error.code or p.status != RUNNING:
            break
        # Steps stay on the working set while that is much cheaper than a pass over A.
        selected = (not f.is_quadratic and f.evaluate_selected and self.g.subgradient
                    and model.costs.evaluation < 0.5 * f.cost)
        residual = take_newton_step(self, &value, selected)
        steps += 1
        if (not selected or steps == 12 or must_stop(p, model.costs.evaluation)
                or residual <= max(goal, 0 if settled else 0.2 * first_residual)
                or residual > self.start_residual):
            break
    self.start_residual = first_residual


cdef bint hold_penalised(Rounds* self) noexcept nogil:
    """Makes the working set's g fix all but the free coordinates. False if none or all are."""
    cdef Problem* p = self.problem
    cdef idx i, count = 0
    self.g = p.g.on_rows(p.g, self.features, self.count)
    self.is_stale = True
    if not self.g:
        return False
    cdef const abf_separable* g = self.g.separable
    gather(self.features, self.count, p.f.width, p.x, self.model.anchor)
    for i in range(self.model.size):
        if g.l1[i] + g.l2[i] == 0 and g.lower[i] == -INFINITY and g.upper[i] == INFINITY:
            count += 1
        else:
            g.lower[i] = g.upper[i] = self.model.anchor[i]
    return 0 < count < p.size


cdef void fit_free_coordinates(Rounds* self) noexcept nogil:
    """After an early stop. A dual point needs their gradient to vanish, which Newton steps on
    them alone soon achieve."""
    cdef Problem* p = self.problem
    cdef Findings found
    cdef bint settled = False
    cdef double value
    if not p.g.separable or not p.g.loose or not has_dual(p) or proven_mu(p) > 0:
        return
    self.is_linearized = False
    distrust_single_precision(self)
    for _ in range(8):
        if not update_working_set(self, &settled) or not hold_penalised(self):
            break
        gather(self.features, self.count, p.f.width, p.gradient, self.model.slope)
        renew_hessian(self)
        clear_factor(&self.polish.factor)
        if not gram_fits(&self.model) or not start_model(self):
            break
        if isfinite(polish_cost(&self.polish, &self.model, &p.abf)):
            polish(&self.polish, &self.model, &p.abf, 0, 0)
        value = p.value
        take_newton_step(self, &value, False)
        evaluate_point(p)
        examine(p, p.x, p.gradient, p.value, False, &found)
        if isfinite(found.bound) and self.polish.factor.least_pivot > 1e-9:
            p.lower_bound = max(p.lower_bound, found.bound)
        if isfinite(found.bound) or halted(&p.env):
            break
    clear_factor(&self.polish.factor)
