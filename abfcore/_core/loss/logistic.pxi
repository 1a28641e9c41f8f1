# log(1 + exp(-y eta))

cdef double logistic_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                              double* curvature) noexcept nogil:
    return kernels.logistic(count, eta + first, self.target + first,
                            self.weights + first if self.weights else NULL, slope + first,
                            curvature + first)


cdef void init_logistic(Loss* self, Params* params) noexcept nogil:
    self.evaluate = logistic_evaluate
    self.set_target = set_binary_target
    self.parameter = flag_param(params, "_signs")
    self.max_curvature = 0.25
    self.curvature_rate = 1
    self.has_asymptote = True
