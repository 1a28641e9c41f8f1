# Conjugate gradients that keep their directions. A direction with far less curvature than the rest
# is then conjugate to them to rounding, and its own curvature is measured by a product of its own.

cdef inline double* kept_direction(ScaledSystem* s, idx number) noexcept nogil:
    return s.kept + 2 * number * s.size


cdef bint make_conjugate(ScaledSystem* s) noexcept nogil:
    """False if nothing is left of the direction."""
    cdef const double* kept
    cdef idx number
    for number in range(s.kept_count):
        kept = kept_direction(s, number)
        add_scaled(s.size, -dot(s.size, kept + s.size, s.direction), kept, s.direction)
    return make_unit(s, s.direction)


cdef double weigh_difference(Newton* self, double curvature,
                             ProductError error) noexcept nogil:
    """Differences cannot tell a flat direction from a nearly flat one. If its slope is rounding,
    it counts as flat, as a step would only carry x far along it."""
    cdef ScaledSystem* s = &self.system
    cdef double slope = fabs(dot(s.size, s.direction, s.residual))
    if curvature < DIFFERENCE_SHIFT and slope <= s.drift + DEPENDENT * self.problem.f.epsilon * (
            self.slope_norm):
        return 0
    s.drift += error.noise * slope / curvature
    return curvature


cdef double measure_direction(Newton* self) noexcept nogil:
    """Returns its curvature, or 0 if that is rounding. Its product shows how much of the kept
    directions it still holds, and if that is nearly all, the rest is measured again."""
    cdef ScaledSystem* s = &self.system
    cdef const double* kept
    cdef double whole, share, curvature = 0
    cdef ProductError error = ProductError(0, 0)
    cdef idx number
    for _ in range(MOST_MEASURES):
        error = multiply(self, s.direction, s.curved)
        whole = dot(s.size, s.direction, s.curved)
        if whole <= error.noise:
            return 0
        for number in range(s.kept_count):
            kept = kept_direction(s, number)
            share = dot(s.size, kept, s.curved)
            add_scaled(2 * s.size, -share, kept, s.direction)  # `curved` lies behind it
        curvature = dot(s.size, s.direction, s.curved)
        if not curvature < CANCELLED * whole:
            return curvature if is_built_in(self.problem.f) else weigh_difference(self, curvature,
                                                                                  error)
        if not make_unit(s, s.direction):
            break
    return NAN


cdef void keep_direction(ScaledSystem* s, double curvature) noexcept nogil:
    """Once there is no more room, each takes the place of the last."""
    s.kept_count = min(s.kept_count + 1, s.most_kept)
    clear(2 * s.size, kept_direction(s, s.kept_count - 1))
    add_scaled(2 * s.size, 1 / sqrt(curvature), s.direction, kept_direction(s, s.kept_count - 1))


cdef void step_along_kept(ScaledSystem* s) noexcept nogil:
    cdef const double* kept
    cdef double length
    cdef idx number
    for number in range(s.kept_count - 1, -1, -1):
        kept = kept_direction(s, number)
        length = -dot(s.size, kept, s.residual)
        add_scaled(s.size, length, kept, s.solution)
        add_scaled(s.size, length, kept + s.size, s.residual)
    project(s, s.residual)


cdef double extent_of_x(Newton* self) noexcept nogil:
    """Along the direction."""
    cdef ScaledSystem* s = &self.system
    cdef double extent = 0
    cdef idx j
    for j in range(s.size):
        extent += s.direction[j] * s.scale[j] * line_dot(&self.face.variables, j, self.x)
    return fabs(extent)


cdef void set_aside(Newton* self, Step* step) noexcept nogil:
    """The direction has no curvature. Its slope is rounding, or else it is a ray of the model.
    Either way it may have led the steps so far astray, and they are taken again without it. Those
    of an own f followed slopes above rounding, so what they promised stays in doubt."""
    cdef ScaledSystem* s = &self.system
    cdef double slope = dot(s.size, s.direction, s.slope)
    cdef idx j
    if fabs(slope) > max(step.ray_slope,
                         2 * DEPENDENT * kernels.absolute_dot(s.size, s.direction, s.noise)):
        step.ray_slope = fabs(slope)
        for j in range(s.size):
            s.spare[j] = -s.direction[j] if slope > 0 else s.direction[j]
        spread(self, s.spare, self.ray)
    else:
        step.is_singular = True
        step.doubt += fabs(slope) * extent_of_x(self) if is_built_in(self.problem.f) else max(
            fabs(slope) * self.magnitude, fabs(dot(s.size, s.slope, s.solution)))
    copy(s.size, s.direction, s.normals + s.normal_count * s.size)
    s.normal_count += 1
    s.is_doubtful = True
    s.kept_count, s.drift = 0, 0
    project(s, s.slope)
    copy(s.size, s.slope, s.residual)
    clear(s.size, s.solution)


cdef bint is_below(const ScaledSystem* s, double roundings) noexcept nogil:
    """Or below what the steps round off a slope that is still large."""
    cdef double floor = STEP_ROUNDING * largest_magnitude(s.size, s.slope) + s.drift
    cdef idx j
    for j in range(s.size):
        if not fabs(s.residual[j]) <= roundings * s.noise[j] + floor:
            return False
    return True


cdef Step weigh_rounding(Newton* self) noexcept nogil:
    """A slope that is mere rounding, under a sound factor, is not worth a step or a product."""
    cdef ScaledSystem* s = &self.system
    copy(s.size, s.slope, s.direction)
    apply_preconditioner(self, s.direction)
    return exact_step(dot(s.size, s.slope, s.direction), 0)


cdef double decrement_of_noise(ScaledSystem* s) noexcept nogil:
    """Twice what independent roundings of the gradient's entries give along the kept directions.
    Nearly dependent columns magnify them."""
    cdef double result = 0
    cdef idx number, j
    for number in range(s.kept_count):
        for j in range(s.size):
            result += square(kept_direction(s, number)[j] * s.noise[j])
    return result


cdef double unsolved_part(Newton* self) noexcept nogil:
    """Of the decrement: at most |residual|**2 / (2 mu), if F is strongly convex. That is sharp on a
    face with more variables than f has rows, where only a factor would resolve it otherwise."""
    cdef ScaledSystem* s = &self.system
    cdef Smooth* f = self.problem.f
    cdef double mu = proven_mu(self.problem), squares = 0
    cdef idx j
    if s.has_factor or not (mu and is_built_in(f)):
        return INFINITY
    for j in range(s.size):
        squares += square((fabs(s.residual[j]) + s.noise[j]) * s.scale[j])
    return squares / (2 * mu)


cdef Step iterate(Newton* self, idx most_products, double enough) noexcept nogil:
    cdef ScaledSystem* s = &self.system
    cdef Step step = exact_step(0, 0)
    cdef idx most_normals = s.normal_count + MOST_FLAT
    cdef double curvature, depth = DEPTH if s.has_factor else 1
    # Its noise may lie in steep directions alone.
    if s.has_factor and not is_built_in(self.problem.f):
        depth = max(DBL_EPSILON, ratio_of(self.slope_norm, self.slope_norm + self.magnitude))
    s.kept_count, s.drift = 0, 0
    clear(s.size, s.solution)
    copy(s.size, s.slope, s.residual)
    if s.has_factor and not s.is_doubtful and self.problem.f.subset.gram and is_below(s, ROUNDING):
        return weigh_rounding(self)
    for _ in range(most_products):
        if (is_below(s, depth) or unsolved_part(self) <= self.negligible
                or halted(&self.problem.env)):
            break
        if s.kept_count + s.normal_count < s.size:  # otherwise the directions span the face
            copy(s.size, s.residual, s.direction)
            apply_preconditioner(self, s.direction)
            if not (make_unit(s, s.direction) and make_conjugate(s)):
                break
            curvature = measure_direction(self)
            if curvature > 0:
                keep_direction(s, curvature)
            elif curvature == 0 and s.normal_count < most_normals:
                set_aside(self, &step)
            else:
                break
        step_along_kept(s)
        if -dot(s.size, s.slope, s.solution) / 2 > enough:
            break
    step.decrement = fabs(dot(s.size, s.slope, s.solution)) / 2
    if s.is_doubtful:
        step.doubt += step.decrement + (decrement_of_noise(s) if is_built_in(self.problem.f) else 0)
    cdef double unsolved = unsolved_part(self)
    cdef bint is_wide = 0 < self.problem.f.root.rows * self.problem.f.width < s.size
    step.is_solved = is_below(s, ROUNDING) or unsolved <= self.negligible
    if unsolved <= self.negligible or (is_wide and unsolved < INFINITY):
        step.doubt += unsolved
    return step
