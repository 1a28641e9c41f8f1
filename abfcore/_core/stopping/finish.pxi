# Proofs that take products, and the Newton steps between them.

cdef struct ProofRequest:
    double tol
    bint is_stuck
    bint is_last  # stuck, or at a limit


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
        if recedes(&self.rays, self.point.x, NULL, self.certificate.newton.system.is_doubtful
                   or not p.g.face or is_at_floor(p, found.objective)):
            return True
        if self.rays.is_saturated:  # there may be a ray after all, and x is arbitrary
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


cdef bint descend_on_free_entries(Stopping* self, const ProofRequest* request) noexcept nogil:
    """Newton's method on those that the subgradient of g leaves alone. Returns whether that has
    found a ray, or a point that is worth moving to."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.certificate.newton
    cdef Findings found = self.certificate.found
    cdef Candidate point = self.point
    cdef double estimate = self.estimate, last = found.objective
    cdef double worth = NEGLIGIBLE * request.tol * min(fabs(found.objective), found.decrease)
    cdef Step step
    if not (isfinite(found.residual) and may_step(self)
            and newton_begin(newton, p, point.x, point.gradient, point.value, 0)):
        return False
    assume_face(newton, self.certificate.subgradient, NULL)
    if not p.g.is_iterative:  # the driver's subgradient is rounded, and a prox gives exact zeros
        take_prox(newton, point.x, negate_subgradient(self), 1)
        copy(p.size, point.x, newton.nearby)
    keep_unpenalised(newton)
    self.damping = 0
    for _ in range(MOST_STEPS):
        step = solve_on_face(newton, budget_of(self, False))
        if step.stretch <= 1 and not step.ray_slope and (
                step.decrement <= worth or is_negligible(self, request, step.decrement)):
            break
        if not (may_step(self) and descend(self, step, False)
                and self.certificate.found.objective < last - worth):
            break
        last = self.certificate.found.objective
        move_newton(newton, self.point.x, self.point.gradient, self.point.value, 0)
    if step.stretch > 1 and p.f.has_asymptote and may_recede(p):
        if recedes(&self.rays, self.point.x, newton.step, True):
            return True
        return_to_point(self)
    if self.certificate.found.objective < found.objective - worth:
        return True
    if self.point.x != point.x:
        self.point = point
        return_to_point(self)
    self.certificate.found, self.point, self.estimate = found, point, estimate
    return False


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
    if descend_on_free_entries(self, request):
        return HAS_MOVED
    if (step.is_solved and step.stretch <= 1) or request.is_stuck or (
            self.estimate <= request.tol * certificate.found.size
            and (not is_small or has_waited(self, &self.first_estimate, DIGIT_ITERATIONS))):
        take_estimate(certificate, self.point, &step, self.estimate)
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
        take_estimate(certificate, self.point, &step, self.estimate)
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
        if not (may_recede(p) and recedes(&self.rays, self.point.x, NULL, True)):
            end_swamped(p)
    return HAS_MOVED if self.point.x == self.x else GO_ON


cdef bint recedes_along_step(Stopping* self, const Step* step) noexcept nogil:
    """If not, f and `newton` are as they were, but for rounding. Making a ray exact takes Newton
    steps of its own, so toward an asymptote it waits until there is little else to gain."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.certificate.newton
    cdef bint is_thorough = step.decrement <= SATURATED_GAIN * fabs(
        self.certificate.found.objective)
    if recedes(&self.rays, self.point.x, newton.ray if step.ray_slope else newton.step,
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
        if step.stretch <= 1 or not descend(self, step, False):
            break
    p.report.nit = nit
    return HAS_MOVED
