# log(1 + exp(-y eta))

cdef double logistic_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                              double* curvature) noexcept nogil:
    return kernels.logistic(count, eta + first, self.target + first,
                            self.weights + first if self.weights else NULL, slope + first,
                            curvature + first)


cdef int logistic_set_target(Loss* self, const double* values) noexcept nogil:
    if not set_binary_target(self, values):
        self.null_intercept = 2 * atanh(mean_target(self))
    return self.env.error.code


cdef void init_logistic(Loss* self, Params* params) noexcept nogil:
    self.evaluate = logistic_evaluate
    self.set_target = logistic_set_target
    self.parameter = flag_param(params, "_signs")
    self.max_curvature = 0.25
    self.has_asymptote = True
