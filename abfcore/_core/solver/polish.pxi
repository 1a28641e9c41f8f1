# Polishing, for a separable g. Once ABF has placed each coordinate on a smooth piece of g, the
# model's minimiser there is a linear solve. The step stops at the first kink, which leaves the
# set, and a coordinate that wants to move joins it. Each step lowers the model.


cdef inline bint is_smooth_at(const abf_separable* g, double scale, idx i,
                              double x) noexcept nogil:
    return (g.lower[i] < x) & (x < g.upper[i]) & ((x != 0) | (scale * g.l1[i] == 0))


cdef inline Piece piece_of(const abf_separable* g, double scale, idx i, double side) noexcept nogil:
    """The smooth piece of coordinate i on the side of zero given by the sign of `side`."""
    cdef double l1 = scale * g.l1[i]
    return Piece(max(g.lower[i], 0.0) if (l1 > 0) & (side > 0) else g.lower[i],
                 min(g.upper[i], 0.0) if (l1 > 0) & (side < 0) else g.upper[i],
                 copysign(l1, side))


cdef bint allocate_polish(Polish* self, Model* model) noexcept nogil:
    cdef idx n = model.size
    self.residual = scratch(model.f.env, &self.storage, 8 * n)
    if not self.residual:
        return False
    self.direction = self.residual + n
    self.subgradient = self.residual + 2 * n
    self.smooth = <idx*> (self.residual + 3 * n)
    self.pieces = <Piece*> (self.residual + 4 * n)
    self.inside = <char*> (self.residual + 7 * n)
    return True


cdef double polish_cost(Polish* self, Model* model, Abf* abf) noexcept nogil:
    """Lists the smooth coordinates of ABF's point, and prices factoring and solving on them."""
    cdef abf_separable g = abf.terms.separable[0]
    cdef Factor* factor = &self.factor
    cdef const double* x = abf.v.x
    cdef double scale = abf.terms.scale
    cdef idx i, p, count = 0, shared = 0
    if not allocate_polish(self, model):
        return INFINITY
    cdef idx* smooth = self.smooth
    for i in range(model.size):
        smooth[count] = i
        count += is_smooth_at(&g, scale, i, x[i])
    for p in range(factor.count):
        shared += is_smooth_at(&g, scale, factor.members[p], x[factor.members[p]])
    self.smooth_count = count
    self.changes = count + factor.count - 2 * shared
    if count > MAX_GRAM_ORDER:
        return INFINITY
    return model.costs.gram + 2 * update_cost(count) + min(refactor_cost(count),
                                                           self.changes * update_cost(count))


cdef bint match_factor(Polish* self, Model* model, Abf* abf) noexcept nogil:
    cdef const abf_separable* g = abf.terms.separable
    cdef Factor* factor = &self.factor
    cdef const double* x = abf.v.x
    cdef idx i, p, count = self.smooth_count
    if not factor_reserve(factor, model, max(count, 1)):
        return False
    if self.changes * update_cost(count) > refactor_cost(count):
        clear_factor(factor)
    if not factor.count:
        memcpy(factor.members, self.smooth, count * sizeof(idx))
        if not factor_members(factor, model, abf, count, False):
            return False
    memset(self.inside, 0, model.size)
    for p in range(factor.count - 1, -1, -1):
        i = factor.members[p]
        self.inside[i] = is_smooth_at(g, abf.terms.scale, i, x[i])
        if not self.inside[i]:
            factor_delete(factor, p)
    for p in range(count):
        i = self.smooth[p]
        self.pieces[i] = piece_of(g, abf.terms.scale, i, x[i])
        if not self.inside[i] and (not factor_append(factor, model, abf, i)
                                   or interrupted(model.f.env, update_cost(factor.count))):
            return False
    return True


cdef idx step_to_first_kink(const Piece* pieces, const idx* members, idx count,
                            const double* direction, double* x, double* length) noexcept nogil:
    """Moves x by at most `direction`. Returns the member that stopped it, or -1."""
    cdef idx p, i, blocker = -1
    cdef double t = 1, moved, end = 0
    for p in range(count):
        i = members[p]
        moved = x[i] + t * direction[p]
        if (moved < pieces[i].low) | (moved > pieces[i].high):
            end = pieces[i].high if direction[p] > 0 else pieces[i].low
            t = (end - x[i]) / direction[p]
            blocker = p
    for p in range(count):
        i = members[p]
        x[i] = max(pieces[i].low, min(pieces[i].high, x[i] + t * direction[p]))
    if blocker >= 0:
        x[members[blocker]] = end
    length[0] = t
    return blocker


cdef double descend(Polish* self, Model* model, Abf* abf, double budget) noexcept nogil:
    """Solves on the members, dropping those that reach a kink. Returns the work done."""
    cdef const abf_separable* g = abf.terms.separable
    cdef Factor* factor = &self.factor
    cdef double* x = abf.v.x
    cdef double work = 0, length = 0
    cdef idx p, i, blocker
    for p in range(factor.count):
        i = factor.members[p]
        self.residual[p] = -abf.v.gradient[i] - abf.terms.scale * g.l2[i] * x[i] - self.pieces[i].slope
    while factor.count:
        copy(factor.count, self.residual, self.direction)
        factor_solve(factor, self.direction)
        work += 2 * update_cost(factor.count)
        if not isfinite(dot(factor.count, self.residual, self.direction)):
            clear_factor(factor)
            return INFINITY
        blocker = step_to_first_kink(self.pieces, factor.members, factor.count, self.direction,
                                     x, &length)
        if blocker < 0 or work > budget or interrupted(model.f.env, update_cost(factor.count)):
            break
        factor_delete(factor, blocker)
        for p in range(factor.count):
            self.residual[p] = (1 - length) * self.residual[p + (p >= blocker)]
    return work


cdef idx admit_violators(Polish* self, Model* model, Abf* abf, double least) noexcept nogil:
    """Adds the coordinates outside the factor whose squared residual is largest, if above least.
    Returns how many, or -1 if the factor was lost."""
    cdef const abf_separable* g = abf.terms.separable
    cdef Factor* factor = &self.factor
    cdef double* subgradient = self.subgradient
    cdef idx p, worst, added = 0, most = 1 + factor.count // 8
    for p in range(factor.count):
        self.residual[p] = subgradient[factor.members[p]]
        subgradient[factor.members[p]] = 0
    while added < most:
        worst = kernels.largest_square(model.size, subgradient, abf.v.metric, least)
        if worst < 0 or not factor_reserve(factor, model, factor.count + 1):
            break
        self.pieces[worst] = piece_of(g, abf.terms.scale, worst, abf.v.x[worst] or -subgradient[worst])
        self.residual[factor.count] = subgradient[worst]
        if not factor_append(factor, model, abf, worst):
            return -1
        least = max(least, square(subgradient[worst]) * abf.v.metric[worst] / 4)
        subgradient[worst] = 0
        added += 1
    scatter(factor.members, factor.count, 1, self.residual, subgradient)
    return added


cdef double polish(Polish* self, Model* model, Abf* abf, double budget,
                   double noise) noexcept nogil:
    """After polish_cost: improves ABF's point and restarts it. Returns the squared residual."""
    cdef idx n = model.size, added = 0
    if not complete_gram(model) or not match_factor(self, model, abf):
        return INFINITY
    while True:
        budget -= descend(self, model, abf, budget) + 2 * n
        budget -= product_cost(model) * ((self.factor.count + 1.0) / n if model.uses_gram else 1)
        model_gradient(model, abf.v.x, abf.v.gradient)
        kernels.separable_subgradient(n, abf.terms.separable, abf.terms.scale, abf.v.x, abf.v.gradient,
                                      self.subgradient)
        if budget < 0 or interrupted(model.f.env, product_cost(model)):
            break
        added = admit_violators(self, model, abf, square(noise))
        if added <= 0:
            break
        budget -= added * update_cost(self.factor.count)
    abf_resume(abf)
    return INFINITY if added < 0 else metric_square(abf, self.subgradient)
