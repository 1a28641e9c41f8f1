# A dense float64 or float32 matrix in either order. A column subset is a view, never a copy.

cdef struct Dense:
    Matrix base
    const abf_dense_kernels* ops
    abf_lines lines
    idx item  # bytes per entry
    idx full_columns
    const idx* chosen  # null: all columns
    idx* support  # of the vectors announced by `focus`; in use if support_count >= 0
    idx support_count
    Dense* view
    Buffer support_buffer, block_buffer, gram_buffer, vector_buffer


cdef inline abf_lines dense_from_row(Dense* self, idx first) noexcept nogil:
    cdef abf_lines lines = self.lines
    lines.values = (<const char*> lines.values
                    + first * self.item * (lines.stride if self.base.by_rows else 1))
    return lines


cdef inline bint suits_blas(Dense* self, idx count) noexcept nogil:
    # A row block must also stay too small for the BLAS to thread it, as threads share the rows.
    cdef idx entries = count * self.base.columns
    return (self.item == 8 and not self.chosen and entries >= 4096
            and max(self.lines.stride, self.base.columns, count) <= INT_MAX
            and (entries < 400000 or not self.base.shares_rows))


cdef void dense_focus(Matrix* base, const double* x, idx planes) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef idx j, plane, count = 0, n = base.columns
    self.support_count = -1
    if not base.by_rows:
        self.support_count = count_nonzero(n * planes, x) // planes
        return
    if not self.chosen and (n < 32 or 4 * count_nonzero(n, x) > n):
        return
    self.support = <idx*> reserve(base.env, &self.support_buffer, n, sizeof(idx))
    if not self.support:
        self.support_count = 0
        return
    for j in range(n):
        for plane in range(planes):
            if x[plane * n + j] != 0:
                self.support[count] = j
                count += 1
                break
    self.support_count = count


cdef void dense_multiply(Matrix* base, const double* x, idx first, idx count,
                         double* out) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef abf_lines a = dense_from_row(self, first)
    cdef idx n = base.columns
    if not base.by_rows:
        if 2 * self.support_count > n and suits_blas(self, count):
            gemv(False, count, n, <const double*> a.values, a.stride, x, out)
        else:
            self.ops.combine(a, self.chosen, n, count, x, out)
    elif self.support_count >= 0:
        self.ops.gather_dots(a, count, self.chosen, self.support, self.support_count, x, out)
    elif suits_blas(self, count):
        gemv(True, n, count, <const double*> a.values, a.stride, x, out)
    else:
        self.ops.dots(a, NULL, count, n, x, out)


cdef void dense_adjoint(Matrix* base, const double* r, idx first, idx count,
                        double* out) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef abf_lines a = dense_from_row(self, first)
    cdef idx n = base.columns
    if suits_blas(self, count):
        gemv(not base.by_rows, n if base.by_rows else count, count if base.by_rows else n,
             <const double*> a.values, a.stride, r, out)
    elif not base.by_rows:
        self.ops.dots(a, self.chosen, n, count, r, out)
    elif self.chosen:
        self.ops.gather_combine(a, count, self.chosen, n, r, out)
    else:
        self.ops.combine(a, NULL, count, n, r, out)


cdef void dense_survey(Matrix* base, const double* weights, const double* centre,
                       const double* v, double* squares, double* products) noexcept nogil:
    cdef Dense* self = <Dense*> base
    clear(base.columns, squares)
    clear(base.columns, products)
    if base.by_rows:
        self.ops.survey_rows(self.lines, base.rows, self.chosen, base.columns, weights, centre,
                             v, squares, products)
    else:
        self.ops.survey_columns(self.lines, self.chosen, base.columns, base.rows, weights,
                                centre, v, squares, products)


cdef bint dense_gram(Matrix* base, const GramRequest* request) noexcept nogil:
    # Packs a block of rows at a time; gemm pairs old columns with new, syrk new with new.
    cdef Dense* self = <Dense*> base
    cdef Env* env = base.env
    cdef idx k = base.columns, old = request.first, new = k - old, top = 0, count, i, j
    cdef bint single = request.single
    cdef idx item = 4 if single else 8
    cdef idx block = min(base.rows, max(256, 65536 // k))
    cdef char* packed = <char*> reserve(env, &self.block_buffer, block * k, item)
    cdef double* centre = scratch(env, &self.vector_buffer, 2 * k + block)
    cdef char* out = <char*> (request.out + old * request.stride)
    cdef idx stride = k if single else request.stride
    if single:
        out = <char*> reserve(env, &self.gram_buffer, new * k, item)
    if env.error.code:
        return False
    cdef double* column_scale = centre + k
    cdef double* row_scale = column_scale + k
    for j in range(k):
        centre[j] = request.centre[j] if request.centre else 0
        column_scale[j] = 1 / request.norms[j] if single and request.norms[j] > 0 else 1
    cdef double unit = request.total_weight / base.rows if single else 1
    if not unit > 0:
        unit = 1

    cdef char op = b"N" if base.by_rows else b"T", other = b"T" if base.by_rows else b"N"
    cdef idx lead
    cdef char* fresh
    while top < base.rows:
        count = min(block, base.rows - top)
        for i in range(count):
            row_scale[i] = sqrt((request.weights[top + i] if request.weights else 1) / unit)
        if base.by_rows:
            self.ops.pack_rows(dense_from_row(self, top), count, self.chosen, k, centre,
                               row_scale, column_scale, single, packed)
        else:
            self.ops.pack_columns(dense_from_row(self, top), self.chosen, k, count, centre,
                                  row_scale, column_scale, single, packed)
        lead = k if base.by_rows else count
        fresh = packed + old * item * (1 if base.by_rows else count)
        if old:
            gemm(single, op, other, old, new, count, packed, lead, fresh, lead, top > 0, out,
                 stride)
        syrk(single, op, new, count, fresh, lead, top > 0, out + old * item, stride)
        top += count
        if interrupted(env, count * k * (1 + new / 20.0)):
            return False
    if single:
        for j in range(k):
            column_scale[j] = sqrt(unit) / column_scale[j]
        for i in range(old, k):
            for j in range(i + 1):
                request.out[i * request.stride + j] = (
                    (<float*> out)[(i - old) * k + j] * column_scale[i] * column_scale[j])
    return single


cdef void dense_diagonal(Matrix* base, double* out) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef idx j, step = self.lines.stride + 1
    for j in range(base.columns):
        out[j] = ((<const double*> self.lines.values)[j * step] if self.item == 8
                  else (<const float*> self.lines.values)[j * step])


cdef double dense_gram_cost(Matrix* base, idx first) noexcept nogil:
    return 200 + 1.5 * base.cost + base.rows * (square(base.columns) - square(first)) / 40


cdef void dense_set_columns(Dense* self, const idx* chosen, idx count) noexcept nogil:
    cdef Matrix* base = &self.base
    cdef double touched = count
    if base.by_rows and chosen:
        touched = min(<double> self.full_columns, count * 64.0 / self.item)  # whole cache lines
    self.chosen = chosen
    base.columns = count
    base.cost = 20 + streaming_cost(touched * base.rows * self.item)
    base.cheap_columns = min(sqrt(40 * base.cost / base.rows), base.rows / 2.0)
    base.block_rows = base.rows
    if base.by_rows:
        base.block_rows = max(4, <idx> (16384 / touched) // 4 * 4)
    # The BLAS threads a whole column-major product by itself.
    base.shares_rows = base.by_rows or chosen or self.item == 4


cdef Matrix* dense_select(Matrix* base, const idx* columns, idx count) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef idx j = 0
    if not self.view:
        self.view = dense_new(base.env, self.lines, base.rows, base.columns, base.by_rows,
                              self.item == 4)
        if not self.view:
            return NULL
    while j < count and columns[j] == j:
        j += 1
    dense_set_columns(self.view, columns if j < base.columns else NULL, count)
    return &self.view.base


cdef Dense* dense_new(Env* env, abf_lines lines, idx rows, idx columns, bint by_rows,
                      bint single) noexcept nogil:
    cdef Dense* self = <Dense*> allocate(env, 1, sizeof(Dense))
    if not self:
        return NULL
    self.ops = &kernels.float32 if single else &kernels.float64
    self.lines = lines
    self.item = 4 if single else 8
    self.full_columns = columns
    self.base.env = env
    self.base.rows = rows
    self.base.by_rows = by_rows
    self.base.epsilon = DBL_EPSILON
    self.base.focus = dense_focus
    self.base.multiply = dense_multiply
    self.base.adjoint = dense_adjoint
    self.base.survey = dense_survey
    self.base.select = dense_select
    self.base.diagonal = dense_diagonal
    self.base.gram = dense_gram
    self.base.gram_cost = dense_gram_cost
    dense_set_columns(self, NULL, columns)
    return self


cdef Matrix* make_dense(Env* env, const abf_matrix* spec, const char* name) noexcept nogil:
    cdef bint by_rows = spec.format == ABF_ROW_MAJOR
    cdef idx length = spec.columns if by_rows else spec.rows
    cdef abf_lines lines
    lines.values = spec.values
    lines.stride = spec.stride if spec.stride else length
    if not spec.values or lines.stride < length:
        reject(env, name, "has null values, or a stride shorter than a line")
        return NULL
    return <Matrix*> dense_new(env, lines, spec.rows, spec.columns, by_rows,
                               spec.value_type == ABF_FLOAT32)
