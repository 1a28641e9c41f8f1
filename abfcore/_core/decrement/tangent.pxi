# The scale and rounding of each entry at x, and what a prox says of g near x.

cdef void measure_column_units(Newton* self) noexcept nogil:
    """A column without curvature gets the unit in which its slope is as large as any other's.
    Without a slope either, g may still tie it to others, and it moves as freely as any of them."""
    cdef Smooth* f = self.problem.f
    cdef Smooth own = f[0]  # which no store below can change
    cdef double root = sqrt(f.last.curvature)
    cdef idx i, j = 0
    self.slope_norm = f.last.slope_norm
    self.magnitude = f.last.term_size / (root or 1)
    for i in range(own.size):
        j = i if own.width == 1 else i // own.width
        self.unit[i] = root * own.columns.norms[j]
        self.noise[i] = gradient_noise(&own, j, self.x[i], self.gradient[i])
    if f.ridge:
        for i in range(f.size):
            self.unit[i] = sqrt(square(self.unit[i]) + f.ridge)
    if count_nonzero(f.size, self.unit) == f.size:
        return
    cdef double least = (root or 1) * f.columns.norms[smallest_column(f)] or 1
    for i in range(f.size):
        self.unit[i] = (self.unit[i] or f.columns.norms[i // f.width]
                        or fabs(self.gradient[i]) / (self.magnitude or 1) or least)


cdef void measure_point(Newton* self, const double* x, const double* gradient, double value,
                        double damping) noexcept nogil:
    cdef Problem* p = self.problem
    cdef idx i
    self.x, self.gradient = x, gradient
    freeze_hessian(p, damping)
    if is_built_in(p.f):
        measure_column_units(self)
        return
    for i in range(p.size):  # the noise is for `factor_hessian` to find
        self.noise[i] = p.f.epsilon * fabs(gradient[i])
    self.slope_norm, self.magnitude = sqrt(2 * fabs(value)), kernels.absolute_dot(p.size, self.unit,
                                                                                  x)


cdef void move_newton(Newton* self, const double* x, const double* gradient, double value,
                      double damping) noexcept nogil:
    measure_point(self, x, gradient, value, damping)
    copy(self.problem.size, x, self.nearby)


cdef bint newton_begin(Newton* self, Problem* p, const double* x, const double* gradient,
                       double value, double damping) noexcept nogil:
    cdef idx n = p.size, i
    self.unit = scratch(&p.env, &self.storage, 15 * n)
    if not (self.unit and reserve_face(p.g, &self.face_storage, &self.face)):
        return False
    self.noise, self.nearby, self.subgradient = self.unit + n, self.unit + 2 * n, self.unit + 3 * n
    self.step, self.corrected, self.ray = self.unit + 4 * n, self.unit + 5 * n, self.unit + 6 * n
    self.metric, self.z, self.probes = self.unit + 7 * n, self.unit + 8 * n, self.unit + 9 * n
    self.problem = p
    if self.curvatures and not is_built_in(p.f):
        for i in range(n):
            self.unit[i] = sqrt(self.curvatures[i] / self.first_step)
        self.curvatures, self.is_measured = NULL, False
        measure_point(self, x, gradient, value, damping)
        calibrate_units(self)
    measure_point(self, x, gradient, value, damping)
    cdef double* metric = self.metric
    for i in range(n):
        metric[i] = square(self.unit[i])
    if p.g.fit_metric and not p.g.is_iterative:
        p.g.fit_metric(p.g, metric)
    for i in range(n):
        metric[i] = 1 / metric[i]
    return not p.env.error.code


cdef void restate_smooth_slopes(Newton* self, const abf_separable* g) noexcept nogil:
    """Off its kinks a separable g has a formula for them, which has no rounding of a prox."""
    cdef const double* u = self.nearby
    cdef idx i
    for i in range(self.problem.size):
        if u[i] and g.lower[i] < u[i] < g.upper[i]:
            self.subgradient[i] = self.problem.scale * (g.l2[i] * u[i] + copysign(g.l1[i], u[i]))


cdef void take_prox(Newton* self, const double* base, const double* v, double t) noexcept nogil:
    cdef Prox* g = self.problem.g
    cdef double move
    cdef idx i
    for i in range(g.size):
        self.z[i] = base[i] - t * self.metric[i] * v[i] if v else base[i]
    g.apply(g, self.z, t * self.problem.scale, self.metric, self.nearby)
    for i in range(g.size):  # a shifted term adds its centre back, which rounds x
        move = self.z[i] - self.nearby[i]
        if g.origin and fabs(move) <= DBL_EPSILON * (g.origin[i] + fabs(self.z[i])):
            move = 0
        self.subgradient[i] = move / (t * self.metric[i]) if t else 0
    if g.separable and t:
        restate_smooth_slopes(self, g.separable)
    self.t = t


cdef void find_face(Newton* self, const double* base, const double* v, double t) noexcept nogil:
    cdef Prox* g = self.problem.g
    cdef ProxCall call = ProxCall(self.z, t * self.problem.scale, self.metric, self.nearby)
    cdef idx i
    take_prox(self, base, v, t)
    self.face.variables.count = self.face.couplings.count = 0
    if g.face:
        g.face(g, &call, &self.face)
        return
    for i in range(g.size):
        add_lone_entry(&self.face.variables, i, 1, 0)


cdef void assume_face(Newton* self, const double* residual, const char* marks) noexcept nogil:
    cdef idx i
    self.t = 1
    clear(self.problem.size, self.z)
    self.face.variables.count = self.face.couplings.count = 0
    for i in range(self.problem.size):
        self.nearby[i], self.subgradient[i] = self.x[i], residual[i] - self.gradient[i]
        if not marks or (marks[i] and not self.subgradient[i]):
            add_lone_entry(&self.face.variables, i, 1, 0)


cdef void keep_marked(Newton* self, const char* marks) noexcept nogil:
    cdef Lines* variables = &self.face.variables
    cdef idx count = variables.count, start = 0, end, j
    variables.count = self.face.couplings.count = 0
    for j in range(count):
        end = variables.starts[j + 1]
        if end == start + 1 and marks[variables.indices[start]]:
            add_lone_entry(variables, variables.indices[start], variables.values[start], 0)
        start = end


cdef void keep_unpenalised(Newton* self) noexcept nogil:
    cdef char* marks = <char*> self.probes
    cdef idx i
    for i in range(self.problem.size):
        marks[i] = fabs(self.subgradient[i]) <= ROUNDING * (
            self.noise[i] + DBL_EPSILON * fabs(self.x[i]) / (self.t * self.metric[i]))
        if marks[i]:
            self.subgradient[i] = 0
    keep_marked(self, marks)


cdef void add_ridge(Newton* self, double share) noexcept nogil:
    cdef Lines* variables = &self.face.variables
    cdef idx j, p
    self.t = 1
    copy(self.problem.size, self.x, self.nearby)
    for j in range(variables.count):
        variables.weights[j] = 0
        for p in range(variables.starts[j], variables.starts[j + 1]):
            variables.weights[j] += share * square(self.unit[variables.indices[p]])


cdef double resolving_step(Newton* self) noexcept nogil:
    """The prox rounds x, which hides a slope of less than epsilon |x| / (t metric)."""
    cdef const double* origin = self.problem.g.origin
    cdef double size = 0, noise = 0
    cdef idx i
    for i in range(self.problem.size):
        size += square(fabs(self.x[i]) + (origin[i] if origin else 0)) / self.metric[i]
        noise += square(self.noise[i]) * self.metric[i]
    return max(1.0, min(1 / DBL_EPSILON if is_built_in(self.problem.f) else LONGEST_PROX_STEP,
                        ratio_of(DBL_EPSILON * sqrt(size), sqrt(noise))))


cdef bint is_balanced(Newton* self, const double* v) noexcept nogil:
    """Entry by entry, unless g mixes them."""
    cdef Problem* p = self.problem
    cdef double moved = kernels.absolute_dot(p.size, self.unit, self.step)
    cdef double left = 0, allowed = 0, miss, noise
    cdef idx i
    for i in range(p.size):
        miss = v[i] + self.subgradient[i]
        noise = ROUNDING * (self.noise[i] + p.f.epsilon * self.unit[i] * moved + DBL_EPSILON * (
            fabs(self.z[i]) + (p.g.origin[i] if p.g.origin else 0)) / (self.t * self.metric[i]))
        if p.g.separable and not fabs(miss) <= noise:
            return False
        left += square(miss) * self.metric[i]
        allowed += square(noise) * self.metric[i]
    return left <= allowed
