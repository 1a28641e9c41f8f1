# A piece that is a sum of shifted kinks, such as a quantile loss. Moreau's identity would round a
# multiplier and its prox gap by the size of the center, so one huge outlier would swamp both. Taken
# entry by entry, nothing cancels.

cdef void clip_multipliers(const Prox* term, const double* v, double factor, const double* metric,
                           double* y) noexcept nogil:
    cdef Kinks kinks = term.kinks
    cdef idx i
    for i in range(term.size):
        y[i] = max(-kinks.fall[i], min(kinks.rise[i], v[i] - factor * metric[i] * kinks.center[i]))


cdef void measure_kinks(Sum* self, const MappedTerm* piece, DualProgress* progress) noexcept nogil:
    cdef Kinks kinks = piece.term.kinks
    cdef const double* y = self.dual.abf.v.x + piece.offset
    cdef double residual, slope
    cdef idx i
    for i in range(piece.term.size):
        residual = self.u[piece.offset + i] - kinks.center[i]
        slope = kinks.rise[i] if residual > 0 else -kinks.fall[i]
        progress.prox_gap += (slope - y[i]) * residual
        progress.value += slope * residual
        progress.adjoint_size += fabs(y[i]) * self.row_norms[piece.offset + i]
        progress.noise += fabs((slope - y[i]) * kinks.center[i])
