# Moves the point along the Newton step that a proof has left.

cdef struct Search:
    Stopping* stopping
    double* trial  # a point, and the gradient and value of f there
    double* gradient
    double value
    const double* v  # minus a subgradient of g, which may hold a trial to the face
    bint holds_face
    double g_value  # at the point


cdef bint reserve_points(Stopping* self) noexcept nogil:
    self.x = scratch(&self.problem.env, &self.storage, 5 * self.problem.size)
    return self.x != NULL


cdef double face_signature(const Newton* newton) noexcept nogil:
    cdef const Lines* variables = &newton.face.variables
    cdef double signature = variables.count + 0.5 * newton.face.couplings.count
    cdef idx p
    for p in range(variables.starts[variables.count]):
        signature += (2 + variables.values[p]) * (1 + variables.indices[p])
    return signature


cdef void place_trial(Search* self, double length) noexcept nogil:
    """A prox about the subgradient leaves a point on the face alone, and puts one that has just
    passed a kink on that kink."""
    cdef Problem* p = self.stopping.problem
    cdef Newton* newton = &self.stopping.certificate.newton
    copy(p.size, self.stopping.point.x, self.trial)
    add_scaled(p.size, length, newton.step, self.trial)
    if self.holds_face:
        find_face(newton, self.trial, self.v, 1)
    elif not p.g.value:  # only a prox tells how it changes
        take_prox(newton, self.trial, self.v, 1)
    else:
        enter_domain(p, self.trial)
        return
    copy(p.size, newton.nearby, self.trial)


cdef bint trial_is_lower(Search* self) noexcept nogil:
    """Within the rounding of the two values, the trapezoid rule on the gradients knows better."""
    cdef Problem* p = self.stopping.problem
    cdef const Candidate* point = &self.stopping.point
    cdef const Findings* found = &self.stopping.certificate.found
    cdef idx i
    if p.g.may_violate and sum_violation(p.sum, self.trial) > max(EXACT, found.violation):
        return False
    if p.f.has_asymptote and intercept_rounding(p.f, self.trial) > 1:
        return False
    self.value = evaluate(&p.evaluator, self.trial, self.gradient)
    cdef double g_change = penalty(p.g, p.scale, self.trial) - self.g_value
    if not p.g.value:  # g(u) - g(x) <= <s, u - x>, for the subgradient s that the prox gave at u
        for i in range(p.size):
            g_change += self.stopping.certificate.newton.subgradient[i] * (
                self.trial[i] - point.x[i])
    cdef double change = self.value - point.value + g_change
    if fabs(change) <= 2 * found.noise:
        change = g_change - ROUNDING * DBL_EPSILON * fabs(self.g_value)
        for i in range(p.size):
            change += (self.trial[i] - point.x[i]) * (self.gradient[i] + point.gradient[i]) / 2
    return change < 0 and all_finite(p.size, self.gradient)


cdef double first_kink(Search* self, double signature) noexcept nogil:
    """The least length at which the face is another."""
    cdef double low = 0, high = 1
    for _ in range(BISECTIONS):
        place_trial(self, (low + high) / 2)
        if face_signature(&self.stopping.certificate.newton) == signature:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return high


cdef void adopt_trial(Search* self) noexcept nogil:
    cdef Stopping* stopping = self.stopping
    cdef idx n = stopping.problem.size
    copy(2 * n, self.trial, stopping.x)
    look(stopping, stopping.x, stopping.x + n, self.value, NULL)


cdef void return_to_point(Stopping* self) noexcept nogil:
    """Evaluates f there again, in the most digits."""
    cdef Problem* p = self.problem
    cdef Search search = Search(self, self.x + 2 * p.size, self.x + 3 * p.size, 0, NULL, False,
                                0)
    p.evaluator.precision = COMPENSATED
    copy(p.size, self.point.x, search.trial)
    search.value = evaluate(&p.evaluator, search.trial, search.gradient)
    adopt_trial(&search)


cdef double search_line(Stopping* self, bint holds_face, bint* is_blocked) noexcept nogil:
    """Returns the length taken, or 0. At a kink, `newton` is left with the subgradient there."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.certificate.newton
    cdef double* v = self.x + 4 * p.size
    cdef Search search = Search(self, self.x + 2 * p.size, self.x + 3 * p.size, 0,
                                v, holds_face, penalty(p.g, p.scale, self.point.x))
    cdef double length = 1, signature = face_signature(newton)
    cdef int trial
    cdef idx i
    for i in range(p.size):
        v[i] = -newton.subgradient[i]
    is_blocked[0] = False
    for trial in range(MOST_TRIALS):
        place_trial(&search, length)
        if trial_is_lower(&search):
            adopt_trial(&search)
            return length
        if halted(&p.env) or (is_blocked[0] and length < DBL_EPSILON):
            break
        is_blocked[0] = not trial and holds_face and face_signature(newton) != signature
        length = first_kink(&search, signature) if is_blocked[0] else BACKTRACK * length
    return_to_point(self)
    return 0


cdef bint keep_unmoved(Stopping* self, bint after_step) noexcept nogil:
    """Takes from the variables those that the prox moves: at the point, or at the end of the step,
    as a bound does. Returns whether there were any."""
    cdef Newton* newton = &self.certificate.newton
    cdef idx n = self.problem.size, count = newton.face.variables.count, i
    cdef double* end = self.x + 2 * n
    cdef double* v = self.x + 4 * n
    for i in range(n):
        end[i] = self.point.x[i] + (newton.step[i] if after_step else 0)
        v[i] = -newton.subgradient[i]
    take_prox(newton, end, v, 1)
    keep_unpenalised(newton)
    for i in range(n):
        newton.nearby[i] = self.point.x[i]
        newton.subgradient[i] = -v[i] if after_step else newton.subgradient[i]
    return newton.face.variables.count < count


cdef inline Budget budget_of(Stopping* self, bint needs_proof) noexcept nogil:
    cdef idx nit = self.problem.report.nit
    if self.problem.f.select and needs_proof:
        return Budget(LEAST_PRODUCTS + PRODUCTS_PER_ITERATION * nit, True, INFINITY)
    return Budget(LEAST_PROBES + nit // ITERATIONS_PER_PROBE, needs_proof, INFINITY)


cdef Step solve_again(Stopping* self, double damping) noexcept nogil:
    """At the point, on the face that the last subgradient holds it to."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.certificate.newton
    cdef double* v = self.x + 4 * p.size
    cdef idx i
    for i in range(p.size):
        v[i] = -newton.subgradient[i]
    if not newton_begin(newton, p, self.point.x, self.point.gradient, self.point.value, damping):
        return no_step()
    find_face(newton, self.point.x, v, 1)
    return solve_on_face(newton, budget_of(self, True))


cdef void follow_ray(Stopping* self, const Step* step) noexcept nogil:
    cdef Newton* newton = &self.certificate.newton
    cdef double length = (newton.magnitude + newton.pull) or 1
    if step.ray_slope:
        add_scaled(self.problem.size, length * (RAY_LENGTH if self.problem.f.is_quadratic else 1),
                   newton.ray, newton.step)


cdef void centre_classes(Stopping* self) noexcept nogil:
    """Takes from the step what all classes share, where g has no say. Rounding would let x drift
    far along that, and so cost it its digits."""
    cdef Smooth* f = self.problem.f
    cdef Newton* newton = &self.certificate.newton
    cdef double* step
    cdef double mean
    cdef idx j, k
    for j in range(f.features):
        step = newton.step + j * f.width
        if count_nonzero(f.width, step) == f.width and not count_nonzero(
                f.width, newton.subgradient + j * f.width):
            mean = total(f.width, step) / f.width
            for k in range(f.width):
                step[k] -= mean


cdef inline bint is_dear(const Newton* newton) noexcept nogil:
    """Whether the last step has taken many products, for want of a factor."""
    return newton.system.size > MOST_PROBED and newton.system.factor == NULL


cdef bint descend(Stopping* self, Step step, bint holds_face) noexcept nogil:
    """One iteration. A step that a kink cuts short is solved for again without that entry, as in an
    active-set method. A loss that may have no curvature gets some by damping."""
    cdef Problem* p = self.problem
    cdef bint is_blocked = True, has_moved = False
    cdef bint may_damp = holds_face and p.f.linearize != NULL and not p.f.is_quadratic
    cdef double length
    cdef idx i
    if p.evaluator.precision != COMPENSATED:
        return_to_point(self)
    for _ in range(MOST_KINKS):
        if may_damp and (self.damping or step.ray_slope or not isfinite(step.decrement)):
            self.damping = self.damping or adjusted_damping(0, 0.5)
            step = solve_again(self, self.damping)
        if not isfinite(step.decrement):
            break
        follow_ray(self, &step)
        if p.f.classes_are_relative and not (p.f.ridge or p.g.is_iterative or
                                             self.certificate.newton.face.couplings.count):
            centre_classes(self)
        if p.f.has_asymptote and not may_damp and step.stretch > MOST_STRETCH:
            for i in range(p.size):
                self.certificate.newton.step[i] *= MOST_STRETCH / step.stretch
        length = search_line(self, holds_face, &is_blocked)
        has_moved |= length > 0
        if not is_blocked:
            self.damping = adjusted_damping(self.damping, length) if self.damping else 0
            break
        if is_dear(&self.certificate.newton):
            break
        step = solve_again(self, 0)
    if has_moved:
        p.report.nit += 1
        p.env.info.newton_steps += 1
        observe(self.certificate, self.point.x, self.certificate.found.objective,
                self.certificate.found.residual, False)
    return has_moved
