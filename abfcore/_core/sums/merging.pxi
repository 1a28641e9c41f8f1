# Chooses the base among the terms of x itself.

cdef bint restricts(Sum* self, Prox* term) noexcept nogil:
    """Whether it has a constraint, which then stops a random direction or its opposite."""
    cdef double* d = scratch(self.prox.env, &self.work, 2 * term.size)
    cdef uint64_t seed = 13
    if not d or term.is_opaque:
        return False
    fill_random(term.size, &seed, d)
    clear(term.size, d + term.size)
    add_scaled(term.size, -1, d, d + term.size)
    return recession(term, d) == INFINITY or recession(term, d + term.size) == INFINITY


cdef Prox* merge_separable_leaves(Sum* self, MappedTerm** merged,
                                  MappedTerm** others) noexcept nogil:
    """Sorts the leaves into two lists. Returns the sum of the first, or null if that is empty."""
    cdef MappedTerm* leaf = self.leaves
    cdef MappedTerm* following
    cdef Prox* separable = NULL
    cdef Prox* joint
    while leaf:
        following, joint = leaf.next, NULL
        if leaf.term.separable and not leaf.link:
            joint = add_separable(separable, leaf.term) if separable else leaf.term
        append_piece(merged if joint else others, leaf)
        separable, leaf = joint or separable, following
    return separable


cdef int claim_to_base(Sum* self, Prox* term) noexcept nogil:
    """The base is met exactly. That matters most for the caller's own term, which tells nothing of
    its constraints, and then for bounds, outside which f may be undefined."""
    if term.is_opaque:
        return 4
    return 1 + restricts(self, term) * (2 if term.separable else 1)


cdef void choose_core(Sum* self, MappedTerm* leaf, Prox* separable) noexcept nogil:
    """Sets `core` and `base`, the latter to the core's own term if it absorbs nothing."""
    cdef int best = 0, claim
    cdef MappedTerm* first = leaf
    cdef Prox* joint
    while leaf and separable:
        joint = NULL if leaf.link or not leaf.term.absorb else leaf.term.absorb(
            leaf.term, separable.separable)
        if joint:
            self.core, self.base, self.core_absorbs = leaf, joint, True
            return
        leaf = leaf.next
    if self.may_leave_ridge and separable and first and not (first.next or first.link
                                                             or first.term.is_opaque):
        self.ridge = separable.separable.l2[0] if is_plain_ridge(separable) else 0
    if self.ridge:
        self.core, self.base, self.core_absorbs = first, first.term, True
        return
    leaf, self.base = first, separable
    while leaf:
        if not leaf.link:
            best = best or (claim_to_base(self, separable) if separable else 0)
            claim = claim_to_base(self, leaf.term)
            if claim > best:
                best, self.core, self.base = claim, leaf, leaf.term
        leaf = leaf.next


cdef void make_pieces(Sum* self, MappedTerm* leaf) noexcept nogil:
    cdef MappedTerm* following
    while leaf:
        following = leaf.next
        if leaf != self.core:
            leaf.link = leaf.link or new_link(self.prox.env, NULL, leaf.term.size, leaf.term.size)
            append_piece(&self.pieces, leaf)
        leaf = following


cdef bint merge_leaves(Sum* self) noexcept nogil:
    """Leaves the separable terms of the base in `leaves`. False on an error."""
    cdef MappedTerm* merged = NULL
    cdef MappedTerm* others = NULL
    cdef Prox* separable = merge_separable_leaves(self, &merged, &others)
    choose_core(self, others, separable)
    make_pieces(self, others)
    self.leaves = merged
    if self.core and not self.core_absorbs:
        make_pieces(self, merged)
        self.leaves = NULL
    self.base = self.base or make_zero(self.prox.env, self.prox.size, self.prox.width)
    return not self.prox.env.error.code
