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


cdef Split split_with_copies(Env* env, double work, double part_cost, idx items,
                             idx size) noexcept nogil:
    """For parts that each sum to their own copy of so many entries."""
    cdef Split split = split_work(env, work - COPY_PER_ENTRY * size,
                                  part_cost + COPY_PER_ENTRY * size, items)
    if 8.0 * size * (split.parts - 1) > MOST_COPIED_BYTES:
        split.parts = 1 + <int> (MOST_COPIED_BYTES / (8 * size))
        split.threads = min(split.threads, split.parts)
    return split


cdef inline double piece_cost(Matrix* self) noexcept nogil:
    """What it adds to take a range of rows apart from the rest."""
    return 0 if self.by_rows else PER_PIECE * self.columns


cdef void share_lines(Env* env, Buffer* workspace, double work, idx lines, LineWork add,
                      void* context, idx size, double* out) noexcept nogil:
    """Has ranges of lines add to out. Each thread adds to its own copy of the first `size` entries:
    0 says that ranges write apart."""
    cdef Split split = split_with_copies(env, work, 0, lines, size)
    cdef SharedSum job = SharedSum(add, context, out, out, size)
    cdef int part
    if size and split.parts > 1:
        job.copies = scratch(env, workspace, (split.parts - 1) * size)
    if job.copies:
        run_parts(add_part, &job, lines, split)
        for part in range(1, split.parts):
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
