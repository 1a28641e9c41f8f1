# Where g has no kink on the working set, ABF has no face to find: a strongly convex model is then a
# linear system, and conjugate gradients take the place of ABF's steps.

cdef bint has_kinks(Prox* term) noexcept nogil:
    cdef const abf_separable* g = term.separable
    cdef idx i
    for i in range(term.size if g else 0):
        if g.l1[i] or g.lower[i] > -INFINITY or g.upper[i] < INFINITY:
            return True
    return not g


cdef bint suits_conjugates(Rounds* self) noexcept nogil:
    """Of a model without kinks."""
    cdef Problem* p = self.problem
    cdef bint is_cheap = product_cost(&self.model) < CONJUGATES_FROM
    cdef bint is_soon_polished = is_cheap and p.f.gram_copies == 1
    return proven_mu(p) > 0 and not (is_soon_polished or p.f.may_be_unbounded
                                     or not uses("CG for ridges"))


cdef void use_factor(Rounds* self, bint is_factored) noexcept nogil:
    if is_factored != self.is_factored:  # the directions start afresh
        self.is_factored, self.conjugate_product = is_factored, INFINITY


cdef bint offer_factor(Rounds* self, double patience) noexcept nogil:
    """Takes it as the preconditioner, if it costs no more than that. It leaves a step or two."""
    cdef FaceTask task = FaceTask(self.g, &self.abf, 0, 0, patience, NULL, NULL)
    use_factor(self, uses("factor as preconditioner") and factor_whole_face(&self.face_steps, &task))
    return self.is_factored


cdef void start_conjugates(Rounds* self) noexcept nogil:
    cdef const double* diagonal = self.abf.v.inverse_metric
    cdef const double* l2 = self.g.separable.l2
    cdef double* preconditioner = self.vectors.preconditioner
    cdef double scale = self.problem.scale, ridge = self.problem.f.ridge, share = DIAGONAL_SHARE
    cdef idx i
    for i in range(self.abf.size):
        preconditioner[i] = 1 / (share * diagonal[i] + (1 - share) * (ridge + scale * l2[i]))
    clear(self.abf.size, self.vectors.direction)
    self.conjugate_product = INFINITY


cdef Outcome conjugate_advance(Rounds* self) noexcept nogil:
    """Leaves ABF as abf_advance would. The directions start afresh whenever it has been resumed."""
    cdef Abf* abf = &self.abf
    cdef abf_vectors* v = &abf.v
    cdef const double* l2 = self.g.separable.l2
    cdef const double* preconditioner = self.vectors.preconditioner
    cdef double* d = self.vectors.direction
    cdef double* slope = self.vectors.subgradient
    cdef double* curved = slope
    cdef double* descent = self.vectors.preconditioned
    cdef double scale = self.problem.scale, step = abf.gamma * scale
    cdef idx n = abf.size, i
    if not isfinite(abf.measures.r_squared):
        start_conjugates(self)
    for i in range(n):
        slope[i] = v.gradient[i] + scale * l2[i] * v.x[i]
    if self.is_factored:
        copy(n, slope, descent)
        precondition(&self.face_steps, descent)
    else:
        for i in range(n):
            descent[i] = preconditioner[i] * slope[i]
    cdef double product = dot(n, slope, descent), kept = product / self.conjugate_product
    for i in range(n):
        d[i] = kept * d[i] - descent[i]
    model_curve(&self.model, d, curved)
    cdef double length = product / (scale * kernels.weighted_squares(n, d, l2) + dot(n, d, curved))
    self.conjugate_product = product
    if not 0 < length < INFINITY:
        self.inner_method = BY_ABF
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
