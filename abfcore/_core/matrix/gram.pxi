# A Gram matrix from blocks of rows, each packed densely with its weights and scaling.

cdef struct GramJob:
    Matrix* matrix
    const GramRequest* request
    const abf_dense_kernels* tiles  # null: the BLAS
    idx item, block, lead, padded
    idx skipped  # rows that the sum leaves out
    double unit  # of weight
    double* centre
    double* column_scale
    Split split  # of the rows,
    Split bands  # or else of each block's product, where a copy of the sum would cost too much
    char* workspace  # per part: the sum, the packed block and its row scales
    idx sum_bytes, packed_bytes, part_bytes


cdef inline idx round_up(idx value, idx multiple) noexcept nogil:
    return (value + multiple - 1) // multiple * multiple


cdef double packed_gram_cost(Matrix* a, idx first) noexcept nogil:
    return dense_gram_cost(a.cost, a.rows, a.columns, first)


cdef struct RowBlock:
    GramJob* job
    idx top, count
    const double* row_scale
    char* packed
    char* out


cdef void pack_part(void* context, int part, idx first, idx end) noexcept nogil:
    cdef RowBlock* block = <RowBlock*> context
    cdef GramJob* job = block.job
    cdef Matrix* a = job.matrix
    a.pack(a, block.top + first, end - first, job.centre, block.row_scale + first, job.column_scale,
           job.request.single, block.packed + first * job.item * (job.lead if a.by_rows else 1),
           job.lead)


cdef inline idx band_edge(GramJob* job, idx area) noexcept nogil:
    """Bands of rows, in whole tiles, hold equal areas of the triangle."""
    cdef double k = job.matrix.columns, old = job.skipped
    if area == k - old:
        return job.matrix.columns
    return <idx> sqrt(old * old + (k + old) * area) // 8 * 8


cdef void add_band(void* context, int part, idx first, idx end) noexcept nogil:
    cdef RowBlock* block = <RowBlock*> context
    cdef GramJob* job = block.job
    (job.tiles.gram_of_rows if job.matrix.by_rows else job.tiles.gram_of_columns)(
        block.packed, block.count, job.lead, max(band_edge(job, first), job.request.first),
        band_edge(job, end), block.out - job.skipped * job.padded * job.item, job.padded)


cdef void add_block(RowBlock* block) noexcept nogil:
    cdef GramJob* job = block.job
    cdef bint by_rows = job.matrix.by_rows, single = job.item == 4
    cdef idx k = job.matrix.columns, old = job.request.first, lead = job.lead, j
    cdef idx stride = job.padded if job.sum_bytes else job.request.stride, count = block.count
    cdef char* packed = block.packed
    cdef char* out = block.out
    cdef int threads = <int> min(job.bands.threads, count)
    run_parts(pack_part, block, count, Split(threads, threads))
    if job.tiles:
        if count % 16 and not by_rows:
            for j in range(k):
                memset(packed + (j * lead + count) * job.item, 0, (16 - count % 16) * job.item)
        run_parts(add_band, block, k - job.skipped, job.bands)
    else:  # gemm pairs old columns with new, and syrk new with new
        j = old * job.item * (1 if by_rows else lead)
        if old:
            gemm(single, b"N" if by_rows else b"T", b"T" if by_rows else b"N", old, k - old, count,
                 packed, lead, packed + j, lead, 1, out, stride)
        syrk(single, b"N" if by_rows else b"T", k - old, count, packed + j, lead, 1,
             out + old * job.item, stride)


cdef void gram_part(void* context, int part, idx top, idx end) noexcept nogil:
    cdef GramJob* job = <GramJob*> context
    cdef Matrix* a = job.matrix
    cdef const GramRequest* request = job.request
    cdef idx count, i
    cdef char* out = job.workspace + part * job.part_bytes
    cdef char* packed = out + job.sum_bytes
    cdef double* row_scale = <double*> (packed + job.packed_bytes)
    cdef RowBlock block
    cdef double inverse_unit = 1 / job.unit
    memset(out, 0, job.sum_bytes + (job.packed_bytes if job.tiles else 0))
    if not job.sum_bytes:
        out = <char*> (request.out + request.first * request.stride)
        for i in range(a.columns - request.first):
            clear(a.columns, <double*> out + i * request.stride)
    fill(job.block, sqrt(inverse_unit), row_scale)
    while top < end:
        count = min(job.block, end - top)
        if request.weights:
            kernels.square_roots(count, request.weights + top, inverse_unit, row_scale)
        block = RowBlock(job, top, count, row_scale, packed, out)
        add_block(&block)
        top += count
        if (interrupted(a.env, packed_gram_cost(a, request.first) * count / a.rows) if part == 0
                else halted(a.env)):
            return


cdef void collect_gram(GramJob* job) noexcept nogil:
    cdef const GramRequest* request = job.request
    cdef idx k = job.matrix.columns, i, j
    cdef double* scale = job.column_scale
    cdef double* out
    cdef char* row
    cdef int part
    for j in range(k):
        scale[j] = sqrt(job.unit) / scale[j]
    for i in range(request.first, k):
        out = request.out + i * request.stride
        clear(i + 1, out)
        for part in range(job.split.parts):
            row = job.workspace + part * job.part_bytes + (i - job.skipped) * job.padded * job.item
            if job.item == 8:
                add_scaled(i + 1, 1, <double*> row, out)
                continue
            for j in range(i + 1):
                out[j] += (<float*> row)[j] * scale[i] * scale[j]


cdef void choose_gram_kernel(GramJob* job) noexcept nogil:
    """The BLAS is as fast for a wide matrix, but its threads would spin on the helpers' cores."""
    cdef Matrix* a = job.matrix
    cdef double cost = packed_gram_cost(a, job.request.first)
    cdef idx k = a.columns, added = k - job.request.first
    cdef double sum_bytes = <double> k * added * job.item
    job.tiles = &kernels.float32 if job.item == 4 else &kernels.float64
    job.split = job.bands = Split(1, 1)
    if not job.tiles.gram_of_rows or sum_bytes > MOST_TILED_BYTES or not uses("Gram kernel"):
        job.tiles = NULL
    elif sum_bytes <= 8 * NARROW * NARROW:
        job.split = split_work(a.env, cost, INFINITY, a.rows)
    elif uses("Gram bands"):
        job.bands = split_work(a.env, cost, BAND_SHARE * cost, added)
    if k > NARROW and job.split.parts == job.bands.parts == 1:
        job.tiles = NULL


cdef bint packed_gram(Matrix* a, const GramRequest* request, Buffer* buffer) noexcept nogil:
    cdef GramJob job
    cdef idx k = a.columns, j
    cdef bint single = request.single
    job.matrix = a
    job.request = request
    job.item = 4 if single else 8
    job.padded = round_up(k, 16)
    choose_gram_kernel(&job)
    job.skipped = request.first // 8 * 8 if job.tiles else request.first
    job.block = (BLAS_GRAM_BLOCK if not job.tiles else ROW_TILE_BLOCK if a.by_rows
                 else COLUMN_TILE_BYTES // job.item * (1 + (k < FEW_TILE_COLUMNS)))
    job.block = min(job.block, a.rows)
    # An odd number of cache lines apart, so that lines do not compete for one cache set.
    job.lead = (job.padded if a.by_rows else round_up(job.block, 16)) * job.item | 64
    job.packed_bytes = job.lead * (job.block if a.by_rows else job.padded)
    job.lead //= job.item
    job.sum_bytes = job.padded * job.item * (job.padded - job.skipped) if single or job.tiles else 0
    job.part_bytes = round_up(job.sum_bytes + job.packed_bytes + 8 * job.block, 64)
    job.centre = <double*> reserve(a.env, buffer, 16 * k + 64 + job.split.parts * job.part_bytes,
                                   1)
    if not job.centre:
        return False
    job.column_scale = job.centre + k
    job.workspace = <char*> (job.column_scale + k)
    job.workspace += -<size_t> job.workspace % 64
    job.unit = (request.total_weight / a.rows if single else 1) or 1
    for j in range(k):
        job.centre[j] = request.centre[j] if request.centre else 0
        job.column_scale[j] = 1 / request.norms[j] if single and request.norms[j] > 0 else 1
    run_parts(gram_part, &job, a.rows, job.split)
    if job.sum_bytes and not halted(a.env):
        collect_gram(&job)
    return single


cdef void row_gram(Matrix* self, const RowGramRequest* request, double* line) noexcept nogil:
    cdef const double* centre = request.centre
    cdef idx n = self.columns, i, j
    if self.row_gram and uses("blocked row Gram"):
        self.row_gram(self, request)
        return
    for i in range(self.rows):
        if interrupted(self.env, self.cost):
            return
        read_row(self, i, line)
        if centre:
            add_scaled(n, -1, centre, line)
        if request.weights:
            for j in range(n):
                line[j] *= request.weights[j]
        if self.focus:
            self.focus(self, line, 1)
        fill(i + 1, -dot(n, centre, line) if centre else 0, request.out + i * request.stride)
        self.multiply(self, line, 0, i + 1, request.out + i * request.stride)


cdef double row_gram_cost(Matrix* self) noexcept nogil:
    if self.row_gram:
        return dense_gram_cost(self.cost, self.columns, self.rows, 0)
    return self.rows * (self.cost / 2 + self.columns)
