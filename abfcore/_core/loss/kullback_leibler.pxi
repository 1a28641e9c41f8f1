# mean - y + y log(y / mean), with mean = eta + background. `state` holds the background.

cdef double divergence_evaluate(Loss* self, idx first, idx count, const double* eta,
                                double* slope, double* curvature) noexcept nogil:
    cdef const double* background = <double*> self.state
    cdef double value = 0, mean, weight, y, excess
    cdef idx i
    for i in range(first, first + count):
        weight = weight_of(self, i)
        mean = eta[i] + background[i]
        y = self.target[i] or self.pseudo_count
        slope[i] = weight
        curvature[i] = 0
        if weight == 0:
            continue
        if y == 0 and mean >= -1e-13 * self.inside:  # a zero mean may round to just below 0
            value += weight * mean
        elif mean > 0:
            excess = (mean - y) / y
            value += weight * y * (excess - (log1p(excess) if excess > -0.5 else log(mean / y)))
            slope[i] = weight * (mean - y) / mean
            curvature[i] = weight * (y / mean) / mean
        else:
            value = INFINITY
            slope[i] = -INFINITY
    return value


cdef double weigh_zero_counts(Loss* self, const double* eta, double* excess) noexcept nogil:
    cdef double weight = 0, y = self.pseudo_count
    cdef idx i
    for i in range(self.rows):
        if weight_of(self, i) and not self.target[i]:
            weight += weight_of(self, i)
            if y:
                excess[0] += weight_of(self, i) * y * (
                    log(y / (eta[i] + (<double*> self.state)[i])) - 1)
    return weight


cdef double divergence_safe_curvature(Loss* self, idx row, double eta) noexcept nogil:
    return weight_of(self, row) / max(eta + (<double*> self.state)[row], 1e-3 * self.inside)


cdef double divergence_stretch(Loss* self, idx row, double eta, double move) noexcept nogil:
    return fabs(move) / (TRUSTED_MOVE * (eta + (<double*> self.state)[row]))


cdef int divergence_set_target(Loss* self, const double* values) noexcept nogil:
    if set_count_target(self, values):
        return self.env.error.code
    self.inside = total(self.rows, values) / self.rows or 1.0
    return 0


cdef void init_kullback_leibler(Loss* self, Params* params) noexcept nogil:
    self.evaluate = divergence_evaluate
    self.set_target = divergence_set_target
    self.safe_curvature = divergence_safe_curvature
    self.stretch = divergence_stretch
    self.state = array_param(params, "background", 0, NONNEGATIVE, self.rows, 1)
    self.first_damping = 1
