cdef void smooth_init(Smooth* self, Env* env, idx features, idx width) noexcept nogil:
    self.env = env
    self.features = features
    self.width = width
    self.size = features * width
    self.floor = -INFINITY
    self.epsilon = DBL_EPSILON
    self.last.exact = True
    self.last.curvature = 1
    self.subset.gram_copies = 1
    self.last.intercept = doubles(env, 2 * width)
    self.intercept.offset = self.last.intercept + width if self.last.intercept else NULL


cdef inline double with_ridge(Smooth* self, idx n, const double* x, double* gradient,
                              double value) noexcept nogil:
    if self.ridge:
        add_scaled(n, self.ridge, x, gradient)
        value += self.ridge / 2 * dot(n, x, x)
    return value


cdef double evaluate(void* context, const double* x, double* gradient) noexcept nogil:
    cdef Evaluator* self = <Evaluator*> context
    cdef Smooth* f = self.f
    self.count += 1
    return with_ridge(f, f.size, x, gradient, f.evaluate(f, x, gradient, self.precision))


cdef double evaluate_selected(Evaluator* self, idx size, const double* x,
                              double* gradient) noexcept nogil:
    cdef Smooth* f = self.f
    self.count += 1
    return with_ridge(f, size, x, gradient, f.subset.evaluate(f, x, gradient, self.precision))


cdef double smooth_lipschitz(Smooth* self) noexcept nogil:
    return self.lipschitz(self) + self.ridge if self.lipschitz else INFINITY


cdef double magnitude_of(Smooth* self, const double* x) noexcept nogil:
    cdef idx j, k
    cdef double result = 0
    if self.width == 1:
        return kernels.absolute_dot(self.size, self.columns.raw_norms, x)
    for j in range(self.features):
        for k in range(self.width):
            result += self.columns.raw_norms[j] * fabs(x[j * self.width + k])
    return result


cdef bint cancels(Smooth* self, const double* x) noexcept nogil:
    """Whether the terms of A x dwarf the slope of the loss, as that was last measured."""
    return self.last.curvature * magnitude_of(self, x) > LARGE_CANCELLATION * self.last.slope_norm


cdef void write_intercept(Smooth* self, const double* x, const double* held,
                          double* out) noexcept nogil:
    cdef idx j, k, width = self.width, counted = 0
    cdef idx n = self.features if self.intercept.shifts and self.intercept.is_fitted else 0
    cdef double common = 0
    copy(width, held, out)
    j = next_nonzero(n, self.intercept.shifts, 0)
    while j < n:
        add_scaled(width, -self.intercept.shifts[j], x + j * width, out)
        j = next_nonzero(n, self.intercept.shifts, j + 1)
    if self.intercept.is_relative:
        for k in range(width):
            if not self.intercept.offset[k]:
                common += out[k]
                counted += 1
    for k in range(width):
        out[k] += self.intercept.offset[k] - ratio_of(common, counted)


cdef double intercept_rounding(Smooth* self, const double* x) noexcept nogil:
    cdef double size = 0
    cdef idx j
    if not self.intercept.shifts or not self.intercept.is_fitted or not count_nonzero(
            self.features, self.intercept.shifts):
        return 0
    for j in range(self.features):
        size += fabs(self.intercept.shifts[j]) * largest_magnitude(self.width, x + j * self.width)
    return DBL_EPSILON * size


cdef idx smallest_column(Smooth* self) noexcept nogil:
    cdef const double* norms = self.columns.norms
    cdef double least = INFINITY
    cdef idx j, smallest = 0
    for j in range(self.features):
        if 0 < norms[j] < least:
            least, smallest = norms[j], j
    return smallest


cdef bint is_linear(Smooth* self) noexcept nogil:
    return self.columns.norms and not self.ridge and not count_nonzero(self.features,
                                                                       self.columns.norms)


cdef bint is_constant(Smooth* self) noexcept nogil:
    return self.columns.has_zeros and is_linear(self)


cdef void clear_zero_columns(Smooth* self, const idx* features, idx count,
                             double* v) noexcept nogil:
    """Zeroes the rows of features whose column is zero. Centring leaves rounding there, and nothing
    would stop a solver from following it."""
    cdef idx j
    if self.columns.has_zeros:
        for j in range(count):
            if self.columns.norms[features[j] if features else j] == 0:
                clear(self.width, v + j * self.width)
