# A dense float64 or float32 matrix in either order. A column subset is a view, or a small copy.

cdef struct Dense:
    Matrix base
    const abf_dense_kernels* ops
    abf_lines lines
    idx item  # bytes per entry
    idx full_columns
    const idx* chosen  # null: all columns
    bint skips_zeros  # of the vectors announced by `focus`, as they are most of them
    Dense* view
    Dense* transpose  # its `chosen` lists rows
    Buffer centre_buffer, survey_buffer, gram_buffer, copy_buffer


cdef inline abf_lines dense_from_row(Dense* self, idx first) noexcept nogil:
    cdef abf_lines lines = self.lines
    lines.values = (<const char*> lines.values
                    + first * self.item * (lines.stride if self.base.by_rows else 1))
    return lines


cdef inline bint suits_blas(Dense* self, idx count) noexcept nogil:
    cdef idx length = self.base.columns if self.base.by_rows else count
    return (self.item == 8 and not self.chosen and LEAST_BLAS_LINES * length <= ABF_SERIAL_GEMV
            and self.lines.stride <= INT_MAX)


cdef void gemv_on_lines(bint dots, abf_lines a, idx count, idx length, const double* v,
                        double* out) noexcept nogil:
    """In calls too small for the BLAS to thread: its workers would spin beside the core's own."""
    cdef idx first = 0, most = ABF_SERIAL_GEMV // length // LEAST_BLAS_LINES * LEAST_BLAS_LINES
    most = most if uses("serial gemv") else count
    while first < count:
        gemv(dots, length, min(most, count - first), <const double*> a.values + first * a.stride,
             a.stride, v if dots else v + first, out + first if dots else out)
        first += most


cdef void dense_focus(Matrix* base, const double* x, idx outputs) noexcept nogil:
    (<Dense*> base).skips_zeros = not base.by_rows and (
        2 * count_nonzero(base.columns * outputs, x) <= base.columns * outputs)


cdef void dense_multiply(Matrix* base, const double* x, idx first, idx count,
                         double* out) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef abf_lines a = dense_from_row(self, first)
    cdef idx n = base.columns
    if not base.by_rows:
        if not self.skips_zeros and suits_blas(self, count):
            gemv_on_lines(False, a, n, count, x, out)
        else:
            self.ops.combine(a, self.chosen, n, count, x, out)
    elif self.chosen:
        self.ops.gather_dots(a, count, self.chosen, n, x, out)
    elif suits_blas(self, count):
        gemv_on_lines(True, a, count, n, x, out)
    else:
        self.ops.dots(a, NULL, count, n, x, out)


cdef void dense_adjoint(Matrix* base, const double* r, idx first, idx count,
                        double* out) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef abf_lines a = dense_from_row(self, first)
    cdef idx n = base.columns
    if not base.by_rows and suits_blas(self, count):
        gemv_on_lines(True, a, n, count, r, out)
    elif not base.by_rows:
        self.ops.dots(a, self.chosen, n, count, r, out)
    elif suits_blas(self, count) and count_nonzero(count, r) == count:
        gemv_on_lines(False, a, count, n, r, out)
    elif self.chosen:
        self.ops.gather_combine(a, count, self.chosen, n, r, out)
    else:
        self.ops.combine(a, NULL, count, n, r, out)


cdef void dense_multiply_outputs(Matrix* base, idx outputs, const double* x, idx first, idx count,
                                 double* out) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef abf_lines a = dense_from_row(self, first)
    cdef idx n = base.columns
    if base.by_rows:
        self.ops.dots_of_outputs(a, NULL, count, n, outputs, x, n, out, base.rows)
    else:
        self.ops.combine_outputs(a, self.chosen, n, count, outputs, x, n, out, base.rows)


cdef void dense_adjoint_outputs(Matrix* base, idx outputs, const double* r, idx first, idx count,
                                double* out) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef abf_lines a = dense_from_row(self, first)
    cdef idx n = base.columns
    if base.by_rows:
        self.ops.combine_outputs(a, NULL, count, n, outputs, r, base.rows, out, n)
    else:
        self.ops.dots_of_outputs(a, self.chosen, n, count, outputs, r, base.rows, out, n)


cdef void survey_dense_lines(void* context, idx first, idx count, double* out) noexcept nogil:
    cdef Survey* job = <Survey*> context
    cdef Dense* self = <Dense*> job.matrix
    cdef abf_lines a = self.lines
    cdef idx n = self.base.columns
    if self.base.by_rows:
        self.ops.survey_rows(dense_from_row(self, first), count, self.chosen, n,
                             advanced(job.weights, first), job.centre, job.v + first, out, out + n)
        return
    if not self.chosen:
        a.values = <const char*> a.values + first * a.stride * self.item
    self.ops.survey_columns(a, self.chosen + first if self.chosen else self.chosen, count,
                            self.base.rows, job.weights, advanced(job.centre, first), job.v,
                            out + first, out + n + first)


cdef void dense_survey(Matrix* base, const double* weights, const double* centre,
                       const double* v, double* squares, double* products) noexcept nogil:
    survey_lines(Survey(base, weights, centre, v), survey_dense_lines, 2,
                 &(<Dense*> base).survey_buffer, &(<Dense*> base).gram_buffer, squares, products)


cdef void dense_pack(Matrix* base, idx first, idx count, const double* centre,
                     const double* row_scale, const double* column_scale, bint single, void* out,
                     idx lead) noexcept nogil:
    cdef Dense* self = <Dense*> base
    if base.by_rows:
        self.ops.pack_rows(dense_from_row(self, first), count, self.chosen, base.columns, centre,
                           row_scale, column_scale, single, out, lead)
    else:
        self.ops.pack_columns(dense_from_row(self, first), self.chosen, base.columns, count,
                              centre, row_scale, column_scale, single, out, lead)


cdef bint dense_gram(Matrix* base, const GramRequest* request) noexcept nogil:
    return packed_gram(base, request, &(<Dense*> base).gram_buffer)


cdef void transpose_pack(Matrix* base, idx first, idx count, const double* centre,
                         const double* row_scale, const double* column_scale, bint single,
                         void* out, idx lead) noexcept nogil:
    """Its rows are the source's columns, so it has a centre per row, and none per column."""
    cdef Dense* self = <Dense*> base
    cdef const double* row_centre = <double*> self.centre_buffer.data + first
    cdef const idx* chosen = self.chosen + first if self.chosen else self.chosen
    cdef abf_lines a = dense_from_row(self, 0 if chosen else first)
    if base.by_rows:
        self.ops.pack_columns(a, chosen, count, base.columns, row_centre, column_scale, row_scale,
                              single, out, lead)
    else:
        self.ops.pack_rows(a, base.columns, chosen, count, row_centre, column_scale, row_scale,
                           single, out, lead)


cdef void dense_row_gram(Matrix* base, const RowGramRequest* request) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef GramRequest of_transpose = GramRequest(request.weights, NULL, 0, NULL, 0, False,
                                                request.out, request.stride)
    if not self.transpose:
        self.transpose = dense_new(base.env, self.lines, 1, base.rows, not base.by_rows,
                                   self.item == 4)
    cdef Dense* other = self.transpose
    cdef double* centre = scratch(base.env, &other.centre_buffer, base.columns) if other else NULL
    if not centre:
        return
    if request.centre:
        copy(base.columns, request.centre, centre)
    else:
        clear(base.columns, centre)
    other.lines, other.chosen, other.base.by_rows = self.lines, self.chosen, not base.by_rows
    other.base.rows, other.base.cost, other.base.pack = base.columns, base.cost, transpose_pack
    dense_gram(&other.base, &of_transpose)


cdef void dense_add_terms(Matrix* base, const double* x, double* high, double* low) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef bint by_rows = base.by_rows
    cdef idx line, k, at
    cdef double entry
    for line in range(base.rows if by_rows else base.columns):
        if not (by_rows or x[line]):
            continue
        for k in range(base.columns if by_rows else base.rows):
            at = line * self.lines.stride + k
            entry = ((<const double*> self.lines.values)[at] if self.item == 8
                     else (<const float*> self.lines.values)[at])
            abf_add_term(entry, x[k if by_rows else line], high, low, line if by_rows else k)


cdef void dense_diagonal(Matrix* base, double* out) noexcept nogil:
    cdef Dense* self = <Dense*> base
    cdef idx j, step = self.lines.stride + 1
    for j in range(base.columns):
        out[j] = ((<const double*> self.lines.values)[j * step] if self.item == 8
                  else (<const float*> self.lines.values)[j * step])


cdef void dense_set_columns(Dense* self, const idx* chosen, idx count) noexcept nogil:
    cdef Matrix* base = &self.base
    cdef double touched = count
    if base.by_rows and chosen:
        touched = min(<double> self.full_columns, count * 64.0 / self.item)  # whole cache lines
    self.chosen = chosen
    base.columns = count
    base.cost = machine.call + streaming_cost(touched * base.rows * self.item)
    base.cheap_columns = min(base.rows / 2.0, max(
        LEAST_CHEAP_COLUMNS, sqrt(machine.cholesky_rate * base.cost / base.rows)))
    base.block_rows = base.rows
    if base.by_rows:
        base.block_rows = max(4, <idx> (DENSE_BLOCK / touched) // 4 * 4)
    base.multiply_outputs = base.adjoint_outputs = NULL
    if self.ops.dots_of_outputs and not (base.by_rows and chosen) and uses("gemm kernel"):
        base.multiply_outputs, base.adjoint_outputs = dense_multiply_outputs, dense_adjoint_outputs
    base.shares_rows = True


cdef bint copy_columns(Dense* self, const idx* columns, idx count, Dense* out) noexcept nogil:
    """Of a row-major matrix, into `out`, which is then column-major. False if too large."""
    cdef Env* env = self.base.env
    cdef idx rows = self.base.rows, per_line = CACHE_LINE // self.item
    cdef idx stride = round_up(rows, per_line) | per_line  # an odd number of cache lines
    if <double> rows * count * self.item > MOST_COPIED_BYTES:
        return False
    cdef void* values = reserve(env, &out.copy_buffer, count * stride, self.item)
    if values:
        self.ops.transpose(self.lines, rows, columns, count, values, stride)
        out.lines, out.base.by_rows = abf_lines(values, stride), False
    return values != NULL


cdef void store_by_columns(Matrix* base) noexcept nogil:
    cdef Dense* self = <Dense*> base
    if (base.pack == dense_pack and base.by_rows and base.columns <= min(SHORT_ROW, base.rows // 4)
            and base.cost >= SHORT_ROWS_FROM_WORK and uses("column-major copy")
            and copy_columns(self, NULL, base.columns, self)):
        dense_set_columns(self, NULL, base.columns)


cdef bint suits_copy(Matrix* base, idx count, idx outputs) noexcept nogil:
    """Picking entries out of long rows wastes most of each cache line, so it is done once."""
    return (base.by_rows and COLUMNS_PER_COPIED * count <= outputs * base.columns
            and (outputs > 1 or base.cost >= COPY_FROM_WORK) and uses("copied columns"))


cdef Matrix* dense_select(Matrix* base, const idx* columns, idx count, idx reused) noexcept nogil:
    cdef Dense* self = <Dense*> base
    if not self.view:
        self.view = dense_new(base.env, self.lines, base.rows, base.columns, base.by_rows,
                              self.item == 4)
        if not self.view:
            return NULL
    self.view.lines, self.view.base.by_rows = self.lines, base.by_rows
    if lists_all(base, columns, count) or (reused and suits_copy(base, count, reused)
                                           and copy_columns(self, columns, count, self.view)):
        columns = NULL
    dense_set_columns(self.view, columns, count)
    return NULL if base.env.error.code else &self.view.base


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
    self.base.centres_entries = True
    self.base.focus = dense_focus
    self.base.multiply = dense_multiply
    self.base.adjoint = dense_adjoint
    self.base.survey = dense_survey
    self.base.select = dense_select
    self.base.diagonal = dense_diagonal
    self.base.add_terms = dense_add_terms
    self.base.gram = dense_gram
    self.base.gram_cost = packed_gram_cost
    self.base.pack = dense_pack
    self.base.row_gram = dense_row_gram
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
