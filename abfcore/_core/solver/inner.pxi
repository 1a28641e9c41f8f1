# Solves the quadratic model by ABF and polishing.

cdef struct Effort:
    # In residuals of the model. Stop at `tight`, or at `loose` once `patience` work is done.
    double tight, loose, noise, patience
    bint settled
    idx iterations
    double work, unpolished_work
    double best  # squared residual
    idx best_iteration
    idx next_look, smooth_count  # when to price polishing again, and what the last look saw


cdef void observe_model_point(Rounds* self, double value) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Model* model = &self.model
    cdef Abf* abf = &p.abf
    if p.f.is_quadratic:
        value += model_change(model, abf.v.x, abf.v.gradient)
    else:
        value = smooth_evaluate_selected(p.f, model.size, abf.v.x, model.trial_slope)
        p.f.evaluations -= 1
    abf_subgradient(abf, abf.v.gradient if p.f.is_quadratic else model.trial_slope, model.trial)
    clear(p.size, p.work)
    scatter(self.features, self.count, p.f.width, abf.v.x, p.work)
    observe(p, p.work, value + penalty(self.g, p.scale, abf.v.x), norm(model.size, model.trial),
            abf.restarted)


cdef bint start_model(Rounds* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Model* model = &self.model
    cdef Abf* abf = &p.abf
    choose_product(model)
    configure_abf(p, model_gradient, model, self.g)
    if halted(&p.env) or not abf_resize(abf, &p.env, model.size):
        return False
    model_diagonal(model, abf.v.inverse_metric)
    fit_metric(abf, self.g, p.mu)
    if not 1e-6 < abf.step < 1e3:  # the diagonal is now 1, so 1 / L lies in [1 / size, 1]
        abf.step = 0.5
        if p.options.step:
            abf.step = min(1.0, p.options.step / abf.v.metric[0])
        abf.searching = p.options.step > 0
    copy(model.size, model.anchor, abf.v.x)
    copy(model.size, model.slope, abf.v.gradient)
    abf_resume(abf)
    self.start_residual = INFINITY
    if self.g.subgradient:
        self.g.subgradient(self.g, p.scale, model.anchor, model.slope, model.trial)
        self.start_residual = sqrt(metric_square(abf, model.trial))
    return True


cdef void hold_most_features(Rounds* self) noexcept nogil:
    """A metric of zero keeps ABF off all but the support and the worst violators."""
    cdef Abf* abf = &self.problem.abf
    cdef double* subgradient = self.model.trial
    cdef double* metric = abf.v.metric
    cdef const double* x = abf.v.x
    cdef idx worst[3]
    cdef idx i
    for i in range(3):
        worst[i] = max(0, kernels.largest_square(abf.size, subgradient, metric, 0))
        subgradient[worst[i]] = 0
    copy(abf.size, metric, self.model.trial_slope)
    for i in range(abf.size):
        metric[i] = metric[i] if x[i] else 0
    for i in range(3):
        metric[worst[i]] = self.model.trial_slope[worst[i]]


cdef void release_features(Rounds* self) noexcept nogil:
    copy(self.model.size, self.model.trial_slope, self.problem.abf.v.metric)
    abf_resume(&self.problem.abf)  # z says nothing about the features that were held


cdef void plan_effort(Rounds* self, double goal, Effort* effort) noexcept nogil:
    """`goal` is the residual that the certificate is expected to need."""
    cdef Smooth* f = self.problem.f
    cdef double start = self.start_residual
    effort.noise = f.epsilon * f.reach / sqrt(f.curvature or 1)
    effort.tight = max(min(goal, 0.1 * start), effort.noise / 2)
    effort.patience = f.cost
    if not f.is_quadratic:  # the model itself is only so good
        effort.patience = self.model.costs.evaluation + self.model.costs.product
    effort.loose = max(effort.tight,
                       start * (0.2 if not effort.settled else 0 if f.is_quadratic else 0.02))


cdef bint step_on_model(Rounds* self, Effort* effort, double cost, double value) noexcept nogil:
    """One ABF iteration. False if the solve must stop."""
    cdef Problem* p = self.problem
    cdef Outcome outcome = abf_advance(&p.abf)
    p.nit += 1
    effort.iterations += 1
    if outcome == STEPPED and not p.gap_decides:
        extend_trail(&p.trail, &p.abf.measures, p.nit, p.f.epsilon)
    cost += 60 + (1.5 if self.g.separable else 6) * self.model.size
    effort.work += cost
    effort.unpolished_work += cost
    if p.observes_every_iteration and not p.f.is_remote:
        observe_model_point(self, value)
    if saw_concavity(p):
        end_not_convex(p)
    return not (must_stop(p, cost) or outcome == BROKEN or p.abf.measures.x_squared > 1e200)


cdef bint polishing_pays(Rounds* self, Effort* effort) noexcept nogil:
    """Once ABF has spent as much; sooner if the set of smooth coordinates has steadied."""
    cdef Problem* p = self.problem
    if not self.g.separable or not gram_fits(&self.model) or p.switched_off & NO_POLISH:
        return False
    if effort.iterations < effort.next_look and p.abf.measures.r_squared > square(effort.tight):
        return False
    cdef double price = polish_cost(&self.polish, &self.model, &p.abf)
    cdef double allowance = max(effort.patience / (4 if effort.settled else 16), 3e3)
    cdef idx count = self.polish.smooth_count
    cdef bint steady = 32 * fabs(<double> (count - effort.smooth_count)) <= count
    effort.smooth_count = count
    effort.next_look = effort.iterations + 2 + effort.iterations // 8
    if price > allowance + effort.unpolished_work / (1 if steady else 4):
        return False
    effort.work += price
    effort.unpolished_work = 0
    effort.next_look = 2 * effort.iterations
    return True


cdef bint has_done_enough(Rounds* self, Effort* effort, double residual) noexcept nogil:
    cdef Problem* p = self.problem
    cdef idx iterations = effort.iterations
    if residual <= square(effort.loose if effort.work >= effort.patience else effort.tight):
        return True
    if residual < 0.8 * effort.best:
        effort.best, effort.best_iteration = residual, iterations
    if iterations - effort.best_iteration > max(
            iterations // 2, 200 + p.nit // 2):
        return True
    return not p.f.is_quadratic and 2 * iterations > 1000 + p.nit  # a new model may be easier


cdef double solve_model(Rounds* self, double value, double factor, double goal,
                        bint settled) noexcept nogil:
    """Leaves the answer in ABF's x. Aims at `goal`, or if that is NaN at factor * the start."""
    cdef Problem* p = self.problem
    cdef Effort effort = Effort(0, 0, 0, 0, settled, 0, 0, 0, INFINITY, 0, 2, -1)
    cdef bint going = True
    cdef double residual
    if self.works_in_place and not p.observes_every_iteration:
        hold_most_features(self)
        going = step_on_model(self, &effort, 0, value) and step_on_model(self, &effort, 0, value)
        release_features(self)
    else:  # without a subgradient of g, the first step that ABF accepts gives the residual
        while going and not (effort.iterations and isfinite(self.start_residual)):
            going = (step_on_model(self, &effort, product_cost(&self.model), value)
                     and effort.iterations < 200)
            if not isfinite(self.start_residual):
                self.start_residual = sqrt(p.abf.measures.r_squared)
    if isnan(goal):
        goal = 0.3 * factor * self.start_residual
    plan_effort(self, goal, &effort)
    while going:
        residual = p.abf.measures.r_squared
        if polishing_pays(self, &effort):
            residual = polish(&self.polish, &self.model, &p.abf, max(2 * effort.work, 2e5),
                              effort.noise)
            if residual <= square(16 * effort.noise) * self.model.size:
                break
        going = (not has_done_enough(self, &effort, residual)
                 and step_on_model(self, &effort, product_cost(&self.model), value))
    return goal
