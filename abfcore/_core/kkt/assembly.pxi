# Fills the lower triangle of the matrix.

cdef bint add_as_line(Kkt* self, double weight, idx count, const int32_t* indices,
                      const double* values) noexcept nogil:
    """False unless it is long, and all of it lies in the last supernode."""
    cdef const idx* place = self.factor.place
    cdef idx first = self.factor.last.first, p
    if not repays_line(&self.factor, count):
        return False
    cdef double root = sqrt(fabs(weight))
    if self.factor.last.width < self.factor.size:
        for p in range(count):
            if place[indices[p]] < first:
                return False
    cdef double* line = next_line(&self.factor, weight) - first
    for p in range(count):
        line[place[indices[p]]] = root * values[p]
    return True


cdef inline void add_square(Kkt* self, double weight, idx count, const int32_t* indices,
                            const double* values) noexcept nogil:
    """weight * k k'"""
    cdef const idx* place = self.factor.place
    cdef idx p, q
    if count > 1 and add_as_line(self, weight, count, indices, values):
        return
    for p in range(count):
        for q in range(p + 1):
            entry_at(&self.factor, place[indices[p]], place[indices[q]])[0] += (
                weight * values[p] * values[q])


cdef void add_cone(Kkt* self, idx head) noexcept nogil:
    """What its axis adds to the squares of its rows."""
    cdef const Rows* rows = self.rows
    cdef const Weights* w = self.weights
    cdef const idx* place = self.factor.place
    cdef Scatter* top = &self.cone
    cdef double* along = self.along
    cdef double* mixed = along + rows.columns
    cdef idx end = head + self.cone_at[head], i, p
    scatter_columns(self, head)
    clear(top.count, along)
    for i in range(head + 1, end):
        for p in range(rows.starts[i], rows.starts[i + 1]):
            along[top.slot[rows.indices[p]] - 1] += w.axis[i] * rows.values[p]
    for p in range(top.count):
        mixed[p], top.values[p] = top.values[p] - along[p], top.values[p] + along[p]
    cdef double plus = w.plus[head] / 2, minus = w.minus[head] / 2, rest = w.value[end - 1]
    if add_as_line(self, plus, top.count, top.indices, top.values):
        add_as_line(self, minus, top.count, top.indices, mixed)
        add_as_line(self, -rest, top.count, top.indices, along)
    else:
        for p in range(top.count):
            for i in range(p + 1):
                entry_at(&self.factor, place[top.indices[p]], place[top.indices[i]])[0] += (
                    plus * top.values[p] * top.values[i] + minus * mixed[p] * mixed[i]
                    - rest * along[p] * along[i])
    empty_scatter(top)


cdef double** add_curvature(Kkt* self) noexcept nogil:
    """Returns the targets that are left."""
    cdef const Curvature* curvature = self.curvature
    cdef const Rows* pairs = curvature.pairs
    cdef const idx* place = self.factor.place
    cdef double** target = self.targets
    cdef const Supernode* node
    cdef double* column
    cdef idx n = curvature.order, i, j, p
    for j in range(n):
        node = self.factor.nodes + self.factor.node_of[place[j]]
        column = node.values + (place[j] - node.first) * node.height
        for p in range(place[j] - node.first, node.height):
            i = self.factor.unknown_at[node.rows[p]]
            column[p] = curvature.gram[j * n + i] if i < n else 0
    for j in range(self.rows.columns):
        target[j][0] += curvature.diagonal[j] + self.shift[j]
    target += self.rows.columns
    if pairs:
        for i in range(pairs.count):
            for p in range(pairs.starts[i], pairs.starts[i + 1]):
                if pairs.indices[p] <= i:
                    target[0][0] += pairs.values[p]
                    target += 1
    return target


cdef void add_lone_rows(Kkt* self, const Run* run) noexcept nogil:
    cdef const double* w = self.weights.value
    cdef const int32_t* columns = self.rows.indices
    cdef const double* values = self.rows.values
    cdef double** diagonals = self.targets
    cdef idx offset = self.rows.starts[run.first] - run.first, i
    for i in range(run.first, run.end):
        diagonals[columns[offset + i]][0] += w[i] * square(values[offset + i])


cdef void add_folded_rows(Kkt* self, const Run* run) noexcept nogil:
    cdef const Rows* rows = self.rows
    cdef idx i
    for i in range(run.first, run.end):
        if self.cone_at[i] > 0:
            add_cone(self, i)
        elif self.weights.value[i] and not halted(rows.env):
            add_square(self, self.weights.value[i], row_length(rows, i),
                       rows.indices + rows.starts[i], rows.values + rows.starts[i])


cdef double** write_unknown_rows(Kkt* self, const Run* run, double** diagonals) noexcept nogil:
    """Returns the targets that are left."""
    cdef const idx* starts = self.rows.starts
    cdef const double* values = self.rows.values
    cdef const double* w = self.weights.value
    cdef double** target = diagonals + run.end - run.first
    cdef idx first = starts[run.first], i, p
    for p in range(first, starts[run.end]):
        target[p - first][0] = values[p]
    for i in range(run.first, run.end):
        diagonals[i - run.first][0] = -1 / (w[i] or 1)
        if not w[i]:
            for p in range(starts[i], starts[i + 1]):
                target[p - first][0] = 0
    return target + starts[run.end] - first


cdef void assemble(Kkt* self) noexcept nogil:
    cdef idx k
    ldl_clear(&self.factor)
    cdef double** target = add_curvature(self)
    for k in range(self.run_count):
        if self.runs[k].kind == LONE:
            add_lone_rows(self, self.runs + k)
        elif self.runs[k].kind == FOLDED:
            add_folded_rows(self, self.runs + k)
        else:
            target = write_unknown_rows(self, self.runs + k, target)
