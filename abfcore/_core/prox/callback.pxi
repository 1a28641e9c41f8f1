# The caller's own prox, and perhaps value.

cdef struct CallbackProx:
    Prox base
    abf_prox_fn prox
    abf_value_fn value
    void* context
    double factor


cdef void callback_apply(Prox* base, const double* z, double t, const double* metric,
                         double* out) noexcept nogil:
    cdef CallbackProx* self = <CallbackProx*> base
    if not all_finite(base.size, z):
        fill(base.size, NAN, out)
    elif base.env.error.code or self.prox(base.size, z, self.factor * t * metric[0], out,
                                          self.context):
        fail(base.env, ABF_ERROR_CALLBACK, "the prox function", "reported an error")
        fill(base.size, NAN, out)
    else:
        base.env.prox_gave_nan |= not all_finite(base.size, out)
    interrupted(base.env, 2e4)


cdef double callback_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef CallbackProx* self = <CallbackProx*> base
    cdef double result = NAN
    if base.env.error.code or self.value(base.size, x, &result, self.context):
        fail(base.env, ABF_ERROR_CALLBACK, "the value function", "reported an error")
        return NAN
    # The output of a prox is feasible, even if rounding makes the caller's own test fail.
    return 0 if result == INFINITY and tolerance == INFINITY else self.factor * result


cdef Prox* make_callback_prox(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(CallbackProx), size, width)
    if not base:
        return NULL
    cdef CallbackProx* self = <CallbackProx*> base
    self.prox = params.term.prox
    self.value = params.term.value
    self.context = params.term.context
    self.factor = scalar_param(params, "factor", 1, POSITIVE)
    if not self.prox:
        reject(params.env, "Prox", "needs a function in `prox`")
    base.is_opaque = True
    base.apply = callback_apply
    base.fit_metric = uniform_metric
    if self.value:
        base.value = callback_value
    return base
