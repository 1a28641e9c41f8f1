# logsumexp(eta) - eta[y]. `curvature` holds the class probabilities.
# An intercept sends the probability of a class without weight to 0, so that class is left out.
# One block among many is told the weights of the classes; otherwise `parameter` says to count them.

cdef enum:
    CLASS_BLOCK = 256  # rows at a time: their planes stay in the cache


cdef double multinomial_block(Loss* self, idx first, idx count, const double* eta, double* slope,
                              double* probability) noexcept nogil:
    """The arrays start at row `first`. `others` sums exp(eta - top) over all classes but one that
    is on top, which keeps its digits when the loss is tiny."""
    cdef idx m = self.rows, i, k, label
    cdef double top[CLASS_BLOCK]
    cdef double others[CLASS_BLOCK]
    cdef double tied[CLASS_BLOCK]
    cdef double weights[CLASS_BLOCK]
    cdef double* plane
    cdef double value = 0
    for i in range(count):
        top[i], others[i], tied[i], weights[i] = -INFINITY, 0, -1, weight_of(self, first + i)
    for k in range(self.planes):
        for i in range(count if is_present(self, k) else 0):
            top[i] = max(top[i], eta[k * m + i])
    for k in range(self.planes):
        plane = probability + k * m
        if is_present(self, k):
            kernels.exponentials(count, eta + k * m, top, plane)
        else:
            clear(count, plane)
        for i in range(count):
            others[i] += 0 if plane[i] == 1 else plane[i]
            tied[i] += 1.0 if plane[i] == 1 else 0.0
    for i in range(count):
        others[i] += tied[i]
        tied[i] = 1 / (1 + others[i])
    cdef const double* largest = tied
    for k in range(self.planes):
        plane = probability + k * m
        for i in range(count):
            plane[i] *= largest[i]
            slope[k * m + i] = weights[i] * plane[i]
    for i in range(count):
        label = <idx> self.target[first + i] * m + i
        value += weights[i] * (log1p(others[i]) + (top[i] - eta[label]))
        slope[label] = -weights[i] * (others[i] * largest[i] if eta[label] == top[i]
                                      else 1 - probability[label])
    return value


cdef double multinomial_evaluate(Loss* self, idx first, idx count, const double* eta,
                                 double* slope, double* curvature) noexcept nogil:
    cdef idx end = first + count
    cdef double value = 0
    while first < end:
        value += multinomial_block(self, first, min(CLASS_BLOCK, end - first), eta + first,
                                   slope + first, curvature + first)
        first += CLASS_BLOCK
    return value


cdef void multinomial_curve(Loss* self, const double* probability, const double* v,
                            double* out) noexcept nogil:
    cdef idx i, k, m = self.rows
    cdef double* mean = out  # the first plane is written last
    clear(m, mean)
    for k in range(self.planes):
        for i in range(m):
            mean[i] += probability[k * m + i] * v[k * m + i]
    for k in range(self.planes - 1, -1, -1):
        for i in range(m):
            out[k * m + i] = probability[k * m + i] * (v[k * m + i] - mean[i])
        for i in range(m if self.weights else 0):
            out[k * m + i] *= self.weights[i]


cdef void multinomial_curve_planes(Loss* self, const double* probability, double* work,
                                   double* out) noexcept nogil:
    """Each row of it sums to zero."""
    cdef idx m = self.rows, planes = self.planes, i, j, k
    cdef double shared
    clear(planes * planes, out)
    for j in range(planes):
        for i in range(m):
            work[i] = weight_of(self, i) * probability[j * m + i]
        for k in range(j):
            shared = dot(m, work, probability + k * m)
            out[j * planes + k] = out[k * planes + j] = -shared
            out[j * planes + j] += shared
            out[k * planes + k] += shared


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
    self.curve_planes = multinomial_curve_planes
    self.max_curvature = 0.5
    self.has_asymptote = True
