# The normal equations square the condition number of K, so the path cannot follow nearly dependent
# columns, such as powers of a year under a quantile loss. Where those are free and have no cost, it
# is followed in a basis that makes them orthogonal: x = T z. No row gains an entry.

cdef idx number_free_columns(ConicProgram* self, double* slot) noexcept nogil:
    """From 1, and the others 0. Returns how many there are."""
    cdef const Rows* rows = &self.rows
    cdef idx count = 0, i
    for i in range(rows.columns):
        slot[i] = not (self.slope[i] or self.units.diagonal[i])
    for i in range(rows.count):
        if row_length(rows, i) == 1:
            slot[rows.indices[rows.starts[i]]] = 0
    for i in range(rows.columns):
        count += slot[i] > 0
        slot[i] *= count
    return count


cdef void copy_free_columns(ConicProgram* self, double* columns, bint to_rows) noexcept nogil:
    cdef Rows* rows = &self.rows
    cdef idx i, p, j
    for i in range(rows.count):
        for p in range(rows.starts[i], rows.starts[i + 1]):
            j = <idx> self.basis.slot[rows.indices[p]] - 1
            if j >= 0 and to_rows:
                rows.values[p] = columns[j * rows.count + i]
            elif j >= 0:
                columns[j * rows.count + i] = rows.values[p]


cdef bint lies_within(idx m, const double* column, const double* other) noexcept nogil:
    cdef idx i
    for i in range(m):
        if column[i] and not other[i]:
            return False
    return True


cdef void orthogonalise(Basis* basis, idx m, double* columns, double* lengths) noexcept nogil:
    """Gram-Schmidt twice, from the shortest column on. One that depends on others becomes 0."""
    cdef idx d = basis.count, j, k, turn
    cdef double share, squares
    for j in range(d):
        lengths[j] = count_nonzero(m, columns + j * m)
    for _ in range(d):
        j = 0
        for k in range(d):
            j = k if lengths[k] < lengths[j] else j
        basis.change[j * d + j] = 1
        for turn in range(2 * d):
            k = turn % d
            if lengths[k] == INFINITY and lies_within(m, basis.given + k * m, basis.given + j * m):
                squares = dot(m, columns + k * m, columns + k * m)
                share = ratio_of(dot(m, columns + k * m, columns + j * m), squares)
                add_scaled(m, -share, columns + k * m, columns + j * m)
                add_scaled(d, -share, basis.change + k * d, basis.change + j * d)
        if norm(m, columns + j * m) <= EXACT * norm(m, basis.given + j * m):
            clear(m, columns + j * m)
        lengths[j] = INFINITY


cdef void enter_basis(ConicProgram* self) noexcept nogil:
    """With the anchor at 0, and units measured."""
    cdef Basis* basis = &self.basis
    cdef idx n = self.rows.columns, m = self.rows.count, d = number_free_columns(self, self.a)
    if d < 2 or m * square(d) > MOST_BASIS_WORK:
        return
    basis.slot = scratch(self.env, &basis.storage, n + d * (2 * m + d))
    if not basis.slot:
        return
    basis.count, basis.change, basis.given = d, basis.slot + n, basis.slot + n + d * d
    cdef double* columns = basis.given + d * m
    copy(n, self.a, basis.slot)
    clear(d * (d + m), basis.change)
    copy_free_columns(self, basis.given, False)
    copy(d * m, basis.given, columns)
    orthogonalise(basis, m, columns, self.a)
    copy_free_columns(self, columns, True)


cdef void change_back(ConicProgram* self, double* z) noexcept nogil:
    cdef const Basis* basis = &self.basis
    cdef idx d = basis.count, j
    cdef double* x = self.a
    clear(d, x)
    for j in range(self.rows.columns):
        if basis.slot[j]:
            add_scaled(d, z[j], basis.change + d * (<idx> basis.slot[j] - 1), x)
    for j in range(self.rows.columns):
        if basis.slot[j]:
            z[j] = x[<idx> basis.slot[j] - 1]


cdef void leave_basis(ConicProgram* self, Ending ending) noexcept nogil:
    if self.basis.slot:
        copy_free_columns(self, self.basis.given, True)
        change_back(self, self.point.x)
        if ending == UNBOUNDED:
            change_back(self, self.ray)
        self.basis.slot = NULL
