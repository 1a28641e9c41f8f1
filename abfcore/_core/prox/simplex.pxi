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


cdef void simplex_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    """Also that of the L1 ball, on its boundary."""
    cdef idx i
    begin_line(&out.couplings, INFINITY)
    for i in range(base.size):
        if call.x[i]:
            free_signed_entry(out, i, call.x[i], 0)
            couple_last(out, 1)


cdef void simplex_as_cut_box(Prox* base, CutBox* out) noexcept nogil:
    clear(base.size, out.lower)
    fill(base.size, INFINITY, out.upper)
    fill(base.size, 1, out.normal)


cdef void simplex_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef idx i
    for i in range(base.size):
        add_interval(out, i, 0, INFINITY, 0)
    add_row(out, equal_to((<Simplex*> base).total))
    for i in range(base.size):
        add_entry(out, i, 1)


cdef Prox* simplex_absorb(Prox* base, const abf_separable* other) noexcept nogil:
    return cut_box_within(base, (<Simplex*> base).total, (<Simplex*> base).total, other)


cdef double support_price(Prox* base, const Site* at) noexcept nogil:
    """The mean of -v sign(x) over the support, which is the multiplier of sum |x|.
    Infinite if there is no support."""
    cdef double price = 0, weight = 0, first = 0, entry
    cdef idx i
    for i in range(base.size):
        if at.x[i]:
            entry = -at.v[i] if at.x[i] > 0 else at.v[i]
            if not weight:  # measuring from it keeps the rounding of a long sum out
                first = entry
            price += at.metric[i] * (entry - first)
            weight += at.metric[i]
    return first + price / weight if weight else INFINITY


cdef void simplex_subgradient(Prox* base, const Site* at, double* out) noexcept nogil:
    cdef double price = support_price(base, at)
    cdef idx i
    for i in range(base.size):
        out[i] = at.v[i] + price if at.x[i] else min(0.0, at.v[i] + price)


cdef void simplex_excess(Prox* base, const Site* at, double near, double* out) noexcept nogil:
    cdef double price = support_price(base, at)
    cdef idx i
    for i in range(base.size):
        out[i] = -(at.v[i] + price)


cdef Prox* make_simplex(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(Simplex), size, width)
    if not base:
        return NULL
    cdef Simplex* self = <Simplex*> base
    self.total = scalar_param(params, "total", 1, FINITE)
    if self.total < 0:
        reject(params.env, "total", "must not be negative: the feasible set would be empty")
    self.live = integers(params.env, size)
    base.is_bounded = base.has_multiplier = True
    base.apply = simplex_apply
    base.value = simplex_value
    base.polar = bounded_polar
    base.fenchel = simplex_fenchel
    base.face = simplex_face
    base.as_cut_box = simplex_as_cut_box
    base.subgradient = simplex_subgradient
    base.excess = simplex_excess
    base.on_rows = shortened
    base.as_rows = simplex_as_rows
    base.absorb = simplex_absorb
    return base
