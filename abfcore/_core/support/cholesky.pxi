# Cholesky's factor by panels of rows, whose columns the threads share. A threaded call of LAPACK
# would leave its workers spinning on the helpers' cores for a tenth of a second.

cdef idx PANEL = 48  # rows: more read the earlier rows less often, and leave more to one thread
cdef idx BUNCH = 24  # columns, as many as the widest tile of the kernels
cdef double PART_COLUMNS = 4  # a part costs as much as these, to read the panel's own columns
cdef int LAPACK_FROM = 2000  # rows: it is then the faster

cdef struct Panel:
    double* r
    idx stride
    abf_rectangle whole


cdef inline abf_rectangle columns_of(Panel* self, idx first, idx end) noexcept nogil:
    """Rounded to whole bunches. The last range takes the rest, so no tile steps out of its own."""
    cdef abf_rectangle at = self.whole
    if at.left + end < at.right:
        at.right = at.left + end // BUNCH * BUNCH
    at.left += first // BUNCH * BUNCH
    return at


cdef void update_panel(void* context, int part, idx first, idx end) noexcept nogil:
    cdef Panel* self = <Panel*> context
    kernels.add_squares(self.r, self.whole.top, -1, self.r, self.stride,
                        columns_of(self, first, end))


cdef void finish_panel(void* context, int part, idx first, idx end) noexcept nogil:
    cdef Panel* self = <Panel*> context
    kernels.finish_rows(self.r, self.stride, columns_of(self, first, end))


cdef void share_panel(Env* env, Part run, Panel* self, idx depth) noexcept nogil:
    cdef idx columns = self.whole.right - self.whole.left
    cdef double column_cost = gemm_cost(PANEL * depth)
    run_parts(run, self, columns, split_work(env, columns * column_cost, PART_COLUMNS * column_cost,
                                             <idx> (columns * ITEMS_PER_PART / (2 * BUNCH))))


cdef bint cholesky(Env* env, int n, double* a, int lda) noexcept nogil:
    cdef Panel panel = Panel(a, lda, abf_rectangle(0, 0, 0, n))
    cdef idx top = 0, bottom
    if not kernels.finish_rows or n >= LAPACK_FROM or not uses("Cholesky kernel"):
        return lapack_cholesky(n, a, lda)
    while top < n:
        bottom = min(top + PANEL, n)
        panel.whole = abf_rectangle(top, bottom, top, n)
        share_panel(env, update_panel, &panel, top)
        if not kernels.finish_rows(a, lda, abf_rectangle(top, bottom, top, bottom)):
            return False
        panel.whole.left = bottom
        if bottom < n:
            share_panel(env, finish_panel, &panel, PANEL)
        top = bottom
    return True


cdef struct Squares:
    const double* rows
    idx count
    double sign
    double* out
    idx order


cdef inline idx column_at_area(idx order, idx share) noexcept nogil:
    """The columns before it hold share / order of the triangle, in whole bunches."""
    return order if share == order else <idx> sqrt(<double> order * share) // BUNCH * BUNCH


cdef void add_squares_to_columns(void* context, int part, idx first, idx end) noexcept nogil:
    cdef Squares* self = <Squares*> context
    cdef idx left = column_at_area(self.order, first), right = column_at_area(self.order, end)
    kernels.add_squares(self.rows, self.count, self.sign, self.out, self.order,
                        abf_rectangle(0, right, left, right))


cdef void add_squares(Env* env, int n, int count, const double* rows, double sign,
                      double* out) noexcept nogil:
    cdef Squares job = Squares(rows, count, sign, out, n)
    if not kernels.add_squares or not BUNCH <= n < LAPACK_FROM or not uses("syrk kernel"):
        blas_add_squares(n, count, rows, sign, out)
        return
    cdef double work = gemm_cost(0.5 * n * n * count)
    run_parts(add_squares_to_columns, &job, n, split_work(env, work, 0, n) if env else Split(1, 1))


cdef bint invert_definite(Env* env, int n, double* a) noexcept nogil:
    cdef idx i, j
    if not cholesky(env, n, a, n):
        return False
    lapack_inverse(n, a)
    for i in range(n):
        for j in range(i):
            a[i * n + j] = a[j * n + i]
    return True
