# The linear system of a step. Proximal terms, the shifts, keep x and y near their last values, so
# that the matrix is quasi-definite at any rank. Each shrinks as its own unknown outgrows its unit.

cdef void prepare_shifts(ConicProgram* self) noexcept nogil:
    """For the present units and `activity`."""
    cdef const Units* units = &self.units
    cdef idx i
    for i in range(self.rows.count):
        self.least_force[i] = units.dual / units.row[i]
    for i in range(self.rows.count):
        self.row_shift[i] = units.primal * units.row[i] * (
            INFINITY if self.point.activity[i] == LEFT_OUT else KEPT_ROW_SHIFT
            if self.kkt.follows_columns[i] else ROW_SHIFT * self.progress.row_growth)


cdef inline double row_shift(ConicProgram* self, idx i, double factor) noexcept nogil:
    """What is added to 1 / weight."""
    return (factor * self.regularisation * self.row_shift[i]
            / max(fabs(self.point.y[i]), self.least_force[i]))


cdef void invert_softness(ConicProgram* self, const double* softness, double factor) noexcept nogil:
    """With one division each."""
    cdef const double* y = self.point.y
    cdef const double* least = self.least_force
    cdef const double* shift = self.row_shift
    cdef double* weight = self.weights.value
    cdef double force
    cdef idx i
    factor *= self.regularisation
    for i in range(self.rows.count):
        force = max(fabs(y[i]), least[i])
        weight[i] = force / (softness[i] * force + factor * shift[i])


cdef void weigh_cone(ConicProgram* self, idx head, Scaling compliance,
                     double factor) noexcept nogil:
    cdef Weights* w = &self.weights
    cdef double shift = row_shift(self, head, factor)
    w.plus[head], w.minus[head] = 1 / (compliance.plus + shift), 1 / (compliance.minus + shift)
    fill(self.rows.row[head].cone, 1 / (compliance.rest + shift), w.value + head)
    w.value[head] = 0


cdef bint factor_system(ConicProgram* self, double factor) noexcept nogil:
    """Once the weights are set."""
    cdef Units units = self.units
    cdef const double* x = self.point.x
    cdef double* shift = self.shift
    cdef idx j
    factor *= self.regularisation
    cdef double flat = factor * COLUMN_SHIFT * units.dual
    for j in range(self.rows.columns):
        shift[j] = flat / (units.column[j] * max(fabs(x[j]), units.primal * units.column[j]))
    if units.curvature:
        for j in range(self.rows.columns):
            if units.diagonal[j] > 0:
                shift[j] = factor * units.diagonal[j] * (
                    CURVED_SHIFT if j < self.curvature.order or self.curvature.diagonal[j]
                    else SQUARES_SHIFT)
    if not kkt_factor(&self.kkt, shift, &self.weights):
        return False
    # The weight of a row that comes before its columns has swamped their own.
    if self.progress.steps and self.kkt.factor.least_positive < LOST_COLUMN and (
            self.progress.row_growth < MOST_ROW_GROWTH):
        self.progress.row_growth *= ROW_GROWTH
        prepare_shifts(self)
    return True


cdef inline void solve_kkt(ConicProgram* self) noexcept nogil:
    kkt_solve(&self.kkt, self.a, self.b, self.dx, self.dy, self.moved)


cdef bint solve_and_refine(ConicProgram* self, double gap) noexcept nogil:
    """By iterative refinement, until the error is small beside the residual, or adds little to this
    gap. False if it stays larger than both."""
    solve_kkt(self)
    if self.kkt.factor.least_pivot > SOUND_PIVOT:
        return True
    cdef idx n = self.rows.columns, m = self.rows.count
    cdef double* error = self.correction
    cdef double* dx = error + n
    cdef double* row_error = dx + n
    cdef double* dy = row_error + m
    cdef double* moved = dy + m
    cdef double primal = max(column_norm(self, self.point.x), self.units.primal * sqrt(n))
    cdef double dual = max(multiplier_norm(self, self.point.y), self.units.dual * sqrt(n))
    cdef double wanted = primal * force_norm(self, self.a), size = 0, last = INFINITY
    cdef double harmless = max(DBL_EPSILON * primal * dual, HARMLESS_ERROR * gap)
    for _ in range(MOST_CORRECTIONS):
        kkt_residuals(&self.kkt, self.a, self.b, self.dx, self.dy, self.moved, error, row_error)
        size = max(primal * force_norm(self, error), dual * row_norm(self, row_error))
        if not max(ACCURATE_SOLVE * wanted, harmless) < size < last / 2:
            break
        kkt_solve(&self.kkt, error, row_error, dx, dy, moved)
        add_scaled(n, 1, dx, self.dx)
        add_scaled(m, 1, dy, self.dy)
        add_scaled(m, 1, moved, self.moved)
        last = size
    return size <= wanted + FAILED_SOLVE * harmless


cdef inline void aim_at_residual(ConicProgram* self) noexcept nogil:
    cdef idx j
    for j in range(self.rows.columns):
        self.a[j] = -self.residual[j]
