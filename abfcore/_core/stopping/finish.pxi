# Proofs that take products, and the Newton steps between them.

cdef struct ProofRequest:
    double tol
    bint is_stuck
    bint is_last  # stuck, or at a limit
    bint is_slow
    const double* earlier


cdef void end_swamped(Problem* p) noexcept nogil:
    end_solve(p, ABF_STALLED, "Rounding swamps the objective: columns are nearly dependent, or x "
              "has a large level. Centre or rescale them, add a ridge or drop x0.")


cdef bint conclude(Stopping* self, const ProofRequest* request) noexcept nogil:
    """Far along an asymptote the loss underflows, and then passes any test."""
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    if not is_enough(found, request.tol, request.is_stuck):
        return False
    if p.f.has_asymptote and may_recede(p) and count_nonzero(p.size, self.point.x):
        if recedes_from(self, self.point.x, request.earlier,
                        self.certificate.newton.system.is_doubtful or not p.g.face):
            return True
        if self.certificate.is_saturated:  # there may be a ray after all, and x is arbitrary
            end_stalled(p)
    if p.f.has_asymptote and intercept_rounding(p.f, self.point.x) > 1:
        end_swamped(p)
    return has_ended(p) or accept(self.certificate, request.tol, request.is_stuck,
                                  self.has_tried or request.is_stuck)


cdef inline bint is_negligible(Stopping* self, const ProofRequest* request,
                               double decrease) noexcept nogil:
    """What would give x no digit that is asked for, or is less than x's own rounding. Where F says
    little of x, one step is always taken."""
    cdef const Newton* newton = &self.certificate.newton
    cdef bint is_owed = (newton.system.is_doubtful and newton.system.has_factor
                         and self.point.x != self.x and is_built_in(self.problem.f))
    return decrease <= max(0 if is_owed else NEGLIGIBLE * request.tol * self.certificate.found.size,
                           square(self.problem.f.epsilon * newton.magnitude))


cdef inline bint lacks_digits(Stopping* self, const ProofRequest* request) noexcept nogil:
    """In the subgradient. An infinite error is none at all, or one that a gap rejects."""
    return self.error > request.tol and (self.error < INFINITY or self.expects_gap)


cdef inline bint may_step(Stopping* self) noexcept nogil:
    cdef Problem* p = self.problem
    return (not (p.settings.plain or must_stop(p, p.f.cost))
            and (p.g.value != NULL or not p.g.is_iterative) and reserve_points(self))


cdef bint descend_without_face(Stopping* self, const ProofRequest* request,
                               bint on_all) noexcept nogil:
    """On all entries, or on those that the subgradient of g leaves alone. Returns whether that has
    found a point that is worth moving to."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.certificate.newton
    cdef Findings found = self.certificate.found
    cdef Candidate point = self.point
    cdef double estimate = self.estimate
    cdef Step step
    cdef double worth = NEGLIGIBLE * request.tol * min(fabs(found.objective), found.decrease)
    cdef double gain = 0, last = 0
    cdef bint may_run_off = False, asks_prox = not (on_all or p.g.is_iterative)
    cdef int attempt
    if not (isfinite(self.certificate.found.residual) and may_step(self)
            and newton_begin(newton, p, self.point.x, self.point.gradient, self.point.value, 0)):
        return False
    assume_face(newton, self.certificate.subgradient, NULL)
    if asks_prox:
        keep_unmoved(self, False)
    elif not on_all:
        keep_unpenalised(newton)
    self.damping = 0
    for attempt in range(MOST_STEPS):
        step = solve_on_face(newton, budget_of(self, False))
        if attempt and asks_prox and keep_unmoved(self, True):
            continue
        may_run_off = step.stretch > 1 and p.f.has_asymptote and may_recede(p)
        if not may_run_off and (step.decrement <= worth
                                or is_negligible(self, request, step.decrement)):
            break
        step.ray_slope = 0
        if not (may_step(self) and descend(self, step, False)):
            break
        last, gain = gain, found.objective - self.certificate.found.objective
        if gain - last < LEAST_GAIN * step.decrement:
            break
        move_newton(newton, self.point.x, self.point.gradient, self.point.value)
    if (may_run_off and gain - last <= worth
            and recedes(self.certificate, self.point.x, newton.step, True)):
        return True
    if may_run_off:
        return_to_point(self)
    self.may_run_off |= may_run_off
    if gain > worth:
        return True
    if self.point.x != point.x:
        self.point = point
        return_to_point(self)
    self.certificate.found, self.point, self.estimate = found, point, estimate
    return False


cdef bint has_unbalanced_cost(Stopping* self, const Step* step) noexcept nogil:
    """However small a linear cost is, x may have far to go along it. So each has to be balanced
    to its own size: in a column without curvature, and along the ray."""
    cdef Problem* p = self.problem
    cdef const Newton* newton = &self.certificate.newton
    cdef const double* gradient = self.point.gradient
    cdef idx i
    if isfinite(p.f.floor):
        return False
    if is_built_in(p.f):
        for i in range(p.size):
            if gradient[i] and not p.f.columns.norms[i // p.f.width] and (
                    fabs(self.certificate.subgradient[i]) > BALANCED * fabs(gradient[i])):
                return True
    return step.is_solved and step.ray_slope > 0 and (
        -dot(p.size, gradient, newton.ray) > 0
        and -dot(p.size, gradient, newton.ray) - dot(p.size, newton.subgradient, newton.ray)
        > BALANCED * kernels.absolute_dot(p.size, gradient, newton.ray))


cdef bint offer_estimate(Stopping* self, const ProofRequest* request,
                         const Step* step) noexcept nogil:
    """Where no proof is to be had: for an operator or a callback with too many variables, and for
    a g without a face, whose curvature the decrement has to leave out."""
    cdef Problem* p = self.problem
    cdef Certificate* certificate = self.certificate
    cdef const Newton* newton = &certificate.newton
    cdef double estimate = self.estimate
    if p.g.face:
        if p.f.subset.select or newton.face.variables.count <= MOST_PROBED or step.stretch > 1:
            return False
        estimate = max(estimate, PROBE_MARGIN * step.decrement)
    elif step.is_solved and step.ray_slope and step.stretch <= 1:
        estimate = certificate.found.prox_gap + PROBE_MARGIN * step.decrement + min(
            estimate, step.ray_slope * kernels.absolute_dot(p.size, newton.unit, self.point.x))
    take_estimate(certificate, estimate)
    return True


cdef double probe_by_gradient_steps(Stopping* self) noexcept nogil:
    """A lower bound on F - F* that owes nothing to the driver's step size, which may be too small
    to move x. With the subgradient s at the prox u, g(u) - g(x) is at most <s, u - x>."""
    cdef Problem* p = self.problem
    cdef Candidate point = self.point
    cdef Findings found = self.certificate.found
    cdef double estimate = self.estimate, fall = 0, change
    cdef double t = ratio_of(largest_magnitude(p.size, point.x),
                             largest_magnitude(p.size, point.gradient))
    cdef idx i
    if p.g.is_iterative or p.g.subgradient or not (0 < t < INFINITY and reserve_points(self)):
        return 0
    cdef double* u = self.x + 2 * p.size
    for _ in range(GRADIENT_PROBES):
        t *= PROBE_SHRINKAGE
        copy(p.size, point.x, u)
        add_scaled(p.size, -t, point.gradient, u)
        apply_prox(p, t * p.scale, u)
        change = evaluate(&p.evaluator, u, u + p.size) - point.value
        for i in range(p.size):
            change -= ((u[i] - point.x[i]) / t + point.gradient[i]) * (u[i] - point.x[i])
        if -change > fall:
            fall = -change
    return_to_point(self)
    self.certificate.found, self.point, self.estimate = found, point, estimate
    return fall - 2 * found.noise


cdef Review finish_without_face(Stopping* self, ProofRequest* request) noexcept nogil:
    """The decrement is then only an upper bound, which no step attains. The driver's estimate
    serves where that cannot be formed."""
    cdef Problem* p = self.problem
    cdef Certificate* certificate = self.certificate
    cdef Step step = no_step()
    cdef bint is_small = p.size <= MOST_PROBED or (p.f.subset.select != NULL
                                                   and not p.g.is_iterative)
    if is_small:
        step = prove_by_decrement(certificate, self.point, budget_of(self, True))
        if step.needs_digits:
            return ask_for_digits(self)
        if conclude(self, request):
            return GO_ON
    self.may_run_off = False
    if descend_without_face(self, request, False):
        return HAS_MOVED
    if self.may_run_off and not request.is_stuck:  # an estimate would pass, and hide the ray
        return GO_ON
    if (is_small and p.g.value and (step.stretch > 1 or not step.is_solved)
            and isfinite(step.decrement)):
        if descend_without_face(self, request, True):  # which may refute an estimate
            return HAS_MOVED
    if has_unbalanced_cost(self, &step):
        return GO_ON
    if self.estimate <= request.tol * certificate.found.size or request.is_stuck or step.ray_slope:
        if probe_by_gradient_steps(self) > max(request.tol * certificate.found.size,
                                               LEAST_FALL * fabs(certificate.found.objective)):
            return GO_ON
    if step.is_solved and step.stretch <= 1:
        if step.ray_slope:
            offer_estimate(self, request, &step)
    elif (not is_small or request.is_stuck or self.estimate <= request.tol * certificate.found.size
          and has_waited(self, &self.first_estimate, DIGIT_ITERATIONS)):
        take_estimate(certificate, self.estimate)
    conclude(self, request)
    return GO_ON


cdef inline Review ask_for_digits(Stopping* self) noexcept nogil:
    self.problem.evaluator.precision = ALL_DIGITS
    return EVALUATE_AGAIN


cdef bint move_to_null_point(Stopping* self) noexcept nogil:
    """If it is no higher. Steps only near an answer whose F and x are both 0."""
    cdef Problem* p = self.problem
    cdef Certificate* certificate = self.certificate
    if not (is_built_in(p.f) and certificate.found.objective > certificate.null.value
            + p.scale * certificate.null.penalty):
        return False
    self.point.x = certificate.null.x
    return_to_point(self)
    return True


cdef Review finish_on_face(Stopping* self, ProofRequest* request) noexcept nogil:
    """Newton's method, whose decrement is the proof."""
    cdef Problem* p = self.problem
    cdef Certificate* certificate = self.certificate
    cdef const Findings* found = &certificate.found
    cdef double last = INFINITY, last_objective = INFINITY
    cdef bint is_fruitless = False, is_spent
    cdef Step step
    self.damping = 0
    for _ in range(MOST_STEPS):
        step = prove_by_decrement(certificate, self.point, budget_of(self, True))
        if step.needs_digits:
            return ask_for_digits(self)
        if not step.is_solved:
            offer_estimate(self, request, &step)
        is_fruitless = step.decrement > PROGRESS * last and (found.objective > last_objective
                                                             - found.noise)
        if is_fruitless or not may_step(self):
            break
        if (is_negligible(self, request, step.decrement) and not lacks_digits(self, request)
                and conclude(self, request)):
            break
        if may_recede(p) and (step.ray_slope or step.stretch > 1):
            if recedes_along_step(self, &step):
                break
        last, last_objective = step.decrement, found.objective
        is_spent = is_dear(&certificate.newton) and not step.is_solved
        if not (move_to_null_point(self) or descend(self, step, True)):
            is_fruitless = True
            if not is_spent:
                prove_by_decrement(certificate, self.point, budget_of(self, True))
        if is_fruitless or is_spent:
            break
    request.is_stuck |= is_fruitless and is_swamped(found)
    if not has_ended(p) and not conclude(self, request) and request.is_stuck and is_swamped(found):
        if not (may_recede(p) and recedes_from(self, self.point.x, request.earlier, True)):
            end_swamped(p)
    return HAS_MOVED if self.point.x == self.x else GO_ON


cdef bint recedes_along_step(Stopping* self, const Step* step) noexcept nogil:
    """If not, f and `newton` are as they were, but for rounding. Making a ray exact takes Newton
    steps of its own, so toward an asymptote it waits until there is little else to gain."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.certificate.newton
    cdef bint is_thorough = step.decrement <= SATURATED * fabs(self.certificate.found.objective)
    if recedes(self.certificate, self.point.x, newton.ray if step.ray_slope else newton.step,
               is_thorough):
        return True
    return_to_point(self)
    if p.f.is_quadratic or is_thorough:
        prove_by_decrement(self.certificate, self.point, budget_of(self, True))
    return False


cdef Review finish(Stopping* self, ProofRequest* request) noexcept nogil:
    """A gap needs a step on the unpenalised coordinates alone, which are often few."""
    cdef Problem* p = self.problem
    cdef Step step
    if has_dual(p) and p.g.unpenalised:
        step = prove_by_fitted_gap(self.certificate, self.point, budget_of(self, True))
        if step.needs_digits:
            return ask_for_digits(self)
        if step.is_solved and step.stretch <= 1 and is_negligible(self, request, step.decrement):
            if conclude(self, request) or (self.error > 0 and not request.is_stuck
                                           and self.certificate.found.bound < INFINITY):
                return GO_ON
        elif self.error > NEAR_ERROR and not (request.is_stuck or request.is_slow):
            conclude(self, request)
            return GO_ON
    return finish_on_face(self, request) if p.g.face else finish_without_face(self, request)


cdef Review fit_unpenalised(Stopping* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Step step
    if (halted(&p.env) or has_ended(p) or self.expects_gap
            or not (has_dual(p) and p.g.unpenalised != NULL and p.f.subset.select != NULL
                    and p.report.nit > 0 and reserve_points(self))):
        return GO_ON
    cdef idx nit = p.report.nit
    self.damping = 0
    return_to_point(self)
    for _ in range(MOST_FITTING_STEPS):
        step = prove_by_fitted_gap(self.certificate, self.point, budget_of(self, False))
        step.ray_slope = 0
        if step.stretch <= 1 or not descend(self, step, False):
            break
    p.report.nit = nit
    return HAS_MOVED
