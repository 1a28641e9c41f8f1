# The dual's products, projection and prox gap for the commonest case: one grey image, with the same
# L1 weight and bounds on each pixel. Fused row by row, they take a third of the time.

cdef bint is_plain_image(Sum* self) noexcept nogil:
    cdef const MappedTerm* piece = self.pieces
    cdef const abf_separable* base = self.base.separable
    return (not piece.next and piece.grid and not piece.link.before and piece.grid.axes == 2
            and piece.grid.channels == 1 and base and base.is_uniform and not base.l2[0])


cdef inline Split split_image(Sum* self) noexcept nogil:
    return split_work(self.prox.env, 3 * machine.step_entry * self.prox.size, 0,
                      self.pieces.grid.lengths[0])


cdef void row_differences(Sum* self, idx row, double* out) noexcept nogil:
    """Of the gradient. The row below must be ready."""
    cdef const Grid* grid = self.pieces.grid
    cdef idx n = grid.size, columns = grid.lengths[1], first = row * columns
    cdef const double* x = self.dual.x + first
    cdef double factor = -1 / (self.dual.stretch * grid.alpha)
    if row + 1 < grid.lengths[0]:
        kernels.differences(columns, x, columns, factor, out + first)
    else:
        clear(columns, out + first)
    kernels.differences(columns - 1, x, 1, factor, out + n + first)
    out[n + first + columns - 1] = 0
    if grid.interior:
        out[first + columns - 1] = 0
        clear(columns if row + 1 == grid.lengths[0] else 0, out + n + first)


cdef struct ImageGradient:
    Sum* sum
    const double* y
    double* out


cdef void gradient_of_band(void* context, int part, idx first, idx end) noexcept nogil:
    """But for its last row. y stays zero across the border, so its last row and column stand in
    for those before the first."""
    cdef ImageGradient* job = <ImageGradient*> context
    cdef const Dual* dual = &job.sum.dual
    cdef const Grid* grid = job.sum.pieces.grid
    cdef const abf_separable* base = job.sum.base.separable
    cdef idx columns = grid.lengths[1], row
    for row in range(first, end):
        kernels.image_row(grid.size, columns, job.y + row * columns,
                          job.y + ((row or grid.lengths[0]) - 1) * columns, dual.z + row * columns,
                          dual.stretch * grid.alpha, dual.stretch * base.l1[0], base.lower[0],
                          base.upper[0], dual.x + row * columns)
        if row > first:
            row_differences(job.sum, row - 1, job.out)


cdef double image_gradient(void* context, const double* y, double* gradient) noexcept nogil:
    """Over alpha**2, which takes the place of a metric."""
    cdef Sum* self = <Sum*> context
    cdef ImageGradient job = ImageGradient(self, y, gradient)
    cdef idx rows = self.pieces.grid.lengths[0]
    cdef Split split = split_image(self)
    cdef int part
    run_parts(gradient_of_band, &job, rows, split)
    for part in range(split.parts):
        row_differences(self, rows * (part + 1) // split.parts - 1, gradient)
    return 0


cdef struct ImageStep:
    Sum* sum
    double step, momentum, carry


cdef void step_on_band(void* context, int part, idx first, idx end) noexcept nogil:
    cdef ImageStep* job = <ImageStep*> context
    cdef const Grid* grid = job.sum.pieces.grid
    kernels.step_pairs(grid.size, first * grid.lengths[1], end * grid.lengths[1],
                       &job.sum.dual.abf.v, job.step, job.momentum, job.carry, grid.isotropic)


cdef void image_step(void* context, double step, double momentum, double carry) noexcept nogil:
    cdef ImageStep job = ImageStep(<Sum*> context, step, momentum, carry)
    run_parts(step_on_band, &job, job.sum.pieces.grid.lengths[0], split_image(job.sum))


cdef DualProgress measure_image(Sum* self) noexcept nogil:
    cdef Grid* grid = self.pieces.grid
    cdef const Abf* abf = &self.dual.abf
    cdef double unit = square(grid.alpha) * self.dual.stretch
    cdef double value = unit * grid_value(&grid.norm, abf.v.gradient, INFINITY)
    return DualProgress(value + unit * dot(abf.size, abf.v.x, abf.v.gradient), value, 0, 0, 0,
                        False)


cdef void bind_image(Sum* self) noexcept nogil:
    cdef Abf* abf = &self.dual.abf
    abf.terms.f, abf.terms.fused_step = image_gradient, image_step
    abf.step = 1 / 8.0  # |D|**2 < 8
    abf_unit_metric(abf)
    self.dual.progress = measure_image
