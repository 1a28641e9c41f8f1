# The paper's method: its start, a fixed step, nothing else.

cdef double borrowing_evaluate(void* context, const double* x, double* gradient) noexcept nogil:
    cdef Loan* loan = <Loan*> context
    cdef double value = evaluate(&loan.problem.evaluator, x, gradient)
    add_scaled(loan.problem.size, loan.lent, x, gradient)
    return value


cdef void lending_prox(void* context, const double* z, double t, const double* metric,
                       double* out) noexcept nogil:
    cdef Loan* loan = <Loan*> context
    cdef Prox* g = loan.problem.g
    cdef double stretch = 1 / max(1 - t * g.mu, LEAST_REMAINDER)
    cdef idx i
    for i in range(g.size):
        loan.stretched[i] = stretch * z[i]
    g.apply(g, loan.stretched, stretch * t, metric, out)


cdef void arrange_loan(Loan* self, Abf* abf) noexcept nogil:
    cdef Problem* p = self.problem
    self.lent = p.scale * p.g.mu if p.mu > 0 else 0
    if self.lent:
        self.stretched = scratch(&p.env, &self.storage, 2 * p.size)
        self.own_gradient = self.stretched + p.size if self.stretched else NULL
        abf.terms = Terms(borrowing_evaluate, self, lending_prox, self, NULL, NULL, p.scale, 0,
                          NULL)


cdef double plain_step(Whole* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef double lipschitz, step = p.settings.step
    if not step:
        lipschitz = lipschitz_of(p) + self.loan.lent
        if lipschitz == INFINITY:
            reject(&p.env, "step", "is required by the plain method, because this f has no "
                   "known global Lipschitz constant")
        step = 1 / lipschitz if lipschitz > 0 else 1
    if p.mu * step > 1 + MU_ROUNDING:
        reject(&p.env, "mu", "must not exceed L = 1 / step")
    return step


cdef bint start_plain(Whole* self, bint direct) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Abf* abf = &self.abf
    configure_abf(p, abf, evaluate, &p.evaluator, p.g)
    arrange_loan(&self.loan, abf)
    if p.point.is_cold and p.f.inner_point:
        p.f.inner_point(p.f, p.point.x)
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
