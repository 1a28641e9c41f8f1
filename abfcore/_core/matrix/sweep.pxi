cdef struct Sweep:
    Matrix* matrix
    idx planes
    const double* x  # null: skip the product
    double* eta
    RowFunction between  # may be null
    void* context
    const double* r
    double* out  # null: skip the adjoint
    int parts
    double* partial  # a copy of out for each part after the first
    double sums[MAX_PARTS]


cdef void sweep_part(void* context, int part) noexcept nogil:
    cdef Sweep* self = <Sweep*> context
    cdef Matrix* a = self.matrix
    cdef idx m = a.rows, n = a.columns, count, plane
    cdef idx first = m * part // self.parts, end = m * (part + 1) // self.parts
    cdef double* out = self.out
    cdef double result = 0
    cdef bint overlaps = a.overlap != NULL and self.x and out and self.planes == 1
    cdef bint multiplied = False
    if out:
        if part:
            out = self.partial + (part - 1) * n * self.planes
        clear(n * self.planes, out)
    while first < end:
        count = min(a.block_rows, end - first)
        if self.x and not multiplied:
            for plane in range(self.planes):
                clear(count, self.eta + plane * m + first)
                a.multiply(a, self.x + plane * n, first, count, self.eta + plane * m + first)
        if self.between:
            result += self.between(self.context, first, count)
        multiplied = overlaps and first + 2 * count <= end and a.overlap(
            a, self.r + first, first, out, self.x, self.eta + first + count)
        if out and not multiplied:
            for plane in range(self.planes):
                a.adjoint(a, self.r + plane * m + first, first, count, out + plane * n)
        first += count
    self.sums[part] = result


cdef double sweep(Matrix* a, Buffer* workspace, idx planes, const double* x, double* eta,
                  RowFunction between, void* context, const double* r,
                  double* out) noexcept nogil:
    cdef Sweep job
    cdef int part
    cdef idx size = a.columns * planes
    job.matrix = a
    job.planes = planes
    job.x = x
    job.eta = eta
    job.between = between
    job.context = context
    job.r = r
    job.out = out
    job.parts = threads_for(a, a.cost) if a.shares_rows else 1
    if x and a.focus:
        a.focus(a, x, planes)
    if job.parts > 1:
        job.partial = scratch(a.env, workspace, (job.parts - 1) * size)
        if not job.partial:
            return NAN
    run_parts(sweep_part, &job, job.parts)
    if out:
        for part in range(1, job.parts):
            add_scaled(size, 1, job.partial + (part - 1) * size, out)
    return total(job.parts, job.sums)
