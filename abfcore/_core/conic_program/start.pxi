# The first point of the path.

cdef inline bint holds_at_zero(const Row* row) noexcept nogil:
    return not row.center or isfinite(row.lower if row.center > 0 else row.upper)


cdef inline bint is_left_out(ConicProgram* self, idx i) noexcept nogil:
    """A y that cannot move; an empty row that holds; a far bound, which the check of the answer
    still sees."""
    cdef const Row* row = &self.rows.row[i]
    if self.lower[i] == self.upper[i]:
        return True
    if row.cone or not is_constraint(row):
        return False
    if row_length(&self.rows, i) and fabs(row.center) / self.units.row[i] < self.progress.far:
        return False
    return holds_at_zero(row)


cdef inline void leave_out(ConicProgram* self, idx i) noexcept nogil:
    cdef double near = self.lower[i] if self.rows.row[i].center >= 0 else self.upper[i]
    self.point.activity[i], self.point.y[i] = LEFT_OUT, clipped(self, i, finite_or_zero(near))


cdef inline bint is_equation(ConicProgram* self, idx i) noexcept nogil:
    """Or a square."""
    return -self.lower[i] == self.upper[i] == INFINITY and not self.rows.row[i].cone


cdef void list_limits(ConicProgram* self) noexcept nogil:
    cdef Limits* v = &self.limits
    cdef idx count = 0, i
    for i in range(self.rows.count):
        if is_left_out(self, i):
            leave_out(self, i)
            continue
        self.point.activity[i] = INSIDE
        if self.lower[i] > -INFINITY:
            v.row[count], v.side[count], count = i, 1, count + 1
        if self.upper[i] < INFINITY:
            v.row[count], v.side[count], count = i, -1, count + 1
    v.count = count


cdef bint fit_rows(ConicProgram* self) noexcept nogil:
    """From the anchor, x is drawn by least squares to where each row would have it. An inequality
    that holds there draws it back. dy then balances the slope. x follows that too if it is curved
    throughout, or has no size otherwise. False if the solve must stop."""
    cdef const Rows* rows = &self.rows
    cdef Units* units = &self.units
    cdef double* softness = self.softness
    cdef idx n = rows.columns, i, k
    copy(n, self.anchor, self.point.x)
    for i in range(rows.count):
        self.point.y[i] = self.point.y[i] if self.point.activity[i] == LEFT_OUT else 0
    units.primal, units.dual = 1, units.curvature or 1
    prepare_shifts(self)
    find_residuals(self)
    for i in range(rows.count):
        softness[i] = self.compliance[i] or units.of_y[i] / units.dual * (
            EQUATION_SOFTNESS if is_equation(self, i) else 1)
        self.b[i] = 0 if (rows.row[i].cone >= 0 and is_constraint(&rows.row[i])
                          and not row_violation(self, i)) else -self.u[i]
    invert_softness(self, softness, 1)
    for k in range(self.cones.count):
        i = self.cones.head[k]
        clear(cone_size(self, k), self.weights.axis + i)
        weigh_cone(self, i, Scaling(softness[i], softness[i], softness[i]), 0)
    if not factor_system(self, POLISHING_SHIFT):
        return False
    clear(n, self.a)
    solve_kkt(self)
    add_scaled(n, 1, self.dx, self.point.x)
    find_residuals(self)
    aim_at_residual(self)
    clear(rows.count, self.b)
    solve_kkt(self)
    if count_nonzero(self.size, units.diagonal) >= (self.size if count_nonzero(n, self.point.x)
                                                    else 1):
        add_scaled(n, 1, self.dx, self.point.x)
        find_residuals(self)
    return True


cdef double usual_distance(ConicProgram* self, double beyond, double* nearest) noexcept nogil:
    """The median, in units, of the nearest group of bounds beyond this; 0 if there is none."""
    cdef double* distances = self.b
    cdef idx count = 0, i
    nearest[0] = NO_BOUND
    for i in range(self.rows.count):
        distances[i] = fabs(self.rows.row[i].center) / self.units.row[i]
    beyond = beyond or tiny_bound_level(self.rows.count, distances)
    for i in range(self.rows.count):
        nearest[0] = min(nearest[0], distances[i] if distances[i] > beyond else INFINITY)
    for i in range(self.rows.count):
        distances[count] = distances[i]
        count += beyond < distances[i] < min(NO_BOUND, FAR_BOUND * nearest[0])
    return kth_largest(count, distances, count // 2) if count else 0


cdef double typical_size(ConicProgram* self) noexcept nogil:
    """Of x, in units. The fit may lie much nearer to 0 than the bounds do."""
    cdef double fitted = column_norm(self, self.point.x) / sqrt(self.rows.columns)
    cdef double nearest = 0, usual = usual_distance(self, LEAST_SIZE * fitted, &nearest)
    return max(self.least_size, fitted,
               min(SHARE_OF_BOUNDS * usual, MOST_OVER_FIT * fitted) if fitted else usual) or 1


cdef void leave_out_far_bounds(ConicProgram* self) noexcept nogil:
    """Such as those that stand for infinity. Their rounding would swamp the other rows."""
    cdef PathProgress* progress = &self.progress
    progress.next_size = usual_distance(self, FAR_BOUND * self.units.primal, &progress.far)
    if progress.next_size:
        list_limits(self)


cdef bint nears_far_bounds(ConicProgram* self) noexcept nogil:
    """Or outgrows a size that came from the residues of bounds of 0. If so the path starts again,
    at the size of those bounds."""
    cdef double reach = NEAR_BOUND * self.progress.far
    if self.units.primal < TINY_BOUND and self.progress.next_size < FAR_BOUND:
        reach = min(reach, self.units.primal * sqrt(self.rows.columns) / NEAR_BOUND)
    if not self.progress.next_size or column_norm(self, self.point.x) < reach:
        return False
    self.least_size = SHARE_OF_BOUNDS * self.progress.next_size
    begin_progress(self, False)
    return True


cdef bint began_too_near(ConicProgram* self) noexcept nogil:
    """A path that starts much nearer to the edges of its cones than the answer lies jams there, far
    from feasible. If so it starts again, further inside."""
    cdef const PathProgress* progress = &self.progress
    if not (self.cones.count and progress.short_steps >= JAMMED_STEPS and self.depth < MOST_DEPTH
            and progress.infeasibility > JAMMED_INFEASIBILITY):
        return False
    self.depth *= DEEPER
    begin_progress(self, False)
    return True


cdef void measure_magnitudes(ConicProgram* self) noexcept nogil:
    """After find_residuals."""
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
    units.dual = sqrt(squares + square(units.curvature * units.primal)) or units.primal


cdef void centre_limits(ConicProgram* self, double primal, double dual) noexcept nogil:
    """Keeps y if it has slack, and gives it multipliers whose products with that are about
    primal * dual."""
    cdef Limits v = self.limits
    cdef double* y = self.point.y
    cdef double barrier = primal * dual, width, free
    cdef idx i, k
    for k in range(v.count):
        i = v.row[k]
        width, free = self.upper[i] - self.lower[i], max(-v.side[k] * self.u[i], 0.0)
        v.slack[k] = min(barrier / (free + primal * self.units.row[i]), width / 2)
        if not self.progress.is_warm and isfinite(width):
            y[i] = (self.lower[i] + self.upper[i]) / 2
        y[i] = (max(y[i], self.lower[i] + v.slack[k]) if v.side[k] > 0
                else min(y[i], self.upper[i] - v.slack[k]))
    for k in range(v.count):
        i = v.row[k]
        v.slack[k] = max(v.slack[k], y[i] - self.lower[i] if v.side[k] > 0
                         else self.upper[i] - y[i])
        v.multiplier[k] = max(-v.side[k] * self.u[i], 0.0) + barrier / v.slack[k]


cdef void centre_cone(ConicProgram* self, idx head, double primal, double dual) noexcept nogil:
    cdef idx size = self.rows.row[head].cone
    cdef double* s = self.cones.point + head
    cdef double* y = self.point.y + head
    copy(size, self.u + head, s)
    s[0] = max(s[0], tail_norm(size, s)) + primal * self.units.row[head]
    y[0] = min(y[0], -tail_norm(size, y)) - primal * dual / s[0]


cdef void centre_rows(ConicProgram* self, double primal, double dual) noexcept nogil:
    """With these multiples of the units."""
    cdef idx k
    primal, dual = primal * self.units.primal, dual * self.units.dual
    centre_limits(self, primal, dual)
    for k in range(self.cones.count):
        centre_cone(self, self.cones.head[k], primal, dual)


cdef void measure_spreads(ConicProgram* self, double* primal, double* dual) noexcept nogil:
    """As Mehrotra does: by how far the fit is outside the inequalities, and y outside its
    limits."""
    cdef const Limits* v = &self.limits
    cdef const Units* units = &self.units
    cdef double most_u = 0, most_y = 0
    cdef idx i, k
    for k in range(v.count):
        i = v.row[k]
        if not isfinite(self.upper[i] - self.lower[i]):
            most_u = max(most_u, v.side[k] * self.u[i] / units.row[i])
            most_y = max(most_y, -v.side[k] * self.dy[i] * units.row[i])
    primal[0] = max(1.0, most_u / units.primal)
    dual[0] = max(1.0, most_y / units.dual)
    for i in range(self.rows.count):
        self.point.y[i] += self.dy[i] if is_equation(self, i) else 0


cdef bint start_path(ConicProgram* self) noexcept nogil:
    """A warm one is as far inside as the last answer is from answering this program."""
    cdef double error, primal = 1, dual = 1
    list_limits(self)
    if self.progress.is_warm:
        program_assess(self)
        measure_magnitudes(self)
        leave_out_far_bounds(self)
        error = max(self.errors.column_error, self.errors.any_violation)
        primal = dual = sqrt(max(LEAST_WARM_BARRIER, WARM_BARRIER * min(1.0, error)))
    elif fit_rows(self):
        measure_magnitudes(self)
        leave_out_far_bounds(self)
        measure_spreads(self, &primal, &dual)
    prepare_shifts(self)
    centre_rows(self, self.depth * primal, self.depth * dual)
    return not halted(self.env)
