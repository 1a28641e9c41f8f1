"""See model.pxd."""

from libc.math cimport INFINITY, copysign, isfinite, log, sqrt
from libc.string cimport memset

from abfcore._core.kernels cimport abf_edges, abf_lines, abf_separable, idx
from abfcore._core.costs cimport (
    cholesky_cost, gemm_cost, machine, smo_step_cost, streaming_cost, update_cost,
)
from abfcore._core.support cimport (
    add_scaled, clear, copy, dot, fill, gather, gemm, gemv, halted, interrupted, kernels,
    mirror_rows, out_of_memory, release, scatter, scratch, square, uses,
)
from abfcore._core.planner cimport MAX_GRAM_ORDER
from abfcore._core.smooth cimport Smooth
from abfcore._core.damped_newton cimport trapezoid
from abfcore._core.recurrence cimport Abf, abf_resume, metric_square
from abfcore._core.prox cimport CutBox, Prox
from abfcore._core.factor cimport (
    Factor, Hessian, clear_factor, factor_afresh, factor_append, factor_delete, factor_init,
    factor_reserve, factor_solve, grown_square, padded_stride,
)

include "model/tuning.pxi"
include "model/gram.pxi"
include "model/active_set.pxi"
include "model/smo.pxi"


cdef void model_init(Model* self, Smooth* f, const idx* features, double tol) noexcept nogil:
    self.f, self.features, self.tol = f, features, tol
    factor_init(&self.factor, f.env, f.size)


cdef bint model_resize(Model* self, idx features) noexcept nogil:
    self.edition += 1
    self.size = features * self.f.width
    self.order = self.size // self.f.subset.gram_copies
    self.anchor = scratch(self.f.env, &self.storage, 5 * self.size)
    if not self.anchor:
        return False
    self.slope = self.anchor + self.size
    self.offset = self.slope + self.size
    self.slope_change = self.offset + self.size
    self.curved_offset = self.slope_change + self.size
    return True


cdef void floor_diagonal(Model* self, double* diagonal) noexcept nogil:
    """Where the loss is flat on all of a column's rows, the column's norm gives the scale."""
    cdef Smooth* f = self.f
    cdef idx width = f.width, count = self.size // width, i, j
    cdef double steepest = 0, squares
    for j in range(count):
        squares = square(f.columns.norms[self.features[j]])
        for i in range(j * width, (j + 1) * width):
            if diagonal[i] > steepest * squares and squares:
                steepest = diagonal[i] / squares
    for j in range(count):
        squares = LEAST_DIAGONAL * (steepest or 1) * square(f.columns.norms[self.features[j]])
        for i in range(j * width, (j + 1) * width):
            diagonal[i] = max(diagonal[i], squares)


cdef void model_diagonal(Model* self, double* out) noexcept nogil:
    cdef idx i, copies = self.f.subset.gram_copies
    if gram_is_complete(self):
        for i in range(self.order):
            fill(copies, self.gram[i * self.stride + i], out + i * copies)
    else:
        self.f.subset.diagonal(self.f, self.has_float32_product, out)
        for i in range(self.size):
            out[i] += self.f.ridge
    if not self.f.is_quadratic:
        floor_diagonal(self, out)


cdef void model_product(Model* self, const double* d, double* out) noexcept nogil:
    if self.uses_gram:
        clear(self.size, out)
        add_gram_product(self, d, out)
    else:
        self.products += 1
        self.f.subset.product(self.f, d, self.has_float32_product, out)
        if self.f.ridge:
            add_scaled(self.size, self.f.ridge, d, out)


cdef double model_gradient(void* context, const double* x, double* gradient) noexcept nogil:
    cdef Model* self = <Model*> context
    cdef idx i, n = self.size
    cdef double* d = self.offset
    cdef const double* anchor = self.anchor
    for i in range(n):
        d[i] = x[i] - anchor[i]
    if self.uses_gram:
        copy(n, self.slope, gradient)
        add_gram_product(self, d, gradient)
    else:
        model_product(self, d, gradient)
        add_scaled(n, 1, self.slope, gradient)
    return 0


cdef double model_change(Model* self, const double* x, const double* gradient) noexcept nogil:
    return trapezoid(self.size, self.anchor, self.slope, x, gradient)
