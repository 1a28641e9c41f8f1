# Rays along which a loss with an asymptote levels off, because the data are separable.

cdef void keep_ignored_part(Ray* ray) noexcept nogil:
    """The entries of the direction that the prox leaves alone, ever further out. Its step shows
    any slope that is more than F's rounding over that length. Only what has passed goes further, as
    the caller's code may not cope with huge entries."""
    cdef Problem* p = ray.problem
    cdef Prox* g = keep_unmapped(p.sum, ray.direction) if p.g.is_iterative and p.sum else p.g
    cdef double size = largest_magnitude(p.size, ray.x), length = 1, largest
    cdef idx i
    while length <= ENDLESS:
        largest = largest_magnitude(p.size, ray.direction)
        if not largest:
            break
        for i in range(p.size):
            ray.probe[i] = ray.x[i] + length * size * (ray.direction[i] / largest)
        g.apply(g, ray.probe, p.scale * square(length * size / p.f.columns.root_weight) or DBL_MIN,
                p.ones, ray.gradient)
        for i in range(p.size):
            ray.direction[i] *= fabs(ray.gradient[i] - ray.probe[i]) <= (
                ROUNDING * DBL_EPSILON * fabs(ray.probe[i]))
        length *= STRIDE


cdef bint mark_ignored(Ray* ray, char* marks) noexcept nogil:
    """Along x. Returns whether there are any."""
    cdef idx i
    copy(ray.problem.size, ray.x, ray.direction)
    keep_ignored_part(ray)
    for i in range(ray.problem.size):
        marks[i] = ray.direction[i] != 0
    return count_nonzero(ray.problem.size, ray.direction) > 0


cdef void keep_unpenalised_part(Ray* ray) noexcept nogil:
    cdef idx i
    if ray.free:
        for i in range(ray.problem.size):
            ray.direction[i] *= ray.free[i]


cdef void aim_along_x(Ray* ray) noexcept nogil:
    copy(ray.problem.size, ray.x, ray.direction)
    keep_unpenalised_part(ray)


cdef void linearize_at_x(Ray* ray, double damping) noexcept nogil:
    cdef Problem* p = ray.problem
    evaluate(&p.evaluator, ray.x, ray.gradient)
    p.f.estimate_rounding(p.f, ray.x)
    p.f.hessian.freeze(p.f, damping)
    ray.has_linearized = True


cdef double largest_move(Ray* ray) noexcept nogil:
    """Of any row's eta along the direction, at the best intercept, in units of `stretch`."""
    cdef Smooth* f = ray.problem.f
    linearize_at_x(ray, 1)
    return f.hessian.product(f, ray.direction, ALL_DIGITS, ray.gradient).stretch


cdef bint has_saturated_rows(Ray* ray) noexcept nogil:
    aim_along_x(ray)
    return largest_move(ray) > SATURATING_MOVE


cdef bint levels_off(Ray* ray) noexcept nogil:
    """Far along the ray, F is flat and no higher, while far against it F is much higher. Where
    columns cancel along it, far is further than their norms say."""
    cdef Problem* p = ray.problem
    keep_unpenalised_part(ray)
    if ray.asks_prox:
        keep_ignored_part(ray)
    cdef double eta = magnitude_of(p.f, ray.x) + p.f.columns.offset_norm
    cdef double far_eta = FAR_PER_ROW * p.f.columns.root_weight + FAR_PER_X * eta
    cdef double length = ENDLESS * far_eta / magnitude_of(p.f, ray.direction)
    if not isfinite(length):
        return False
    keep_feasible_part(ray, length)
    length = far_eta / magnitude_of(p.f, ray.direction)
    if not length < 1 / sqrt(ENDLESS):
        return False  # a bound stops it
    keep_feasible_part(ray, 2 * length)
    cdef double allowed = FLAT * (ray.objective - p.f.floor), far
    cdef double much_higher = 2 * fabs(ray.objective) + square(p.f.columns.root_weight)
    cdef idx i
    length = 1
    while length <= MOST_CANCELLED:
        far = objective_along(ray, length / 2)
        if not (far <= ray.objective + allowed
                and fabs(objective_along(ray, length) - far) <= allowed):
            return False
        if not objective_along(ray, -length / 2) <= much_higher:
            for i in range(p.size):
                ray.direction[i] *= length
            # It may be the intercept alone that has not followed.
            return p.f.last.exact or largest_move(ray) > SATURATING_MOVE
        length *= FURTHER
    return False


cdef void measure_curvatures(Ray* ray, double* out) noexcept nogil:
    """How much of the curvature reaches each entry, over the usual, from one random product."""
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


cdef bint has_lone_ray(Ray* ray) noexcept nogil:
    """Tries the entries with the least curvature, one by one. Such a ray is exact, however
    ill-conditioned the other columns are."""
    cdef Problem* p = ray.problem
    cdef double* curvatures = ray.spare
    cdef double* found = curvatures + p.size
    cdef idx least, i
    linearize_at_x(ray, 0)
    measure_curvatures(ray, curvatures)
    clear(p.size, found)
    for _ in range(MOST_LONE_ENTRIES):
        least = 0
        for i in range(p.size):
            least = i if curvatures[i] < curvatures[least] else least
        if not curvatures[least] < FIRST_SATURATED:
            break
        clear(p.size, ray.direction)
        ray.direction[least], curvatures[least] = ray.x[least], INFINITY
        if levels_off(ray):
            add_scaled(p.size, 1, ray.direction, found)
    copy(p.size, found, ray.direction)
    return count_nonzero(p.size, found) > 0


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


cdef bint is_unseen(Ray* ray) noexcept nogil:
    """Whether the direction is a fair part of x, and yet F hardly changes along it."""
    cdef Smooth* f = ray.problem.f
    cdef double unseen = UNSEEN * (ray.objective - f.floor)
    if not (magnitude_of(f, ray.direction) > FAIR_PART * magnitude_of(f, ray.x)
            and fabs(penalty_along(ray, 1) - penalty_along(ray, 0)) <= unseen):
        return False
    linearize_at_x(ray, 0)
    f.hessian.product(f, ray.direction, ALL_DIGITS, ray.gradient)
    return dot(f.size, ray.direction, ray.gradient) <= unseen


cdef bint ray_is_confined(Ray* ray) noexcept nogil:
    """Whether an exact projection on the constraints of a sum stops the way along x."""
    cdef Problem* p = ray.problem
    aim_along_x(ray)
    return (p.sum and sum_can_project(p.sum) and isfinite(stretch_endlessly(ray))
            and largest_magnitude(p.size, ray.direction)
            < sqrt(ENDLESS) * largest_magnitude(p.size, ray.x))


cdef bint has_saturated_part(Certificate* self, Ray* ray) noexcept nogil:
    """Rows far along an asymptote have lost their slope and their curvature, so no step points
    along the ray any more. It is the part of x that the other rows do not see. Which rows count as
    far is not known, so ever fewer are tried."""
    cdef Problem* p = ray.problem
    cdef double least = FIRST_SATURATED
    cdef idx i
    if not has_saturated_rows(ray):
        return False
    if has_lone_ray(ray):
        return True
    if p.g.is_iterative and ray.objective - p.f.floor <= UNSEEN * square(p.f.columns.root_weight):
        # Its rounding may be all that F shows on a ray.
        self.is_saturated |= not ray_is_confined(ray)
    while least > DBL_EPSILON and not halted(&p.env):
        aim_along_x(ray)
        if not keep_flat_part(self, ray, least):
            return False
        self.is_saturated |= is_unseen(ray)
        for _ in range(2):  # its sign is that of x, which the steps may not have set
            if levels_off(ray):
                return True
            for i in range(p.size):
                ray.direction[i] = -ray.direction[i]
        least *= NEXT_SATURATED
    return False


cdef void end_separated(Ray* ray) noexcept nogil:
    """Dependent columns, as all levels of a factor beside an intercept, can add any multiple of
    their relation to a ray. So the columns that touch only separated rows take its place, if they
    lead as low. Far along the ray they have no curvature left."""
    cdef Problem* p = ray.problem
    cdef Ray lone = ray[0]
    cdef double far = objective_along(ray, 1) + FLAT * (ray.objective - p.f.floor)
    cdef idx i
    p.f.hessian.freeze(p.f, 0)
    ray.has_linearized, lone.direction = True, ray.spare
    measure_curvatures(ray, lone.direction)
    for i in range(p.size):
        lone.direction[i] = ray.x[i] if lone.direction[i] < NEARLY_FLAT else 0
    if not (levels_off(&lone) and objective_along(&lone, 1) <= far):
        lone.direction = ray.direction
    for i in range(p.size):
        lone.direction[i] *= p.f.columns.norms[i // p.f.width]
    p.report.ray = lone.direction
    end_on_ray(p, ABF_DIVERGED, "There is no minimiser: the data are separable, so the loss keeps "
               "falling as unpenalised coefficients grow. Add a penalty or a ridge.")
