cdef bint is_long_step(const abf_measures* m, double epsilon) noexcept nogil:
    return m.d_squared > square(NOISY_STEP * epsilon) * m.x_squared


cdef void clear_trail(Certificate* self) noexcept nogil:
    memset(&self.trail, 0, sizeof(Trail))
    self.trail.least_curvature = INFINITY


cdef void extend_trail(Certificate* self, const abf_measures* m) noexcept nogil:
    cdef Trail* trail = &self.trail
    cdef idx nit = self.problem.report.nit
    if m.e_squared and m.d_squared:
        trail.last_curvature = sqrt(m.e_squared / m.d_squared)
    if nit and is_long_step(m, self.problem.f.epsilon):
        if m.e_dot_d > 0:
            trail.least_curvature = min(trail.least_curvature, m.e_dot_d / m.d_squared)
        trail.recent_curvature = max(STEEPNESS_MEMORY * trail.recent_curvature,
                                     trail.last_curvature if m.e_squared else 0)
    trail.steps += 1
    trail.travel += sqrt(m.d_squared)
    trail.largest_x = max(trail.largest_x, sqrt(m.x_squared))
    if nit >= WINDOW_GROWTH * trail.marked_nit:
        trail.travel_marks[0], trail.travel_marks[1] = trail.travel_marks[1], trail.travel
        trail.marked_nit = nit


cdef inline double recent_travel(const Trail* trail) noexcept nogil:
    """Over the last fifth to third of the iterations."""
    return trail.travel - trail.travel_marks[0]
