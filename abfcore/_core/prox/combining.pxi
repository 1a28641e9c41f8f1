# A sum of terms, each on its own entries of x - center: Blocks, and Shifted as one such part.

cdef struct BlockTerm:
    Prox* term
    idx* entries

cdef struct Combined:
    Prox base
    BlockTerm* parts
    idx part_count
    double* center
    double* origin
    double* first  # three vectors as long as x
    double* second
    double* third


cdef inline void take(BlockTerm* part, const double* v, double* out) noexcept nogil:
    gather(part.entries, part.term.size, 1, v, out)


cdef void take_point(Combined* self, BlockTerm* part, const double* x) noexcept nogil:
    cdef idx i
    for i in range(part.term.size):
        self.first[i] = x[part.entries[i]] - self.center[part.entries[i]]


cdef void apply_part(Combined* self, BlockTerm* part, const double* z, double t,
                     const double* metric) noexcept nogil:
    """Leaves its z, metric and output in the three vectors."""
    take_point(self, part, z)
    take(part, metric, self.second)
    part.term.apply(part.term, self.first, t, self.second, self.third)


cdef void combined_apply(Prox* base, const double* z, double t, const double* metric,
                         double* out) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef BlockTerm* part
    cdef idx k
    for k in range(self.part_count):
        part = &self.parts[k]
        apply_part(self, part, z, t, metric)
        scatter(part.entries, part.term.size, 1, self.third, out)
    add_scaled(base.size, 1, self.center, out)


cdef double combined_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef BlockTerm* part
    cdef double result = 0, value, blur = 0
    cdef idx k
    if tolerance != INFINITY:  # adding the center rounds x by its size, not by that of x - center
        blur = tolerance * largest_magnitude(base.size, self.center)
    for k in range(self.part_count):
        part = &self.parts[k]
        take_point(self, part, x)
        value = part.term.value(part.term, self.first, tolerance)
        if value == INFINITY and blur and not part.term.is_opaque:
            fill(part.term.size, 1, self.second)
            part.term.apply(part.term, self.first, 0, self.second, self.third)
            add_scaled(part.term.size, -1, self.third, self.first)
            if largest_magnitude(part.term.size, self.first) <= blur:
                value = part.term.value(part.term, self.third, INFINITY)
        result += value
    return result


cdef double combined_recession(Prox* base, const double* d) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef double result = 0
    cdef idx k
    for k in range(self.part_count):
        take(&self.parts[k], d, self.first)
        result += recession(self.parts[k].term, self.first)
    return result


cdef void combined_metric(Prox* base, double* diagonal) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef BlockTerm* part
    cdef idx k
    for k in range(self.part_count):
        part = &self.parts[k]
        if part.term.fit_metric:
            take(part, diagonal, self.first)
            part.term.fit_metric(part.term, self.first)
            scatter(part.entries, part.term.size, 1, self.first, diagonal)


cdef double combined_polar(Prox* base, const double* v) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef double most = 0
    cdef idx k
    for k in range(self.part_count):
        take(&self.parts[k], v, self.second)
        most = max(most, self.parts[k].term.polar(self.parts[k].term, self.second))
    return most


cdef double combined_fenchel(Prox* base, double scale, const double* x, const double* v,
                             double c) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef BlockTerm* part
    cdef double result = 0
    cdef idx k
    for k in range(self.part_count):
        part = &self.parts[k]
        take_point(self, part, x)
        take(part, v, self.second)
        result += part.term.fenchel(part.term, scale, self.first, self.second, c)
    return result


cdef void combined_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    """Adding the center has rounded x, so each part's own output is found again."""
    cdef Combined* self = <Combined*> base
    cdef ProxCall own = ProxCall(self.first, call.t, self.second, self.third)
    cdef Lines* variables = &out.variables
    cdef idx k, p, first
    for k in range(self.part_count):
        apply_part(self, &self.parts[k], call.z, call.t, call.metric)
        first = variables.starts[variables.count]
        self.parts[k].term.face(self.parts[k].term, &own, out)
        for p in range(first, variables.starts[variables.count]):
            variables.indices[p] = self.parts[k].entries[variables.indices[p]]


cdef void combined_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef BlockTerm* part
    cdef idx k, first, i, p
    for k in range(self.part_count):
        part, first = &self.parts[k], out.count
        part.term.as_rows(part.term, out)
        for i in range(first, out.count):
            out.row[i].is_run = False
            for p in range(out.starts[i], out.starts[i + 1]):
                if out.indices[p] < part.term.size:
                    out.indices[p] = part.entries[out.indices[p]]
                    out.row[i].center += out.values[p] * self.center[out.indices[p]]


cdef void combined_limit_error(Prox* base, const ErrorLimit* limit) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef idx k
    for k in range(self.part_count):
        if self.parts[k].term.is_iterative:
            self.parts[k].term.limit_error(self.parts[k].term, limit)


cdef ProxError combined_last_error(Prox* base) noexcept nogil:
    cdef Combined* self = <Combined*> base
    cdef ProxError error = ProxError(0, 0, 0, INFINITY, False, False), part
    cdef idx k
    for k in range(self.part_count):
        part = prox_error(self.parts[k].term)
        error.prox_gap += part.prox_gap
        error.rounding += part.rounding
        error.fell_short |= part.fell_short
    return error


cdef Prox* merge_separable(Combined* self) noexcept nogil:
    """Separable parts make one separable term, which has working sets and an active-set method."""
    cdef Separable* merged = separable_new(self.base.env, self.base.size, self.base.width)
    cdef BlockTerm* part
    cdef idx k
    if not merged:
        return NULL
    for k in range(self.part_count):
        part = &self.parts[k]
        scatter(part.entries, part.term.size, 1, part.term.separable.l1, merged.terms.l1)
        scatter(part.entries, part.term.size, 1, part.term.separable.l2, merged.terms.l2)
        scatter(part.entries, part.term.size, 1, part.term.separable.lower, merged.terms.lower)
        scatter(part.entries, part.term.size, 1, part.term.separable.upper, merged.terms.upper)
    return separable_finish(merged)


cdef Prox* combined_finish(Combined* self) noexcept nogil:
    """The sum can do what all of its parts can."""
    cdef Prox* base = &self.base
    cdef Prox* term
    cdef bint separable = not count_nonzero(base.size, self.center)
    cdef idx k, i, entry
    if base.env.error.code:
        return NULL
    base.mu = INFINITY
    base.is_bounded = True
    base.apply = combined_apply
    base.value = combined_value
    base.recession = combined_recession
    base.fit_metric = combined_metric
    base.polar = combined_polar
    base.fenchel = combined_fenchel
    base.face = combined_face
    base.as_rows = combined_as_rows
    base.limit_error = combined_limit_error
    base.last_error = combined_last_error
    for k in range(self.part_count):
        term = self.parts[k].term
        separable &= term.separable != NULL
        base.mu = min(base.mu, term.mu)
        base.is_bounded &= term.is_bounded
        base.is_iterative |= term.is_iterative
        base.is_opaque |= term.is_opaque
        if not term.value:
            base.value = NULL
        if not term.polar:
            base.polar = NULL
        if not term.face:
            base.face = NULL
        if not term.as_rows:
            base.as_rows = NULL
        base.most_couplings = max(base.most_couplings, term.most_couplings)
        for i in range(term.size):
            entry = self.parts[k].entries[i]
            self.origin[entry] = fabs(self.center[entry]) + (term.origin[i] if term.origin else 0)
            if term.unpenalised and term.unpenalised[i]:
                mark_unpenalised(base, entry)
    return merge_separable(self) if separable else base


cdef Combined* combined_new(Params* params, idx size, idx width) noexcept nogil:
    cdef Env* env = params.env
    cdef const abf_term* term = params.term
    if term.part_count > size:
        reject(env, term.name, "has more parts than x has entries")
        return NULL
    cdef Combined* self = <Combined*> new_prox(env, sizeof(Combined), size, width)
    if not self:
        return NULL
    self.parts = <BlockTerm*> allocate(env, term.part_count + 1, sizeof(BlockTerm))
    self.center = doubles(env, 5 * size)
    if env.error.code:
        return NULL
    self.first = self.center + size
    self.second = self.first + size
    self.third = self.second + size
    self.base.origin = self.origin = self.third + size
    return self


cdef void kinks_apply(Prox* base, const double* z, double t, const double* metric,
                      double* out) noexcept nogil:
    """Without subtracting the center, which would round z off if that is far away."""
    cdef Kinks kinks = base.kinks
    cdef idx i
    for i in range(base.size):
        out[i] = max(z[i] - t * metric[i] * kinks.rise[i],
                     min(z[i] + t * metric[i] * kinks.fall[i], kinks.center[i]))


cdef void find_kinks(Combined* self) noexcept nogil:
    """Of a shifted Pinball or L1, with finite weights."""
    cdef Prox* term = self.parts[0].term
    cdef const abf_separable* g = term.separable
    cdef Kinks kinks
    cdef idx i
    if term.apply == pinball_apply:
        kinks = Kinks((<Pinball*> term).rise, (<Pinball*> term).fall, self.center)
    elif g and not term.has_l2:
        kinks = Kinks(g.l1, g.l1, self.center)
    else:
        return
    for i in range(term.size):
        if not isfinite(kinks.rise[i] + kinks.fall[i]) or (
                g and not -g.lower[i] == g.upper[i] == INFINITY):
            return
    self.base.kinks, self.base.apply, self.base.origin = kinks, kinks_apply, NULL


cdef Prox* make_shifted(Params* params, idx size, idx width, Nest nest) noexcept nogil:
    cdef Combined* self = combined_new(params, size, width)
    cdef idx i
    if self and params.term.part_count != 1:
        reject(params.env, "Shifted", "needs exactly one part")
    cdef idx* entries = integers(params.env, size)
    if params.env.error.code:
        return NULL
    spread_param(params, "center", REQUIRED, FINITE, size, width, self.center)
    for i in range(size):
        entries[i] = i
    self.parts[0] = BlockTerm(make_prox(params.env, params.term.parts[0], size, width, nest),
                              entries)
    self.part_count = 1
    cdef Prox* shifted = combined_finish(self)
    if shifted == &self.base:
        find_kinks(self)
    return shifted


cdef idx* read_blocks(Params* params, idx size, idx width, const double** sizes) noexcept nogil:
    """`indices` lists the rows of each part in turn, and `sizes` how many each has."""
    cdef Env* env = params.env
    cdef idx rows = size // width, count = params.term.part_count, listed = 0, k, j
    cdef const abf_param* indices = find_param(params, "indices")
    sizes[0] = exact_param(params, "sizes", count, POSITIVE, count > 0)
    cdef idx* entries = integers(env, size + rows)
    if env.error.code:
        return NULL
    cdef idx* taken = entries + size
    for k in range(count):
        if not is_index(sizes[0][k], rows + 1):
            reject(env, "sizes", "must hold whole numbers")
    if count and (not indices or total(count, sizes[0]) != indices.count):
        reject(env, "indices", "must be as long as the sum of sizes")
    if count and not env.error.code:
        for k in range(indices.count):
            if not is_index(indices.values[k], rows) or taken[<idx> indices.values[k]]:
                reject(env, "indices", "of the blocks must lie within x, and must not overlap")
                break
            taken[<idx> indices.values[k]] = True
            for j in range(width):
                entries[listed] = <idx> indices.values[k] * width + j
                listed += 1
    for k in range(size):
        if not taken[k // width]:
            entries[listed] = k
            listed += 1
    return NULL if env.error.code else entries


cdef Prox* make_blocks(Params* params, idx size, idx width, Nest nest) noexcept nogil:
    cdef Env* env = params.env
    cdef Combined* self = combined_new(params, size, width)
    cdef const double* sizes = NULL
    cdef idx* entries = read_blocks(params, size, width, &sizes) if self else NULL
    cdef idx count = params.term.part_count, listed = 0, k
    if not entries:
        return NULL
    for k in range(count):
        self.parts[k] = BlockTerm(make_prox(env, params.term.parts[k], <idx> sizes[k] * width,
                                            width, nest), entries + listed)
        listed += <idx> sizes[k] * width
    self.part_count = count
    if listed < size:  # the rest is free
        self.parts[count] = BlockTerm(make_zero(env, size - listed, width), entries + listed)
        self.part_count += 1
    return combined_finish(self)
