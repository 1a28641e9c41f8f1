# Half the Tweedie deviance with a log link; power 1 is Poisson and 2 is Gamma.
# With a = 2 - power, b = 1 - power and d = eta - log y, it is y**a (E(a, d) - E(b, d)), where
# E(c, d) = expm1(c d) / c. This form does not cancel as the power nears 1 or 2.
# Where y = 0 it is exp(a eta) / a. `state` holds log y, then the weight times y**a; at y = 0, as if
# y were 1.

cdef double tweedie_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                             double* curvature) noexcept nogil:
    cdef const double* log_y = <double*> self.state + first
    return kernels.tweedie(count, self.parameter, eta + first, self.target + first, log_y,
                           log_y + self.rows, slope + first, curvature + first)


cdef int tweedie_set_target(Loss* self, const double* values) noexcept nogil:
    cdef double* log_y = <double*> self.state
    cdef double a = 2 - self.parameter, y
    cdef idx i
    if self.parameter == 2 and check_values(self.env, "y", self.rows, values, POSITIVE):
        return self.env.error.code
    if set_count_target(self, values):
        return self.env.error.code
    kernels.logarithms(self.rows, values, log_y)
    for i in range(self.rows):
        y = values[i] or 1
        log_y[self.rows + i] = weight_of(self, i) * (y if a == 1 else pow(y, a) if a else 1)
    self.null_intercept = log(mean_target(self))
    return 0


cdef void init_tweedie(Loss* self, Params* params) noexcept nogil:
    self.evaluate = tweedie_evaluate
    self.set_target = tweedie_set_target
    self.parameter = 1
    if is_named(params, "Tweedie"):
        self.parameter = scalar_param(params, "power", REQUIRED, FINITE)
    if not 1 <= self.parameter <= 2:
        reject(self.env, "power", "must lie in [1, 2]")
    self.state = doubles(self.env, 2 * self.rows)
    self.curvature_growth = (self.parameter == 1) - (self.parameter == 2)
    self.has_asymptote = True
