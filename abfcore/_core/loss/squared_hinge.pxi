# max(0, 1 - y eta)**2

cdef double hinge_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                           double* curvature) noexcept nogil:
    cdef idx i
    cdef double value = 0, shortfall, weight
    for i in range(first, first + count):
        weight = weight_of(self, i)
        shortfall = 1 - self.target[i] * eta[i]
        if shortfall < 0:
            shortfall = 0
        value += weight * shortfall * shortfall
        slope[i] = -2 * weight * self.target[i] * shortfall
        curvature[i] = 2 * weight if shortfall > 0 else 0
    return value


cdef double hinge_safe_curvature(Loss* self, idx row, double eta) noexcept nogil:
    return 2 * weight_of(self, row)


cdef double hinge_stretch(Loss* self, idx row, double eta, double move) noexcept nogil:
    return self.target[row] * move / (1 + AT_KINK - self.target[row] * eta)


cdef void init_squared_hinge(Loss* self, Params* params) noexcept nogil:
    self.evaluate = hinge_evaluate
    self.set_target = set_binary_target
    self.safe_curvature = hinge_safe_curvature
    self.stretch = hinge_stretch
    self.parameter = flag_param(params, "_signs")
    self.max_curvature = 2
