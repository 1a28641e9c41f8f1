# sum of weights * max(q x, (q - 1) x)

cdef struct Pinball:
    Prox base
    double* rise  # the slope right of zero,
    double* fall  # and less that left of it


cdef void pinball_apply(Prox* base, const double* z, double t, const double* metric,
                        double* out) noexcept nogil:
    cdef Pinball* self = <Pinball*> base
    cdef idx i
    for i in range(base.size):
        out[i] = soft_threshold(z[i], threshold_of(t * metric[i],
                                                   self.rise[i] if z[i] > 0 else self.fall[i]))


cdef double pinball_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Pinball* self = <Pinball*> base
    cdef double result = 0, slope
    cdef idx i
    for i in range(base.size):
        slope = self.rise[i] if x[i] > 0 else self.fall[i]
        result += weighted(slope, fabs(x[i])) if isfinite(slope) or isfinite(tolerance) else 0
    return result


cdef double pinball_polar(Prox* base, const double* v) noexcept nogil:
    cdef Pinball* self = <Pinball*> base
    cdef double most = 0
    cdef idx i
    for i in range(base.size):
        most = max(most, ratio_of(fabs(v[i]), self.rise[i] if v[i] < 0 else self.fall[i]))
    return most


cdef void pinball_subgradient(Prox* base, const Site* at, double* out) noexcept nogil:
    cdef Pinball* self = <Pinball*> base
    cdef double high, low
    cdef idx i
    for i in range(base.size):
        high = at.v[i] + threshold_of(at.scale, self.rise[i])
        low = at.v[i] - threshold_of(at.scale, self.fall[i])
        out[i] = high if at.x[i] > 0 else low if at.x[i] < 0 else max(low, min(high, 0.0))


cdef void pinball_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    cdef Pinball* self = <Pinball*> base
    cdef idx i
    for i in range(base.size):
        if not threshold_of(call.t, self.rise[i] + self.fall[i]):
            free_entry(out, i, 0)
        elif call.x[i]:
            free_signed_entry(out, i, call.x[i], 0)


cdef void pinball_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef Pinball* self = <Pinball*> base
    cdef idx i
    for i in range(base.size):
        if self.rise[i] + self.fall[i]:
            add_lone_row(out, scalar_row(-self.fall[i], self.rise[i], 0), i)


cdef Prox* make_pinball(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(Pinball), size, width)
    cdef double quantile = scalar_param(params, "quantile", REQUIRED, FINITE)
    cdef idx i
    if not 0 <= quantile <= 1:
        reject(params.env, "quantile", "must lie in [0, 1]")
    if params.env.error.code:
        return NULL
    cdef Pinball* self = <Pinball*> base
    self.rise = array_param(params, "weights", 1, WEIGHT, size, width)
    self.fall = doubles(params.env, size)
    if not params.env.error.code:
        for i in range(size):
            self.fall[i] = weighted(self.rise[i], 1 - quantile)
            self.rise[i] = weighted(self.rise[i], quantile)
            if not (self.rise[i] and self.fall[i]):
                mark_unpenalised(base, i)
    base.apply = pinball_apply
    base.value = pinball_value
    base.polar = pinball_polar
    base.fenchel = norm_fenchel
    base.subgradient = pinball_subgradient
    base.face = pinball_face
    base.as_rows = pinball_as_rows
    return base
