# Minimises g plus the model, about the outer point.

cdef double lbfgs_gradient(void* context, const double* x, double* gradient) noexcept nogil:
    cdef ProximalLbfgs* self = <ProximalLbfgs*> context
    cdef idx n = self.pairs.size
    copy(n, x, self.offset)
    add_scaled(n, -1, self.outer.v.x, self.offset)
    apply_hessian(&self.pairs, self.outer.v.inverse_metric, self.offset, gradient)
    add_scaled(n, 1, self.outer.v.gradient, gradient)
    return 0


cdef double least_pair_curvature(const Pairs* self) noexcept nogil:
    cdef double least = self.theta
    cdef idx k
    for k in range(self.count):
        least = min(least, self.curvatures[k] / self.move_products[k * MEMORY + k])
    return least


cdef double step_to_kink(const abf_separable* g, double scale, idx n, const double* x,
                         const double* d) noexcept nogil:
    """The longest step before a kink."""
    cdef double longest = INFINITY, end
    cdef idx i
    for i in range(n):
        if d[i]:
            end = g.upper[i] if d[i] > 0 else g.lower[i]
            if scale * g.l1[i] and x[i] * d[i] < 0 and x[i] * end <= 0:
                end = 0
            longest = min(longest, (end - x[i]) / d[i])
    return longest


cdef void multiply_by_model(void* context, const double* d, double* out) noexcept nogil:
    cdef ProximalLbfgs* self = <ProximalLbfgs*> context
    cdef const double* l2 = self.inner.terms.separable.l2
    cdef idx i
    apply_hessian(&self.pairs, self.outer.v.inverse_metric, d, out)
    for i in range(self.pairs.size):
        out[i] += self.inner.terms.scale * l2[i] * d[i]


cdef void scale_off_kinks(void* context, double* residual, double* out) noexcept nogil:
    cdef ProximalLbfgs* self = <ProximalLbfgs*> context
    cdef idx i
    for i in range(self.pairs.size):
        out[i] = self.offset[i] * residual[i]


cdef void follow_flat_directions(ProximalLbfgs* self, double distance) noexcept nogil:
    """Conjugate gradients from ABF's point, up to the first kink of a separable g. They need two
    steps per pair at most, where ABF would need the root of the condition number."""
    cdef Abf* inner = &self.inner
    cdef const abf_separable* g = inner.terms.separable
    cdef idx n = inner.size, i
    cdef double* x = inner.v.x
    cdef double* metric = self.offset  # 0 on a kink
    cdef ConjugateGradients cg = ConjugateGradients(n, self, multiply_by_model, scale_off_kinks,
                                                    metric + n, metric + 2 * n, metric + 3 * n, 0)
    cdef double scale = inner.terms.scale, length, longest
    cdef double enough = square(MODEL_ERROR * least_pair_curvature(&self.pairs)) * distance
    for i in range(n):
        metric[i] = inner.v.metric[i] * (g.lower[i] < x[i] < g.upper[i]
                                         and (x[i] != 0 or scale * g.l1[i] == 0))
        cg.residual[i] = -inner.v.gradient[i] - scale * (g.l2[i] * x[i] + copysign(g.l1[i], x[i]))
    cg_restart(&cg)
    for _ in range(min(2 * self.pairs.count + 1, self.most_iterations)):
        length = cg_step(&cg) if kernels.weighted_squares(n, cg.residual, metric) > enough else 0
        if not length:
            break
        longest = step_to_kink(g, scale, n, x, cg.direction)
        add_scaled(n, min(length, longest), cg.direction, x)
        if longest < length:
            break
    lbfgs_gradient(self, x, inner.v.gradient)
    abf_resume(inner)


cdef bint iterate_on_model(ProximalLbfgs* self, double gain) noexcept nogil:
    """Until the residual has shrunk by this factor. False if ABF took no step."""
    cdef Abf* inner = &self.inner
    cdef const abf_measures* m = &inner.measures
    cdef double goal = -1
    for _ in range(self.most_iterations):
        if abf_advance(inner) == BROKEN:
            return False
        if goal < 0 and isfinite(m.r_squared):
            goal = square(gain) * max(m.r_squared, m.d_squared / square(inner.gamma))
        if m.r_squared <= goal:
            break
    return goal >= 0


cdef bint solve_lbfgs_model(ProximalLbfgs* self) noexcept nogil:
    """Ends on a step of ABF, whose z gives a subgradient of g."""
    cdef Abf* inner = &self.inner
    cdef Abf* outer = self.outer
    cdef double distance = 0
    cdef idx i
    inner.terms, inner.rules = outer.terms, outer.rules
    inner.terms.f, inner.terms.f_context = lbfgs_gradient, self
    inner.step, inner.searching = outer.step, False
    copy(inner.size, outer.v.x, inner.v.x)
    copy(inner.size, outer.v.gradient, inner.v.gradient)
    abf_resume(inner)
    if not iterate_on_model(self, MODEL_GAIN):
        return False
    if not (inner.terms.separable and uses("CG on L-BFGS models")):
        return True
    for i in range(inner.size):
        distance += square(inner.v.x[i] - outer.v.x[i]) * inner.v.inverse_metric[i]
    follow_flat_directions(self, distance)
    return iterate_on_model(self, 1)
