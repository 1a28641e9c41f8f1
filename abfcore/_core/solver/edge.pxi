# A count of 0 lets the answer lie on the edge of the domain of f, where no gradient vanishes and so
# every driver stalls. The solve is then repeated with ever smaller pseudo-counts, whose answers are
# the central path of a logarithmic barrier.

cdef double FIRST_SHARE = 0.01, SHRINKAGE = 0.03, LAST_SHARE = 1e-15  # of the mean count
cdef double EDGE_TOL = 0.125  # of the tolerance: the rest is for the barrier


cdef double set_pseudo_counts(Solver* self, double share, double* excess) noexcept nogil:
    forget_target(self)
    excess[0] = 0
    return self.problem.f.domain.soften_edge(self.problem.f, share, excess)


cdef void solve_with_pseudo_counts(Solver* self, double share) noexcept nogil:
    """Leaves the solve running, or converged."""
    cdef Problem* p = &self.problem
    cdef double tol = p.settings.tol, excess, weight = set_pseudo_counts(self, share, &excess)
    p.settings.tol *= EDGE_TOL
    run_driver(self)
    cdef bint is_solved = p.report.status == ABF_CONVERGED
    p.settings.tol, p.report.status, p.env.info.proof = tol, RUNNING, NULL
    if not p.env.error.code:
        restate_objective(p, p.point.x, COMPENSATED)
    set_pseudo_counts(self, 0, &excess)
    p.report.objective -= excess
    if is_solved:
        remove_barrier(&self.certificate, weight, excess)
        accept(&self.certificate, tol, False, True)


cdef void solve_on_edge(Solver* self) noexcept nogil:
    """After a stall. `edge` holds the start, and takes the stalled point in case that stays
    best."""
    cdef Problem* p = &self.problem
    cdef Report stalled = p.report
    cdef double intercept = p.report.intercept[0], bound = self.certificate.lower_bound, excess
    cdef bint has_zero_counts = set_pseudo_counts(self, 1, &excess) > 0
    cdef double share = FIRST_SHARE
    cdef idx i
    if not has_zero_counts:
        set_pseudo_counts(self, 0, &excess)
        return
    for i in range(p.size):
        self.edge[i], p.point.x[i] = p.point.x[i], self.edge[i]
    p.point.is_feasible = False
    p.report.status = RUNNING
    p.env.info.why = ("The answer lies on the edge of the domain of f, where the first solve "
                      "stalled, so the same method followed a logarithmic barrier there.")
    while share > LAST_SHARE and not must_stop(p, 0):
        solve_with_pseudo_counts(self, share)
        share *= SHRINKAGE
    if p.report.status == ABF_CONVERGED:
        return
    self.certificate.lower_bound, stalled.nit = bound, p.report.nit
    if not (p.report.objective < stalled.objective and p.report.violation <= stalled.violation):
        copy(p.size, self.edge, p.point.x)
        p.report = stalled
        p.report.intercept[0] = intercept
    p.report.status = RUNNING
    end_stalled(p)
