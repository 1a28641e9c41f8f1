# The means and norms of a linear model's columns.

cdef void set_raw_norms(LinearModel* self) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef double error_of_mean = 8 * base.epsilon + DBL_EPSILON * min(self.loss.rows, 100000)
    cdef idx j
    if self.fits_intercept:
        for j in range(base.features):
            base.raw_norms[j] = sqrt(square(base.norms[j])
                                     + self.total_weight * square(self.centre[j]))
            if base.norms[j] <= error_of_mean * base.raw_norms[j]:  # a constant column
                base.norms[j] = 0
    base.has_idle = count_nonzero(base.features, base.norms) < base.features


cdef double pool_probes(idx n, double* squares, int probes, double limit) noexcept nogil:
    """Replaces estimates by their mean unless their spread, relative to the sampling variance
    2 / probes, exceeds the limit or one is far smaller. Returns that spread."""
    cdef double mean = total(n, squares) / n, spread = 0, least = INFINITY
    cdef idx j
    for j in range(n):
        spread += square(squares[j] / mean - 1) * probes / (2 * n)
        least = min(least, squares[j])
    if limit == INFINITY or (spread <= limit and least > 0.01 * mean):
        fill(n, mean, squares)
    return spread


cdef void probe_norms(LinearModel* self, int probes) noexcept nogil:
    """For an operator: the mean square of A' r over random r estimates the squared norms."""
    cdef Smooth* base = &self.base
    cdef idx m = self.loss.rows, n = base.features, i, j
    cdef double* r = scratch(base.env, &self.row_buffer, m + n)
    cdef uint64_t seed = 3
    if not r:
        return
    cdef double* probed = r + m
    clear(n, base.norms)
    for _ in range(probes):
        fill_random(m, &seed, r)
        for i in range(m):
            r[i] *= sqrt(weight_of(&self.loss, i))
        adjoint_planes(self, self.matrix, 1, r, probed)
        add_scaled(n, -total(m, r), self.centre, probed)
        for j in range(n):
            base.norms[j] += square(probed[j]) / probes
        interrupted(base.env, self.matrix.cost)
    if probes == 1:
        base.norms_look_even = pool_probes(n, base.norms, 1, INFINITY) < 1.2
    elif n > 1000:  # neighbours are often alike, as within a band of a wavelet transform
        for j in range(0, n, 16):
            pool_probes(min(16, n - j), base.norms + j, probes, 2.5)
    for j in range(n):
        base.norms[j] = sqrt(base.norms[j])
    set_raw_norms(self)


cdef void linear_refine_norms(Smooth* base) noexcept nogil:
    probe_norms(<LinearModel*> base, 8)
    base.norms_are_rough = False


cdef void measure_centre(LinearModel* self) noexcept nogil:
    cdef idx i
    for i in range(self.loss.rows):
        self.slope[i] = weight_of(&self.loss, i) / self.total_weight
    adjoint_planes(self, self.matrix, 1, self.slope, self.centre)


cdef void confirm_constant_columns(LinearModel* self) noexcept nogil:
    """Sparse entries stored as several parts can make a column look constant. A product with a
    random vector is not fooled."""
    cdef Smooth* base = &self.base
    cdef idx m = self.loss.rows, i, j = 0
    cdef double* probed = self.shared.linear
    cdef uint64_t seed = 13
    while j < base.features and (base.norms[j] or not self.centre[j]):
        j += 1
    if j == base.features:
        return
    fill_random(m, &seed, self.eta)
    for i in range(m):
        self.eta[i] *= sqrt(weight_of(&self.loss, i))
    adjoint_planes(self, self.matrix, 1, self.eta, probed)
    add_scaled(base.features, -total(m, self.eta), self.centre, probed)
    for j in range(base.features):
        if not base.norms[j] and fabs(probed[j]) > 1e-9 * base.raw_norms[j]:
            base.norms[j] = base.raw_norms[j]


cdef int survey_columns(LinearModel* self) noexcept nogil:
    """Column norms and the gradient at 0 from one pass, which also finds NaN and inf."""
    cdef Smooth* base = &self.base
    cdef idx j, n = base.features
    if self.fits_intercept:
        measure_centre(self)
    copy(base.width, self.level, base.intercept)
    evaluate_planes(self, self.matrix, NULL, NULL, NULL)
    self.matrix.survey(self.matrix, self.loss.weights, self.centre if self.fits_intercept else NULL,
                       self.slope, base.norms, self.guess)
    if not isfinite(total(n, base.norms)):
        return reject(base.env, "A", "contains NaN or inf, or entries so large that their "
                      "squares overflow")
    for j in range(n):
        if base.norms[j] < 1e-290 and fabs(self.guess[j]) > 0 and not self.centre[j]:
            return reject(base.env, "A", "has a column so small that its squares underflow. "
                          "Rescale it")
        base.norms[j] = sqrt(base.norms[j])
    set_raw_norms(self)
    if base.has_idle and self.fits_intercept:
        confirm_constant_columns(self)
    return base.env.error.code


cdef int measure_columns(LinearModel* self, Params* params) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef idx n = base.features
    cdef const abf_param* known = find_param(params, "_survey")
    if known and known.count == 3 * n:
        copy(3 * n, known.values, self.centre)
        if self.fits_intercept:  # the intercept relies on it, and A may have changed since
            measure_centre(self)
    elif not self.matrix.survey:
        if check_adjoint(self.matrix, "A"):
            return base.env.error.code
        if self.fits_intercept:
            measure_centre(self)
        probe_norms(self, 1)
    elif survey_columns(self):
        return base.env.error.code
    set_raw_norms(self)
    base.norms_are_rough = not self.matrix.survey
    if base.norms_are_rough:  # an operator has no guess, so this note travels in its place
        base.norms_look_even |= self.guess[0] != 0
        self.guess[0] = base.norms_look_even
    self.has_guess = self.matrix.survey and base.width == 1
    return base.env.error.code
