cdef inline double piece_cost(Matrix* self) noexcept nogil:
    """What it adds to take a range of rows apart from the rest."""
    return 0 if self.by_rows else machine.call * self.columns


cdef struct Survey:
    Matrix* matrix
    const double* weights
    const double* centre
    const double* v


cdef inline const double* advanced(const double* v, idx first) noexcept nogil:
    return v + first if v else v


cdef const double* survey_lines(Survey job, LineWork add, idx kinds, Buffer* storage,
                                Buffer* workspace, double* squares,
                                double* products) noexcept nogil:
    """`add` sums so many kinds of value per column, the first two being these. Returns the rest, or
    null on an error."""
    cdef Matrix* a = job.matrix
    cdef idx n = a.columns
    cdef double* sums = scratch(a.env, storage, kinds * n)
    if not sums:
        return NULL
    clear(kinds * n, sums)
    share_lines(a.env, workspace, a.cost, a.rows if a.by_rows else n, add, &job,
                kinds * n * a.by_rows, sums)
    copy(n, sums, squares)
    copy(n, sums + n, products)
    return sums + 2 * n


cdef void read_row(Matrix* self, idx row, double* out) noexcept nogil:
    cdef double one = 1
    clear(self.columns, out)
    self.adjoint(self, &one, row, 1, out)


cdef bint lists_all(Matrix* self, const idx* columns, idx count) noexcept nogil:
    """In their own order."""
    cdef idx j = 0
    while j < count and columns[j] == j:
        j += 1
    return j == self.columns
