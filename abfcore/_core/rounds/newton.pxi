# Newton steps on the working set, and the care of their Hessian.

cdef void renew_hessian(Rounds* self) noexcept nogil:
    cdef Smooth* f = self.problem.f
    if f.linearize:
        f.linearize(f, self.newton.damping)
    if not f.is_quadratic:
        drop_gram(&self.model)
    self.newton.is_linearized = True
    self.newton.is_updated = False


cdef bint update_hessian(Rounds* self, double residual) noexcept nogil:
    """A costly Gram matrix is updated, not rebuilt, while the steps converge fast enough."""
    cdef Newton* newton = &self.newton
    cdef bint is_updated = (
        newton.last_length == 1 and newton.damping <= MOST_UPDATED_DAMPING
        and residual / newton.start_residual < UPDATED_CONTRACTION and not self.problem.f.is_remote
        and uses("BFGS updates") and update_by_secant(&self.model, self.vectors.trial, self.vectors.trial_slope))
    newton.is_updated |= is_updated
    return is_updated


cdef double move_anchor(Rounds* self, bint selected) noexcept nogil:
    """Toward ABF's x. Returns the residual there, or inf if it is unknown."""
    cdef Newton* newton = &self.newton
    cdef Vectors* v = &self.vectors
    cdef double residual = INFINITY
    newton.last_length = search_line(self, &newton.value, selected)
    self.abf_is_at_x = newton.last_length == 1 and isfinite(self.abf.measures.r_squared)
    if not self.problem.f.is_quadratic:
        if newton.last_length:
            residual = residual_at(self, v.trial, v.trial_slope)
        newton.residual = residual if isfinite(residual) else 0
        newton.contraction = ratio_of(newton.residual, newton.start_residual)
        if self.opening.is_open:
            review_opening_step(self)
        else:
            newton.damping = adjusted_damping(newton.damping, newton.last_length)
        newton.is_linearized = update_hessian(self, residual)
    if newton.last_length:
        copy(self.model.size, v.trial, self.model.anchor)
        copy(self.model.size, v.trial_slope, self.model.slope)
    return residual


cdef Aim aim_of_round(Rounds* self, bint settled) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double goal = NAN
    if not self.expects_gap:
        goal = (GOAL_MARGIN * p.settings.tol * (self.stopping.pull or p.f.last.pull)
                / sqrt(p.f.last.curvature or 1))
    return Aim(goal, shrinkage_needed(self.stopping), settled)


cdef bint can_stay_on_set(Rounds* self) noexcept nogil:
    """Whether further steps there are much cheaper than a pass over A."""
    cdef Smooth* f = self.problem.f
    return (not f.is_quadratic and f.evaluate_selected and self.g.subgradient
            and self.model.costs.evaluation < SELECTED_SHARE * f.cost and uses("steps on the set"))


cdef void take_newton_steps(Rounds* self, Aim aim) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.newton
    cdef double first_residual = NAN, residual
    cdef bint stays
    cdef int step
    if newton.is_updated and not gram_is_complete(&self.model):  # new columns would not match
        newton.is_linearized = False
    newton.value = p.point.value
    gather_set(self, p.point.x, self.model.anchor)
    gather_set(self, p.point.gradient, self.model.slope)
    for step in range(MOST_SELECTED_STEPS):
        if not newton.is_linearized:
            renew_hessian(self)
        if not start_model(self, &aim):
            break
        if self.opening.is_open:
            take_opening_step(self)
        else:
            solve_model(self, &aim)
            p.env.info.proximal_newton_steps += not p.f.is_quadratic
        if step == 0:
            first_residual = newton.start_residual
        if has_ended(p):
            break
        stays = can_stay_on_set(self)
        residual = move_anchor(self, stays)
        if (not stays or must_stop(p, self.model.costs.evaluation)
                or residual <= max(aim.goal, 0 if aim.settled else UNSETTLED_GAIN * first_residual)
                or residual > newton.start_residual or is_slow(self.stopping, p.report.nit)):
            break
    newton.start_residual = first_residual
