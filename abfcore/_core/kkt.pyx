"""See kkt.pxd."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memset

from abfcore._core.kernels cimport abf_lines, idx
from abfcore._core.costs cimport gemm_cost, machine
from abfcore._core.support cimport (
    Env, allocate, clear, copy, doubles, fill, halted, integers, interrupted, kernels, release,
    square,
)
from abfcore._core.rows cimport (
    Rows, Scatter, add_to_scatter, empty_scatter, row_length, rows_adjoint, rows_adjoint_sizes,
    rows_multiply, rows_spanned, scatter_init,
)
from abfcore._core.ldl cimport (
    Cliques, Supernode, entry_at, ldl_analyse, ldl_clear, ldl_factor, ldl_solve, most_cliques,
    next_line, repays_line,
)

cdef idx FOLDED = -1

include "kkt/pattern.pxi"
include "kkt/assembly.pxi"


cdef bint kkt_factor(Kkt* self, const double* shift, const Weights* weights) noexcept nogil:
    self.weights = weights
    assemble(self, shift)
    return ldl_factor(&self.factor)


cdef void apply_spectrum(idx size, const double* axis, double plus, double minus, double rest,
                         const double* v, double* out) noexcept nogil:
    cdef double along = 0
    cdef idx i
    for i in range(1, size):
        along += axis[i] * v[i]
    cdef double up = plus * (v[0] + along) / 2, down = minus * (v[0] - along) / 2
    out[0] = up + down
    for i in range(1, size):
        out[i] = rest * (v[i] - along * axis[i]) + (up - down) * axis[i]


cdef void weigh_folded_rows(Kkt* self, const double* v, double* out) noexcept nogil:
    """out = W v there, and 0 on the other rows. out may be v."""
    cdef const Rows* rows = self.rows
    cdef const Weights* w = self.weights
    cdef const idx* place = self.row_place
    cdef idx i = 0, size
    while i < rows.count:
        size = rows.row[i].cone
        if size:
            apply_spectrum(size, w.axis + i, w.plus[i], w.minus[i], w.value[i + size - 1], v + i,
                           out + i)
        else:
            out[i] = w.value[i] * v[i] if place[i] < 0 else 0
        i += size or 1


cdef void kkt_solve(Kkt* self, const double* a, const double* b, double* dx, double* dy,
                    double* moved) noexcept nogil:
    cdef const Rows* rows = self.rows
    cdef const idx* place = self.factor.place
    cdef const idx* row_place = self.row_place
    cdef double* unknowns = self.unknowns
    cdef idx i
    weigh_folded_rows(self, b, self.per_row)
    copy(rows.columns, a, dx)
    rows_adjoint(rows, self.per_row, dx)
    for i in range(rows.columns):
        unknowns[place[i]] = dx[i]
    for i in range(rows.count):
        if row_place[i] >= 0:
            unknowns[row_place[i]] = b[i] if self.weights.value[i] else 0
    ldl_solve(&self.factor, unknowns)
    for i in range(rows.columns):
        dx[i] = unknowns[place[i]]
    rows_multiply(rows, dx, moved)
    for i in range(rows.count):
        dy[i] = moved[i] - b[i]
    weigh_folded_rows(self, dy, dy)
    for i in range(rows.count):
        if row_place[i] >= 0:
            dy[i] = unknowns[row_place[i]]


cdef void add_hessian_sizes(const Curvature* self, idx columns, const double* d,
                            double* out) noexcept nogil:
    cdef idx j
    for j in range(columns):
        out[j] += fabs(self.diagonal[j] * d[j])
    if self.gram:
        for j in range(self.order):
            out[j] += kernels.absolute_dot(self.order, self.gram + j * self.order, d)
    if self.pairs:
        rows_adjoint_sizes(self.pairs, d, out)


cdef void add_hessian_product(const Curvature* self, idx columns, const double* d,
                              double* out) noexcept nogil:
    cdef idx j
    for j in range(columns):
        out[j] += self.diagonal[j] * d[j]
    if self.gram:
        kernels.float64.combine(abf_lines(self.gram, self.order), NULL, self.order, self.order, d,
                                out)
    if self.pairs:
        rows_adjoint(self.pairs, d, out)
