# A unit for each column and row.

cdef inline double clipped(ConicProgram* self, idx i, double y) noexcept nogil:
    return max(self.lower[i], min(self.upper[i], y))


cdef inline double finite_or_zero(double limit) noexcept nogil:
    return limit if isfinite(limit) else 0


cdef inline double bounded_force(ConicProgram* self, idx i) noexcept nogil:
    """The larger finite limit of y."""
    return max(fabs(finite_or_zero(self.lower[i])), fabs(finite_or_zero(self.upper[i])))


cdef void find_diagonal(ConicProgram* self, double* out) noexcept nogil:
    """Of H and the squares together."""
    cdef const Curvature* curvature = &self.curvature
    cdef const Rows* rows = &self.rows
    cdef idx i, p
    copy(rows.columns, curvature.diagonal, out)
    for i in range(curvature.order):
        out[i] += curvature.gram[i * curvature.order + i]
    for i in range(rows.count):
        if self.compliance[i]:
            for p in range(rows.starts[i], rows.starts[i + 1]):
                out[rows.indices[p]] += square(rows.values[p]) / self.compliance[i]


cdef void find_forces(ConicProgram* self, idx least_length, double* out) noexcept nogil:
    """Squared, from the rows of bounded y."""
    cdef const Rows* rows = &self.rows
    cdef idx i, p
    cdef double force
    for i in range(rows.count):
        force = bounded_force(self, i) if row_length(rows, i) >= least_length else 0
        if force:
            for p in range(rows.starts[i], rows.starts[i + 1]):
                out[rows.indices[p]] += square(force * rows.values[p])


cdef void measure_row_units(ConicProgram* self) noexcept nogil:
    """The rows of a cone share their largest."""
    cdef const Rows* rows = &self.rows
    cdef const double* column = self.units.column
    cdef idx head = 0, span, i, p
    cdef double squares, most
    while head < rows.count:
        span, most = rows_spanned(&rows.row[head]), 0
        for i in range(head, head + span):
            squares = 0
            for p in range(rows.starts[i], rows.starts[i + 1]):
                squares += square(rows.values[p] * column[rows.indices[p]])
            most = max(most, squares)
        fill(span, sqrt(most), self.units.row + head)
        head += span


cdef void spread_units(ConicProgram* self) noexcept nogil:
    """A column without one gets the unit in which its largest entry matches that row's others."""
    cdef const Rows* rows = &self.rows
    cdef double* column = self.units.column
    cdef double* largest = self.a
    cdef idx i, p, j
    measure_row_units(self)
    clear(rows.columns, largest)
    for i in range(rows.count):
        if self.units.row[i]:
            for p in range(rows.starts[i], rows.starts[i + 1]):
                j = rows.indices[p]
                largest[j] = max(largest[j], fabs(rows.values[p]) / self.units.row[i])
    for j in range(rows.columns):
        column[j] = column[j] or (1 / largest[j] if largest[j] else 0)


cdef inline bint relates_columns(ConicProgram* self, idx head, idx end) noexcept nogil:
    return (self.rows.starts[end] - self.rows.starts[head] > 1 and self.rows.row[head].cone >= 0
            and not self.compliance[head] and self.lower[head] < self.upper[head])


cdef double balance_once(ConicProgram* self, double* counts, bint is_first) noexcept nogil:
    """Scales each row, and then each column of x, to entries of a mean size of 1. The rows of a
    cone count as one. Returns the largest factor by which a unit has changed."""
    cdef const Rows* rows = &self.rows
    cdef const int32_t* indices = rows.indices
    cdef const double* values = rows.values
    cdef double* column = self.units.column
    cdef double* sums = self.a
    cdef double size, change = 1
    cdef idx head, end, p, j
    clear(rows.columns, sums)
    for head in range(rows.count):
        end = head + rows_spanned(&rows.row[head])
        if relates_columns(self, head, end):
            size = 0
            for p in range(rows.starts[head], rows.starts[end]):
                size += fabs(values[p]) * column[indices[p]]
            if size:
                size = (rows.starts[end] - rows.starts[head]) / size
                for p in range(rows.starts[head], rows.starts[end]):
                    sums[indices[p]] += fabs(values[p]) * size
                    counts[indices[p]] += is_first
    for j in range(self.size):
        size, column[j] = column[j], counts[j] / sums[j] if sums[j] else 0
        if column[j]:
            change = max(change, size / column[j], column[j] / size)
    return change


cdef void equilibrate(ConicProgram* self) noexcept nogil:
    """By Sinkhorn and Knopp's sweeps, whose limit does not depend on the caller's units. No cost
    takes part, and a curvature only where it is above the median."""
    cdef idx n = self.rows.columns, count = 0, j
    cdef double* column = self.units.column
    cdef const double* diagonal = self.units.diagonal
    cdef int sweep
    clear(n, self.dx)
    clear(n, column)
    fill(self.size, 1, column)
    for sweep in range(MOST_BALANCINGS):
        if balance_once(self, self.dx, sweep == 0) < BALANCED:
            break
    for j in range(n):
        self.a[count] = diagonal[j] * square(column[j])
        count += self.a[count] > 0
    cdef double median = kth_largest(count, self.a, count // 2) if count else 0
    if not median:  # nothing relates the curved columns to the others
        median = largest_magnitude(n, diagonal)
    for j in range(n):
        if diagonal[j] > 0:
            column[j] = min(column[j] or INFINITY, sqrt(median / diagonal[j]))


cdef void measure_by_costs(ConicProgram* self) noexcept nogil:
    """From the curvature, or else from what pulls on a column."""
    cdef idx n = self.rows.columns, i
    cdef double* column = self.units.column
    copy(n, self.units.diagonal, column)
    if not count_nonzero(n, column):
        for i in range(n):
            column[i] = square(self.slope[i])
        find_forces(self, 2, column)
    if not count_nonzero(n, column):
        find_forces(self, 1, column)
    for i in range(n):
        column[i] = 1 / sqrt(column[i]) if column[i] > 0 else 0


cdef void complete_units(ConicProgram* self, idx n) noexcept nogil:
    """Of the first columns. Those that no row relates to others get the geometric mean."""
    cdef double* column = self.units.column
    cdef double logs = 0
    cdef idx known = count_nonzero(n, column), last = 0, j
    if n > self.size or self.unit_source != FROM_ROWS:
        for _ in range(UNIT_SWEEPS):
            if not last < known < n:
                break
            spread_units(self)
            last, known = known, count_nonzero(n, column)
    if known < n:
        for j in range(n):
            logs += log(column[j]) / known if column[j] else 0
        logs = exp(logs)
        for j in range(n):
            column[j] = column[j] or logs


cdef void measure_units(ConicProgram* self) noexcept nogil:
    cdef idx n = self.rows.columns, i
    cdef Units* units = &self.units
    cdef double* column = units.column
    find_diagonal(self, units.diagonal)
    if self.unit_source == FROM_ROWS:
        equilibrate(self)
    elif self.unit_source == FROM_COSTS:
        measure_by_costs(self)
    else:
        for i in range(n):
            column[i] = fabs(self.origin[i])
    complete_units(self, self.size)
    complete_units(self, n)
    measure_row_units(self)
    for i in range(n):
        units.of_force[i] = square(column[i])
        units.of_x[i] = 1 / units.of_force[i]
    for i in range(self.rows.count):
        units.row[i] = units.row[i] or fabs(self.rows.row[i].center) or 1
    for i in range(self.rows.count):
        units.of_y[i] = square(units.row[i])
        units.of_u[i] = 1 / units.of_y[i]
    find_largest_curvature(self)


cdef void find_largest_curvature(ConicProgram* self) noexcept nogil:
    cdef double most = 0
    cdef idx j
    for j in range(self.rows.columns):
        most = max(most, self.units.diagonal[j] * self.units.of_force[j])
    self.units.curvature = most


cdef void measure_curvature(ConicProgram* self) noexcept nogil:
    """In the units at hand."""
    find_diagonal(self, self.units.diagonal)
    find_largest_curvature(self)


cdef inline double norm_in(idx n, const double* v, const double* weights) noexcept nogil:
    return sqrt(kernels.weighted_squares(n, v, weights))


cdef inline double column_norm(ConicProgram* self, const double* x) noexcept nogil:
    return norm_in(self.rows.columns, x, self.units.of_x)


cdef inline double force_norm(ConicProgram* self, const double* v) noexcept nogil:
    return norm_in(self.rows.columns, v, self.units.of_force)


cdef inline double row_norm(ConicProgram* self, const double* u) noexcept nogil:
    return norm_in(self.rows.count, u, self.units.of_u)


cdef inline double multiplier_norm(ConicProgram* self, const double* y) noexcept nogil:
    return norm_in(self.rows.count, y, self.units.of_y)


cdef inline double largest_in_units(idx n, const double* v, const double* unit) noexcept nogil:
    cdef double most = 0
    cdef idx j
    for j in range(n):
        most = max(most, fabs(v[j]) / unit[j])
    return most


cdef inline double largest_force(idx n, const double* v, const double* unit) noexcept nogil:
    """For a vector that pairs with x."""
    cdef double most = 0
    cdef idx j
    for j in range(n):
        most = max(most, fabs(v[j]) * unit[j])
    return most


cdef inline double primal_size(ConicProgram* self) noexcept nogil:
    """Added variables do not count, as one without a cost may be anywhere."""
    return max(largest_in_units(self.size, self.point.x, self.units.column),
               LEAST_SIZE * self.units.primal)


cdef double dual_size(ConicProgram* self) noexcept nogil:
    """Nor do the rows that lie on those alone."""
    cdef const Rows* rows = &self.rows
    cdef const Units* units = &self.units
    cdef double most = LEAST_SIZE * min(units.dual, units.primal * units.curvature or INFINITY)
    cdef idx i
    if rows.columns == self.size:
        most = max(most, largest_force(rows.count, self.point.y, units.row))
    if rows.columns > self.size:
        for i in range(rows.count):
            if row_length(rows, i) and rows.indices[rows.starts[i]] < self.size:
                most = max(most, fabs(self.point.y[i]) * units.row[i])
    return max(most, largest_force(self.size, self.slope, units.column))


cdef inline double stiffness_of(ConicProgram* self) noexcept nogil:
    """y per u, for a row of norm 1."""
    return max(self.units.curvature, self.units.dual / self.units.primal)
