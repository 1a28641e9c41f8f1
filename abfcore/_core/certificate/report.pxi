# What the caller and a watcher are told.

cdef void report_findings(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    p.report.objective, p.report.residual = self.found.objective, self.found.residual
    p.report.violation = self.found.violation
    copy(p.f.width, p.f.last.intercept, p.report.intercept)


cdef double gap_at(Certificate* self, double objective) noexcept nogil:
    """A Q that rounding made indefinite can hide concavity * (sum of |norm * move|)**2 / 2."""
    cdef Problem* p = self.problem
    if p.report.status == ABF_INFEASIBLE or may_hide_ray(self) or (
            p.report.status == ABF_DIVERGED and not isfinite(p.f.floor)):
        return NAN
    if self.has_gap and isfinite(self.lower_bound) and isfinite(objective):
        return max(0.0, objective - self.lower_bound) + (
            2 * p.f.concavity * square(p.f.last.stray_reach) if p.f.concavity else 0)
    return NAN


cdef void observe(Certificate* self, const double* x, double objective, double residual,
                  bint restarted) noexcept nogil:
    cdef Problem* p = self.problem
    if p.watcher.call == NULL or halted(&p.env):
        return
    if p.watcher.call(p.watcher.context, p.report.nit, x, objective, gap_at(self, objective),
                      residual, restarted):
        p.env.halt = ABF_CALLBACK


cdef void log_round(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.found
    cdef char[100] line
    if p.settings.log:
        snprintf(line, sizeof(line), "%9lld %17.10g %9.2e %9.2e %9.2e", <long long> p.report.nit,
                 found.objective, found.bound, found.residual, found.violation)
        p.settings.log(line, p.settings.log_context)
