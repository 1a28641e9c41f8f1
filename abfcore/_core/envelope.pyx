"""See envelope.pxd."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from abfcore._core.kernels cimport abf_lines, idx
from abfcore._core.costs cimport gemm_cost, machine
from abfcore._core.support cimport (
    Env, Split, add_scaled, add_squares, cholesky, clear, copy, dot, doubles, fill, halted,
    integers, interrupted, kernels, mirror_rows, release, run_parts, scratch, split_with_copies,
    square,
)
from abfcore._core.rows cimport (
    Rows, row_length, rows_adjoint, rows_adjoint_sizes, rows_multiply, rows_spanned,
)

cdef enum:
    ALONE = -1  # in place of a part

cdef idx MANY = 40  # entries of a row or a column, from which the border is considered for it
cdef idx MOST_KEPT = 2  # rows per narrow column: more widen the envelope too much
cdef idx BLOCK = 128  # lines per call of `add_squares`
cdef idx FOLDED_COLUMNS = 16  # at a time, so that their rows stay in the cache
cdef idx MOST_COPIED_BORDER = 700  # unknowns: up to this, each thread sums to its own copy
cdef idx LONG_DOT = 12  # entries: from here on a vector kernel repays its call
cdef double DIAGONAL_ROUNDING = 1e-15  # added to each entry of it, which keeps most pivots sound
cdef double LOST_PIVOT = 2e-16  # of the terms that cancel in it: that unknown then stays at 0

cdef double NARROW_SLOWDOWN = 4.5  # of a multiplication in the envelope, over one in the BLAS

include "envelope/layout.pxi"
include "envelope/lines.pxi"
include "envelope/assembly.pxi"
include "envelope/factor.pxi"


cdef bint envelope_plan(Envelope* self, const Rows* rows, const Curvature* curvature,
                        double most_entries, double most_cost) noexcept nogil:
    memset(self, 0, sizeof(Envelope))
    self.env, self.rows, self.curvature = rows.env, rows, curvature
    if not choose_layout(self, most_entries) or self.layout.cost > most_cost:
        return False
    cdef Env* env = self.env
    cdef const Layout* layout = &self.layout
    cdef idx n = layout.narrow, b = layout.border, stored = 0, i
    self.offset = integers(env, n + b)
    if not self.offset:
        return False
    for i in range(n):
        self.offset[i] = stored - layout.first[i]
        stored += i + 1 - layout.first[i]
    for i in range(b):
        self.offset[n + i] = i * b
    cdef double* block = doubles(env, stored + (n + b + BLOCK) * b)  # first: reads run past it
    self.sign = doubles(env, 3 * (n + b) + rows.count + 3 * rows.columns)
    self.support = integers(env, 2 * rows.columns)
    if env.error.code:
        return False
    self.values = block + BLOCK * b
    self.coupling = self.values + stored
    self.dense = self.coupling + n * b
    self.lines = PendingLines(block, self.dense, 0, 1, ALONE)
    self.inverse = self.sign + n + b
    self.unknowns = self.inverse + n + b
    self.per_row = self.unknowns + n + b
    self.line = self.per_row + rows.count
    fill(n + b, -1, self.sign)
    for i in range(rows.columns):
        self.sign[layout.place[i]] = 1
    for i in range(rows.count):
        self.border_runs += is_border_run(self, i)
    return True


cdef bint envelope_factor(Envelope* self, const double* shift,
                          const Weights* weights) noexcept nogil:
    self.weights = weights
    self.env.info.factorizations += 1
    assemble(self, shift)
    factor_narrow_part(self)
    if not halted(self.env):
        factor_border(self)
    return not interrupted(self.env, self.layout.cost)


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


cdef void weigh_folded_rows(Envelope* self, const double* v, double* out) noexcept nogil:
    """out = W v there, and 0 on the other rows. out may be v."""
    cdef const Rows* rows = self.rows
    cdef const Weights* w = self.weights
    cdef const idx* place = self.layout.place + rows.columns
    cdef idx i = 0, size
    while i < rows.count:
        size = rows.row[i].cone
        if size:
            apply_spectrum(size, w.axis + i, w.plus[i], w.minus[i], w.value[i + size - 1], v + i,
                           out + i)
        else:
            out[i] = w.value[i] * v[i] if place[i] < 0 else 0
        i += size or 1


cdef void envelope_solve(Envelope* self, const double* a, const double* b, double* dx, double* dy,
                         double* moved) noexcept nogil:
    cdef const Rows* rows = self.rows
    cdef const idx* place = self.layout.place
    cdef const idx* row_place = place + rows.columns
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
    substitute(self, unknowns)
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
