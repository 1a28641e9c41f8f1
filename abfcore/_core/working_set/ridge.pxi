# Where g has no kink on the working set, ABF has no face to find: a strongly convex model is then a
# linear system, and conjugate gradients take the place of ABF's steps.

cdef bint has_kinks(Prox* term) noexcept nogil:
    cdef const abf_separable* g = term.separable
    cdef idx i
    if g:
        for i in range(term.size):
            if g.l1[i] or g.lower[i] > -INFINITY or g.upper[i] < INFINITY:
                return True
    return not g


cdef void use_factor(WorkingSetMethod* self, bint is_factored) noexcept nogil:
    if is_factored != self.is_factored:  # the directions start afresh
        self.is_factored, self.cg.product = is_factored, INFINITY


cdef bint offer_factor(WorkingSetMethod* self, double patience) noexcept nogil:
    """Takes it as the preconditioner, if it costs no more than that. It leaves a step or two."""
    cdef SemismoothTask task = SemismoothTask(self.g, &self.abf, 0, 0, patience, NULL, NULL)
    use_factor(self,
               uses("factor as preconditioner") and factor_whole_face(&self.semismooth, &task))
    return self.is_factored


cdef void fill_preconditioner(WorkingSetMethod* self) noexcept nogil:
    cdef const double* diagonal = self.abf.v.inverse_metric
    cdef const double* l2 = self.g.separable.l2
    cdef double* preconditioner = self.vectors.preconditioner
    cdef double scale = self.problem.scale, ridge = self.problem.f.ridge, share = DIAGONAL_SHARE
    cdef idx i
    for i in range(self.abf.size):
        preconditioner[i] = 1 / (share * diagonal[i] + (1 - share) * (ridge + scale * l2[i]))


cdef void precondition_ridge(void* context, double* residual, double* out) noexcept nogil:
    cdef WorkingSetMethod* self = <WorkingSetMethod*> context
    cdef const double* diagonal = self.vectors.preconditioner
    cdef idx i
    if self.is_factored:
        copy(self.cg.size, residual, out)
        precondition(&self.semismooth, out)
    else:
        for i in range(self.cg.size):
            out[i] = diagonal[i] * residual[i]


cdef void multiply_with_ridge(void* context, const double* d, double* out) noexcept nogil:
    """Leaves the model's own part in `subgradient`."""
    cdef WorkingSetMethod* self = <WorkingSetMethod*> context
    cdef const double* l2 = self.g.separable.l2
    cdef double* curved = self.vectors.subgradient
    cdef double scale = self.problem.scale
    cdef idx i
    model_product(&self.model, d, curved)
    for i in range(self.cg.size):
        out[i] = curved[i] + scale * l2[i] * d[i]


cdef Outcome cg_advance(WorkingSetMethod* self) noexcept nogil:
    """Leaves ABF as abf_advance would. The directions start afresh whenever it has been resumed."""
    cdef Abf* abf = &self.abf
    cdef abf_vectors* v = &abf.v
    cdef const double* l2 = self.g.separable.l2
    cdef const double* d = self.cg.direction
    cdef const double* curved = self.vectors.subgradient
    cdef double* residual = self.cg.residual
    cdef double scale = self.problem.scale, step = abf.gamma * scale
    cdef idx n = abf.size, i
    if not isfinite(abf.measures.r_squared):
        fill_preconditioner(self)
        cg_restart(&self.cg)
    for i in range(n):
        residual[i] = -v.gradient[i] - scale * l2[i] * v.x[i]
    cdef double length = cg_step(&self.cg)
    if not length:
        self.inner_method = ABF_STEPS
        abf_resume(abf)
        self.problem.env.info.abf_steps += 1
        return abf_advance(abf)
    self.problem.env.info.conjugate_gradient_steps += 1
    swap_points(v)
    for i in range(n):
        v.x[i] = v.x_previous[i] + length * d[i]
        v.z[i] = v.x[i] * (1 + step * l2[i] * v.metric[i])
    for i in range(n):  # apart, so that both loops vectorise
        v.gradient[i] = v.gradient_previous[i] + length * curved[i]
    kernels.measure(n, v, abf.gamma, &abf.measures)
    return STEPPED
