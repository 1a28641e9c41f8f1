# ABF on the quadratic model.

cdef struct Aim:
    double goal  # the residual that the certificate is expected to need; NaN until it is known
    double factor  # of the first residual, which then gives it
    bint settled

cdef struct Mark:
    double residual, work  # squared, and that of ABF's steps so far

cdef struct Effort:
    # In residuals of the model. Stop at `tight`, or at `loose` once `patience` work is done.
    double tight, loose, noise, patience
    double final  # `loose` after the rounds that single precision adds
    bint settled
    idx iterations, face_steps  # the first are ABF's
    double work, work_of_steps, work_since_shortcut
    double best  # squared residual
    idx best_iteration
    idx next_look, face_size  # when to price the shortcuts again, and what the last look saw
    Mark earlier, later  # for ABF's recent rate
    bint has_exchanged, has_solved_face


cdef double residual_at(Rounds* self, const double* x, const double* gradient) noexcept nogil:
    """On the working set, in ABF's metric. Infinite if g gives no subgradient."""
    cdef Site site = Site(self.problem.scale, x, gradient, self.abf.v.metric)
    if not self.g.subgradient:
        return INFINITY
    self.g.subgradient(self.g, &site, self.vectors.subgradient)
    return sqrt(metric_square(&self.abf, self.vectors.subgradient))


cdef double foresee_contraction(Rounds* self, const Aim* aim) noexcept nogil:
    """To the end of the solve, if the model is likely to last that long. Otherwise 0."""
    cdef bint lasts = self.problem.f.is_quadratic and aim.settled and 0 < aim.factor < 1 and uses(
        "early Gram matrix")
    return GOAL_MARGIN * aim.factor if lasts else 0


cdef bint start_model(Rounds* self, const Aim* aim) noexcept nogil:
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
        has_schedule=False,
        is_linear_system=is_smooth and proven_mu(p) > 0 and not p.f.may_be_unbounded,
        has_one_output=p.f.gram_copies == 1,
        is_cold=self.opening.is_open and self.takes_everything and not model.uses_gram)
    self.inner_method = choose_iteration(&facts)
    self.opening.is_open = self.inner_method == LBFGS_STEPS
    if self.opening.is_open:
        guess_diagonal(self, abf.v.inverse_metric)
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
    cdef double patience = INFINITY if self.is_factored else USUAL_CONJUGATES * product_cost(model)
    self.is_factored = False
    if self.inner_method == CG_STEPS and is_whole:  # the last model's factor may still serve
        offer_factor(self, patience)
    elif self.inner_method == PROXIMAL_LBFGS_STEPS:
        start_secants(&self.secants, abf, self.g, True,
                      <idx> (SECANT_SHARE * facts.gradient_cost / lbfgs_step_cost(model.size)))
    return not p.env.error.code


cdef bint step_on_model(Rounds* self, Effort* effort, double cost) noexcept nogil:
    """One ABF iteration, whose product has this cost. False if the solve must stop."""
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    cdef Outcome outcome
    if self.inner_method == PROXIMAL_LBFGS_STEPS:
        outcome = secant_advance(&self.secants)
    elif self.inner_method == CG_STEPS:
        outcome = conjugate_advance(self)
    else:
        outcome = abf_advance(abf)
        p.env.info.abf_steps += 1
    p.report.nit += 1
    effort.iterations += 1
    cost += abf_step_cost(abf.size, self.g.separable != NULL)
    effort.work += cost
    effort.work_of_steps += cost
    effort.work_since_shortcut += cost
    watch_model(self, abf.v.x, cost)
    if abf.negative_curvature < 0 and saw_concavity(p, abf):
        end_not_convex(p)
    return not (must_stop(p, cost) or outcome == BROKEN
                or abf.measures.x_squared > LARGEST_X_SQUARED)


cdef bint step_on_few_features(Rounds* self, Effort* effort) noexcept nogil:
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
    cdef bint going = step_on_model(self, effort, 0) and step_on_model(self, effort, 0)
    copy(abf.size, full_metric, metric)
    abf_resume(abf)  # z says nothing about the features that were held
    return going


cdef bint take_first_step(Rounds* self, Effort* effort) noexcept nogil:
    """Without a subgradient of g, the first step that ABF accepts gives the residual."""
    cdef Newton* newton = &self.newton
    cdef bint going = True
    while going and not (effort.iterations and isfinite(newton.start_residual)):
        going = (step_on_model(self, effort, product_cost(&self.model))
                 and effort.iterations < MODEL_PATIENCE)
        if not isfinite(newton.start_residual):
            newton.start_residual = sqrt(self.abf.measures.r_squared)
    return going


cdef void plan_effort(Rounds* self, Aim* aim, Effort* effort) noexcept nogil:
    cdef Smooth* f = self.problem.f
    cdef const Costs* costs = &self.model.costs
    cdef double start = self.newton.start_residual
    cdef double enough = UNSETTLED_GAIN if not aim.settled else 0 if f.is_quadratic else NEWTON_GAIN
    if not f.is_quadratic:  # a model is worth no more digits than the last one gave
        enough = max(enough, min(LOOSEST_GAIN, CONTRACTION_SHARE * self.newton.contraction))
    if isnan(aim.goal):
        aim.goal = GOAL_MARGIN * aim.factor * start
    effort.noise = f.epsilon * f.last.reach / sqrt(f.last.curvature or 1)
    effort.final = max(min(aim.goal, LEAST_GAIN * start), effort.noise / 2, enough * start)
    if (self.model.is_rough and self.inner_method == CG_STEPS if self.model.uses_gram
            else self.model.has_rough_product):
        effort.noise = max(effort.noise, ROUGH_GAIN * start)
    effort.tight = max(min(aim.goal, LEAST_GAIN * start), effort.noise / 2)
    effort.loose = max(effort.tight, enough * start)
    effort.patience = ROUND_SHARE * f.cost if f.is_quadratic else costs.evaluation + costs.product


cdef bint has_done_enough(Rounds* self, Effort* effort, double residual) noexcept nogil:
    cdef idx iterations = effort.iterations, nit = self.problem.report.nit - effort.face_steps
    if residual <= square(effort.loose if effort.work >= effort.patience else effort.tight):
        return True
    if residual < RESIDUAL_PROGRESS * effort.best:
        effort.best, effort.best_iteration = residual, iterations
    if iterations - effort.best_iteration > MODEL_PATIENCE + nit // 2:
        return True
    if is_slow(self.stopping, nit):
        return True
    return not self.problem.f.is_quadratic and iterations > NEWTON_ITERATIONS + nit // 2
