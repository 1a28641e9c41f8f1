# What ABF's steps have shown of f, in ABF's metric. It stands in for what no term declares.

cdef double NOISY_STEP = 1e3  # in roundings of x: a shorter step measures no curvature
cdef double STEEPNESS_MEMORY = 0.95  # per step
cdef double WINDOW_GROWTH = 1.25  # of the iteration count, between two marks of the path


cdef inline bint is_long_step(const abf_measures* m, double epsilon) noexcept nogil:
    return m.d_squared > square(NOISY_STEP * epsilon) * m.x_squared


cdef void clear_trail(Trail* self) noexcept nogil:
    memset(self, 0, sizeof(Trail))
    self.least_curvature = INFINITY


cdef void extend_trail(Trail* self, const abf_measures* m, idx nit, double epsilon) noexcept nogil:
    if nit and is_long_step(m, epsilon):
        if m.e_dot_d > 0:
            self.least_curvature = min(self.least_curvature, m.e_dot_d / m.d_squared)
        self.recent_curvature = max(STEEPNESS_MEMORY * self.recent_curvature,
                                    sqrt(m.e_squared / m.d_squared))
    if m.e_squared and m.d_squared:
        self.last_curvature = sqrt(m.e_squared / m.d_squared)
    self.travel += sqrt(m.d_squared)
    self.largest_x = max(self.largest_x, sqrt(m.x_squared))
    if nit >= WINDOW_GROWTH * self.marked_nit:
        self.travel_marks[0], self.travel_marks[1] = self.travel_marks[1], self.travel
        self.marked_nit = nit


cdef inline double recent_travel(const Trail* self) noexcept nogil:
    """Over the last fifth to third of the iterations."""
    return self.travel - self.travel_marks[0]
