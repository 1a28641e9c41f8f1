# ABF on the quadratic model.

cdef struct InnerGoal:
    double goal  # the residual that the certificate is expected to need; NaN until it is known
    double factor  # of the first residual, which then gives it
    bint settled

cdef struct Mark:
    double residual, work  # squared, and that of ABF's steps so far

cdef struct InnerSolve:
    # In residuals of the model. Stop at `tight`, or at `loose` once `patience` work is done.
    double tight, loose, noise, patience
    double final  # `loose` after the rounds that single precision adds
    bint settled
    idx iterations, face_steps  # the first are ABF's
    double work, work_of_steps, work_since_attempt
    double best  # squared residual
    idx best_iteration
    idx next_check, face_size  # when to price a finish again, and what the last check saw
    Mark earlier, later  # for ABF's recent rate
    bint has_run_smo, has_solved_face
    bint has_had_last_try


cdef double residual_at(WorkingSetMethod* self, const double* x,
                        const double* gradient) noexcept nogil:
    """On the working set, in ABF's metric. Infinite if g gives no subgradient."""
    cdef Site site = Site(self.problem.scale, x, gradient, self.abf.v.metric)
    if not self.g.subgradient:
        return INFINITY
    self.g.subgradient(self.g, &site, self.vectors.subgradient)
    return sqrt(metric_square(&self.abf, self.vectors.subgradient))


cdef double foresee_contraction(WorkingSetMethod* self, const InnerGoal* aim) noexcept nogil:
    """To the end of the solve, if the model is likely to last that long. Otherwise 0."""
    cdef bint lasts = self.problem.f.is_quadratic and aim.settled and 0 < aim.factor < 1 and uses(
        "early Gram matrix")
    return GOAL_MARGIN * aim.factor if lasts else 0


cdef bint start_model(WorkingSetMethod* self, const InnerGoal* aim) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Model* model = &self.model
    cdef Abf* abf = &self.abf
    cdef bint is_smooth = not has_kinks(self.g)
    cdef bint is_whole = is_smooth and p.f.is_quadratic
    choose_product(model, self.expects_gap, is_whole, foresee_contraction(self, aim))
    configure_abf(p, abf, model_gradient, model, self.g)
    if halted(&p.env) or not abf_resize(abf, &p.env, model.size):
        return False
    cdef IterationFacts facts = IterationFacts(
        size=model.size, gradient_cost=product_cost(model), g_has_face=self.g.face != NULL,
        has_schedule=False, is_linear_system=is_smooth and proven_mu(p) > 0
        and not p.f.may_be_unbounded, has_one_output=p.f.subset.gram_copies == 1,
        is_cold=self.lbfgs_start.is_running and self.takes_everything and not model.uses_gram)
    self.inner_method = choose_iteration(&facts)
    self.lbfgs_start.is_running = self.inner_method == LBFGS_STEPS
    if self.lbfgs_start.is_running:
        guess_model_diagonal(self, abf.v.inverse_metric)
    else:
        model_diagonal(model, abf.v.inverse_metric)
    if self.inner_method in (CG_STEPS, LBFGS_STEPS):  # g's squares are then part of the matrix
        add_scaled(model.size, p.scale, self.g.separable.l2, abf.v.inverse_metric)
    fit_metric(p, abf, self.g)
    if not LEAST_KEPT_STEP < abf.step < MOST_KEPT_STEP:
        abf.step = min(1.0, p.settings.step / abf.v.metric[0]) if p.settings.step else FIRST_STEP
        abf.searching = p.settings.step > 0
    copy(model.size, model.anchor, abf.v.x)
    copy(model.size, model.slope, abf.v.gradient)
    abf_resume(abf)
    self.newton.start_residual = residual_at(self, model.anchor, model.slope)
    cdef double patience = INFINITY if self.is_factored else USUAL_CG_STEPS * product_cost(model)
    self.is_factored = False
    if self.inner_method == CG_STEPS and is_whole:  # the last model's factor may still serve
        offer_factor(self, patience)
    elif self.inner_method == PROXIMAL_LBFGS_STEPS:
        start_lbfgs(&self.lbfgs, abf, self.g, True,
                    <idx> (LBFGS_SHARE * facts.gradient_cost / lbfgs_step_cost(model.size)))
    return not p.env.error.code


cdef bint step_on_model(WorkingSetMethod* self, InnerSolve* inner, double cost) noexcept nogil:
    """One ABF iteration, whose product has this cost. False if the solve must stop."""
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    cdef Outcome outcome
    if self.inner_method == PROXIMAL_LBFGS_STEPS:
        outcome = lbfgs_advance(&self.lbfgs)
    elif self.inner_method == CG_STEPS:
        outcome = cg_advance(self)
    else:
        outcome = abf_advance(abf)
        p.env.info.abf_steps += 1
    p.report.nit += 1
    inner.iterations += 1
    cost += abf_step_cost(abf.size, self.g.separable != NULL)
    inner.work += cost
    inner.work_of_steps += cost
    inner.work_since_attempt += cost
    watch_model(self, abf.v.x, cost)
    if abf.negative_curvature < 0 and saw_concavity(p, abf):
        end_not_convex(p)
    return not (must_stop(p, cost) or outcome == BROKEN
                or abf.measures.x_squared > LARGEST_X_SQUARED)


cdef bint step_on_few_features(WorkingSetMethod* self, InnerSolve* inner) noexcept nogil:
    """Two steps, in which a metric of zero keeps ABF off all but the support and the worst
    violators at the anchor."""
    cdef Abf* abf = &self.abf
    cdef double* subgradient = self.vectors.subgradient
    cdef double* full_metric = self.vectors.full_metric
    cdef double* metric = abf.v.metric
    cdef const double* x = abf.v.x
    cdef idx i, worst
    copy(abf.size, metric, full_metric)
    for i in range(abf.size):
        metric[i] = metric[i] if x[i] else 0
    for _ in range(FIRST_VIOLATORS):
        worst = max(0, kernels.largest_square(abf.size, subgradient, full_metric, 0))
        subgradient[worst] = 0
        metric[worst] = full_metric[worst]
    cdef bint going = step_on_model(self, inner, 0) and step_on_model(self, inner, 0)
    copy(abf.size, full_metric, metric)
    abf_resume(abf)  # z says nothing about the features that were held
    return going


cdef bint take_first_step(WorkingSetMethod* self, InnerSolve* inner) noexcept nogil:
    """Without a subgradient of g, the first step that ABF accepts gives the residual."""
    cdef HessianState* newton = &self.newton
    cdef bint going = True
    while going and not (inner.iterations and isfinite(newton.start_residual)):
        going = (step_on_model(self, inner, product_cost(&self.model))
                 and inner.iterations < MODEL_PATIENCE)
        if not isfinite(newton.start_residual):
            newton.start_residual = sqrt(self.abf.measures.r_squared)
    return going


cdef void set_inner_tolerances(WorkingSetMethod* self, InnerGoal* aim,
                               InnerSolve* inner) noexcept nogil:
    cdef Smooth* f = self.problem.f
    cdef const Costs* costs = &self.model.costs
    cdef double start = self.newton.start_residual
    cdef double enough = UNSETTLED_GAIN if not aim.settled else 0 if f.is_quadratic else NEWTON_GAIN
    if not f.is_quadratic:  # a model is worth no more digits than the last one gave
        enough = max(enough, min(LOOSEST_GAIN, CONTRACTION_SHARE * self.newton.contraction))
    if isnan(aim.goal):
        aim.goal = GOAL_MARGIN * aim.factor * start
    inner.noise = f.epsilon * f.last.term_size / sqrt(f.last.curvature or 1)
    inner.final = max(min(aim.goal, LEAST_GAIN * start), inner.noise / 2, enough * start)
    if (self.model.is_float32 and self.inner_method == CG_STEPS if self.model.uses_gram
            else self.model.has_float32_product):
        inner.noise = max(inner.noise, FLOAT32_GAIN * start)
    inner.tight = max(min(aim.goal, LEAST_GAIN * start), inner.noise / 2)
    inner.loose = max(inner.tight, enough * start)
    inner.patience = ROUND_SHARE * f.cost if f.is_quadratic else costs.evaluation + costs.product


cdef bint has_done_enough(WorkingSetMethod* self, InnerSolve* inner,
                          double residual) noexcept nogil:
    cdef idx iterations = inner.iterations, nit = self.problem.report.nit - inner.face_steps
    if residual <= square(inner.loose if inner.work >= inner.patience else inner.tight):
        return True
    if residual < RESIDUAL_PROGRESS * inner.best:
        inner.best, inner.best_iteration = residual, iterations
    if iterations - inner.best_iteration > MODEL_PATIENCE + nit // 2:
        return True
    if is_slow(self.stopping, nit):
        return True
    return not self.problem.f.is_quadratic and iterations > NEWTON_ITERATIONS + nit // 2
