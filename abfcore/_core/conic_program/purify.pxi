# Makes x, y or a ray exact by the terms of each row and column, as the certificate judges them.
#
# The path leaves errors that are small beside the largest entries. Here each entry is corrected in
# proportion to itself, by weighted least squares, so no choice of units enters. An entry that
# should be 0 cancels, and is set to 0.

cdef inline double corrected(double value, double change) noexcept nogil:
    return value + change if fabs(value + change) > VANISHED * fabs(value) and value else 0


cdef double measure_own_terms(ConicProgram* self, const double* x, bint is_ray) noexcept nogil:
    """Sets u and `u_size`. Returns the largest violation."""
    cdef const Rows* rows = &self.rows
    cdef idx i
    rows_multiply(rows, x, self.u)
    rows_multiply_sizes(rows, x, self.u_size)
    if not is_ray:
        for i in range(rows.count):
            if not (self.tiny_bound and is_tiny_bound(rows, i, self.tiny_bound)):
                self.u[i] -= rows.row[i].center
                self.u_size[i] += fabs(rows.row[i].center)
    return largest_violation(rows, self.u, self.u_size)


cdef void hold_rows(ConicProgram* self, double weight, bint is_ray) noexcept nogil:
    """Those that are violated or nearly active, and along a ray the squares. Of a cone, only its
    distance from the boundary, unless it is near the apex."""
    cdef const Rows* rows = &self.rows
    cdef Weights* w = &self.weights
    cdef double size, tail, held, near = FAINT if is_ray else NEARLY_ACTIVE
    cdef idx i, k, cone
    for i in range(rows.count):
        cone, size = rows.row[i].cone, size_of_row(rows, i, self.u_size)
        held = min(FROZEN, weight / size / size) if size else 0
        if cone > 0:
            tail = tail_norm(cone, self.u + i)
            w.plus[i] = held if max(tail, self.u[i]) <= near * size else 0
            w.minus[i] = held if self.u[i] - tail <= NEARLY_ACTIVE * size else w.plus[i]
            for k in range(cone):
                w.value[i + k] = w.plus[i] if k else 0
                w.axis[i + k] = ratio_of(self.u[i + k], tail) if k else 0
        elif not cone:
            w.value[i] = held if (is_ray if self.compliance[i] else row_violation(self, i) > 0 or (
                self.lower[i] < self.upper[i] and fabs(self.u[i]) <= NEARLY_ACTIVE * size)) else 0


cdef bint has_curvature(ConicProgram* self, const double* d, double share) noexcept nogil:
    """Whether an entry of H d exceeds this share of its terms."""
    cdef idx n = self.rows.columns, j
    clear(n, self.a)
    clear(n, self.dx)
    add_hessian_product(&self.curvature, n, d, self.a)
    add_hessian_sizes(&self.curvature, n, d, self.dx)
    for j in range(n):
        if fabs(self.a[j]) > share * self.dx[j]:
            return True
    return False


cdef void drop_faint_entries(ConicProgram* self, double* d) noexcept nogil:
    """To cancel one would cost a step as much as to cancel the largest."""
    cdef double faint = FAINT * largest_in_units(self.size, d, self.units.column)
    cdef idx j
    for j in range(self.rows.columns):
        d[j] *= fabs(d[j]) > faint * self.units.column[j]


cdef void purify_point(ConicProgram* self, double* x, bint is_ray) noexcept nogil:
    """A ray also loses its curvature, where a point takes no notice of H."""
    cdef const Rows* rows = &self.rows
    cdef idx n = rows.columns, j
    cdef double stiffness
    cdef int attempt, sweep
    for attempt in range(MOST_PURIFICATIONS):
        if measure_own_terms(self, x, is_ray) <= EXACT / 2 and not (
                is_ray and (not attempt or has_curvature(self, x, EXACT / 8))):
            return
        if attempt == MOST_PURIFICATIONS // 2:
            drop_faint_entries(self, x)
            measure_own_terms(self, x, is_ray)
        stiffness = kernels.weighted_squares(n, x, self.units.diagonal)
        stiffness = (stiffness / HOLDING if is_ray else stiffness * HOLDING) or 1
        for j in range(n):
            self.shift[j] = min(FROZEN, stiffness / square(x[j]))
        hold_rows(self, HOLDING * stiffness, is_ray)
        if not kkt_factor(&self.kkt, self.shift, &self.weights):
            return
        for sweep in range(MOST_SWEEPS):
            if sweep and measure_own_terms(self, x, is_ray) <= EXACT / 2 and not is_ray:
                return
            clear(n, self.a)
            if is_ray:
                add_hessian_product(&self.curvature, n, x, self.a)
            kkt_solve(&self.kkt, self.a, self.u, self.dx, self.dy, self.moved)
            for j in range(n):
                x[j] = corrected(x[j], -self.dx[j])


cdef inline double within_limits(ConicProgram* self, idx i, double y, bint is_ray) noexcept nogil:
    if is_ray:
        return 0 if self.compliance[i] or isfinite(self.upper[i] if y > 0 else self.lower[i]) else y
    return clipped(self, i, y)


cdef void take_up_by_bounds(ConicProgram* self, double* y, const double* noise, double mu,
                            bint is_ray) noexcept nogil:
    """A row of one entry takes what it can of its column's residual. That costs the gap its
    distance times the residual r, where a curvature mu would cost r**2 / (2 mu)."""
    cdef const Rows* rows = &self.rows
    cdef double* r = self.residual
    cdef double entry, distance, wanted
    cdef idx i, j
    cdef int is_far
    for is_far in range(2):
        for i in range(rows.count):
            if row_length(rows, i) != 1 or rows.row[i].cone or self.compliance[i]:
                continue
            j, entry = rows.indices[rows.starts[i]], rows.values[rows.starts[i]]
            distance = 0 if is_ray else fabs(self.point.x[j] - rows.row[i].center / entry)
            if (distance > 0) == is_far and not rows_are_balanced(self, j, noise) and not (
                    distance and (j < self.size or mu == INFINITY)
                    and 2 * mu * distance > fabs(r[j])):
                wanted = within_limits(self, i, y[i] - r[j] / entry, is_ray)
                r[j] += entry * (wanted - y[i])
                y[i] = wanted


cdef inline bint rows_are_balanced(ConicProgram* self, idx j, const double* noise) noexcept nogil:
    return fabs(self.residual[j]) <= EXACT / 2 * (
        self.residual_size[j] + (noise[j] / DBL_EPSILON if noise and j < self.size else 0))


cdef bint measure_balance(ConicProgram* self, double* y, const double* noise,
                          const double* step) noexcept nogil:
    """Sets `residual` and `residual_size`. Returns whether every column is balanced. The rows that
    are a part of H take their y from the step."""
    cdef idx n = self.rows.columns, j
    if step and self.scaled_rows < self.rows.count:
        rows_multiply(&self.rows, step, self.moved)
        for j in range(self.scaled_rows, self.rows.count):
            y[j] = self.moved[j] / self.compliance[j] if self.compliance[j] else 0
    clear(n, self.residual)
    clear(n, self.residual_size)
    if noise:
        copy(n, self.slope, self.residual)
    if step:
        add_hessian_product(&self.curvature, n, step, self.residual)
    rows_adjoint(&self.rows, y, self.residual)
    rows_adjoint_sizes(&self.rows, y, self.residual_size)
    for j in range(n):
        if not rows_are_balanced(self, j, noise):
            return False
    return True


cdef void balance_by_bounds(ConicProgram* self, double* y, const double* noise, const double* step,
                            double mu) noexcept nogil:
    if not measure_balance(self, y, noise, step):
        take_up_by_bounds(self, y, noise, mu, False)


cdef void weigh_multipliers(ConicProgram* self, const double* y, double weight,
                            bint is_ray) noexcept nogil:
    """By the square of their distance from 0 or a limit. Also sets the shifts."""
    cdef const Rows* rows = &self.rows
    cdef Weights* w = &self.weights
    cdef double tail, each = 0
    cdef idx i, p
    copy(rows.columns, self.units.diagonal, self.shift)
    for i in range(rows.count):
        if rows.row[i].cone > 0:
            tail, each = tail_norm(rows.row[i].cone, y + i), weight * square(y[i])
            w.plus[i], w.minus[i] = weight * square(y[i] + tail), each
            for p in range(rows.row[i].cone):
                w.value[i + p], w.axis[i + p] = each * (p > 0), ratio_of(y[i + p], tail) * (p > 0)
        elif self.compliance[i]:
            w.value[i] = 0 if is_ray else 1 / self.compliance[i]
            each = SQUARES_SHIFT / CURVED_SHIFT * w.value[i]
        elif not rows.row[i].cone:
            w.value[i] = each = weight * square(fabs(y[i]) if is_ray else min(
                fabs(y[i]), y[i] - self.lower[i], self.upper[i] - y[i]))
        for p in range(rows.starts[i], rows.starts[i + 1]):
            self.shift[rows.indices[p]] += each * square(rows.values[p])
    for i in range(rows.columns):
        self.shift[i] = CURVED_SHIFT * self.shift[i] or 1


cdef void correct_row_multipliers(ConicProgram* self, double* y, bint is_ray) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef idx i
    for i in range(rows.count):
        if self.compliance[i] or rows.row[i].cone < 0:
            y[i] -= self.dy[i]
        else:
            y[i] = corrected(y[i], -self.dy[i])
            y[i] = y[i] if rows.row[i].cone else within_limits(self, i, y[i], is_ray)
    for i in range(rows.count):
        if rows.row[i].cone > 0 and y[i]:
            project_on_polar(rows.row[i].cone, y + i)
        elif rows.row[i].cone > 0:
            clear(rows.row[i].cone, y + i)


cdef void drop_faint_multipliers(ConicProgram* self, double* y, bint is_ray) noexcept nogil:
    """Beside the largest, their weights are lost in the factor, so no step would cancel them."""
    cdef const Rows* rows = &self.rows
    cdef double faint = FAINT * largest_force(rows.count, y, self.units.row), near
    cdef idx i
    for i in range(rows.count):
        near = faint / self.units.row[i]
        if rows.row[i].cone > 0 and fabs(y[i]) <= near:
            clear(rows.row[i].cone, y + i)
        elif not (rows.row[i].cone or self.compliance[i]):
            y[i] = (0 if fabs(y[i]) <= near else y[i] if is_ray else
                    self.lower[i] if y[i] - self.lower[i] <= near else
                    self.upper[i] if self.upper[i] - y[i] <= near else y[i])


cdef void purify_multipliers(ConicProgram* self, double* y, const double* noise,
                             double* step) noexcept nogil:
    """A null `noise` asks for a ray: K' y = 0."""
    cdef const Rows* rows = &self.rows
    cdef bint is_ray = noise == NULL
    cdef double weight = RAY_WEIGHT / square(largest_magnitude(rows.count, y) or 1)
    cdef int sweep
    if not is_ray:  # so that a relative change of y costs about what one of x does
        measure_own_terms(self, self.point.x, False)
        weight = rows.count / (kernels.absolute_dot(rows.count, y, self.u_size) or 1)
        clear(rows.columns, step)
    for sweep in range(MOST_PURIFICATIONS * MOST_SWEEPS):
        if measure_balance(self, y, noise, step):
            return
        if sweep == MOST_PURIFICATIONS // 2 * MOST_SWEEPS:
            drop_faint_multipliers(self, y, is_ray)
            measure_balance(self, y, noise, step)
        take_up_by_bounds(self, y, noise, INFINITY, is_ray)
        if sweep % MOST_SWEEPS == 0:
            if measure_balance(self, y, noise, step):
                return
            weigh_multipliers(self, y, weight, is_ray)
            if not kkt_factor(&self.kkt, self.shift, &self.weights):
                return
        clear(rows.count, self.b)
        kkt_solve(&self.kkt, self.residual, self.b, self.dx, self.dy, self.moved)
        correct_row_multipliers(self, y, is_ray)
        if step:
            add_scaled(rows.columns, -1, self.dx, step)


cdef bint try_purifying(ConicProgram* self) noexcept nogil:
    """Leaves the point as it was unless that meets the constraints better, and well: an attempt
    that fails may move it far. Returns whether they hold to rounding."""
    cdef idx n = self.rows.columns
    cdef double* x = self.point.x
    cdef double before = measure_own_terms(self, x, False)
    if before <= EXACT / 2 or halted(self.env):
        return True
    copy(n, x, self.ray)
    purify_point(self, x, False)
    settle_on_face(self, True)
    clip_to_bounds(self, x)
    cdef double after = measure_own_terms(self, x, False)
    if not after < min(before, HOLDS):
        copy(n, self.ray, x)
    return min(before, after) <= EXACT


cdef void purify_answer(ConicProgram* self) noexcept nogil:
    """A tiny bound may be meant, so it is read as 0 only where it cannot be met."""
    cdef double level = tiny_bound_level(self.size, self.point.x)
    cdef idx i
    self.tiny_bound = 0
    if try_purifying(self):
        return
    for i in range(self.rows.count):
        if is_tiny_bound(&self.rows, i, level):
            self.tiny_bound = level
            try_purifying(self)
            return


cdef bint clear_roundoff(ConicProgram* self, double* y) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef double* x = self.point.x
    cdef idx before = count_nonzero(rows.columns, x) + count_nonzero(self.scaled_rows, y), i
    for i in range(rows.columns):
        x[i] *= fabs(x[i]) > ROUNDOFF * self.units.primal * self.units.column[i]
    for i in range(rows.count):
        if fabs(y[i]) * self.units.row[i] <= ROUNDOFF * self.units.dual:
            clear(max(1, rows.row[i].cone), y + i)
    return count_nonzero(rows.columns, x) + count_nonzero(self.scaled_rows, y) < before
