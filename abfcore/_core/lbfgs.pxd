# L-BFGS. `Pairs` is its memory, which applies the model's Hessian or the inverse of that.
# `ProximalLbfgs` takes proximal quasi-Newton steps, for an f whose gradient costs far more than a
# few passes over x: ABF minimises g plus the model, and f is called once, at the minimiser.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer, Env
from abfcore._core.recurrence cimport Abf, Outcome
from abfcore._core.prox cimport Prox
from abfcore._core.factor cimport Factor


# The last moves s and changes of gradient y, in a ring. With M the metric, the model's Hessian is
# theta / M - W' K**-1 W, where W = (Y, theta S / M) (Byrd, Nocedal and Schnabel, 1994).
cdef struct Pairs:
    idx size, memory, count, next
    double* vectors  # s and y of each pair in turn
    double* curvatures  # <s_i, y_i>
    # For products with the Hessian:
    double theta
    double* move_products  # <s_i, s_j / M>
    double* later_products  # <s_i, y_j> if pair i is the later one, or else 0
    Factor factor  # of the Schur complement in K
    Buffer storage

# Nothing here is for others.
cdef struct ProximalLbfgs:
    Env* env
    Abf* outer
    Prox* g
    Abf inner
    Pairs pairs
    bint is_quadratic
    idx most_iterations  # on one model
    int rejections  # in a row
    double least_residual  # squared,
    idx slow_steps  # and the steps since
    idx rest, rests  # ABF's own steps still to take, and how many the next failure will ask for
    bint has_jumped  # ABF's momentum is out of date
    double* offset  # scratch space, with three more vectors behind it
    Buffer storage

# Empties it, for at most 20 pairs. False, with the error set, if memory is short.
cdef bint reset_pairs(Pairs* self, Env* env, idx size, idx memory) noexcept nogil
# That of the move from x0 to x1. Returns its curvature, which has to be positive for it to be used.
cdef double add_pair(Pairs* self, const double* x0, const double* gradient0, const double* x1,
                     const double* gradient1) noexcept nogil
# v = the inverse Hessian times v, starting from a multiple of the metric. There must be a pair.
cdef void apply_inverse(const Pairs* self, const double* metric, double* v) noexcept nogil

# For steps of `outer`, whose terms and metric must then stay. Of a quadratic f only the gradient is
# read. False, with the error set, if memory is short.
cdef bint start_lbfgs(ProximalLbfgs* self, Abf* outer, Prox* g, bint is_quadratic,
                      idx most_iterations) noexcept nogil
# In place of abf_advance, which it falls back on. It leaves `outer` as that would.
cdef Outcome lbfgs_advance(ProximalLbfgs* self) noexcept nogil
