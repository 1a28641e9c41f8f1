# Has the point examined between rounds, and does what that asks for.

cdef struct Progress:
    idx rounds, stalls, slow_rounds
    double objective, residual  # the least so far
    bint has_stalled
    bint is_evaluated_twice


cdef void examine_point(WorkingSetMethod* self) noexcept nogil:
    cdef Problem* p = self.problem
    evaluate_point(p)
    start_verifying(p)
    assess(self.stopping, p.point.x, p.point.gradient, p.point.value, &self.abf if self.abf_is_at_x
           else NULL)
    report_findings(self.certificate)
    self.expects_gap = self.stopping.expects_gap or (
        has_dual(p) and self.set.count * p.f.width <= MAX_GRAM_ORDER)


cdef void count_round(WorkingSetMethod* self, Progress* progress, bint settled) noexcept nogil:
    progress.rounds += 1
    progress.slow_rounds += (settled and not self.lbfgs_start.is_running
                             and self.newton.start_residual > SLOW_ROUND * progress.residual)
    progress.is_evaluated_twice = False


cdef bint has_stalled(WorkingSetMethod* self, Progress* progress) noexcept nogil:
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


cdef void follow_review(WorkingSetMethod* self, Review outcome) noexcept nogil:
    """A proof may have used f's selection and Hessian, and Newton steps may have moved the
    point."""
    cdef Problem* p = self.problem
    if p.is_disturbed:
        self.is_stale, p.is_disturbed = True, False
        forget_hessian(self)
    if outcome == HAS_MOVED:
        copy(p.size, self.stopping.point.x, p.point.x)
        p.point.is_evaluated = self.abf_is_at_x = False
        if has_ended(p):
            report_findings(self.certificate)


cdef bint review_point(WorkingSetMethod* self, Progress* progress) noexcept nogil:
    """Returns whether the point or its gradient has changed, so that it has to be repeated."""
    cdef Problem* p = self.problem
    examine_point(self)
    observe(self.certificate, p.point.x, p.report.objective, p.report.residual, False)
    if p.f.last.not_convex:
        end_not_convex(p)
    if has_ended(p) or p.env.halt == ABF_CALLBACK:
        return False
    cdef bint is_last = must_stop(p, p.f.cost)
    cdef idx inner = p.report.nit + EFFORT_PER_ROUND * progress.rounds
    cdef Precision precision = p.evaluator.precision
    cdef Review outcome = review(self.stopping, False, inner)
    if (outcome == EVALUATE_AGAIN or (is_last and not p.f.last.exact)) and (
            not progress.is_evaluated_twice or p.evaluator.precision != precision):
        follow_review(self, outcome)
        p.point.is_evaluated, progress.is_evaluated_twice = False, True
        return not has_ended(p)
    progress.has_stalled = not has_ended(p) and outcome != HAS_MOVED and has_stalled(self, progress)
    if progress.has_stalled:
        outcome = review(self.stopping, True, inner)
    follow_review(self, outcome)
    if has_ended(p):
        return False
    if outcome == EVALUATE_AGAIN and p.evaluator.precision != precision:
        p.point.is_evaluated = False
    return not p.point.is_evaluated


cdef bint minimiser_is_missing(WorkingSetMethod* self, Progress* progress) noexcept nogil:
    cdef Problem* p = self.problem
    cdef idx rounds = progress.rounds
    if not may_recede(p):
        return False
    if rounds and (progress.has_stalled or p.f.is_quadratic
                   or (rounds >= FIRST_RAY_SEARCH and rounds % RAY_SEARCH_INTERVAL == 0)):
        start_verifying(p)
        if recedes(&self.stopping.rays, p.point.x, NULL, progress.has_stalled):
            return True
        start_solving(p)
        follow_review(self, GO_ON)
        if self.is_stale and not select_features(self):
            return True
        evaluate_point(p)  # the search left f elsewhere
        p.f.estimate_rounding(p.f, p.point.x)
    mark_point(&self.stopping.rays, p.point.x)
    return False
