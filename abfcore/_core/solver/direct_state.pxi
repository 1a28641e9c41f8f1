# What a solve on the whole problem remembers, and the scaling of its coordinates.


cdef void reset_watch(Direct* self) noexcept nogil:
    clear_trail(&self.problem.trail)
    self.least_residual = INFINITY
    self.restart_objective = self.best
    self.checked_factor = self.descents = 0
    self.last_progress = self.problem.nit


cdef void scale_columns(Direct* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef idx j
    if not f.norms or p.switched_off & NO_SCALING:
        abf_unit_metric(&p.abf)
        p.abf.rules.mu = p.mu
        return
    for j in range(f.features):
        fill(f.width, f.curvature * square(f.norms[j]) + f.ridge,
             p.abf.v.inverse_metric + j * f.width)
    fit_metric(&p.abf, p.g, p.mu)
    for j in range(p.size if f.has_idle and p.g.separable and not f.ridge else 0):
        if not f.norms[j // f.width]:  # it is in place, and its size must not count in that of x
            p.abf.v.metric[j] = p.abf.v.inverse_metric[j] = 0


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
        abf.step *= total(p.size, abf.v.inverse_metric) / before or 1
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
        fit_metric(abf, p.g, p.mu)
        abf.step = 1
    abf_resume(abf)
    abf.searching = True
    reset_watch(self)
