# The quadratic model of f on the working set: slope' d + d' H d / 2, with d = x - anchor.
# H is applied through a Gram matrix, which grows by new columns only, or through f itself.


cdef bint model_resize(Model* self, idx features) noexcept nogil:
    self.size = features * self.f.width
    self.order = self.size // self.f.gram_copies
    self.anchor = scratch(self.f.env, &self.storage, 5 * self.size)
    if not self.anchor:
        return False
    self.slope = self.anchor + self.size
    self.offset = self.slope + self.size
    self.trial = self.offset + self.size
    self.trial_slope = self.trial + self.size
    return True


cdef inline bint gram_fits(Model* self) noexcept nogil:
    return (self.order <= MAX_GRAM_ORDER or not self.f.curve) and not self.gram_refused


cdef inline double gram_product_cost(Model* self) noexcept nogil:
    return 30 + 0.7 * streaming_cost(8.0 * self.order * self.order) * sqrt(
        <double> self.f.gram_copies)


cdef inline double product_cost(Model* self) noexcept nogil:
    return gram_product_cost(self) if self.uses_gram else self.costs.product


cdef double* grown_square(Env* env, double* old, idx old_stride, idx kept,
                          idx stride) noexcept nogil:
    """A larger square matrix with the old leading block, or null if memory is short."""
    cdef double* grown = <double*> try_allocate(env, stride * stride, sizeof(double), False)
    cdef idx i
    if grown:
        for i in range(kept):
            copy(kept, old + i * old_stride, grown + i * stride)
        release(env, old)
    return grown


cdef inline idx roomy_stride(idx needed, idx most) noexcept nogil:
    # An odd number of cache lines, so that a column does not fall into one cache set.
    return (max(needed, min(max(needed + needed // 2, 64), most, <idx> MAX_GRAM_ORDER)) + 7
            ) // 8 * 8 | 8


cdef void clear_idle_entries(Model* self) noexcept nogil:
    cdef idx span = self.f.width // self.f.gram_copies, i, j
    for j in range(self.order):
        if self.f.norms[self.features[j // span]] == 0:
            if j >= self.built:
                clear(j + 1, self.gram + j * self.stride)
            for i in range(max(j, self.built), self.order):
                self.gram[i * self.stride + j] = 0


cdef bint complete_gram(Model* self) noexcept nogil:
    cdef Smooth* f = self.f
    cdef idx i, stride
    cdef double* grown
    if self.built == self.order:
        return True
    if self.order > self.stride:
        stride = roomy_stride(self.order, f.size // f.gram_copies)
        grown = grown_square(f.env, self.gram, self.stride, self.built, stride)
        if not grown:
            self.gram_refused = True
            if not f.curve:
                out_of_memory(f.env)
            return False
        self.gram, self.stride = grown, stride
    # Single precision halves the cost. Its error only slows the rounds, by about one.
    cdef bint single = not self.needs_double and self.costs.gram > max(
        2e4, 3 * f.cost if f.is_quadratic and self.tol < 1e-5 else 0)
    single = f.gram(f, self.built, single, self.gram, self.stride)
    if halted(f.env):
        return False
    self.is_rough = single or (self.is_rough and self.built)
    if f.has_idle:
        clear_idle_entries(self)
    mirror_rows(self.gram, self.stride, self.built, self.order)
    for i in range(self.built, self.order):
        self.gram[i * self.stride + i] *= 1 + 1e-6 * single
        self.gram[i * self.stride + i] += f.ridge
    self.built = self.order
    self.costs.gram = 0
    self.uses_gram = gram_product_cost(self) < self.costs.product
    return True


cdef void choose_product(Model* self) noexcept nogil:
    """Builds the Gram matrix now if some thirty iterations would repay it."""
    cdef Smooth* f = self.f
    f.costs(f, self.built, &self.costs)
    if not self.built:
        self.rebuild_cost = self.costs.gram
    if self.built == self.order:
        self.costs.gram = 0
    self.uses_gram = self.gram == f.whole_gram != NULL or gram_fits(self) and (
        self.costs.gram <= 30 * (self.costs.product - gram_product_cost(self))) and complete_gram(self)


cdef void floor_diagonal(Model* self, double* diagonal) noexcept nogil:
    """Where the loss is flat on all of a column's rows, the column's norm gives the scale."""
    cdef Smooth* f = self.f
    cdef idx i
    cdef double steepest = 0, squares
    for i in range(self.size):
        squares = square(f.norms[self.features[i // f.width]])
        if squares > 0:
            steepest = max(steepest, diagonal[i] / squares)
    for i in range(self.size):
        diagonal[i] = max(diagonal[i], 1e-6 * (steepest or 1)
                          * square(f.norms[self.features[i // f.width]]))


cdef void model_diagonal(Model* self, double* out) noexcept nogil:
    cdef idx i, copies = self.f.gram_copies
    if self.built == self.order:
        for i in range(self.order):
            fill(copies, self.gram[i * self.stride + i], out + i * copies)
    else:
        self.f.diagonal(self.f, out)
        for i in range(self.size):
            out[i] += self.f.ridge
    if not self.f.is_quadratic:
        floor_diagonal(self, out)


cdef void shrink_gram(Model* self, const idx* kept, idx count) noexcept nogil:
    """Keeps the features at the increasing positions `kept`."""
    cdef idx span = self.f.width // self.f.gram_copies, i, k, valid = 0
    while valid < count and kept[valid] * span < self.built:
        valid += 1
    for i in range(valid):
        for k in range(span):
            gather(kept, valid, span, self.gram + (kept[i] * span + k) * self.stride,
                   self.gram + (i * span + k) * self.stride)
    self.built = valid * span


cdef double model_gradient(void* context, const double* x, double* gradient) noexcept nogil:
    """An Oracle. ABF steers by gradients alone, so the value is left to model_change."""
    cdef Model* self = <Model*> context
    cdef Smooth* f = self.f
    cdef idx i, n = self.size, copies = f.gram_copies
    cdef double* d = self.offset
    cdef const double* anchor = self.anchor
    cdef abf_lines gram
    for i in range(n):
        d[i] = x[i] - anchor[i]
    if not self.uses_gram:
        f.curve(f, d, gradient)
        add_scaled(n, 1, self.slope, gradient)
        if f.ridge:
            add_scaled(n, f.ridge, d, gradient)
        return 0
    copy(n, self.slope, gradient)
    if copies > 1:  # gradient += gram @ d, as row-major matrices
        gemm(False, b"N", b"N", copies, self.order, self.order, d, copies, self.gram,
             self.stride, 1, gradient, copies)
    else:
        gram.values = self.gram
        gram.stride = self.stride
        kernels.float64.combine(gram, NULL, n, n, d, gradient)
    return 0


cdef double model_change(Model* self, const double* x, const double* gradient) noexcept nogil:
    cdef idx i
    cdef double result = 0
    for i in range(self.size):
        result += (x[i] - self.anchor[i]) * (gradient[i] + self.slope[i])
    return result / 2


cdef bint update_by_secant(Model* self) noexcept nogil:
    """A scaled BFGS update for the step from the anchor to `trial`, whose gradient is in
    `trial_slope`. It spares a new Gram matrix. Overwrites `offset` and the anchor's slope."""
    cdef idx n = self.size, i, j
    cdef double* step = self.offset
    cdef double* change = self.slope
    cdef double* curved = self.anchor
    cdef double* row
    cdef abf_lines gram = abf_lines(self.gram, self.stride)
    for i in range(n):
        step[i] = self.trial[i] - self.anchor[i]
        change[i] = self.trial_slope[i] - self.slope[i]
    clear(n, curved)
    kernels.float64.combine(gram, NULL, n, n, step, curved)
    cdef double modelled = dot(n, step, curved), observed = dot(n, step, change)
    if not 0.05 * modelled < observed < 20 * modelled:
        return False
    cdef double factor = sqrt(observed / modelled), down, up
    for i in range(n):
        row = self.gram + i * self.stride
        down = factor * curved[i] / modelled
        up = change[i] / observed
        for j in range(n):
            row[j] = factor * row[j] - down * curved[j] + up * change[j]
    return True
