# A centred copy of a dense matrix in single precision, for products that need few digits.

cdef void rough_multiply_planes(Matrix* base, idx planes, const double* x, idx first, idx count,
                                double* out) noexcept nogil:
    cdef abf_lines a = dense_from_row(<Dense*> base, first)
    if base.by_rows:
        kernels.rough_dots(a, count, base.columns, planes, x, base.columns, out, base.rows)
    else:
        kernels.rough_combine(a, base.columns, count, planes, x, base.columns, out, base.rows)


cdef void rough_adjoint_planes(Matrix* base, idx planes, const double* r, idx first, idx count,
                               double* out) noexcept nogil:
    cdef abf_lines a = dense_from_row(<Dense*> base, first)
    if base.by_rows:
        kernels.rough_combine(a, count, base.columns, planes, r, base.rows, out, base.columns)
    else:
        kernels.rough_dots(a, base.columns, count, planes, r, base.rows, out, base.columns)


cdef void rough_multiply(Matrix* base, const double* x, idx first, idx count,
                         double* out) noexcept nogil:
    rough_multiply_planes(base, 1, x, first, count, out)


cdef void rough_adjoint(Matrix* base, const double* r, idx first, idx count,
                        double* out) noexcept nogil:
    rough_adjoint_planes(base, 1, r, first, count, out)


cdef double rough_cost(Matrix* self, idx planes) noexcept nogil:
    cdef double entries = <double> self.rows * self.columns
    if not (self.pack == dense_pack and kernels.rough_dots and ROUGH_FROM < entries * planes
            and sizeof(float) * entries <= MOST_COPIED_BYTES):
        return INFINITY
    return machine.call + max(streaming_cost(sizeof(float) * entries),
                              gemm_cost(entries * planes) / 2)


cdef struct Rounding:
    Matrix* source
    Dense* copy
    const double* centre
    const double* ones


cdef void round_rows(void* context, int part, idx first, idx end) noexcept nogil:
    cdef Rounding* job = <Rounding*> context
    dense_pack(job.source, first, end - first, job.centre, job.ones, job.ones, True,
               <void*> dense_from_row(job.copy, first).values, job.copy.lines.stride)


cdef void bind_rough(Dense* self, idx columns) noexcept nogil:
    cdef Matrix* base = &self.base
    dense_set_columns(self, NULL, columns)
    if base.by_rows:
        base.block_rows = round_up(ROUGH_BLOCK // columns + 1, TILE_ROWS)
    base.multiply, base.multiply_planes = rough_multiply, rough_multiply_planes
    base.adjoint, base.adjoint_planes = rough_adjoint, rough_adjoint_planes
    base.focus = NULL


cdef Matrix* make_rough(Matrix* source, const double* centre, Matrix* earlier) noexcept nogil:
    cdef Env* env = source.env
    cdef idx m = source.rows, k = source.columns, i
    cdef idx lines = m if source.by_rows else k, length = k if source.by_rows else m
    cdef idx stride = round_up(length, 16) | 16  # an odd number of cache lines
    cdef idx size = lines * stride + ABF_ROUGH_OVERRUN
    cdef Dense* self = <Dense*> earlier
    if not self:
        self = dense_new(env, abf_lines(NULL, 0), m, k, source.by_rows, True)
    if not self or not scratch(env, &self.copy_buffer, size // 2 + max(m, k)):
        return NULL
    cdef float* values = <float*> self.copy_buffer.data
    for i in range(lines):
        memset(values + i * stride + length, 0, (stride - length) * sizeof(float))
    memset(values + lines * stride, 0, ABF_ROUGH_OVERRUN * sizeof(float))
    fill(max(m, k), 1, <double*> (values + size))
    self.lines, self.base.by_rows = abf_lines(values, stride), source.by_rows
    bind_rough(self, k)
    cdef Rounding job = Rounding(source, self, centre, <double*> (values + size))
    run_parts(round_rows, &job, m, split_work(env, source.cost, piece_cost(source), m))
    return &self.base
