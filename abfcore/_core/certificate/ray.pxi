# The two proofs that there is no minimiser: a ray along which F falls without end, and one along
# which a loss with an asymptote levels off, because the data are separable.

cdef bint is_descent(Problem* p, double slope, const double* gradient,
                     const double* d) noexcept nogil:
    return slope < -EXACT * (kernels.absolute_dot(p.size, gradient, d)
                             + p.f.last.slope_norm * magnitude_of(p.f, d))


cdef bint falls_along(Certificate* self, const double* d, double rise) noexcept nogil:
    """Without curvature the slope is the same everywhere, and at 0 it is rounded least. Further
    out a loss may also have lost its curvature to underflow."""
    cdef Problem* p = self.problem
    cdef double* gradient = self.subgradient
    if p.f.ridge:
        return False
    p.point.is_evaluated = False
    clear(p.size, self.dual_gradient)
    evaluate_with_rounding(p, self.dual_gradient, gradient)
    freeze_hessian(p, 1)
    return (p.f.hessian.is_flat(p.f, d, self.dual_gradient)
            and is_descent(p, dot(p.size, gradient, d) + rise, gradient, d))


cdef bint falls_at_horizon(Ray* ray, double rise) noexcept nogil:
    """So far out that the loss of every row is linear, or huge. The direction has a largest entry
    of 1. A quadratic form may owe a huge negative value there to its rounding."""
    cdef Problem* p = ray.problem
    if not isfinite(rise):
        return False
    clear(p.size, ray.probe)
    add_scaled(p.size, HORIZON, ray.direction, ray.probe)
    cdef double value = evaluate_with_rounding(p, ray.probe, ray.gradient)
    value += ROUNDING * max(p.f.epsilon, p.f.hessian.concavity) * square(p.f.last.gram_term_size)
    return is_descent(p, value / HORIZON + rise, ray.gradient, ray.direction)


cdef double height_of(const Ray* ray) noexcept nogil:
    """Of F above the floor of f. With a linear part f has none, and the loss's weight stands in."""
    cdef Smooth* f = ray.problem.f
    return ray.objective - f.floor if isfinite(f.floor) else square(f.columns.root_weight)


cdef void nudge(idx n, const double* x, double share, double* out) noexcept nogil:
    """Changes each entry at random, by up to this share of itself."""
    cdef uint64_t seed = 31
    cdef idx i
    fill_random(n, &seed, out)
    for i in range(n):
        out[i] = x[i] * (1 + share * out[i])


cdef bint is_left_free(Ray* ray) noexcept nogil:
    """No bound of g stops the direction, however far away, and g rises along it by no more than the
    rounding of its entries explains. Of an own g, only the prox can tell."""
    cdef Problem* p = ray.problem
    cdef double* far = ray.probe
    clear(p.size, far)
    add_scaled(p.size, HORIZON / largest_magnitude(p.size, ray.direction), ray.direction, far)
    if p.g.is_opaque:
        copy(p.size, far, ray.gradient)
        enter_domain(p, ray.gradient)
        add_scaled(p.size, -1, ray.gradient, far)
        return norm(p.size, far) <= HOLDS * HORIZON
    cdef double rise = recession(p.g, far)
    if not (0 < p.scale * rise < INFINITY):
        return rise < INFINITY
    nudge(p.size, far, HOLDS, ray.gradient)
    return 2 * rise <= penalty(p.g, 1, ray.gradient)


cdef double tail_value_along(Ray* ray, double length) noexcept nogil:
    """Without the terms that can be flat on one side and yet reach their least value."""
    cdef Problem* p = ray.problem
    penalty_along(ray, length)
    cdef double value = evaluate(&p.evaluator, ray.probe, ray.gradient)
    return p.f.last.tail_value if p.f.is_sum else value


cdef bint separates(Ray* ray) noexcept nogil:
    """Far along it F is flat and no higher, so no row's loss rises. Far against it the loss is much
    higher, so some row's loss falls. Where columns cancel, far is further than their norms say."""
    cdef Problem* p = ray.problem
    cdef double allowed = FLAT * max(height_of(ray), UNSEEN * square(p.f.columns.root_weight))
    cdef double length = 1, far
    cdef double much_higher = 2 * fabs(ray.objective) + square(p.f.columns.root_weight)
    while length <= MOST_CANCELLED:
        far = objective_along(ray, length / 2)
        if not (far <= ray.objective + allowed
                and fabs(objective_along(ray, length) - far) <= allowed):
            return False
        if not tail_value_along(ray, -length / 2) <= much_higher:
            multiply_all(p.size, length, ray.direction)
            # It may be the intercept alone that has not followed.
            return (p.f.last.exact or largest_move(ray) > SATURATING_MOVE) and is_left_free(ray)
        length *= FURTHER
    return False


cdef double penalty_along(Ray* ray, double length) noexcept nogil:
    cdef Problem* p = ray.problem
    copy(p.size, ray.x, ray.probe)
    add_scaled(p.size, length, ray.direction, ray.probe)
    return penalty(p.g, p.scale, ray.probe)


cdef double objective_along(Ray* ray, double length) noexcept nogil:
    cdef double g_value = penalty_along(ray, length)
    return evaluate(&ray.problem.evaluator, ray.probe, ray.gradient) + g_value


cdef void linearize_at_x(Ray* ray, double damping) noexcept nogil:
    evaluate_with_rounding(ray.problem, ray.x, ray.gradient)
    freeze_hessian(ray.problem, damping)


cdef double largest_move(Ray* ray) noexcept nogil:
    cdef Smooth* f = ray.problem.f
    linearize_at_x(ray, 1)
    cdef double stretch = f.hessian.product(f, ray.direction, ALL_DIGITS, ray.gradient).stretch
    return f.last.tail_stretch if f.is_sum else stretch


cdef void measure_curvatures(Ray* ray, double* out) noexcept nogil:
    """From one random product."""
    cdef Smooth* f = ray.problem.f
    cdef uint64_t seed = 3
    cdef double most = f.last.curvature
    cdef idx i
    fill_random(f.size, &seed, ray.probe)
    for i in range(f.size):
        ray.probe[i] = (ray.probe[i] / f.columns.norms[i // f.width]
                        if f.columns.norms[i // f.width] else 0)
    f.hessian.product(f, ray.probe, ALL_DIGITS, out)
    for i in range(f.size):
        out[i] = fabs(out[i]) / (f.columns.norms[i // f.width] or 1)
        most = max(most, out[i])
    for i in range(f.size):
        out[i] = ratio_of(out[i], most) if f.columns.norms[i // f.width] and ray.x[i] else INFINITY
