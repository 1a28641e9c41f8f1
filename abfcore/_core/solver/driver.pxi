# The tuned path where f has columns. Each round judges x on the full problem, chooses a working
# set, and takes Newton steps on it. A heuristic here can cost time, but never the answer.

cdef struct Progress:
    idx rounds, stalls, slow_rounds, refinements
    double objective, residual  # the least so far
    bint verified  # `refine` has vouched for x
    bint evaluated_twice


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
    if not contraction < (0.3 if self.is_updated else 0.6) or not update_by_secant(model):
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
    if model.is_rough and (self.last_length < 1 if p.f.is_quadratic else not moved):
        distrust_single_precision(self)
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


cdef void take_newton_steps(Rounds* self, Verdict* verdict, bint settled) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef Model* model = &self.model
    cdef double value = p.value, first_residual = NAN, residual, goal = NAN
    cdef bint selected
    cdef int steps = 0
    if not p.gap_decides:
        goal = 0.3 * p.options.tol * f.pull / sqrt(f.curvature or 1)
    if self.is_updated and model.built < model.order:  # new columns would not match the old
        self.is_linearized = False
    gather(self.features, self.count, f.width, p.x, model.anchor)
    gather(self.features, self.count, f.width, p.gradient, model.slope)
    while True:
        if not self.is_linearized:
            renew_hessian(self)
        if not start_model(self):
            break
        goal = solve_model(self, value, verdict.factor, goal, settled)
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
                or residual > (1 if self.is_updated else 0.7) * self.start_residual
                or not prune_selection(self)):
            break
    self.start_residual = first_residual


cdef bint has_stalled(Rounds* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    progress.stalls += 1
    if p.objective < progress.objective - p.f.value_noise:
        progress.objective = p.objective
        progress.stalls = 0
    if self.start_residual < 0.7 * progress.residual:
        progress.residual = self.start_residual
        progress.stalls = 0
    if progress.stalls:
        p.f.wants_digits = True
    if progress.stalls or progress.slow_rounds > (1 if p.f.is_quadratic else 12):
        distrust_single_precision(self)
    return progress.stalls >= (4 if p.f.is_quadratic else 8)


cdef bint try_refinement(Rounds* self, Refinement* refinement, Progress* progress) noexcept nogil:
    cdef bint settled = False
    if progress.verified or not can_refine(self) or progress.refinements >= 30:
        return False
    progress.refinements += 1
    if update_working_set(self, &settled):
        progress.verified = refine(refinement, self)
    return True


cdef bint minimiser_is_missing(Rounds* self, Progress* progress, bint final) noexcept nogil:
    cdef Problem* p = self.problem
    if not self.earlier or not progress.rounds:
        return False
    if not final and not p.f.is_quadratic and (progress.rounds < 12 or progress.rounds % 4):
        return False
    return recedes(p, p.x, self.earlier)


cdef void solve_in_rounds(Rounds* self, Refinement* refinement, Problem* p) noexcept nogil:
    cdef Smooth* f = p.f
    cdef Verdict verdict
    cdef Progress progress = Progress(0, 0, 0, 0, INFINITY, INFINITY, False, False)
    cdef bint settled = False, stalled
    borrow_whole_gram(self)
    self.abf_is_at_x = False
    self.start_residual = INFINITY
    self.damping = f.first_damping
    if self.factored_scale != p.scale and p.g.has_l2:
        clear_factor(&self.polish.factor)
    self.factored_scale = p.scale
    if may_recede(p) and not self.earlier:
        self.earlier = doubles(&p.env, p.size)
    f.may_guess = p.options.max_iter > 0
    if not find_start(p):
        return
    f.may_guess = False

    while not p.env.error.code:
        evaluate_point(p)
        p.gap_decides = proven_mu(p) > 0 or (has_dual(p) and (
            not p.g.loose or self.count * f.width <= MAX_GRAM_ORDER))
        certify(p, p.x, p.gradient, p.value, self.abf_is_at_x, &verdict)
        observe(p, p.x, p.objective, p.residual, False)
        if f.not_convex:
            end_not_convex(p)
        if p.status != RUNNING or p.env.halt == ABF_CALLBACK:
            return
        if not f.exact and not progress.evaluated_twice and (verdict.passes or must_stop(p, 0)):
            p.is_evaluated = False
            progress.evaluated_twice = True
            continue

        stalled = not verdict.passes and has_stalled(self, &progress)
        if verdict.passes and not verdict.leans_on_rounding and f.cost < 2e4:
            verdict.passes = not wants_more_digits(p, p.x, p.gradient, &verdict)
        if stalled or (progress.verified and not verdict.passes):
            verdict.passes = passes_when_stalled(p, p.x, p.gradient, &verdict)
        if verdict.passes and f.exact:
            if verdict.leans_on_rounding:
                if deserves_doubt(self) and not progress.verified and can_refine(self):
                    if halted(&p.env):
                        return
                    if try_refinement(self, refinement, &progress):
                        continue
                    end_stalled(p)
                if may_recede(p) and minimiser_is_missing(self, &progress, True):
                    return
            end_converged(p, &verdict)
            return
        if must_stop(p, f.cost):
            return
        if progress.stalls >= 2 and try_refinement(self, refinement, &progress):
            continue

        if not update_working_set(self, &settled):
            return
        if may_recede(p):
            if minimiser_is_missing(self, &progress, stalled):
                return
            evaluate_point(p)
            f.gauge(f, p.x)
            copy(p.size, p.x, self.earlier)
        if stalled:
            end_stalled(p)
            return
        take_newton_steps(self, &verdict, settled)
        progress.rounds += 1
        progress.slow_rounds += settled and self.start_residual > 0.1 * progress.residual
        progress.verified = progress.evaluated_twice = False
