# The opening of a cold solve without kinks. Far from the answer a Hessian is soon out of date, so
# L-BFGS steps, which take one evaluation each, come first for as long as they converge fast.

cdef void guess_diagonal(Rounds* self, double* out) noexcept nogil:
    """The Hessian's, if all rows were curved alike. That takes no pass over A."""
    cdef Smooth* f = self.problem.f
    cdef idx j
    for j in range(self.set.count):
        fill(f.width, f.ridge + f.last.curvature * square(f.norms[self.set.features[j]]),
             out + j * f.width)


cdef void take_opening_step(Rounds* self) noexcept nogil:
    """Leaves it in ABF's x, as the solver of a model would."""
    cdef Problem* p = self.problem
    cdef idx n = self.model.size, i
    cdef double* slope = self.vectors.subgradient  # as `start_model` has left it
    cdef const double* diagonal = self.vectors.preconditioner
    cdef double length
    copy(n, slope, self.vectors.first_subgradient)
    fill_preconditioner(self)
    if self.opening.steps:
        apply_inverse(&self.opening.pairs, diagonal, slope)
    elif reset_pairs(&self.opening.pairs, &p.env, n, OPENING_PAIRS):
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


cdef void review_opening_step(Rounds* self) noexcept nogil:
    """After the line search, and `residual_at` its trial."""
    cdef Opening* opening = &self.opening
    cdef Vectors* v = &self.vectors
    cdef idx i
    cdef bint is_curved = self.newton.last_length > 0 and add_pair(
        &opening.pairs, self.model.anchor, v.first_subgradient, v.trial, v.subgradient) > 0
    opening.contractions[opening.steps % JUDGED_STEPS] = self.newton.contraction
    opening.steps += 1
    cdef double pace = 1
    if opening.steps >= JUDGED_STEPS:
        for i in range(JUDGED_STEPS):
            pace *= opening.contractions[i] / OPENING_CONTRACTION
    opening.is_open = is_curved and pace <= 1
