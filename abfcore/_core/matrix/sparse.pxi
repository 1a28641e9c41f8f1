# A CSR or CSC matrix. A column subset is a CSR copy of those columns alone. All columns of a CSR
# matrix are read in place until a Gram matrix or a row is asked for.

cdef struct Sparse:
    Matrix base
    const abf_sparse_kernels* ops
    abf_sparse data
    idx stored
    int32_t* position  # of each column in the subset, or -1
    Sparse* subset
    abf_subset owned  # the storage of a subset,
    Sparse* lender  # or else the matrix whose storage it reads
    Buffer value_buffer, index_buffer, mass_buffer, gram_buffer


cdef struct Product:
    Sparse* matrix
    const double* v


cdef void combine_columns(void* context, idx first, idx count, double* out) noexcept nogil:
    cdef Product* job = <Product*> context
    job.matrix.ops.combine(job.matrix.data, first, count, job.v + first, out)


cdef void dot_columns(void* context, idx first, idx count, double* out) noexcept nogil:
    cdef Product* job = <Product*> context
    job.matrix.ops.dots(job.matrix.data, first, count, job.v, out + first)


cdef void sparse_multiply(Matrix* base, const double* x, idx first, idx count,
                          double* out) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    cdef Product job = Product(self, x)
    if base.by_rows:
        self.ops.dots(self.data, first, count, x, out)
    else:
        share_lines(base.env, &self.gram_buffer,
                    base.cost * count_nonzero(base.columns, x) / base.columns, base.columns,
                    combine_columns, &job, base.rows, out)


cdef void sparse_adjoint(Matrix* base, const double* r, idx first, idx count,
                         double* out) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    cdef Product job = Product(self, r)
    if base.by_rows:
        self.ops.combine(self.data, first, count, r, out)
    else:
        share_lines(base.env, NULL, base.cost, base.columns, dot_columns, &job, 0, out)


cdef void sparse_multiply_outputs(Matrix* base, idx outputs, const double* x, idx first, idx count,
                                  double* out) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    self.ops.dots_of_outputs(self.data, first, count, outputs, x, out, base.rows)


cdef void sparse_adjoint_outputs(Matrix* base, idx outputs, const double* r, idx first, idx count,
                                 double* out) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    self.ops.combine_outputs(self.data, first, count, outputs, r, base.rows, out)


cdef void survey_sparse_lines(void* context, idx first, idx count, double* out) noexcept nogil:
    cdef Survey* job = <Survey*> context
    cdef Sparse* self = <Sparse*> job.matrix
    cdef idx n = self.base.columns
    self.ops.survey(self.data, first, count, self.base.by_rows, job.weights, job.centre, job.v, out,
                    out + 2 * n, out + n)


cdef void sparse_survey(Matrix* base, const double* weights, const double* centre,
                        const double* v, double* squares, double* products) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    cdef idx j, n = base.columns
    cdef double all_mass
    cdef const double* mass = survey_lines(
        Survey(base, weights, centre, v), survey_sparse_lines, 3 if centre else 2,
        &self.mass_buffer, &self.gram_buffer, squares, products)
    if centre and mass:  # each entry not stored adds weight * centre**2
        all_mass = total(base.rows, weights) if weights else base.rows
        for j in range(n):
            if all_mass - mass[j] > MASS_ROUNDING * all_mass:
                squares[j] += (all_mass - mass[j]) * square(centre[j])


cdef void sparse_diagonal(Matrix* base, double* out) noexcept nogil:
    (<Sparse*> base).ops.diagonal((<Sparse*> base).data, base.columns, out)


cdef void sparse_add_terms(Matrix* base, const double* x, double* high, double* low) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    self.ops.add_terms(self.data, base.rows if base.by_rows else base.columns, base.by_rows, x,
                       high, low)


cdef void sparse_set_size(Sparse* self, idx columns, idx stored) noexcept nogil:
    cdef Matrix* base = &self.base
    self.stored = stored
    base.columns = columns
    base.cost = sparse_product_cost(stored, base.rows if base.by_rows else columns)
    base.cheap_columns = base.rows / 2.0
    base.shares_rows = base.by_rows and stored > SHARED_ENTRIES_PER_COLUMN * columns
    base.block_rows = base.rows
    if base.by_rows:
        base.block_rows = max(LEAST_SPARSE_BLOCK,
                              <idx> (SPARSE_BLOCK * base.rows / (stored + base.rows)))


cdef void note_positions(Sparse* self, const idx* columns, idx count) noexcept nogil:
    cdef idx j
    memset(self.position, -1, self.base.columns * sizeof(int32_t))
    for j in range(count):
        self.position[columns[j] if columns else j] = <int32_t> j


cdef void read_owned(Sparse* self, idx columns) noexcept nogil:
    self.ops, self.lender = abf_sparse_kernels_for(False, False, True), NULL
    self.data = abf_sparse(self.owned.values, self.owned.indices, self.owned.starts)
    sparse_set_size(self, columns, self.owned.starts[self.base.rows])


cdef bint copy_subset(Sparse* self, const idx* columns, idx count) noexcept nogil:
    """Null columns are all those of a CSR matrix."""
    cdef Sparse* subset = self.subset
    cdef Env* env = self.base.env
    cdef idx j, stored = 0
    if self.base.by_rows:
        stored = self.ops.start(self.data, self.base.rows)  # untouched pages cost nothing
    else:
        for j in range(count):
            stored += (self.ops.start(self.data, columns[j] + 1)
                       - self.ops.start(self.data, columns[j]))
    if not subset.owned.starts:
        subset.owned.starts = integers(env, self.base.rows + 1)
    if not self.position:
        self.position = <int32_t*> allocate(env, self.base.columns, sizeof(int32_t))
    subset.owned.values = scratch(env, &subset.value_buffer, stored + 1)
    subset.owned.indices = <int32_t*> reserve(env, &subset.index_buffer, stored + 1, 4)
    cdef idx* heads = <idx*> reserve(env, &self.mass_buffer, count, sizeof(idx))
    if env.error.code:
        return False
    note_positions(self, columns, count)
    if self.base.by_rows:
        self.ops.subset_of_rows(self.data, self.base.rows, self.position, subset.owned)
    else:
        self.ops.subset_of_columns(self.data, self.base.rows, columns, count, heads, subset.owned)
    read_owned(subset, count)
    return True


cdef inline bint own_entries(Sparse* self) noexcept nogil:
    return not self.lender or copy_subset(self.lender, NULL, self.base.columns)


cdef Matrix* sparse_select(Matrix* base, const idx* columns, idx count,
                           idx reused) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    if count > INT_MAX:
        reject(base.env, "the working set", "is limited to 2**31 - 1 sparse columns")
    elif not self.subset:
        self.subset = sparse_new(base.env, NULL, base.rows, True)
    if base.env.error.code:
        return NULL
    cdef Sparse* subset = self.subset
    if base.by_rows and lists_all(base, columns, count):
        subset.ops, subset.data, subset.lender = self.ops, self.data, self
        sparse_set_size(subset, count, self.stored)
    elif not copy_subset(self, columns, count):
        return NULL
    return &subset.base


cdef Sparse* sparse_new(Env* env, const abf_sparse_kernels* ops, idx rows,
                        bint by_rows) noexcept nogil:
    cdef Sparse* self = <Sparse*> allocate(env, 1, sizeof(Sparse))
    if not self:
        return NULL
    self.ops = ops
    self.base.env = env
    self.base.rows = rows
    self.base.by_rows, self.base.is_sparse = by_rows, True
    self.base.epsilon = DBL_EPSILON
    self.base.multiply = sparse_multiply
    self.base.adjoint = sparse_adjoint
    if by_rows and uses("sparse gemm kernel"):
        self.base.multiply_outputs = sparse_multiply_outputs
        self.base.adjoint_outputs = sparse_adjoint_outputs
        self.base.interleaves = True
    self.base.survey = sparse_survey
    self.base.select = sparse_select
    self.base.diagonal = sparse_diagonal
    self.base.add_terms = sparse_add_terms
    self.base.gram = sparse_gram
    self.base.gram_cost = sparse_gram_cost
    self.base.pack = sparse_pack
    return self


cdef void sum_duplicates(Sparse* self, idx lines, idx length) noexcept nogil:
    """Entries at one place add up, as in SciPy. Norms need their sums, so those go in a copy."""
    cdef Env* env = self.base.env
    cdef idx* slot = <idx*> reserve(env, &self.mass_buffer, length, sizeof(idx))
    if not slot:
        return
    cdef idx kept = self.ops.sum_duplicates(self.data, lines, length, slot, NULL, NULL, NULL)
    if kept == self.ops.start(self.data, lines) - self.ops.start(self.data, 0):
        return
    cdef double* values = doubles(env, kept)
    cdef idx* indices = integers(env, kept + lines + 1)
    if not env.error.code:
        self.ops.sum_duplicates(self.data, lines, length, slot, values, indices, indices + kept)
        self.ops = abf_sparse_kernels_for(False, True, True)
        self.data = abf_sparse(values, indices, indices + kept)


cdef Matrix* make_sparse(Env* env, const abf_matrix* spec, const char* name) noexcept nogil:
    cdef bint by_rows = spec.format == ABF_CSR, wide = spec.index_type == ABF_INT64
    cdef idx lines = spec.rows if by_rows else spec.columns
    cdef idx length = spec.columns if by_rows else spec.rows
    if not spec.indptr or (spec.stored and not (spec.values and spec.indices)):
        reject(env, name, "has null values, indices or indptr")
    elif not wide and spec.index_type != ABF_INT32:
        reject(env, name, "has an unknown index_type")
    elif <size_t> spec.indptr % (8 if wide else 4) or <size_t> spec.indices % (8 if wide else 4):
        reject(env, name, "has indices that are not aligned for their type")
    if env.error.code:
        return NULL
    cdef Sparse* self = sparse_new(
        env, abf_sparse_kernels_for(spec.value_type == ABF_FLOAT32, wide, wide), spec.rows,
        by_rows)
    if not self:
        return NULL
    self.data.values = spec.values
    self.data.indices = spec.indices
    self.data.starts = spec.indptr
    cdef int fault = self.ops.check(self.data, lines, length, spec.stored)
    if fault == 3:
        sum_duplicates(self, lines, length)
    elif fault:
        reject(env, name, "has a corrupt indptr: it must increase and stay within the data"
               if fault == 1 else "has sparse indices out of range")
    if env.error.code:
        return NULL
    sparse_set_size(self, spec.columns,
                    self.ops.start(self.data, lines) - self.ops.start(self.data, 0))
    return &self.base


cdef Matrix* make_identity(Env* env, idx order) noexcept nogil:
    cdef Sparse* self = sparse_new(env, abf_sparse_kernels_for(False, True, True), order, True)
    cdef double* ones = doubles(env, order)
    cdef idx* counting = integers(env, order + 1)
    cdef idx i
    if env.error.code:
        return NULL
    fill(order, 1, ones)
    for i in range(order + 1):
        counting[i] = i
    self.data = abf_sparse(ones, counting, counting)
    sparse_set_size(self, order, order)
    return &self.base


cdef Entries row_entries(Matrix* self, idx row, double* line) noexcept nogil:
    if self.pack != sparse_pack:
        read_row(self, row, line)
        return Entries(self.columns, NULL, line)
    if not own_entries(<Sparse*> self):
        return Entries(0, NULL, line)
    cdef abf_subset rows = (<Sparse*> self).owned
    return Entries(rows.starts[row + 1] - rows.starts[row], rows.indices + rows.starts[row],
                   rows.values + rows.starts[row])
