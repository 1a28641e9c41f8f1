# ABF on the whole problem: the plain method, and the tuned path where f has no columns to select.

cdef struct Direct:
    Problem* problem
    Plain plain
    Verdict verdict
    double* earlier  # x at an earlier check for a missing minimiser
    idx earlier_nit
    double* peak  # the largest |gradient| so far, per entry
    Buffer storage
    double best, best_residual  # of the point kept in p.x
    double least_residual, least_objective  # for noticing a stall
    idx last_progress, last_failure
    double checked_residual, checked_factor
    idx last_check
    double marks[2]  # the best F at the last two times that nit had grown by a quarter
    double travel
    double travel_marks[2]  # the length of the path, and the same marks of it
    idx marked_nit
    double least_curvature, recent_curvature, largest_x  # seen along the way, in the metric
    bint metric_is_measured, step_is_too_long


cdef void reset_watch(Direct* self) noexcept nogil:
    self.least_residual = self.least_curvature = INFINITY
    self.recent_curvature = self.largest_x = self.checked_factor = 0
    self.last_progress = self.problem.nit


cdef void scale_columns(Direct* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef idx j
    if not f.norms or p.switched_off & NO_SCALING:
        abf_unit_metric(&p.abf)
        p.abf.mu = p.mu
        return
    for j in range(f.features):
        fill(f.width, f.curvature * square(f.norms[j]) + f.ridge,
             p.abf.v.inverse_metric + j * f.width)
    abf_fit_metric(&p.abf, p.mu)


cdef double secant_curvature(Direct* self, idx i) noexcept nogil:
    """Moves coordinate i alone, further each time, until its gradient answers."""
    cdef Problem* p = self.problem
    cdef abf_vectors* v = &p.abf.v
    cdef double lower = p.g.separable.lower[i], upper = p.g.separable.upper[i], change
    cdef double length = max(1e-6 * fabs(v.x[i]), p.abf.step * v.metric[i] * self.peak[i])
    if v.x[i] == upper or (v.gradient[i] > 0 and v.x[i] > lower):
        length = -length
    for _ in range(8):
        p.work[i] = max(lower, min(upper, v.x[i] + length))
        if p.work[i] == v.x[i] or not isfinite(smooth_evaluate(p.f, p.work, p.spare)):
            break
        change = p.spare[i] - v.gradient[i]
        if fabs(change) > 1e4 * p.f.epsilon * self.peak[i]:
            return change / (p.work[i] - v.x[i])
        length *= 1e4
    return 0


cdef bint can_measure_metric(Direct* self) noexcept nogil:
    cdef Problem* p = self.problem
    if self.metric_is_measured or p.options.plain or p.switched_off & NO_SCALING:
        return False
    return p.f.norms_are_rough if p.f.norms else p.g.separable and p.size <= 1000


cdef idx iterations_before_measuring(Problem* p) noexcept nogil:
    if not p.f.norms:
        return 100 + 2 * p.size
    return 40 if p.size <= 1000 else 300 if p.f.norms_look_even else -1


cdef void measure_metric(Direct* self) noexcept nogil:
    """Finds the scale of each coordinate, which an operator or a callback does not tell."""
    cdef Problem* p = self.problem
    cdef Abf* abf = &p.abf
    cdef idx i
    cdef double curvature, least = 1 / abf.step, before = total(p.size, abf.v.inverse_metric)
    self.metric_is_measured = True
    if p.f.norms:
        p.f.refine_norms(p.f)
        if p.f.has_idle:
            place_idle_features(p, abf.v.x)
            abf.value = smooth_evaluate(p.f, abf.v.x, abf.v.gradient)
        scale_columns(self)
        abf.step *= total(p.size, abf.v.inverse_metric) / before
    else:
        copy(p.size, abf.v.x, p.work)
        for i in range(p.size):
            curvature = 0 if interrupted(&p.env, p.f.cost) else secant_curvature(self, i)
            p.work[i] = abf.v.x[i]
            abf.v.inverse_metric[i] = curvature
            if curvature > 0:
                least = min(least, curvature)
        for i in range(p.size):  # where it is unknown, the least hides no residual
            if not abf.v.inverse_metric[i] > 0:
                abf.v.inverse_metric[i] = least
        abf_fit_metric(abf, p.mu)
        abf.step = 1
    abf_start_direct(abf)
    abf.searching = True
    reset_watch(self)


cdef bint passes_by_curvature(Direct* self, double tol, double roundings) noexcept nogil:
    """For the caller's own f: residual / (least curvature seen) estimates the error in x."""
    cdef Problem* p = self.problem
    cdef abf_measures* m = &p.abf.measures
    cdef double size = max(sqrt(m.x_squared), DBL_EPSILON * self.largest_x)
    cdef double steepest = min(self.recent_curvature, 2 / p.abf.step)
    cdef double allowed = roundings * p.f.epsilon * (
        steepest * size + sqrt(m.gradient_squared) + sqrt(2 * steepest * fabs(p.abf.value)))
    cdef double target = p.options.tol * fabs(p.objective)
    if not self.verdict.has_subgradient or p.scale * p.env.prox_slack > max(
            target, 16 * DBL_EPSILON * fabs(p.objective)):
        return False
    if not p.gap_decides and isfinite(self.least_curvature):
        allowed += tol * self.least_curvature * size
    if not p.gap_decides and p.g.is_iterative and p.nit > 4:
        # F - F* <= slack + residual * |x - x*|, and the recent path stands in for that distance.
        allowed += (target - p.scale * p.env.prox_slack) / (
            4 * (self.travel - self.travel_marks[0]))
    return sqrt(metric_square(&p.abf, p.subgradient)) <= allowed


cdef bint some_entry_lags(Direct* self) noexcept nogil:
    """A coordinate of far smaller scale hides in a norm, but its own gradient never shrinks."""
    cdef Problem* p = self.problem
    cdef double allowed = sqrt(max(p.options.tol, p.f.epsilon))
    cdef idx i
    for i in range(p.size):
        if fabs(p.subgradient[i]) > allowed * self.peak[i]:
            return True
    return False


cdef bint is_still_falling(Direct* self) noexcept nogil:
    """In a long solve, a small subgradient proves little while F keeps falling."""
    cdef Problem* p = self.problem
    if 4 * p.nit >= 5 * self.marked_nit:
        self.marks[0], self.marks[1] = self.marks[1], self.best
        self.travel_marks[0], self.travel_marks[1] = self.travel_marks[1], self.travel
        self.marked_nit = p.nit
    return p.nit > 500 and not p.g.is_iterative and self.marks[0] - self.best > (
        0.2 * p.options.tol * fabs(self.best) + p.f.value_noise)


cdef void judge(Direct* self) noexcept nogil:
    """Certifies ABF's latest point, which must be where f was last evaluated."""
    cdef Problem* p = self.problem
    cdef Abf* abf = &p.abf
    cdef const double* gradient = abf.v.gradient
    if self.plain.lent:
        gradient = p.gradient
        copy(p.size, abf.v.gradient, p.gradient)
        add_scaled(p.size, -self.plain.lent, abf.v.x, p.gradient)
        abf_subgradient(abf, abf.v.gradient, p.subgradient)
    certify(p, abf.v.x, gradient, abf.value,
            isfinite(abf.measures.r_squared) and not self.plain.lent and abf.scale == p.scale,
            &self.verdict)
    if self.plain.lent and not self.verdict.has_subgradient:
        p.residual = norm(p.size, p.subgradient)
    if not self.verdict.passes and (not p.f.norms or p.g.is_iterative):
        self.verdict.passes = passes_by_curvature(self, p.options.tol, ROUNDING)
    elif self.verdict.passes and not self.verdict.leans_on_rounding:
        self.verdict.passes = not wants_more_digits(p, abf.v.x, gradient, &self.verdict)
    if is_still_falling(self) and self.verdict.passes and not p.gap_decides:
        self.verdict.passes = (subgradient_within(p, abf.v.x, gradient, 0, ROUNDING) if p.f.norms
                               else passes_by_curvature(self, 0, ROUNDING))
    self.verdict.passes &= p.f.exact
    self.last_check = p.nit
    self.checked_residual = abf.measures.r_squared
    self.checked_factor = self.verdict.factor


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
    if m.r_squared < 0.8 * self.least_residual and p.abf.scale == p.scale:
        self.least_residual = m.r_squared
        self.last_progress = p.nit
    if p.nit and m.d_squared > square(1e3 * p.f.epsilon) * m.x_squared:
        self.step_is_too_long |= p.abf.step * m.e_dot_d > 1.01 * m.d_squared
        self.least_curvature = min(self.least_curvature, max(0.0, m.e_dot_d / m.d_squared))
        self.recent_curvature = max(0.95 * self.recent_curvature, sqrt(m.e_squared / m.d_squared))
    self.travel += sqrt(m.d_squared)
    self.largest_x = max(self.largest_x, sqrt(m.x_squared))
    if self.peak:
        for i in range(p.size):
            self.peak[i] = max(self.peak[i], fabs(p.abf.v.gradient[i]))


cdef bint check_is_due(Direct* self) noexcept nogil:
    cdef Problem* p = self.problem
    if p.observes_every_iteration or p.nit >= p.options.max_iter:
        return True
    if p.abf.scale != p.scale:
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
    cdef Verdict* verdict = &self.verdict
    cdef bint stalled = not p.options.plain and p.nit - self.last_progress > max(300, p.nit // 2)
    if stalled and not verdict.passes:
        verdict.passes = (passes_when_stalled(p, abf.v.x, abf.v.gradient, verdict) if p.f.norms
                          else passes_by_curvature(self, p.options.tol, STALLED_ROUNDING))
    if p.runs_every_iteration and p.nit < p.options.max_iter or p.env.halt == ABF_CALLBACK:
        return
    cdef bint doubtful = verdict.passes and verdict.leans_on_rounding
    if can_measure_metric(self) and (
            stalled or p.nit > iterations_before_measuring(p)
            or (doubtful and (p.f.norms or some_entry_lags(self)))):
        measure_metric(self)
        return
    if may_recede(p) and (doubtful or stalled or p.nit >= 2 * self.earlier_nit):
        if recedes(p, abf.v.x, self.earlier):
            return
        copy(p.size, abf.v.x, self.earlier)
        self.earlier_nit = p.nit
    if verdict.passes:
        keep_point(self, p.objective, p.residual)
        end_converged(p, verdict)
    elif stalled and self.last_failure > self.last_progress:
        end_not_finite(p)
    elif stalled:
        end_stalled(p)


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
        copy(p.size, p.x, abf.v.z)
        copy(p.size, p.x, abf.v.x_previous)
        clear(p.size, abf.v.gradient_previous)
        abf_start_from_z(abf)
        abf_forget(abf)
    else:
        copy(p.size, p.x, abf.v.x)
        copy(p.size, p.gradient, abf.v.gradient)
        abf.value = p.value
        abf_start_direct(abf)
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
                                  p.options.tol * fabs(self.best) / (4 + p.nit)) / p.scale


cdef void continue_penalty(Problem* p) noexcept nogil:
    """From x = 0, a large penalty that shrinks to its value keeps early iterates sparse."""
    if p.nit == 0 and p.size > 1000 and not p.options.plain and not p.switched_off:
        if has_dual(p) and not p.g.loose and not count_nonzero(p.size, p.abf.v.x):
            p.abf.scale = min(0.5 * p.g.polar(p.g, p.abf.v.gradient), 1e4 * p.scale)
    p.abf.scale = max(p.scale, 0.75 * p.abf.scale)


cdef void solve_directly(Direct* self, Problem* p) noexcept nogil:
    cdef Abf* abf = &p.abf
    cdef Outcome outcome = STEPPED
    self.problem = p
    self.plain.lent = self.last_failure = self.marked_nit = 0
    self.metric_is_measured = self.step_is_too_long = False
    self.best = self.best_residual = self.least_objective = INFINITY
    self.earlier = scratch(&p.env, &self.storage, 2 * p.size)
    if not self.earlier:
        return
    clear(2 * p.size, self.earlier)
    self.earlier_nit = 16
    self.peak = NULL if p.f.norms or p.options.plain else self.earlier + p.size
    reset_watch(self)
    p.gap_decides = proven_mu(p) > 0 or (has_dual(p) and not p.g.loose)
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
                judge(self)
                keep_if_best(self, p.objective, p.residual)
                observe(p, abf.v.x, p.objective, p.residual, abf.restarted)
                check_for_answer(self)
            elif not p.options.plain:
                keep_if_best(self, abf.value + penalty(p.g, p.scale, abf.v.x), INFINITY)
        elif p.observes_every_iteration:
            observe(p, abf.v.x, p.objective, p.residual, True)
        check_for_divergence(self, outcome)
        if must_stop(p, p.f.cost + 4 * p.size):
            break
        if p.g.is_iterative:
            limit_prox_error(self)
        continue_penalty(p)
        outcome = abf_advance(abf)
        p.nit += 1
        if abf.failures:
            self.last_failure = p.nit

    if p.options.plain and p.status == RUNNING and p.nit >= p.options.max_iter:
        keep_point(self, p.objective, p.residual)
    p.objective = self.best
    p.residual = self.best_residual
    p.is_feasible = True
