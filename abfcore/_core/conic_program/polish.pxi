# Guesses which rows hold their y inside, solves for those alone, and mends the guess.

cdef void linearise_cone(ConicProgram* self, idx head) noexcept nogil:
    """y is the projection of y + stiffness * u on the polar cone. Moves y there, writes the u that
    goes with it to `target_below`, and sets the weights from the projection's derivative."""
    cdef idx size = self.rows.row[head].cone, i
    cdef double stiffness = self.units.stiffness / square(self.units.row[head])
    cdef double* y = self.point.y + head
    cdef double* u = self.target_below + head
    add_scaled(size, stiffness, self.u + head, y)
    cdef double top = y[0], tail = tail_norm(size, y)
    for i in range(size):
        u[i], self.weights.axis[head + i] = y[i], ratio_of(y[i], tail) if i else 0
    project_on_polar(size, y)
    for i in range(size):
        u[i] = (u[i] - y[i]) / stiffness
    cdef Scaling compliance = Scaling(INFINITY, 0, (tail + top) / (tail - top) / stiffness)
    self.point.activity[head] = AT_LOWER
    if tail <= -top:
        compliance, self.point.activity[head] = Scaling(0, 0, 0), INSIDE
    elif tail <= top:
        compliance, self.point.activity[head] = Scaling(INFINITY, INFINITY, INFINITY), AT_UPPER
    memset(self.point.activity + head, self.point.activity[head], size)
    weigh_cone(self, head, compliance, POLISHING_SHIFT)


cdef void weigh_face(ConicProgram* self) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef char* activity = self.point.activity
    cdef idx i
    for i in range(rows.count):
        if rows.row[i].cone > 0:
            linearise_cone(self, i)
        if rows.row[i].cone:
            continue
        if self.lower[i] == self.upper[i]:
            activity[i] = AT_LOWER
        elif not isfinite(self.lower[i] if activity[i] == AT_LOWER else self.upper[i]):
            activity[i] = INSIDE
        if activity[i] != INSIDE:
            self.point.y[i] = self.lower[i] if activity[i] == AT_LOWER else self.upper[i]
        self.target_below[i] = 0
        self.weights.value[i] = (activity[i] == INSIDE) / (
            self.compliance[i] + row_shift(self, i, POLISHING_SHIFT))


cdef void sweep_face(ConicProgram* self, bint is_first) noexcept nogil:
    """A step with the same factor, which removes what its shifts have left. A curved part of a cone
    has had its step."""
    cdef idx i
    find_residuals(self)
    aim_at_residual(self)
    for i in range(self.rows.count):
        self.b[i] = self.compliance[i] * self.point.y[i] + self.target_below[i] - self.u[i]
    for i in range(self.rows.count):
        if not is_first and self.rows.row[i].cone > 0 and self.point.activity[i] == AT_LOWER:
            apply_spectrum(self.rows.row[i].cone, self.weights.axis + i, 0, 1, 0, self.b + i,
                           self.b + i)
    solve_kkt(self, 0)
    add_scaled(self.rows.columns, 1, self.dx, self.point.x)
    add_scaled(self.rows.count, 1, self.dy, self.point.y)


cdef void settle_on_face(ConicProgram* self, bint only_if_near) noexcept nogil:
    """An active row of one entry gives its column its value exactly."""
    cdef const Rows* rows = &self.rows
    cdef double value
    cdef idx i, j
    for i in range(rows.count):
        if row_length(rows, i) == 1 and self.point.activity[i] == INSIDE and not self.compliance[i]:
            j = rows.indices[rows.starts[i]]
            value = rows.row[i].center / rows.values[rows.starts[i]] + 0.0
            if not only_if_near or fabs(self.point.x[j] - value) <= EXACT * fabs(value):
                self.point.x[j] = value


cdef idx mend_guess(ConicProgram* self) noexcept nogil:
    """Puts y within its limits. Returns how many rows change their activity."""
    cdef char* activity = self.point.activity
    cdef double* y = self.point.y
    cdef double margin = WRONG_SIDE * largest_force(self.rows.count, y, self.units.row), inside
    cdef idx i, changes = 0
    for i in range(self.rows.count):
        if self.rows.row[i].cone > 0:
            project_on_polar(self.rows.row[i].cone, y + i)
        if self.rows.row[i].cone or self.lower[i] == self.upper[i]:
            continue
        inside = clipped(self, i, y[i])
        if activity[i] == INSIDE and fabs(y[i] - inside) * self.units.row[i] > margin * LEAST_SIZE:
            activity[i] = AT_LOWER if y[i] < inside else AT_UPPER
            changes += 1
        elif activity[i] != INSIDE and (self.u[i] if activity[i] == AT_LOWER
                                        else -self.u[i]) > WRONG_SIDE * self.u_size[i]:
            activity[i] = INSIDE
            changes += 1
        y[i] = inside
    return changes


cdef bint polish(ConicProgram* self) noexcept nogil:
    """One guess. Returns whether it gave the answer."""
    cdef PathProgress* progress = &self.progress
    cdef const KktErrors* errors = &self.errors
    cdef double move, last = INFINITY
    cdef int sweep
    progress.guesses += 1
    find_residuals(self)
    weigh_face(self)
    if not factor_system(self, POLISHING_SHIFT):
        return False
    for sweep in range(MOST_SWEEPS):
        sweep_face(self, sweep == 0)
        move = max(largest_in_units(self.rows.columns, self.dx, self.units.column)
                   / primal_size(self),
                   largest_force(self.rows.count, self.dy, self.units.row) / dual_size(self))
        if not POLISHED < move < last / 2:
            break
        last = move
    find_residuals(self)
    find_sizes(self)
    cdef idx changes = mend_guess(self), earlier = progress.changes
    progress.changes = changes
    if progress.guesses > 1 and changes > MORE_CHANGES * earlier + 1:
        progress.guesses = MOST_GUESSES
    elif not changes or progress.guesses > 1:
        settle_on_face(self, False)
        program_assess(self)
        return max(errors.row_error, errors.column_error) <= POLISHED
    return False
