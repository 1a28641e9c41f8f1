"""See conjugate_gradients.pxd."""

from libc.math cimport INFINITY

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport add_scaled, clear, dot


cdef void cg_restart(ConjugateGradients* self) noexcept nogil:
    clear(self.size, self.direction)
    self.product = INFINITY


cdef double cg_step(ConjugateGradients* self) noexcept nogil:
    cdef double* d = self.direction
    cdef double* work = self.work
    cdef idx n = self.size, i
    self.precondition(self.context, self.residual, work)
    cdef double product = dot(n, self.residual, work), beta = product / self.product
    for i in range(n):
        d[i] = work[i] + beta * d[i]
    self.product = product
    self.multiply(self.context, d, work)
    cdef double length = product / dot(n, d, work)
    if not 0 < length < INFINITY:
        return 0
    add_scaled(n, -length, work, self.residual)
    return length
