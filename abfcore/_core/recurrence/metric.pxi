# The vectors of the recurrence, and its metric.

cdef double LEAST_CURVATURE = 1e-300  # its inverse is finite


cdef bint abf_resize(Abf* self, Env* env, idx size) noexcept nogil:
    # An odd number of cache lines, so that the vectors do not compete for one cache set.
    cdef idx stride = ((size + 7) // 8 | 1) * 8
    cdef double* memory = scratch(env, &self.storage, 8 * stride + 8)
    if not memory:
        return False
    memory += (-<size_t> memory % 64) // 8  # start each vector on a cache line
    self.size = size
    self.v.x = memory
    self.v.x_previous = memory + stride
    self.v.gradient = memory + 2 * stride
    self.v.gradient_previous = memory + 3 * stride
    self.v.z = memory + 4 * stride
    self.v.z_previous = memory + 5 * stride
    self.v.metric = memory + 6 * stride
    self.v.inverse_metric = memory + 7 * stride
    return True


cdef void abf_unit_metric(Abf* self) noexcept nogil:
    fill(self.size, 1, self.v.metric)
    fill(self.size, 1, self.v.inverse_metric)


cdef double abf_mend_curvatures(Abf* self) noexcept nogil:
    cdef double* diagonal = self.v.inverse_metric
    cdef double largest = largest_magnitude(self.size, diagonal)
    cdef idx i
    if not LEAST_CURVATURE < largest < INFINITY:
        largest = 1
    for i in range(self.size):
        if not LEAST_CURVATURE < diagonal[i] < INFINITY:
            diagonal[i] = largest
    return largest


cdef void abf_invert_curvatures(Abf* self) noexcept nogil:
    cdef idx i
    for i in range(self.size):
        self.v.metric[i] = 1 / self.v.inverse_metric[i]


cdef double metric_square(Abf* self, const double* v) noexcept nogil:
    return kernels.weighted_squares(self.size, v, self.v.metric)


cdef double origin_square(Abf* self) noexcept nogil:
    cdef idx i
    cdef double result = 0
    if self.terms.origin:
        for i in range(self.size):
            result += square(self.terms.origin[i]) * self.v.inverse_metric[i]
    return result
