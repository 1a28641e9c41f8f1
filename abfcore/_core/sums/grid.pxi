# Total variation on a grid of any rank, as a norm of alpha times its forward differences. Those are
# an output like x for each axis, with zeros at its far edge, or if `interior` at all of them.

cdef enum:
    MAX_AXES = 40  # longer than 1: no array has more

cdef struct Grid:
    Prox norm  # of the differences. It has no `apply`: see project_on_dual_ball.
    double alpha
    bint isotropic, interior
    idx size, axes
    idx lengths[MAX_AXES]
    idx strides[MAX_AXES]
    idx channels, channel_stride  # 1 and 1 if it has none
    double* lengths_at  # scratch space per entry of x


cdef void clear_far_edges(const Grid* self, idx own_axis, double* u) noexcept nogil:
    """Of the differences along one axis."""
    cdef idx axis, slab, stride, span
    for axis in range(self.axes):
        if self.interior or axis == own_axis:
            stride = self.strides[axis]
            span = self.lengths[axis] * stride
            for slab in range(1, self.size // span + 1):
                clear(stride, u + slab * span - stride)


cdef bint has_difference(const Grid* self, idx own_axis, idx i) noexcept nogil:
    cdef idx axis
    for axis in range(self.axes):
        if (self.interior or axis == own_axis) and (
                i // self.strides[axis] % self.lengths[axis] + 1 == self.lengths[axis]):
            return False
    return True


cdef void grid_forward(const Grid* self, const double* x, double* out) noexcept nogil:
    cdef idx axis
    for axis in range(self.axes):
        kernels.differences(self.size - self.strides[axis], x, self.strides[axis], self.alpha, out)
        clear_far_edges(self, axis, out)
        out += self.size


cdef void grid_adjoint(const Grid* self, const double* y, double* out) noexcept nogil:
    cdef const double* own
    cdef idx axis, slab, stride, span
    for axis in range(self.axes):
        own, stride = y + axis * self.size, self.strides[axis]
        if self.interior:
            copy(self.size, own, self.lengths_at)
            clear_far_edges(self, axis, self.lengths_at)
            own = self.lengths_at
        span = self.lengths[axis] * stride
        for slab in range(self.size // span):
            add_scaled(span - stride, -self.alpha, own + slab * span, out + slab * span)
            add_scaled(span - stride, self.alpha, own + slab * span, out + slab * span + stride)


cdef void grid_row(const Grid* self, idx row, double value, Scatter* out) noexcept nogil:
    cdef idx axis = row // self.size, i = row % self.size
    if has_difference(self, axis, i):
        add_to_scatter(out, i, -self.alpha * value)
        add_to_scatter(out, i + self.strides[axis], self.alpha * value)


cdef double* squares_at_pixels(Grid* self, const double* u) noexcept nogil:
    """Over all axes and channels, at each entry of the pixel."""
    cdef double* out = self.lengths_at
    cdef idx n = self.size, stride = self.channel_stride, span = self.channels * stride, k, i, j
    cdef double* pixel
    cdef double squares
    clear(n, out)
    for k in range(self.axes):
        for i in range(n):
            out[i] += square(u[k * n + i])
    if self.channels > 1:
        for j in range(n // span):
            for i in range(stride):
                pixel, squares = out + j * span + i, 0
                for k in range(self.channels):
                    squares += pixel[k * stride]
                for k in range(self.channels):
                    pixel[k * stride] = squares
    return out


cdef double grid_value(Prox* norm, const double* u, double tolerance) noexcept nogil:
    cdef Grid* self = <Grid*> norm
    if not self.isotropic:
        return absolute_sum(norm.size, u)
    if self.axes == 2 and self.channels == 1:
        return kernels.pair_norms(self.size, u)
    kernels.square_roots(self.size, squares_at_pixels(self, u), 1, self.lengths_at)
    return total(self.size, self.lengths_at) / self.channels


cdef void project_on_dual_ball(Grid* self, const double* v, double* out) noexcept nogil:
    cdef idx n = self.size, k, i
    cdef double* factors
    if not self.isotropic:
        for i in range(self.norm.size):
            out[i] = max(-1.0, min(1.0, v[i]))
        return
    factors = squares_at_pixels(self, v)
    for i in range(n):
        factors[i] = 1 / sqrt(max(1.0, factors[i]))
    for k in range(self.axes):
        for i in range(n):
            out[k * n + i] = factors[i] * v[k * n + i]


cdef void grid_as_rows(Prox* norm, Rows* out) noexcept nogil:
    cdef Grid* self = <Grid*> norm
    cdef idx* entries = integers(norm.env, self.axes * self.channels)
    cdef idx channels = self.channels if self.isotropic else 1, count, i, axis, k
    if entries:
        for i in range(self.size):
            if i // self.channel_stride % channels:
                continue
            count = 0
            for axis in range(self.axes):
                if has_difference(self, axis, i):
                    for k in range(channels):
                        entries[count] = axis * self.size + i + k * self.channel_stride
                        count += 1
            for k in range(min(count, 1) if self.isotropic else count):
                add_norm_rows(out, 1, count if self.isotropic else 1, entries + k)
    release(norm.env, entries)


cdef void read_axes(Grid* self, idx rank, const double* sides, double channel_axis) noexcept nogil:
    cdef idx stride = self.size, k
    for k in range(rank):
        if not (sides[k] >= 1 and is_index(sides[k], stride + 1)) or stride % <idx> sides[k]:
            stride = 0
            break
        stride //= <idx> sides[k]
        if k == channel_axis:
            self.channels, self.channel_stride = <idx> sides[k], stride
        elif sides[k] > 1:
            self.lengths[self.axes], self.strides[self.axes] = <idx> sides[k], stride
            self.axes += 1
    if stride != 1:
        reject(self.norm.env, "shape", "does not match the size of x")
    if channel_axis != -1 and not is_index(channel_axis, rank):
        reject(self.norm.env, "channel_axis", "must be one of the axes of shape")


cdef Grid* new_grid(Params* params, idx size, idx width) noexcept nogil:
    cdef Grid* self = <Grid*> allocate(params.env, 1, sizeof(Grid))
    cdef const abf_param* shape = find_param(params, "shape")
    cdef double sides[2]
    if not self:
        return NULL
    sides[1] = scalar_param(params, "columns", width, FINITE)
    sides[0] = size / sides[1]
    self.norm.env, self.size, self.channels, self.channel_stride = params.env, size, 1, 1
    self.alpha = scalar_param(params, "alpha", REQUIRED, NONNEGATIVE)
    self.isotropic, self.interior = flag_param(params, "isotropic"), flag_param(params, "interior")
    read_axes(self, shape.count if shape else 2, shape.values if shape else sides,
              scalar_param(params, "channel_axis", -1, FINITE))
    self.lengths_at = doubles(params.env, size if self.isotropic or self.interior else 0)
    self.norm.size, self.norm.width = self.axes * size, 1
    self.norm.value, self.norm.as_rows = grid_value, grid_as_rows
    return NULL if params.env.error.code else self
