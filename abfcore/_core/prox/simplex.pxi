# {x >= 0, sum x = total}

cdef struct Simplex:
    Prox base
    double total
    idx* live


cdef void simplex_apply(Prox* base, const double* z, double t, const double* metric,
                        double* out) noexcept nogil:
    cdef Simplex* self = <Simplex*> base
    abf_project_simplex(base.size, z, metric, self.total, self.live, out)


cdef double simplex_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef double wanted = (<Simplex*> base).total
    if tolerance == INFINITY:
        return 0
    cdef double violation = max(fabs(total(base.size, x) - wanted),
                                absolute_sum(base.size, x) - wanted)
    return indicator(violation, wanted, tolerance)


cdef double simplex_fenchel(Prox* base, double scale, const double* x, const double* v,
                            double c) noexcept nogil:
    cdef idx i
    cdef double least = v[0], result = 0
    for i in range(base.size):
        least = min(least, v[i])
    for i in range(base.size):
        result += x[i] * (v[i] - least)
    return c * result


cdef Prox* make_simplex(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(Simplex), size, width)
    if not base:
        return NULL
    cdef Simplex* self = <Simplex*> base
    self.total = scalar_param(params, "total", 1, FINITE)
    if self.total < 0:
        reject(params.env, "total", "must not be negative: the feasible set would be empty")
    self.live = integers(params.env, size)
    base.is_bounded = True
    base.apply = simplex_apply
    base.value = simplex_value
    base.polar = bounded_polar
    base.fenchel = simplex_fenchel
    return base
