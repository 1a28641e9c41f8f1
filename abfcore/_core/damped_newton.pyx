"""See damped_newton.pxd."""

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport halted

cdef double BACKTRACK = 0.4  # a gentler one takes more evaluations, and ends nearer the best length
cdef double FAR_BACKTRACK = 0.05, FAR_BELOW = 0.01  # out of the domain, or for a step so short
cdef int HURRIED_TRIALS = 4  # once the solve has to stop
cdef double DAMPING_FACTOR = 8, FIRST_DAMPING = 1e-4, LEAST_DAMPING = 1e-9


cdef double backtrack(DampedNewton* self) noexcept nogil:
    """Returns the length that was accepted, or 0."""
    cdef double length = 1
    cdef int trials = 0
    cdef Trial trial
    while True:
        trial = self.try_length(self, length)
        trials += 1
        if trial.is_accepted:
            return length
        if self.env.error.code or (halted(self.env) and trials >= HURRIED_TRIALS):
            return 0
        length *= BACKTRACK if trial.is_finite and length > FAR_BELOW else FAR_BACKTRACK
        if trial.breakpoint:
            length = trial.breakpoint
        elif length < self.shortest:
            return 0


cdef void run_damped_newton(DampedNewton* self) noexcept nogil:
    cdef double length
    while self.find_step(self):
        length = backtrack(self)
        if self.damping:
            self.damping[0] = adjusted_damping(self.damping[0], length)
        if not self.take_step(self, length):
            break


cdef double adjusted_damping(double damping, double length) noexcept nogil:
    if length == 1:
        return damping / DAMPING_FACTOR if damping > LEAST_DAMPING else 0
    return min(1.0, max(DAMPING_FACTOR * damping, FIRST_DAMPING / max(length, FIRST_DAMPING)))


cdef double trapezoid(idx n, const double* x0, const double* gradient0, const double* x1,
                      const double* gradient1) noexcept nogil:
    cdef double result = 0
    cdef idx i
    for i in range(n):
        result += (x1[i] - x0[i]) * (gradient1[i] + gradient0[i])
    return result / 2
