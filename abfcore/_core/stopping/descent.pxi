# Moves the point along the Newton step that a proof has left.

cdef struct FaceNewton:
    DampedNewton base
    Stopping* stopping
    Step step
    bint holds_face  # a prox then keeps each trial to it
    int steps, trials
    bint is_blocked, has_moved  # the first: the trial is at a kink
    double signature  # of the face at the point,
    double g_value  # and g there
    double value  # of f at the trial


cdef inline double* trial_of(Stopping* self) noexcept nogil:
    """Its gradient lies behind it, and behind that a spare vector."""
    return self.x + 2 * self.problem.size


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


cdef const double* negate_subgradient(Stopping* self) noexcept nogil:
    """A prox about it leaves a point on the face alone, and puts one that has just passed a kink on
    that kink."""
    cdef double* v = self.x + 4 * self.problem.size
    clear(self.problem.size, v)
    add_scaled(self.problem.size, -1, self.certificate.newton.subgradient, v)
    return v


cdef void place_trial(FaceNewton* self, double length) noexcept nogil:
    cdef Problem* p = self.stopping.problem
    cdef Newton* newton = &self.stopping.certificate.newton
    cdef double* trial = trial_of(self.stopping)
    cdef const double* v = trial + 2 * p.size
    copy(p.size, self.stopping.point.x, trial)
    add_scaled(p.size, length, newton.step, trial)
    if self.holds_face:
        find_face(newton, trial, v, 1)
    elif not p.g.value:  # only a prox tells how it changes
        take_prox(newton, trial, v, 1)
    else:
        enter_domain(p, trial)
        return
    copy(p.size, newton.nearby, trial)


cdef bint trial_is_lower(FaceNewton* self) noexcept nogil:
    cdef Problem* p = self.stopping.problem
    cdef const Candidate* point = &self.stopping.point
    cdef const Findings* found = &self.stopping.certificate.found
    cdef double* trial = trial_of(self.stopping)
    cdef double* gradient = trial + p.size
    cdef idx i
    if p.g.may_violate and sum_violation(p.sum, trial) > max(EXACT, found.violation):
        return False
    if p.f.has_asymptote and intercept_rounding(p.f, trial) > 1:
        return False
    self.value = evaluate(&p.evaluator, trial, gradient)
    if not (isfinite(self.value) and all_finite(p.size, gradient)):
        return False
    cdef double g_change = penalty(p.g, p.scale, trial) - self.g_value
    if not p.g.value:  # g(u) - g(x) <= <s, u - x>, for the subgradient s that the prox gave at u
        for i in range(p.size):
            g_change += self.stopping.certificate.newton.subgradient[i] * (trial[i] - point.x[i])
    cdef double estimate = trapezoid(p.size, point.x, point.gradient, trial, gradient)
    return g_change + within_rounding(estimate - ROUNDING * DBL_EPSILON * fabs(self.g_value),
                                      self.value - point.value, 2 * found.noise) < 0


cdef double first_kink(FaceNewton* self) noexcept nogil:
    """The least length at which the face is another."""
    cdef double low = 0, high = 1
    for _ in range(BISECTIONS):
        place_trial(self, (low + high) / 2)
        if face_signature(&self.stopping.certificate.newton) == self.signature:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return high


cdef void adopt_trial(Stopping* self, double value) noexcept nogil:
    cdef idx n = self.problem.size
    copy(2 * n, trial_of(self), self.x)
    assess(self, self.x, self.x + n, value, NULL)


cdef void return_to_point(Stopping* self) noexcept nogil:
    """Evaluates f there again, in the most digits."""
    cdef Problem* p = self.problem
    cdef double* trial = trial_of(self)
    p.evaluator.precision = COMPENSATED
    copy(p.size, self.point.x, trial)
    adopt_trial(self, evaluate(&p.evaluator, trial, trial + p.size))


cdef inline Budget budget_of(Stopping* self, bint needs_proof) noexcept nogil:
    cdef idx nit = self.problem.report.nit
    if self.problem.f.subset.select and needs_proof:
        return Budget(LEAST_PRODUCTS + PRODUCTS_PER_ITERATION * nit, True, INFINITY)
    return Budget(LEAST_PROBES + nit // ITERATIONS_PER_PROBE, needs_proof, INFINITY)


cdef Step solve_again(Stopping* self, bint holds_face, double damping) noexcept nogil:
    """At the point, on the face that the last subgradient holds it to, or on the same entries."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.certificate.newton
    cdef const double* v = negate_subgradient(self)
    if not holds_face:
        move_newton(newton, self.point.x, self.point.gradient, self.point.value, damping)
    elif newton_begin(newton, p, self.point.x, self.point.gradient, self.point.value, damping):
        find_face(newton, self.point.x, v, 1)
    else:
        return no_step()
    return solve_on_face(newton, budget_of(self, holds_face))


cdef void follow_ray(Stopping* self, const Step* step) noexcept nogil:
    cdef Newton* newton = &self.certificate.newton
    cdef double length = (newton.magnitude + newton.slope_norm) or 1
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
    return newton.system.size > MOST_PROBED and not newton.system.has_factor


cdef bint find_face_step(DampedNewton* base) noexcept nogil:
    """The first is the proof's own. A loss that may have no curvature gets some by damping."""
    cdef FaceNewton* search = <FaceNewton*> base
    cdef Stopping* self = search.stopping
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.certificate.newton
    cdef Step* step = &search.step
    cdef bint may_damp = p.f.hessian.freeze != NULL and not p.f.is_quadratic
    if search.steps:
        step[0] = solve_again(self, search.holds_face, 0)
    if may_damp and (self.damping or step.ray_slope or not isfinite(step.decrement)
                     or step.stretch > SATURATING_MOVE):
        self.damping = self.damping or adjusted_damping(0, 0.5)
        step[0] = solve_again(self, search.holds_face, self.damping)
    if not isfinite(step.decrement):
        return False
    follow_ray(self, step)
    if p.f.classes_are_relative and not (p.f.ridge or p.g.is_iterative
                                         or newton.face.couplings.count):
        centre_classes(self)
    negate_subgradient(self)
    search.g_value, search.signature = penalty(p.g, p.scale, self.point.x), face_signature(newton)
    search.steps, search.trials, search.is_blocked = search.steps + 1, 0, False
    return True


cdef Trial try_on_face(DampedNewton* base, double length) noexcept nogil:
    """If the whole step fails and has left the face, the first kink is next. `newton` is then left
    with the subgradient there."""
    cdef FaceNewton* search = <FaceNewton*> base
    cdef Stopping* self = search.stopping
    place_trial(search, length)
    cdef Trial trial = Trial(trial_is_lower(search), True, 0)
    if not trial.is_accepted and length >= DBL_EPSILON:
        search.is_blocked = not search.trials and search.holds_face and (
            face_signature(&self.certificate.newton) != search.signature)
        trial.breakpoint = first_kink(search) if search.is_blocked else 0
    search.trials += 1
    base.damping = &self.damping if self.damping and not search.is_blocked else NULL
    return trial


cdef bint move_on_face(DampedNewton* base, double length) noexcept nogil:
    """A step that a kink cuts short is solved for again without that entry, as in an active-set
    method."""
    cdef FaceNewton* search = <FaceNewton*> base
    cdef Stopping* self = search.stopping
    if length:
        adopt_trial(self, search.value)
        search.has_moved = True
    else:
        return_to_point(self)
    return search.is_blocked and search.steps < MOST_KINKS and not is_dear(&self.certificate.newton)


cdef bint descend(Stopping* self, Step step, bint holds_face) noexcept nogil:
    """One iteration. Returns whether the point has moved."""
    cdef Problem* p = self.problem
    cdef FaceNewton search
    search.base = DampedNewton(&p.env, find_face_step, try_on_face, move_on_face, SHORTEST_STEP,
                               NULL)
    search.stopping, search.step, search.holds_face = self, step, holds_face
    search.steps, search.has_moved = 0, False
    if p.evaluator.precision != COMPENSATED:
        return_to_point(self)
    run_damped_newton(&search.base)
    if search.has_moved:
        p.report.nit += 1
        p.env.info.newton_steps += 1
        observe(self.certificate, self.point.x, self.certificate.found.objective,
                self.certificate.found.residual, False)
    return search.has_moved
