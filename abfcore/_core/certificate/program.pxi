# Measures a point x of a sum beside the multipliers y of its rows. With r = grad f(x) + K' y,
#
#     F(x + d) >= f(x) + pairing + <r, d> + mu |d|**2 / 2
#
# for every d, and x + d lies within the bounds that single rows put on it.

cdef struct Shortfall:  # how far the last two terms can fall
    double proved
    double presumed  # with an r that is mere rounding moving x by no more than its own size
    double estimated  # with any r doing so


cdef Shortfall measure_shortfall(Certificate* self, Program* program,
                                 const double* lower, const double* upper) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Shortfall total = Shortfall(0, 0, 0)
    cdef const double* x = program.point.x
    cdef double r, proved, nearby, noise, mu = p.f.mu + p.f.ridge
    cdef idx j
    for j in range(program.rows.columns):
        r = fabs(program.residual[j])
        if not r:
            continue
        proved = r * (x[j] - lower[j] if program.residual[j] > 0 else upper[j] - x[j])
        noise = DBL_EPSILON * program.residual_size[j]
        if j < p.size:
            proved = min(proved, r * r / (2 * mu)) if mu else proved
            noise += gradient_noise(p.f, j // p.f.width, x[j], p.point.gradient[j])
        nearby = min(proved, r * fabs(x[j]))
        total.proved += proved
        total.presumed += nearby if r <= RESIDUAL_ROUNDING * noise else proved
        total.estimated += min(proved, ESTIMATE_MARGIN * r * (
            fabs(x[j]) + program.units.primal * program.units.column[j]))
    return total


cdef void measure_origin(Certificate* self) noexcept nogil:
    """F at 0, without the constraints."""
    cdef Problem* p = self.problem
    cdef double* zeros = self.forgiven_gradient
    clear(p.size, zeros)
    self.null.origin = fabs(evaluate(&p.evaluator, zeros, self.subgradient)
                            + penalty(p.g, p.scale, zeros))
    self.null.has_origin, p.point.is_evaluated = True, False


cdef double natural_size(Smooth* f, Program* program) noexcept nogil:
    """Of F. The units follow the curvature, and grow without bound where that fades along an
    asymptote. Such a loss has a scale of its own, which is the weight of its rows."""
    cdef double by_units = program.units.primal * program.units.dual
    return min(by_units, square(f.root_weight)) if f.has_asymptote else by_units


cdef bint measure_sizes(Certificate* self, double noise, double natural) noexcept nogil:
    """The null point costs a solve, so it and the origin wait until a verdict turns on them.
    Returns whether it has measured one, which leaves f elsewhere."""
    cdef Problem* p = self.problem
    cdef Findings* found = &self.found
    if found.violation > HOLDS or halted(&p.env):
        return False
    if noise > p.f.coarse_epsilon * fabs(found.objective):
        if not self.null.has_origin:
            measure_origin(self)
            return True
        found.rounding_matters = noise > square(p.f.coarse_epsilon) * (self.null.origin or natural)
    if self.null.is_measured or found.roundings <= ROUNDING or not (
            min(found.presumed_gap, found.estimated_gap) <= max(
                p.settings.tol, p.settings.acceptable_tol) * found.size):
        return False
    measure_null_value(self)
    p.point.is_evaluated = False
    return True


cdef bint examine_program(Certificate* self, Program* program) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Findings* found = &self.found
    cdef const Standing* standing = &program.standing
    cdef Candidate point = Candidate(p.point.x, p.point.gradient, p.point.value, NULL, False, 0,
                                     False)
    cdef idx n = program.rows.columns
    cdef double* bounds = scratch(&p.env, &self.ray_storage, 2 * n)
    cdef Tally tally
    if not bounds:
        return True
    p.f.gauge(p.f, point.x)
    measure_objective(self, &point, &tally)
    read_bounds(program, bounds, bounds + n)
    cdef Shortfall shortfall = measure_shortfall(self, program, bounds, bounds + n)
    cdef double noise = p.f.last.cancellation + tally.g_noise + ROUNDING * standing.noise
    cdef double slack = max(0.0, tally.g_value - standing.pairing)
    cdef double least = found.objective - slack - noise - p.f.last.value_noise
    self.expects_gap = found.expects_gap = found.has_iterative_prox = True
    found.is_exact, found.rounding_matters, found.bound = p.f.last.exact, False, -INFINITY
    found.has_strong_gap = False
    if found.is_exact:
        self.lower_bound = max(self.lower_bound, least - shortfall.proved)
        found.bound = least - shortfall.presumed
    slack += standing.price
    found.violation, found.residual = standing.violation, norm(p.size, program.residual)
    found.gap = min(slack + shortfall.proved + noise,
                    found.objective - self.lower_bound + standing.price)
    found.presumed_gap = min(found.gap, slack + shortfall.presumed + noise)
    found.error, found.estimated_gap = standing.column_error, INFINITY
    if found.error <= p.settings.tol:
        found.estimated_gap = slack + shortfall.estimated
    found.roundings = found.stuck_roundings = ratio_of(
        min(found.gap, slack + shortfall.presumed), noise)
    return not measure_sizes(self, noise, natural_size(p.f, program))
