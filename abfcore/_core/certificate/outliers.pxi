# Every bound trusts a column's slope to the rounding of that column's norm. If a few huge entries,
# such as codes for missing values, make up that norm and have saturated their rows, the slope of
# all other rows is lost in it. No verdict then holds, and the column would pass for a dummy.

cdef bint may_hide_slopes(Certificate* self, double* noise) noexcept nogil:
    """Not if the Hessian has been found sound, and the penalty far exceeds that rounding."""
    cdef Problem* p = self.problem
    cdef idx i
    if p.report.status != ABF_CONVERGED or self.newton.system.is_doubtful:
        return True
    if not has_dual(p):
        return False
    if isnan(self.hidden_slope):
        for i in range(p.size):
            noise[i] = p.f.columns.norms[i // p.f.width] * p.f.columns.root_weight / DWARFED
            if p.g.unpenalised and p.g.unpenalised[i]:
                noise[i] = 0
        self.hidden_slope = p.g.polar(p.g, noise)
    return self.hidden_slope > p.scale


cdef double loss_from_zero(Ray* ray, double length) noexcept nogil:
    """NaN if the intercept has not followed."""
    cdef Smooth* f = ray.problem.f
    clear(f.size, ray.probe)
    add_scaled(f.size, length, ray.direction, ray.probe)
    cdef double value = f.evaluate(f, ray.probe, ray.gradient, ALL_DIGITS)
    return value if f.last.exact else NAN


cdef bint is_dwarfed(Ray* ray, idx feature, double side) noexcept nogil:
    """Along the column, f stays low until its small entries come into play, and then rises. Of
    several classes, the one furthest to that side moves. An intercept that has to follow limits how
    far it can look."""
    cdef Smooth* f = ray.problem.f
    cdef idx first = feature * f.width, furthest = first, i
    cdef double length = DWARFED / f.columns.norms[feature]
    for i in range(first, first + f.width):
        furthest = i if side * ray.x[i] > side * ray.x[furthest] else furthest
    clear(f.size, ray.direction)
    ray.direction[furthest] = side
    cdef double much_higher = 2 * fabs(loss_from_zero(ray, 0)) + square(f.columns.root_weight)
    if not loss_from_zero(ray, length) <= much_higher:
        return False
    cdef double value = 0
    for _ in range(LONE_STRIDES):
        length *= min(LONE_STRIDE, MOST_INTERCEPT / largest_magnitude(f.width, f.last.intercept))
        value = loss_from_zero(ray, length)
        if not value <= much_higher:
            break
    return value > much_higher


cdef bint is_confined(Ray* ray, idx feature) noexcept nogil:
    """By a penalty or a bound, to where its small entries do not matter."""
    cdef Problem* p = ray.problem
    cdef idx first = feature * p.f.width
    clear(p.size, ray.direction)
    copy(p.f.width, ray.x + first, ray.direction + first)
    cdef double length = DWARFED / magnitude_of(p.f, ray.direction)
    cdef double rise = -penalty_along(ray, 0)
    rise += penalty_along(ray, length)
    cdef double extent = norm(p.f.width, ray.probe + first)
    enter_domain(p, ray.probe)
    return (rise + p.f.ridge * square(extent) / 2 > square(p.f.columns.root_weight)
            or norm(p.f.width, ray.probe + first) < extent / 2)


cdef bint mark_dwarfed(Ray* ray, double* curvatures, double* marks) noexcept nogil:
    """Tries the largest of the columns that have no curvature left, or were found to run off."""
    cdef Smooth* f = ray.problem.f
    cdef const double* speeds = ray.problem.report.columns
    cdef double least
    cdef idx largest, j, i
    linearize_at_x(ray, 0)
    measure_curvatures(ray, curvatures)
    if speeds:
        least = FAIR_PART * largest_magnitude(f.size, speeds)
        for i in range(f.size):
            curvatures[i] = 0 if fabs(speeds[i]) > least else curvatures[i]
    clear(f.size, marks)
    for _ in range(MOST_DWARFED):
        largest = -1
        for i in range(f.size):
            j = i // f.width
            if curvatures[i] < SATURATED and (
                    largest < 0 or f.columns.norms[j] > f.columns.norms[largest]):
                largest = j
        if largest < 0 or halted(f.env):
            break
        i = largest * f.width
        marks[i] = not is_confined(ray, largest) and (is_dwarfed(ray, largest, -1)
                                                      or is_dwarfed(ray, largest, 1))
        fill(f.width, INFINITY, curvatures + i)
    return count_nonzero(f.size, marks) > 0


cdef void check_for_outliers(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    if not p.f.has_asymptote or halted(&p.env) or p.report.status == ABF_INFEASIBLE:
        return
    cdef double* memory = scratch(&p.env, &self.outlier_storage, 5 * p.size)
    if not (memory and may_hide_slopes(self, memory)):
        return
    cdef Ray ray = Ray(p, p.point.x, p.report.objective, memory, memory + p.size,
                       memory + 2 * p.size)
    cdef double* marks = memory + 4 * p.size
    p.point.is_evaluated = False
    while mark_dwarfed(&ray, memory + 3 * p.size,
                       marks) and p.f.columns.are_estimated and not halted(&p.env):
        p.f.columns.refine_norms(p.f)  # an operator's first ones may be far too large
    if not count_nonzero(p.size, marks):
        return
    self.lower_bound, p.env.info.proof = floor_of(p), NULL
    if has_ended(p):
        p.report.status, p.report.columns = RUNNING, marks
        end_solve(p, ABF_STALLED, "A few entries dwarf the rest of their columns, and rounding "
                  "hides the answer. If they stand for missing values, replace them.")
