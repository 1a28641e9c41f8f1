# A CSR or CSC matrix. A column subset is a CSR copy of those columns alone.

cdef struct Sparse:
    Matrix base
    const abf_sparse_kernels* ops
    abf_sparse data
    idx stored
    int32_t* position  # of each column in the subset, or -1
    Sparse* subset
    abf_subset owned  # the storage of a subset
    Buffer value_buffer, index_buffer, mass_buffer


cdef void sparse_multiply(Matrix* base, const double* x, idx first, idx count,
                          double* out) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    if base.by_rows:
        self.ops.dots(self.data, first, count, x, out)
    else:
        self.ops.combine(self.data, 0, base.columns, x, out)


cdef void sparse_adjoint(Matrix* base, const double* r, idx first, idx count,
                         double* out) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    if base.by_rows:
        self.ops.combine(self.data, first, count, r, out)
    else:
        self.ops.dots(self.data, 0, base.columns, r, out)


cdef void sparse_survey(Matrix* base, const double* weights, const double* centre,
                        const double* v, double* squares, double* products) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    cdef idx j, n = base.columns
    cdef double* mass = NULL
    cdef double all_mass
    clear(n, squares)
    clear(n, products)
    if centre:
        mass = scratch(base.env, &self.mass_buffer, n)
        if not mass:
            return
        clear(n, mass)
    self.ops.survey(self.data, base.rows if base.by_rows else n, base.by_rows, weights, centre,
                    v, squares, mass, products)
    if centre:  # each entry not stored adds weight * centre**2
        all_mass = total(base.rows, weights) if weights else base.rows
        for j in range(n):
            if all_mass - mass[j] > 1e-13 * all_mass:
                squares[j] += (all_mass - mass[j]) * square(centre[j])


cdef void sparse_diagonal(Matrix* base, double* out) noexcept nogil:
    (<Sparse*> base).ops.diagonal((<Sparse*> base).data, base.columns, out)


cdef bint sparse_gram(Matrix* base, const GramRequest* request) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    cdef idx i, k = base.columns, first = request.first, top = 0, count
    cdef double* out = request.out
    cdef abf_subset rows = self.owned
    cdef double cost = base.gram_cost(base, first)
    cdef idx block = max(1, <idx> (base.rows / max(1.0, cost / 1e7)))
    for i in range(first, k):
        clear(k, out + i * request.stride)
    while top < base.rows:
        count = min(block, base.rows - top)
        rows.starts = self.owned.starts + top
        abf_subset_gram(rows, count, request.weights + top if request.weights else NULL, first,
                        out, request.stride)
        top += count
        if interrupted(base.env, cost * count / base.rows):
            return False
    if first == 0:
        abf_fold_gram(k, out, request.stride)
    if request.centre:
        for i in range(first, k):
            add_scaled(i + 1, -request.total_weight * request.centre[i], request.centre,
                       out + i * request.stride)
    return False


cdef double sparse_gram_cost(Matrix* base, idx first) noexcept nogil:
    cdef double stored = (<Sparse*> base).stored, k = base.columns
    cdef double pairs = 1.5 * stored * stored / base.rows
    return 200 + 2 * base.cost + (pairs + 2 * k * k) * (1 - first / k if first else 0.5)


cdef void sparse_set_size(Sparse* self, idx columns, idx stored) noexcept nogil:
    cdef Matrix* base = &self.base
    self.stored = stored
    base.columns = columns
    base.cost = 20 + 1.0 * stored + 4.0 * (base.rows if base.by_rows else columns)
    base.cheap_columns = base.rows / 2.0
    base.shares_rows = base.by_rows and stored > 8 * columns
    base.block_rows = base.rows
    if base.by_rows:
        base.block_rows = max(16, <idx> (8192.0 * base.rows / (stored + base.rows)))


cdef Matrix* sparse_select(Matrix* base, const idx* columns, idx count) noexcept nogil:
    cdef Sparse* self = <Sparse*> base
    cdef Env* env = base.env
    cdef idx j, stored = 0
    if count > INT_MAX:
        reject(env, "the working set", "is limited to 2**31 - 1 sparse columns")
        return NULL
    if not self.subset:
        self.subset = sparse_new(env, abf_sparse_kernels_for(False, False, True), base.rows, True)
    cdef Sparse* subset = self.subset
    if subset and not subset.owned.starts:
        subset.owned.starts = integers(env, base.rows + 1)
    if base.by_rows and not self.position:
        self.position = <int32_t*> allocate(env, base.columns, sizeof(int32_t))
    if env.error.code:
        return NULL

    if base.by_rows:
        stored = self.stored  # an upper bound; pages that stay untouched cost nothing
    else:
        for j in range(count):
            stored += (self.ops.start(self.data, columns[j] + 1)
                       - self.ops.start(self.data, columns[j]))
    subset.owned.values = scratch(env, &subset.value_buffer, stored + 1)
    subset.owned.indices = <int32_t*> reserve(env, &subset.index_buffer, stored + 1, 4)
    if env.error.code:
        return NULL
    if base.by_rows:
        memset(self.position, -1, base.columns * sizeof(int32_t))
        for j in range(count):
            self.position[columns[j]] = <int32_t> j
        self.ops.subset_of_rows(self.data, base.rows, self.position, subset.owned)
    else:
        self.ops.subset_of_columns(self.data, base.rows, columns, count, subset.owned)
    subset.data.values = subset.owned.values
    subset.data.indices = subset.owned.indices
    subset.data.starts = subset.owned.starts
    sparse_set_size(subset, count, subset.owned.starts[base.rows])
    return &subset.base


cdef Sparse* sparse_new(Env* env, const abf_sparse_kernels* ops, idx rows,
                        bint by_rows) noexcept nogil:
    cdef Sparse* self = <Sparse*> allocate(env, 1, sizeof(Sparse))
    if not self:
        return NULL
    self.ops = ops
    self.base.env = env
    self.base.rows = rows
    self.base.by_rows = by_rows
    self.base.epsilon = DBL_EPSILON
    self.base.multiply = sparse_multiply
    self.base.adjoint = sparse_adjoint
    self.base.survey = sparse_survey
    self.base.select = sparse_select
    self.base.diagonal = sparse_diagonal
    self.base.gram = sparse_gram
    self.base.gram_cost = sparse_gram_cost
    return self


cdef Matrix* make_sparse(Env* env, const abf_matrix* spec, const char* name) noexcept nogil:
    cdef bint by_rows = spec.format == ABF_CSR, wide = spec.index_type == ABF_INT64
    cdef idx lines = spec.rows if by_rows else spec.columns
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
    cdef int fault = self.ops.check(self.data, lines, spec.columns if by_rows else spec.rows,
                                    spec.stored)
    if fault:
        reject(env, name, "has a corrupt indptr: it must increase and stay within the data"
               if fault == 1 else "has sparse indices out of range")
        return NULL
    sparse_set_size(self, spec.columns,
                    self.ops.start(self.data, lines) - self.ops.start(self.data, 0))
    return &self.base
