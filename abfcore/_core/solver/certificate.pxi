# Decides whether a point is an answer. No threshold is absolute. It passes if
#   - the duality gap is at most tol * |F|; or
#   - no gap can be formed, and the exact subgradient is at most tol times its natural size; or
#   - that subgradient is as small as its own rounding.

cdef double ROUNDING = 8  # epsilons of error allowed in a gradient
cdef double STALLED_ROUNDING = 2048  # once nothing improves any more

cdef struct Verdict:
    bint passes
    bint leans_on_rounding  # small gradients were read as zero, which ill-conditioning can fake
    bint has_subgradient
    double bound  # on F*, if it leans on rounding
    double factor  # by which the residual must still shrink; 0 for all the way


cdef inline double gradient_noise(Smooth* f, idx feature, double x,
                                  double gradient) noexcept nogil:
    return f.epsilon * (f.norms[feature] * f.reach + f.raw_norms[feature] * f.pull
                        + fabs(gradient) + f.ridge * fabs(x))


cdef bint subgradient_within(Problem* p, const double* x, const double* gradient, double tol,
                             double roundings) noexcept nogil:
    """Entry by entry, so that a small column is held to its own scale."""
    cdef Smooth* f = p.f
    cdef idx i, j
    if not f.norms:
        return False
    for i in range(p.size):
        if p.subgradient[i]:
            j = i if f.width == 1 else i // f.width
            if not fabs(p.subgradient[i]) <= (
                    tol * f.norms[j] * f.pull
                    + roundings * gradient_noise(f, j, x[i], gradient[i])):
                return False
    return True


cdef bint has_dual(Problem* p) noexcept nogil:
    return p.g.polar and p.scale > 0 and (p.g.is_bounded or isfinite(p.f.floor))


cdef double dual_gap(Problem* p, const double* x, const double* gradient, double value,
                     bint* forgave) noexcept nogil:
    """The gap at the dual point c * (the loss's slope), with c as large as is feasible.

    The loss's share of it is (1 - c)**2 f for a sum of squares. For any other f it is at most
    (1 - c)(f - floor), because a conjugate is convex and equals -inf f at zero.
    """
    cdef Prox* g = p.g
    cdef Smooth* f = p.f
    cdef const double* v = gradient
    cdef idx i
    if g.loose and f.norms:
        v = p.work
        copy(p.size, gradient, p.work)
        for i in range(p.size):
            if g.loose[i] and (p.subgradient[i] if g.separable else v[i]):
                if fabs(v[i]) <= ROUNDING * gradient_noise(f, i // f.width, x[i], v[i]):
                    p.work[i] = 0
                elif g.separable and x[i] == 0:
                    return INFINITY
        forgave[0] = True
    cdef double polar = g.polar(g, v)
    if not polar < INFINITY:
        return INFINITY
    cdef double c = p.scale / polar if polar > p.scale else 1
    cdef double gap = max(0.0, g.fenchel(g, p.scale, x, v, c))
    if c < 1:
        gap += (1 - c) * ((1 - c) * value if f.is_squares else value - f.floor)
    return gap if gap == gap else INFINITY


cdef void certify(Problem* p, const double* x, const double* gradient, double value,
                  bint abf_is_here, Verdict* verdict) noexcept nogil:
    """Judges the point f was last evaluated at. If x is ABF's latest, its z gives a subgradient."""
    cdef Smooth* f = p.f
    cdef Prox* g = p.g
    cdef double mu = proven_mu(p), tol = p.options.tol, slack = p.scale * p.env.prox_slack
    cdef double g_value = penalty(g, p.scale, x), gap = INFINITY, strong_gap = INFINITY
    cdef bint forgave = False
    f.gauge(f, x)
    p.objective = value + g_value
    p.residual = INFINITY
    verdict.has_subgradient = g.subgradient or abf_is_here
    if g.subgradient:
        g.subgradient(g, p.scale, x, gradient, p.subgradient)
    elif abf_is_here:
        abf_subgradient(&p.abf, gradient, p.subgradient)
    if verdict.has_subgradient:
        p.residual = norm(p.size, p.subgradient)
        if mu > 0:
            strong_gap = p.residual / mu * p.residual / 2 + slack
    if has_dual(p):
        gap = dual_gap(p, x, gradient, value, &forgave)

    cdef double target = tol * fabs(p.objective)
    cdef double noise = f.value_noise + 8 * DBL_EPSILON * fabs(g_value)
    if f.exact:
        p.lower_bound = max(p.lower_bound, p.objective - noise - (
            strong_gap if forgave else min(gap, strong_gap)))
    verdict.bound = p.objective - noise - gap if f.exact else -INFINITY
    verdict.factor = max(target / gap, sqrt(target / strong_gap)) if gap and strong_gap else 1
    verdict.leans_on_rounding = False
    verdict.passes = p.gap_decides and (
        p.objective - p.lower_bound <= target
        or (not f.exact and min(gap, strong_gap) <= target))
    if not verdict.passes:
        verdict.leans_on_rounding = True
        verdict.passes = (p.gap_decides and gap + noise <= target) or (
            verdict.has_subgradient and slack <= max(target, noise)
            and subgradient_within(p, x, gradient, 0 if p.gap_decides else tol, ROUNDING))
    verdict.passes &= isfinite(p.objective) != 0


cdef bint wants_more_digits(Problem* p, const double* x, const double* gradient,
                            Verdict* verdict) noexcept nogil:
    """A gap of tol may leave sqrt(tol) in x. A small problem goes on a little, as that is free."""
    if p.size > 64 or not verdict.has_subgradient or must_stop(p, 0) or p.g.is_iterative:
        return False
    if p.first_pass < 0:
        p.first_pass = p.nit
    if p.nit > 2 * p.first_pass + 10 or subgradient_within(p, x, gradient, p.options.tol, 64):
        return False
    verdict.factor = 1e-4
    return True


cdef bint passes_when_stalled(Problem* p, const double* x, const double* gradient,
                              Verdict* verdict) noexcept nogil:
    """Rounding levels are estimates, so a solve that can do no better gets a wider one."""
    cdef double tol = 0 if isfinite(verdict.bound) and p.gap_decides else p.options.tol
    return (p.f.exact and verdict.has_subgradient
            and p.scale * p.env.prox_slack <= p.options.tol * fabs(p.objective)
            and subgradient_within(p, x, gradient, tol, STALLED_ROUNDING))


cdef bint rounding_swamps_x(Problem* p, Verdict* verdict) noexcept nogil:
    """Whether x is so large that rounding hides an error which matters, even next to f(0).
    Uses `spare`."""
    cdef Smooth* f = p.f
    cdef double coarse = 1e3 * sqrt(f.epsilon), hidden = f.value_noise
    if not isfinite(f.floor):
        return False
    if f.epsilon * f.reach > coarse * f.pull:  # the gradient is mostly rounding
        hidden = max(hidden, p.objective - max(f.floor, p.lower_bound, verdict.bound))
    if hidden <= coarse * fabs(p.objective):
        return False
    clear(p.size, p.spare)
    p.is_evaluated = False
    cdef double at_zero = f.evaluate(f, p.spare, p.work) - f.floor
    return at_zero > 0 and hidden > 5e4 * f.epsilon * at_zero


cdef void end_converged(Problem* p, Verdict* verdict) noexcept nogil:
    if verdict.leans_on_rounding and rounding_swamps_x(p, verdict):
        end_solve(p, ABF_STALLED, "x is so large that rounding swamps the objective: the columns "
                  "are nearly dependent, or x0 is far out. Rescale, add a ridge or drop x0.")
        return
    p.lower_bound = max(p.lower_bound, verdict.bound)
    if gap_at(p, p.objective) <= p.options.tol * fabs(p.objective):
        end_solve(p, ABF_CONVERGED, "The duality gap is within the tolerance.")
    elif p.gap_decides:
        end_solve(p, ABF_CONVERGED, "The answer is as good as rounding allows.")
    else:
        end_solve(p, ABF_CONVERGED, "The subgradient is within the tolerance.")
