# Preconditioned conjugate gradients on A x = b, a step at a time. The caller holds x, and decides
# when to stop.

from abfcore._core.kernels cimport idx


cdef struct ConjugateGradients:
    idx size
    void* context
    void (*multiply)(void* context, const double* d, double* out) noexcept nogil  # A d
    # out = M r. Under equalities it may also take their part out of r.
    void (*precondition)(void* context, double* r, double* out) noexcept nogil
    double* residual  # r = b - A x, which the caller fills
    double* direction
    double* work
    double product  # <r, M r> before the last step

# Makes the next direction one of steepest descent.
cdef void cg_restart(ConjugateGradients* self) noexcept nogil
# Updates the direction and the residual, and returns the length by which x is to move along that
# direction. It is 0 if there is no descent or no curvature.
cdef double cg_step(ConjugateGradients* self) noexcept nogil
