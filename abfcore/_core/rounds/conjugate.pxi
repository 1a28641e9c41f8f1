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
    return (product_cost(&self.model) >= CONJUGATES_FROM and proven_mu(p) > 0
            and not p.f.may_be_unbounded and not p.settings.switched_off)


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
