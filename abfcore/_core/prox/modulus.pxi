# sum of l1 |x| + l2 |x|**2 / 2 for complex x, stored as (real, imaginary) pairs.

cdef struct Modulus:
    Prox base
    double* l1
    double* l2


cdef inline double modulus_at(const double* v, idx pair) noexcept nogil:
    return sqrt(square(v[2 * pair]) + square(v[2 * pair + 1]))


cdef void pair_metric(Prox* self, double* diagonal) noexcept nogil:
    cdef idx i
    for i in range(0, self.size, 2):
        diagonal[i] = diagonal[i + 1] = (diagonal[i] + diagonal[i + 1]) / 2


cdef void modulus_apply(Prox* base, const double* z, double t, const double* metric,
                        double* out) noexcept nogil:
    cdef Modulus* self = <Modulus*> base
    cdef idx i
    cdef double threshold, factor, step
    for i in range(base.size // 2):
        step = t * metric[2 * i]
        threshold = threshold_of(step, self.l1[i])
        factor = 0
        if not square(z[2 * i]) + square(z[2 * i + 1]) <= square(threshold):
            factor = (1 - threshold / modulus_at(z, i)) / (1 + threshold_of(step, self.l2[i]))
        out[2 * i] = factor * z[2 * i]
        out[2 * i + 1] = factor * z[2 * i + 1]


cdef double modulus_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Modulus* self = <Modulus*> base
    cdef idx i
    cdef double result = 0, size
    for i in range(base.size // 2):
        if x[2 * i] or x[2 * i + 1]:
            size = modulus_at(x, i)
            result += size * (self.l1[i] + self.l2[i] * size / 2)
    return result


cdef double modulus_polar(Prox* base, const double* v) noexcept nogil:
    cdef Modulus* self = <Modulus*> base
    cdef idx i
    cdef double most = 0
    for i in range(base.size // 2):
        if self.l2[i] == 0 and not square(v[2 * i]) + square(v[2 * i + 1]) <= square(
                most * self.l1[i]):
            most = max(most, ratio_of(modulus_at(v, i), self.l1[i]))
    return most


cdef double modulus_fenchel(Prox* base, double scale, const double* x, const double* v,
                            double c) noexcept nogil:
    cdef Modulus* self = <Modulus*> base
    cdef idx i
    cdef double result = norm_fenchel(base, scale, x, v, c)
    for i in range(base.size // 2):
        if self.l2[i] > 0:
            result += (square(max(0.0, c * modulus_at(v, i) - scale * self.l1[i]))
                       / (2 * scale * self.l2[i]))
    return result


cdef Prox* make_modulus(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(Modulus), size, width)
    cdef Modulus* self = <Modulus*> base
    cdef idx i
    if not base:
        return NULL
    self.l1 = array_param(params, "alpha" if is_named(params, "L1") else "l1", REQUIRED, WEIGHT,
                          size // 2, width // 2)
    self.l2 = array_param(params, "l2", 0, WEIGHT, size // 2, width // 2)
    if params.env.error.code:
        return NULL
    base.mu = INFINITY
    for i in range(size):
        base.mu = min(base.mu, self.l2[i // 2] if isfinite(self.l2[i // 2]) else 0.0)
        if self.l1[i // 2] + self.l2[i // 2] == 0:
            mark_unpenalised(base, i)
    base.is_bounded = base.mu > 0
    base.apply = modulus_apply
    base.value = modulus_value
    base.fit_metric = pair_metric
    base.polar = modulus_polar
    base.fenchel = modulus_fenchel
    return base
