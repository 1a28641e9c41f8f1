# The paper's method: its start, a fixed step, nothing else.
#
# The theorem for strongly convex mode needs f itself to be strongly convex. So an elastic net
# lends f its quadratic part: ABF then sees f + lent |x|**2 / 2 and g - lent |x|**2 / 2.


cdef double borrowing_evaluate(void* context, const double* x, double* gradient) noexcept nogil:
    cdef Plain* self = <Plain*> context
    cdef double value = smooth_evaluate(self.problem.f, x, gradient)
    add_scaled(self.problem.size, self.lent, x, gradient)
    return value


cdef void lender_apply(void* context, const double* z, double t, const double* metric,
                       double* out) noexcept nogil:
    cdef Problem* p = (<Plain*> context).problem
    cdef double stretch = 1 / max(1 - t * p.g.mu, 1e-8)
    cdef idx i
    for i in range(p.size):
        p.work[i] = stretch * z[i]
    p.g.apply(p.g, p.work, stretch * t, metric, out)


cdef double plain_step(Plain* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double lipschitz, step = p.options.step
    if not step:
        lipschitz = lipschitz_of(p) + self.lent
        if lipschitz == INFINITY:
            reject(&p.env, "step", "is required by the plain method, because this f has no "
                   "known global Lipschitz constant")
        step = 1 / lipschitz if lipschitz > 0 else 1
    if p.mu * step > 1 + 1e-9:
        reject(&p.env, "mu", "must not exceed L = 1 / step")
    return step


cdef bint start_plain(Plain* self, Problem* p, bint direct) noexcept nogil:
    cdef Abf* abf = &p.abf
    cdef idx n = p.size
    self.problem = p
    self.lent = p.scale * p.g.mu if p.mu > 0 else 0
    configure_abf(p, smooth_evaluate, p.f, p.g)
    if self.lent:
        abf.terms = Terms(borrowing_evaluate, self, lender_apply, self, NULL, NULL, p.scale, 0)
    if p.is_cold and p.f.inner_point:
        p.f.inner_point(p.f, p.x)
    p.is_cold = p.is_evaluated = False
    p.f.wants_digits = p.f.features > 256  # a large Gram matrix is no part of the plain method
    abf.step = plain_step(self)
    abf.rules.mu = p.mu
    if p.env.error.code or not abf_resize(abf, &p.env, n):
        return False
    abf_unit_metric(abf)
    p.env.prox_slack = 0
    if direct:
        abf_start_direct(abf, p.x)
    elif p.mu > 0:
        abf_start_strongly_convex(abf, p.x)
    else:
        abf_start_convex(abf, p.x)
    return True
