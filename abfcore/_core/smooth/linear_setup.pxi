# Builds a linear model, and measures its columns.

cdef void normal_product(void* context, const double* v, double* out) noexcept nogil:
    """out = A' W A v, centred if there is an intercept"""
    cdef LinearModel* self = <LinearModel*> context
    cdef double* rows = <double*> self.row_buffer.data
    cdef double mean = dot(self.base.features, self.centre, v)
    cdef idx i
    multiply_planes(self, self.matrix, 1, v, rows)
    for i in range(self.loss.rows):
        rows[i] = weight_of(&self.loss, i) * (rows[i] - mean)
    adjoint_planes(self, self.matrix, 1, rows, out)
    add_scaled(self.base.features, -total(self.loss.rows, rows), self.centre, out)


cdef double linear_lipschitz(Smooth* base) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    if self.loss.max_curvature == INFINITY:
        return INFINITY
    if not scratch(base.env, &self.row_buffer, self.loss.rows):
        return NAN
    return self.loss.max_curvature * largest_eigenvalue(base.env, base.features, normal_product,
                                                        self, 2 * self.matrix.cost)


cdef bint pulls_both_ways(LinearModel* self) noexcept nogil:
    """Whether, in each plane, some row resists a very low eta and some row a very high one."""
    cdef idx m = self.loss.rows, plane, i
    cdef int side
    cdef bint resisted
    for side in range(-1, 2, 2):
        fill(m * self.loss.planes, 300 * side, self.eta)
        self.loss.evaluate(&self.loss, 0, m, self.eta, self.slope, self.curvature)
        for plane in range(self.loss.planes):
            resisted = False
            for i in range(plane * m, (plane + 1) * m):
                resisted |= side * self.slope[i] > 0
            if not resisted:
                return False
    return True


cdef void note_target(LinearModel* self) noexcept nogil:
    cdef Loss* loss = &self.loss
    cdef idx plane, i, m = loss.rows
    cdef const double* b
    cdef double correction
    self.base.floor = loss.floor
    self.base.intercept_recedes = (self.fits_intercept and loss.has_asymptote
                                   and not pulls_both_ways(self))
    self.has_guess = False
    self.shared.linear_is_current = False
    clear(loss.planes, self.level)
    if self.fits_intercept and loss.is_squares:
        for plane in range(loss.planes):
            b = loss.target + plane * m
            for _ in range(2):  # the second pass makes the mean of a constant exact
                correction = 0
                for i in range(m):
                    correction += weight_of(loss, i) * (b[i] - self.level[plane])
                self.level[plane] += correction / self.total_weight


cdef int linear_set_target(Smooth* base, const double* values, idx count) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    if loss_set_target(&self.loss, values, count):
        return base.env.error.code
    note_target(self)
    return 0


cdef bint linear_inner_point(Smooth* base, double* x) noexcept nogil:
    """The constant x whose product has the mean that the loss asks for."""
    cdef LinearModel* self = <LinearModel*> base
    if not self.loss.inside > 0:
        return False
    fill(base.size, 1, x)
    multiply_planes(self, self.matrix, 1, x, self.eta)
    cdef double mean = total(self.loss.rows, self.eta) / self.loss.rows
    fill(base.size, self.loss.inside / mean if mean else 1, x)
    return True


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


cdef void bind_linear_model(LinearModel* self) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef Loss* loss = &self.loss
    base.epsilon = self.matrix.epsilon
    base.cost = 100 + base.width * (1.8 * self.matrix.cost
                                    + loss.rows * (1 if loss.is_squares else 6))
    base.cheap_features = self.matrix.cheap_columns
    base.is_quadratic = base.is_squares = loss.is_squares
    base.has_intercept = self.fits_intercept
    base.has_asymptote = loss.has_asymptote
    base.first_damping = loss.first_damping
    base.evaluate = linear_evaluate
    base.gauge = linear_gauge
    base.lipschitz = linear_lipschitz
    base.set_target = linear_set_target
    base.refine_norms = linear_refine_norms
    base.inner_point = linear_inner_point
    if not self.matrix.select:
        return
    base.select = linear_select
    base.evaluate_selected = linear_evaluate_selected
    base.linearize = linear_linearize
    base.costs = linear_costs
    base.gram = linear_gram
    base.diagonal = linear_diagonal
    base.curve = linear_curve
    if not loss.curve:
        base.gram_copies = base.width
        base.root_row = linear_root_row
        base.root_rows = loss.rows


cdef Smooth* make_linear_model(Params* params, idx size) noexcept nogil:
    cdef Env* env = params.env
    cdef LinearModel* self = <LinearModel*> allocate(env, 1, sizeof(LinearModel))
    cdef Matrix* matrix = make_matrix(env, params.term.matrix, "A")
    if env.error.code:
        return NULL
    cdef idx m = matrix.rows, n = matrix.columns, planes = size // n
    if size % n:
        reject_count(env, "x", size, n)
        return NULL
    self.matrix = matrix
    smooth_init(&self.base, env, n, planes)
    if init_loss(&self.loss, params, m, planes):
        return NULL
    self.fits_intercept = flag_param(params, "intercept") and not self.loss.couples_rows
    self.total_weight = total(m, self.loss.weights) if self.loss.weights else m
    if not 0 < self.total_weight < INFINITY:
        reject(env, "sample_weight", "must have a finite sum, and must not be all zero")

    # The first three are the "_survey" parameter, in order.
    self.centre = doubles(env, 4 * n + planes * (n + 1))
    self.eta = doubles(env, m * planes * (2 if self.loss.is_squares else 3))
    if self.fits_intercept and not self.loss.is_squares:
        self.product = doubles(env, m * planes)
        self.intercept_hessian = doubles(env, planes * (planes + 1))
    if env.error.code:
        return NULL
    self.base.norms = self.centre + n
    self.guess = self.centre + 2 * n
    self.base.raw_norms = self.centre + 3 * n if self.fits_intercept else self.base.norms
    self.shared.linear = self.centre + 4 * n
    self.level = self.shared.linear + n * planes
    self.slope = self.eta + m * planes
    if self.loss.is_squares:
        self.frozen = self.loss.weights
        self.frozen_total = self.total_weight
    else:
        self.curvature = self.slope + m * planes
    bind_linear_model(self)
    note_target(self)
    return NULL if measure_columns(self, params) else &self.base
