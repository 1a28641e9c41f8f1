# The means and norms of a linear model's columns.

cdef void set_raw_norms(LinearModel* self) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef double error_of_mean = (ROUNDING * base.epsilon
                                 + DBL_EPSILON * min(self.loss.rows, MOST_SUMMED_ROWS))
    cdef idx j
    cdef double error_of_entries = ROUNDING * base.epsilon * sqrt(self.total_weight)
    if not self.matrix.survey:  # probes may come out that small by chance, and one alone often does
        error_of_entries *= 0 if base.columns.are_estimated else LEAST_PROBED
    if self.ignores_shifts:
        for j in range(base.features):
            base.columns.raw_norms[j] = sqrt(square(base.columns.norms[j])
                                             + self.total_weight * square(self.centre[j]))
            # It is constant.
            if base.columns.norms[j] <= (error_of_mean * base.columns.raw_norms[j]
                                         + error_of_entries * fabs(base.intercept.shifts[j])):
                base.columns.norms[j] = 0
    base.columns.has_zeros = count_nonzero(base.features, base.columns.norms) < base.features


cdef double pool_probes(idx n, double* squares, int probes, double limit) noexcept nogil:
    """Replaces estimates by their mean unless their spread, relative to the sampling variance
    2 / probes, exceeds the limit or one is far smaller. Returns that spread."""
    cdef double mean = total(n, squares) / n, spread = 0, least = INFINITY
    cdef idx j
    for j in range(n):
        spread += square(squares[j] / mean - 1) * probes / (2 * n)
        least = min(least, squares[j])
    if limit == INFINITY or (spread <= limit and least > LEAST_POOLED * mean):
        fill(n, mean, squares)
    return spread


cdef const double* probe_squares(LinearModel* self, int probes) noexcept nogil:
    """For an operator: the mean square of A' r over random r estimates the squared norms.
    Null on an error."""
    cdef Smooth* base = &self.base
    cdef idx m = self.loss.rows, n = base.features, i, j
    cdef double* r = scratch(base.env, &self.row_buffer, m + 2 * n)
    cdef uint64_t seed = 3
    if not r:
        return NULL
    cdef double* probed = r + m
    cdef double* squares = probed + n
    clear(n, squares)
    for _ in range(probes):
        fill_random(m, &seed, r)
        for i in range(m):
            r[i] *= sqrt(weight_of(&self.loss, i))
        adjoint_outputs(self, self.matrix, 1, r, probed)
        add_scaled(n, -total(m, r), self.centre, probed)
        for j in range(n):
            squares[j] += square(probed[j]) / probes
        interrupted(base.env, self.matrix.cost)
    return NULL if base.env.error.code else squares


cdef void take_roots(LinearModel* self) noexcept nogil:
    cdef idx j
    for j in range(self.base.features):
        self.base.columns.norms[j] = sqrt(self.base.columns.norms[j])


cdef void linear_refine_norms(Smooth* base) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef const double* squares = probe_squares(self, REFINING_PROBES)
    cdef idx n = base.features, j
    if not squares:
        return
    copy(n, squares, base.columns.norms)
    # Neighbours are often alike, as within a band of a wavelet transform.
    if n > POOLED_FROM and uses("pooled probes"):
        for j in range((n + POOL - 1) // POOL):
            pool_probes(min(POOL, n - j * POOL), base.columns.norms + j * POOL, REFINING_PROBES,
                        POOLED_SPREAD)
    take_roots(self)
    base.columns.are_estimated = False
    set_raw_norms(self)


cdef void measure_centre(LinearModel* self) noexcept nogil:
    cdef idx i
    if self.ignores_shifts:
        for i in range(self.loss.rows):
            self.slope[i] = weight_of(&self.loss, i) / self.total_weight
        adjoint_outputs(self, self.matrix, 1, self.slope, self.centre)


cdef int measure_squares(LinearModel* self, int probes) noexcept nogil:
    """Leaves squared norms in `norms`. For stored columns, the same pass gives the gradient at 0
    and finds NaN and inf."""
    cdef Smooth* base = &self.base
    cdef idx j, n = base.features
    cdef const double* squares
    measure_centre(self)
    if not self.matrix.survey:
        squares = probe_squares(self, probes)
        if squares:
            copy(n, squares, base.columns.norms)
        return base.env.error.code
    copy(base.width, self.level, base.last.intercept)
    evaluate_outputs(self, self.matrix, NULL, NULL, NULL)
    self.matrix.survey(self.matrix, self.loss.weights, self.centre if self.ignores_shifts else NULL,
                       self.slope, base.columns.norms, self.guess)
    if not isfinite(total(n, base.columns.norms)):
        return reject(base.env, "A", "contains NaN or inf, or entries so large that their "
                      "squares overflow")
    for j in range(n):
        if base.columns.norms[j] < LEAST_SQUARE and fabs(self.guess[j]) > 0 and not self.centre[j]:
            return reject(base.env, "A", "has a column so small that its squares underflow. "
                          "Rescale it")
    return base.env.error.code


cdef inline bint is_large_mean(double mean, double variance) noexcept nogil:
    return square(mean) > square(LARGE_MEAN) * variance


cdef idx most_shifted_columns(idx rows) noexcept nogil:
    return max(FEW_COLUMNS, <idx> (MOST_COPIED_ENTRIES / rows))


cdef idx choose_shifts(LinearModel* self) noexcept nogil:
    """After measure_squares. Returns how many columns have one."""
    cdef Smooth* base = &self.base
    cdef idx j, n = base.features
    if not self.ignores_shifts or base.env.error.code:
        return 0
    for j in range(n):
        base.intercept.shifts[j] = self.centre[j] * is_large_mean(
            self.centre[j], base.columns.norms[j] / self.total_weight)
    cdef idx count = count_nonzero(n, base.intercept.shifts)
    if not self.matrix.survey and count > most_shifted_columns(self.loss.rows):
        clear(n, base.intercept.shifts)
        return 0
    return count


cdef int apply_shifts(LinearModel* self) noexcept nogil:
    cdef Matrix* centred = make_centred(self.matrix, self.base.intercept.shifts)
    if centred:
        self.matrix = centred
    return self.base.env.error.code


cdef int survey_columns(LinearModel* self) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef bint is_operator = not self.matrix.survey
    if (is_operator and check_adjoint(self.matrix, "A")) or measure_squares(self, 1):
        return base.env.error.code
    if choose_shifts(self):
        if is_operator:
            measure_squares(self, CONFIRMING_PROBES)
            choose_shifts(self)
        if apply_shifts(self) or measure_squares(self, 1):
            return base.env.error.code
    if is_operator:  # it has no guess, so this note travels in its place
        self.guess[0] = pool_probes(base.features, base.columns.norms, 1, INFINITY) < EVEN_SPREAD
    take_roots(self)
    return 0


cdef int measure_columns(LinearModel* self, Params* params) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef idx n = base.features
    cdef const abf_param* known = find_param(params, "_survey")
    if known and known.count == SURVEY_PARTS * n:
        copy(known.count, known.values, self.centre)
        if not apply_shifts(self) and self.loss.is_squares:
            measure_centre(self)  # its intercept relies on it, and A may have changed since
    elif survey_columns(self):
        return base.env.error.code
    base.columns.are_estimated = not self.matrix.survey
    set_raw_norms(self)
    base.columns.look_even = base.columns.are_estimated and self.guess[0] != 0
    self.has_guess = self.matrix.survey and base.width == 1
    return base.env.error.code
