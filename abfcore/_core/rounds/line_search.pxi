# From the model's answer to a point where F itself is lower.

cdef double evaluate_trial(Rounds* self, bint selected) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Vectors* v = &self.vectors
    move_point(self, v.trial)
    if selected:
        return evaluate_selected(&p.evaluator, self.model.size, v.trial, v.trial_slope)
    evaluate_point(p)
    gather_set(self, p.point.gradient, v.trial_slope)
    return p.point.value


cdef void shorten_trial(Rounds* self, double length) noexcept nogil:
    cdef Vectors* v = &self.vectors
    cdef const double* anchor = self.model.anchor
    cdef double* blend = v.unclipped if self.g.separable else v.trial
    cdef idx i
    for i in range(self.model.size):
        blend[i] = anchor[i] + length * (self.abf.v.x[i] - anchor[i])
    if self.g.separable:  # rounding must not carry it over a bound
        self.g.apply(self.g, blend, 0, self.abf.v.metric, v.trial)


cdef double longest_step(Rounds* self) noexcept nogil:
    """Along an asymptote F accepts any length, but x would end where rounding swamps it."""
    cdef Smooth* f = self.problem.f
    cdef const double* anchor = self.model.anchor
    cdef double size = 0, move = 0, column
    cdef idx i, j
    if not f.has_asymptote:
        return 1
    for j in range(self.set.count):
        column = f.norms[self.set.features[j]]
        for i in range(j * f.width, (j + 1) * f.width):
            size += column * fabs(anchor[i])
            move += column * fabs(self.abf.v.x[i] - anchor[i])
    return (LONGEST_MOVE * f.root_weight + 2 * size) / move


cdef double change_of_f(Rounds* self, double before, double after) noexcept nogil:
    """From the anchor to the trial. Within the rounding of the two values, which a large constant
    makes coarse, the trapezoid rule on the gradients knows better."""
    cdef double blur = SUMMED_ROUNDING * fabs(before)
    if not fabs(after - before) <= 2 * blur:
        return after - before
    cdef double trapezoid = model_change(&self.model, self.vectors.trial, self.vectors.trial_slope)
    return max(after - before - blur, min(after - before + blur, trapezoid))


cdef double allowed_rise(Smooth* f, double f_value, double g_value) noexcept nogil:
    return VALUE_ROUNDING * DBL_EPSILON * g_value + (
        f.last.value_noise if f.is_quadratic
        else min(f.last.cancellation, MOST_CANCELLATION * fabs(f_value)))


cdef double search_line(Rounds* self, double* value, bint selected) noexcept nogil:
    """Backtracks from ABF's x toward the anchor until F falls enough, and moves the point and
    `value` to that trial. Returns its length, or 0 if the point stays at the anchor."""
    cdef Problem* p = self.problem
    cdef const Model* model = &self.model
    cdef Vectors* v = &self.vectors
    cdef idx n = model.size, i
    copy(n, self.abf.v.x, v.trial)
    cdef double g_before = penalty(self.g, p.scale, model.anchor)
    cdef double g_change = penalty(self.g, p.scale, v.trial) - g_before, slope = g_change
    cdef double allowed = allowed_rise(p.f, value[0], g_before), longest = longest_step(self)
    cdef double length = 1, found, change
    for i in range(n):
        slope += model.slope[i] * (v.trial[i] - model.anchor[i])
    for _ in range(HURRIED_TRIALS if halted(&p.env) or p.f.is_quadratic else MOST_TRIALS):
        found = evaluate_trial(self, selected) if length <= longest else INFINITY
        change = change_of_f(self, value[0], found) + g_change
        if (change <= allowed + SUFFICIENT_DECREASE * length * min(slope, 0.0)
                and all_finite(n, v.trial_slope)):
            value[0] = found
            return length
        if p.env.error.code:
            break
        if length > longest:
            length = longest
        else:
            length *= BACKTRACK if length > FAR_BELOW and isfinite(found) else FAR_BACKTRACK
        shorten_trial(self, length)
        g_change = penalty(self.g, p.scale, v.trial) - g_before
    move_point(self, model.anchor)
    return 0
