# What the caller and a watcher are told.

cdef void report_findings(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    p.report.objective, p.report.residual = self.found.objective, self.found.residual
    p.report.violation = self.found.violation
    copy(p.f.width, p.f.last.intercept, p.report.intercept)


cdef inline double gap_above(Certificate* self, double objective, double bound) noexcept nogil:
    """A Q that rounding made indefinite can hide concavity * (sum of |norm * move|)**2 / 2."""
    cdef Smooth* f = self.problem.f
    return max(0.0, objective - bound) + (2 * f.hessian.concavity * square(f.last.gram_term_size)
                                          if f.hessian.concavity else 0)


cdef double gap_at(Certificate* self, double objective) noexcept nogil:
    cdef Problem* p = self.problem
    if p.report.status == ABF_INFEASIBLE or may_hide_ray(&self.found) or (
            p.report.status == ABF_DIVERGED and not isfinite(p.f.floor)):
        return NAN
    if self.has_gap and isfinite(self.lower_bound) and isfinite(objective):
        return gap_above(self, objective, self.lower_bound)
    return NAN


cdef void glimpse(Certificate* self, Candidate point) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Smooth* twin = p.watcher.twin.f
    if not (twin.last.exact and has_dual(p)):
        return
    twin.estimate_rounding(twin, point.x)
    cdef double objective = point.value + penalty(p.g, p.scale, point.x)
    cdef double noise = twin.last.value_noise + ROUNDING * DBL_EPSILON * fabs(objective)
    self.glimpsed_bound = max(self.glimpsed_bound,
                              objective - noise - dual_gap(p, &point, point.gradient, 0))


cdef void observe(Certificate* self, const double* x, double objective, double residual,
                  bint restarted) noexcept nogil:
    cdef Problem* p = self.problem
    if p.watcher.call == NULL or halted(&p.env):
        return
    cdef double gap = gap_at(self, objective)
    cdef double glimpsed = gap_above(self, objective, self.glimpsed_bound)
    if p.watcher.call(p.watcher.context, p.report.nit, x, objective,
                      glimpsed if glimpsed < gap else gap, residual, restarted):
        p.env.halt = ABF_CALLBACK


cdef void log_round(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.found
    cdef char[100] line
    if p.settings.log:
        snprintf(line, sizeof(line), "%9lld %17.10g %9.2e %9.2e %9.2e", <long long> p.report.nit,
                 found.objective, found.bound, found.residual, found.violation)
        p.settings.log(line, p.settings.log_context)
