# The duality gap, as a sum of terms that are each nonnegative, so that nothing large cancels.

cdef double ROUNDING = 8  # epsilons of error allowed in a gradient


cdef inline double gradient_noise(Smooth* f, idx feature, double x,
                                  double gradient) noexcept nogil:
    return f.epsilon * (f.norms[feature] * f.reach + f.raw_norms[feature] * f.pull
                        + fabs(gradient) + f.ridge * fabs(x))


cdef bint has_dual(Problem* p) noexcept nogil:
    return p.g.polar and p.scale > 0 and (p.g.is_bounded or isfinite(p.f.floor))


cdef bint has_gap(Problem* p) noexcept nogil:
    """At every point, and not only once the free coordinates are fitted."""
    return proven_mu(p) > 0 or (has_dual(p) and not p.g.loose)


cdef inline bint gap_forgives_rounding(Problem* p) noexcept nogil:
    return p.g.loose and p.f.norms


cdef double dual_gap(Problem* p, const double* x, const double* gradient,
                     double value) noexcept nogil:
    """The gap at the dual point c * (the loss's slope), with c as large as is feasible.
    The gradient of a free coordinate has to vanish, and is read as 0 if it is mere rounding.

    The loss's share of it is (1 - c)**2 f for a sum of squares. For any other f it is at most
    (1 - c)(f - floor), because a conjugate is convex and equals -inf f at zero.
    """
    cdef Prox* g = p.g
    cdef Smooth* f = p.f
    cdef const double* v = gradient
    cdef idx i
    if gap_forgives_rounding(p):
        v = p.work
        copy(p.size, gradient, p.work)
        for i in range(p.size):
            if g.loose[i] and (p.subgradient[i] if g.separable else v[i]):
                if fabs(v[i]) <= ROUNDING * gradient_noise(f, i // f.width, x[i], v[i]):
                    p.work[i] = 0
                elif g.separable and x[i] == 0:
                    return INFINITY
    cdef double polar = g.polar(g, v)
    if not polar < INFINITY:
        return INFINITY
    cdef double c = p.scale / polar if polar > p.scale else 1
    cdef double gap = max(0.0, g.fenchel(g, p.scale, x, v, c))
    if c < 1:
        gap += (1 - c) * ((1 - c) * value if f.is_squares else value - f.floor)
    return gap if gap == gap else INFINITY
