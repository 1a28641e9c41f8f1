# Tells a watcher of the points on the way to a model's answer, and changes nothing that the solve
# reads. A fresh gap takes a pass over A, so it is found only as often as the work since the last
# one pays for.

cdef double twin_value_on_set(WorkingSetMethod* self, const double* x,
                              double* gradient) noexcept nogil:
    cdef Evaluator* twin = &self.problem.watcher.twin
    if not self.twin_has_set:
        twin.f.subset.select(twin.f, self.set.features, self.set.count)
        self.twin_has_set = True
    return evaluate_selected(twin, self.abf.size, x, gradient)


cdef void observe_model_point(WorkingSetMethod* self, const double* x,
                              bint with_gap) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    cdef double* whole = scratch(&p.env, &self.observed_storage, 2 * p.size + abf.size)
    if not whole:
        return
    cdef double* spare = whole + p.size
    cdef double* gradient = spare + p.size
    cdef double value, residual = p.report.residual
    cdef bint is_abfs = x == abf.v.x
    copy(p.size, p.point.x, whole)
    scatter_set(self, x, whole)
    if with_gap or (p.f.is_quadratic and not is_abfs):
        value = evaluate(&p.watcher.twin, whole, spare)
        glimpse(self.certificate, Candidate(whole, spare, value, False))
        gather_set(self, spare, gradient)
    elif p.f.is_quadratic:
        value = self.newton.value + model_change(&self.model, x, abf.v.gradient)
        copy(abf.size, abf.v.gradient, gradient)
    else:
        value = twin_value_on_set(self, x, gradient)
    cdef Site site = Site(p.scale, x, gradient, abf.v.metric)
    if self.g.subgradient:
        self.g.subgradient(self.g, &site, spare)
        residual = norm(abf.size, spare)
    elif is_abfs:
        abf_subgradient(abf, gradient, spare)
        residual = norm(abf.size, spare)
    observe(self.certificate, whole, value + penalty(self.g, p.scale, x), residual, abf.restarted)
    abf.restarted = False


cdef void watch_model(WorkingSetMethod* self, const double* x, double work) noexcept nogil:
    """x is on the set. A watcher that does not need every iteration, such as a bar, is told ever
    more rarely."""
    cdef Problem* p = self.problem
    if not p.watcher.twin.f:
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
        observe_model_point(self, x, with_gap)
    if with_gap:
        self.unwatched = Unwatched(0, 0)
