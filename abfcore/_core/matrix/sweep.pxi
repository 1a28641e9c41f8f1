cdef struct Sweep:
    Matrix* matrix
    idx outputs
    const double* x  # null: skip the product
    double* eta
    RowFunction between  # may be null
    void* context
    const double* r
    double* out  # null: skip the adjoint
    bint is_tiled
    double* partial  # a copy of out for each part after the first
    double sums[MAX_PARTS]


cdef inline void multiply_block(Sweep* self, idx first, idx count) noexcept nogil:
    cdef Matrix* a = self.matrix
    cdef double* eta = self.eta + first
    cdef idx output
    for output in range(self.outputs):
        clear(count, eta + output * a.rows)
        if not self.is_tiled:
            a.multiply(a, self.x + output * a.columns, first, count, eta + output * a.rows)
    if self.is_tiled:
        a.multiply_outputs(a, self.outputs, self.x, first, count, eta)


cdef inline void adjoint_block(Sweep* self, idx first, idx count, double* out) noexcept nogil:
    cdef Matrix* a = self.matrix
    cdef idx output
    if self.is_tiled:
        a.adjoint_outputs(a, self.outputs, self.r + first, first, count, out)
        return
    for output in range(self.outputs):
        a.adjoint(a, self.r + output * a.rows + first, first, count, out + output * a.columns)


cdef void sweep_part(void* context, int part, idx first, idx end) noexcept nogil:
    cdef Sweep* self = <Sweep*> context
    cdef Matrix* a = self.matrix
    cdef idx n = a.columns, count
    cdef double* out = self.out
    cdef double result = 0
    cdef idx height = a.block_rows
    if self.is_tiled:
        height = round_up(height, TILE_ROWS) if a.by_rows else TILED_COLUMN
    # Nothing is read twice.
    elif not (self.x and out and uses("one pass for two products")) and self.outputs == 1:
        height = a.rows
    if out:
        if part:
            out = self.partial + (part - 1) * n * self.outputs
        clear(n * self.outputs, out)
    while first < end:
        count = min(height, end - first)
        if self.x:
            multiply_block(self, first, count)
        if self.between:
            result += self.between(self.context, part, first, count)
        if out:
            adjoint_block(self, first, count, out)
        first += count
    self.sums[part] = result


cdef double outputs_cost(Matrix* self, idx outputs) noexcept nogil:
    if outputs == 1 or not self.multiply_outputs:
        return self.cost * outputs
    if self.interleaves:
        return self.cost * (1 + SPARSE_OUTPUT_SHARE * (outputs - 1))
    return max(self.cost, gemm_cost(<double> self.rows * self.columns * outputs))


cdef double sweep(Matrix* a, Buffer* workspace, idx outputs, const double* x, double* eta,
                  RowFunction between, void* context, const double* r, double* out) noexcept nogil:
    cdef Sweep job
    cdef int part
    cdef idx size = a.columns * outputs
    job.matrix = a
    job.outputs = outputs
    job.x = x
    job.eta = eta
    job.between = between
    job.context = context
    job.r = r
    job.out = out
    job.is_tiled = outputs > 1 and a.multiply_outputs
    cdef double work = outputs_cost(a, outputs) if a.shares_rows else 0
    cdef Split split = split_with_copies(a.env, 2 * work if x and out else work, piece_cost(a),
                                         a.rows, size if out else 0)
    if x and a.focus:
        a.focus(a, x, outputs)
    cdef bint interleaves = job.is_tiled and a.interleaves
    if split.parts > 1 or interleaves:
        job.partial = scratch(a.env, workspace, size * (
            (split.parts - 1 if out else 0) + 2 * interleaves))
        if not job.partial:
            return NAN
    if interleaves:
        if x:
            transpose(outputs, a.columns, x, job.partial)
            job.x = job.partial
        if out:
            job.out = job.partial + size
        job.partial += 2 * size
    run_parts(sweep_part, &job, a.rows, split)
    if out:
        for part in range(1, split.parts):
            add_scaled(size, 1, job.partial + (part - 1) * size, job.out)
    if interleaves and out:
        transpose(a.columns, outputs, job.out, out)
    return total(split.parts, job.sums)
