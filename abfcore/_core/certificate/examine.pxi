# Measures a point. Nothing here decides.

cdef struct Tally:  # what the steps of `examine` hand on
    double g_value, g_noise
    double noise  # of the objective
    double decrease  # from the null point
    double slack  # of an iterative prox
    double dual_gap, strong_gap, proved_gap
    double fall, fall_roundings  # see `measure_fall`; 0 unless it matters


cdef void measure_objective(Certificate* self, const Candidate* point, Tally* tally) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const Evaluation* last = &p.f.last
    cdef Findings* found = &self.found
    tally.g_value = penalty(p.g, p.scale, point.x)
    tally.g_noise = ROUNDING * DBL_EPSILON * fabs(tally.g_value)
    tally.noise = last.value_noise + tally.g_noise
    found.objective = point.value + tally.g_value
    tally.decrease = max(0.0, null_objective(self) - found.objective - tally.noise)
    found.size = min(fabs(found.objective), tally.decrease)
    found.allowance = p.f.concavity * square(last.reach)
    found.pull = last.pull
    if isfinite(tally.decrease):
        found.pull = min(last.pull, sqrt(2 * last.curvature * tally.decrease))


cdef idx smallest_column(Smooth* f) noexcept nogil:
    cdef idx j, smallest = 0
    for j in range(f.features):
        if 0 < f.norms[j] < (f.norms[smallest] or INFINITY):
            smallest = j
    return smallest


cdef void measure_metric(Certificate* self) noexcept nogil:
    """A multiplier fitted in it has no more rounding than the smallest column can bear."""
    cdef Smooth* f = self.problem.f
    cdef double least = f.norms[smallest_column(f)] if f.norms else 0
    cdef idx j
    for j in range(f.features):
        fill(f.width, square(least / f.norms[j]) if least and f.norms[j] else 1,
             self.metric + j * f.width)


cdef bint find_subgradient(Certificate* self, const Candidate* point) noexcept nogil:
    cdef Problem* p = self.problem
    self.found.residual = INFINITY
    cdef Site site = Site(p.scale, point.x, point.gradient, self.metric)
    if self.metric:
        measure_metric(self)
    if p.g.subgradient:
        p.g.subgradient(p.g, &site, self.subgradient)
    elif point.is_from_step:
        abf_subgradient(point.abf, point.gradient, self.subgradient)
    else:
        return False
    self.found.residual = norm(p.size, self.subgradient)
    return not isnan(self.found.residual)


cdef void measure_gap(Certificate* self, const Candidate* point, Tally* tally) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Findings* found = &self.found
    cdef double mu = proven_mu(p), cancellation = p.f.last.cancellation
    cdef double least_objective = found.objective - tally.noise
    tally.dual_gap = dual_gap(self, point) if has_dual(p) else INFINITY
    tally.dual_gap = max(tally.dual_gap, tally.fall)
    tally.strong_gap = INFINITY
    if mu > 0:
        tally.strong_gap = found.residual / mu * found.residual / 2 + tally.slack
    tally.proved_gap = tally.strong_gap
    found.has_strong_gap = isfinite(tally.strong_gap)
    if not gap_forgives_rounding(p):
        tally.proved_gap = min(tally.dual_gap, tally.strong_gap)
    found.bound = -INFINITY
    if found.is_exact:
        self.lower_bound = max(self.lower_bound, least_objective - tally.proved_gap)
        found.bound = least_objective - tally.dual_gap
    found.gap = found.presumed_gap = INFINITY
    if self.expects_gap:
        found.gap = min(tally.proved_gap + cancellation + tally.g_noise,
                        found.objective - self.lower_bound)
        found.presumed_gap = min(found.gap, tally.dual_gap + cancellation + tally.g_noise)


cdef double estimate_gap(Certificate* self, const Candidate* point) noexcept nogil:
    """F - F* <= residual * |x - x*|, and the trail stands in for that distance."""
    cdef Problem* p = self.problem
    cdef double residual = sqrt(point.abf.measures.r_squared) if point.is_from_step else 0
    if p.g.is_iterative:
        if not point.is_from_step or p.report.nit < SHORTEST_TRAIL:
            return INFINITY
        return residual * TRAVEL_MARGIN * max(recent_travel(&self.trail),
                                              residual / self.trail.least_curvature)
    if not p.f.norms:  # the error of the caller's own f already rests on the least curvature
        return 0
    if p.f.has_asymptote and self.trail.steps < SHORTEST_TRAIL and may_recede(p):
        return INFINITY  # it has yet to show how flat F is ahead
    if point.is_from_step and not p.g.subgradient:  # ABF may have measured a model's residual
        residual = sqrt(metric_square(point.abf, self.subgradient))
    residual = max(residual, point.residual)
    return ESTIMATE_MARGIN * square(residual) / (2 * self.trail.least_curvature)


cdef void weigh_by_columns(Certificate* self, const Candidate* point,
                           bint has_gap) noexcept nogil:
    """Entry by entry, so that a small column is held to its own scale. Where g ties an idle one
    to others, it is held to the smallest of theirs. If the gap and the rounding both reject the
    point, nothing needs the figures, and they stay infinite."""
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef double doubt = 0 if has_gap else f.concavity * f.last.reach
    cdef bint gap_rejects = has_gap and not proven_mu(p) and (
        target_of(&self.found, p.settings.tol) < self.found.presumed_gap < INFINITY)
    cdef idx i = next_nonzero(f.size, self.subgradient, 0), j, smallest = -1
    cdef double entry, noise, excess, error = 0, roundings = 0
    while i < f.size:
        entry = fabs(self.subgradient[i])
        j = i if f.width == 1 else i // f.width
        if not f.norms[j]:
            j = smallest = smallest if smallest >= 0 else smallest_column(f)
        noise = gradient_noise(f, j, point.x[i], point.gradient[i])
        excess = entry - ROUNDING * noise - doubt * f.norms[j]
        if not entry <= roundings * noise:
            roundings = entry / noise
            if gap_rejects and roundings > STUCK_ROUNDING:
                return
        if not excess <= error * f.norms[j]:
            error = excess / f.norms[j]
        i = next_nonzero(f.size, self.subgradient, i + 1)
    self.found.error = ratio_of(error, self.found.pull)
    self.found.roundings = self.found.stuck_roundings = roundings


cdef void weigh_by_curvature(Certificate* self, Abf* abf) noexcept nogil:
    """For the caller's own f: residual / (least curvature seen) estimates the error in x."""
    cdef const Trail* trail = &self.trail
    cdef double epsilon = self.problem.f.epsilon
    cdef double residual = sqrt(metric_square(abf, self.subgradient))
    cdef double size = max(sqrt(abf.measures.x_squared), DBL_EPSILON * trail.largest_x)
    cdef double steepest = 0 if abf.searching else min(
        trail.recent_curvature, 2 / abf.step, CURVATURE_SPREAD * trail.last_curvature)
    cdef double visible = steepest * size + sqrt(abf.measures.gradient_squared)
    # A sum of squares of this value would cancel this much. A constant would not, hence the cap.
    cdef double cancelled = sqrt(2 * steepest * fabs(abf.value))
    cdef double noise = epsilon * (visible + min(cancelled, VALUE_REACH * visible))
    cdef double least = trail.least_curvature if isfinite(trail.least_curvature) else 0
    self.found.error = ratio_of(max(0.0, residual - ROUNDING * noise), least * size)
    self.found.roundings = ratio_of(residual, noise)
    self.found.stuck_roundings = ratio_of(residual, epsilon * (visible + cancelled))


cdef void measure_fall(Certificate* self, const Candidate* point, Tally* tally) noexcept nogil:
    """Far along an asymptote, each entry of the subgradient can pass for rounding while F still
    falls, and a short trail has not met the flat direction. Their sum along x has only the rounding
    that x brings to F: a constant adds none."""
    cdef Problem* p = self.problem
    cdef double fall = -dot(p.size, self.subgradient, point.x)
    cdef double noise = p.f.last.cancellation + tally.g_noise
    if p.f.norms and fall > max(p.settings.tol * self.found.size, ROUNDING * noise):
        tally.fall, tally.fall_roundings = fall, ratio_of(fall, noise)


cdef void weigh_objective(Certificate* self, const Tally* tally) noexcept nogil:
    """F may be as low as rounding can tell, whatever the subgradient says."""
    cdef Problem* p = self.problem
    cdef double height = self.found.objective - self.lower_bound
    if is_constant(p.f) and not p.g.is_opaque:
        height = tally.g_value
    cdef bint is_perfect_fit = height <= p.f.last.cancellation and not self.expects_gap
    cdef bint gap_is_rounding = tally.proved_gap <= p.f.last.cancellation + tally.g_noise
    if is_perfect_fit or (gap_is_rounding and not tally.decrease):
        self.found.roundings = self.found.stuck_roundings = 0
    elif gap_is_rounding or height <= DBL_EPSILON * tally.decrease < INFINITY:
        self.found.stuck_roundings = 0


cdef bint error_matters(Certificate* self, double error, double decrease) noexcept nogil:
    """Whether it takes more than two thirds of the digits that F has to offer."""
    cdef Smooth* f = self.problem.f
    cdef const Evaluation* last = &f.last
    cdef double coarse = f.coarse_epsilon
    if decrease == INFINITY:
        decrease = last.curvature * square(magnitude_of(f, self.problem.point.x))
    return error > coarse * (coarse * decrease + min(
        fabs(self.found.objective), max(decrease, ratio_of(square(last.pull), last.curvature))))


cdef bint rounding_matters(Certificate* self, const double* x, double decrease) noexcept nogil:
    cdef Smooth* f = self.problem.f
    cdef const Evaluation* last = &f.last
    cdef double coarse = f.coarse_epsilon, hidden = last.cancellation
    cdef double objective = self.found.objective
    if not f.norms or null_objective(self) == f.floor:  # at the floor nothing was to be gained
        return False
    if f.has_asymptote and intercept_rounding(f, x) > 1:  # x ran far along one
        return True
    if isfinite(f.floor) and f.epsilon * last.reach > coarse * last.pull:  # no gradient is left
        hidden = max(hidden, objective - max(f.floor, self.lower_bound, self.found.bound))
    return error_matters(self, hidden, decrease)


cdef double shrinkage_needed(Certificate* self, const Tally* tally) noexcept nogil:
    """A dual gap shrinks like the residual, and that of strong convexity like its square."""
    cdef double tol = self.problem.settings.tol, error = self.found.error, factor = 1
    cdef double target = tol * min(fabs(self.found.objective),
                                   tally.decrease + min(tally.dual_gap, tally.strong_gap))
    if tally.dual_gap and tally.strong_gap:
        factor = max(target / tally.dual_gap, sqrt(target / tally.strong_gap))
    if tol < error < INFINITY and (factor >= 1 or proven_mu(self.problem) > 0):
        return min(factor, tol / error)
    return factor


cdef void weigh_by_coarser_rule(Certificate* self, const Tally* tally) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Findings* found = &self.found
    cdef Enough enough = p.settings.enough
    cdef double target = enough.gap * null_objective(self)
    if not isfinite(target + found.residual):
        return
    cdef double slope = largest_magnitude(p.size, self.subgradient)
    cdef double factor = max(target / tally.dual_gap, sqrt(target / tally.strong_gap))
    found.is_enough = found.gap <= target and slope <= enough.slope
    found.factor = max(found.factor, min(1.0, factor, enough.slope / slope))


cdef void examine(Certificate* self, Candidate point) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef Findings* found = &self.found
    cdef Tally tally
    f.gauge(f, point.x)
    found.is_exact = f.last.exact
    found.expects_gap = self.expects_gap
    found.has_iterative_prox = p.g.is_iterative and not sum_is_solved_directly(p.sum)
    tally.slack = p.scale * prox_error(p.g).slack if point.is_from_step else 0
    found.violation = prox_error(p.g).violation
    measure_objective(self, &point, &tally)
    cdef bint has_subgradient = find_subgradient(self, &point)
    tally.fall = tally.fall_roundings = 0
    if has_subgradient and f.has_asymptote and may_recede(p):
        measure_fall(self, &point, &tally)
    measure_gap(self, &point, &tally)
    found.estimated_gap = tally.slack + max(estimate_gap(self, &point), tally.fall)

    found.error = found.roundings = found.stuck_roundings = INFINITY
    if has_subgradient and tally.slack <= max(p.settings.tol * found.size, tally.noise):
        if f.norms:
            weigh_by_columns(self, &point, isfinite(tally.dual_gap))
        else:
            weigh_by_curvature(self, point.abf)
        if p.g.is_iterative and is_linear(f):  # it has no scale, and g alone sets the step
            found.error = 0
    found.roundings = max(found.roundings, tally.fall_roundings)
    found.stuck_roundings = max(found.stuck_roundings, tally.fall_roundings)
    weigh_objective(self, &tally)
    found.rounding_matters = rounding_matters(self, point.x, tally.decrease)
    found.proved_gap_matters = (isfinite(tally.proved_gap) and f.norms
                                and error_matters(self, found.gap, tally.decrease))
    found.factor = shrinkage_needed(self, &tally)
    found.is_enough = False
    if p.settings.enough.gap and not (point.has_factor and p.settings.enough.yields_to_factors):
        weigh_by_coarser_rule(self, &tally)
