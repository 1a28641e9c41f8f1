# What ABF's steps have shown of f, in ABF's metric. It says when to seek a proof for an operator or
# the caller's own f, and gives the estimate that stands in where they allow none.

cdef inline bint is_long_step(const abf_measures* m, double epsilon) noexcept nogil:
    """Long enough to measure a curvature."""
    return m.d_squared > square(NOISY_STEP * epsilon) * m.x_squared


cdef void clear_history(StepHistory* history) noexcept nogil:
    """When the metric changes, or the solve jumps."""
    memset(history, 0, sizeof(StepHistory))
    history.least_curvature = INFINITY


cdef void extend_history(FullProblem* self, const abf_measures* m) noexcept nogil:
    cdef StepHistory* history = &self.history
    cdef idx nit = self.problem.report.nit
    if m.e_squared and m.d_squared:
        history.last_curvature = sqrt(m.e_squared / m.d_squared)
    if nit and is_long_step(m, self.problem.f.epsilon):
        if m.e_dot_d > 0:
            history.least_curvature = min(history.least_curvature, m.e_dot_d / m.d_squared)
        history.recent_curvature = max(STEEPNESS_MEMORY * history.recent_curvature,
                                       history.last_curvature if m.e_squared else 0)
    history.travel += sqrt(m.d_squared)
    history.largest_x = max(history.largest_x, sqrt(m.x_squared))
    if nit >= WINDOW_GROWTH * history.marked_nit:
        history.travel_marks[0], history.travel_marks[1] = history.travel_marks[1], history.travel
        history.marked_nit = nit


cdef double least_curvature(FullProblem* self) noexcept nogil:
    """Before any step has met one, the most that the step size allows."""
    return min(self.history.least_curvature, 1 / self.abf.step)


cdef double weigh_own_function(FullProblem* self, double residual) noexcept nogil:
    """Sets the error, as residual / (least curvature * |x|). Returns the residual's rounding."""
    cdef const StepHistory* history = &self.history
    cdef Abf* abf = &self.abf
    cdef double size = max(sqrt(abf.measures.x_squared), DBL_EPSILON * history.largest_x)
    cdef double steepest = 0 if abf.searching else min(
        history.recent_curvature, 2 / abf.step, CURVATURE_SPREAD * history.last_curvature)
    cdef double visible = steepest * size + sqrt(abf.measures.gradient_squared)
    # A sum of squares of this value would cancel this much. A constant would not, hence the cap.
    cdef double cancelled = sqrt(2 * steepest * fabs(abf.value))
    cdef double noise = ROUNDING * self.problem.f.epsilon * (
        visible + min(cancelled, VALUE_REACH * visible))
    self.stopping.error = ratio_of(max(0.0, residual - noise), least_curvature(self) * size)
    return noise


cdef void estimate_from_history(FullProblem* self, bint is_from_step) noexcept nogil:
    """F - F* <= residual * |x - x*| + the prox gap of the prox. The recent path stands in for that
    distance where the prox is a solve, and otherwise the residual over the least curvature."""
    cdef Problem* p = self.problem
    cdef Stopping* stopping = self.stopping
    cdef const Findings* found = &self.certificate.found
    cdef double residual, distance
    if not isfinite(found.residual) or stopping.expects_gap and is_built_in(p.f) and stopping.error:
        return
    residual = sqrt(metric_square(&self.abf, self.certificate.subgradient))
    if not is_built_in(p.f) and found.prox_gap <= max(p.settings.tol * found.size, found.noise):
        residual = max(0.0, residual - weigh_own_function(self, residual))
    residual *= stopping.error > 0
    distance = ESTIMATE_MARGIN * residual / least_curvature(self)
    if p.g.is_iterative:
        if not is_from_step or p.report.nit < SHORTEST_HISTORY:
            return
        distance = TRAVEL_MARGIN * max(self.history.travel - self.history.travel_marks[0],
                                       residual / self.history.least_curvature)
    if not (self.peak and not p.g.face and p.size <= SMALL and some_entry_lags(self)):
        stopping.estimate = found.prox_gap + residual * distance
