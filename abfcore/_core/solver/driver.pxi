# The tuned path where f has columns. Each round judges x on the full problem, chooses a working
# set, and takes Newton steps on it. A heuristic here can cost time, but never the answer.

cdef struct Progress:
    idx rounds, stalls, slow_rounds, refinements
    double objective, residual  # the least so far
    bint verified  # `refine` has vouched for x
    bint evaluated_twice


cdef bint has_stalled(Rounds* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    progress.stalls += 1
    if p.objective < progress.objective - p.f.value_noise:
        progress.objective = p.objective
        progress.stalls = 0
    if self.start_residual < 0.7 * progress.residual:
        progress.residual = self.start_residual
        progress.stalls = 0
    if progress.stalls or progress.slow_rounds > (1 if p.f.is_quadratic else 12):
        distrust_single_precision(self)
    return progress.stalls >= (4 if p.f.is_quadratic else 8)


cdef bint try_refinement(Rounds* self, Refinement* refinement, Progress* progress) noexcept nogil:
    cdef bint settled = False
    if progress.verified or not can_refine(self) or progress.refinements >= 30:
        return False
    progress.refinements += 1
    if update_working_set(self, &settled):
        progress.verified = refine(refinement, self)
    return True


cdef bint minimiser_is_missing(Rounds* self, Progress* progress, bint final) noexcept nogil:
    cdef Problem* p = self.problem
    if not self.earlier or not progress.rounds:
        return False
    if not final and not p.f.is_quadratic and (progress.rounds < 12 or progress.rounds % 4):
        return False
    return recedes(p, p.x, self.earlier)


cdef bint scrutinise(Rounds* self, Refinement* refinement, Progress* progress) noexcept nogil:
    """Looks for what a small gradient can hide. Returns whether x stands as it was examined."""
    cdef Problem* p = self.problem
    if deserves_doubt(self) and not progress.verified and can_refine(self):
        if halted(&p.env):
            end_at_limit(p)
        elif not try_refinement(self, refinement, progress):
            end_stalled(p)
        return False
    return not (may_recede(p) and minimiser_is_missing(self, progress, True))


cdef void solve_in_rounds(Rounds* self, Refinement* refinement, Problem* p) noexcept nogil:
    cdef Smooth* f = p.f
    cdef Findings found
    cdef Verdict verdict
    cdef int state
    cdef Progress progress = Progress(0, 0, 0, 0, INFINITY, INFINITY, False, False)
    cdef bint settled = False, stalled
    borrow_whole_gram(self)
    self.abf_is_at_x = False
    self.start_residual = INFINITY
    self.damping = f.first_damping
    if self.factored_scale != p.scale and p.g.has_l2:
        clear_factor(&self.polish.factor)
    self.factored_scale = p.scale
    if may_recede(p) and not self.earlier:
        self.earlier = doubles(&p.env, p.size)
    f.may_guess = p.options.max_iter > 0
    if not find_start(p):
        return
    f.may_guess = False

    while True:
        evaluate_point(p)
        p.gap_decides = has_gap(p) or (has_dual(p) and self.count * f.width <= MAX_GRAM_ORDER)
        examine(p, p.x, p.gradient, p.value, self.abf_is_at_x, &found)
        observe(p, p.x, p.objective, p.residual, False)
        if f.not_convex:
            end_not_convex(p)
        if p.status != RUNNING or p.env.halt == ABF_CALLBACK or p.env.error.code:
            return

        interrupted(&p.env, f.cost)
        verdict = decide(p, &found, 0)
        if not f.exact and not progress.evaluated_twice and (verdict == INEXACT or must_stop(p, 0)):
            p.is_evaluated = False
            progress.evaluated_twice = True
            continue
        stalled = verdict == GO_ON and has_stalled(self, &progress)
        state = IS_STUCK if stalled or (verdict == GO_ON and progress.verified) else 0
        if state:
            verdict = decide(p, &found, state)
        if verdict == SCRUTINISE and scrutinise(self, refinement, &progress):
            decide(p, &found, state | IS_SCRUTINISED)
        if p.status != RUNNING or p.env.error.code:
            return
        if verdict == SCRUTINISE:
            continue
        if must_stop(p, 0):
            if p.nit and not halted(&p.env) and not isfinite(found.bound):
                fit_free_coordinates(self)
            return

        if not update_working_set(self, &settled):
            return
        if may_recede(p):
            if minimiser_is_missing(self, &progress, stalled):
                return
            evaluate_point(p)
            f.gauge(f, p.x)
            copy(p.size, p.x, self.earlier)
        if stalled:
            end_stalled(p)
            return
        take_newton_steps(self, &found, settled)
        progress.rounds += 1
        progress.slow_rounds += settled and self.start_residual > 0.1 * progress.residual
        progress.verified = progress.evaluated_twice = False
