# Half the negative binomial deviance with a log link. With the dispersion a and p = a y / (1 + a y)
# it is (y + 1 / a) (log1p(s expm1(t)) - s t), where s = p and t = eta - log y. For p > 1/2 that
# cancels, and s = 1 - p with t = log y - eta gives the same.
# Where y = 0 it is log1p(a exp(eta)) / a. `state` holds log y, then the weight times y + 1 / a.

cdef double LEAST_DISPERSION = 1e-100  # below it this is Poisson to rounding,
cdef double MOST_DISPERSION = 1e30  # and above it a exp(eta) may overflow


cdef double negative_binomial_evaluate(Loss* self, idx first, idx count, const double* eta,
                                       double* slope, double* curvature) noexcept nogil:
    cdef const double* log_y = <double*> self.state + first
    return kernels.negative_binomial(count, self.parameter, eta + first, self.target + first, log_y,
                                     log_y + self.rows, slope + first, curvature + first)


cdef int negative_binomial_set_target(Loss* self, const double* values) noexcept nogil:
    cdef double* log_y = <double*> self.state
    cdef idx i
    if set_count_target(self, values):
        return self.env.error.code
    kernels.logarithms(self.rows, values, log_y)
    for i in range(self.rows):
        log_y[self.rows + i] = weight_of(self, i) * (values[i] + 1 / self.parameter)
    self.null_intercept = log(mean_target(self))
    return 0


cdef void init_negative_binomial(Loss* self, Params* params) noexcept nogil:
    cdef double dispersion = scalar_param(params, "dispersion", REQUIRED, NONNEGATIVE)
    if dispersion > MOST_DISPERSION:
        reject(self.env, "dispersion", "must be at most 1e30")
    init_tweedie(self, params)
    if dispersion >= LEAST_DISPERSION:
        self.parameter = dispersion
        self.evaluate = negative_binomial_evaluate
        self.set_target = negative_binomial_set_target
        self.curvature_growth = 0
