# H d for the caller's own f, as a difference of gradients. f is only called in the domain of g.

cdef double clipped_length(Newton* self, const double* start, double length, const double* d,
                           double* out) noexcept nogil:
    """out = the point of the domain nearest to start + length * d. Returns how far that is."""
    cdef Problem* p = self.problem
    cdef double squares = 0
    cdef idx i
    copy(p.size, start, out)
    add_scaled(p.size, length, d, out)
    enter_domain(p, out)
    for i in range(p.size):
        squares += square(self.unit[i] * (out[i] - (start[i] + length * d[i])))
    return sqrt(squares)


cdef double take_difference(Newton* self, const double* d, double length, double leeway,
                            double* out) noexcept nogil:
    """Writes the change of gradient over length * d, and returns its product with that move; NaN if
    the domain has no room for it. Where a bound is in the way, it starts from further inside."""
    cdef Problem* p = self.problem
    cdef double* ahead = self.probes + 2 * p.size
    cdef double* behind = ahead + p.size
    cdef double* earlier = behind + p.size
    cdef double rounding = ROUNDING * DBL_EPSILON * (self.magnitude + length)
    copy(p.size, self.gradient, earlier)
    if clipped_length(self, self.x, length, d, ahead) > rounding:
        clipped_length(self, ahead, -length, d, behind)
        if (clipped_length(self, behind, length, d, ahead) > rounding + leeway
                or not isfinite(evaluate(&p.evaluator, behind, earlier))):
            return NAN
    if not isfinite(evaluate(&p.evaluator, ahead, out)):
        return NAN
    add_scaled(p.size, -1, earlier, out)
    return length * dot(p.size, d, out)


cdef Bend curve_by_differences(Newton* self, const double* d, double* out) noexcept nogil:
    """For a d of length 1 in the units. It searches for a length over which f bends by about
    `wanted`**2, and by much more than the rounding of the gradient. The units may be far off, so
    a curvature that two lengths agree on is real however small it is."""
    cdef Problem* p = self.problem
    cdef double epsilon = p.f.epsilon, bend = 0, noise = 0, curvature = NAN, last, factor
    cdef double shortest = CLEAR * epsilon * self.magnitude, taken = 0
    cdef double wanted = max(DIFFERENCE * min(self.pull, sqrt(self.decrease) or INFINITY),
                             CLEAR * epsilon * self.pull, 0 if self.curvatures else shortest) or 1
    cdef double length = max(wanted, shortest), longest = LONGEST / DIFFERENCE * length
    cdef bint is_real = False, is_barred = False
    cdef idx i
    for _ in range(MOST_DIFFERENCES):
        bend = take_difference(self, d, length, max(wanted, shortest) / CLEAR, out)
        taken, noise = length, epsilon * self.pull * length
        last, curvature = curvature, bend / square(length)
        is_real = fabs(curvature - last) < AGREEMENT * curvature
        if not isfinite(bend):
            factor, longest, is_barred = 1 / square(LEEWAY), length / LEEWAY, True
            if factor * length < DBL_EPSILON * self.magnitude:  # x would not move
                break
        else:
            factor = wanted / sqrt(fabs(bend))
            factor = max(factor, min(MOST_BEND * factor, ratio_of(CLEAR * noise, fabs(bend))))
        length *= min(factor, MOST_GROWTH)
        length = max(length, shortest) if isfinite(bend) and not is_barred else length
        length = length if is_real and not is_barred else min(longest, length)
        if 1 / LEEWAY < factor < LEEWAY or length == taken or interrupted(&p.env, p.f.cost):
            break
    for i in range(p.size):
        out[i] = out[i] / taken if isfinite(bend) else bend
    noise = ROUNDING * noise / square(taken) + square(DEPENDENT * epsilon)
    return Bend(min(noise, AGREEMENT * curvature) if is_real or taken > longest else noise, 0)
