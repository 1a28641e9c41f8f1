# Measures the point.

cdef void find_residuals(ConicProgram* self) noexcept nogil:
    """Sets u, `residual` and `model_value`."""
    cdef const Rows* rows = &self.rows
    cdef idx n = rows.columns, i
    cdef double* d = self.a
    for i in range(n):
        d[i] = self.point.x[i] - self.anchor[i]
    copy(n, self.slope, self.residual)
    add_hessian_product(&self.curvature, n, d, self.residual)
    self.model_value = (dot(n, d, self.slope) + dot(n, d, self.residual)) / 2
    kkt_products(&self.kkt, self.point.x, self.point.y, self.u, self.residual)
    for i in range(rows.count):
        self.u[i] -= rows.row[i].center


cdef void find_sizes(ConicProgram* self) noexcept nogil:
    """Sets `u_size` and `residual_size`."""
    cdef const Rows* rows = &self.rows
    cdef const Units* units = &self.units
    cdef idx n = rows.columns, i
    cdef double* size = self.residual_size
    cdef double least = LEAST_SIZE * primal_size(self), distance = 0
    rows_multiply_sizes(rows, self.point.x, self.u_size)
    for i in range(rows.count):
        self.u_size[i] += fabs(rows.row[i].center) + least * units.row[i]
    for i in range(self.curvature.order):
        distance += sqrt(fabs(units.diagonal[i])) * fabs(self.point.x[i] - self.anchor[i])
    for i in range(n):
        size[i] = fabs(self.slope[i]) + fabs(units.diagonal[i]) * (fabs(self.point.x[i])
                                                                   + fabs(self.anchor[i]))
        size[i] += sqrt(fabs(units.diagonal[i])) * distance
    rows_adjoint_sizes(rows, self.point.y, size)
    least = LEAST_SIZE * max(largest_force(n, size, units.column), dual_size(self))
    for i in range(n):
        size[i] += least / units.column[i]


cdef inline double row_value(ConicProgram* self, idx i, double u) noexcept nogil:
    """Without its constraint."""
    cdef double y = self.upper[i] if u > 0 else self.lower[i]
    if self.compliance[i]:
        return u * u / (2 * self.compliance[i])
    return y * u if isfinite(y) else 0


cdef inline double row_violation(ConicProgram* self, idx i) noexcept nogil:
    return violation_of_row(&self.rows, i, self.u)


cdef double row_mismatch(ConicProgram* self, idx i) noexcept nogil:
    """By how much u must move for y to be a subgradient there."""
    cdef idx size = self.rows.row[i].cone
    cdef double y = self.point.y[i], u = self.u[i] - self.compliance[i] * y
    if size:
        return 0 if size < 0 else max(
            row_violation(self, i), ratio_of(fabs(dot(size, self.point.y + i, self.u + i)), -y))
    return 0 if (y == self.upper[i] if u > 0 else y == self.lower[i]) else fabs(u)


cdef void sum_up_rows(ConicProgram* self) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef KktErrors* errors = &self.errors
    cdef const double* y = self.point.y
    cdef double violation, size, force
    cdef idx i
    memset(errors, 0, sizeof(KktErrors))
    for i in range(rows.count):
        size = size_of_row(rows, i, self.u_size)
        violation = row_violation(self, i)
        force = max(fabs(y[i]), bounded_force(self, i))
        errors.value += row_value(self, i, self.u[i])
        errors.pairing += y[i] * (self.u[i] - self.compliance[i] * y[i] / 2)
        errors.price += fabs(y[i]) * violation
        errors.noise += DBL_EPSILON * force * self.u_size[i]
        errors.row_error = max(errors.row_error, row_mismatch(self, i) / size)
        errors.any_violation = max(errors.any_violation, violation / size)
        if not rows.row[i].is_auxiliary:
            errors.violation = max(errors.violation, violation / size)


cdef void measure_kkt_errors(ConicProgram* self) noexcept nogil:
    """After find_residuals."""
    cdef idx j
    find_sizes(self)
    sum_up_rows(self)
    for j in range(self.rows.columns):
        self.errors.column_error = max(self.errors.column_error,
                                       ratio_of(fabs(self.residual[j]), self.residual_size[j]))
    if not (all_finite(self.rows.columns, self.residual) and isfinite(self.errors.pairing)):
        self.errors.column_error = self.errors.violation = INFINITY


cdef void program_assess(ConicProgram* self) noexcept nogil:
    if not self.units.primal:
        measure_units(self)
    find_residuals(self)
    measure_kkt_errors(self)


cdef double rounding_of_rows(ConicProgram* self) noexcept nogil:
    cdef idx i
    cdef double result = 0
    for i in range(self.rows.columns):
        self.a[i] = fabs(self.point.x[i]) + fabs(self.anchor[i])
    rows_multiply_sizes(&self.rows, self.a, self.b)
    for i in range(self.rows.count):
        result += max(fabs(self.point.y[i]), bounded_force(self, i)) * (
            self.b[i] + fabs(self.rows.row[i].center))
    return EXACT * result


cdef void read_bounds(ConicProgram* self, double* lower, double* upper) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef const Row* row
    cdef idx i, j
    cdef double entry
    fill(rows.columns, -INFINITY, lower)
    fill(rows.columns, INFINITY, upper)
    for i in range(rows.count):
        row = &rows.row[i]
        if row_length(rows, i) == 1 and not row.cone and is_constraint(row) and not (
                self.tiny_bound and is_tiny_bound(rows, i, self.tiny_bound)):
            j, entry = rows.indices[rows.starts[i]], rows.values[rows.starts[i]]
            if not isfinite(row.upper if entry > 0 else row.lower):
                upper[j] = min(upper[j], row.center / entry)
            if not isfinite(row.lower if entry > 0 else row.upper):
                lower[j] = max(lower[j], row.center / entry)


cdef void clip_to_bounds(ConicProgram* self, double* x) noexcept nogil:
    cdef idx n = self.rows.columns, j
    cdef double* lower = self.correction
    read_bounds(self, lower, lower + n)
    for j in range(n):
        x[j] = max(lower[j], min(lower[n + j], x[j]))
