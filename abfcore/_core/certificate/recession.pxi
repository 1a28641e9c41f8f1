# Recognises a problem with no minimiser, by exhibiting a ray along which F never rises.

cdef struct Ray:
    Problem* problem
    const double* x
    double objective  # at x
    double* direction
    double* probe  # a point on it, and the gradient there
    double* gradient  # with room for another direction behind it
    bint has_linearized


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


cdef void keep_unpenalised_part(Ray* ray) noexcept nogil:
    cdef Problem* p = ray.problem
    cdef idx i
    if p.g.loose and p.scale > 0:
        for i in range(p.size):
            ray.direction[i] *= p.g.loose[i]


cdef double penalty_along(Ray* ray, double length) noexcept nogil:
    cdef Problem* p = ray.problem
    copy(p.size, ray.x, ray.probe)
    add_scaled(p.size, length, ray.direction, ray.probe)
    return penalty(p.g, p.scale, ray.probe)


cdef double objective_along(Ray* ray, double length) noexcept nogil:
    cdef double g_value = penalty_along(ray, length)
    return evaluate(&ray.problem.evaluator, ray.probe, ray.gradient) + g_value


cdef void linearize_at_x(Ray* ray, double damping) noexcept nogil:
    cdef Problem* p = ray.problem
    evaluate(&p.evaluator, ray.x, ray.gradient)
    p.f.gauge(p.f, ray.x)
    p.f.linearize(p.f, damping)
    ray.has_linearized = True


cdef double largest_move(Ray* ray) noexcept nogil:
    """Of any row's eta along the direction, at the best intercept, in units of `stretch`."""
    cdef Smooth* f = ray.problem.f
    linearize_at_x(ray, 1)
    return f.curve_all(f, ray.direction, ALL_DIGITS, ray.gradient).stretch


cdef bint levels_off(Ray* ray) noexcept nogil:
    """Far along the ray, F is flat and no higher, while far against it F is much higher. Where
    columns cancel along it, far is further than their norms say."""
    cdef Problem* p = ray.problem
    keep_unpenalised_part(ray)
    cdef double eta = magnitude_of(p.f, ray.x) + p.f.offset_norm
    cdef double far_eta = FAR_PER_ROW * p.f.root_weight + FAR_PER_X * eta
    cdef double length = ENDLESS * far_eta / magnitude_of(p.f, ray.direction)
    if not isfinite(length):
        return False
    keep_feasible_part(ray, length)
    length = far_eta / magnitude_of(p.f, ray.direction)
    if not length < 1 / sqrt(ENDLESS):
        return False  # a bound stops it
    keep_feasible_part(ray, 2 * length)
    cdef double slack = FLAT * (ray.objective - p.f.floor), far
    cdef double much_higher = 2 * fabs(ray.objective) + square(p.f.root_weight)
    cdef idx i
    length = 1
    while length <= MOST_CANCELLED:
        far = objective_along(ray, length / 2)
        if not (far <= ray.objective + slack and fabs(objective_along(ray, length) - far) <= slack):
            return False
        if not objective_along(ray, -length / 2) <= much_higher:
            for i in range(p.size):
                ray.direction[i] *= length
            # It may be the intercept alone that has not followed.
            return p.f.last.exact or largest_move(ray) > SATURATING_MOVE
        length *= FURTHER
    return False


cdef bint falls_along(Certificate* self, const double* d, double rise) noexcept nogil:
    """Without curvature the slope is the same everywhere, and at 0 it is rounded least."""
    cdef Problem* p = self.problem
    cdef double* gradient = self.subgradient
    if p.f.ridge or not p.f.is_flat(p.f, d, gradient):
        return False
    p.point.is_evaluated = False
    clear(p.size, self.dual_gradient)
    evaluate(&p.evaluator, self.dual_gradient, gradient)
    p.f.gauge(p.f, self.dual_gradient)
    return dot(p.size, gradient, d) + rise < -EXACT * (
        kernels.absolute_dot(p.size, gradient, d) + p.f.last.pull * magnitude_of(p.f, d))


cdef double stretch_endlessly(Ray* ray) noexcept nogil:
    """Leaves the part of the direction that g allows for ever. Returns how much g rises along
    it."""
    cdef Problem* p = ray.problem
    cdef double size = largest_magnitude(p.size, ray.direction)
    if not 0 < size < LONGEST_DIRECTION:
        return INFINITY
    keep_feasible_part(ray, max(1.0, ENDLESS * (largest_magnitude(p.size, ray.x) or size) / size))
    return penalty_along(ray, 1) - penalty(p.g, p.scale, ray.x)


cdef void remove_curvature(Certificate* self, Ray* ray, double least) noexcept nogil:
    """A Newton step on d' H d, within the face of the domain that the direction lies on. Entries
    that this cancels to rounding become 0. With a positive `least` the step is a proximal one, on
    the undamped Hessian, and spares what has less curvature than that share of the usual."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.newton
    cdef double* d = ray.direction
    cdef double size = largest_magnitude(p.size, d)
    cdef idx i
    copy(p.size, d, ray.probe)
    for i in range(p.size):
        d[i] /= size
    p.f.curve_all(p.f, d, ALL_DIGITS, ray.gradient)
    if not newton_begin(newton, p, d, ray.gradient, 0, 0 if least else 1):
        return
    size = kernels.absolute_dot(p.size, newton.unit, d)
    for i in range(p.size):
        newton.noise[i] = DBL_EPSILON * newton.unit[i] * size / p.size
    find_face(newton, ray.probe, NULL, 0)
    if least:
        if p.g.loose and p.scale > 0:
            keep_marked(newton, p.g.loose)
        add_ridge(newton, least)
    solve_on_face(newton, Budget(RAY_PRODUCTS, False, INFINITY))
    for i in range(p.size):
        d[i] += newton.step[i]
        d[i] *= fabs(d[i]) * newton.unit[i] > EXACT * size / p.size or not p.f.norms[i // p.f.width]


cdef bint falls_forever(Certificate* self, Ray* ray) noexcept nogil:
    cdef Problem* p = ray.problem
    cdef double* d = ray.direction
    cdef double rise = stretch_endlessly(ray)
    if not p.f.is_quadratic:
        p.f.linearize(p.f, 1)
        self.newton.has_selected = True
    for _ in range(2):
        if not (isfinite(rise) and count_nonzero(p.size, d)):
            return False
        p.f.curve_all(p.f, d, ALL_DIGITS, ray.gradient)
        if not dot(p.size, d, ray.gradient) <= NEARLY_FLAT * square(magnitude_of(p.f, d)):
            return False
        if p.f.is_flat(p.f, d, ray.gradient):
            break
        remove_curvature(self, ray, 0)
        rise = stretch_endlessly(ray)
    return isfinite(rise) and falls_along(self, d, rise)


cdef bint keep_flat_part(Certificate* self, Ray* ray, double least) noexcept nogil:
    """Takes from the direction what has more curvature at x than that share of the usual. False
    once the rest carries no row far."""
    cdef Problem* p = ray.problem
    cdef double size
    cdef idx i
    for _ in range(SATURATED_STEPS):
        size = largest_magnitude(p.size, ray.direction)
        if stretch_endlessly(ray) == INFINITY or not count_nonzero(p.size, ray.direction):
            return False
        linearize_at_x(ray, 0)
        remove_curvature(self, ray, least)
        for i in range(p.size):
            ray.direction[i] *= size
        if not largest_move(ray) > LEAST_MOVE:
            return False
    return True


cdef bint has_saturated_part(Certificate* self, Ray* ray) noexcept nogil:
    """Rows far along an asymptote have lost their slope and their curvature, so no step points
    along the ray any more. It is the part of x that the other rows do not see. Which rows count as
    far is not known, so ever fewer are tried."""
    cdef Problem* p = ray.problem
    cdef double least = FIRST_SATURATED
    cdef idx i
    while least > DBL_EPSILON and not halted(&p.env):
        copy(p.size, ray.x, ray.direction)
        keep_unpenalised_part(ray)
        if not (largest_move(ray) > SATURATING_MOVE and keep_flat_part(self, ray, least)):
            return False
        for _ in range(2):  # its sign is that of x, which the steps may not have set
            if levels_off(ray):
                return True
            for i in range(p.size):
                ray.direction[i] = -ray.direction[i]
        least *= NEXT_SATURATED
    return False


cdef void keep_lone_columns(Ray* ray) noexcept nogil:
    """Dependent columns, as all levels of a factor beside an intercept, can add any multiple of
    their relation to a ray. So the columns that touch only separated rows take its place, if they
    lead as low. Far along the ray they have no curvature left, which one random product shows."""
    cdef Problem* p = ray.problem
    cdef Smooth* f = p.f
    cdef Ray lone = ray[0]
    cdef double far = objective_along(ray, 1), most = 0
    cdef uint64_t seed = 3
    cdef idx i
    f.linearize(f, 0)
    ray.has_linearized, lone.direction = True, ray.gradient + p.size
    fill_random(p.size, &seed, ray.probe)
    for i in range(p.size):
        ray.probe[i] = ray.probe[i] / f.norms[i // f.width] if f.norms[i // f.width] else 0
    f.curve_all(f, ray.probe, ALL_DIGITS, lone.direction)
    for i in range(p.size):
        lone.direction[i] = fabs(lone.direction[i]) / (f.norms[i // f.width] or 1)
        most = max(most, lone.direction[i])
    for i in range(p.size):
        lone.direction[i] = ray.x[i] if lone.direction[i] < NEARLY_FLAT * most else 0
    if levels_off(&lone) and objective_along(&lone, 1) <= far + FLAT * (ray.objective - f.floor):
        ray.direction = lone.direction


cdef void end_separated(Ray* ray) noexcept nogil:
    cdef Problem* p = ray.problem
    cdef idx i
    keep_lone_columns(ray)
    for i in range(p.size):
        ray.direction[i] *= p.f.norms[i // p.f.width]
    p.report.ray = ray.direction
    end_solve(p, ABF_DIVERGED, "There is no minimiser: the data are separable, so the loss keeps "
              "falling as unpenalised coefficients grow. Add a penalty or a ridge.")


cdef bint try_ray(Certificate* self, Ray* ray, const double* direction) noexcept nogil:
    cdef Problem* p = ray.problem
    copy(p.size, direction, ray.direction)
    if p.f.may_be_unbounded and falls_forever(self, ray):
        end_unbounded(p)
    elif p.f.has_asymptote and levels_off(ray):
        end_separated(ray)
    return has_ended(p)


cdef bint recedes(Certificate* self, const double* x, const double* direction,
                  bint is_thorough) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double* memory = scratch(&p.env, &self.ray_storage, 4 * p.size + p.f.width)
    if not memory:
        return True
    cdef Ray ray = Ray(p, x, self.found.objective, memory, memory + p.size, memory + 2 * p.size,
                       False)
    cdef double* intercept = memory + 4 * p.size
    p.point.is_evaluated = False
    copy(p.f.width, p.f.last.intercept, intercept)
    cdef bint has_ray = (direction and try_ray(self, &ray, direction)) or try_ray(self, &ray, x)
    if is_thorough and not has_ray and p.f.has_asymptote and has_saturated_part(self, &ray):
        end_separated(&ray)
        has_ray = True
    copy(p.f.width, intercept, p.f.last.intercept)
    self.newton.has_selected |= ray.has_linearized
    return has_ray
