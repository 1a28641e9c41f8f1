# Products with a linear model's Hessian on all features, for `curve_all`.

cdef inline double dependence_noise(Smooth* f, const double* d) noexcept nogil:
    return f.last.curvature * square(DEPENDENT * f.epsilon * magnitude_of(f, d))


cdef bint loss_is_flat(Smooth* f, const double* d, double* work) noexcept nogil:
    cdef Bend bend = f.curve_all(f, d, ALL_DIGITS, work)
    return dot(f.size, d, work) <= bend.noise


cdef double largest_stretch(LinearModel* self, const double* v) noexcept nogil:
    """Of the rows that have curvature. A loss that couples entries of eta sees only the differences
    of their moves."""
    cdef Loss* loss = &self.loss
    cdef const double* curvature = self.frozen_state if loss.curve else self.frozen
    cdef double most = 0, low = INFINITY, high = -INFINITY
    cdef idx i, plane, at
    for i in range(loss.rows):
        if not loss.couples_rows:
            low = INFINITY if loss.curve else 0
            high = -low
        for plane in range(loss.planes):
            at = plane * loss.rows + i
            if weight_of(loss, i) and (loss.couples_rows or curvature[at]):
                low, high = min(low, v[at]), max(high, v[at])
        if low < high:
            most = max(most, loss.stretch(loss, i, self.eta[i], v[i]) if loss.stretch
                       else (high - low) / TRUSTED_MOVE)
    return most


cdef void subtract_likeliest(LinearModel* self, double* v) noexcept nogil:
    """A move that all classes share changes nothing. Measured from the likeliest class of each row,
    the product keeps its digits as that probability nears 1."""
    cdef idx m = self.loss.rows, planes = self.loss.planes, likeliest, plane, i
    cdef double shared
    for i in range(m):
        likeliest = i
        for plane in range(1, planes):
            if self.frozen_state[plane * m + i] > self.frozen_state[likeliest]:
                likeliest = plane * m + i
        shared = v[likeliest]
        for plane in range(planes):
            v[plane * m + i] -= shared


cdef void weigh_moves(LinearModel* self, double* v, const double* shift,
                      double* sums) noexcept nogil:
    """Adds a shift per plane to v, and writes W v behind it and the sum of each of its planes."""
    cdef idx m = self.loss.rows, planes = self.loss.planes, plane, i
    cdef double* curved = v + m * planes
    cdef Curving job = Curving(self, v, curved, NULL, NULL)
    for plane in range(planes):
        for i in range(m):
            v[plane * m + i] += shift[plane]
    if self.loss.curve and not self.loss.couples_rows:
        subtract_likeliest(self, v)
    for plane in range(planes):
        for i in range(m):
            curved[plane * m + i] = v[plane * m + i] * (self.frozen[i] if self.frozen else 1)
    if self.loss.curve:
        curve_rows(&job, 0, 0, m)
    for plane in range(planes):
        sums[plane] = total(m, curved + plane * m)


cdef double curve_planes(LinearModel* self, const double* d, const double* shift, double* out,
                         double* sums) noexcept nogil:
    """`sums` may be `shift`. Returns the stretch."""
    cdef idx m = self.loss.rows, n = self.base.features, planes = self.loss.planes, plane
    cdef double* v = scratch(self.base.env, &self.row_buffer, 2 * m * planes)
    if self.base.env.error.code:
        return NAN
    multiply_planes(self, self.matrix, planes, d, v)
    weigh_moves(self, v, shift, sums)
    # The intercept moves so that they vanish. Unless `shift` was its move already, one step leaves
    # rounding of that size, which the mean of a column would magnify.
    if self.fits_intercept:
        for _ in range(1 if self.loss.is_squares else 2):
            for plane in range(planes):
                sums[plane] /= -1 if self.loss.curve else -(self.frozen_total or 1)
            if self.loss.curve:
                cholesky_solve(planes, self.intercept_hessian, sums)
            weigh_moves(self, v, sums, sums)
    adjoint_planes(self, self.matrix, planes, v + m * planes, out)
    for plane in range(planes):
        add_scaled(n, -sums[plane], self.centre, out + plane * n)
    return 0 if self.loss.is_squares else largest_stretch(self, v)


cdef Bend linear_curve_all(Smooth* base, const double* d, Precision precision,
                           double* out) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef idx n = base.features, planes = base.width, plane
    cdef double* by_planes = scratch(base.env, &self.plane_buffer, 2 * base.size + planes)
    cdef Bend bend = Bend(dependence_noise(base, d), 0)
    if not by_planes:
        return bend
    cdef double* result = by_planes + base.size
    cdef double* shift = result + base.size
    transpose(n, planes, d, by_planes)
    if base.whole_gram and precision < ALL_DIGITS:
        bend.noise /= DEPENDENT * base.epsilon
        clear(base.size, result)
        for plane in range(planes):
            kernels.float64.combine(abf_lines(base.whole_gram, n), NULL, n, n,
                                    by_planes + plane * n, result + plane * n)
    else:
        for plane in range(planes):
            shift[plane] = -dot(n, self.centre, by_planes + plane * n)
        bend.stretch = curve_planes(self, by_planes, shift, result, shift)
    transpose(planes, n, result, out)
    clear_idle(base, NULL, n, out)
    return bend
