# The care of the model's Gram matrix.

cdef inline double gram_product_cost(Model* self) noexcept nogil:
    cdef double reading = streaming_cost(<double> sizeof(double) * self.order * self.order)
    if self.f.subset.gram_copies > 1:
        return machine.call + max(reading, gemm_cost(<double> self.order * self.size))
    return machine.call + GRAM_STREAMING * reading


cdef double product_cost(Model* self) noexcept nogil:
    return gram_product_cost(self) if self.uses_gram else self.costs.product


cdef void add_gram_product(Model* self, const double* d, double* out) noexcept nogil:
    cdef idx copies = self.f.subset.gram_copies, n = self.size
    if copies > 1:  # as row-major matrices
        gemm(False, b"N", b"N", copies, self.order, self.order, d, copies, self.gram, self.stride,
             1, out, copies)
    elif uses("Gram product kernel"):  # which skips the zeros of d
        kernels.float64.combine(abf_lines(self.gram, self.stride), NULL, n, n, d, out)
    else:
        gemv(False, n, n, self.gram, self.stride, d, out)


cdef void add_gram_row(Model* self, idx i, double factor, double* out) noexcept nogil:
    cdef idx copies = self.f.subset.gram_copies, j
    cdef const double* row = self.gram + i // copies * self.stride
    if copies == 1:
        add_scaled(self.order, factor, row, out)
    else:
        for j in range(self.order):
            out[j * copies + i % copies] += factor * row[j]


cdef void drop_gram(Model* self) noexcept nogil:
    self.edition += 1
    if not self.gram or self.gram != self.f.subset.full_gram:  # a borrowed one never goes stale
        self.built = 0
    self.is_float32 = False
    clear_factor(&self.factor)


cdef void allow_single_precision(Model* self, bint allowed) noexcept nogil:
    self.needs_double = not allowed
    if self.is_float32 and not allowed:
        drop_gram(self)


cdef void borrow_full_gram(Model* self) noexcept nogil:
    drop_gram(self)
    release(self.f.env, self.gram)
    self.gram = <double*> self.f.subset.full_gram
    self.stride = self.built = self.f.features


cdef void clear_zero_rows(Model* self) noexcept nogil:
    cdef idx span = self.f.width // self.f.subset.gram_copies, i, j
    for j in range(self.order):
        if self.f.columns.norms[self.features[j // span]] == 0:
            if j >= self.built:
                clear(j + 1, self.gram + j * self.stride)
            for i in range(max(j, self.built), self.order):
                self.gram[i * self.stride + j] = 0


cdef bint grow_gram(Model* self) noexcept nogil:
    cdef Smooth* f = self.f
    cdef idx stride = padded_stride(self.order, f.size // f.subset.gram_copies)
    cdef double* grown = grown_square(f.env, self.gram, self.stride, self.built, stride)
    if grown:
        self.gram, self.stride = grown, stride
    else:
        self.gram_refused = True
        if not f.subset.product:
            out_of_memory(f.env)
    return grown != NULL


cdef bint single_precision_pays(Model* self) noexcept nogil:
    cdef bint costs_a_round = self.f.is_quadratic and self.tol < LOOSE_TOL
    return not self.needs_double and self.costs.gram > max(CHEAP_GRAM,
                                                           ROUND_COST * self.f.cost if costs_a_round
                                                           else 0) and uses("float32 Gram matrix")


cdef bint complete_gram(Model* self) noexcept nogil:
    cdef Smooth* f = self.f
    cdef idx i
    if gram_is_complete(self):
        return True
    if self.order > self.stride and not grow_gram(self):
        return False
    cdef bint single = f.subset.gram(f, self.built, single_precision_pays(self), self.gram,
                                     self.stride)
    if halted(f.env):
        return False
    self.is_float32 = single or (self.is_float32 and self.built)
    if f.columns.has_zeros:
        clear_zero_rows(self)
    mirror_rows(self.gram, self.stride, self.built, self.order)
    for i in range(self.built, self.order):
        self.gram[i * self.stride + i] *= 1 + SINGLE_ROUNDING * single
        self.gram[i * self.stride + i] += f.ridge
    self.built = self.order
    self.costs.gram = 0
    self.uses_gram = gram_product_cost(self) < self.costs.product
    return True


cdef void note_pace(Model* self, double before, double after) noexcept nogil:
    if self.products and self.f.is_quadratic and 0 < after < before < INFINITY:
        self.pace = self.products / log(before / after)


cdef double expected_products(Model* self, bint is_whole, double contraction) noexcept nogil:
    cdef double least = (WHOLE_REPAYMENT if is_whole else
                         QUADRATIC_REPAYMENT if self.f.is_quadratic else NEWTON_REPAYMENT)
    if contraction and not gram_is_complete(self):
        return max(least, (self.pace or USUAL_PACE) * -log(contraction))
    return max(least, self.usual_products)


cdef void choose_product(Model* self, bint may_be_float32, bint is_whole,
                         double contraction) noexcept nogil:
    cdef Smooth* f = self.f
    f.subset.costs(f, self.built, &self.costs)
    self.has_float32_product = (may_be_float32 and not self.needs_double
                                and 0 < (CHEAP_ROW_GRAM * self.costs.float32_product)
                                < self.costs.root_gram) and uses("float32 products")
    if self.has_float32_product:
        self.costs.product = self.costs.float32_product
    if not self.built:
        self.rebuild_cost = self.costs.gram
    if gram_is_complete(self):
        self.costs.gram = 0
    self.usual_products, self.products = self.products or self.usual_products, 0
    cdef double expected = expected_products(self, is_whole, contraction)
    cdef double saving = (self.costs.product - gram_product_cost(self)) * expected
    if self.has_float32_product and saving > 0:
        saving += self.costs.evaluation  # the price of the copy that such products read
    self.uses_gram = self.gram == f.subset.full_gram != NULL or (gram_fits(self) and self.costs.gram
                                                                 <= saving and uses("Gram matrix")
                                                                 and complete_gram(self))


cdef bint use_exact_products(Model* self) noexcept nogil:
    if self.uses_gram or not self.has_float32_product:
        return False
    self.has_float32_product = False
    self.f.subset.costs(self.f, self.built, &self.costs)
    return self.products > 0


cdef idx position_in(const idx* increasing, idx count, idx value) noexcept nogil:
    cdef idx low = 0, middle
    while count - low > 1:
        middle = (low + count) // 2
        if increasing[middle] <= value:
            low = middle
        else:
            count = middle
    return low


cdef void model_keep(Model* self, const idx* kept, idx count) noexcept nogil:
    cdef idx width = self.f.width, span = width // self.f.subset.gram_copies, i, k, valid = 0
    cdef idx* members = self.factor.members
    while valid < count and kept[valid] * span < self.built:
        valid += 1
    for i in range(valid):
        for k in range(span):
            gather(kept, valid, span, self.gram + (kept[i] * span + k) * self.stride,
                   self.gram + (i * span + k) * self.stride)
    self.built = valid * span
    for i in range(self.factor.count):
        members[i] = position_in(kept, count, members[i] // width) * width + members[i] % width


cdef bint update_by_bfgs(Model* self, const double* x, const double* gradient) noexcept nogil:
    cdef idx n = self.size, i, j
    cdef double* change = self.slope_change
    cdef double* curved = self.curved_offset
    cdef double* row
    if not self.uses_gram or self.rebuild_cost < max(CHEAP_GRAM,
                                                     UPDATE_FROM * self.costs.evaluation):
        return False
    for i in range(n):
        self.offset[i] = x[i] - self.anchor[i]
        change[i] = gradient[i] - self.slope[i]
    clear(n, curved)
    add_gram_product(self, self.offset, curved)
    cdef double modelled = dot(n, self.offset, curved), observed = dot(n, self.offset, change)
    if not LEAST_AGREEMENT * modelled < observed < modelled / LEAST_AGREEMENT:
        return False
    cdef double factor = sqrt(observed / modelled), down, up
    for i in range(n):
        row = self.gram + i * self.stride
        down = factor * curved[i] / modelled
        up = change[i] / observed
        for j in range(n):
            row[j] = factor * row[j] - down * curved[j] + up * change[j]
    self.edition += 1
    clear_factor(&self.factor)
    return True
