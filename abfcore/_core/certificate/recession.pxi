# Recognises a problem with no minimiser, by exhibiting a ray along which F never rises.

cdef struct Ray:
    Problem* problem
    const double* x
    double objective  # at x
    double* direction
    double* probe  # a point on it, and the gradient there
    double* gradient


cdef bint may_recede(Problem* p) noexcept nogil:
    if proven_mu(p) > 0 or p.g.is_opaque or p.g.may_violate or (p.g.is_bounded and p.scale > 0):
        return False
    return p.f.may_be_unbounded or (
        p.f.has_asymptote and (p.g.loose or not p.g.polar or p.scale == 0))


cdef void keep_feasible_part(Ray* ray, double length) noexcept nogil:
    """Makes the direction the way from x to the feasible point nearest x + length * direction."""
    cdef idx i
    for i in range(ray.problem.size):
        ray.direction[i] = ray.x[i] + length * ray.direction[i]
    apply_prox(ray.problem, 0, ray.direction)
    add_scaled(ray.problem.size, -1, ray.x, ray.direction)


cdef double penalty_along(Ray* ray, double length) noexcept nogil:
    cdef Problem* p = ray.problem
    copy(p.size, ray.x, ray.probe)
    add_scaled(p.size, length, ray.direction, ray.probe)
    return penalty(p.g, p.scale, ray.probe)


cdef double objective_along(Ray* ray, double length) noexcept nogil:
    cdef double g_value = penalty_along(ray, length)
    return evaluate(&ray.problem.evaluator, ray.probe, ray.gradient) + g_value


cdef bint levels_off(Ray* ray) noexcept nogil:
    """Far along the ray, F is flat and no higher, while far against it F is much higher."""
    cdef Problem* p = ray.problem
    cdef idx i
    for i in range(p.size if p.g.loose and p.scale > 0 else 0):
        ray.direction[i] *= p.g.loose[i]
    cdef double eta = magnitude_of(p.f, ray.x) + p.f.offset_norm
    cdef double length = ((FAR_PER_ROW * p.f.root_weight + FAR_PER_X * eta)
                          / magnitude_of(p.f, ray.direction))
    if not isfinite(length):
        return False
    keep_feasible_part(ray, 2 * length)
    cdef double slack = FLAT * (ray.objective - p.f.floor), far = objective_along(ray, 0.5)
    cdef double much_higher = 2 * fabs(ray.objective) + square(p.f.root_weight)
    return (far <= ray.objective + slack and fabs(objective_along(ray, 1) - far) <= slack
            and not objective_along(ray, -0.5) <= much_higher)


cdef bint falls_forever(Ray* ray) noexcept nogil:
    """For a quadratic: the ray has no curvature to working precision, and F slopes down it."""
    cdef Problem* p = ray.problem
    cdef Smooth* f = p.f
    cdef double* d = ray.direction
    cdef double size = largest_magnitude(p.size, d)
    cdef idx i
    if not 0 < size < LONGEST_DIRECTION:
        return False
    keep_feasible_part(ray, ENDLESS * max(1.0, largest_magnitude(p.size, ray.x) / size))
    cdef double rise = penalty_along(ray, 1) - penalty(p.g, p.scale, ray.x)
    for i in range(p.size):
        d[i] *= VANISHING
    cdef double slope = f.evaluate(f, d, ray.gradient, USUAL) + VANISHING * rise
    f.gauge(f, d)
    cdef double bend = ratio_of(f.last.pull, f.last.reach)
    return bend < NO_BEND and slope < -(LEAST_SLOPE + SLOPE_PER_BEND * bend) * (
        kernels.absolute_dot(p.size, ray.gradient, d))


cdef bint try_ray(Ray* ray, const double* origin) noexcept nogil:
    """In the direction from the origin, or else from 0, to x."""
    cdef Problem* p = ray.problem
    copy(p.size, ray.x, ray.direction)
    if origin:
        add_scaled(p.size, -1, origin, ray.direction)
    if p.f.may_be_unbounded and falls_forever(ray):
        end_unbounded(p)
    elif p.f.has_asymptote and levels_off(ray):
        end_solve(p, ABF_DIVERGED, "There is no minimiser: the loss keeps falling as unpenalised "
                  "coefficients grow, because the data are separable. Add a penalty or a ridge.")
    return has_ended(p)


cdef bint recedes(Certificate* self, const double* x, const double* earlier) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double* memory = scratch(&p.env, &self.ray_storage, 3 * p.size)
    if not memory:
        return True
    cdef Ray ray = Ray(p, x, self.found.objective, memory, memory + p.size, memory + 2 * p.size)
    p.point.is_evaluated = False
    return try_ray(&ray, earlier) or try_ray(&ray, NULL)
