# A linear model whose rows live elsewhere. Each request is one round of communication, so the
# solver asks only for gradients and working-set Gram matrices, and iterates on those.


cdef struct Remote:
    Smooth base
    RemoteCalls calls
    double* summary
    bint compensates
    double lipschitz
    double inner  # if not 0, a constant x that lies in the domain
    const idx* chosen
    idx chosen_count


cdef void remote_check(Smooth* base, int code) noexcept nogil:
    if code:
        fail(base.env, ABF_ERROR_CALLBACK, "a round over the blocks", "reported an error")


cdef double remote_evaluate(Smooth* base, const double* x, double* gradient,
                            Precision precision) noexcept nogil:
    cdef Remote* self = <Remote*> base
    self.compensates = precision == COMPENSATED and cancels(base, x)
    if not base.env.error.code:
        remote_check(base, self.calls.evaluate(self.calls.context, base.size, x, self.compensates,
                                               gradient, self.summary))
    clear_zero_columns(base, NULL, base.features, gradient)
    base.last.exact = self.summary[3] != 0
    copy(base.width, self.summary + 4, base.last.intercept)
    return NAN if base.env.error.code else self.summary[0]


cdef void remote_rounding(Smooth* base, const double* x) noexcept nogil:
    cdef Remote* self = <Remote*> base
    base.last.slope_norm = self.summary[1]
    set_rounding(base, magnitude_of(base, x), self.summary[0], self.summary[2])
    if self.compensates:
        base.last.blur = 0


cdef double remote_lipschitz(Smooth* base) noexcept nogil:
    return (<Remote*> base).lipschitz


cdef bint remote_inner_point(Smooth* base, double* x) noexcept nogil:
    fill(base.size, (<Remote*> base).inner, x)
    return True


cdef void remote_select(Smooth* base, const idx* features, idx count) noexcept nogil:
    (<Remote*> base).chosen = features
    (<Remote*> base).chosen_count = count


cdef void remote_linearize(Smooth* base, double damping) noexcept nogil:
    cdef Remote* self = <Remote*> base
    remote_check(base, self.calls.linearize(self.calls.context, damping))


cdef ProductError remote_hessian_product(Smooth* base, const double* d, Precision precision,
                                         double* out) noexcept nogil:
    cdef Remote* self = <Remote*> base
    cdef ProductError error = ProductError(dependence_noise(base, d), NAN)
    if not base.env.error.code:
        remote_check(base, self.calls.hessian_product(self.calls.context, base.size, d, out,
                                                      &error.stretch))
    clear_zero_columns(base, NULL, base.features, out)
    return error


cdef void remote_costs(Smooth* base, idx first, Costs* out) noexcept nogil:
    out.evaluation = base.cost
    out.product = INFINITY
    out.gram = base.cost


cdef bint remote_gram(Smooth* base, idx first, bint single, double* out,
                      idx stride) noexcept nogil:
    cdef Remote* self = <Remote*> base
    cdef idx order = self.chosen_count * base.width // base.subset.gram_copies
    if not base.env.error.code:
        remote_check(base, self.calls.gram(self.calls.context, self.chosen, self.chosen_count,
                                           order, out, stride))
    return False


cdef Smooth* make_remote(Params* params, idx size) noexcept nogil:
    cdef Env* env = params.env
    cdef Remote* self = <Remote*> allocate(env, 1, sizeof(Remote))
    cdef idx width = <idx> scalar_param(params, "width", 1, POSITIVE), n = size // width
    if not self:
        return NULL
    cdef Smooth* base = &self.base
    smooth_init(base, env, n, width)
    self.calls = (<RemoteCalls*> params.term.context)[0]
    self.summary = doubles(env, 4 + width)
    base.columns.root_weight = sqrt(scalar_param(params, "total_weight", REQUIRED, POSITIVE))
    base.columns.offset_norm = scalar_param(params, "offset_norm", 0, NONNEGATIVE)
    self.lipschitz = scalar_param(params, "lipschitz", INFINITY, WEIGHT)
    base.columns.norms = array_param(params, "norms", REQUIRED, NONNEGATIVE, n, 1)
    base.columns.raw_norms = array_param(params, "raw_norms", REQUIRED, NONNEGATIVE, n, 1)
    base.intercept.shifts = array_param(params, "shifts", 0, FINITE, n, 1)
    if base.last.intercept:
        spread_param(params, "intercept_offset", 0, FINITE, width, 1, base.intercept.offset)
    base.classes_are_relative = flag_param(params, "classes_are_relative")
    base.is_quadratic = base.is_squares = flag_param(params, "is_squares")
    base.intercept.is_fitted = flag_param(params, "intercept")
    base.intercept.is_relative = base.classes_are_relative and base.intercept.is_fitted
    base.has_asymptote = flag_param(params, "has_asymptote")
    base.hessian.first_damping = scalar_param(params, "first_damping", 0, NONNEGATIVE)
    base.subset.gram_copies = width if base.is_squares else 1
    base.columns.has_zeros = base.columns.norms and count_nonzero(n, base.columns.norms) < n
    base.intercept.recedes = flag_param(params, "intercept_recedes")
    self.inner = scalar_param(params, "inner", 0, FINITE)
    if self.inner:
        base.domain.inner_point = remote_inner_point
    base.is_remote = True
    base.floor = 0
    base.cost = REMOTE_COST
    base.subset.cheap_features = REMOTE_CHEAP_FEATURES
    base.evaluate = remote_evaluate
    base.estimate_rounding = remote_rounding
    base.lipschitz = remote_lipschitz
    base.subset.select = remote_select
    base.hessian.freeze = remote_linearize
    base.hessian.product, base.hessian.is_flat = remote_hessian_product, loss_is_flat
    base.subset.costs = remote_costs
    base.subset.gram = remote_gram
    return base
