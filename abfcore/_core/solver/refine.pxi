# The last word on ill-conditioned data. A Gram matrix squares the condition number, so a
# gradient at rounding level can hide a large error. Here the Newton step on the smooth
# coordinates comes from a QR factorisation of the columns themselves, and an SVD of its R tells
# columns that are truly dependent from those that are nearly so.

cdef enum:
    MAX_REFINED = 1000


cdef bint can_refine(Rounds* rounds) noexcept nogil:
    cdef Problem* p = rounds.problem
    return p.g.separable and p.f.root_row and not p.switched_off & NO_POLISH


cdef bint deserves_doubt(Rounds* rounds) noexcept nogil:
    cdef Factor* factor = &rounds.polish.factor
    cdef Smooth* f = rounds.problem.f
    if not factor.count or rounds.model.is_rough:
        return f.reach > 1e4 * f.pull
    return factor.least_pivot < (1e-5 if <double> f.root_rows * square(factor.count) < 1e8
                                 else 1e-9) and (f.reach > 30 * f.pull or not factor.shift)


cdef bint factor_columns(Refinement* self, Rounds* rounds, double* stack,
                         idx height) noexcept nogil:
    """QR a block of rows at a time, under the R of those before."""
    cdef Problem* p = rounds.problem
    cdef Smooth* f = p.f
    cdef idx k = self.count, top = 0, count, i, j, member
    cdef double* row = rounds.model.offset
    cdef double* work = stack + height * k
    cdef double ridge
    clear(height * k, stack)
    for j in range(k):
        member = self.members[j]
        ridge = f.ridge + p.scale * rounds.g.separable.l2[member]
        self.unit[j] = sqrt(f.curvature * square(f.norms[rounds.features[member // f.width]])
                            + ridge) or 1
        stack[j * height + j] = sqrt(ridge) / self.unit[j]
    while top < f.root_rows:
        count = min(height - k, f.root_rows - top)
        for i in range(count):
            f.root_row(f, top + i, row)
            for j in range(k):
                stack[j * height + k + i] = row[self.members[j] // f.width] / self.unit[j]
        qr(k + count, k, stack, height, work)
        for j in range(k):
            clear(k - j - 1, stack + j * height + j + 1)
        top += count
        if interrupted(&p.env, count * k * (5 + k / 5.0)):
            return False
    for j in range(k):
        copy(k, stack + j * height, stack + j * k)
    return svd(&p.env, &self.workspace, k, k, stack, self.singular, stack + k * k, self.vectors)


cdef double refine_plane(Refinement* self, Rounds* rounds, idx plane) noexcept nogil:
    """Moves model.anchor, and returns the decrease that the full step predicts."""
    cdef Problem* p = rounds.problem
    cdef Model* model = &rounds.model
    cdef const abf_separable* g = rounds.g.separable
    cdef idx k = 0, i, j
    cdef idx* members = rounds.positions
    for i in range(rounds.count):
        j = i * p.f.width + plane
        if is_smooth_at(g, p.scale, j, model.anchor[j]):
            members[k] = j
            k += 1
    if not 0 < k <= MAX_REFINED:
        return 0
    cdef idx height = k + max(k, 256)
    cdef double* memory = scratch(&p.env, &self.storage, (height + k + 70) * k)
    if not memory or not allocate_polish(&rounds.polish, model):
        return 0
    self.members, self.count = members, k
    self.singular = memory
    self.unit = memory + k
    cdef double* weights = memory + 2 * k
    cdef double* direction = memory + 3 * k
    self.vectors = memory + 4 * k
    if not factor_columns(self, rounds, self.vectors + k * k, height):
        return 0

    cdef double decrease = 0, length = 0, offset = 1
    for j in range(k):
        i = rounds.features[members[j] // p.f.width]
        offset = max(offset, ratio_of(p.f.raw_norms[i], p.f.norms[i] or p.f.raw_norms[i]))
    clear(k, weights)
    for j in range(k):
        add_scaled(k, -model.trial_slope[members[j]] / self.unit[j], self.vectors + j * k, weights)
    for i in range(k):
        if self.singular[i] > 32 * DBL_EPSILON * (self.singular[0] * sqrt(<double> k) + offset):
            decrease += square(weights[i] / self.singular[i]) / 2
            weights[i] /= square(self.singular[i])
        else:
            weights[i] = 0
    for j in range(k):
        direction[j] = dot(k, self.vectors + j * k, weights) / self.unit[j]
        rounds.polish.pieces[members[j]] = piece_of(g, p.scale, members[j],
                                                    model.anchor[members[j]])
    step_to_first_kink(rounds.polish.pieces, members, k, direction, model.anchor, &length)
    return decrease


cdef bint refine(Refinement* self, Rounds* rounds) noexcept nogil:
    """Takes the step if it helps. Returns whether x had nothing left to gain from it."""
    cdef Problem* p = rounds.problem
    cdef Smooth* f = p.f
    cdef Model* model = &rounds.model
    cdef double decrease = 0, before
    cdef idx plane
    f.wants_digits = True
    p.is_evaluated = False
    evaluate_point(p)
    f.gauge(f, p.x)
    before = p.value + penalty(p.g, p.scale, p.x)
    f.linearize(f, 0)
    rounds.is_linearized = rounds.is_linearized and f.is_quadratic
    p.g.subgradient(p.g, p.scale, p.x, p.gradient, p.subgradient)
    gather(rounds.features, rounds.count, f.width, p.x, model.anchor)
    gather(rounds.features, rounds.count, f.width, p.subgradient, model.trial_slope)
    for plane in range(f.width):
        decrease += refine_plane(self, rounds, plane)
    if halted(&p.env):
        return False

    cdef double noise = f.value_noise
    cdef double size = min(fabs(before), max(0.0, null_objective(p) - before))
    copy(p.size, p.x, p.spare)
    scatter(rounds.features, rounds.count, f.width, model.anchor, p.x)
    p.is_evaluated = False
    evaluate_point(p)
    if not p.value + penalty(p.g, p.scale, p.x) <= before + noise:
        copy(p.size, p.spare, p.x)
        p.is_evaluated = False
    return decrease <= max(f.cancellation + ROUNDING * DBL_EPSILON * size,
                           1e-3 * p.options.tol * size)
