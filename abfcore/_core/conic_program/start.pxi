# The first point of the path.

cdef bint fit_rows(ConicProgram* self) noexcept nogil:
    """From the anchor, x is drawn by least squares to where each row would have it. An inequality
    that holds there draws it back. False if the solve must stop."""
    cdef const Rows* rows = &self.rows
    cdef Units* units = &self.units
    cdef idx n = rows.columns, i
    cdef double softness
    copy(n, self.anchor, self.point.x)
    clear(rows.count, self.point.y)
    clear(rows.count, self.weights.axis)
    units.primal = units.dual = units.stiffness = 1
    find_residuals(self)
    for i in range(rows.count):
        softness = self.compliance[i] or square(units.row[i])
        self.b[i] = -self.u[i]
        if rows.row[i].cone > 0:
            weigh_cone(self, i, Scaling(softness, softness, softness), 0)
        elif not rows.row[i].cone:
            self.weights.value[i] = (self.lower[i] < self.upper[i]) / softness
        if rows.row[i].cone >= 0 and is_constraint(&rows.row[i]) and not row_violation(self, i):
            self.b[i] = 0
    aim_at_residual(self)
    if not units.is_curved:  # nothing then relates the slope to a length
        clear(n, self.a)
    if not factor_system(self, POLISHING_SHIFT):
        return False
    solve_kkt(self, 0)
    add_scaled(n, 1, self.dx, self.point.x)
    find_residuals(self)
    return True


cdef double typical_size(ConicProgram* self) noexcept nogil:
    """Of x, in units; or else the distance to the nearest row."""
    cdef const Units* units = &self.units
    cdef double squares = 0, nearest = INFINITY
    cdef idx i
    for i in range(self.rows.columns):
        squares += square(self.point.x[i] / units.column[i]) / self.rows.columns
    for i in range(self.rows.count):
        if self.rows.row[i].center:
            nearest = min(nearest, fabs(self.rows.row[i].center) / units.row[i])
    return sqrt(squares) or (nearest if isfinite(nearest) else 1)


cdef void measure_magnitudes(ConicProgram* self) noexcept nogil:
    """After fit_rows."""
    cdef Units* units = &self.units
    cdef idx n = self.rows.columns, j
    cdef double* forces = self.a
    cdef double squares = 0
    for j in range(n):
        forces[j] = square(self.residual[j]) + square(self.slope[j])
    find_forces(self, 1, forces)
    for j in range(n):
        squares += forces[j] * square(units.column[j]) / n
    units.primal = typical_size(self)
    units.dual = sqrt(squares + units.is_curved * square(units.primal)) or units.primal


cdef void centre_row(ConicProgram* self, idx i, double primal, double dual) noexcept nogil:
    """Keeps y if it has slack, and gives it multipliers whose products with that are about
    primal * dual."""
    cdef Interior* v = &self.interior
    cdef double lower = self.lower[i], upper = self.upper[i], u = self.u[i], y = self.point.y[i]
    cdef double barrier = primal * dual, margin = primal * self.units.row[i]
    cdef double below = min(barrier / (max(-u, 0.0) + margin), (upper - lower) / 2)
    cdef double above = min(barrier / (max(u, 0.0) + margin), (upper - lower) / 2)
    if not self.progress.is_warm and isfinite(upper - lower):
        y = (lower + upper) / 2
    self.point.y[i] = y = max(lower + below, min(upper - above, y))
    v.slack_below[i] = max(y - lower, below) if isfinite(lower) else 0
    v.slack_above[i] = max(upper - y, above) if isfinite(upper) else 0
    v.multiplier_below[i] = max(-u, 0.0) + barrier / v.slack_below[i] if v.slack_below[i] else 0
    v.multiplier_above[i] = max(u, 0.0) + barrier / v.slack_above[i] if v.slack_above[i] else 0


cdef void centre_cone(ConicProgram* self, idx head, double primal, double dual) noexcept nogil:
    cdef idx size = self.rows.row[head].cone
    cdef double* s = self.interior.multiplier_below + head
    cdef double* y = self.point.y + head
    copy(size, self.u + head, s)
    s[0] = max(s[0], tail_norm(size, s)) + primal * self.units.row[head]
    y[0] = min(y[0], -tail_norm(size, y)) - primal * dual / s[0]


cdef void centre_rows(ConicProgram* self, double primal, double dual) noexcept nogil:
    """With these multiples of the units."""
    cdef idx i
    self.progress.primal_spread, self.progress.dual_spread = primal, dual
    primal, dual = primal * self.units.primal, dual * self.units.dual
    for i in range(self.rows.count):
        if self.rows.row[i].cone > 0:
            centre_cone(self, i, primal, dual)
        elif not self.rows.row[i].cone:
            centre_row(self, i, primal, dual)


cdef bint start_path(ConicProgram* self) noexcept nogil:
    """A warm one is as far inside as the last answer is from answering this program."""
    cdef double error, spread = 1
    if self.progress.is_warm:
        program_assess(self)
        error = max(self.errors.column_error, self.errors.any_violation)
        spread = sqrt(max(LEAST_WARM_BARRIER, WARM_BARRIER * min(1.0, error)))
    elif fit_rows(self):
        measure_magnitudes(self)
    centre_rows(self, spread, spread)
    return not halted(self.env)


cdef bint widen_path(ConicProgram* self) noexcept nogil:
    """A step that is cut short because it is far longer than the slack of the start shows that to
    be too small. Returns whether it has centred the point anew, with more."""
    cdef const Units* units = &self.units
    cdef PathProgress* progress = &self.progress
    cdef double primal = progress.primal_spread, dual = progress.dual_spread
    cdef double growth = largest_in_units(self.size, self.dx, units.column) / units.primal / primal
    cdef double rival = largest_force(self.rows.count, self.dy, units.row) / (units.dual * dual)
    if progress.widenings == MOST_WIDENINGS or not max(OUTGROWN, rival) < growth < INFINITY:
        return False
    if largest_force(self.size, self.residual, units.column) < FAR_RESIDUAL * units.dual:
        return False
    centre_rows(self, primal * min(growth, MOST_GROWTH), dual)
    progress.widenings += 1
    progress.least_gap = INFINITY
    return True
