# r**2 / 2 for |r| <= delta, else delta (|r| - delta / 2), with r = eta - b

cdef double huber_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                           double* curvature) noexcept nogil:
    cdef idx i
    cdef double value = 0, delta = self.parameter, residual, clipped, weight
    for i in range(first, first + count):
        weight = weight_of(self, i)
        residual = eta[i] - self.target[i]
        clipped = max(-delta, min(delta, residual))
        value += weight * clipped * (residual - clipped / 2)
        slope[i] = weight * clipped
        curvature[i] = weight if fabs(residual) <= delta else 0
    return value


cdef double huber_safe_curvature(Loss* self, idx row, double eta) noexcept nogil:
    # The quadratic that touches the loss here and lies above it has curvature delta / |r|.
    cdef double distance = fabs(eta - self.target[row])
    return weight_of(self, row) * self.parameter / distance if distance > self.parameter else 0


cdef double huber_stretch(Loss* self, idx row, double eta, double move) noexcept nogil:
    cdef double residual = eta - self.target[row]
    return fabs(move) / ((1 + AT_KINK) * self.parameter - (residual if move > 0 else -residual))


cdef void init_huber(Loss* self, Params* params) noexcept nogil:
    self.evaluate = huber_evaluate
    self.set_target = set_real_target
    self.safe_curvature = huber_safe_curvature
    self.stretch = huber_stretch
    self.target_name = "b"
    self.parameter = scalar_param(params, "delta", 1, POSITIVE)
    self.max_curvature = 1
    self.first_damping = 1
    self.is_of_residuals = True
