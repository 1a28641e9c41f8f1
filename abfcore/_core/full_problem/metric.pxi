# The scale of each coordinate. An operator or a callback does not tell it, so there it is measured.

cdef void scale_columns(FullProblem* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef abf_vectors* v = &self.abf.v
    cdef idx i, j
    if not (is_built_in(f) and uses("column scaling")):
        abf_unit_metric(&self.abf)
        self.abf.rules.mu = p.mu
        return
    for j in range(f.features):
        fill(f.width, f.last.curvature * square(f.columns.norms[j]) + f.ridge,
             v.inverse_metric + j * f.width)
    fit_metric(p, &self.abf, p.g)
    if f.columns.has_zeros and p.g.separable and not f.ridge:
        for i in range(p.size):
            # It is in place, and its size must not count in that of x.
            if not f.columns.norms[i // f.width]:
                v.metric[i] = v.inverse_metric[i] = 0


cdef void restart_lbfgs(FullProblem* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef IterationFacts facts = IterationFacts(
        size=p.size, gradient_cost=0, g_has_face=p.g.face != NULL,
        has_schedule=p.settings.has_schedule, is_linear_system=False, has_one_output=True,
        is_cold=False)
    self.uses_lbfgs = choose_iteration(&facts) == PROXIMAL_LBFGS_STEPS and start_lbfgs(
        &self.lbfgs, &self.abf, p.g, False, MODEL_ITERATIONS)


cdef bint can_measure_metric(FullProblem* self) noexcept nogil:
    cdef Problem* p = self.problem
    if self.metric_is_measured or p.settings.plain or not uses("measured scaling"):
        return False
    if is_built_in(p.f):
        return p.f.columns.are_estimated
    return p.size <= SMALL and (p.g.separable != NULL or sum_is_solved_directly(p.sum))


cdef bint has_waited_to_measure(Problem* p) noexcept nogil:
    if not is_built_in(p.f):
        return p.report.nit > OWN_FUNCTION_WAIT + WAIT_PER_ENTRY * p.size
    if p.size <= SMALL:
        return p.report.nit > SMALL_OPERATOR_WAIT
    return p.report.nit > EVEN_OPERATOR_WAIT or not p.f.columns.look_even


cdef bint some_entry_lags(FullProblem* self) noexcept nogil:
    """A coordinate of far smaller scale hides in a norm, but its own gradient never shrinks."""
    cdef Problem* p = self.problem
    cdef double allowed = sqrt(max(p.settings.tol, p.f.epsilon))
    cdef idx i
    for i in range(p.size):
        if fabs(self.certificate.subgradient[i]) > allowed * self.peak[i] > 0:
            return True
    return False


cdef void probe_operator(FullProblem* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    cdef double before = total(p.size, abf.v.inverse_metric)
    p.f.columns.refine_norms(p.f)
    if p.f.columns.has_zeros:
        place_unused_features(p, abf.v.x)
        abf.value = evaluate(&p.evaluator, abf.v.x, abf.v.gradient)
    scale_columns(self)
    abf.step *= ratio_of(total(p.size, abf.v.inverse_metric), before) or 1


cdef double secant_curvature(FullProblem* self, idx i, double* probe,
                             double* gradient) noexcept nogil:
    """Moves entry i of the probe from x, further each time, until its gradient answers."""
    cdef Problem* p = self.problem
    cdef abf_vectors* v = &self.abf.v
    cdef Prox* base = base_of(p.sum) if p.g.is_iterative else p.g
    cdef const abf_separable* bounds = base.separable
    cdef double lower = bounds.lower[i] if bounds else -INFINITY
    cdef double upper = bounds.upper[i] if bounds else INFINITY, change
    cdef double length = FIRST_SECANT * max(fabs(v.x[i]), self.abf.step * self.peak[i])
    if v.x[i] == upper or (v.gradient[i] > 0 and v.x[i] > lower):
        length = -length
    for _ in range(SECANT_ATTEMPTS):
        probe[i] = max(lower, min(upper, v.x[i] + length))
        if probe[i] == v.x[i] or not (bounds or isfinite(base.value(base, probe, HOLDS))):
            break
        if not isfinite(evaluate(&p.evaluator, probe, gradient)):
            break
        change = gradient[i] - v.gradient[i]
        if fabs(change) > CLEAR_CHANGE * p.f.epsilon * self.peak[i]:
            return min(change / (probe[i] - v.x[i]), STEEPEST_SECANT / self.abf.step)
        length *= SECANT_GROWTH
    return 0


cdef void probe_own_function(FullProblem* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    cdef double* curvature = abf.v.inverse_metric
    cdef double* probe = scratch(&p.env, &self.probe_storage, 2 * p.size)
    cdef double least = 1 / abf.step
    cdef idx i
    if not probe:
        return
    copy(p.size, abf.v.x, probe)
    for i in range(p.size):
        curvature[i] = (0 if interrupted(&p.env, p.f.cost)
                        else secant_curvature(self, i, probe, probe + p.size))
        probe[i] = abf.v.x[i]
        if curvature[i] > 0:
            least = min(least, curvature[i])
    for i in range(p.size):  # where it is unknown, the least hides no residual
        if not curvature[i] > 0:
            curvature[i] = least
    fit_metric(p, abf, p.g)
    abf.step = 1


cdef void measure_metric(FullProblem* self) noexcept nogil:
    cdef Problem* p = self.problem
    self.metric_is_measured = True
    if is_built_in(p.f):
        probe_operator(self)
    else:
        probe_own_function(self)
    abf_resume(&self.abf)
    self.abf.searching = True
    restart_lbfgs(self)
    clear_history(&self.history)
    self.monitor.least_residual = INFINITY
    self.monitor.restart_objective = p.report.objective
    self.monitor.last_progress = p.report.nit
    self.monitor.descents = 0
    self.check.factor = 0
