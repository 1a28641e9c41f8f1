# Where a program has no answer, the steps line up with a ray that proves it.

cdef bint proves_infeasible(Program* self) noexcept nogil:
    """Farkas: multipliers d of the constraints alone with K' d = 0 and <d, center> < 0."""
    cdef const Rows* rows = &self.rows
    cdef const Units* units = &self.units
    cdef idx n = rows.columns, i
    cdef double* force = self.correction
    cdef double* size = force + n
    cdef double* d = size + n
    cdef double margin = 0, terms = 0, doubt = 0, violated = 0
    for i in range(rows.count):
        d[i] = self.dy[i]
        if self.compliance[i] or isfinite(self.upper[i] if d[i] > 0 else self.lower[i]):
            d[i] = 0
    for i in range(rows.count):
        if rows.row[i].cone > 0:
            project_on_polar(rows.row[i].cone, d + i)
        margin -= d[i] * rows.row[i].center
        terms += fabs(d[i] * rows.row[i].center)
        violated += d[i] * self.u[i]
    if not (margin > LEAST_MARGIN * terms and violated > 0):
        return False
    clear(2 * n, force)
    rows_adjoint(rows, d, force)
    for i in range(n):
        doubt += fabs(force[i]) * (fabs(self.point.x[i]) + units.primal * units.column[i])
    if not margin > RAY_REACH * doubt:
        return False
    rows_adjoint_sizes(rows, d, size)
    return (largest_force(n, force, units.column)
            <= RAY_ERROR * largest_force(n, size, units.column))


cdef bint proves_unbounded(Program* self, const double* d, const double* image) noexcept nogil:
    """A direction d without curvature that no constraint stops, along which the slopes add up to
    less than 0. `image` is K d."""
    cdef const Rows* rows = &self.rows
    cdef const Units* units = &self.units
    cdef idx n = rows.columns, i
    cdef double* curved = self.correction
    cdef double length = largest_in_units(n, d, units.column), excess, moved, bend = 0
    cdef double slope = dot(n, self.slope, d), doubt = 0
    if not (slope < 0 and length > units.primal):
        return False
    for i in range(rows.count):
        moved, excess = image[i], 0
        if rows.row[i].cone > 0:
            excess = tail_norm(rows.row[i].cone, image + i) - moved
        elif self.compliance[i]:
            bend += square(moved) / self.compliance[i]
        elif isfinite(self.upper[i] if moved > 0 else self.lower[i]):
            slope += row_value(self, i, moved)
        elif not rows.row[i].cone:
            excess = fabs(moved)
        doubt = max(doubt, excess / units.row[i])
    if doubt > RAY_ERROR * length:
        return False
    clear(n, curved)
    add_curved(&self.curvature, n, d, curved)
    return (bend + dot(n, d, curved) <= FLAT_RAY * square(length)
            and slope < -largest_force(n, self.slope, units.column) * max(RAY_REACH * doubt,
                                                                          RAY_ERROR * length))


cdef Ending follow_rays(Program* self) noexcept nogil:
    """Once x is far out, it is a better ray than the step, which also seeks the centre."""
    cdef double* image = self.correction + self.rows.columns
    cdef idx i
    if self.has_constraints and proves_infeasible(self):
        return INFEASIBLE
    if not self.may_be_unbounded:
        return UNFINISHED
    for i in range(self.rows.count):
        image[i] = self.u[i] + self.rows.row[i].center
    if proves_unbounded(self, self.dx, self.moved) or proves_unbounded(self, self.point.x, image):
        return UNBOUNDED
    return UNFINISHED
