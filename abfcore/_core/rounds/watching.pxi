# Tells a watcher of ABF's points on the model. A fresh gap takes a pass over A, so it is found only
# as often as the work since the last one pays for.

cdef void observe_model_point(Rounds* self, bint with_gap) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    cdef double* x = scratch(&p.env, &self.observed_storage, 2 * p.size + abf.size)
    if not x:
        return
    cdef double* whole_gradient = x + p.size
    cdef double* gradient = whole_gradient + p.size
    cdef double value = self.newton.value
    cdef Evaluator uncounted = Evaluator(p.f, ALL_DIGITS, 0)
    copy(p.size, p.point.x, x)
    scatter_set(self, abf.v.x, x)
    if with_gap:
        value = evaluate(&uncounted, x, whole_gradient)
        p.point.is_evaluated = False
        glimpse(self.certificate, Candidate(x, whole_gradient, value, False))
        gather_set(self, whole_gradient, gradient)
    elif p.f.is_quadratic:
        value += model_change(&self.model, abf.v.x, abf.v.gradient)
        copy(abf.size, abf.v.gradient, gradient)
    else:
        value = evaluate_selected(&uncounted, abf.size, abf.v.x, gradient)
    cdef Site site = Site(p.scale, abf.v.x, gradient, abf.v.metric)
    if self.g.subgradient:
        self.g.subgradient(self.g, &site, whole_gradient)
    else:
        abf_subgradient(abf, gradient, whole_gradient)
    observe(self.certificate, x, value + penalty(self.g, p.scale, abf.v.x),
            norm(abf.size, whole_gradient), abf.restarted)
    abf.restarted = False


cdef void watch_model(Rounds* self, double work) noexcept nogil:
    """A watcher that does not need every iteration, such as a bar, is told ever more rarely."""
    cdef Problem* p = self.problem
    if p.watcher.call == NULL or p.f.is_remote:
        return
    self.unwatched.work += work
    self.unwatched.iterations += 1
    cdef bint with_gap = (self.unwatched.work + WATCHER_CALL * self.unwatched.iterations
                          >= GLIMPSE_RENT * p.f.cost)
    if not p.watcher.every_iteration and (self.works_in_place or (
            self.unwatched.work < REPORT_WORK
            and self.unwatched.iterations <= p.report.nit // ITERATIONS_PER_REPORT)):
        return
    if with_gap or p.watcher.every_iteration:
        observe_model_point(self, with_gap)
    if with_gap:
        self.unwatched = Unwatched(0, 0)
