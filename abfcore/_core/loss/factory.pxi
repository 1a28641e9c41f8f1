cdef int loss_set_target(Loss* self, const double* values, idx count) noexcept nogil:
    if count != self.target_count:
        return reject_count(self.env, self.target_name, count, self.target_count)
    if (check_values(self.env, self.target_name, count, values, FINITE)
            or self.set_target(self, values)):
        return self.env.error.code
    if self.target_offset:
        add_scaled(count, -1, self.target_offset, self.target)
    return 0


cdef void read_offset(Loss* self, Params* params) noexcept nogil:
    cdef idx size = self.rows * self.outputs
    cdef double* by_rows = array_param(params, "offset", 0, FINITE, size, self.outputs)
    cdef double* offset = doubles(self.env, size)
    if self.env.error.code:
        return
    if not isfinite(dot(size, by_rows, by_rows)):
        reject(self.env, "offset", "is too large: its squares overflow")
    transpose(self.rows, self.outputs, by_rows, offset)
    release(self.env, by_rows)
    if self.is_of_residuals:
        self.target_offset = offset
    else:
        self.offset = offset


cdef int init_loss(Loss* self, Params* params, idx rows, idx outputs) noexcept nogil:
    cdef Env* env = params.env
    self.env = env
    self.rows = rows
    self.outputs = outputs
    self.target_name = "y"
    self.target_count = rows
    self.max_curvature = INFINITY
    if find_param(params, "sample_weight"):
        self.weights = array_param(params, "sample_weight", 1, NONNEGATIVE, rows, 1)
    if env.error.code:
        return env.error.code

    if is_named(params, "LeastSquares"):
        init_squares(self, params)
    elif is_named(params, "Multinomial"):
        init_multinomial(self, params)
    elif is_named(params, "Logistic"):
        init_logistic(self, params)
    elif is_named(params, "SquaredHinge"):
        init_squared_hinge(self, params)
    elif is_named(params, "Huber"):
        init_huber(self, params)
    elif is_named(params, "Poisson") or is_named(params, "Tweedie"):
        init_tweedie(self, params)
    elif is_named(params, "NegativeBinomial"):
        init_negative_binomial(self, params)
    elif is_named(params, "KullbackLeibler"):
        init_kullback_leibler(self, params)
    elif is_named(params, "Cox"):
        init_cox(self, params)
    else:
        reject(env, params.term.name, "is not a smooth term in this version of abfcore")
    if outputs != 1 and not (self.is_squares or self.intercept_hessian):
        reject(env, params.term.name, "takes a 1-D target, and one coefficient per column of A")

    if find_param(params, "offset"):
        read_offset(self, params)
    self.target = doubles(env, self.target_count)
    cdef const abf_param* target = find_param(params, self.target_name)
    if not target:
        return reject(env, self.target_name, "is required")
    return env.error.code or loss_set_target(self, target.values, target.count)
