# The sum of parts[k] times factors[k], which is 0 if there are none. To the solver it looks like
# one loss on the rows of all of them.

cdef struct SmoothSum:
    Smooth base
    Smooth** parts
    double* factors
    idx count
    Smooth* targeted  # the first part that has a target, and the one with an intercept
    Smooth* centred
    const idx* chosen
    idx chosen_count
    double* work  # 2 size
    Buffer gram_buffer


cdef void gather_findings(SmoothSum* self) noexcept nogil:
    cdef Evaluation* last = &self.base.last
    cdef idx k
    last.exact, last.not_convex, self.base.floor = True, False, 0
    for k in range(self.count):
        last.exact &= self.parts[k].last.exact
        last.not_convex |= self.parts[k].last.not_convex
        self.base.floor += self.factors[k] * self.parts[k].floor
        self.base.epsilon = max(self.base.epsilon, self.parts[k].epsilon)
    if self.centred:
        copy(self.base.width, self.centred.last.intercept, last.intercept)
        self.base.intercept.recedes = self.centred.intercept.recedes


cdef double sum_evaluate(Smooth* base, const double* x, double* gradient,
                         Precision precision) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef double value = 0
    cdef idx k
    clear(base.size, gradient)
    for k in range(self.count):
        value += self.factors[k] * self.parts[k].evaluate(self.parts[k], x, self.work,
                                                          max(precision, USUAL))
        add_scaled(base.size, self.factors[k], self.work, gradient)
    gather_findings(self)
    return value


cdef void sum_rounding(Smooth* base, const double* x) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef Evaluation* last = &base.last
    cdef Smooth* part
    cdef double factor, mass, all_mass = 0
    cdef idx k
    last.slope_norm = last.term_size = last.gram_term_size = last.blur = 0
    last.curvature = last.cancellation = last.value_noise = 0
    for k in range(self.count):
        part, factor = self.parts[k], self.factors[k]
        part.estimate_rounding(part, x)
        mass = factor * (dot(part.features, part.columns.norms, part.columns.norms)
                         if base.columns.norms else 1)
        last.slope_norm += factor * square(part.last.slope_norm)
        last.term_size += factor * square(part.last.term_size)
        last.gram_term_size += factor * square(part.last.gram_term_size)
        last.curvature += mass * part.last.curvature
        last.cancellation += factor * part.last.cancellation
        last.value_noise += factor * part.last.value_noise
        last.blur += factor * part.last.blur
        all_mass += mass
    last.slope_norm, last.term_size = sqrt(last.slope_norm), sqrt(last.term_size)
    last.gram_term_size = sqrt(last.gram_term_size)
    last.curvature = last.curvature / all_mass if all_mass else 1
    gather_findings(self)


cdef void sum_forget(Smooth* base) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    for k in range(self.count):
        if self.parts[k].forget:
            self.parts[k].forget(self.parts[k])
    gather_findings(self)


cdef double sum_lipschitz(Smooth* base) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef double result = 0
    cdef idx k
    for k in range(self.count):
        result += self.factors[k] * (self.parts[k].lipschitz(self.parts[k])
                                     if self.parts[k].lipschitz else INFINITY)
    return result


cdef int sum_set_target(Smooth* base, const double* values, idx count) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    self.targeted.set_target(self.targeted, values, count)
    gather_findings(self)
    return base.env.error.code


cdef bint sum_inner_point(Smooth* base, double* x) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    for k in range(self.count):
        if self.parts[k].domain.inner_point and self.parts[k].domain.inner_point(self.parts[k], x):
            return True
    return False


cdef double sum_soften_edge(Smooth* base, double share, double* excess) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef double weight = 0, own
    cdef idx k
    for k in range(self.count):
        if self.parts[k].domain.soften_edge:
            own = 0
            weight += self.factors[k] * self.parts[k].domain.soften_edge(self.parts[k], share, &own)
            excess[0] += self.factors[k] * own
    return weight


cdef void combine_norms(SmoothSum* self) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef Smooth* part
    cdef idx n = base.features, k, j, at, span
    clear(2 * n, base.columns.norms)
    base.columns.are_estimated = False
    for k in range(self.count):
        part = self.parts[k]
        base.columns.are_estimated |= part.columns.are_estimated
        for j in range(n):
            at = j * base.width // part.width
            span = ((j + 1) * base.width - 1) // part.width + 1 - at
            base.columns.norms[j] += self.factors[k] * square(
                largest_magnitude(span, part.columns.norms + at))
            base.columns.raw_norms[j] += self.factors[k] * square(
                largest_magnitude(span, part.columns.raw_norms + at))
    for j in range(2 * n):
        base.columns.norms[j] = sqrt(base.columns.norms[j])
    base.columns.has_zeros = count_nonzero(n, base.columns.norms) < n and not base.may_be_unbounded


cdef void sum_refine_norms(Smooth* base) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    for k in range(self.count):
        if self.parts[k].columns.are_estimated:
            self.parts[k].columns.refine_norms(self.parts[k])
    combine_norms(self)


cdef Smooth* make_smooth_sum(Params* params, idx size, int depth) noexcept nogil:
    cdef Env* env = params.env
    cdef SmoothSum* self = <SmoothSum*> allocate(env, 1, sizeof(SmoothSum))
    cdef idx count = params.term.part_count, width = 1, k
    if not self:
        return NULL
    self.parts = <Smooth**> allocate(env, count, sizeof(Smooth*))
    self.factors = array_param(params, "factors", 1, POSITIVE, max(count, 1), 1)
    self.work = doubles(env, 4 * size)
    if not env.error.code:
        for k in range(count):
            self.parts[k] = make_part(env, params.term.parts[k], size, depth + 1)
            if not self.parts[k]:
                return NULL
            if self.parts[k].intercept.is_fitted and self.centred:
                reject(env, "intercept", "may be set in only one part of a sum")
            self.centred = self.parts[k] if self.parts[k].intercept.is_fitted else self.centred
            self.targeted = self.targeted or (self.parts[k] if self.parts[k].set_target else NULL)
            width = max(width, self.parts[k].width)
    self.count = count
    smooth_init(&self.base, env, size // width, self.centred.width if self.centred else width)
    if env.error.code:
        return NULL
    bind_sum(self, size)
    return &self.base


cdef void bind_sum(SmoothSum* self, idx size) noexcept nogil:
    """It can do what all of its parts can."""
    cdef Smooth* base = &self.base
    cdef Smooth* part
    cdef bint has_norms = True, has_hessian = self.count > 0
    cdef idx k
    base.size, base.features = size, size // base.width
    base.is_quadratic, base.subset.cheap_features, base.cost = True, size, size
    base.classes_are_relative = self.count > 0
    for k in range(self.count):
        part = self.parts[k]
        base.ridge += self.factors[k] * part.ridge
        base.mu += self.factors[k] * part.mu
        base.cost += part.cost
        base.columns.root_weight = sqrt(square(base.columns.root_weight)
                                        + self.factors[k] * square(part.columns.root_weight))
        base.columns.offset_norm += sqrt(self.factors[k]) * part.columns.offset_norm
        base.is_quadratic &= part.is_quadratic
        base.classes_are_relative &= part.classes_are_relative
        base.has_asymptote |= part.has_asymptote
        base.may_be_unbounded |= part.may_be_unbounded
        base.is_remote |= part.is_remote
        base.hessian.first_damping = max(base.hessian.first_damping, part.hessian.first_damping)
        base.hessian.concavity = max(base.hessian.concavity, part.hessian.concavity)
        base.hessian.tolerated_concavity = max(base.hessian.tolerated_concavity,
                                               part.hessian.tolerated_concavity)
        base.subset.cheap_features = min(base.subset.cheap_features, part.subset.cheap_features)
        if part.domain.soften_edge:
            base.domain.soften_edge = sum_soften_edge
        has_norms &= part.columns.norms != NULL
        has_hessian &= part.subset.select != NULL and part.width == base.width
    if self.centred:
        base.intercept.is_fitted, base.intercept.shifts = True, self.centred.intercept.shifts
        base.intercept.offset = self.centred.intercept.offset
        base.intercept.is_relative = self.centred.intercept.is_relative
    base.evaluate, base.estimate_rounding, base.forget = sum_evaluate, sum_rounding, sum_forget
    base.lipschitz, base.domain.inner_point = sum_lipschitz, sum_inner_point
    if self.targeted:
        base.set_target = sum_set_target
    if has_norms:
        base.columns.norms = self.work + 2 * size
        base.columns.raw_norms = base.columns.norms + base.features
        base.columns.refine_norms = sum_refine_norms
        base.hessian.freeze, base.hessian.product, base.hessian.is_flat = (
            sum_linearize, sum_hessian_product, sum_is_flat)
        combine_norms(self)
    else:
        base.has_asymptote = base.may_be_unbounded = False  # its rays would need norms
    if has_hessian:
        bind_sum_hessian(self)
    gather_findings(self)
