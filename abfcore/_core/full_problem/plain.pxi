# The paper's method: its start, a fixed step, nothing else.

cdef double evaluate_with_ridge(void* context, const double* x, double* gradient) noexcept nogil:
    cdef MovedRidge* moved = <MovedRidge*> context
    cdef double value = evaluate(&moved.problem.evaluator, x, gradient)
    add_scaled(moved.problem.size, moved.ridge, x, gradient)
    return value


cdef void prox_less_ridge(void* context, const double* z, double t, const double* metric,
                          double* out) noexcept nogil:
    cdef MovedRidge* moved = <MovedRidge*> context
    cdef Prox* g = moved.problem.g
    cdef double stretch = 1 / max(1 - t * g.mu, LEAST_REMAINDER)
    cdef idx i
    for i in range(g.size):
        moved.stretched[i] = stretch * z[i]
    g.apply(g, moved.stretched, stretch * t, metric, out)


cdef void move_ridge(MovedRidge* self, Abf* abf) noexcept nogil:
    cdef Problem* p = self.problem
    self.ridge = p.scale * p.g.mu if p.mu > 0 else 0
    if self.ridge:
        self.stretched = scratch(&p.env, &self.storage, 2 * p.size)
        self.own_gradient = self.stretched + p.size if self.stretched else NULL
        abf.terms = Terms(evaluate_with_ridge, self, prox_less_ridge, self, NULL, NULL, p.scale, 0,
                          NULL)


cdef double plain_step(FullProblem* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double lipschitz, step = p.settings.step
    if not step:
        lipschitz = lipschitz_of(p) + self.moved.ridge
        if lipschitz == INFINITY:
            reject(&p.env, "step", "is required by the plain method, because this f has no "
                   "known global Lipschitz constant")
        step = 1 / lipschitz if lipschitz > 0 else 1
    if p.mu * step > 1 + MU_ROUNDING:
        reject(&p.env, "mu", "must not exceed L = 1 / step")
    return step


cdef bint start_plain(FullProblem* self, bint direct) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    configure_abf(p, abf, evaluate, &p.evaluator, p.g)
    move_ridge(&self.moved, abf)
    if p.point.is_cold and p.f.domain.inner_point:
        p.f.domain.inner_point(p.f, p.point.x)
    p.point.is_cold = p.point.is_evaluated = False
    if p.f.features > PLAIN_GRAM_LIMIT:
        p.evaluator.precision = ALL_DIGITS
    abf.step = plain_step(self)
    abf.rules.mu = p.mu
    if p.env.error.code or not abf_resize(abf, &p.env, p.size):
        return False
    abf_unit_metric(abf)
    if direct:
        abf_start_direct(abf, p.point.x)
    elif p.mu > 0:
        abf_start_strongly_convex(abf, p.point.x)
    else:
        abf_start_convex(abf, p.point.x)
    return True
