# The sum of parts[k] times factors[k], which is 0 if there are none. To the solver it looks like
# one loss on the rows of all of them.

cdef struct SmoothSum:
    Smooth base
    Smooth** parts
    double* factors
    idx count
    Smooth* targeted  # the first part that has a target, and the one with an intercept
    Smooth* centred
    idx rooted  # the only part that is not diagonal, if it has a root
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
    cdef double value = 0, own
    cdef Smooth* part
    cdef idx k
    clear(base.size, gradient)
    base.last.tail_value = 0
    for k in range(self.count):
        part = self.parts[k]
        own = self.factors[k] * part.evaluate(part, x, self.work, max(precision, USUAL))
        value += own
        if part.has_asymptote or not isfinite(part.floor):
            base.last.tail_value += part.last.tail_value * self.factors[k] if part.is_sum else own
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
    clear(3 * n, base.columns.norms)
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
        if base.root.diagonal and part.root.diagonal:
            add_scaled(n, self.factors[k], part.root.diagonal, base.root.diagonal)
        elif base.root.diagonal and part.is_diagonal:
            for j in range(n):
                base.root.diagonal[j] += self.factors[k] * square(part.columns.norms[j])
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


cdef SmoothSum* new_smooth_sum(Env* env, idx count, idx size) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> allocate(env, 1, sizeof(SmoothSum))
    if self:
        self.base.env, self.base.size, self.count = env, size, count
        self.parts = <Smooth**> allocate(env, count, sizeof(Smooth*))
        self.work = doubles(env, 5 * size)
    return NULL if env.error.code else self


cdef Smooth* make_smooth_sum(Params* params, idx size, int depth) noexcept nogil:
    cdef SmoothSum* self = new_smooth_sum(params.env, params.term.part_count, size)
    cdef idx k
    if not self:
        return NULL
    self.factors = array_param(params, "factors", 1, POSITIVE, max(self.count, 1), 1)
    for k in range(self.count):
        if not params.env.error.code:
            self.parts[k] = make_part(params.env, params.term.parts[k], size, depth + 1)
    return bind_sum(self)


cdef Smooth* add_penalties(Smooth* f, idx count, Smooth** penalties) noexcept nogil:
    cdef SmoothSum* self = new_smooth_sum(f.env, 1 + count, f.size)
    if self:
        self.factors = doubles(f.env, 1 + count)
    if f.env.error.code:
        return NULL
    fill(1 + count, 1, self.factors)
    self.parts[0] = f
    memcpy(self.parts + 1, penalties, count * sizeof(Smooth*))
    cdef Smooth* result = bind_sum(self)
    if result and not f.set_target:
        result.set_target = NULL
    return result


cdef void scale_penalties(Smooth* f, double scale) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> f
    fill(self.count - 1, scale, self.factors + 1)
    weigh_parts(self)


cdef void weigh_parts(SmoothSum* self) noexcept nogil:
    """Sets all that depends on the factors."""
    cdef Smooth* base = &self.base
    cdef Smooth* part
    cdef double weight = 0
    cdef idx k
    base.ridge = base.mu = base.columns.offset_norm = 0
    for k in range(self.count):
        part = self.parts[k]
        base.ridge += self.factors[k] * part.ridge
        base.mu += self.factors[k] * part.mu
        weight += self.factors[k] * square(part.columns.root_weight)
        base.columns.offset_norm += sqrt(self.factors[k]) * part.columns.offset_norm
    base.columns.root_weight = sqrt(weight)
    if base.columns.norms:
        combine_norms(self)
    gather_findings(self)


cdef bint shape_sum(SmoothSum* self) noexcept nogil:
    cdef Env* env = self.base.env
    cdef idx size = self.base.size, width = 1, k
    for k in range(self.count):
        if self.parts[k].intercept.is_fitted and self.centred:
            reject(env, "intercept", "may be set in only one part of a sum")
        self.centred = self.parts[k] if self.parts[k].intercept.is_fitted else self.centred
        self.targeted = self.targeted or (self.parts[k] if self.parts[k].set_target else NULL)
        width = max(width, self.parts[k].width)
    width = self.centred.width if self.centred else width
    smooth_init(&self.base, env, size // width, width)
    return not env.error.code


cdef Smooth* bind_sum(SmoothSum* self) noexcept nogil:
    """It can do what all of its parts can. Null on an error."""
    cdef Smooth* base = &self.base
    cdef Smooth* part
    cdef bint has_norms = True, has_hessian = self.count > 0
    cdef idx size = base.size, k
    if base.env.error.code or not shape_sum(self):
        return NULL
    base.is_quadratic = base.is_diagonal = True
    base.subset.cheap_features = base.cost = size
    base.classes_are_relative = self.count > 0
    for k in range(self.count):
        part = self.parts[k]
        base.cost += part.cost
        base.is_quadratic &= part.is_quadratic
        base.is_diagonal &= part.is_diagonal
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
    base.is_sum = True
    base.lipschitz, base.domain.inner_point = sum_lipschitz, sum_inner_point
    if self.targeted:
        base.set_target = sum_set_target
    if has_norms:
        base.columns.norms = self.work + 2 * size
        base.columns.raw_norms = base.columns.norms + base.features
        base.columns.refine_norms = sum_refine_norms
        base.hessian.freeze, base.hessian.product, base.hessian.is_flat = (
            sum_linearize, sum_hessian_product, sum_is_flat)
    else:
        base.has_asymptote = base.may_be_unbounded = False  # its rays would need norms
    if has_hessian:
        bind_sum_hessian(self)
    weigh_parts(self)
    return base
