ctypedef void (*LineWork)(void* context, idx first, idx count, double* out) noexcept nogil

cdef struct SharedSum:
    LineWork add
    void* context
    double* out
    double* copies
    idx size


cdef void add_part(void* context, int part, idx first, idx end) noexcept nogil:
    cdef SharedSum* self = <SharedSum*> context
    cdef double* out = self.copies + (part - 1) * self.size if part else self.out
    if part:
        clear(self.size, out)
    self.add(self.context, first, end - first, out)


cdef void share_lines(Env* env, Buffer* workspace, double work, idx lines, LineWork add,
                      void* context, idx size, double* out) noexcept nogil:
    """Has ranges of lines add to out. Each thread adds to its own copy of the first `size` entries:
    0 says that ranges write apart."""
    cdef int parts = threads_for(env, work - COPY_PER_ENTRY * size, lines), part
    cdef SharedSum job = SharedSum(add, context, out, out, size)
    if size and parts > 1:
        parts = <int> min(<double> parts, 1 + MOST_COPIED_BYTES / (8 * size))
        job.copies = scratch(env, workspace, (parts - 1) * size)
    if job.copies:
        run_parts(add_part, &job, lines, parts)
        for part in range(1, parts):
            add_scaled(size, 1, job.copies + (part - 1) * size, out)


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
