# Recognises a problem with no minimiser, by exhibiting a ray along which F never rises.
# These tests evaluate f elsewhere, and use `work`, `subgradient` and their argument as scratch.

cdef inline bint may_recede(Problem* p) noexcept nogil:
    if proven_mu(p) > 0 or p.g.is_opaque or (p.g.is_bounded and p.scale > 0):
        return False
    return p.f.may_be_unbounded or (
        p.f.has_asymptote and (p.g.loose or not p.g.polar or p.scale == 0))


cdef void keep_feasible_part(Problem* p, const double* x, double* d, double length) noexcept nogil:
    """Replaces d by the way from x to the feasible point nearest x + length * d."""
    cdef idx i
    for i in range(p.size):
        d[i] = x[i] + length * d[i]
    project(p, d)
    add_scaled(p.size, -1, x, d)


cdef double objective_along(Problem* p, const double* x, const double* d,
                            double length) noexcept nogil:
    copy(p.size, x, p.work)
    add_scaled(p.size, length, d, p.work)
    return smooth_evaluate(p.f, p.work, p.subgradient) + penalty(p.g, p.scale, p.work)


cdef bint levels_off(Problem* p, const double* x, double* d) noexcept nogil:
    """Far along d, F is flat and no higher, while far against d it is much higher."""
    cdef idx i
    if p.g.loose and p.scale > 0:
        for i in range(p.size):
            d[i] *= p.g.loose[i]
    cdef double length = (1e4 * p.f.root_weight + 4 * magnitude_of(p.f, x)) / magnitude_of(p.f, d)
    if not isfinite(length):
        return False
    keep_feasible_part(p, x, d, 2 * length)
    cdef double slack = 1e-9 * (p.objective - p.f.floor)
    cdef double far = objective_along(p, x, d, 0.5)
    return (far <= p.objective + slack and fabs(objective_along(p, x, d, 1) - far) <= slack
            and not objective_along(p, x, d, -0.5) <= 2 * fabs(p.objective)
            + square(p.f.root_weight))


cdef bint falls_forever(Problem* p, const double* x, double* d) noexcept nogil:
    """For a quadratic: d has no curvature to working precision, and F slopes down along it."""
    cdef Smooth* f = p.f
    cdef double size = largest_magnitude(p.size, d)
    cdef idx i
    if not 0 < size < 1e200:
        return False
    keep_feasible_part(p, x, d, 1e20 * max(1.0, largest_magnitude(p.size, x) / size))
    for i in range(p.size):
        p.work[i] = x[i] + d[i]
    cdef double rise = penalty(p.g, p.scale, p.work) - penalty(p.g, p.scale, x)
    for i in range(p.size):  # so short that the value is the linear part alone
        d[i] *= 1e-70
    cdef double slope = f.evaluate(f, d, p.subgradient) + 1e-70 * rise
    f.gauge(f, d)
    cdef double bend = ratio_of(f.pull, f.reach)
    return bend < 3e-7 and slope < -(1e-12 + 10 * bend) * kernels.absolute_dot(
        p.size, p.subgradient, d)


cdef bint recedes(Problem* p, const double* x, const double* earlier) noexcept nogil:
    """Tries the way from an earlier point to x, its large entries alone, and x itself."""
    cdef double* d = p.spare
    cdef int attempt
    for attempt in range(2):
        copy(p.size, x, d)
        if attempt == 0:
            add_scaled(p.size, -1, earlier, d)
        if p.f.may_be_unbounded and falls_forever(p, x, d):
            end_unbounded(p)
        elif p.f.has_asymptote and levels_off(p, x, d):
            end_solve(p, ABF_DIVERGED, "There is no minimiser: the loss keeps falling as "
                      "unpenalised coefficients grow, because the data are separable. "
                      "Add a penalty or a ridge.")
        if p.status != RUNNING:
            break
    p.is_evaluated = False
    return p.status != RUNNING
