# sum of weights[k] * (the k-th largest |x|), for non-increasing weights (SLOPE).

cdef struct SortedL1:
    Prox base
    double* weights
    abf_keyed* ranked  # the nonzero entries, smallest first
    double* work  # 3 size
    idx* ends


cdef idx rank_magnitudes(SortedL1* self, const double* v, double floor) noexcept nogil:
    """Sorts the entries larger than floor, and returns how many there are."""
    cdef idx i, count = 0
    for i in range(self.base.size):
        if not fabs(v[i]) <= floor:
            self.ranked[count].key = fabs(v[i])
            self.ranked[count].index = i
            count += 1
    sort_keyed(count, self.ranked, self.ranked + self.base.size)
    return count


cdef void sorted_l1_apply(Prox* base, const double* z, double t, const double* metric,
                          double* out) noexcept nogil:
    cdef SortedL1* self = <SortedL1*> base
    cdef double step = t * metric[0]
    cdef idx p, count
    clear(base.size, out)
    if self.weights[0] == INFINITY:
        return
    count = rank_magnitudes(self, z, step * self.weights[base.size - 1])
    for p in range(count):
        self.work[p] = self.ranked[p].key - step * self.weights[count - 1 - p]
    abf_isotonic(count, self.work, NULL, self.work + count, self.ends)
    for p in range(count):
        if not self.work[p] <= 0:
            out[self.ranked[p].index] = copysign(self.work[p], z[self.ranked[p].index])


cdef double sorted_l1_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef SortedL1* self = <SortedL1*> base
    cdef idx p, count = rank_magnitudes(self, x, 0)
    cdef double result = 0
    for p in range(count):
        result += self.weights[count - 1 - p] * self.ranked[p].key
    return result


cdef double sorted_l1_polar(Prox* base, const double* v) noexcept nogil:
    cdef SortedL1* self = <SortedL1*> base
    cdef idx k, count = rank_magnitudes(self, v, 0)
    cdef double pull = 0, weight = 0, most = 0
    for k in range(count):
        pull += self.ranked[count - 1 - k].key
        weight += self.weights[k]
        most = max(most, pull / weight)
    return most


cdef Prox* make_sorted_l1(Params* params, idx size, idx width) noexcept nogil:
    cdef Env* env = params.env
    cdef Prox* base = new_prox(env, sizeof(SortedL1), size, width)
    cdef idx k
    if not base:
        return NULL
    cdef SortedL1* self = <SortedL1*> base
    self.weights = array_param(params, "weights", REQUIRED, WEIGHT, size, 1)
    self.ranked = <abf_keyed*> allocate(env, 2 * size, sizeof(abf_keyed))
    self.work = doubles(env, 3 * size)
    self.ends = integers(env, size)
    if env.error.code:
        return NULL
    for k in range(1, size):
        if self.weights[k] > self.weights[k - 1]:
            reject(env, "weights", "must be non-increasing, or the term is not convex")
    if self.weights[0] == 0:
        return make_zero(env, size, width)
    base.apply = sorted_l1_apply
    base.value = sorted_l1_value
    base.fit_metric = uniform_metric
    base.polar = sorted_l1_polar
    base.fenchel = norm_fenchel
    return base
