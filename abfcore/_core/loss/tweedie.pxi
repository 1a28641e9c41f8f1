# Half the Tweedie deviance with a log link; power 1 is Poisson and 2 is Gamma.
# With a = 2 - power, b = 1 - power and d = eta - log y, it is y**a (E(a, d) - E(b, d)), where
# E(c, d) = expm1(c d) / c. This form does not cancel as the power nears 1 or 2.
# `state` holds log y, then y**a.

cdef inline double exponential(double v, double* minus_one) noexcept nogil:
    cdef double value
    if v < -0.5:
        value = exp(v)
        minus_one[0] = value - 1
        return value
    minus_one[0] = expm1(v) if v != 0 else 0
    return 1 + minus_one[0]


cdef double tweedie_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                             double* curvature) noexcept nogil:
    cdef const double* log_y = <double*> self.state
    cdef const double* size = log_y + self.rows
    cdef double a = 2 - self.parameter, b = 1 - self.parameter
    cdef double value = 0, weight, d, rise, fall, rise_m1 = 0, fall_m1 = 0
    cdef idx i
    for i in range(first, first + count):
        weight = weight_of(self, i)
        if weight == 0:
            slope[i] = 0
            curvature[i] = 0
        elif self.target[i] == 0:
            slope[i] = weight * exp(a * eta[i])
            curvature[i] = a * slope[i]
            value += slope[i] / a
        else:
            d = eta[i] - log_y[i]
            weight *= size[i]
            rise = exponential(a * d, &rise_m1)
            fall = exponential(b * d, &fall_m1)
            value += weight * ((rise_m1 / a if a else d) - (fall_m1 / b if b else d))
            slope[i] = weight * (rise_m1 - fall_m1)
            curvature[i] = weight * (a * rise - b * fall)
    return value


cdef int tweedie_set_target(Loss* self, const double* values) noexcept nogil:
    cdef double* log_y = <double*> self.state
    cdef idx i
    if self.parameter == 2 and check_values(self.env, "y", self.rows, values, POSITIVE):
        return self.env.error.code
    if set_count_target(self, values):
        return self.env.error.code
    for i in range(self.rows):
        if values[i] > 0:
            log_y[i] = log(values[i])
            log_y[self.rows + i] = pow(values[i], 2 - self.parameter)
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
    self.has_asymptote = True
