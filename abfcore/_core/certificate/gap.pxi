# Bounds on F(x) - F* that need only the gradient. Each is a sum of terms that are not negative, so
# nothing large cancels.

cdef bint has_dual(Problem* p) noexcept nogil:
    return p.g.polar and p.scale > 0 and (p.g.is_bounded or isfinite(p.f.floor))


cdef double dual_gap(Problem* p, const Candidate* point, const double* v,
                     double loss_gap) noexcept nogil:
    """The gap at c times a slope of the loss, with c <= 1 as large as is feasible for g. That slope
    has the gradient v, and the loss's own Fenchel gap there is `loss_gap`.

    At c times it, the loss's gap is at most c loss_gap + (1 - c)(f - floor), because a conjugate is
    convex and equals -inf f at zero. For a sum of squares the roots of those add up instead.
    """
    cdef double polar = p.g.polar(p.g, v)
    if not polar < INFINITY:
        return INFINITY
    cdef double c = p.scale / polar if polar > p.scale else 1
    if c < 1 and p.f.is_squares:
        loss_gap = square(sqrt(loss_gap) + (1 - c) * sqrt(point.value))
    elif c < 1:
        loss_gap += (1 - c) * (point.value - p.f.floor)
    cdef double gap = loss_gap + max(0.0, p.g.fenchel(p.g, p.scale, point.x, v, c))
    return gap if gap == gap else INFINITY


cdef inline double prox_rounding(Problem* p) noexcept nogil:
    return p.scale * prox_error(p.g).rounding


cdef void measure_multiplier_metric(Certificate* self) noexcept nogil:
    """A multiplier fitted in it has no more rounding than the smallest column can bear."""
    cdef Smooth* f = self.problem.f
    cdef double least = f.columns.norms[smallest_column(f)] if is_built_in(f) else 0
    cdef idx j
    for j in range(f.features):
        fill(f.width, square(least / f.columns.norms[j]) if least and f.columns.norms[j] else 1,
             self.metric + j * f.width)


cdef void find_subgradient(Certificate* self, const Candidate* point) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Site site = Site(p.scale, point.x, point.gradient, self.metric)
    self.found.residual = INFINITY
    if p.g.subgradient:
        p.g.subgradient(p.g, &site, self.subgradient)
    if p.g.subgradient or point.has_subgradient:
        self.found.residual = norm(p.size, self.subgradient)
    if isnan(self.found.residual):
        self.found.residual = INFINITY


cdef double strong_rounding(Problem* p, double mu) noexcept nogil:
    """What the rounding of the gradient may hide from |subgradient|**2 / (2 mu)."""
    cdef Smooth* f = p.f
    if not is_built_in(f):
        return 0
    return f.last.blur + square(f.epsilon * largest_magnitude(f.features, f.columns.raw_norms)
                                * (f.last.slope_norm + f.last.gram_term_size)) / mu


cdef void prove_by_gap(Certificate* self, const Candidate* point) noexcept nogil:
    """A prox that ties entries together has rounded x off the point that its subgradient is for."""
    cdef Problem* p = self.problem
    cdef Findings* found = &self.found
    cdef double mu = proven_mu(p), floor = point.value + p.f.last.value_noise - p.f.floor
    if is_constant(p.f) or (not is_built_in(p.f) and not count_nonzero(p.size, point.gradient)):
        floor = 0
    found.dual_gap = dual_gap(p, point, point.gradient, 0) if has_dual(p) else INFINITY
    found.strong_gap = square(found.residual) / (2 * mu) + found.prox_gap if mu else INFINITY
    take_bound(self, found.dual_gap + found.rounding, BY_GAP, True)
    if found.strong_gap < found.bound:
        take_bound(self, found.strong_gap + strong_rounding(p, mu)
                   + (0 if p.g.separable else found.rounding), BY_GAP, True)
    if not p.g.is_opaque:  # no built-in g is negative
        take_bound(self, floor + found.penalty, BY_GAP, False)
    take_bound(self, fabs(found.objective - self.lower_bound) + found.noise, BY_GAP, False)


cdef void remove_barrier(Certificate* self, double weight, double excess) noexcept nogil:
    """The barrier's own answer is at most `weight` above F*. From there to x, a logarithm changes
    by log r <= (r - 1 - log r) + 0.39, and those brackets add up to at most the bound."""
    cdef Findings* found = &self.found
    cdef double bound = 2 * found.bound + 1.39 * weight
    measure_null_point(self)
    found.objective -= excess
    measure_size(self)
    found.bound, self.lower_bound = INFINITY, -INFINITY
    take_bound(self, bound, found.proof, found.proof != BY_ESTIMATE)
