# Where a program has no answer, the steps line up with a ray. That is then made exact, and has to
# pass the check of the rows.

cdef bint seems_infeasible(ConicProgram* self, const double* y, double reach) noexcept nogil:
    """Farkas: multipliers d of the constraints alone with K' d = 0 and <d, center> < 0. What is
    left of K' d must not matter within so many times x."""
    cdef const Rows* rows = &self.rows
    cdef const Units* units = &self.units
    cdef idx n = rows.columns, i
    cdef double* force = self.correction
    cdef double* size = force + n
    cdef double* d = self.ray
    cdef double margin = 0, terms = 0, doubt = 0, violated = 0
    for i in range(rows.count):
        d[i] = y[i]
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
    rows_adjoint_sizes(rows, d, size)
    for i in range(n):
        doubt += (fabs(force[i]) + DBL_EPSILON * size[i]) * (fabs(self.point.x[i])
                                                             + units.primal * units.column[i])
    return margin > reach * doubt and (largest_force(n, force, units.column)
                                       <= FARKAS_ERROR * largest_force(n, size, units.column))


cdef bint seems_unbounded(ConicProgram* self, const double* d, const double* image) noexcept nogil:
    """A direction d without curvature that no constraint stops, along which the slopes add up to
    less than 0. `image` is K d."""
    cdef const Rows* rows = &self.rows
    cdef const Units* units = &self.units
    cdef idx n = rows.columns, i
    cdef double* curved = self.correction
    cdef double length = largest_in_units(n, d, units.column), excess, moved, curvature = 0
    cdef double slope = dot(n, self.slope, d), doubt = 0
    if not (slope < 0 and length > units.primal):
        return False
    for i in range(rows.count):
        moved, excess = image[i], 0
        if rows.row[i].cone > 0:
            excess = tail_norm(rows.row[i].cone, image + i) - moved
        elif self.compliance[i]:
            curvature += square(moved) / self.compliance[i]
        elif isfinite(self.upper[i] if moved > 0 else self.lower[i]):
            slope += row_value(self, i, moved)
        elif not rows.row[i].cone:
            excess = fabs(moved)
        doubt = max(doubt, excess / units.row[i])
    if doubt > RAY_ERROR * length:
        return False
    clear(n, curved)
    add_hessian_product(&self.curvature, n, d, curved)
    return (curvature + dot(n, d, curved) <= FLAT_RAY * square(length)
            and slope < -RAY_ERROR * kernels.absolute_dot(n, self.slope, d)
            - doubt * largest_force(n, self.slope, units.column))


cdef bint finds_ray(ConicProgram* self, Ending* ending) noexcept nogil:
    """Whether it has tried one, which spoils the step. Once x is far out, it is a better ray than
    the step, which also seeks the centre."""
    cdef const Rows* rows = &self.rows
    cdef double* image = self.correction + rows.columns
    cdef const double* d = NULL
    cdef idx i
    cdef double far_y = RAY_GROWTH * self.units.dual * sqrt(rows.count)
    cdef double far_x = RAY_GROWTH * self.units.primal * sqrt(rows.columns)
    if self.has_constraints and multiplier_norm(self, self.dy) > far_y and (
            seems_infeasible(self, self.dy, 1)):
        purify_multipliers(self, self.ray, NULL, NULL)
        for i in range(rows.columns):
            self.a[i] = self.point.x[i] + (self.origin[i] if self.origin else 0)
        if seems_infeasible(self, self.ray, RAY_REACH) and is_farkas_ray(
                rows, self.ray, self.a, self.correction):
            ending[0] = INFEASIBLE
        return True
    if not (self.may_be_unbounded
            and max(column_norm(self, self.dx), column_norm(self, self.point.x)) > far_x):
        return False
    rows_multiply(rows, self.point.x, image)
    rows_multiply(rows, self.dx, self.moved)
    if seems_unbounded(self, self.dx, self.moved):
        d = self.dx
    elif seems_unbounded(self, self.point.x, image):
        d = self.point.x
    if d:
        copy(rows.columns, d, self.ray)
        purify_point(self, self.ray, True)
        drop_unseen_entries(rows, self.ray, self.correction)
        if not has_curvature(self, self.ray, EXACT / 2) and (
                dot(rows.columns, self.slope, self.ray)
                + self.scale * slope_at_infinity(rows, rows.count, self.ray, self.correction) < 0):
            ending[0] = UNBOUNDED
    return d != NULL
