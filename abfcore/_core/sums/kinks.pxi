# A piece that is a sum of shifted kinks, max(lower r, upper r) with r = u - center, such as a
# quantile loss. Moreau's identity would round a multiplier and its slack by the size of the center,
# so one huge outlier would swamp both. Taken entry by entry, nothing cancels.

cdef const Row* find_kinks(Sum* self, Piece* piece) noexcept nogil:
    """One for each entry, or null if the piece is of another kind."""
    cdef Prox* term = piece.term
    if not (term.origin and term.as_rows) or piece.is_constraint:
        return NULL
    cdef const Rows* rows = own_rows(self, piece)
    cdef idx i
    if rows.count != term.size or rows.columns != term.size:
        return NULL
    for i in range(rows.count):
        if (row_length(rows, i) != 1 or rows.indices[i] != i or rows.values[i] != 1
                or rows.row[i].cone or rows.row[i].compliance):
            return NULL
    return rows.row


cdef void clip_multipliers(const Piece* piece, const double* v, double factor, const double* metric,
                           double* y) noexcept nogil:
    cdef const Row* kinks = piece.kinks
    cdef idx i
    for i in range(piece.term.size):
        y[i] = max(kinks[i].lower, min(kinks[i].upper, v[i] - factor * metric[i] * kinks[i].center))


cdef void look_at_kinks(Sum* self, const Piece* piece, Look* look) noexcept nogil:
    cdef const double* y = self.dual.abf.v.x + piece.offset
    cdef double residual, slope
    cdef idx i
    for i in range(piece.term.size):
        residual = self.u[piece.offset + i] - piece.kinks[i].center
        slope = piece.kinks[i].upper if residual > 0 else piece.kinks[i].lower
        look.slack += (slope - y[i]) * residual
        look.value += slope * residual
        look.pull += fabs(y[i]) * self.row_norms[piece.offset + i]
        look.noise += fabs((slope - y[i]) * piece.kinks[i].center)
