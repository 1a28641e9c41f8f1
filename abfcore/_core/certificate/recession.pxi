# Recognises a problem with no minimiser, by exhibiting a ray along which F never rises.

cdef struct Ray:
    Problem* problem
    const double* x
    double objective  # at x
    double* direction
    double* probe  # a point on it, and the gradient there
    double* gradient
    double* spare  # two more vectors
    const char* free  # marks the entries that g may let run off; null for all
    bint asks_prox  # for those, and then needs no projection
    bint has_linearized


cdef inline bint may_fall_forever(Problem* p) noexcept nogil:
    """Under constraints, that is for the interior-point method to find."""
    return p.f.may_be_unbounded and not (p.g.is_opaque or p.g.may_violate)


cdef bint may_recede(Problem* p) noexcept nogil:
    if proven_mu(p) > 0 or (p.g.is_bounded and p.scale > 0):
        return False
    return may_fall_forever(p) or (
        p.f.has_asymptote and (p.g.unpenalised or not p.g.polar or p.scale == 0))


cdef void project_exactly(Problem* p, const double* x, double* point) noexcept nogil:
    """Onto the constraints of a sum, if it misses them. Where only first-order steps could do that,
    it falls back on x."""
    enter_domain(p, point)
    if sum_violation(p.sum, point) <= EXACT:
        return
    if sum_can_project(p.sum):
        apply_prox(p, 0, point)
    else:
        copy(p.size, x, point)


cdef void keep_feasible_part(Ray* ray, double length) noexcept nogil:
    """Makes the direction the way from x to the feasible point nearest x + length * direction."""
    cdef Problem* p = ray.problem
    cdef double* point = ray.direction
    cdef idx i
    for i in range(p.size):
        point[i] = ray.x[i] + length * ray.direction[i]
    if p.g.may_violate and not ray.asks_prox:
        project_exactly(p, ray.x, point)
    elif not ray.asks_prox:
        apply_prox(p, 0, point)
    add_scaled(p.size, -1, ray.x, ray.direction)


cdef double penalty_along(Ray* ray, double length) noexcept nogil:
    cdef Problem* p = ray.problem
    copy(p.size, ray.x, ray.probe)
    add_scaled(p.size, length, ray.direction, ray.probe)
    return penalty(p.g, p.scale, ray.probe)


cdef double objective_along(Ray* ray, double length) noexcept nogil:
    cdef double g_value = penalty_along(ray, length)
    return evaluate(&ray.problem.evaluator, ray.probe, ray.gradient) + g_value


cdef bint falls_along(Certificate* self, const double* d, double rise) noexcept nogil:
    """Without curvature the slope is the same everywhere, and at 0 it is rounded least."""
    cdef Problem* p = self.problem
    cdef double* gradient = self.subgradient
    if p.f.ridge or not p.f.hessian.is_flat(p.f, d, gradient):
        return False
    p.point.is_evaluated = False
    clear(p.size, self.dual_gradient)
    evaluate(&p.evaluator, self.dual_gradient, gradient)
    p.f.estimate_rounding(p.f, self.dual_gradient)
    return dot(p.size, gradient, d) + rise < -EXACT * (
        kernels.absolute_dot(p.size, gradient, d) + p.f.last.slope_norm * magnitude_of(p.f, d))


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
    p.f.hessian.product(p.f, d, ALL_DIGITS, ray.gradient)
    if not newton_begin(newton, p, d, ray.gradient, 0, 0 if least else 1):
        return
    size = kernels.absolute_dot(p.size, newton.unit, d)
    for i in range(p.size):
        newton.noise[i] = DBL_EPSILON * newton.unit[i] * size / p.size
    if p.g.face:
        find_face(newton, ray.probe, NULL, 0)
    else:
        assume_face(newton, ray.gradient, NULL)
    if least:
        if ray.free:
            keep_marked(newton, ray.free)
        add_ridge(newton, least)
    solve_on_face(newton, Budget(RAY_PRODUCTS, False, INFINITY))
    for i in range(p.size):
        d[i] += newton.step[i]
        d[i] *= (fabs(d[i]) * newton.unit[i] > EXACT * size / p.size
                 or not p.f.columns.norms[i // p.f.width])


cdef bint falls_forever(Certificate* self, Ray* ray) noexcept nogil:
    cdef Problem* p = ray.problem
    cdef double* d = ray.direction
    cdef double rise = stretch_endlessly(ray)
    if not p.f.is_quadratic:
        p.f.hessian.freeze(p.f, 1)
        self.newton.has_selected = True
    for _ in range(2):
        if not (isfinite(rise) and count_nonzero(p.size, d)):
            return False
        p.f.hessian.product(p.f, d, ALL_DIGITS, ray.gradient)
        if not dot(p.size, d, ray.gradient) <= NEARLY_FLAT * square(magnitude_of(p.f, d)):
            return False
        if p.f.hessian.is_flat(p.f, d, ray.gradient):
            break
        remove_curvature(self, ray, 0)
        rise = stretch_endlessly(ray)
    return isfinite(rise) and falls_along(self, d, rise)


cdef bint try_ray(Certificate* self, Ray* ray, const double* direction) noexcept nogil:
    cdef Problem* p = ray.problem
    copy(p.size, direction, ray.direction)
    if may_fall_forever(p) and not ray.asks_prox and falls_forever(self, ray):
        end_unbounded(p, True)
    elif p.f.has_asymptote and levels_off(ray):
        end_separated(ray)
    return has_ended(p)


cdef bint search_rays(Certificate* self, Ray* ray, const double* direction,
                      bint is_thorough) noexcept nogil:
    if (direction and try_ray(self, ray, direction)) or try_ray(self, ray, ray.x):
        return True
    if not (is_thorough and ray.problem.f.has_asymptote and has_saturated_part(self, ray)):
        return False
    end_separated(ray)
    return True


cdef bint recedes(Certificate* self, const double* x, const double* direction,
                  bint is_thorough) noexcept nogil:
    """A g without a dual does not say which entries it leaves alone, so it is asked. Any
    other ray needs a projection, which for a sum is a solve of its own."""
    cdef Problem* p = self.problem
    cdef double* memory = scratch(&p.env, &self.ray_storage, 6 * p.size + p.f.width)
    if not memory:
        return True
    cdef char* marks = <char*> (memory + 5 * p.size)
    cdef double* intercept = memory + 6 * p.size
    cdef Ray ray = Ray(p, x, self.found.objective, memory, memory + p.size, memory + 2 * p.size,
                       memory + 3 * p.size, marks, True, False)
    cdef bint has_ray = False
    p.point.is_evaluated = self.is_saturated = False
    copy(p.f.width, p.f.last.intercept, intercept)
    if (p.f.has_asymptote and not p.g.polar and (p.sum != NULL or not p.g.is_iterative)
            and mark_ignored(&ray, marks)):
        has_ray = search_rays(self, &ray, direction, is_thorough)
    ray.free, ray.asks_prox = NULL, False
    if p.scale and p.g.polar:
        ray.free = p.g.unpenalised
    if not (has_ray or p.g.is_opaque) and (not p.g.may_violate or has_saturated_rows(&ray)):
        has_ray = search_rays(self, &ray, direction, is_thorough)
    copy(p.f.width, intercept, p.f.last.intercept)
    self.newton.has_selected |= ray.has_linearized
    return has_ray
