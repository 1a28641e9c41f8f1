# sum of alpha |x[i + 1] - x[i]| + l1 |x|_1 on [lower, upper]. The prox of that sum is one prox
# after the other.

cdef struct Variation:
    Prox base
    double* alpha
    double l1, lower, upper
    double* work


cdef inline bint has_limits(Variation* self) noexcept nogil:
    return isfinite(self.lower) or isfinite(self.upper)


cdef void variation_apply(Prox* base, const double* z, double t, const double* metric,
                          double* out) noexcept nogil:
    cdef Variation* self = <Variation*> base
    cdef double threshold = threshold_of(t * metric[0], self.l1)
    cdef idx i
    abf_total_variation(base.size, z, t * metric[0], self.alpha, self.work, out)
    if threshold or has_limits(self):
        for i in range(base.size):
            out[i] = max(self.lower, min(self.upper, soft_threshold(out[i], threshold)))


cdef double variation_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Variation* self = <Variation*> base
    cdef double result = weighted(self.l1, absolute_sum(base.size, x))
    cdef idx i
    for i in range(base.size - 1):
        result += weighted(self.alpha[i], fabs(x[i + 1] - x[i]))
    if has_limits(self):
        for i in range(base.size):
            result += indicator(max(self.lower - x[i], x[i] - self.upper), fabs(x[i]), tolerance)
    return result


cdef double variation_recession(Prox* base, const double* d) noexcept nogil:
    cdef idx i
    for i in range(base.size):
        if meets_bound(d[i], (<Variation*> base).lower, (<Variation*> base).upper):
            return INFINITY
    return variation_value(base, d, INFINITY)


cdef bint variation_admits(Variation* self, const double* v, double t) noexcept nogil:
    """Whether v = D' p + q with |p| <= t alpha and |q| <= t l1: follows the range of each p."""
    cdef idx i, n = self.base.size
    cdef double low = 0, high = 0, limit, threshold = threshold_of(t, self.l1)
    for i in range(n):
        limit = threshold_of(t, self.alpha[i]) if i < n - 1 else 0
        low = max(-limit, low + v[i] - threshold)
        high = min(limit, high + v[i] + threshold)
        if low > high:
            return False
    return True


cdef double variation_polar(Prox* base, const double* v) noexcept nogil:
    cdef Variation* self = <Variation*> base
    cdef double low = 0, high = ratio_of(largest_magnitude(base.size, v), self.l1), middle
    for _ in range(100):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        if variation_admits(self, v, middle):
            high = middle
        else:
            low = middle
    return high


cdef void variation_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    cdef Variation* self = <Variation*> base
    cdef idx i
    if call.t:
        face_of_runs(base, call.x, self.alpha, self.l1 > 0, self.lower, self.upper, out)
    if not call.t:
        for i in range(base.size):
            if self.lower < call.x[i] < self.upper:
                free_entry(out, i, 0)


cdef void variation_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef Variation* self = <Variation*> base
    cdef idx i
    for i in range(base.size):
        add_interval(out, i, self.lower, self.upper, self.l1)
        if i and self.alpha[i - 1]:
            add_pair_row(out, scalar_row(-self.alpha[i - 1], self.alpha[i - 1], 0), i, i - 1)


cdef void variation_keep_separable(Prox* base, const double* x, double* s) noexcept nogil:
    """x is the prox at x + t s, and the differences have had their part of s after the first."""
    cdef Variation* self = <Variation*> base
    cdef idx n = base.size, i
    cdef double t = largest_magnitude(n, x) / largest_magnitude(n, s)
    cdef double* z = self.work + 7 * n
    t = t if 0 < t < INFINITY else 1
    for i in range(n):
        z[i] = x[i] + t * s[i]
    abf_total_variation(n, z, t, self.alpha, self.work, s)
    for i in range(n):
        s[i] = (s[i] - x[i]) / t


cdef void bind_variation_gap(Variation* self) noexcept nogil:
    self.base.polar = NULL
    if self.l1 > 0 and not has_limits(self):
        self.base.polar = variation_polar
        self.base.fenchel = norm_fenchel


cdef Prox* variation_absorb(Prox* base, const abf_separable* other) noexcept nogil:
    cdef Variation* self = <Variation*> base
    if not other.is_uniform or other.l2[0] or self.l1 == INFINITY:
        return NULL
    self.l1 += other.l1[0]
    self.lower, self.upper = other.lower[0], other.upper[0]
    bind_variation_gap(self)
    return base


cdef Prox* make_variation(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(Variation), size, width)
    if not base:
        return NULL
    cdef Variation* self = <Variation*> base
    self.alpha = array_param(params, "alpha", REQUIRED, WEIGHT, max(size - 1, 1), 1)
    self.l1 = scalar_param(params, "l1", 0, WEIGHT)
    self.work = doubles(params.env, 8 * size)
    self.lower, self.upper = -INFINITY, INFINITY
    flag_param(params, "isotropic")  # these change nothing in one dimension
    flag_param(params, "interior")
    base.apply = variation_apply
    base.value = variation_value
    base.recession = variation_recession
    base.fit_metric = uniform_metric
    base.face = variation_face
    base.as_rows = variation_as_rows
    base.absorb = variation_absorb
    base.keep_separable = variation_keep_separable
    bind_variation_gap(self)
    return base
