# sum over groups of alpha |x_group| + sum of l1 |x|: GroupL2, and L2Norm as a single group.

cdef struct Groups:
    Prox base
    bint is_complex, has_l1
    idx count
    double* alpha
    double* l1
    idx* label  # per row, or per entry if `span` is 1
    idx span  # entries per label
    idx* order  # entries, group by group
    idx* starts
    idx* local  # a group's number in `part`
    Buffer storage


cdef inline double l1_size(Groups* self, const double* v, idx i) noexcept nogil:
    return modulus_at(v, i // 2) if self.is_complex else fabs(v[i])


cdef inline double shrunk(Groups* self, const double* v, idx i, double t) noexcept nogil:
    if not self.has_l1:
        return v[i]
    cdef double threshold = threshold_of(t, self.l1[i]), size = l1_size(self, v, i)
    return 0.0 if size <= threshold else v[i] * (1 - threshold / size)


cdef inline double shrunk_norm(Groups* self, idx group, const double* v, double t) noexcept nogil:
    cdef idx p
    cdef double squares = 0
    for p in range(self.starts[group], self.starts[group + 1]):
        squares += square(shrunk(self, v, self.order[p], t))
    return sqrt(squares)


cdef double uneven_radius(const idx* members, idx count, const double* w, const double* metric,
                          double tau, double radius) noexcept nogil:
    """The radius with sum (w / (radius + tau metric))**2 = 1, or 0, from an underestimate.
    The inverse root of that sum is concave, so Newton's method climbs to it."""
    cdef idx p
    cdef double squares, slope, inverse, move
    for _ in range(60):
        squares = slope = 0
        for p in range(count):
            inverse = 1 / (radius + tau * metric[members[p]])
            squares += square(w[members[p]] * inverse)
            slope += square(w[members[p]] * inverse) * inverse
        move = (sqrt(squares) - 1) * squares / slope
        if not move > DBL_EPSILON * radius:
            break
        radius += move
    return radius


cdef void group_apply(Prox* base, const double* z, double t, const double* metric,
                      double* out) noexcept nogil:
    cdef Groups* self = <Groups*> base
    cdef idx group, p, i, count
    cdef const idx* members
    cdef double squares, least, most, tau, radius, factor
    for group in range(self.count):
        members = self.order + self.starts[group]
        count = self.starts[group + 1] - self.starts[group]
        squares = most = 0
        least = INFINITY
        for p in range(count):
            i = members[p]
            out[i] = shrunk(self, z, i, t * metric[i])
            squares += square(out[i])
            least = min(least, metric[i])
            most = max(most, metric[i])
        tau = threshold_of(t, self.alpha[group])
        if tau == 0:
            continue
        radius = max(0.0, sqrt(squares) - tau * most)
        if least < most and sqrt(squares) > tau * least:
            radius = uneven_radius(members, count, out, metric, tau, radius)
            for p in range(count):
                out[members[p]] *= radius / (radius + tau * metric[members[p]])
        else:
            factor = radius / sqrt(squares) if radius else 0
            for p in range(count):
                out[members[p]] *= factor


cdef double group_norm(Groups* self, idx group, const double* x) noexcept nogil:
    cdef idx p
    cdef double squares = 0
    for p in range(self.starts[group], self.starts[group + 1]):
        squares += square(x[self.order[p]])
    return sqrt(squares)


cdef double group_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Groups* self = <Groups*> base
    cdef idx group, i
    cdef double result = 0
    for group in range(self.count):
        result += weighted(self.alpha[group], group_norm(self, group, x))
    if self.has_l1:
        for i in range(base.size):
            result += weighted(self.l1[i], l1_size(self, x, i)) / (1 + self.is_complex)
    return result


cdef void group_metric(Prox* base, double* diagonal) noexcept nogil:
    """A group whose curvatures are alike shares one, which keeps its prox in closed form."""
    cdef Groups* self = <Groups*> base
    cdef idx group, p, start, end
    cdef double least, most, mean
    if self.is_complex:
        pair_metric(base, diagonal)
    for group in range(self.count):
        start = self.starts[group]
        end = self.starts[group + 1]
        least = INFINITY
        most = mean = 0
        for p in range(start, end):
            least = min(least, diagonal[self.order[p]])
            most = max(most, diagonal[self.order[p]])
            mean += diagonal[self.order[p]] / (end - start)
        if most <= 8 * least:
            for p in range(start, end):
                diagonal[self.order[p]] = mean


cdef double group_polar(Prox* base, const double* v) noexcept nogil:
    """The least t with |shrink(v, t l1)| <= t alpha in every group, by Newton's method."""
    cdef Groups* self = <Groups*> base
    cdef idx group, p, i
    cdef double t = 0, size, slope, move, entry
    for group in range(self.count):
        for _ in range(200):
            size = shrunk_norm(self, group, v, t)
            if size <= threshold_of(t, self.alpha[group]):
                break
            slope = self.alpha[group]
            if self.has_l1:
                for p in range(self.starts[group], self.starts[group + 1]):
                    i = self.order[p]
                    entry = shrunk(self, v, i, t)
                    if entry:
                        slope += self.l1[i] * entry * v[i] / l1_size(self, v, i) / size
            move = (size - t * self.alpha[group]) / slope
            t += move
            if not isfinite(t):
                return INFINITY
            if move <= DBL_EPSILON * t:
                break
    return t


cdef void group_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    """The Hessian of |x| is (I - u u') / |x|, with u = x / |x|."""
    cdef Groups* self = <Groups*> base
    cdef const double* x = call.x
    cdef idx group, p, i
    cdef double size, tau, curvature
    for group in range(self.count):
        size, tau = group_norm(self, group, x), threshold_of(call.t, self.alpha[group])
        if tau and not size:
            continue
        curvature = ratio_of(tau, size)
        if tau:
            begin_line(&out.couplings, -curvature)
        for p in range(self.starts[group], self.starts[group + 1]):
            i = self.order[p]
            if x[i] or not threshold_of(call.t, self.l1[i]):
                free_entry(out, i, curvature)
                if tau:
                    couple_last(out, x[i] / size)


cdef void group_subgradient(Prox* base, const Site* at, double* out) noexcept nogil:
    cdef Groups* self = <Groups*> base
    cdef const double* x = at.x
    cdef const double* v = at.v
    cdef double scale = at.scale
    cdef idx group, p, i
    cdef double size, alpha, factor
    for group in range(self.count):
        alpha = threshold_of(scale, self.alpha[group])
        size = group_norm(self, group, x)
        factor = 1
        if size == 0:
            factor = shrunk_norm(self, group, v, scale)
            factor = 1 - alpha / factor if factor > alpha else 0
        for p in range(self.starts[group], self.starts[group + 1]):
            i = self.order[p]
            if x[i]:
                out[i] = v[i] + alpha * (x[i] / size) + copysign(scale * self.l1[i], x[i])
            else:
                out[i] = factor * shrunk(self, v, i, scale)


cdef void group_excess(Prox* base, const Site* at, double near, double* out) noexcept nogil:
    cdef Groups* self = <Groups*> base
    cdef idx group, p
    cdef double scale = near * at.scale, excess
    for group in range(self.count):
        excess = shrunk_norm(self, group, at.v, scale) - threshold_of(scale, self.alpha[group])
        for p in range(self.starts[group], self.starts[group + 1]):
            out[self.order[p]] = excess


cdef void group_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef Groups* self = <Groups*> base
    cdef idx k
    for k in range(self.count):
        if self.starts[k + 1] > self.starts[k]:
            add_norm_rows(out, self.alpha[k], self.starts[k + 1] - self.starts[k],
                          self.order + self.starts[k])
    for k in range(base.size):
        add_kink(out, k, self.l1[k])


cdef Prox* group_absorb(Prox* base, const abf_separable* other) noexcept nogil:
    cdef Groups* self = <Groups*> base
    cdef idx i
    if count_nonzero(base.size, other.l2) or not has_no_bounds(other, base.size):
        return NULL
    for i in range(base.size):
        self.l1[i] += other.l1[i]
        self.has_l1 |= self.l1[i] > 0
        if base.unpenalised and self.l1[i]:
            base.unpenalised[i] = False
    if base.unpenalised and not memchr(base.unpenalised, True, base.size):
        base.unpenalised = NULL
    return base


cdef bint group_resize(Groups* self, idx size) noexcept nogil:
    cdef double* memory = scratch(self.base.env, &self.storage, 5 * size + 2)
    if not memory:
        return False
    self.base.size = size
    self.alpha = memory
    self.l1 = memory + size
    self.label = <idx*> (memory + 2 * size)
    self.order = self.label + size
    self.starts = self.order + size
    return True


cdef void sort_into_groups(Groups* self) noexcept nogil:
    cdef idx i, k, labels = self.base.size // self.span
    cdef idx* cursor = self.starts + 1
    memset(self.starts, 0, (self.count + 2) * sizeof(idx))
    for i in range(labels):
        cursor[self.label[i] + 1] += self.span
    for i in range(self.count):
        cursor[i + 1] += cursor[i]
    for i in range(labels):
        for k in range(self.span):
            self.order[cursor[self.label[i]]] = i * self.span + k
            cursor[self.label[i]] += 1


cdef Prox* group_restrict(Prox* base, const idx* rows, idx count, const double* x) noexcept nogil:
    cdef Groups* self = <Groups*> base
    cdef idx i, group
    if not base.part:
        self.local = integers(base.env, self.count)
        base.part = <Prox*> group_new(base.env, count * base.width, base.width)
    cdef Groups* part = <Groups*> base.part
    if base.env.error.code or not group_resize(part, count * base.width):
        return NULL
    part.span = self.span
    part.has_l1 = self.has_l1
    part.count = 0
    for i in range(count):
        self.local[self.label[rows[i]]] = -1
    for i in range(count):
        group = self.label[rows[i]]
        if self.local[group] < 0:
            self.local[group] = part.count
            part.alpha[part.count] = self.alpha[group]
            part.count += 1
        part.label[i] = self.local[group]
    gather(rows, count, base.width, self.l1, part.l1)
    sort_into_groups(part)
    return &part.base


cdef Groups* group_new(Env* env, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(env, sizeof(Groups), size, width)
    if not base or not group_resize(<Groups*> base, size):
        return NULL
    base.apply = group_apply
    base.value = group_value
    base.fit_metric = group_metric
    base.polar = group_polar
    base.fenchel = norm_fenchel
    base.face = group_face
    base.subgradient = group_subgradient
    return <Groups*> base


cdef int read_labels(Groups* self, Params* params) noexcept nogil:
    cdef idx size = self.base.size, rows = size // self.base.width, i
    cdef bint single_group = is_named(params, "L2Norm")
    cdef const abf_param* given = find_param(params, "groups") if not single_group else NULL
    cdef idx labels = given.count if given else rows
    if labels != rows and labels * (1 + self.is_complex) != size:
        return reject_count(params.env, "groups", labels, rows)
    self.span = size // labels
    for i in range(labels):
        if given and not is_index(given.values[i], labels):
            return reject(params.env, "groups", "must hold group numbers from 0")
        self.label[i] = <idx> given.values[i] if given else 0 if single_group else i
        self.count = max(self.count, self.label[i] + 1)
    sort_into_groups(self)
    return 0


cdef Prox* make_groups(Params* params, idx size, idx width, bint is_complex) noexcept nogil:
    cdef Groups* self = group_new(params.env, size, width)
    cdef idx i, parts = 1 + is_complex
    if not self:
        return NULL
    self.is_complex = is_complex
    if read_labels(self, params):
        return NULL
    spread_param(params, "alpha", REQUIRED, WEIGHT, self.count, 1, self.alpha)
    spread_param(params, "l1", 0, WEIGHT, size // parts, width // parts, self.l1)
    if params.env.error.code:
        return NULL
    for i in range(size - 1, -1, -1):
        self.l1[i] = self.l1[i // parts]
        self.has_l1 |= self.l1[i] > 0
        if self.l1[i] + self.alpha[self.label[i // self.span]] == 0:
            mark_unpenalised(&self.base, i)
    if is_complex:
        self.base.face = NULL
        self.base.subgradient = NULL
        return &self.base
    self.base.as_rows = group_as_rows
    self.base.absorb = group_absorb
    if self.span == width:
        self.base.excess = group_excess
        self.base.on_rows = group_restrict
        self.base.block_of = self.label
        self.base.block_count = self.count
    return &self.base
