# On a wide cone the factor has W = w I. The true W has other eigenvalues on e = (1, +-axis), which
# are applied to a solution by Sherman and Morrison's formula. The larger adds a force along K' e.
# The smaller would cancel w there, so it moves b along e instead, which cancels nothing.

cdef idx WIDE = 100, WIDER = 20  # columns of such a cone, and more for each earlier one


cdef bint find_wide_cones(Kkt* self) noexcept nogil:
    """Sets `cone_at`. A cone with many entries per column is as well off in a dense factor."""
    cdef const Rows* rows = self.rows
    cdef idx n = rows.columns, m = rows.count, count = 0, size, columns, i
    for i in range(m):
        self.cone_at[i] = rows.row[i].cone
    for i in range(m):
        size = rows.row[i].cone
        if size > 1 and rows.starts[i + size] - rows.starts[i] >= WIDE:
            scatter_columns(self, i)
            columns = self.cone.count
            empty_scatter(&self.cone)
            if (columns >= max(WIDE + WIDER * count, self.curvature.order + WIDE)
                    and 4 * (rows.starts[i + size] - rows.starts[i]) <= columns * columns):
                memset(self.cone_at + i, 0, size * sizeof(int32_t))
                count += 1
    if not count:
        return True
    cdef idx each = 3 * n + 2 * m
    self.wide = <WideCone*> allocate(
        rows.env, count * sizeof(WideCone) + (count * each + n + m) * sizeof(double), 1)
    if not self.wide:
        return False
    self.zeros = <double*> (self.wide + count)
    cdef double* memory = self.zeros + n + m
    for i in range(m):
        if rows.row[i].cone > 0 and not self.cone_at[i]:
            self.wide[self.wide_count] = WideCone(i, 1, memory, [memory + n, memory + 2 * n + m],
                                                  [0, 0])
            self.wide_count, memory = self.wide_count + 1, memory + each
    return True


cdef inline double along_eigenvector(const Kkt* self, idx head, double side,
                                     const double* v) noexcept nogil:
    return v[head] + side * dot(self.rows.row[head].cone - 1, self.weights.axis + head + 1,
                                v + head + 1)


cdef inline void add_eigenvector(const Kkt* self, idx head, double side, double factor,
                                 double* v) noexcept nogil:
    v[head] += factor
    add_scaled(self.rows.row[head].cone - 1, factor * side, self.weights.axis + head + 1,
               v + head + 1)


cdef void apply_updates(Kkt* self, idx count, const double* b, double* dx,
                        double* dy) noexcept nogil:
    """The first so many."""
    cdef const WideCone* cone
    cdef idx n = self.rows.columns, k
    cdef double amount
    for k in range(count):
        cone = self.wide + k // 2
        amount = cone.gain[k % 2] * (
            along_eigenvector(self, cone.head, -cone.side, dy) if k % 2
            else along_eigenvector(self, cone.head, cone.side, b) - dot(n, cone.force, dx))
        add_scaled(n, amount, cone.response[k % 2], dx)
        add_scaled(self.rows.count, amount, cone.response[k % 2] + n, dy)


cdef void prepare_updates(Kkt* self, idx k) noexcept nogil:
    """Of that cone, after those of the earlier ones."""
    cdef WideCone* cone = self.wide + k
    cdef const Weights* w = self.weights
    cdef idx n = self.rows.columns, head = cone.head, size = self.rows.row[head].cone
    cdef Rows part = some_rows(self.rows, head, head + size)
    cdef double* b = self.zeros + n
    cdef double* dx = cone.response[0]
    cdef double rest = w.value[head], least = min(w.plus[head], w.minus[head])
    cdef double more = (max(w.plus[head], w.minus[head]) - rest) / 2
    cone.side = 1 if w.plus[head] >= w.minus[head] else -1
    add_eigenvector(self, head, cone.side, 1, b)
    clear(n, cone.force)
    rows_adjoint(&part, b + head, cone.force)
    clear(size, b + head)
    solve_by_factor(self, cone.force, b, dx, dx + n, self.per_row)
    apply_updates(self, 2 * k, b, dx, dx + n)
    add_eigenvector(self, head, cone.side, -1, dx + n)
    cone.gain[0] = more / (1 + more * dot(n, cone.force, dx))
    dx = cone.response[1]
    add_eigenvector(self, head, -cone.side, 1, b)
    solve_by_factor(self, self.zeros, b, dx, dx + n, self.per_row)
    apply_updates(self, 2 * k + 1, b, dx, dx + n)
    clear(size, b + head)
    cone.gain[1] = 0 if least >= rest else 1 / (
        2 * least * rest / (rest - least) - along_eigenvector(self, head, -cone.side, dx + n))


cdef void write_cone_residual(Kkt* self, idx head, const double* b, const double* dy,
                              const double* moved, double* out) noexcept nogil:
    """b - K dx + W**-1 dy, on the path."""
    cdef const Weights* w = self.weights
    cdef idx size = self.rows.row[head].cone, i
    apply_spectrum(size, w.axis + head, 1 / w.plus[head], 1 / w.minus[head], 1 / w.value[head],
                   dy + head, out + head)
    for i in range(head, head + size):
        out[i] += b[i] - moved[i]
