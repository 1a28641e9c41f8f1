# Proximal Newton steps on the working set, and the care of their Hessian.

cdef struct ProximalNewton:
    DampedNewton base
    WorkingSetMethod* method
    InnerGoal aim
    int steps
    double first_residual
    bint stays_on_set  # f is evaluated there alone
    # For the line search: g at the anchor, the slope of F toward the model's minimiser, the rise
    # that may be rounding, and f at the last trial.
    double g_value, slope, allowed_rise, longest, value


cdef void renew_hessian(WorkingSetMethod* self) noexcept nogil:
    cdef Smooth* f = self.problem.f
    if f.hessian.freeze:
        f.hessian.freeze(f, self.newton.damping)
    if not f.is_quadratic:
        drop_gram(&self.model)
    self.newton.is_linearized = True
    self.newton.is_updated = False


cdef bint update_hessian(WorkingSetMethod* self, double residual) noexcept nogil:
    """A costly Gram matrix is updated, not rebuilt, while the steps converge fast enough."""
    cdef HessianState* newton = &self.newton
    cdef bint is_updated = (newton.last_length == 1 and newton.damping <= MOST_UPDATED_DAMPING
                            and residual / newton.start_residual < UPDATED_CONTRACTION
                            and not self.problem.f.is_remote and uses("BFGS updates")
                            and update_by_bfgs(&self.model, self.vectors.trial,
                                               self.vectors.trial_slope))
    newton.is_updated |= is_updated
    return is_updated


cdef InnerGoal aim_of_round(WorkingSetMethod* self, bint settled) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double goal = NAN
    if not self.expects_gap:
        goal = (GOAL_MARGIN * p.settings.tol * (self.stopping.slope_norm or p.f.last.slope_norm)
                / sqrt(p.f.last.curvature or 1))
    return InnerGoal(goal, shrinkage_needed(self.stopping), settled)


cdef bint can_stay_on_set(WorkingSetMethod* self) noexcept nogil:
    """Whether further steps there are much cheaper than a pass over A."""
    cdef Smooth* f = self.problem.f
    return (not f.is_quadratic and f.subset.evaluate and self.g.subgradient
            and self.model.costs.evaluation < SELECTED_SHARE * f.cost and uses("steps on the set"))


cdef double longest_step(WorkingSetMethod* self) noexcept nogil:
    """Along an asymptote F accepts any length, but x would end where rounding swamps it."""
    cdef Smooth* f = self.problem.f
    cdef const double* anchor = self.model.anchor
    cdef double size = 0, move = 0, column
    cdef idx i, j
    if not f.has_asymptote:
        return 1
    for j in range(self.set.count):
        column = f.columns.norms[self.set.features[j]]
        for i in range(j * f.width, (j + 1) * f.width):
            size += column * fabs(anchor[i])
            move += column * fabs(self.abf.v.x[i] - anchor[i])
    return (LONGEST_MOVE * f.columns.root_weight + 2 * size) / move


cdef double allowed_rise(Smooth* f, double f_value, double g_value) noexcept nogil:
    return VALUE_ROUNDING * DBL_EPSILON * g_value + (
        f.last.value_noise if f.is_quadratic
        else min(f.last.cancellation, MOST_CANCELLATION * fabs(f_value)))


cdef bint minimise_model(DampedNewton* base) noexcept nogil:
    """Leaves the minimiser in ABF's x."""
    cdef ProximalNewton* run = <ProximalNewton*> base
    cdef WorkingSetMethod* self = run.method
    cdef Problem* p = self.problem
    cdef const Model* model = &self.model
    cdef idx i
    if not self.newton.is_linearized:
        renew_hessian(self)
    if not start_model(self, &run.aim):
        return False
    if self.lbfgs_start.is_running:
        take_lbfgs_step(self)
    else:
        solve_model(self, &run.aim)
        p.env.info.proximal_newton_steps += not p.f.is_quadratic
    if not run.steps:
        run.first_residual = self.newton.start_residual
    run.steps += 1
    base.damping = NULL if self.lbfgs_start.is_running or p.f.is_quadratic else &self.newton.damping
    run.stays_on_set, run.longest = can_stay_on_set(self), longest_step(self)
    run.g_value = penalty(self.g, p.scale, model.anchor)
    run.allowed_rise = allowed_rise(p.f, self.newton.value, run.g_value)
    run.slope = penalty(self.g, p.scale, self.abf.v.x) - run.g_value
    for i in range(model.size):
        run.slope += model.slope[i] * (self.abf.v.x[i] - model.anchor[i])
    return not has_ended(p)


cdef void place_trial_on_set(WorkingSetMethod* self, double length) noexcept nogil:
    cdef Vectors* v = &self.vectors
    cdef const double* anchor = self.model.anchor
    cdef double* blend = v.unclipped if self.g.separable else v.trial
    cdef idx i
    if length == 1:
        copy(self.model.size, self.abf.v.x, v.trial)
    else:
        for i in range(self.model.size):
            blend[i] = anchor[i] + length * (self.abf.v.x[i] - anchor[i])
        if self.g.separable:  # rounding must not carry it over a bound
            self.g.apply(self.g, blend, 0, self.abf.v.metric, v.trial)
    move_point(self, v.trial)


cdef Trial try_on_set(DampedNewton* base, double length) noexcept nogil:
    """Armijo's condition."""
    cdef ProximalNewton* run = <ProximalNewton*> base
    cdef WorkingSetMethod* self = run.method
    cdef Problem* p = self.problem
    cdef Vectors* v = &self.vectors
    if length > run.longest:
        return Trial(False, True, run.longest)
    place_trial_on_set(self, length)
    if run.stays_on_set:
        run.value = evaluate_selected(&p.evaluator, self.model.size, v.trial, v.trial_slope)
    else:
        evaluate_point(p)
        gather_set(self, p.point.gradient, v.trial_slope)
        run.value = p.point.value
    if not (isfinite(run.value) and all_finite(self.model.size, v.trial_slope)):
        return Trial(False, False, 0)
    cdef double change = penalty(self.g, p.scale, v.trial) - run.g_value + within_rounding(
        model_change(&self.model, v.trial, v.trial_slope), run.value - self.newton.value,
        SUMMED_ROUNDING * fabs(self.newton.value))
    return Trial(change <= run.allowed_rise + SUFFICIENT_DECREASE * length * min(run.slope, 0.0),
                 True, 0)


cdef bint move_anchor(DampedNewton* base, double length) noexcept nogil:
    cdef ProximalNewton* run = <ProximalNewton*> base
    cdef WorkingSetMethod* self = run.method
    cdef Problem* p = self.problem
    cdef HessianState* newton = &self.newton
    cdef Vectors* v = &self.vectors
    cdef double residual = INFINITY
    newton.last_length = length
    self.abf_is_at_x = length == 1 and isfinite(self.abf.measures.r_squared)
    if not p.f.is_quadratic:
        if length:
            residual = residual_at(self, v.trial, v.trial_slope)
        newton.residual = residual if isfinite(residual) else 0
        newton.contraction = ratio_of(newton.residual, newton.start_residual)
        if self.lbfgs_start.is_running:
            review_lbfgs_step(self)
        newton.is_linearized = update_hessian(self, residual)
    if length:
        newton.value = run.value
        copy(self.model.size, v.trial, self.model.anchor)
        copy(self.model.size, v.trial_slope, self.model.slope)
    else:
        move_point(self, self.model.anchor)
    cdef double enough = 0 if run.aim.settled else UNSETTLED_GAIN * run.first_residual
    return (run.stays_on_set and not must_stop(p, self.model.costs.evaluation)
            and run.steps < MOST_SELECTED_STEPS and not is_slow(self.stopping, p.report.nit)
            and max(run.aim.goal, enough) < residual <= newton.start_residual)


cdef void take_newton_steps(WorkingSetMethod* self, InnerGoal aim) noexcept nogil:
    cdef Problem* p = self.problem
    cdef HessianState* newton = &self.newton
    cdef ProximalNewton run
    run.base = DampedNewton(&p.env, minimise_model, try_on_set, move_anchor,
                            SHORTEST_QUADRATIC if p.f.is_quadratic else SHORTEST_STEP, NULL)
    run.method, run.aim, run.steps, run.first_residual = self, aim, 0, NAN
    if newton.is_updated and not gram_is_complete(&self.model):  # new columns would not match
        newton.is_linearized = False
    newton.value = p.point.value
    gather_set(self, p.point.x, self.model.anchor)
    gather_set(self, p.point.gradient, self.model.slope)
    run_damped_newton(&run.base)
    newton.start_residual = run.first_residual
