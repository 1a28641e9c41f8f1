# The linear system of a step.

cdef inline double row_shift(ConicProgram* self, idx i, double factor) noexcept nogil:
    """What is added to 1 / weight, which keeps y near its last value."""
    cdef bint is_kept = self.kkt.follows_columns[i]
    factor *= self.regularisation
    return (factor * (KEPT_ROW_SHIFT if is_kept else ROW_SHIFT) * square(self.units.row[i])
            / self.units.stiffness)


cdef void weigh_cone(ConicProgram* self, idx head, Scaling compliance,
                     double factor) noexcept nogil:
    cdef Weights* w = &self.weights
    cdef double shift = row_shift(self, head, factor)
    w.plus[head], w.minus[head] = 1 / (compliance.plus + shift), 1 / (compliance.minus + shift)
    fill(self.rows.row[head].cone, 1 / (compliance.rest + shift), w.value + head)
    w.value[head] = 0


cdef bint factor_system(ConicProgram* self, double factor) noexcept nogil:
    """Once the weights are set."""
    cdef const Units* units = &self.units
    cdef double shift
    cdef idx j
    for j in range(self.rows.columns):
        shift = COLUMN_SHIFT * units.stiffness / square(units.column[j])
        if units.diagonal[j] > 0:
            shift = units.diagonal[j] * (
                CURVED_SHIFT if j < self.curvature.order or self.curvature.diagonal[j]
                else COLUMN_SHIFT)
        self.shift[j] = factor * self.regularisation * shift
    return kkt_factor(&self.kkt, self.shift, &self.weights)


cdef double solve_error(ConicProgram* self, double* error, double* row_error) noexcept nogil:
    """Writes what the step leaves of a and b, and returns the size of that as a force. Only a row
    that is an unknown of its own leaves any of b."""
    cdef const idx* place = self.kkt.row_place
    cdef const double* weights = self.weights.value
    cdef idx n = self.rows.columns, j
    for j in range(n):
        error[j] = self.shift[j] * self.dx[j] - self.a[j]
    add_hessian_product(&self.curvature, n, self.dx, error)
    rows_adjoint(&self.rows, self.dy, error)
    for j in range(n):
        error[j] = -error[j]
    for j in range(self.rows.count):
        row_error[j] = (self.b[j] - self.moved[j] + self.dy[j] / weights[j]
                        if place[j] >= 0 and weights[j] else 0)
    return max(largest_force(n, error, self.units.column), self.units.stiffness
               * largest_in_units(self.rows.count, row_error, self.units.row))


cdef bint solve_kkt(ConicProgram* self, int corrections) noexcept nogil:
    """For `a` and `b`. A large weight magnifies the rounding of dy, which corrections remove.
    False if they leave too much of it."""
    cdef idx n = self.rows.columns, m = self.rows.count
    cdef double* error = self.correction
    cdef double* dx = error + n
    cdef double* row_error = dx + n
    cdef double* dy = row_error + m
    cdef double* moved = dy + m
    cdef double size = 0, last = INFINITY, wanted = largest_force(n, self.a, self.units.column)
    cdef double rounding = DBL_EPSILON * self.units.stiffness * self.units.primal
    kkt_solve(&self.kkt, self.a, self.b, self.dx, self.dy, self.moved)
    for _ in range(corrections):
        size = solve_error(self, error, row_error)
        if not max(ACCURATE_SOLVE * wanted, rounding) < size < last / 2:
            break
        kkt_solve(&self.kkt, error, row_error, dx, dy, moved)
        add_scaled(n, 1, dx, self.dx)
        add_scaled(m, 1, dy, self.dy)
        add_scaled(m, 1, moved, self.moved)
        last = size
    return size <= wanted + FAILED_SOLVE * rounding


cdef inline void aim_at_residual(ConicProgram* self) noexcept nogil:
    cdef idx j
    for j in range(self.rows.columns):
        self.a[j] = -self.residual[j]
