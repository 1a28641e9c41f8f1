# One Newton step: ABF and polishing on the quadratic model, then a line search on F.

cdef struct Effort:
    # In residuals of the model. Stop at `tight`, or at `loose` once `patience` work is done.
    double tight, loose, noise, patience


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
    abf_fit_metric(abf, p.mu)
    if not 1e-6 < abf.step < 1e3:  # the diagonal is now 1, so 1 / L lies in [1 / size, 1]
        abf.step = 0.5
        if p.options.step:
            abf.step = min(1.0, p.options.step / abf.v.metric[0])
        abf.searching = p.options.step > 0
    copy(model.size, model.anchor, abf.v.x)
    copy(model.size, model.slope, abf.v.gradient)
    abf_start_direct(abf)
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


cdef void plan_effort(Rounds* self, double goal, bint settled, Effort* effort) noexcept nogil:
    """`goal` is the residual that the certificate is expected to need."""
    cdef Smooth* f = self.problem.f
    cdef double start = self.start_residual
    effort.noise = f.epsilon * f.reach / sqrt(f.curvature or 1)
    effort.tight = max(min(goal, 0.1 * start), effort.noise / 2)
    effort.patience = f.cost
    if not f.is_quadratic:  # the model itself is only so good
        effort.tight = max(effort.tight, 1e-4 * start)
        effort.patience = self.model.costs.evaluation + self.model.costs.product
    effort.loose = max(effort.tight, start * (0.2 if not settled else 0 if f.is_quadratic
                                              else 0.02))


cdef double solve_model(Rounds* self, double value, double factor, double goal,
                        bint settled) noexcept nogil:
    """Leaves the answer in ABF's x. Aims at `goal`, or if that is NaN at factor * the start."""
    cdef Problem* p = self.problem
    cdef Model* model = &self.model
    cdef Abf* abf = &p.abf
    cdef Effort effort
    cdef bint polishes = self.g.separable and gram_fits(model) and not p.switched_off & NO_POLISH
    cdef bint watched = p.observes_every_iteration and not p.f.is_remote
    cdef idx iterations = 0, best_iteration = 0, next_look = 2, smooth = 0, smooth_before = -1
    cdef double work = 0, unpolished = 0, best = INFINITY, residual, cost, price, allowance
    cdef bint planned = False, steady
    cdef bint holds = self.works_in_place and not watched
    cdef Outcome outcome
    if holds:
        hold_most_features(self)
    while True:
        outcome = abf_advance(abf)
        p.nit += 1
        iterations += 1
        cost = (0 if holds else product_cost(model)) + 60 + (1.5 if self.g.separable else 6) * model.size
        work += cost
        unpolished += cost
        residual = abf.measures.r_squared
        if watched:
            observe_model_point(self, value)
        if saw_concavity(p):
            end_not_convex(p)
        if must_stop(p, cost) or outcome == BROKEN or abf.measures.x_squared > 1e200:
            break
        if not planned:
            if not isfinite(self.start_residual):
                self.start_residual = sqrt(residual)
                if not isfinite(residual) and iterations < 200:
                    continue
            if isnan(goal):
                goal = 0.3 * factor * self.start_residual
            plan_effort(self, goal, settled, &effort)
            planned = True

        if holds:
            if iterations < 2:
                continue
            copy(model.size, model.trial_slope, abf.v.metric)
            abf_start_direct(abf)
            residual = INFINITY
            holds = False
        if polishes and (iterations >= next_look or residual <= square(effort.tight)):
            price = polish_cost(&self.polish, model, abf)
            smooth = self.polish.smooth_count
            steady = 32 * max(smooth - smooth_before, smooth_before - smooth) <= smooth
            smooth_before = smooth
            next_look = iterations + 2 + iterations // 8
            allowance = max(effort.patience / (4 if settled else 16), 3e3)
            if price <= allowance + (unpolished if steady else unpolished / 4):
                residual = polish(&self.polish, model, abf, max(2 * work, 2e5), effort.noise)
                work += price
                unpolished = 0
                next_look = 2 * iterations
                if residual <= square(16 * effort.noise) * model.size:
                    break
        if residual <= square(effort.tight):
            break
        if residual <= square(effort.loose) and work >= effort.patience:
            break
        if residual < 0.8 * best:
            best, best_iteration = residual, iterations
        elif iterations - best_iteration > max(
                iterations // 2, 10 if best <= square(64 * effort.noise) else 200 + p.nit // 2):
            break
        if iterations % 128 == 0 and not self.takes_everything and model.size > 30 + 3 * (
                count_nonzero(model.size, abf.v.x)):  # a smaller working set would be faster
            break
        if iterations >= 5000 and may_recede(p):
            break
        if not p.f.is_quadratic and 2 * iterations > 1000 + p.nit:  # a new model may be easier
            break
    if holds:  # stopped early: z says nothing about the features that were held
        copy(model.size, model.trial_slope, abf.v.metric)
        abf_start_direct(abf)
    return goal


cdef double evaluate_trial(Rounds* self, const double* x, bint selected) noexcept nogil:
    """f at a point of the working set, with its gradient there in model.trial_slope."""
    cdef Problem* p = self.problem
    scatter(self.features, self.count, p.f.width, x, p.x)
    p.is_evaluated = False
    if selected:
        return smooth_evaluate_selected(p.f, self.model.size, x, self.model.trial_slope)
    evaluate_point(p)
    gather(self.features, self.count, p.f.width, p.gradient, self.model.trial_slope)
    return p.value


cdef double longest_step(Rounds* self) noexcept nogil:
    """Along an asymptote F accepts any length, but x would end where rounding swamps it."""
    cdef Smooth* f = self.problem.f
    cdef const double* anchor = self.model.anchor
    cdef double size = 0, move = 0, column
    cdef idx i
    for i in range(self.model.size):
        column = f.norms[self.features[i // f.width]]
        size += column * fabs(anchor[i])
        move += column * fabs(self.problem.abf.v.x[i] - anchor[i])
    return (300 * f.root_weight + 2 * size) / move


cdef bint search_line(Rounds* self, double* value, bint selected) noexcept nogil:
    """Backtracks from ABF's x toward the anchor, until F falls enough, at model.trial."""
    cdef Problem* p = self.problem
    cdef Model* model = &self.model
    cdef Abf* abf = &p.abf
    cdef idx n = model.size, i
    cdef const double* x = abf.v.x
    cdef double g_before = penalty(self.g, p.scale, model.anchor), t = 1, found
    cdef double g_after = penalty(self.g, p.scale, x), slope = g_after - g_before
    cdef double allowed = value[0] + g_before + 8 * DBL_EPSILON * g_before + (
        p.f.value_noise if p.f.is_quadratic else min(p.f.value_noise, 1e-3 * fabs(value[0])))
    cdef double longest = longest_step(self) if p.f.has_asymptote else 1
    for i in range(n):
        slope += model.slope[i] * (x[i] - model.anchor[i])
    for _ in range(4 if halted(&p.env) or p.f.is_quadratic else 30):
        found = evaluate_trial(self, x, selected) if t <= longest else INFINITY
        if found + g_after <= allowed + 1e-4 * t * min(slope, 0.0) and all_finite(
                n, model.trial_slope):
            copy(n, x, model.trial)
            value[0] = found
            self.last_length = t
            self.abf_is_at_x = t == 1 and isfinite(abf.measures.r_squared)
            return True
        if p.env.error.code:
            break
        t = longest if t > longest else t * (0.4 if t > 0.01 and isfinite(found) else 0.05)
        for i in range(n):
            model.offset[i] = model.anchor[i] + t * (abf.v.x[i] - model.anchor[i])
        x = model.offset
        if self.g.separable:  # rounding must not carry it over a bound
            self.g.apply(self.g, model.offset, 0, abf.v.metric, model.trial)
            x = model.trial
        g_after = penalty(self.g, p.scale, x)
    scatter(self.features, self.count, p.f.width, model.anchor, p.x)
    p.is_evaluated = self.abf_is_at_x = False
    self.last_length = 0
    return False
