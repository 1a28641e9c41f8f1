# (eta - b)**2 / 2

cdef double squares_evaluate(Loss* self, idx first, idx count, const double* eta, double* slope,
                             double* curvature) noexcept nogil:
    cdef idx output, i, start
    cdef double value = 0, residual
    cdef const double* target = self.target
    for output in range(self.outputs):
        start = output * self.rows + first
        for i in range(start, start + count):
            slope[i] = eta[i] - target[i]
        if self.weights:
            for i in range(count):
                residual = slope[start + i]
                slope[start + i] = self.weights[first + i] * residual
                value += slope[start + i] * residual
        else:
            value += dot(count, slope + start, slope + start)
    return value / 2


cdef void init_squares(Loss* self, Params* params) noexcept nogil:
    self.evaluate = squares_evaluate
    self.set_target = set_real_target
    self.target_name = "b"
    self.target_count = self.rows * self.outputs
    self.max_curvature = 1
    self.is_squares = self.is_of_residuals = True
