# From the model's answer to a point where F itself is lower.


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


cdef double change_of_f(Rounds* self, const double* x, double before, double after) noexcept nogil:
    """From the anchor to x. Within the rounding of the two values, which a large constant makes
    coarse, the trapezoid rule on the gradients knows better."""
    cdef Model* model = &self.model
    cdef double blur = SUMMED_ROUNDING * fabs(before), trapezoid = 0
    cdef idx i
    if not fabs(after - before) <= 2 * blur:
        return after - before
    for i in range(model.size):
        trapezoid += (x[i] - model.anchor[i]) * (model.slope[i] + model.trial_slope[i]) / 2
    return max(after - before - blur, min(after - before + blur, trapezoid))


cdef bint search_line(Rounds* self, double* value, bint selected) noexcept nogil:
    """Backtracks from ABF's x toward the anchor, until F falls enough, at model.trial."""
    cdef Problem* p = self.problem
    cdef Model* model = &self.model
    cdef Abf* abf = &p.abf
    cdef idx n = model.size, i
    cdef const double* x = abf.v.x
    cdef double g_before = penalty(self.g, p.scale, model.anchor), t = 1, found, change
    cdef double g_after = penalty(self.g, p.scale, x), slope = g_after - g_before
    cdef double allowed = 8 * DBL_EPSILON * g_before + (
        p.f.value_noise if p.f.is_quadratic else min(p.f.cancellation, 1e-3 * fabs(value[0])))
    cdef double longest = longest_step(self) if p.f.has_asymptote else 1
    for i in range(n):
        slope += model.slope[i] * (x[i] - model.anchor[i])
    for _ in range(4 if halted(&p.env) or p.f.is_quadratic else 30):
        found = evaluate_trial(self, x, selected) if t <= longest else INFINITY
        change = change_of_f(self, x, value[0], found) + (g_after - g_before)
        if change <= allowed + 1e-4 * t * min(slope, 0.0) and all_finite(n, model.trial_slope):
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
