# The Gram matrix of a sparse subset: from pairs of entries, or from packed blocks if it is fuller.

cdef void sparse_pack(Matrix* base, idx first, idx count, const double* centre,
                      const double* row_scale, const double* column_scale, bint single, void* out,
                      idx lead) noexcept nogil:
    """Leaves the centre to sparse_gram."""
    cdef abf_subset rows = (<Sparse*> base).owned
    rows.starts += first
    memset(out, 0, count * lead * (4 if single else 8))
    abf_subset_pack(rows, count, row_scale, column_scale, single, out, lead)


cdef double paired_gram_cost(Matrix* base, idx first) noexcept nogil:
    cdef double stored = (<Sparse*> base).stored, k = base.columns
    cdef double pairs = machine.sparse_pair * stored * stored / base.rows
    return 4 * machine.call + base.cost + (pairs + 2 * k * k) * (1 - first / k if first else 0.5)


cdef struct Pairing:
    Sparse* matrix
    const GramRequest* request
    idx top  # of a block of rows


cdef void pair_rows(void* context, idx first, idx count, double* out) noexcept nogil:
    cdef Pairing* job = <Pairing*> context
    cdef abf_subset rows = job.matrix.owned
    rows.starts += job.top + first
    abf_subset_gram(rows, count, advanced(job.request.weights, job.top + first), job.request.first,
                    out, job.request.stride)


cdef void paired_gram(Sparse* self, const GramRequest* request) noexcept nogil:
    """From the pairs of entries in each row."""
    cdef Matrix* base = &self.base
    cdef idx k = base.columns, first = request.first, size = (k - first - 1) * request.stride + k
    cdef double* out = request.out + first * request.stride
    cdef double cost = paired_gram_cost(base, first), work
    cdef Pairing job = Pairing(self, request, 0)
    cdef idx block = max(1, <idx> (base.rows / max(1.0, cost / WORK_PER_BLOCK))), count
    clear(size, out)
    while job.top < base.rows and not halted(base.env):
        count = min(block, base.rows - job.top)
        work = cost * count / base.rows
        share_lines(base.env, &self.gram_buffer, work, count, pair_rows, &job, size, out)
        job.top += count
        interrupted(base.env, work)
    if first == 0:
        abf_fold_gram(k, request.out, request.stride)


cdef bint sparse_gram(Matrix* base, const GramRequest* given) noexcept nogil:
    cdef GramRequest request = given[0]
    cdef idx i
    if not own_entries(<Sparse*> base):
        return False
    if request.centre and request.single:  # centring afterwards must not cancel its few digits
        for i in range(base.columns):
            if (request.total_weight * square(request.centre[i])
                    > MOST_SINGLE_CANCELLATION * square(request.norms[i])):
                request.single = False
    if (packed_gram_cost(base, request.first) < paired_gram_cost(base, request.first) * (
            1 + request.single) and uses("packed sparse Gram")) or not uses("paired sparse Gram"):
        packed_gram(base, &request, &(<Sparse*> base).gram_buffer)
    else:
        request.single = False
        paired_gram(<Sparse*> base, &request)
    if request.centre and not halted(base.env):
        for i in range(request.first, base.columns):
            add_scaled(i + 1, -request.total_weight * request.centre[i], request.centre,
                       request.out + i * request.stride)
    return request.single


cdef double sparse_gram_cost(Matrix* base, idx first) noexcept nogil:
    return min(packed_gram_cost(base, first), paired_gram_cost(base, first))
