# logsumexp(eta) - eta[y]. `curvature` holds the class probabilities.
# An intercept sends the probability of a class without weight to 0, so that class is left out.
# One block among many is told the weights of the classes; otherwise `parameter` says to count them.

cdef double multinomial_evaluate(Loss* self, idx first, idx count, const double* eta,
                                 double* slope, double* curvature) noexcept nogil:
    cdef abf_classes classes = abf_classes(self.outputs, self.rows, self.output_weights)
    cdef idx end = first + count
    cdef double value = 0
    while first < end:
        value += kernels.multinomial(
            min(ABF_CLASS_BLOCK, end - first), classes, eta + first, self.target + first,
            self.weights + first if self.weights else self.weights, slope + first,
            curvature + first)
        first += ABF_CLASS_BLOCK
    return value


cdef void multinomial_hessian_product(Loss* self, idx first, idx count, const double* probability,
                                      const double* v, double* out) noexcept nogil:
    cdef idx m = self.rows, end = first + count, start, i, k
    cdef double mean[ABF_CLASS_BLOCK]
    while first < end:
        count = min(ABF_CLASS_BLOCK, end - first)
        clear(count, mean)
        for k in range(self.outputs):
            start = k * m + first
            for i in range(count):
                mean[i] += (probability + start)[i] * (v + start)[i]
        for k in range(self.outputs):
            start = k * m + first
            for i in range(count):
                (out + start)[i] = (probability + start)[i] * ((v + start)[i] - mean[i])
            if self.weights:
                for i in range(count):
                    (out + start)[i] *= (self.weights + first)[i]
        first += count


cdef void multinomial_intercept_hessian(Loss* self, const double* probability, double* work,
                                        double* out) noexcept nogil:
    """Each row of it sums to zero."""
    cdef idx m = self.rows, outputs = self.outputs, first = 0, count, i, j, k
    cdef const double* block
    clear(outputs * outputs, out)
    while first < m:
        count, block = min(ABF_CLASS_BLOCK, m - first), probability + first
        for j in range(1, outputs):
            for i in range(count):
                work[i] = -weight_of(self, first + i) * (block + j * m)[i]
            kernels.float64.dots(abf_lines(block, m), NULL, j, count, work, out + j * outputs)
        first += count
    for j in range(outputs):
        for k in range(j):
            out[k * outputs + j] = out[j * outputs + k]
            out[j * outputs + j] -= out[j * outputs + k]
            out[k * outputs + k] -= out[j * outputs + k]


cdef int multinomial_set_target(Loss* self, const double* values) noexcept nogil:
    cdef idx i
    for i in range(self.rows):
        if not is_index(values[i], self.outputs):
            return reject(self.env, "y", "must hold class numbers below the number of classes")
    copy(self.rows, values, self.target)
    if self.parameter:
        clear(self.outputs, self.output_weights)
        for i in range(self.rows):
            self.output_weights[<idx> values[i]] += weight_of(self, i)
    return 0


cdef void init_multinomial(Loss* self, Params* params) noexcept nogil:
    if self.outputs < 2:
        reject(self.env, "y", "must hold at least two labels (classes), but holds one")
    self.parameter = flag_param(params, "intercept")
    if self.parameter or find_param(params, "_class_weights"):
        self.output_weights = array_param(params, "_class_weights", 1, NONNEGATIVE, self.outputs, 1)
    self.evaluate = multinomial_evaluate
    self.set_target = multinomial_set_target
    self.hessian_product = multinomial_hessian_product
    self.intercept_hessian = multinomial_intercept_hessian
    self.max_curvature = 0.5
    self.has_asymptote = True
