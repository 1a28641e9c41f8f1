"""See selection.pxd."""

from libc.math cimport INFINITY
from libc.string cimport memchr, memset

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport (
    Env, copy, count_nonzero, integers, kth_largest, next_nonzero, uses,
)

# A larger set takes fewer rounds, each of them dearer.
cdef idx LEAST_GROWTH = 10  # features beyond the support
cdef idx DOUBLING_UP_TO = 100  # features: a larger support grows by half
cdef double FULL = 0.95  # of the set: a support that fills it so far is much larger yet
cdef double MOST_CROWDING = 1.25  # times the size aimed at, before inactive members leave
cdef double LEAST_BUSY = 2.0 / 3  # share of the members, where they are cheap to bring back
cdef double MOSTLY_CLOSE = 0.6  # of all features: a first set with room for all then takes them
cdef idx LONGEST_LEAP = 8  # times its size, by which a later set may grow to take them all
cdef double FEW_VIOLATORS = 0.125  # of the support: once they join, the set is likely the last
cdef double LEAST_NORM = 1e-300


cdef bint working_set_init(WorkingSet* self, Env* env, idx total, idx width, const idx* block_of,
                           idx block_count) noexcept nogil:
    self.total, self.width, self.block_of, self.block_count = total, width, block_of, block_count
    self.count = 0
    self.features = integers(env, 5 * total + (2 * total + block_count) // sizeof(idx) + 1)
    if not self.features:
        return False
    self.kept = self.features + total
    self.candidates = self.kept + total
    self.scores = <double*> (self.candidates + total)
    self.ranking = self.scores + total
    self.is_member = <char*> (self.ranking + total)
    self.is_wanted = self.is_member + total
    self.block_is_wanted = self.is_wanted + total
    return True


cdef void empty_set(WorkingSet* self) noexcept nogil:
    cdef idx q
    for q in range(self.count):
        self.is_member[self.features[q]] = False
    self.count = 0


cdef void choose_all(WorkingSet* self) noexcept nogil:
    memset(self.is_wanted, 1, self.total)


cdef inline bint row_is_nonzero(const double* v, idx j, idx width) noexcept nogil:
    return v[j] != 0 if width == 1 else count_nonzero(width, v + j * width) > 0


cdef inline double row_maximum(const double* v, idx j, idx width) noexcept nogil:
    cdef double largest = v[j * width]
    cdef idx k
    for k in range(1, width):
        largest = max(largest, v[j * width + k])
    return largest


cdef struct FeatureCounts:
    idx support, candidates, violators  # the last two are outside the set


cdef FeatureCounts want_support(WorkingSet* self, const Evidence* evidence) noexcept nogil:
    """Also lists and scores the candidates: the close features outside the set."""
    cdef idx width = self.width, j, support = 0, close = 0, violators = 0
    cdef const double* x = evidence.x
    cdef const double* excess = evidence.excess
    cdef const char* is_member = self.is_member
    cdef char* is_wanted = self.is_wanted
    cdef idx* candidates = self.candidates
    cdef double largest
    cdef idx size = self.total * width, i = next_nonzero(size, x, 0) if x else size
    memset(is_wanted, 0, self.total)
    while i < size:
        j = i if width == 1 else i // width
        is_wanted[j] = True
        support += 1
        i = next_nonzero(size, x, (j + 1) * width)
    for j in range(self.total):
        largest = row_maximum(excess, j, width)
        if largest == INFINITY:
            support += not is_wanted[j]
            is_wanted[j] = True
        elif largest > 0 and not (is_member[j] | is_wanted[j]):
            candidates[close] = j
            self.scores[close] = largest / (evidence.norms[j] or LEAST_NORM)
            if row_is_nonzero(evidence.subgradient, j, width):
                violators += 1
            else:  # behind every violator, in the same order
                self.scores[close] = -1 / self.scores[close]
            close += 1
    return FeatureCounts(support, close, violators)


cdef inline bint is_busy(WorkingSet* self, const Evidence* evidence, idx j) noexcept nogil:
    return self.is_wanted[j] or row_maximum(evidence.excess, j, self.width) > 0


cdef bint is_crowded(WorkingSet* self, const Evidence* evidence, FeatureCounts counts,
                     idx size) noexcept nogil:
    cdef idx q, busy = 0
    cdef idx newcomers = min(counts.candidates, size - counts.support) if counts.violators else 0
    if evidence.members_are_costly:
        return self.count + newcomers > MOST_CROWDING * size
    for q in range(self.count):
        busy += is_busy(self, evidence, self.features[q])
    return counts.violators or busy <= LEAST_BUSY * self.count


cdef idx want_members(WorkingSet* self, const Evidence* evidence, bint only_busy) noexcept nogil:
    """Returns how many, besides those that are merely pinned."""
    cdef idx q, j, wanted = 0
    for q in range(self.count):
        j = self.features[q]
        self.is_wanted[j] = not only_busy or is_busy(self, evidence, j)
        wanted += self.is_wanted[j]
    for q in range(evidence.pinned_count):
        self.is_wanted[self.features[evidence.pinned[q] // self.width]] = True
    return wanted


cdef void want_best_candidates(WorkingSet* self, idx candidates, idx vacancies) noexcept nogil:
    cdef double cutoff = -INFINITY
    cdef idx q, ties = 0, credit = 0
    if candidates > vacancies:
        copy(candidates, self.scores, self.ranking)
        cutoff = kth_largest(candidates, self.ranking, vacancies - 1)
    for q in range(candidates):
        if self.scores[q] > cutoff:
            self.is_wanted[self.candidates[q]] = True
            vacancies -= 1
        ties += self.scores[q] == cutoff
    for q in range(candidates):  # ties share what is left, evenly, as data is often sorted
        if self.scores[q] == cutoff:
            credit += vacancies
            self.is_wanted[self.candidates[q]] = credit >= ties
            credit -= ties * (credit >= ties)


cdef void want_whole_blocks(WorkingSet* self) noexcept nogil:
    cdef idx j
    memset(self.block_is_wanted, 0, self.block_count)
    for j in range(self.total):
        self.block_is_wanted[self.block_of[j]] |= self.is_wanted[j]
    for j in range(self.total):
        self.is_wanted[j] = self.block_is_wanted[self.block_of[j]]


cdef bint takes_all(WorkingSet* self, const Evidence* evidence, FeatureCounts counts, idx size,
                    idx next_size) noexcept nogil:
    """A first set has room for all features, and most are close. A later one would have nearly all,
    or follows a full one that nearly all others violate."""
    if not self.count:
        return self.total <= size and counts.candidates >= MOSTLY_CLOSE * self.total
    if not (evidence.may_round_up and counts.violators):
        return False
    return next_size >= FULL * self.total or (
        FULL * self.count <= counts.support < evidence.leaps_below
        and self.total <= LONGEST_LEAP * self.count
        and counts.violators >= FULL * (self.total - self.count))


cdef bint choose_features(WorkingSet* self, const Evidence* evidence) noexcept nogil:
    cdef FeatureCounts counts = want_support(self, evidence)
    cdef idx growth = min(counts.support, (DOUBLING_UP_TO + counts.support) // 2)
    cdef idx size = max(evidence.least_size, counts.support + max(LEAST_GROWTH, growth))
    cdef idx members = want_members(self, evidence, is_crowded(self, evidence, counts, size))
    cdef idx vacancies = max(size - members, (size - counts.support) // 2)
    if takes_all(self, evidence, counts, size,
                 members + min(vacancies, counts.candidates)) and uses("leap to all features"):
        choose_all(self)
        return True
    if counts.violators or not self.count:
        want_best_candidates(self, counts.candidates, vacancies)
    if self.block_of:
        want_whole_blocks(self)
    return counts.violators <= min(vacancies, FEW_VIOLATORS * counts.support)


cdef bint adopt_choice(WorkingSet* self) noexcept nogil:
    cdef idx before = self.count, q, j
    self.count = 0
    for q in range(before):
        j = self.features[q]
        self.is_member[j] = self.is_wanted[j]
        if self.is_wanted[j]:
            self.kept[self.count] = q
            self.features[self.count] = j
            self.count += 1
    self.kept_count = self.count
    cdef const char* end = self.is_wanted + self.total
    cdef const char* wanted = <const char*> memchr(self.is_wanted, True, self.total) or end - 1
    while wanted:
        j = wanted - self.is_wanted
        if not self.is_member[j]:
            self.is_member[j] = True
            self.features[self.count] = j
            self.count += 1
        wanted = <const char*> memchr(wanted + 1, True, end - wanted - 1)
    return not before == self.kept_count == self.count
