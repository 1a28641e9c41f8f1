# A matrix known only by its products.

cdef struct Operator:
    Matrix base
    abf_product_fn forward, backward
    void* context
    double* result


cdef void operator_apply(Operator* self, abf_product_fn product, const double* v, idx length,
                         double* out) noexcept nogil:
    if self.base.env.error.code or product(v, self.result, self.context):
        fail(self.base.env, ABF_ERROR_CALLBACK, "the operator", "reported an error")
        fill(length, NAN, out)
    else:
        add_scaled(length, 1, self.result, out)


cdef void operator_multiply(Matrix* base, const double* x, idx first, idx count,
                            double* out) noexcept nogil:
    operator_apply(<Operator*> base, (<Operator*> base).forward, x, base.rows, out)


cdef void operator_adjoint(Matrix* base, const double* r, idx first, idx count,
                           double* out) noexcept nogil:
    operator_apply(<Operator*> base, (<Operator*> base).backward, r, base.columns, out)


cdef int check_adjoint(Matrix* self, const char* name) noexcept nogil:
    cdef idx m = self.rows, n = self.columns
    cdef uint64_t seed = 7
    cdef double* x = doubles(self.env, 2 * (m + n))
    if not x:
        return self.env.error.code
    cdef double* r = x + n
    cdef double* ax = r + m
    cdef double* atr = ax + m
    fill_random(m + n, &seed, x)
    if self.focus:
        self.focus(self, x, 1)
    self.multiply(self, x, 0, m, ax)
    self.adjoint(self, r, 0, m, atr)
    cdef double mismatch = fabs(dot(m, ax, r) - dot(n, x, atr))
    if not all_finite(m + n, ax):
        reject(self.env, name, "contains NaN or inf: its products are not finite")
    elif mismatch > 4 * sqrt(self.epsilon) * (norm(m, ax) + norm(n, atr)):
        reject(self.env, name, "has an adjoint (rmatvec) that does not match its product (matvec)")
    release(self.env, x)
    return self.env.error.code


cdef void measure_terms(Matrix* self, const double* x, double* work, double* out) noexcept nogil:
    cdef double* image = work + self.columns
    cdef uint64_t seed = 23
    cdef idx i
    clear(self.rows, out)
    if self.add_terms:
        self.add_terms(self, x, out, NULL)
        return
    for _ in range(TERM_PROBES):
        fill_random(self.columns, &seed, work)
        for i in range(self.columns):
            work[i] *= x[i] / sqrt(3.0)  # the largest that fill_random gives
        clear(self.rows, image)
        self.multiply(self, work, 0, self.rows, image)
        for i in range(self.rows):
            out[i] = max(out[i], fabs(image[i]))


cdef Matrix* make_operator(Env* env, const abf_matrix* spec, const char* name) noexcept nogil:
    if not spec.multiply or not spec.adjoint:
        reject(env, name, "needs both multiply and adjoint")
        return NULL
    cdef Operator* self = <Operator*> allocate(env, 1, sizeof(Operator))
    if not self:
        return NULL
    self.forward = spec.multiply
    self.backward = spec.adjoint
    self.context = spec.context
    self.result = doubles(env, max(spec.rows, spec.columns))
    self.base.env = env
    self.base.rows = spec.rows
    self.base.block_rows = spec.rows
    self.base.columns = spec.columns
    self.base.epsilon = FLT_EPSILON if spec.value_type == ABF_FLOAT32 else DBL_EPSILON
    self.base.cost = OPERATOR_COST
    self.base.multiply = operator_multiply
    self.base.adjoint = operator_adjoint
    return &self.base if self.result else NULL
