# Where g has no kink on the working set, ABF has no face to find: a strongly convex model is then a
# linear system, and conjugate gradients take the place of ABF's steps.

cdef bint suits_conjugates(Rounds* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const abf_separable* g = self.g.separable
    cdef idx i
    if (not g or product_cost(&self.model) < CONJUGATES_FROM or not proven_mu(p) > 0
            or p.f.may_be_unbounded or p.settings.switched_off):
        return False
    for i in range(self.model.size):
        if p.scale * g.l1[i] or g.lower[i] > -INFINITY or g.upper[i] < INFINITY:
            return False
    return True


cdef Outcome conjugate_advance(Rounds* self) noexcept nogil:
    """Leaves ABF as abf_advance would. The directions start afresh whenever it has been resumed."""
    cdef Abf* abf = &self.abf
    cdef abf_vectors* v = &abf.v
    cdef const double* l2 = self.g.separable.l2
    cdef double* d = self.vectors.direction
    cdef double* curved = self.vectors.subgradient
    cdef double scale = self.problem.scale, product = 0, curvature = 0, slope
    cdef idx n = abf.size, i
    if not isfinite(abf.measures.r_squared):
        clear(n, d)
        self.conjugate_product = INFINITY
    for i in range(n):
        slope = v.gradient[i] + scale * l2[i] * v.x[i]
        curved[i] = slope / (v.inverse_metric[i] + scale * l2[i])
        product += slope * curved[i]
    cdef double kept = product / self.conjugate_product
    for i in range(n):
        d[i] = kept * d[i] - curved[i]
        curvature += scale * l2[i] * d[i] * d[i]
    model_curve(&self.model, d, curved)
    cdef double length = product / (curvature + dot(n, d, curved))
    self.conjugate_product = product
    if not 0 < length < INFINITY:
        self.inner_method = BY_ABF
        abf_resume(abf)
        return abf_advance(abf)
    swap_points(v)
    for i in range(n):
        v.x[i] = v.x_previous[i] + length * d[i]
        v.gradient[i] = v.gradient_previous[i] + length * curved[i]
        v.z[i] = v.x[i] * (1 + abf.gamma * scale * l2[i] * v.metric[i])
    kernels.measure(n, v, abf.gamma, &abf.measures)
    return STEPPED
