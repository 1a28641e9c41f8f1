# From the pieces and the base back to the parts as they were written.

cdef void adopt_multipliers(Sum* self, const double* y, double scale) noexcept nogil:
    cdef Piece* piece = self.pieces
    cdef double* own
    self.y = self.y or doubles(self.prox.env, self.dual_size)
    while piece and self.y:
        own = scratch(self.prox.env, &self.adoption, piece.rows.columns)
        if not own:
            return
        clear(piece.rows.columns, own)
        rows_adjoint(&piece.rows, y + piece.first_row, own)
        copy(piece.term.size, own, self.y + piece.offset)
        piece = piece.next
    self.y_scale, self.y_is_adopted = scale, self.y != NULL


cdef idx multiplier_count(Sum* self) noexcept nogil:
    cdef const Part* last = self.parts + self.part_count - 1
    return last.offset + last.size if self.part_count else 0


cdef struct Interval:
    double low, high


cdef inline Interval subdifferential(const abf_separable* g, double scale, idx i,
                                     double x) noexcept nogil:
    cdef double smooth = scale * g.l2[i] * x, l1 = scale * g.l1[i]
    return Interval(-INFINITY if x <= g.lower[i] else smooth + (l1 if x > 0 else -l1),
                    INFINITY if x >= g.upper[i] else smooth + (-l1 if x < 0 else l1))


cdef double share_entry(Sum* self, double scale, idx i, double x, double wanted,
                        double* out) noexcept nogil:
    """Each separable leaf gives its least subgradient, then in turn what more it can of the sum
    wanted. Returns their sum."""
    cdef Piece* leaf = self.leaves
    cdef Interval own
    cdef double given = 0, least, more
    while leaf:
        own = subdifferential(leaf.term.separable, scale, i, x)
        given, leaf = given + max(own.low, min(own.high, 0.0)), leaf.next
    leaf = self.leaves
    while leaf:
        own = subdifferential(leaf.term.separable, scale, i, x)
        least = max(own.low, min(own.high, 0.0))
        more = max(own.low, min(own.high, least + wanted - given))
        out[self.parts[leaf.part].offset + i] += more
        given, leaf = given + more - least, leaf.next
    return given


cdef void share_base(Sum* self, double scale, const double* x, const double* s, double* work,
                     double* out) noexcept nogil:
    cdef idx n = self.prox.size, i
    cdef double given
    for i in range(n):
        work[i] = s[i] / (scale or 1)
    if self.leaves and self.core and self.base.keep_separable:
        self.base.keep_separable(self.base, x, work)
    for i in range(n):
        given = share_entry(self, scale, i, x[i], work[i] * (scale or 1), out)
        if self.core:
            out[self.parts[self.core.part].offset + i] += s[i] - given


cdef void write_multipliers(Sum* self, double scale, const double* x, const double* gradient,
                            double* out) noexcept nogil:
    cdef idx n = self.prox.size
    cdef double* s = scratch(self.prox.env, &self.adoption, 2 * n)
    cdef Piece* piece = self.pieces
    cdef const Part* part
    if not s:
        return
    clear(multiplier_count(self), out)
    if self.pieces:
        clear(self.dual_size, self.u)
    if self.y_is_adopted:
        add_scaled(self.dual_size, scale / self.y_scale if self.y_scale else 1, self.y, self.u)
    elif self.dual.look:
        add_scaled(self.dual_size, scale, self.dual.abf.v.x, self.u)
    while piece:
        part = &self.parts[piece.part]
        add_adjoint(piece.link, part.anchor, self.u + piece.offset, out + part.offset)
        piece = piece.next
    copy(n, gradient, s + n)
    add_all_adjoints(self, self.u, s + n)
    clear(n, s)
    add_scaled(n, -1, s + n, s)
    share_base(self, scale, x, s, s + n, out)
