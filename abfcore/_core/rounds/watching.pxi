# Tells a watcher of the points on the way to a model's answer. It only reads the solver's state.

cdef double twin_value(Rounds* self, const double* whole, const double* x,
                       double* gradient, double* whole_gradient) noexcept nogil:
    """Of f at a point, with the gradient on the set."""
    cdef Evaluator* twin = &self.problem.watcher.twin
    cdef double value
    if twin.f.is_quadratic or not twin.f.evaluate_selected:
        value = evaluate(twin, whole, whole_gradient)
        gather_set(self, whole_gradient, gradient)
        return value
    if not self.twin_has_set:
        twin.f.select(twin.f, self.set.features, self.set.count)
        self.twin_has_set = True
    return evaluate_selected(twin, self.abf.size, x, gradient)


cdef void watch_model(Rounds* self, const double* x) noexcept nogil:
    """x is on the set. A watcher that does not need every iteration, such as a bar, is only told
    the count."""
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    if p.watcher.call == NULL or p.f.is_remote:
        return
    if not p.watcher.every_iteration:
        if p.report.nit % ITERATIONS_PER_REPORT == 0:
            observe(self.certificate, p.point.x, p.report.objective, p.report.residual, False)
        return
    cdef double* whole = scratch(&p.env, &self.observed_storage, 2 * p.size + abf.size)
    if not whole:
        return
    cdef double* spare = whole + p.size
    cdef double* gradient = spare + p.size
    cdef double value, residual = p.report.residual
    cdef bint is_abfs = x == abf.v.x
    copy(p.size, p.point.x, whole)
    scatter_set(self, x, whole)
    if p.f.is_quadratic and is_abfs:
        value = self.newton.value + model_change(&self.model, x, abf.v.gradient)
        copy(abf.size, abf.v.gradient, gradient)
    else:
        value = twin_value(self, whole, x, gradient, spare)
    cdef Site site = Site(p.scale, x, gradient, abf.v.metric)
    if self.g.subgradient:
        self.g.subgradient(self.g, &site, spare)
        residual = norm(abf.size, spare)
    elif is_abfs:
        abf_subgradient(abf, gradient, spare)
        residual = norm(abf.size, spare)
    observe(self.certificate, whole, value + penalty(self.g, p.scale, x), residual, abf.restarted)
    abf.restarted = False
