# A primal active-set method, for a separable g. Once ABF has placed each coordinate on a smooth
# piece of g, the model's minimiser there is a linear solve. The step stops at the first kink, which
# leaves the factor, and a coordinate that wants to move joins it. Each step lowers the model.

cdef inline bint is_smooth_at(const abf_separable* g, double scale, idx i,
                              double x) noexcept nogil:
    return (g.lower[i] < x) & (x < g.upper[i]) & ((x != 0) | (scale * g.l1[i] == 0))


cdef inline Piece piece_of(const abf_separable* g, double scale, idx i, double side) noexcept nogil:
    """The smooth piece of coordinate i on the side of zero given by the sign of `side`."""
    cdef double l1 = scale * g.l1[i]
    return Piece(max(g.lower[i], 0.0) if (l1 > 0) & (side > 0) else g.lower[i],
                 min(g.upper[i], 0.0) if (l1 > 0) & (side < 0) else g.upper[i],
                 copysign(l1, side))


cdef bint allocate_active_set(Model* model) noexcept nogil:
    cdef ActiveSet* self = &model.active_set
    cdef idx n = model.size
    self.residual = scratch(model.f.env, &self.storage, 8 * n)
    if not self.residual:
        return False
    self.direction = self.residual + n
    self.subgradient = self.direction + n
    self.smooth = <idx*> (self.subgradient + n)
    self.pieces = <Piece*> (self.smooth + n)
    self.inside = <char*> (self.pieces + n)
    return True


cdef double active_set_cost(Model* self, Abf* abf) noexcept nogil:
    if (not abf.terms.separable or not gram_fits(self) or not allocate_active_set(self)
            or not uses("active set")):
        return INFINITY
    cdef abf_separable g = abf.terms.separable[0]
    cdef const Factor* factor = &self.factor
    cdef const double* x = abf.v.x
    cdef double scale = abf.terms.scale
    cdef idx i, p, count = 0, shared = 0
    cdef idx* smooth = self.active_set.smooth
    for i in range(self.size):
        smooth[count] = i
        count += is_smooth_at(&g, scale, i, x[i])
    for p in range(factor.count):
        shared += is_smooth_at(&g, scale, factor.members[p], x[factor.members[p]])
    self.active_set.smooth_count = count
    self.active_set.changes = count + factor.count - 2 * shared
    if count > MAX_GRAM_ORDER:
        return INFINITY
    cdef double update = update_cost(count)
    return self.costs.gram + 2 * update + min(cholesky_cost(count),
                                              self.active_set.changes * update)


cdef bint match_factor(Model* model, Abf* abf, const Hessian* hessian) noexcept nogil:
    """Makes the smooth coordinates its members."""
    cdef ActiveSet* self = &model.active_set
    cdef Factor* factor = &model.factor
    cdef const abf_separable* g = abf.terms.separable
    cdef const double* x = abf.v.x
    cdef idx i, p, count = self.smooth_count
    if not factor_reserve(factor, max(count, 1)):
        return False
    if self.changes * update_cost(count) > cholesky_cost(count):
        clear_factor(factor)
    if not factor.count and not factor_afresh(factor, hessian, self.smooth, count):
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
        if not self.inside[i] and (not factor_append(factor, hessian, i)
                                   or interrupted(factor.env, update_cost(factor.count))):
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


cdef double solve_on_members(Model* model, Abf* abf, double budget) noexcept nogil:
    """Solves on the members, dropping those that reach a kink. Returns the work done."""
    cdef ActiveSet* self = &model.active_set
    cdef Factor* factor = &model.factor
    cdef const double* l2 = abf.terms.separable.l2
    cdef double* x = abf.v.x
    cdef double work = 0, length = 0, update
    cdef idx p, i, blocker
    for p in range(factor.count):
        i = factor.members[p]
        self.residual[p] = (-abf.v.gradient[i] - abf.terms.scale * l2[i] * x[i]
                            - self.pieces[i].slope)
    while factor.count:
        copy(factor.count, self.residual, self.direction)
        factor_solve(factor, self.direction)
        update = update_cost(factor.count)
        work += 2 * update
        if not isfinite(dot(factor.count, self.residual, self.direction)):
            clear_factor(factor)
            return INFINITY
        blocker = step_to_first_kink(self.pieces, factor.members, factor.count, self.direction,
                                     x, &length)
        if blocker < 0 or work > budget or interrupted(factor.env, update):
            break
        factor_delete(factor, blocker)
        for p in range(factor.count):
            self.residual[p] = (1 - length) * self.residual[p + (p >= blocker)]
    return work


cdef inline idx worst_listed(const idx* listed, idx count, const double* subgradient,
                             const double* metric) noexcept nogil:
    cdef idx q, worst = -1
    cdef double largest = 0, size
    for q in range(count):
        size = square(subgradient[listed[q]]) * metric[listed[q]]
        worst = listed[q] if size > largest else worst
        largest = max(largest, size)
    return worst


cdef idx admit_violators(Model* model, Abf* abf, const Hessian* hessian,
                         double least) noexcept nogil:
    """Adds the coordinates outside the factor whose squared residual is largest, if above least.
    Returns how many, or -1 if the factor was lost."""
    cdef ActiveSet* self = &model.active_set
    cdef Factor* factor = &model.factor
    cdef double* subgradient = self.subgradient
    cdef const double* metric = abf.v.metric
    cdef idx p, added = 0, listed, most = 1 + factor.count // MEMBERS_PER_ADMISSION
    for p in range(factor.count):  # set aside, so that the search skips them
        self.residual[p] = subgradient[factor.members[p]]
        subgradient[factor.members[p]] = 0
    listed = kernels.list_large_squares(model.size, subgradient, metric, least, ADMITTED_SHARE,
                                        self.smooth)
    cdef idx worst = worst_listed(self.smooth, listed, subgradient, metric)
    while worst >= 0 and factor_reserve(factor, factor.count + 1):
        self.pieces[worst] = piece_of(abf.terms.separable, abf.terms.scale, worst,
                                      abf.v.x[worst] or -subgradient[worst])
        self.residual[factor.count] = subgradient[worst]
        if not factor_append(factor, hessian, worst):
            return -1
        subgradient[worst] = 0
        added += 1
        worst = worst_listed(self.smooth, listed, subgradient, metric) if added < most else -1
    scatter(factor.members, factor.count, 1, self.residual, subgradient)
    return added


cdef double run_active_set(Model* self, Abf* abf, double budget, double noise) noexcept nogil:
    cdef const abf_separable* g = abf.terms.separable
    cdef idx n = self.size, added = 0
    if not complete_gram(self):
        return INFINITY
    cdef Hessian hessian = Hessian(self.gram, self.stride, self.f.subset.gram_copies, g.l2,
                                   abf.terms.scale, abf.v.inverse_metric)
    if not match_factor(self, abf, &hessian):
        return INFINITY
    cdef double product = product_cost(self)
    while True:
        budget -= solve_on_members(self, abf, budget) + 2 * n
        budget -= product * ((self.factor.count + 1.0) / n if self.uses_gram else 1)
        model_gradient(self, abf.v.x, abf.v.gradient)
        kernels.separable_subgradient(n, g, abf.terms.scale, abf.v.x, abf.v.gradient,
                                      self.active_set.subgradient)
        if budget < 0 or interrupted(self.f.env, product):
            break
        added = admit_violators(self, abf, &hessian, square(noise))
        if added <= 0:
            break
        budget -= added * update_cost(self.factor.count)
    abf_resume(abf)
    return INFINITY if added < 0 else metric_square(abf, self.active_set.subgradient)
