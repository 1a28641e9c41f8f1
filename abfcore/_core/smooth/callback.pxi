# The caller's own f.

cdef struct CallbackSmooth:
    Smooth base
    abf_smooth_fn function
    void* context
    double lipschitz, value
    bint fits_single  # every gradient so far was exact in single precision
    idx wide_entries  # how many of their entries needed most of its digits
    double* last_x  # of the last finite call in this solve
    double* last_gradient
    double peak  # the largest entry of any of them: terms of that size may now cancel
    double first_value, last_value  # NaN before the first


cdef void watch_precision(CallbackSmooth* self, const double* gradient) noexcept nogil:
    """A function that computes in single precision gets a rounding level to match."""
    cdef idx i
    cdef double entry
    for i in range(self.base.size):
        entry = gradient[i]
        if not fabs(entry) < FLT_MAX or <float> entry != entry:
            self.fits_single = False
            break
        self.wide_entries += <float> (entry * 257) != entry * 257
    self.base.epsilon = FLT_EPSILON if self.fits_single and self.wide_entries > 3 else DBL_EPSILON


cdef void compare_with_last(CallbackSmooth* self, const double* x,
                            const double* gradient) noexcept nogil:
    """Between two points, a convex function changes by an amount between its slopes at them."""
    cdef double before = 0, after = 0, terms = 0, bent = 0, size = 0, step
    cdef idx i
    for i in range(self.base.size):
        step = x[i] - self.last_x[i]
        before += self.last_gradient[i] * step
        after += gradient[i] * step
        terms += fabs(gradient[i] * x[i])
        bent += step * step
        self.peak = max(self.peak, fabs(gradient[i]))
        size += fabs(x[i]) + fabs(self.last_x[i])
        self.last_x[i] = x[i]
        self.last_gradient[i] = gradient[i]
    cdef double change = self.value - self.last_value
    cdef double excess = max(min(before, after) - change, change - max(before, after))
    if excess > 0:
        terms += fabs(self.value) + fabs(self.last_value) + UNDERFLOW * fabs(self.first_value)
        terms += fabs(after - before) / bent * dot(self.base.size, x, x)
        self.base.last.not_convex |= excess > VALUE_DOUBT * terms + (
            square(ROUNDING) * self.base.epsilon * self.peak * size)
    if isnan(self.last_value):
        self.first_value = self.value
    self.last_value = self.value


cdef double callback_evaluate(Smooth* base, const double* x, double* gradient,
                              Precision precision) noexcept nogil:
    cdef CallbackSmooth* self = <CallbackSmooth*> base
    self.value = NAN
    if base.env.error.code or self.function(base.size, x, &self.value, gradient, self.context):
        fail(base.env, ABF_ERROR_CALLBACK, "the smooth function", "reported an error")
        self.value = NAN
    elif isfinite(self.value):
        if self.fits_single:
            watch_precision(self, gradient)
        compare_with_last(self, x, gradient)
    return self.value


cdef void callback_forget(Smooth* base) noexcept nogil:
    (<CallbackSmooth*> base).last_value, (<CallbackSmooth*> base).peak = NAN, 0
    base.last.not_convex = False


cdef void callback_rounding(Smooth* base, const double* x) noexcept nogil:
    base.last.value_noise = ROUNDING * base.epsilon * fabs((<CallbackSmooth*> base).value)


cdef double callback_lipschitz(Smooth* base) noexcept nogil:
    return (<CallbackSmooth*> base).lipschitz


cdef Smooth* make_callback_smooth(Params* params, idx size) noexcept nogil:
    cdef Env* env = params.env
    cdef CallbackSmooth* self = <CallbackSmooth*> allocate(env, 1, sizeof(CallbackSmooth))
    if not self:
        return NULL
    smooth_init(&self.base, env, size, 1)
    self.function = params.term.smooth
    self.context = params.term.context
    self.fits_single = True
    self.last_x = doubles(env, size)
    self.last_gradient = doubles(env, size)
    self.last_value = NAN
    self.lipschitz = scalar_param(params, "lipschitz", INFINITY, POSITIVE)
    self.base.mu = scalar_param(params, "mu", 0, NONNEGATIVE)
    self.base.cost = OWN_FUNCTION_COST
    self.base.evaluate = callback_evaluate
    self.base.estimate_rounding = callback_rounding
    self.base.forget = callback_forget
    self.base.lipschitz = callback_lipschitz
    if not self.function:
        reject(env, "Smooth", "needs a function in `smooth`")
    if self.base.mu > self.lipschitz:
        reject(env, "mu", "must not exceed lipschitz (L)")
    return &self.base
