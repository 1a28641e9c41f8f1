# logsumexp(eta) - eta[y]. `curvature` holds the class probabilities.
# An intercept sends the probability of a class without weight to 0, so that class is left out.
# One block among many is told the weights of the classes; otherwise `parameter` says to count them.

cdef double multinomial_evaluate(Loss* self, idx first, idx count, const double* eta,
                                 double* slope, double* curvature) noexcept nogil:
    cdef idx i, k, at, top, label, m = self.rows, leading = 0
    cdef double value = 0, others, weight
    while leading < self.planes - 1 and not is_present(self, leading):
        leading += 1
    for i in range(first, first + count):
        top = leading * m + i
        for k in range(leading + 1, self.planes):
            if eta[k * m + i] > eta[top] and is_present(self, k):
                top = k * m + i
        others = 0
        for k in range(self.planes):
            at = k * m + i
            curvature[at] = exp(eta[at] - eta[top]) if is_present(self, k) else 0
            if at != top:
                others += curvature[at]
        weight = weight_of(self, i)
        label = <idx> self.target[i] * m + i
        value += weight * (log1p(others) + (eta[top] - eta[label]))
        for k in range(self.planes):
            curvature[k * m + i] /= 1 + others
            slope[k * m + i] = weight * curvature[k * m + i]
        slope[label] = -weight * (others / (1 + others) if label == top else 1 - curvature[label])
    return value


cdef void multinomial_curve(Loss* self, const double* probability, const double* v,
                            double* out) noexcept nogil:
    cdef idx i, k, m = self.rows
    cdef double mean
    for i in range(m):
        mean = 0
        for k in range(self.planes):
            mean += probability[k * m + i] * v[k * m + i]
        for k in range(self.planes):
            out[k * m + i] = weight_of(self, i) * probability[k * m + i] * (v[k * m + i] - mean)


cdef int multinomial_set_target(Loss* self, const double* values) noexcept nogil:
    cdef idx i
    for i in range(self.rows):
        if not is_index(values[i], self.planes):
            return reject(self.env, "y", "must hold class numbers below the number of classes")
    copy(self.rows, values, self.target)
    if self.parameter:
        clear(self.planes, self.plane_weights)
        for i in range(self.rows):
            self.plane_weights[<idx> values[i]] += weight_of(self, i)
    return 0


cdef void init_multinomial(Loss* self, Params* params) noexcept nogil:
    if self.planes < 2:
        reject(self.env, "y", "must hold at least two labels (classes), but holds one")
    self.parameter = flag_param(params, "intercept")
    if self.parameter or find_param(params, "_class_weights"):
        self.plane_weights = array_param(params, "_class_weights", 1, NONNEGATIVE, self.planes, 1)
    self.evaluate = multinomial_evaluate
    self.set_target = multinomial_set_target
    self.curve = multinomial_curve
    self.max_curvature = 0.5
    self.has_asymptote = True
