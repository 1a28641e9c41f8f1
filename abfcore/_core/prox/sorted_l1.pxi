# sum of weights[k] * (the k-th largest |x|), for non-increasing weights (SLOPE).

cdef double MOST_SORTED_ROWS = 2000  # they grow as the square of the size, and the prox does not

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
    # The answer is at least the first ratio. An entry below that times its weight cannot raise it.
    cdef double least = largest_magnitude(base.size, v) / self.weights[0]
    cdef idx k, count = rank_magnitudes(self, v, weighted(self.weights[base.size - 1], least) / 2)
    cdef double slope_sum = 0, weight = 0, most = 0
    for k in range(count):
        slope_sum += self.ranked[count - 1 - k].key
        weight += self.weights[k]
        most = max(most, slope_sum / weight)
    return most


cdef void sorted_l1_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    """Entries of one size move together."""
    cdef SortedL1* self = <SortedL1*> base
    cdef idx count = rank_magnitudes(self, call.x, 0), p, i
    for p in range(count):
        if p == 0 or self.ranked[p].key != self.ranked[p - 1].key:
            begin_line(&out.variables, 0)
        i = self.ranked[p].index
        extend_line(&out.variables, i, copysign(1, call.x[i]))


cdef void balance_cluster(SortedL1* self, const Site* at, abf_keyed* cluster, idx count,
                          idx rank, double* out) noexcept nogil:
    """Entries of one size, from this rank down, share their weights in any order and mixture.
    What the best mixture leaves of their slopes, which are the keys, is an isotonic regression."""
    cdef double* left = self.work
    cdef idx p, i
    sort_keyed(count, cluster, self.ranked + self.base.size)
    for p in range(count):
        left[p] = cluster[p].key - threshold_of(at.scale, self.weights[rank + count - 1 - p])
    abf_isotonic(count, left, NULL, left + count, self.ends)
    for p in range(count):
        i = cluster[p].index
        if at.x[i]:
            out[i] = -left[p] if at.x[i] > 0 else left[p]
        elif left[p] > 0:
            out[i] = copysign(left[p], at.v[i])


cdef idx list_zeros(SortedL1* self, const Site* at, double scale) noexcept nogil:
    """Those whose slope exceeds the least weight, with that slope as their key."""
    cdef double least = threshold_of(scale, self.weights[self.base.size - 1])
    cdef idx i, count = 0
    for i in range(self.base.size):
        self.ranked[count] = abf_keyed(fabs(at.v[i]), i)
        count += (at.x[i] == 0) & (fabs(at.v[i]) > least)
    return count


cdef void sorted_l1_subgradient(Prox* base, const Site* at, double* out) noexcept nogil:
    cdef SortedL1* self = <SortedL1*> base
    cdef abf_keyed* ranked = self.ranked
    cdef idx support = rank_magnitudes(self, at.x, 0), first = 0, end, i
    cdef double size
    clear(base.size, out)
    while first < support and self.weights[0] < INFINITY:
        size, end = ranked[first].key, first
        while end == first or (end < support and ranked[end].key == size):
            i = ranked[end].index
            ranked[end].key = -at.v[i] if at.x[i] > 0 else at.v[i]
            end += 1
        balance_cluster(self, at, ranked + first, end - first, support - end, out)
        first = end
    if self.weights[0] < INFINITY:
        balance_cluster(self, at, ranked, list_zeros(self, at, at.scale), support, out)


cdef void sorted_l1_excess(Prox* base, const Site* at, double near, double* out) noexcept nogil:
    """Over the weight of the last zero that, in order of slope, has a slope above that."""
    cdef SortedL1* self = <SortedL1*> base
    cdef idx support = count_nonzero(base.size, at.x), p
    cdef idx count = list_zeros(self, at, near * at.scale)
    cdef double limit = INFINITY, weight
    sort_keyed(count, self.ranked, self.ranked + base.size)
    for p in range(count):
        weight = threshold_of(near * at.scale, self.weights[support + p])
        if self.ranked[count - 1 - p].key > weight:
            limit = weight
    for p in range(base.size):
        out[p] = fabs(at.v[p]) - limit


cdef void sorted_l1_as_rows(Prox* base, Rows* out) noexcept nogil:
    """Each drop in the weights multiplies the sum of the k largest |x|, which is the least
    k t + sum of max(|x| - t, 0) over t >= 0."""
    cdef const double* weights = (<SortedL1*> base).weights
    cdef double drop
    cdef idx level, k, i
    cdef int sign
    for i in range(base.size):
        add_kink(out, i, weights[base.size - 1])
    for k in range(1, base.size):
        drop = weights[k - 1] - weights[k]
        if drop:
            level = add_variable(out, 0)
            add_lone_row(out, auxiliary(scalar_row(-INFINITY, k * drop, 0)), level)
            for i in range(base.size):
                for sign in range(-1, 2, 2):
                    add_row(out, scalar_row(0, drop, 0))
                    add_entry(out, i, sign)
                    add_entry(out, level, -1)


cdef Prox* make_sorted_l1(Params* params, idx size, idx width) noexcept nogil:
    cdef Env* env = params.env
    cdef Prox* base = new_prox(env, sizeof(SortedL1), size, width)
    cdef idx drops = 0, k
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
        drops += self.weights[k] < self.weights[k - 1]
        if self.weights[k] > self.weights[k - 1]:
            reject(env, "weights", "must be non-increasing, or the term is not convex")
    if self.weights[0] == 0:
        return make_zero(env, size, width)
    base.apply = sorted_l1_apply
    base.value = sorted_l1_value
    base.fit_metric = uniform_metric
    base.polar = sorted_l1_polar
    base.fenchel = norm_fenchel
    base.face = sorted_l1_face
    base.subgradient = sorted_l1_subgradient
    base.excess = sorted_l1_excess
    base.on_rows = shortened
    if 2.0 * drops * size <= MOST_SORTED_ROWS and isfinite(self.weights[0]):
        base.as_rows = sorted_l1_as_rows
    return base
