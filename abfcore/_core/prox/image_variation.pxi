# alpha TV(x) + l1 |x|_1 for an image, with forward differences D.
#
# The prox is x = shrink(z - w D' q), w = step * alpha, for the q of size at most 1 that
# minimises |x|**2. ABF finds q, starting from the last one. Whatever q is, (z - x) / step is a
# subgradient of g at x up to the slack alpha (TV(x) - <q, D x>), which the solver accounts for.

# Progress is slow when the slack has not halved in this many iterations.
cdef idx SLOW_HALVING = 100
cdef int STEPS_PER_LOOK = 10  # at the slack, and for a restart: a look costs about a step
cdef double PIXEL_WORK = 4  # nanoseconds in a step

cdef struct ImageVariation:
    Prox base
    double alpha, l1
    idx rows, columns
    bint isotropic
    Abf dual  # q: the vertical differences, then the horizontal ones
    ErrorLimit limit
    ProxError error
    const double* z
    double* x
    double weight, threshold


cdef void row_differences(ImageVariation* self, const double* x, idx row, double factor,
                          double* out) noexcept nogil:
    """The row below must be ready."""
    cdef idx n = self.base.size, columns = self.columns, first = row * columns
    if row + 1 < self.rows:
        kernels.differences(columns, x + first, columns, factor, out + first)
    else:
        clear(columns, out + first)
    kernels.differences(columns - 1, x + first, 1, factor, out + n + first)
    out[n + first + columns - 1] = 0


cdef double differences_norm(ImageVariation* self, const double* d) noexcept nogil:
    cdef idx n = self.base.size
    return kernels.pair_norms(n, d) if self.isotropic else absolute_sum(2 * n, d)


cdef inline int image_threads(ImageVariation* self) noexcept nogil:
    return threads_for(self.base.env, PIXEL_WORK * self.base.size, self.rows)


cdef struct DualGradient:
    ImageVariation* term
    const double* q
    double* out


cdef void gradient_of_band(void* context, int part, idx first, idx end) noexcept nogil:
    """But for its last row. q stays zero across the border, so its last row and column stand in
    for those before the first."""
    cdef DualGradient* job = <DualGradient*> context
    cdef ImageVariation* self = job.term
    cdef idx columns = self.columns, row
    for row in range(first, end):
        kernels.image_row(self.base.size, columns, job.q + row * columns,
                          job.q + ((row or self.rows) - 1) * columns, self.z + row * columns,
                          self.weight, self.threshold, self.x + row * columns)
        if row > first:
            row_differences(self, self.x, row - 1, -1 / self.weight, job.out)


cdef double image_dual_gradient(void* context, const double* q, double* gradient) noexcept nogil:
    cdef ImageVariation* self = <ImageVariation*> context
    cdef DualGradient job = DualGradient(self, q, gradient)
    cdef int parts = image_threads(self), part
    run_parts(gradient_of_band, &job, self.rows, parts)
    for part in range(parts):
        row_differences(self, self.x, self.rows * (part + 1) // parts - 1, -1 / self.weight,
                        gradient)
    return 0


cdef struct DualStep:
    ImageVariation* term
    double step, momentum, carry


cdef void step_on_band(void* context, int part, idx first, idx end) noexcept nogil:
    cdef DualStep* job = <DualStep*> context
    cdef ImageVariation* self = job.term
    kernels.step_pairs(self.base.size, first * self.columns, end * self.columns, &self.dual.v,
                       job.step, job.momentum, job.carry, self.isotropic)


cdef void image_dual_step(void* context, double step, double momentum,
                          double carry) noexcept nogil:
    cdef DualStep job = DualStep(<ImageVariation*> context, step, momentum, carry)
    run_parts(step_on_band, &job, job.term.rows, image_threads(job.term))


cdef void image_apply(Prox* base, const double* z, double t, const double* metric,
                      double* out) noexcept nogil:
    cdef ImageVariation* self = <ImageVariation*> base
    cdef Env* env = base.env
    cdef Abf* dual = &self.dual
    cdef idx n = base.size, i, iteration = 0, halved_at = 0
    cdef double unit, variation, slack, moved, last_half = INFINITY
    self.error.fell_short = False
    self.z = z
    self.x = out
    self.weight = t * metric[0] * self.alpha
    self.threshold = threshold_of(t * metric[0], self.l1)
    if not self.weight > DBL_EPSILON * largest_magnitude(n, z) or not all_finite(n, z):
        for i in range(n):
            out[i] = soft_threshold(z[i], self.threshold)
        self.error.slack = 2 * image_value(base, out, INFINITY) if self.weight else 0
        return
    unit = self.alpha * self.weight  # the gradient is -D x / weight
    cdef double noise = 16 * DBL_EPSILON * self.alpha * (absolute_sum(n, z) + n * self.weight)
    image_dual_gradient(self, dual.v.x, dual.v.gradient)
    abf_resume(dual)
    while True:
        variation = unit * differences_norm(self, dual.v.gradient)
        slack = variation + unit * dot(2 * n, dual.v.x, dual.v.gradient)
        moved = 0
        if self.limit.relative:
            for i in range(n):
                moved += square(out[i] - z[i]) * self.alpha / (2 * self.weight)
        if slack <= max(self.limit.slack, self.limit.relative * (variation + moved)):
            break
        if slack <= last_half / 2:
            last_half, halved_at = slack, iteration
        if iteration - halved_at > SLOW_HALVING and (
                slack <= self.limit.sufficient * (variation + moved)):
            break
        if slack <= noise:
            slack = 0
            break
        if iteration >= self.limit.iterations or interrupted(env, 100.0 * n):
            self.error.fell_short = True
            break
        for _ in range(STEPS_PER_LOOK - 1):
            abf_coast(dual)
        abf_advance(dual)
        iteration += STEPS_PER_LOOK
    self.error.slack = slack


cdef double image_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef ImageVariation* self = <ImageVariation*> base
    cdef double* differences = self.dual.v.z_previous  # free between steps
    cdef idx row
    for row in range(self.rows):
        row_differences(self, x, row, 1, differences)
    return (self.alpha * differences_norm(self, differences)
            + weighted(self.l1, absolute_sum(base.size, x)))


cdef void image_limit_error(Prox* base, const ErrorLimit* limit) noexcept nogil:
    (<ImageVariation*> base).limit = limit[0]


cdef ProxError image_last_error(Prox* base) noexcept nogil:
    return (<ImageVariation*> base).error


cdef Prox* make_image_variation(Params* params, idx size, idx width,
                                idx columns) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(ImageVariation), size, width)
    cdef ImageVariation* self = <ImageVariation*> base
    if not base or not abf_resize(&self.dual, params.env, 2 * size):
        return NULL
    self.alpha = scalar_param(params, "alpha", REQUIRED, NONNEGATIVE)
    self.l1 = scalar_param(params, "l1", 0, WEIGHT)
    self.isotropic = flag_param(params, "isotropic")
    self.columns = columns
    self.rows = size // columns
    self.dual.terms.f = image_dual_gradient
    self.dual.terms.fused_step = image_dual_step
    self.dual.terms.f_context = self.dual.terms.g_context = self
    self.dual.step = 1 / 8.0  # |D|**2 < 8
    self.dual.rules.schedule_parameter = 1
    self.dual.rules.restarts = True
    abf_unit_metric(&self.dual)
    clear(2 * size, self.dual.v.x)
    self.limit = DEFAULT_ERROR_LIMIT
    base.is_iterative = True
    base.limit_error = image_limit_error
    base.last_error = image_last_error
    base.apply = image_apply
    base.value = image_value
    base.fit_metric = uniform_metric
    return base
