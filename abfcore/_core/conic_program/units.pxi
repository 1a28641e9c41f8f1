# A unit for each column and row, which follows any change of the caller's own.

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


cdef bint spread_units(ConicProgram* self) noexcept nogil:
    """A column without one gets the unit in which its largest entry matches that row's others.
    Returns whether some still have none."""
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
    return count_nonzero(rows.columns, column) < rows.columns


cdef void balance_columns(ConicProgram* self) noexcept nogil:
    """With constraints alone: rows and columns are brought to like sizes in turn."""
    cdef const Rows* rows = &self.rows
    cdef double* column = self.units.column
    cdef double* squares = self.a
    cdef idx i, p
    fill(rows.columns, 1, column)
    for _ in range(UNIT_SWEEPS):
        measure_row_units(self)
        clear(rows.columns, squares)
        for i in range(rows.count):
            if row_length(rows, i) > 1:
                for p in range(rows.starts[i], rows.starts[i + 1]):
                    squares[rows.indices[p]] += square(rows.values[p] / self.units.row[i])
        for i in range(rows.columns):
            column[i] = 1 / sqrt(squares[i]) if squares[i] else column[i]


cdef void measure_units(ConicProgram* self) noexcept nogil:
    """From the curvature, or else from what pulls on a column. Constraints have no scale of their
    own, and only relate columns to each other."""
    cdef idx n = self.rows.columns, known, i
    cdef double* column = self.units.column
    cdef double logs = 0
    find_diagonal(self, self.units.diagonal)
    copy(n, self.units.diagonal, column)
    self.units.is_curved = count_nonzero(n, column) > 0
    if not self.units.is_curved:
        for i in range(n):
            column[i] = square(self.slope[i])
        find_forces(self, 2, column)
    if not count_nonzero(n, column):
        find_forces(self, 1, column)
    for i in range(n):
        column[i] = 1 / sqrt(column[i]) if column[i] > 0 else 0
    if self.unit_source == FROM_ROWS or not count_nonzero(n, column):
        balance_columns(self)
    if self.unit_source == FROM_ORIGIN:
        for i in range(n):
            column[i] = fabs(self.origin[i])
    known = count_nonzero(n, column)
    if 0 < known < n:
        for _ in range(UNIT_SWEEPS):
            if not spread_units(self):
                break
    known = count_nonzero(n, column)
    if known < n:
        for i in range(n):
            logs += log(column[i]) / known if column[i] else 0
    if known < n:
        for i in range(n):
            column[i] = column[i] or exp(logs)
    measure_row_units(self)
    for i in range(self.rows.count):
        self.units.row[i] = self.units.row[i] or fabs(self.rows.row[i].center) or 1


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
    cdef double most = LEAST_SIZE * min(units.dual, units.primal if units.is_curved else INFINITY)
    cdef idx i
    if rows.columns == self.size:
        most = max(most, largest_force(rows.count, self.point.y, units.row))
    if rows.columns > self.size:
        for i in range(rows.count):
            if row_length(rows, i) and rows.indices[rows.starts[i]] < self.size:
                most = max(most, fabs(self.point.y[i]) * units.row[i])
    return max(most, largest_force(self.size, self.slope, units.column))


cdef void measure_stiffness(ConicProgram* self) noexcept nogil:
    self.units.stiffness = max(<double> self.units.is_curved, dual_size(self) / max(
        primal_size(self), self.units.primal))
