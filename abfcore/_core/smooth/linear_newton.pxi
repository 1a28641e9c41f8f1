# Products with a linear model's Hessian on all features, for `hessian.product`.

cdef inline double dependence_noise(Smooth* f, const double* d) noexcept nogil:
    return f.last.curvature * square(DEPENDENT * f.epsilon * magnitude_of(f, d))


cdef bint loss_is_flat(Smooth* f, const double* d, double* work) noexcept nogil:
    cdef ProductError error = f.hessian.product(f, d, ALL_DIGITS, work)
    return fabs(dot(f.size, d, work)) <= error.noise


cdef double largest_stretch(LinearModel* self, const double* v) noexcept nogil:
    """Of the rows that have curvature. A loss that couples entries of eta sees only the differences
    of their moves."""
    cdef Loss* loss = &self.loss
    cdef const double* curvature = self.frozen_state if loss.hessian_product else self.frozen
    cdef double most = 0, low = INFINITY, high = -INFINITY
    cdef idx i, output, at
    for i in range(loss.rows):
        if not loss.couples_rows:
            low = INFINITY if loss.hessian_product else 0
            high = -low
        for output in range(loss.outputs):
            at = output * loss.rows + i
            if weight_of(loss, i) and (loss.couples_rows or curvature[at]):
                low, high = min(low, v[at]), max(high, v[at])
        if low < high:
            most = max(most, loss.stretch(loss, i, self.eta[i], v[i]) if loss.stretch
                       else (high - low) / TRUSTED_MOVE)
    return most


cdef void subtract_shared_move(LinearModel* self, double* v) noexcept nogil:
    """A move that all classes share changes nothing. Measured from the likeliest class of each row,
    the product keeps its digits as that probability nears 1. Damping sees what is left, and is
    symmetric only if that has a mean of 0 under its weights."""
    cdef idx m = self.loss.rows, outputs = self.loss.outputs, likeliest, output, i
    cdef double shared, damping
    for i in range(m):
        likeliest, shared, damping = i, 0, 0
        for output in range(outputs):
            shared += self.frozen[output * m + i] * v[output * m + i]
            damping += self.frozen[output * m + i]
            if self.frozen_state[output * m + i] > self.frozen_state[likeliest]:
                likeliest = output * m + i
        shared = shared / damping if damping else v[likeliest]
        for output in range(outputs):
            v[output * m + i] -= shared


cdef void weigh_moves(LinearModel* self, double* v, const double* shift,
                      double* sums) noexcept nogil:
    """Adds a shift per output to v, and writes W v behind it and the sum of each of its outputs."""
    cdef idx m = self.loss.rows, outputs = self.loss.outputs, output, i
    cdef double* curved = v + m * outputs
    cdef CoupledProduct job = CoupledProduct(self, v, curved, NULL, NULL)
    for output in range(outputs):
        for i in range(m):
            v[output * m + i] += shift[output]
    if self.base.classes_are_relative:
        subtract_shared_move(self, v)
    for output in range(outputs):
        for i in range(m):
            curved[output * m + i] = v[output * m + i] * (self.frozen[i] if self.frozen else 1)
    if self.loss.hessian_product:
        weigh_coupled_rows(&job, 0, 0, m)
    for output in range(outputs):
        sums[output] = total(m, curved + output * m)


cdef double multiply_with_shifts(LinearModel* self, const double* d, const double* shift,
                                 double* out, double* sums) noexcept nogil:
    """`sums` may be `shift`. Returns the stretch."""
    cdef idx m = self.loss.rows, n = self.base.features, outputs = self.loss.outputs, output
    cdef double* v = scratch(self.base.env, &self.row_buffer, 2 * m * outputs)
    if self.base.env.error.code:
        return NAN
    multiply_outputs(self, self.matrix, outputs, d, v)
    weigh_moves(self, v, shift, sums)
    # The intercept moves so that they vanish. Unless `shift` was its move already, one step leaves
    # rounding of that size, which the mean of a column would magnify.
    if self.fits_intercept:
        for _ in range(1 if self.loss.is_squares else 2):
            for output in range(outputs):
                sums[output] /= -1 if self.loss.hessian_product else -(self.frozen_total or 1)
            if self.loss.hessian_product:
                cholesky_solve(outputs, self.intercept_hessian, sums)
            weigh_moves(self, v, sums, sums)
    adjoint_outputs(self, self.matrix, outputs, v + m * outputs, out)
    for output in range(outputs):
        add_scaled(n, -sums[output], self.centre, out + output * n)
    return 0 if self.loss.is_squares else largest_stretch(self, v)


cdef ProductError linear_hessian_product(Smooth* base, const double* d, Precision precision,
                                         double* out) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef idx n = base.features, outputs = base.width, output
    cdef double* by_outputs = scratch(base.env, &self.output_buffer, 2 * base.size + outputs)
    cdef ProductError error = ProductError(dependence_noise(base, d), 0)
    if not by_outputs:
        return error
    cdef double* result = by_outputs + base.size
    cdef double* shift = result + base.size
    transpose(n, outputs, d, by_outputs)
    if base.subset.full_gram and precision < ALL_DIGITS:
        error.noise /= DEPENDENT * base.epsilon
        clear(base.size, result)
        for output in range(outputs):
            kernels.float64.combine(abf_lines(base.subset.full_gram, n), NULL, n, n,
                                    by_outputs + output * n, result + output * n)
    else:
        for output in range(outputs):
            shift[output] = -dot(n, self.centre, by_outputs + output * n)
        error.stretch = multiply_with_shifts(self, by_outputs, shift, result, shift)
    transpose(outputs, n, result, out)
    clear_zero_columns(base, NULL, n, out)
    return error
