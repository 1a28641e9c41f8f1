# A sweep whose threads share the columns of a wide column-major matrix. Ranges of rows would cut
# each column into short pieces, and need a copy of the longer vector.

cdef struct Slabs:
    Sweep product  # one of the two
    double* planes  # of x or of the adjoint, slab after slab
    double* copies  # of eta, for each part after the first


cdef void sweep_slab(void* context, int part, idx first, idx end) noexcept nogil:
    cdef Slabs* self = <Slabs*> context
    cdef Sweep job = self.product
    cdef idx m = job.matrix.rows, n = job.matrix.columns, count = end - first, plane
    cdef double* own = self.planes + first * job.planes
    cdef Dense slab = dense_slab(<Dense*> job.matrix, first, count)
    job.matrix = &slab.base
    if job.out:
        job.out = own
        sweep_part(&job, 0, 0, m)
        for plane in range(job.planes):
            copy(count, own + plane * count, self.product.out + plane * n + first)
        return
    for plane in range(job.planes):
        copy(count, job.x + plane * n + first, own + plane * count)
    job.x = own
    if part:
        job.eta = self.copies + (part - 1) * m * job.planes
    if slab.base.focus:
        slab.base.focus(&slab.base, own, job.planes)
    sweep_part(&job, 0, 0, m)


cdef double sweep_by_slabs(const Sweep* whole, Buffer* workspace, Split split) noexcept nogil:
    cdef Matrix* a = whole.matrix
    cdef idx size = a.rows * whole.planes
    cdef double result = 0
    cdef Slabs job
    cdef int part
    job.planes = scratch(a.env, workspace, a.columns * whole.planes + (split.parts - 1) * size)
    if not job.planes:
        return NAN
    job.copies = job.planes + a.columns * whole.planes
    job.product = whole[0]
    job.product.between = NULL
    if whole.x:
        job.product.out = NULL
        run_parts(sweep_slab, &job, a.columns, split)
        for part in range(1, split.parts):
            add_scaled(size, 1, job.copies + (part - 1) * size, whole.eta)
    if whole.between:
        result = whole.between(whole.context, 0, 0, a.rows)
    if whole.out:
        job.product.x, job.product.out = NULL, whole.out
        run_parts(sweep_slab, &job, a.columns, split)
    return result
