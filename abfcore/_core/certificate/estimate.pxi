# A driver's estimate of F(x) - F* counts only where the decrement cannot be had: on too many
# variables of an operator or a callback, or for a g without a face, where f alone has a direction
# without curvature. Three probes may still refute it.

cdef bint has_unbalanced_cost(Certificate* self, const Candidate* point,
                              const Step* step) noexcept nogil:
    """However small a linear cost is, x may have far to go along it. So each has to be balanced
    to its own size: in a column without curvature, and along the ray."""
    cdef Problem* p = self.problem
    cdef const double* gradient = point.gradient
    cdef const double* ray = self.newton.ray
    cdef idx i
    if isfinite(p.f.floor):
        return False
    if is_built_in(p.f):
        for i in range(p.size):
            if gradient[i] and not p.f.columns.norms[i // p.f.width] and (
                    fabs(self.subgradient[i]) > BALANCED * fabs(gradient[i])):
                return True
    return step.is_solved and step.ray_slope > 0 and dot(p.size, gradient, ray) < 0 and (
        -dot(p.size, gradient, ray) - dot(p.size, self.newton.subgradient, ray)
        > BALANCED * kernels.absolute_dot(p.size, gradient, ray))


cdef double fall_by_gradient_steps(Certificate* self, const Candidate* point) noexcept nogil:
    """They owe nothing to the driver's step size, which may be too small to move x. With the
    subgradient s at the prox u, g(u) - g(x) is at most <s, u - x>."""
    cdef Problem* p = self.problem
    cdef double* u = scratch(&p.env, &self.storage, 2 * p.size)
    cdef double fall = 0, change
    cdef double t = ratio_of(largest_magnitude(p.size, point.x),
                             largest_magnitude(p.size, point.gradient))
    cdef idx i
    if not (u and 0 < t < INFINITY):
        return 0
    for _ in range(GRADIENT_PROBES):
        t *= PROBE_SHRINKAGE
        copy(p.size, point.x, u)
        add_scaled(p.size, -t, point.gradient, u)
        apply_prox(p, t * p.scale, u)
        change = evaluate(&p.evaluator, u, u + p.size) - point.value
        for i in range(p.size):
            change -= ((u[i] - point.x[i]) / t + point.gradient[i]) * (u[i] - point.x[i])
        fall = -change if -change > fall else fall
    evaluate_with_rounding(p, point.x, u)  # which leaves f as it was
    return fall - 2 * self.found.noise


cdef double fall_along_step(Certificate* self, const Candidate* point,
                            double stretch) noexcept nogil:
    """Beyond its stretch the model says nothing, so f itself is asked, with g linearised."""
    cdef Problem* p = self.problem
    cdef const double* d = self.newton.step
    cdef double* u = scratch(&p.env, &self.storage, 2 * p.size)
    cdef double slope = dot(p.size, self.subgradient, d) - dot(p.size, point.gradient, d)
    cdef double fall = 0, t = 1
    if not u:
        return INFINITY
    while t * stretch >= 1 and not halted(&p.env):
        copy(p.size, point.x, u)
        add_scaled(p.size, t, d, u)
        fall = max(fall, point.value - evaluate(&p.evaluator, u, u + p.size) - t * slope)
        t /= 4
    evaluate_with_rounding(p, point.x, u)  # which leaves f as it was
    return fall


cdef double fall_to_null_point(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double fall = self.found.objective - self.found.noise - null_objective(self)
    if fall > 0 and p.g.value and not (p.g.may_violate
                                       and sum_violation(p.sum, self.null.x) > EXACT):
        return fall
    return 0


cdef void take_estimate(Certificate* self, Candidate point, const Step* step,
                        double estimate) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.found
    cdef double allowed = max(p.settings.tol * found.size, LEAST_FALL * fabs(found.objective))
    cdef double found_so_far = PROBE_MARGIN * step.decrement if isfinite(step.decrement) else 0
    cdef bint is_trusted = step.is_solved and step.stretch <= 1
    if p.g.face:
        if (step.is_solved or step.stretch > 1 or p.f.subset.select or not isfinite(step.decrement)
                or self.newton.face.variables.count <= MOST_PROBED):
            return
    elif (is_trusted and not step.ray_slope) or has_unbalanced_cost(self, &point, step):
        return
    elif is_trusted:
        estimate = found.prox_gap + found_so_far + min(
            estimate, step.ray_slope * kernels.absolute_dot(p.size, self.newton.unit, point.x))
    elif p.g.is_iterative and 1 < step.stretch < INFINITY and found_so_far > allowed:
        found_so_far = PROBE_MARGIN * fall_along_step(self, &point, step.stretch)
    if p.g.face or p.g.is_iterative or fall_by_gradient_steps(self, &point) <= allowed:
        take_bound(self, max(estimate, found_so_far, fall_to_null_point(self)) + prox_rounding(p),
                   BY_ESTIMATE, False)
