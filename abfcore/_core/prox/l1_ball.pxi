# The ball {|x|_1 <= radius} and its support function, alpha |x|_inf. Both use the simplex.

cdef double BOUNDARY_ROUNDING = 4  # epsilons per root of the size, by which |x|_1 may fall short

cdef struct L1Ball:
    Prox base
    double weight  # the radius, or alpha
    double* work  # 2 size
    idx* live


cdef void l1_ball_apply(Prox* base, const double* z, double t, const double* metric,
                        double* out) noexcept nogil:
    cdef L1Ball* self = <L1Ball*> base
    cdef idx i
    if absolute_sum(base.size, z) <= self.weight:
        copy(base.size, z, out)
        return
    for i in range(base.size):
        self.work[i] = fabs(z[i])
    abf_project_simplex(base.size, self.work, metric, self.weight, self.live, out)
    for i in range(base.size):
        out[i] = copysign(out[i], z[i])


cdef double l1_ball_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef double radius = (<L1Ball*> base).weight
    return indicator(absolute_sum(base.size, x) - radius, radius, tolerance)


cdef double l1_ball_fenchel(Prox* base, double scale, const double* x, const double* v,
                            double c) noexcept nogil:
    return c * ((<L1Ball*> base).weight * largest_magnitude(base.size, v) + dot(base.size, v, x))


cdef void l1_ball_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    if absolute_sum(base.size, call.z) <= (<L1Ball*> base).weight:
        free_all(out, base.size)
    else:
        simplex_face(base, call, out)


cdef double l1_ball_price(Prox* base, const Site* at) noexcept nogil:
    cdef double rounding = BOUNDARY_ROUNDING * DBL_EPSILON * sqrt(<double> base.size)
    if absolute_sum(base.size, at.x) < (1 - rounding) * (<L1Ball*> base).weight:
        return 0
    return max(0.0, support_price(base, at))


cdef void l1_ball_subgradient(Prox* base, const Site* at, double* out) noexcept nogil:
    cdef double price = l1_ball_price(base, at)
    cdef idx i
    for i in range(base.size):
        out[i] = at.v[i] + copysign(price, at.x[i]) if at.x[i] else soft_threshold(at.v[i], price)


cdef void l1_ball_excess(Prox* base, const Site* at, double near, double* out) noexcept nogil:
    cdef double price = near * l1_ball_price(base, at)
    cdef idx i
    for i in range(base.size):
        out[i] = fabs(at.v[i]) - price


cdef void max_norm_apply(Prox* base, const double* z, double t, const double* metric,
                         double* out) noexcept nogil:
    """Clips z at the level that removes a mass, sum of (|z| - level) / metric, of t alpha."""
    cdef L1Ball* self = <L1Ball*> base
    cdef idx i, n = base.size
    cdef double budget = threshold_of(t, self.weight), level = 0, mass = 0, weight = 0
    cdef double* inverse = self.work + n
    for i in range(n):
        inverse[i] = 1 / metric[i]
        self.work[i] = fabs(z[i]) * inverse[i]
    if not total(n, self.work) <= budget:
        abf_project_simplex(n, self.work, inverse, budget, self.live, out)
        for i in range(n):
            if out[i] != 0:
                mass += self.work[i]
                weight += inverse[i]
        level = (mass - budget) / weight if weight else INFINITY
    for i in range(n):
        out[i] = copysign(level, z[i]) if fabs(z[i]) > level else z[i]


cdef double max_norm_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    return weighted((<L1Ball*> base).weight, largest_magnitude(base.size, x))


cdef double max_norm_polar(Prox* base, const double* v) noexcept nogil:
    return ratio_of(absolute_sum(base.size, v), (<L1Ball*> base).weight)


cdef void max_norm_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    """The largest entries move together."""
    cdef double level = largest_magnitude(base.size, call.x) if call.t else INFINITY
    cdef idx i
    for i in range(base.size):
        if fabs(call.x[i]) < level:
            free_entry(out, i, 0)
    if 0 < level < INFINITY:
        begin_line(&out.variables, 0)
        for i in range(base.size):
            if fabs(call.x[i]) == level:
                extend_line(&out.variables, i, copysign(1, call.x[i]))


cdef void l1_ball_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef idx first = out.columns, i
    for i in range(base.size):
        add_envelope(out, i, add_variable(out, 0), False)
    add_row(out, at_most((<L1Ball*> base).weight))
    for i in range(base.size):
        add_entry(out, first + i, 1)


cdef void max_norm_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef double alpha = (<L1Ball*> base).weight
    cdef idx level = add_variable(out, alpha) if isfinite(alpha) else 0, i
    for i in range(base.size):
        if isfinite(alpha):
            add_envelope(out, i, level, True)
        else:
            add_kink(out, i, alpha)


cdef Prox* make_l1_ball(Params* params, idx size, idx width) noexcept nogil:
    cdef bint is_ball = is_named(params, "L1Ball")
    cdef double weight = scalar_param(params, "radius" if is_ball else "alpha", REQUIRED, WEIGHT)
    if weight == (INFINITY if is_ball else 0):
        return make_zero(params.env, size, width)
    cdef Prox* base = new_prox(params.env, sizeof(L1Ball), size, width)
    if not base:
        return NULL
    cdef L1Ball* self = <L1Ball*> base
    self.weight = weight
    self.work = doubles(params.env, 2 * size)
    self.live = integers(params.env, size)
    base.is_bounded = base.has_multiplier = is_ball
    base.apply = l1_ball_apply if is_ball else max_norm_apply
    base.value = l1_ball_value if is_ball else max_norm_value
    base.polar = bounded_polar if is_ball else max_norm_polar
    base.fenchel = l1_ball_fenchel if is_ball else norm_fenchel
    base.face = l1_ball_face if is_ball else max_norm_face
    base.as_rows = l1_ball_as_rows if is_ball else max_norm_as_rows
    if is_ball:
        base.subgradient = l1_ball_subgradient
        base.excess = l1_ball_excess
        base.on_rows = shortened
    return base
