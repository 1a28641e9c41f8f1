# {|x|_2 <= radius}

cdef struct L2Ball:
    Prox base
    double radius


cdef void l2_ball_apply(Prox* base, const double* z, double t, const double* metric,
                        double* out) noexcept nogil:
    """x = z / (1 + tau metric). Newton's method on 1 / |x| is exact in an even metric."""
    cdef double radius = (<L2Ball*> base).radius, tau = 0, slope, size = norm(base.size, z)
    cdef idx i
    copy(base.size, z, out)
    if size <= radius:
        return
    for _ in range(60):
        if not radius or not size > radius * (1 + 4 * DBL_EPSILON):
            break
        slope = 0
        for i in range(base.size):
            slope += square(out[i] / size) * metric[i] / (1 + tau * metric[i])
        tau += (size / radius - 1) / slope
        for i in range(base.size):
            out[i] = z[i] / (1 + tau * metric[i])
        size = norm(base.size, out)
    for i in range(base.size):
        out[i] *= radius / size


cdef double l2_ball_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef double radius = (<L2Ball*> base).radius
    return indicator(norm(base.size, x) - radius, radius, tolerance)


cdef double l2_ball_fenchel(Prox* base, double scale, const double* x, const double* v,
                            double c) noexcept nogil:
    return c * ((<L2Ball*> base).radius * norm(base.size, v) + dot(base.size, v, x))


cdef void l2_ball_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    """On the sphere, the multiplier tau is the curvature."""
    cdef double radius = (<L2Ball*> base).radius, tau = 0
    cdef const double* x = call.x
    cdef idx i
    if norm(base.size, call.z) <= radius:
        free_all(out, base.size)
    elif radius:
        for i in range(base.size):
            tau += (call.z[i] - x[i]) / call.metric[i] * (x[i] / radius) / radius
        begin_line(&out.couplings, INFINITY)
        for i in range(base.size):
            free_entry(out, i, tau)
            couple_last(out, x[i] / radius)


cdef void l2_ball_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef double radius = (<L2Ball*> base).radius
    cdef idx i
    if radius:
        add_row(out, in_cone(base.size + 1, -radius))
    for i in range(base.size):
        add_lone_row(out, in_cone(IN_CONE, 0) if radius else equal_to(0), i)


cdef Prox* make_l2_ball(Params* params, idx size, idx width) noexcept nogil:
    cdef double radius = scalar_param(params, "radius", REQUIRED, WEIGHT)
    if radius == INFINITY:
        return make_zero(params.env, size, width)
    cdef Prox* base = new_prox(params.env, sizeof(L2Ball), size, width)
    if not base:
        return NULL
    (<L2Ball*> base).radius = radius
    base.is_bounded = True
    base.apply = l2_ball_apply
    base.value = l2_ball_value
    base.polar = bounded_polar
    base.fenchel = l2_ball_fenchel
    base.face = l2_ball_face
    base.as_rows = l2_ball_as_rows
    return base
