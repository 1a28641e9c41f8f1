# The adaptive step, which is no part of the paper. With d the last move and e the change of the
# gradient, it follows the local value of 1 / L, which is <e, d> / |e|**2.

cdef double GROWTH = 1.1  # per step: more follows the curvature sooner, and overshoots more often
cdef double STABLE = 1.25  # times 1 / L: the longest step kept. At full momentum 4 / 3 diverges.
cdef double LEAST_CUT = 0.9  # of a step that was too long
cdef double BLIND_CUT = 0.5  # where the curvature gives no limit
cdef double SEARCH_GROWTH = 16  # per step, while it is far too short; it overshoots by as much
cdef double SEARCH_END = 0.05  # times 1 / L: no longer far too short
cdef double WALL = 1e-3  # a cut this deep met a steep wall, which says little about the floor
cdef double LONGEST_STEP = 1e300
cdef double STANDSTILL = 1e-28  # |d|**2 / |x|**2 up to which d and e are rounding
cdef double DROWNING = 1e8  # |z| / |x| from which it may be the rounding of z that holds x still
cdef double CLEAR_MOVE = 1e-8  # |d|**2 / |x|**2 from which negative curvature is believed
cdef double CLEAR_ANGLE = 0.1  # and the cosine between -e and d
cdef int MOST_FAILURES = 40  # by then the step has shrunk by 2**-820


cdef inline void grow_step(Abf* self) noexcept nogil:
    self.step = min((SEARCH_GROWTH if self.searching else GROWTH) * self.step, LONGEST_STEP)


cdef inline bint adapt_step(Abf* self, const abf_measures* m) noexcept nogil:
    """False rejects the step."""
    cdef double gradient_step = square(self.step) * m.gradient_squared
    if m.d_squared <= STANDSTILL * (m.x_squared + gradient_step):
        if gradient_step <= m.x_squared + origin_square(self):  # or else the prox holds x still
            grow_step(self)
        elif gradient_step > square(DROWNING) * m.x_squared > 0 and not self.terms.separable:
            self.step *= sqrt(DROWNING * m.x_squared / gradient_step)
            return False
        return True
    # Along a flat direction <e, d> is rounding. As it stands, it would cut the step to nothing.
    cdef double curvature = m.e_dot_d + self.terms.epsilon * sqrt(m.d_squared) * (
        sqrt(m.x_squared) / self.step + sqrt(m.gradient_squared))
    if self.step * m.e_squared <= STABLE * curvature:
        self.searching = self.searching and not self.step * m.e_squared > SEARCH_END * curvature
        grow_step(self)
        return True
    if (m.e_dot_d < -CLEAR_ANGLE * sqrt(m.e_squared) * sqrt(m.d_squared)
            and m.d_squared > CLEAR_MOVE * m.x_squared
            and -m.e_dot_d > self.terms.epsilon * fabs(self.value)):
        self.negative_curvature = min(self.negative_curvature, m.e_dot_d / m.d_squared)
        self.concave_change = m.e_squared
    cdef double limit = curvature / m.e_squared
    self.searching = 0 < limit < WALL * self.step
    self.step = min(LEAST_CUT * self.step, limit) if limit > 0 else BLIND_CUT * self.step
    # By convexity F(x) - F(x_previous) <= <r, d>, so this keeps every step that surely helped.
    return m.r_dot_d <= 0


cdef Outcome retreat(Abf* self) noexcept nogil:
    """After a step out of the domain of f."""
    self.failures += 1
    if not self.rules.adapts_step or self.failures > MOST_FAILURES:
        return BROKEN
    self.step *= pow(BLIND_CUT, self.failures)
    self.searching = False
    return REJECTED
