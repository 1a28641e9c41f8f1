# The working set: the support of x and the features closest to joining it.

cdef double NEAR = 0.9  # a feature is close if it would move under this fraction of the penalty


cdef bint allocate_rounds(Rounds* self, Problem* p) noexcept nogil:
    cdef idx n = p.f.features
    self.problem = p
    self.model.f = p.f
    self.model.tol = p.options.tol
    self.takes_everything = not p.g.on_rows or n <= 16 or p.g.width != p.f.width
    self.features = integers(&p.env, 2 * n + (2 * n + p.g.block_count) // 8 + 1)
    if not self.features:
        return False
    self.model.features = self.features
    self.positions = self.features + n
    self.is_member = <char*> (self.positions + n)
    self.is_wanted = self.is_member + n
    self.block_is_wanted = self.is_wanted + n
    return True


cdef void borrow_whole_gram(Rounds* self) noexcept nogil:
    """With a small Gram matrix of all features at hand, copying out a working set costs more
    than it saves. ABF then starts on a few features in place, and polishing may add any."""
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    if (self.takes_everything or not f.whole_gram or not p.g.separable or f.ridge or f.has_idle
            or f.size > 400 or p.switched_off):
        return
    release(&p.env, self.model.gram)
    self.model.gram = <double*> f.whole_gram
    self.model.stride = self.model.built = f.features
    self.model.is_rough = False
    self.takes_everything = self.works_in_place = True
    self.count = 0
    memset(self.is_member, 0, f.features)
    clear_factor(&self.polish.factor)


cdef void forget_rounds(Rounds* self) noexcept nogil:
    """Makes the next solve independent of earlier ones."""
    cdef idx p
    clear_factor(&self.polish.factor)
    self.is_linearized = self.model.needs_double = False
    self.problem.abf.step = 0
    if not self.takes_everything:
        for p in range(self.count):
            self.is_member[self.features[p]] = False
        self.count = self.model.built = 0


cdef void score_features(Rounds* self, double* score) noexcept nogil:
    """Positive for a close feature, and larger the more it would gain."""
    cdef Problem* p = self.problem
    cdef idx j, k, width = p.f.width
    p.g.excess(p.g, NEAR * p.scale, p.gradient, score)
    for j in range(p.f.features if width > 1 else 0):
        score[j] = score[j * width]
        for k in range(1, width):
            score[j] = max(score[j], score[j * width + k])


cdef inline bint row_is_nonzero(const double* v, idx j, idx width) noexcept nogil:
    return v[j] != 0 if width == 1 else count_nonzero(width, v + j * width) > 0


cdef void want_whole_blocks(Rounds* self) noexcept nogil:
    cdef Prox* g = self.problem.g
    cdef idx j, n = self.problem.f.features
    memset(self.block_is_wanted, 0, g.block_count)
    for j in range(n):
        self.block_is_wanted[g.block_of[j]] |= self.is_wanted[j]
    for j in range(n):
        self.is_wanted[j] = self.block_is_wanted[g.block_of[j]]


cdef void drop_unwanted(Rounds* self) noexcept nogil:
    cdef Factor* factor = &self.polish.factor
    cdef idx p, kept = 0, width = self.problem.f.width
    cdef idx* moved_to = <idx*> self.problem.work
    for p in range(self.count):
        moved_to[p] = kept
        if self.is_wanted[self.features[p]]:
            self.positions[kept] = p
            self.features[kept] = self.features[p]
            kept += 1
        else:
            self.is_member[self.features[p]] = False
    if kept == self.count:
        return
    shrink_gram(&self.model, self.positions, kept)
    for p in range(factor.count):
        factor.members[p] = moved_to[factor.members[p] // width] * width + factor.members[p] % width
    self.count = kept
    self.is_stale = True


cdef idx working_set_size(Rounds* self, idx support) noexcept nogil:
    cdef Smooth* f = self.problem.f
    cdef double cheap = f.cheap_features if f.is_remote else min(f.cheap_features,
                                                                 sqrt(f.cost / 30))
    return max(<idx> cheap, support + max(10, support if support < 100 else 50 + support // 2))


cdef bint choose_features(Rounds* self) noexcept nogil:
    """Returns whether the set holds every feature that wants to move."""
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef Factor* factor = &self.polish.factor
    cdef idx n = f.features, width = f.width, j, q, support = 0, close = 0, violators = 0
    cdef double* score = p.work
    cdef double* ranking = p.spare
    cdef idx* candidates = self.positions
    score_features(self, score)
    for j in range(n):
        self.is_wanted[j] = row_is_nonzero(p.x, j, width)
        support += self.is_wanted[j]
        candidates[close] = j
        close += (score[j] > 0) & (self.is_member[j] | self.is_wanted[j] == 0)
    for q in range(close):
        j = candidates[q]
        score[j] /= f.norms[j] or 1e-300
        if row_is_nonzero(p.subgradient, j, width):
            violators += 1
        else:  # behind every violator, in the same order
            score[j] = -1 / score[j]
        ranking[q] = score[j]

    cdef idx size = working_set_size(self, support), kept = 0, room
    cdef bint crowded = self.count + min(close, size - support) > size + size // 4
    if not f.is_quadratic and not f.is_remote:  # its Gram matrix will not last anyway
        for q in range(self.count):
            kept += self.is_wanted[self.features[q]] | (score[self.features[q]] > 0)
        crowded = violators or 3 * kept <= 2 * self.count
        kept = 0
    for q in range(self.count):
        j = self.features[q]
        self.is_wanted[j] |= not crowded or score[j] > 0
        kept += self.is_wanted[j]
    for q in range(factor.count):
        self.is_wanted[self.features[factor.members[q] // width]] = True
    room = max(size - kept, (size - support) // 2)
    cdef double cutoff = -INFINITY if close <= room else kth_largest(close, ranking, max(room - 1, 0))
    for q in range(close):
        j = candidates[q]
        if score[j] >= cutoff and room > 0:
            self.is_wanted[j] = True
            room -= 1
    return violators == 0


cdef bint select_features(Rounds* self) noexcept nogil:
    cdef Problem* p = self.problem
    self.g = p.g if self.takes_everything else p.g.on_rows(p.g, self.features, self.count)
    p.f.select(p.f, self.features, self.count)
    self.is_stale = not self.g or not model_resize(&self.model, self.count)
    return not self.is_stale


cdef bint update_working_set(Rounds* self, bint* settled) noexcept nogil:
    """Needs the subgradient at x. `settled` says that the set is likely to be the last."""
    cdef Problem* p = self.problem
    cdef idx n = p.f.features, j
    settled[0] = True
    if self.takes_everything and self.count == n and not self.is_stale:
        return True
    if self.takes_everything:
        memset(self.is_wanted, 1, n)
    else:
        settled[0] = choose_features(self)
        if p.g.block_of:
            want_whole_blocks(self)
        drop_unwanted(self)
    for j in range(n if self.count < n else 0):
        if self.is_wanted[j] > self.is_member[j] or (j == n - 1 and not self.count):
            self.is_member[j] = True
            self.features[self.count] = j
            self.count += 1
            self.is_stale = True
    return not self.is_stale or select_features(self)
