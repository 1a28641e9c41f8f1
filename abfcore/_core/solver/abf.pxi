# The accelerated backward-forward method. Every solve in the package runs abf_advance.

ctypedef double (*Oracle)(void* context, const double* x, double* gradient) noexcept nogil

cdef enum Outcome:
    STEPPED
    REJECTED  # the step was too long; x is unchanged and the step is now shorter
    BROKEN  # f or its gradient is not finite, and no shorter step is left to try

cdef struct Abf:
    Oracle oracle
    void* context
    Prox* g
    double scale

    bint linear_schedule
    double schedule_parameter  # m, or alpha
    double mu  # positive in strongly convex mode; in the metric
    bint restarts, adapts_step
    double epsilon  # relative rounding of the gradient
    double head_start  # t after a first step. Restarts make up for momentum that comes too soon.

    idx size
    abf_vectors v
    Buffer storage
    double step, gamma, t, value
    abf_measures measures
    bint restarted
    bint searching  # the step may be far too short
    int failures  # steps in a row that left the domain of f
    double negative_curvature  # the most negative <e, d> / |d|**2 over long steps, or 0


cdef bint abf_resize(Abf* self, Env* env, idx size) noexcept nogil:
    """The caller then fills v.inverse_metric with curvatures and calls abf_fit_metric."""
    cdef idx stride = (size + 7) // 8 * 8
    cdef double* memory = scratch(env, &self.storage, 8 * stride + 8)
    if not memory:
        return False
    memory += (-<size_t> memory % 64) // 8  # start each vector on a cache line
    self.size = size
    self.v.x = memory
    self.v.x_previous = memory + stride
    self.v.gradient = memory + 2 * stride
    self.v.gradient_previous = memory + 3 * stride
    self.v.z = memory + 4 * stride
    self.v.z_previous = memory + 5 * stride
    self.v.metric = memory + 6 * stride
    self.v.inverse_metric = memory + 7 * stride
    return True


cdef void abf_unit_metric(Abf* self) noexcept nogil:
    fill(self.size, 1, self.v.metric)
    fill(self.size, 1, self.v.inverse_metric)


cdef void abf_fit_metric(Abf* self, double mu) noexcept nogil:
    """Column scaling: steps in coordinate i are divided by its curvature, as far as g allows."""
    cdef double* diagonal = self.v.inverse_metric
    cdef double largest = largest_magnitude(self.size, diagonal)
    cdef idx i
    if not 1e-300 < largest < INFINITY:
        largest = 1
    for i in range(self.size):
        if not 1e-300 < diagonal[i] < INFINITY:
            diagonal[i] = largest
    if self.g.fit_metric:
        self.g.fit_metric(self.g, diagonal)
    for i in range(self.size):
        self.v.metric[i] = 1 / diagonal[i]
    self.mu = mu / largest


cdef void abf_forget(Abf* self) noexcept nogil:
    """Drops the momentum: y = x - step * gradient."""
    copy(self.size, self.v.x, self.v.x_previous)
    copy(self.size, self.v.gradient, self.v.gradient_previous)
    self.t = 1


cdef void abf_start_direct(Abf* self) noexcept nogil:
    """x = y = z, given x and its gradient."""
    copy(self.size, self.v.x, self.v.z)
    copy(self.size, self.v.x, self.v.x_previous)
    clear(self.size, self.v.gradient_previous)
    self.gamma = self.step
    self.t = 1
    self.failures = 0
    self.restarted = False
    self.negative_curvature = 0
    memset(&self.measures, 0, sizeof(abf_measures))
    self.measures.r_squared = INFINITY  # z says nothing about g yet


cdef void abf_start_from_z(Abf* self) noexcept nogil:
    """x = prox(z), given z and the pair (x_previous, gradient_previous) that defines y."""
    self.gamma = self.step
    self.t = 1
    self.failures = 0
    self.restarted = False
    self.negative_curvature = 0
    self.g.apply(self.g, self.v.z, self.step * self.scale, self.v.metric, self.v.x)
    self.value = self.oracle(self.context, self.v.x, self.v.gradient)
    kernels.measure(self.size, &self.v, self.gamma, &self.measures)


cdef inline double next_momentum(Abf* self) noexcept nogil:
    cdef double t = self.t, m = self.schedule_parameter, theta
    self.t = t + 1 / (m - 1) if self.linear_schedule else (m + sqrt(m * m + 4 * t * t)) / 2
    self.t = max(self.t, self.head_start)
    cdef double scheduled = (t - 1) / self.t
    if not self.mu > 0:
        return scheduled
    theta = min(1.0, sqrt(self.mu * self.step))
    # mu is only a lower bound, so with restarts the constant serves as a cap on the schedule.
    return min(scheduled, (1 - theta) / (1 + theta)) if self.restarts else (1 - theta) / (1 + theta)


cdef inline void swap_points(abf_vectors* v) noexcept nogil:
    v.x, v.x_previous = v.x_previous, v.x
    v.gradient, v.gradient_previous = v.gradient_previous, v.gradient
    v.z, v.z_previous = v.z_previous, v.z


cdef double origin_square(Abf* self) noexcept nogil:
    cdef idx i
    cdef double result = 0
    for i in range(self.size if self.g.origin else 0):
        result += square(self.g.origin[i]) * self.v.inverse_metric[i]
    return result


cdef inline bint adapt_step(Abf* self, const abf_measures* m) noexcept nogil:
    """Follows the local value of 1 / L, which is <e, d> / |e|**2. False rejects the step."""
    # Along a flat direction <e, d> is rounding. As it stands, it would cut the step to nothing.
    cdef double bend = m.e_dot_d + self.epsilon * sqrt(m.d_squared) * (
        sqrt(m.x_squared) / self.step + sqrt(m.gradient_squared))
    cdef double limit = bend / m.e_squared
    cdef double reach = square(self.step) * m.gradient_squared
    if m.d_squared <= 1e-28 * (m.x_squared + reach):  # d and e are rounding
        if reach <= m.x_squared + origin_square(self):
            self.step = min((16 if self.searching else 1.1) * self.step, 1e300)
        return True
    if self.step * m.e_squared <= 1.25 * bend:  # with full momentum, 4 / 3 is unstable
        if self.searching and not self.step * m.e_squared > 0.05 * bend:
            self.step = min(16 * self.step, 1e300)
        else:
            self.searching = False
            self.step *= 1.1
        return True
    if m.e_dot_d < -0.1 * sqrt(m.e_squared) * sqrt(m.d_squared) and (
            m.d_squared > 1e-8 * m.x_squared):
        self.negative_curvature = min(self.negative_curvature, m.e_dot_d / m.d_squared)
    self.searching = 0 < limit < 1e-3 * self.step  # a steep wall says little about the floor
    self.step = min(0.9 * self.step, limit) if limit > 0 else 0.5 * self.step
    # By convexity F(x) - F(x_previous) <= <r, d>, so this keeps every step that surely helped.
    return m.r_dot_d <= 0


cdef Outcome abf_advance(Abf* self) noexcept nogil:
    cdef abf_vectors* v = &self.v
    cdef double step = self.step, momentum = next_momentum(self)
    cdef double gamma = (1 + momentum) * step, carry = momentum * step / self.gamma
    cdef abf_measures measures
    cdef double value

    if self.g.separable:
        kernels.step_separable(self.size, v, step, momentum, carry, self.g.separable,
                               gamma * self.scale)
    else:
        kernels.step(self.size, v, step, momentum, carry)
        self.g.apply(self.g, v.z_previous, gamma * self.scale, v.metric, v.x_previous)
    swap_points(v)
    value = self.oracle(self.context, v.x, v.gradient)
    kernels.measure(self.size, v, gamma, &measures)

    cdef bint finite = isfinite(value + measures.r_squared + measures.x_squared)
    if finite and (not self.adapts_step or adapt_step(self, &measures)):
        self.value = value
        self.gamma = gamma
        self.measures = measures
        self.failures = 0
        self.restarted = self.restarts and measures.r_dot_d > 0
        if self.restarted:
            self.t = 1
        return STEPPED

    swap_points(v)
    abf_forget(self)
    self.restarted = True
    if finite:
        return REJECTED
    self.failures += 1
    if not self.adapts_step or self.failures > 40:
        return BROKEN
    self.step *= pow(0.5, self.failures)
    self.searching = self.failures > 4
    return REJECTED


cdef void abf_subgradient(Abf* self, const double* gradient, double* out) noexcept nogil:
    """gradient + (z - x) / gamma lies in the subdifferential of F at x. Each entry is enlarged by
    the rounding of x, which swallows z - x when the step is far too short."""
    cdef idx i
    cdef abf_vectors v = self.v
    cdef const double* origin = self.g.origin or v.x
    cdef double inverse = 1 / self.gamma, stiffness
    for i in range(self.size):
        stiffness = v.inverse_metric[i] * inverse
        out[i] = gradient[i] + (v.z[i] - v.x[i]) * stiffness
        out[i] += copysign(DBL_EPSILON / 2 * max(fabs(v.x[i]), origin[i]) * stiffness, out[i])


cdef double metric_square(Abf* abf, const double* v) noexcept nogil:
    cdef idx i
    cdef double result = 0
    for i in range(abf.size):
        result += v[i] * abf.v.metric[i] * v[i]
    return result
