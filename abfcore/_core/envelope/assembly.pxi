# Fills the lower triangle of the matrix.

cdef inline double* entry_at(Envelope* self, idx i, idx j) noexcept nogil:
    """For j <= i."""
    cdef idx n = self.layout.narrow
    if i < n:
        return self.values + self.offset[i] + j
    if j < n:
        return self.coupling + j * self.layout.border + i - n
    return self.dense + self.offset[i] + j - n


cdef bint is_on_border(Envelope* self, idx count, const int32_t* indices) noexcept nogil:
    cdef idx p
    for p in range(count):
        if self.layout.place[indices[p]] < self.layout.narrow:
            return False
    return True


cdef inline void add_square(Envelope* self, double weight, idx count, const int32_t* indices,
                            const double* values) noexcept nogil:
    """weight * k k'"""
    cdef const idx* place = self.layout.place
    cdef idx p, q, i, j
    cdef double* line
    cdef double root
    if repays_line(self, count) and is_on_border(self, count, indices):
        line, root = next_line(self, &self.lines, weight), sqrt(fabs(weight))
        for p in range(count):
            line[place[indices[p]] - self.layout.narrow] = root * values[p]
        return
    for p in range(count):
        for q in range(p + 1):
            i, j = place[indices[p]], place[indices[q]]
            entry_at(self, max(i, j), min(i, j))[0] += weight * values[p] * values[q]


cdef void add_cone(Envelope* self, idx head) noexcept nogil:
    """What its axis adds to the squares of its rows."""
    cdef const Rows* rows = self.rows
    cdef const Weights* w = self.weights
    cdef idx n = rows.columns, end = head + rows.row[head].cone, count = 0, i, p, j
    cdef idx* slot = self.support  # per column, 1 + its position among `indices`
    cdef int32_t* indices = <int32_t*> (slot + n)
    cdef double* top = self.line
    cdef double* along = top + n
    cdef double* mixed = along + n
    for i in range(head, end):
        for p in range(rows.starts[i], rows.starts[i + 1]):
            j = rows.indices[p]
            if not slot[j]:
                indices[count], top[count], along[count] = <int32_t> j, 0, 0
                count += 1
                slot[j] = count
            if i == head:
                top[slot[j] - 1] = rows.values[p]
            else:
                along[slot[j] - 1] += w.axis[i] * rows.values[p]
    for p in range(count):
        slot[indices[p]] = 0
        mixed[p], top[p] = top[p] - along[p], top[p] + along[p]
    add_square(self, w.plus[head] / 2, count, indices, top)
    add_square(self, w.minus[head] / 2, count, indices, mixed)
    add_square(self, -w.value[end - 1], count, indices, along)


cdef void add_own_row(Envelope* self, idx i, idx own) noexcept nogil:
    cdef const Rows* rows = self.rows
    cdef double weight = self.weights.value[i]
    cdef idx p, j
    entry_at(self, own, own)[0] = -1 / weight if weight else -1
    if weight:
        for p in range(rows.starts[i], rows.starts[i + 1]):
            j = self.layout.place[rows.indices[p]]
            entry_at(self, max(own, j), min(own, j))[0] = rows.values[p]


cdef void add_curvature(Envelope* self, const double* shift) noexcept nogil:
    cdef const Curvature* curvature = self.curvature
    cdef const Rows* pairs = curvature.pairs
    cdef const idx* place = self.layout.place
    cdef idx i, p
    for i in range(curvature.order):  # these columns are the first of the border
        copy(i + 1, curvature.gram + i * curvature.order, self.dense + i * self.layout.border)
    for i in range(self.rows.columns):
        entry_at(self, place[i], place[i])[0] += curvature.diagonal[i] + shift[i]
    if pairs:
        for i in range(pairs.count):
            for p in range(pairs.starts[i], pairs.starts[i + 1]):
                if place[pairs.indices[p]] <= place[i]:
                    entry_at(self, place[i], place[pairs.indices[p]])[0] += pairs.values[p]


cdef void assemble(Envelope* self, const double* shift) noexcept nogil:
    cdef const Rows* rows = self.rows
    cdef const idx* place = self.layout.place + rows.columns
    cdef idx i
    clear(self.dense + self.layout.border * self.layout.border - self.values, self.values)
    self.lines.waiting = 0
    add_curvature(self, shift)
    add_border_runs(self)
    for i in range(rows.count):
        if place[i] >= 0:
            add_own_row(self, i, place[i])
        elif rows.row[i].cone > 0:
            add_cone(self, i)
        elif self.weights.value[i] and not is_border_run(self, i) and not halted(self.env):
            add_square(self, self.weights.value[i], row_length(rows, i),
                       rows.indices + rows.starts[i], rows.values + rows.starts[i])
