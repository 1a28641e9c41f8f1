# What the rows say of a point or a ray. Each row and column is judged by its own terms alone.

cdef double exact_residual(const Rows* self, idx i, const double* x) noexcept nogil:
    cdef double high = -self.row[i].center, low = 0
    cdef idx p
    for p in range(self.starts[i], self.starts[i + 1]):
        abf_add_exactly(self.values[p], x[self.indices[p]], &high, &low)
    return high + low


cdef double largest_violation(const Rows* self, const double* u,
                              const double* sizes) noexcept nogil:
    cdef double most = 0, share
    cdef idx i
    for i in range(self.count):
        if not self.row[i].is_auxiliary:
            share = ratio_of(violation_of_row(self, i, u), size_of_row(self, i, sizes))
            most = most if share <= most else share if share == share else INFINITY
    return most


cdef double tiny_bound_level(idx n, const double* x) noexcept nogil:
    return TINY_BOUND * min(1.0, largest_magnitude(n, x))


cdef bint is_tiny_bound(const Rows* self, idx i, double level) noexcept nogil:
    cdef const Row* row = &self.row[i]
    if row.cone or not (row.center and is_constraint(row)):
        return False
    return fabs(row.center) <= level * min(
        1.0, absolute_sum(row_length(self, i), self.values + self.starts[i]) or 1)


cdef bint is_farkas_ray(const Rows* self, const double* y, const double* x,
                        double* work) noexcept nogil:
    """Any feasible x has <y, K x - center> <= 0. If K' y = 0 that sum is -<y, center>, so this must
    not be positive."""
    cdef double* terms = work + self.columns
    cdef double margin = 0, size = 0, level = tiny_bound_level(self.columns, x)
    cdef const Row* row
    cdef idx i
    for i in range(self.count):
        level = max(level, tiny_bound_level(1, &self.row[i].center))
    for i in range(self.count):
        row = &self.row[i]
        if row.cone > 0 and not norm(row.cone - 1, y + i + 1) <= -(1 + EXACT) * y[i]:
            return False
        if y[i] and (row.compliance or isfinite(row.upper if y[i] > 0 else row.lower)):
            return False
        margin -= fabs(y[i] * row.center) if is_tiny_bound(self, i, level) else y[i] * row.center
        size += fabs(y[i] * row.center)
    clear(2 * self.columns, work)
    rows_adjoint(self, y, work)
    rows_adjoint_sizes(self, y, terms)
    for i in range(self.columns):
        if not fabs(work[i]) <= EXACT * terms[i]:
            return False
        size += terms[i] * fabs(x[i])
    return margin > EXACT * size


cdef void drop_unseen_entries(const Rows* self, double* d, double* work) noexcept nogil:
    cdef double* sizes = work + self.count
    cdef const Row* row
    cdef double term
    cdef idx i, p
    rows_multiply(self, d, work)
    rows_multiply_sizes(self, d, sizes)
    for i in range(self.count):
        row = &self.row[i]
        if row.cone or not is_constraint(row) or fabs(work[i]) > EXACT * sizes[i]:
            continue
        for p in range(self.starts[i], self.starts[i + 1]):
            term = self.values[p] * d[self.indices[p]]
            if fabs(term) <= EXACT * sizes[i] and not isfinite(
                    row.upper if term > 0 else row.lower):
                d[self.indices[p]] *= not term


cdef double slope_at_infinity(const Rows* self, idx count, const double* d,
                              double* work) noexcept nogil:
    cdef double* sizes = work + self.count
    cdef double slope = 0, miss, limit
    cdef idx i
    rows_multiply(self, d, work)
    rows_multiply_sizes(self, d, sizes)
    for i in range(count):
        miss = fabs(work[i]) if self.row[i].compliance else violation_of_row(self, i, work)
        if not miss <= EXACT * size_of_row(self, i, sizes):
            return INFINITY
        limit = self.row[i].upper if work[i] > 0 else self.row[i].lower
        if isfinite(limit):
            slope += limit * work[i] + EXACT * fabs(limit) * sizes[i]
    return slope
