# Decides whether a point is an answer. `examine` measures it, and `decide` holds the one rule:
#
#   A point passes if its gap is at most tol * min(|F|, F(null point) - F) and its subgradient at
#   most tol times its natural size, or if the subgradient is mere rounding and that rounding
#   hides no error that matters.
#
# Where no gap can be proved it is estimated. Where one is proved, the subgradient, which gives x
# its digits, is pursued for at most as many iterations again.

cdef double STUCK_ROUNDING = 2048  # rounding levels are estimates: allowed once nothing improves
cdef idx DIGIT_ITERATIONS = 10  # granted besides as many again
cdef double TRAVEL_MARGIN = 4  # times the recent path stands in for the distance to the answer
cdef double CURVATURE_SPREAD = 1e4  # over the last step's: any more belongs to a place left behind
cdef double ESTIMATE_MARGIN = 16  # toward an asymptote, the curvature ahead is less than any seen
cdef idx SHORTEST_TRAIL = 5  # iterations
cdef double VALUE_REACH = 1e3  # times |x|: how far a value is believed to show cancellation

cdef enum Verdict:
    GO_ON
    INEXACT  # it would pass on an exact gradient
    SCRUTINISE  # it passes on a small gradient, which bad conditioning or a ray to infinity fakes
    OVER  # the status is set

cdef enum:  # what a driver tells `decide`
    IS_STUCK = 1  # it can do no better
    IS_SCRUTINISED = 2  # it has looked for what a small gradient can hide


cdef idx smallest_column(Smooth* f) noexcept nogil:
    cdef idx j, found = 0
    for j in range(f.features):
        if 0 < f.norms[j] < (f.norms[found] or INFINITY):
            found = j
    return found


cdef void weigh_by_columns(Problem* p, const double* x, const double* gradient, double doubt,
                           Findings* found) noexcept nogil:
    """Entry by entry, so that a small column is held to its own scale. Where g ties an idle one
    to others, it is held to the smallest of theirs."""
    cdef Smooth* f = p.f
    cdef idx i, j, smallest = -1
    cdef double entry, noise, excess, error = 0, roundings = 0
    for i in range(p.size):
        entry = fabs(p.subgradient[i])
        if entry:
            j = i if f.width == 1 else i // f.width
            if not f.norms[j]:
                j = smallest = smallest if smallest >= 0 else smallest_column(f)
            noise = gradient_noise(f, j, x[i], gradient[i])
            excess = entry - ROUNDING * noise - doubt * f.norms[j]
            if not entry <= roundings * noise:
                roundings = entry / noise
            if not excess <= error * f.norms[j]:
                error = excess / f.norms[j]
    found.error = ratio_of(error, found.pull)
    found.roundings = found.stuck_roundings = roundings


cdef void weigh_by_curvature(Problem* p, Findings* found) noexcept nogil:
    """For the caller's own f: residual / (least curvature seen) estimates the error in x."""
    cdef abf_measures* m = &p.abf.measures
    cdef double residual = sqrt(metric_square(&p.abf, p.subgradient))
    cdef double size = max(sqrt(m.x_squared), DBL_EPSILON * p.trail.largest_x)
    cdef double steepest = 0 if p.abf.searching else min(
        p.trail.recent_curvature, 2 / p.abf.step, CURVATURE_SPREAD * p.trail.last_curvature)
    cdef double visible = steepest * size + sqrt(m.gradient_squared)
    # A sum of squares of this value would cancel this much. A constant would not, hence the cap.
    cdef double cancelled = sqrt(2 * steepest * fabs(p.abf.value))
    cdef double noise = p.f.epsilon * (visible + min(cancelled, VALUE_REACH * visible))
    cdef double least = p.trail.least_curvature if isfinite(p.trail.least_curvature) else 0
    found.error = ratio_of(max(0.0, residual - ROUNDING * noise), least * size)
    found.roundings = ratio_of(residual, noise)
    found.stuck_roundings = ratio_of(residual, p.f.epsilon * (visible + cancelled))


cdef double estimate_gap(Problem* p, bint abf_is_here) noexcept nogil:
    """F - F* <= residual * |x - x*|, and the trail stands in for that distance."""
    cdef double residual = sqrt(p.abf.measures.r_squared) if abf_is_here else 0
    if p.g.is_iterative:
        if not abf_is_here or p.nit < SHORTEST_TRAIL:
            return INFINITY
        return residual * TRAVEL_MARGIN * recent_travel(&p.trail)
    # The error of the caller's own f already rests on the least curvature.
    return ESTIMATE_MARGIN * square(residual) / (2 * p.trail.least_curvature) if p.f.norms else 0


cdef bint rounding_matters(Problem* p, double decrease, const Findings* found) noexcept nogil:
    """Whether rounding takes more than two thirds of the digits that F has to offer."""
    cdef Smooth* f = p.f
    cdef double coarse = f.coarse_epsilon, hidden = f.cancellation
    if not f.norms or null_objective(p) == f.floor:  # at the floor nothing was to be gained
        return False
    if isfinite(f.floor) and f.epsilon * f.reach > coarse * f.pull:  # no gradient is left
        hidden = max(hidden, p.objective - max(f.floor, p.lower_bound, found.bound))
    if decrease == INFINITY:
        decrease = f.curvature * square(magnitude_of(f, p.x))
    return hidden > coarse * (coarse * decrease + min(
        fabs(p.objective), max(decrease, ratio_of(square(f.pull), f.curvature))))


cdef void examine(Problem* p, const double* x, const double* gradient, double value,
                  bint abf_is_here, Findings* found) noexcept nogil:
    """Measures the point f was last evaluated at. If x is ABF's latest, z gives a subgradient."""
    cdef Smooth* f = p.f
    cdef Prox* g = p.g
    cdef double mu = proven_mu(p), slack = p.scale * p.env.prox_slack
    cdef double g_value = penalty(g, p.scale, x), strong_gap = INFINITY
    cdef bint has_subgradient = g.subgradient or abf_is_here
    f.gauge(f, x)
    copy(f.width, f.intercept, p.intercept)
    p.objective = value + g_value
    p.residual = INFINITY
    found.is_exact = f.exact
    p.concavity_allowance = f.concavity * square(f.reach)
    cdef double g_noise = ROUNDING * DBL_EPSILON * fabs(g_value), noise = f.value_noise + g_noise
    cdef double decrease = max(0.0, null_objective(p) - p.objective - noise)
    found.size = min(fabs(p.objective), decrease)
    found.pull = min(f.pull, sqrt(2 * f.curvature * decrease)) if isfinite(decrease) else f.pull

    if g.subgradient:
        g.subgradient(g, p.scale, x, gradient, p.subgradient)
    elif abf_is_here:
        abf_subgradient(&p.abf, gradient, p.subgradient)
    if has_subgradient:
        p.residual = norm(p.size, p.subgradient)
        if mu > 0:
            strong_gap = p.residual / mu * p.residual / 2 + slack
    cdef double gap = dual_gap(p, x, gradient, value) if has_dual(p) else INFINITY
    cdef double proved = strong_gap if gap_forgives_rounding(p) else min(gap, strong_gap)
    if f.exact:
        p.lower_bound = max(p.lower_bound, p.objective - noise - proved)
    found.bound = p.objective - noise - gap if f.exact else -INFINITY
    found.gap = found.presumed_gap = INFINITY
    if p.gap_decides:
        found.gap = min(proved + f.cancellation + g_noise, p.objective - p.lower_bound)
        found.presumed_gap = min(found.gap, gap + f.cancellation + g_noise)
    found.estimated_gap = slack + estimate_gap(p, abf_is_here)

    found.error = found.roundings = found.stuck_roundings = INFINITY
    if (has_subgradient and not isnan(p.residual)
            and slack <= max(p.options.tol * found.size, noise)):
        if f.norms:
            weigh_by_columns(p, x, gradient, 0 if isfinite(gap) else f.concavity * f.reach, found)
        else:
            weigh_by_curvature(p, found)
    cdef double height = (g_value if is_constant(f) and not g.is_opaque
                          else p.objective - p.lower_bound)
    cdef bint is_perfect_fit = height <= f.cancellation and not p.gap_decides
    cdef bint gap_is_rounding = proved <= f.cancellation + g_noise
    if is_perfect_fit or (gap_is_rounding and not decrease):
        found.roundings = found.stuck_roundings = 0
    elif gap_is_rounding or height <= DBL_EPSILON * decrease < INFINITY:
        found.stuck_roundings = 0
    found.rounding_matters = rounding_matters(p, decrease, found)

    cdef double target = p.options.tol * min(fabs(p.objective), decrease + min(gap, strong_gap))
    found.factor = max(target / gap, sqrt(target / strong_gap)) if gap and strong_gap else 1
    if p.options.tol < found.error < INFINITY and (found.factor >= 1 or mu > 0):
        found.factor = min(found.factor, p.options.tol / found.error)


cdef bint has_digits(Problem* p, const Findings* found, bint is_last) noexcept nogil:
    """For a point whose gap is small enough. That may still leave sqrt(tol) in x."""
    if p.first_pass < 0:
        p.first_pass = p.nit
    return (is_last or found.error <= p.options.tol or p.residual == INFINITY or p.g.is_iterative
            or p.nit > 2 * p.first_pass + DIGIT_ITERATIONS)


cdef Verdict decide(Problem* p, const Findings* found, int state) noexcept nogil:
    cdef bint is_stuck = state & IS_STUCK, is_last = is_stuck or must_stop(p, 0)
    cdef double tol = max(p.options.tol, p.acceptable_tol if is_last else 0)
    cdef double target = tol * found.size + p.concavity_allowance
    cdef bint by_gap = found.presumed_gap <= target
    cdef bint by_estimate = (
        (not p.gap_decides or (is_stuck and not isfinite(found.bound)))
        and found.estimated_gap <= target and (found.error <= tol or p.g.is_iterative))
    cdef bint by_rounding = (found.stuck_roundings <= STUCK_ROUNDING if is_stuck
                             else found.roundings <= ROUNDING)
    if not (isfinite(p.objective) and (by_gap or by_estimate or by_rounding)):
        return GO_ON
    if by_gap and not has_digits(p, found, is_last):
        return GO_ON
    if not found.is_exact:
        return INEXACT
    if not found.gap <= target:
        if not state & IS_SCRUTINISED:
            return SCRUTINISE
        if found.rounding_matters:
            end_solve(p, ABF_STALLED, "Rounding swamps the objective: columns are nearly "
                      "dependent, or x0 is far out. Centre or rescale them, add a ridge or drop "
                      "x0.")
            return OVER
    p.lower_bound = max(p.lower_bound, found.bound)
    end_solve(p, ABF_CONVERGED, "The duality gap is within the tolerance." if by_gap
              else "The subgradient is within the tolerance." if by_estimate or not p.gap_decides
              else "The answer is as good as rounding allows.")
    return OVER
