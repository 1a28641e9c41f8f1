# Has the point examined between rounds, and does what the certificate asks for.

cdef struct Progress:
    idx rounds, stalls, slow_rounds, refinements
    double objective, residual  # the least so far
    bint has_stalled
    bint is_verified  # refinement has vouched for x
    bint defies_refinement  # it has too many columns
    bint is_evaluated_twice

cdef enum Review:
    DONE  # the solve has ended, or needs a round
    LOOK_AGAIN  # the point or its gradient has changed


cdef void examine_point(Rounds* self) noexcept nogil:
    cdef Problem* p = self.problem
    evaluate_point(p)
    expect_exact_fit(self.certificate, self.set.count * p.f.width <= MAX_GRAM_ORDER)
    examine(self.certificate, Candidate(p.point.x, p.point.gradient, p.point.value, &self.abf,
                                        self.abf_is_at_x, self.newton.residual,
                                        self.model.uses_gram))
    report_findings(self.certificate)


cdef void count_round(Rounds* self, Progress* progress, bint settled) noexcept nogil:
    progress.rounds += 1
    progress.slow_rounds += (settled and not self.opening.is_open
                             and self.newton.start_residual > SLOW_ROUND * progress.residual)
    progress.is_verified = progress.defies_refinement = progress.is_evaluated_twice = False


cdef bint has_stalled(Rounds* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    cdef bint is_quadratic = p.f.is_quadratic
    progress.stalls += 1
    if p.report.objective < progress.objective - p.f.last.value_noise:
        progress.objective = p.report.objective
        progress.stalls = 0
    if self.newton.start_residual < ROUND_PROGRESS * progress.residual:
        progress.residual = self.newton.start_residual
        progress.stalls = 0
    if progress.stalls or progress.slow_rounds > (QUADRATIC_SLOW_ROUNDS if is_quadratic
                                                  else NEWTON_SLOW_ROUNDS):
        allow_single_precision(&self.model, False)
    return progress.stalls >= (QUADRATIC_STALLS if is_quadratic else NEWTON_STALLS)


cdef bint refine_point(Rounds* self, Progress* progress) noexcept nogil:
    """Takes the step if it helps. Returns whether x had nothing left to gain from it."""
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef idx n = self.model.size
    cdef double* before = scratch(&p.env, &self.refinement_storage, 3 * n)
    if not before:
        return False
    cdef double* after = before + n
    cdef double* gradient = after + n
    p.evaluator.precision = ALL_DIGITS
    p.point.is_evaluated = False
    evaluate_point(p)
    f.gauge(f, p.point.x)
    f.linearize(f, 0)
    forget_hessian(self)
    cdef double objective = p.point.value + penalty(p.g, p.scale, p.point.x)
    gather_set(self, p.point.x, before)
    gather_set(self, p.point.gradient, gradient)
    cdef Site site = Site(p.scale, before, gradient, NULL)
    self.g.subgradient(self.g, &site, self.vectors.subgradient)
    copy(n, before, after)
    cdef double decrease = refine(&self.model, self.g.separable, p.scale, self.vectors.subgradient,
                                  after)
    if halted(&p.env):
        return False
    move_point(self, after)
    self.newton.residual = 0
    evaluate_point(p)
    if not p.point.value + penalty(p.g, p.scale, p.point.x) <= objective + f.last.value_noise:
        move_point(self, before)
    progress.defies_refinement = isnan(decrease)
    return is_negligible(self.certificate, decrease, objective)


cdef bint can_refine(Rounds* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    return (p.g.separable and p.f.root_row and not p.settings.switched_off & NO_POLISH
            and not progress.defies_refinement)


cdef void scrutinise(Rounds* self, Progress* progress, int state) noexcept nogil:
    """Looks for what a small gradient can hide. That moves x, or else ends the solve."""
    cdef Problem* p = self.problem
    cdef bint settled = False
    cdef bint is_in_doubt = not progress.is_verified and may_hide_error(&self.model)
    if not (is_in_doubt and can_refine(self, progress)):
        if not (may_recede(p) and progress.rounds
                and recedes(self.certificate, p.point.x, self.earlier)):
            decide(self.certificate, state | IS_SCRUTINISED | IS_IN_DOUBT * is_in_doubt)
    elif halted(&p.env):
        end_at_limit(p)
    elif progress.refinements == MOST_REFINEMENTS:
        end_stalled(p)
    else:
        progress.refinements += 1
        progress.is_verified = update_working_set(self, &settled) and refine_point(self, progress)


cdef Review review_point(Rounds* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    examine_point(self)
    observe(self.certificate, p.point.x, p.report.objective, p.report.residual, False)
    if p.f.last.not_convex:
        end_not_convex(p)
    if has_ended(p) or p.env.halt == ABF_CALLBACK:
        return DONE
    cdef bint is_last = must_stop(p, p.f.cost)
    cdef Verdict verdict = decide(self.certificate, 0)
    if not p.f.last.exact and not progress.is_evaluated_twice and (verdict == INEXACT or is_last):
        p.point.is_evaluated = False
        progress.is_evaluated_twice = True
        return LOOK_AGAIN
    progress.has_stalled = verdict == GO_ON and has_stalled(self, progress)
    cdef int state = IS_STUCK * (progress.has_stalled or verdict == GO_ON and progress.is_verified)
    if state:
        verdict = decide(self.certificate, state)
    if verdict == SCRUTINISE:
        scrutinise(self, progress, state)
    return LOOK_AGAIN if verdict == SCRUTINISE and not has_ended(p) else DONE


cdef bint minimiser_is_missing(Rounds* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    cdef idx rounds = progress.rounds
    if not may_recede(p):
        return False
    if rounds and (progress.has_stalled or p.f.is_quadratic
                   or (rounds >= FIRST_RAY_SEARCH and rounds % RAY_SEARCH_INTERVAL == 0)):
        if recedes(self.certificate, p.point.x, self.earlier):
            return True
        evaluate_point(p)  # the search left f elsewhere
        p.f.gauge(p.f, p.point.x)
    copy(p.size, p.point.x, self.earlier)
    return False


cdef bint hold_penalised(Rounds* self) noexcept nogil:
    """Makes the working set's g fix all but the free coordinates. False if none or all are."""
    cdef Problem* p = self.problem
    cdef idx i, free_count = 0, width = p.f.width
    self.g = p.g.on_rows(p.g, self.set.features, self.set.count, p.point.x)
    self.is_stale = True
    if not self.g:
        return False
    cdef const abf_separable* g = self.g.separable
    for i in range(self.model.size):
        if g.l1[i] + g.l2[i] == 0 and g.lower[i] == -INFINITY and g.upper[i] == INFINITY:
            free_count += 1
        else:
            g.lower[i] = g.upper[i] = p.point.x[self.set.features[i // width] * width + i % width]
    return 0 < free_count < p.size


cdef void fit_free_coordinates(Rounds* self) noexcept nogil:
    """After max_iter. A dual point needs their gradient to vanish, which Newton steps on them
    alone soon achieve."""
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    cdef bint settled = False
    if has_ended(p) or halted(&p.env) or not p.report.nit or isfinite(found.bound):
        return
    if not p.g.separable or not p.g.loose or not has_dual(p) or proven_mu(p) > 0:
        return
    allow_single_precision(&self.model, False)
    for _ in range(FREE_FIT_STEPS):
        if not (update_working_set(self, &settled) and hold_penalised(self)
                and gram_fits(&self.model)):
            break
        self.newton.is_linearized = False
        clear_factor(&self.model.factor)
        take_newton_steps(self, solve_by_factor, Aim(0, 0, True))
        examine_point(self)
        if isfinite(found.bound) and self.model.factor.least_pivot > SOUND_PIVOT:
            trust_bound(self.certificate)
        if isfinite(found.bound) or halted(&p.env):
            break
    clear_factor(&self.model.factor)
