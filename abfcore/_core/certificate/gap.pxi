# The duality gap, as a sum of terms that are each nonnegative, so that nothing large cancels.

cdef inline double gradient_noise(Smooth* f, idx feature, double x,
                                  double gradient) noexcept nogil:
    return f.epsilon * (f.norms[feature] * f.last.reach + f.raw_norms[feature] * f.last.pull
                        + fabs(gradient) + f.ridge * fabs(x))


cdef bint has_dual(Problem* p) noexcept nogil:
    return p.g.polar and p.scale > 0 and (p.g.is_bounded or isfinite(p.f.floor))


cdef inline bint gap_forgives_rounding(Problem* p) noexcept nogil:
    return p.g.loose and p.f.norms


cdef const double* forgive_rounding(Certificate* self, const Candidate* point) noexcept nogil:
    """The gradient of a free coordinate has to vanish, and is read as 0 if it is mere rounding.
    Null if it is plain that there is no dual point."""
    cdef Smooth* f = self.problem.f
    cdef Prox* g = self.problem.g
    cdef const double* v = point.gradient
    cdef idx i
    copy(g.size, v, self.forgiven_gradient)
    for i in range(g.size):
        if g.loose[i] and (self.subgradient[i] if g.separable else v[i]):
            if fabs(v[i]) <= ROUNDING * gradient_noise(f, i // f.width, point.x[i], v[i]):
                self.forgiven_gradient[i] = 0
            elif g.separable and point.x[i] == 0:
                return NULL
    return self.forgiven_gradient


cdef double dual_gap(Certificate* self, const Candidate* point) noexcept nogil:
    """The gap at the dual point c * (the loss's slope), with c as large as is feasible.

    The loss's share of it is (1 - c)**2 f for a sum of squares. For any other f it is at most
    (1 - c)(f - floor), because a conjugate is convex and equals -inf f at zero.
    """
    cdef Problem* p = self.problem
    cdef Prox* g = p.g
    cdef const double* v = point.gradient
    if gap_forgives_rounding(p):
        v = forgive_rounding(self, point)
    cdef double polar = g.polar(g, v) if v else INFINITY
    if not polar < INFINITY:
        return INFINITY
    cdef double c = p.scale / polar if polar > p.scale else 1
    cdef double gap = max(0.0, g.fenchel(g, p.scale, point.x, v, c))
    if c < 1:
        gap += (1 - c) * ((1 - c) * point.value if p.f.is_squares else point.value - p.f.floor)
    return gap if gap == gap else INFINITY
