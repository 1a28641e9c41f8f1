# The damped Newton method: minimise a quadratic model, backtrack along the step until F is lower,
# and damp the next model's Hessian if the step was cut (as Levenberg and Marquardt do). A caller
# puts this struct first in its own, and supplies the three functions.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Env


cdef struct Trial:
    bint is_accepted
    bint is_finite
    double breakpoint  # if not 0: the length to try next, such as that of a kink

cdef struct DampedNewton:
    Env* env
    # Minimises the model. False if that gives no step, which ends the loop.
    bint (*find_step)(DampedNewton*) noexcept nogil
    Trial (*try_length)(DampedNewton*, double length) noexcept nogil
    # Moves to the last trial, or stays if the length is 0. Returns whether to go on.
    bint (*take_step)(DampedNewton*, double length) noexcept nogil
    double shortest  # length that is tried
    double* damping  # from 0 to 1; null to leave it as it is. The functions may change both.

cdef void run_damped_newton(DampedNewton* self) noexcept nogil
# After a step of this length. More is safer far from the answer, and slower near it.
cdef double adjusted_damping(double damping, double length) noexcept nogil
# f(x1) - f(x0) by the trapezoid rule on the two gradients, which is exact for a quadratic.
cdef double trapezoid(idx n, const double* x0, const double* gradient0, const double* x1,
                      const double* gradient1) noexcept nogil


cdef inline double within_rounding(double estimate, double measured, double noise) noexcept nogil:
    """Of two changes of f. Values that carry a large constant resolve less than the gradients do,
    so the estimate counts as far as the measured one leaves it open."""
    return max(measured - noise, min(measured + noise, estimate))
