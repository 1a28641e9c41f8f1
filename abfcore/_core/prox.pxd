# What the solver knows of g. A term knows no loss.

from libc.math cimport INFINITY

from abfcore.capi cimport abf_term
from abfcore._core.kernels cimport abf_separable, idx
from abfcore._core.support cimport Env


# Where `apply` is an inner solve, its slack is the amount by which the subgradient inequality at
# its result may fail.
cdef struct ErrorLimit:
    double slack  # it stops at this,
    double relative  # or at this share of its objective,
    double sufficient  # or at this share once progress is slow,
    idx iterations  # or else falls short after so many

cdef struct ProxError:
    double slack
    bint fell_short

cdef ErrorLimit DEFAULT_ERROR_LIMIT

cdef struct Prox:
    Env* env
    idx size, width  # x is row-major with `width` columns
    double mu  # strong convexity
    bint has_l2  # a separable term is curved somewhere
    bint is_bounded  # g* is finite everywhere
    bint is_iterative  # `apply` is an inner solve
    bint is_opaque  # the caller's own: a step of 0 may not project
    const abf_separable* separable  # set if the fused kernels apply
    # Marks coordinates with an unpenalised, unbounded direction. No scaling of a dual point
    # makes those feasible: their gradient has to vanish. Null if there are none.
    char* loose
    const double* origin  # per entry, the size of what `apply` adds to x last; may be null
    const idx* block_of  # a label per row, where rows must enter a working set together
    idx block_count

    # out = argmin of t g(x) + sum (x - z)**2 / (2 metric). out is not z. t = 0 projects.
    void (*apply)(Prox*, const double* z, double t, const double* metric,
                  double* out) noexcept nogil

    # Each of the rest may be null.
    # g(x), with constraints held to a relative tolerance. An infinite one skips them.
    double (*value)(Prox*, const double* x, double tolerance) noexcept nogil
    # Evens out a curvature per coordinate until `apply` can take its inverse as the metric.
    void (*fit_metric)(Prox*, double* diagonal) noexcept nogil
    # These two give a gap.
    # The least t with g*(-v / t) finite.
    double (*polar)(Prox*, const double* v) noexcept nogil
    # h(x) + h*(-c v) + c <v, x> for h = scale g, given c polar(v) <= scale.
    double (*fenchel)(Prox*, double scale, const double* x, const double* v,
                      double c) noexcept nogil
    # With these three, a driver can use working sets.
    # The least element of v + scale * subdifferential of g at x.
    void (*subgradient)(Prox*, double scale, const double* x, const double* v,
                        double* out) noexcept nogil
    # Positive where the gradient v would move a coordinate away from zero.
    void (*excess)(Prox*, double scale, const double* v, double* out) noexcept nogil
    # g on some rows, the rest being zero. Valid until the next call.
    Prox* (*on_rows)(Prox*, const idx* rows, idx count) noexcept nogil
    # For an iterative term: the limit on the calls of `apply` to come, and the error of the last.
    void (*limit_error)(Prox*, const ErrorLimit* limit) noexcept nogil
    ProxError (*last_error)(Prox*) noexcept nogil

# Null on an error. `depth` counts the terms around it.
cdef Prox* make_prox(Env* env, const abf_term* term, idx size, idx width,
                     int depth) noexcept nogil
cdef Prox* make_zero(Env* env, idx size, idx width) noexcept nogil
# A ProxMap, whose context is a Prox.
cdef void prox_apply(void* g, const double* z, double t, const double* metric,
                     double* out) noexcept nogil


cdef inline double penalty(Prox* g, double scale, const double* x) noexcept nogil:
    """scale * g(x) at a point known to be feasible; 0 if g has no value."""
    return scale * g.value(g, x, INFINITY) if g.value and scale else 0


cdef inline ProxError prox_error(Prox* g) noexcept nogil:
    return g.last_error(g) if g.is_iterative else ProxError(0, False)
