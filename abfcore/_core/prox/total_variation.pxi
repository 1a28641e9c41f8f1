# sum of alpha |x[i + 1] - x[i]| + l1 |x|_1. The prox of the sum is one prox after the other.

cdef struct Variation:
    Prox base
    double* alpha
    double l1
    double* work


cdef void variation_apply(Prox* base, const double* z, double t, const double* metric,
                          double* out) noexcept nogil:
    cdef Variation* self = <Variation*> base
    cdef double threshold = threshold_of(t * metric[0], self.l1)
    cdef idx i
    abf_total_variation(base.size, z, t * metric[0], self.alpha, self.work, out)
    if threshold:
        for i in range(base.size):
            out[i] = soft_threshold(out[i], threshold)


cdef double variation_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Variation* self = <Variation*> base
    cdef double result = weighted(self.l1, absolute_sum(base.size, x))
    cdef idx i
    for i in range(base.size - 1):
        result += weighted(self.alpha[i], fabs(x[i + 1] - x[i]))
    return result


cdef bint variation_admits(Variation* self, const double* v, double t) noexcept nogil:
    """Whether v = D' p + q with |p| <= t alpha and |q| <= t l1: follows the range of each p."""
    cdef idx i, n = self.base.size
    cdef double low = 0, high = 0, limit, slack = threshold_of(t, self.l1)
    for i in range(n):
        limit = threshold_of(t, self.alpha[i]) if i < n - 1 else 0
        low = max(-limit, low + v[i] - slack)
        high = min(limit, high + v[i] + slack)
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
    if call.t:
        face_of_runs(base, call.x, self.alpha, self.l1 > 0, out)
    else:
        free_all(out, base.size)


cdef Prox* make_variation(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(Variation), size, width)
    if not base:
        return NULL
    cdef Variation* self = <Variation*> base
    self.alpha = array_param(params, "alpha", REQUIRED, WEIGHT, max(size - 1, 1), 1)
    self.l1 = scalar_param(params, "l1", 0, WEIGHT)
    self.work = doubles(params.env, 7 * size)
    flag_param(params, "isotropic")  # the same thing in one dimension
    base.apply = variation_apply
    base.value = variation_value
    base.fit_metric = uniform_metric
    base.face = variation_face
    if self.l1 > 0:
        base.polar = variation_polar
        base.fenchel = norm_fenchel
    return base
