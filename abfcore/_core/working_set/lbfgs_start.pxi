# The L-BFGS start of a cold solve without kinks. Far from the answer a Hessian is soon out of date,
# so L-BFGS steps, which take one evaluation each, come first for as long as they converge fast.

cdef void guess_model_diagonal(WorkingSetMethod* self, double* out) noexcept nogil:
    """The Hessian's, if all rows were curved alike. That takes no pass over A."""
    cdef Smooth* f = self.problem.f
    cdef idx j
    for j in range(self.set.count):
        fill(f.width, f.ridge + f.last.curvature * square(f.columns.norms[self.set.features[j]]),
             out + j * f.width)


cdef void take_lbfgs_step(WorkingSetMethod* self) noexcept nogil:
    """Leaves it in ABF's x, as the solver of a model would."""
    cdef Problem* p = self.problem
    cdef idx n = self.model.size, i
    cdef double* slope = self.vectors.subgradient  # as `start_model` has left it
    cdef const double* diagonal = self.vectors.preconditioner
    cdef double length
    copy(n, slope, self.vectors.first_subgradient)
    fill_preconditioner(self)
    if self.lbfgs_start.steps:
        apply_inverse(&self.lbfgs_start.pairs, diagonal, slope)
    elif reset_pairs(&self.lbfgs_start.pairs, &p.env, n, START_PAIRS):
        # Correlated columns need far less than 1.
        length = min(1.0, FIRST_FALL * (self.newton.value - p.f.floor)
                     / kernels.weighted_squares(n, slope, diagonal))
        for i in range(n):
            slope[i] *= length * diagonal[i]
    if all_finite(n, slope):
        add_scaled(n, -1, slope, self.abf.v.x)
    p.report.nit += 1
    p.env.info.lbfgs_steps += 1
    watch_model(self, self.abf.v.x, p.f.cost)


cdef void review_lbfgs_step(WorkingSetMethod* self) noexcept nogil:
    """After the line search, and `residual_at` its trial."""
    cdef LbfgsStart* lbfgs_start = &self.lbfgs_start
    cdef Vectors* v = &self.vectors
    cdef idx i
    cdef bint is_curved = self.newton.last_length > 0 and add_pair(
        &lbfgs_start.pairs, self.model.anchor, v.first_subgradient, v.trial, v.subgradient) > 0
    lbfgs_start.contractions[lbfgs_start.steps % JUDGED_STEPS] = self.newton.contraction
    lbfgs_start.steps += 1
    cdef double pace = 1
    if lbfgs_start.steps >= JUDGED_STEPS:
        for i in range(JUDGED_STEPS):
            pace *= lbfgs_start.contractions[i] / START_CONTRACTION
    lbfgs_start.is_running = is_curved and pace <= 1
