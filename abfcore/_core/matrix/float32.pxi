# A centred copy of a dense matrix in single precision, for products that need few digits.

cdef void float32_multiply_outputs(Matrix* base, idx outputs, const double* x, idx first, idx count,
                                   double* out) noexcept nogil:
    cdef abf_lines a = dense_from_row(<Dense*> base, first)
    if base.by_rows:
        kernels.float32_dots(a, count, base.columns, outputs, x, base.columns, out, base.rows)
    else:
        kernels.float32_combine(a, base.columns, count, outputs, x, base.columns, out, base.rows)


cdef void float32_adjoint_outputs(Matrix* base, idx outputs, const double* r, idx first, idx count,
                                  double* out) noexcept nogil:
    cdef abf_lines a = dense_from_row(<Dense*> base, first)
    if base.by_rows:
        kernels.float32_combine(a, count, base.columns, outputs, r, base.rows, out, base.columns)
    else:
        kernels.float32_dots(a, base.columns, count, outputs, r, base.rows, out, base.columns)


cdef void float32_multiply(Matrix* base, const double* x, idx first, idx count,
                           double* out) noexcept nogil:
    float32_multiply_outputs(base, 1, x, first, count, out)


cdef void float32_adjoint(Matrix* base, const double* r, idx first, idx count,
                          double* out) noexcept nogil:
    float32_adjoint_outputs(base, 1, r, first, count, out)


cdef double float32_cost(Matrix* self, idx outputs) noexcept nogil:
    cdef double entries = <double> self.rows * self.columns
    if not (self.pack == dense_pack and kernels.float32_dots and FLOAT32_FROM < entries * outputs
            and sizeof(float) * entries <= MOST_COPIED_BYTES):
        return INFINITY
    return machine.call + max(streaming_cost(sizeof(float) * entries),
                              gemm_cost(entries * outputs) / 2)


cdef void bind_float32(Dense* self, idx columns) noexcept nogil:
    cdef Matrix* base = &self.base
    dense_set_columns(self, NULL, columns)
    if base.by_rows:
        base.block_rows = round_up(FLOAT32_BLOCK // columns + 1, TILE_ROWS)
    base.multiply, base.multiply_outputs = float32_multiply, float32_multiply_outputs
    base.adjoint, base.adjoint_outputs = float32_adjoint, float32_adjoint_outputs
    base.focus = NULL


cdef Matrix* make_float32(Matrix* source, const double* centre, Matrix* earlier) noexcept nogil:
    cdef Env* env = source.env
    cdef idx m = source.rows, k = source.columns, i
    cdef idx lines = m if source.by_rows else k, length = k if source.by_rows else m
    cdef idx stride = round_up(length, 16) | 16  # an odd number of cache lines
    cdef idx size = lines * stride + ABF_FLOAT32_OVERRUN
    cdef Dense* self = <Dense*> earlier
    if not self:
        self = dense_new(env, abf_lines(NULL, 0), m, k, source.by_rows, True)
    if not self or not scratch(env, &self.copy_buffer, size // 2 + max(m, k)):
        return NULL
    cdef float* values = <float*> self.copy_buffer.data
    for i in range(lines):
        memset(values + i * stride + length, 0, (stride - length) * sizeof(float))
    memset(values + lines * stride, 0, ABF_FLOAT32_OVERRUN * sizeof(float))
    cdef double* ones = <double*> (values + size)
    fill(max(m, k), 1, ones)
    self.lines, self.base.by_rows = abf_lines(values, stride), source.by_rows
    bind_float32(self, k)
    dense_pack(source, 0, m, centre, ones, ones, True, values, stride)
    return &self.base
