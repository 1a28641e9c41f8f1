# Polishing, for a separable g. Once ABF has placed each coordinate on a smooth piece of g, the
# model's minimiser there is a linear solve. The step stops at the first kink, which leaves the
# set, and a coordinate that wants to move joins it. Each step lowers the model.

cdef struct Polish:
    Factor factor
    Buffer storage
    char* inside  # per coordinate: is it in the factor
    double* side  # per coordinate: the sign of its piece
    double* residual  # per member
    double* direction
    double* subgradient


cdef inline bint is_smooth_at(const abf_separable* g, double scale, idx i,
                              double x) noexcept nogil:
    return g.lower[i] < x < g.upper[i] and (x != 0 or scale * g.l1[i] == 0)


cdef inline double piece_end(const abf_separable* g, double scale, idx i, double side,
                             double direction) noexcept nogil:
    cdef bint kinked = scale * g.l1[i] > 0
    if direction > 0:
        return min(g.upper[i], 0.0) if kinked and side < 0 else g.upper[i]
    return max(g.lower[i], 0.0) if kinked and side > 0 else g.lower[i]


cdef double polish_cost(Polish* self, Model* model, Abf* abf, idx* smooth_count) noexcept nogil:
    """Of bringing the factor up to date with ABF's point and solving once."""
    cdef const abf_separable* g = abf.g.separable
    cdef Factor* factor = &self.factor
    cdef idx i, p, count = 0, shared = 0
    for i in range(model.size):
        count += is_smooth_at(g, abf.scale, i, abf.v.x[i])
    for p in range(factor.count):
        shared += is_smooth_at(g, abf.scale, factor.members[p], abf.v.x[factor.members[p]])
    smooth_count[0] = count
    if count > MAX_GRAM_ORDER:
        return INFINITY
    return model.costs.gram + 2 * update_cost(count) + min(
        refactor_cost(count), (count + factor.count - 2 * shared) * update_cost(count))


cdef bint match_factor(Polish* self, Model* model, Abf* abf) noexcept nogil:
    cdef const abf_separable* g = abf.g.separable
    cdef Factor* factor = &self.factor
    cdef const double* x = abf.v.x
    cdef idx i, p, count = 0, changes = 0
    memset(self.inside, 0, model.size)
    for p in range(factor.count):
        self.inside[factor.members[p]] = True
    for i in range(model.size):
        self.side[i] = copysign(1, x[i])
        count += is_smooth_at(g, abf.scale, i, x[i])
        changes += is_smooth_at(g, abf.scale, i, x[i]) != self.inside[i]
    if not factor_reserve(factor, model, max(count, 1)):
        return False
    if changes * update_cost(count) > refactor_cost(count):
        clear_factor(factor)
        memset(self.inside, 0, model.size)
    if count > 40 and not factor.count:
        p = 0
        for i in range(model.size):
            if is_smooth_at(g, abf.scale, i, x[i]):
                factor.members[p] = i
                p += 1
        for p in range(count if factor_all(factor, model, count, g.l2, abf.scale) else 0):
            self.inside[factor.members[p]] = True
    for p in range(factor.count - 1, -1, -1):
        i = factor.members[p]
        if not is_smooth_at(g, abf.scale, i, x[i]):
            self.inside[i] = False
            factor_delete(factor, p)
    for i in range(model.size):
        if not self.inside[i] and is_smooth_at(g, abf.scale, i, x[i]):
            self.inside[i] = True
            factor_append(factor, model, i, abf.scale * g.l2[i], abf.v.inverse_metric[i])
            if interrupted(model.f.env, update_cost(factor.count)):
                return False
    return True


cdef idx step_to_first_kink(const abf_separable* g, double scale, const idx* members, idx count,
                            const double* side, const double* direction, double* x,
                            double* length) noexcept nogil:
    """Moves x by at most `direction`. Returns the member that stopped it, or -1."""
    cdef idx p, i, blocker = -1
    cdef double t = 1, room, end
    for p in range(count):
        i = members[p]
        room = piece_end(g, scale, i, side[i], direction[p]) - x[i]
        if fabs(room) < t * fabs(direction[p]):
            t = fabs(room / direction[p])
            blocker = p
    for p in range(count):
        i = members[p]
        end = piece_end(g, scale, i, side[i], direction[p])
        x[i] += t * direction[p]
        if p == blocker or (x[i] > end if direction[p] > 0 else x[i] < end):
            x[i] = end
    length[0] = t
    return blocker


cdef double descend(Polish* self, Model* model, Abf* abf, double budget) noexcept nogil:
    """Solves on the members, dropping those that reach a kink. Returns the work done."""
    cdef const abf_separable* g = abf.g.separable
    cdef Factor* factor = &self.factor
    cdef double* x = abf.v.x
    cdef double work = 0, length = 0
    cdef idx p, i, blocker
    for p in range(factor.count):
        i = factor.members[p]
        self.residual[p] = -abf.v.gradient[i] - abf.scale * (g.l2[i] * x[i]
                                                             + g.l1[i] * self.side[i])
    while factor.count:
        copy(factor.count, self.residual, self.direction)
        factor_solve(factor, self.direction)
        work += 2 * update_cost(factor.count)
        if not isfinite(dot(factor.count, self.residual, self.direction)):
            clear_factor(factor)
            return INFINITY
        blocker = step_to_first_kink(g, abf.scale, factor.members, factor.count, self.side,
                                     self.direction, x, &length)
        if blocker < 0 or work > budget or interrupted(model.f.env, update_cost(factor.count)):
            break
        self.inside[factor.members[blocker]] = False
        factor_delete(factor, blocker)
        for p in range(factor.count):
            self.residual[p] = (1 - length) * self.residual[p + (p >= blocker)]
    return work


cdef idx admit_violators(Polish* self, Model* model, Abf* abf, double least) noexcept nogil:
    """Adds the coordinates outside the factor whose squared residual is largest, if above least."""
    cdef const abf_separable* g = abf.g.separable
    cdef idx i, worst, added = 0, most = 1 + self.factor.count // 16
    cdef double size, largest
    while added < most:
        worst, largest = -1, least
        for i in range(model.size):
            size = square(self.subgradient[i]) * abf.v.metric[i]
            if size > largest and not self.inside[i]:
                worst, largest = i, size
        if worst < 0 or not factor_reserve(&self.factor, model, self.factor.count + 1):
            break
        self.inside[worst] = True
        self.side[worst] = copysign(1, abf.v.x[worst] or -self.subgradient[worst])
        factor_append(&self.factor, model, worst, abf.scale * g.l2[worst],
                      abf.v.inverse_metric[worst])
        least = max(least, largest / 16)
        added += 1
    return added


cdef double polish(Polish* self, Model* model, Abf* abf, double budget,
                   double noise) noexcept nogil:
    """Improves ABF's point and restarts it there. Returns the squared residual."""
    cdef idx n = model.size, added
    cdef double* memory = scratch(model.f.env, &self.storage, 5 * n)
    if not memory or not complete_gram(model):
        return INFINITY
    self.side = memory
    self.residual = memory + n
    self.direction = memory + 2 * n
    self.subgradient = memory + 3 * n
    self.inside = <char*> (memory + 4 * n)
    if not match_factor(self, model, abf):
        return INFINITY
    while True:
        budget -= descend(self, model, abf, budget) + product_cost(model) + 2 * n
        model_gradient(model, abf.v.x, abf.v.gradient)
        kernels.separable_subgradient(n, abf.g.separable, abf.scale, abf.v.x, abf.v.gradient,
                                      self.subgradient)
        if budget < 0 or interrupted(model.f.env, product_cost(model)):
            break
        added = admit_violators(self, model, abf, square(noise))
        if not added:
            break
        budget -= added * update_cost(self.factor.count)
    abf_start_direct(abf)
    return metric_square(abf, self.subgradient)
