# ABF on F = f + scale * g, in a diagonal metric. It knows no particular f or g.

from abfcore._core.kernels cimport abf_measures, abf_separable, abf_vectors, idx
from abfcore._core.support cimport Buffer, Env

# Returns f(x), and writes its gradient.
ctypedef double (*Oracle)(void* context, const double* x, double* gradient) noexcept nogil
# out = argmin of t g(x) + sum (x - z)**2 / (2 metric)
ctypedef void (*ProxMap)(void* context, const double* z, double t, const double* metric,
                         double* out) noexcept nogil
# Writes z+ and x+ over the previous ones in one loop, which calls next_z.
ctypedef void (*FusedStep)(void* context, double step, double momentum,
                           double carry) noexcept nogil

cdef struct Terms:
    Oracle f
    void* f_context
    ProxMap prox
    void* g_context
    const abf_separable* separable  # if not null, this is g, and its prox joins the step's loop
    const double* origin  # per entry, the size of what the prox adds to x last; may be null
    double scale
    double epsilon  # relative rounding of the gradient
    FusedStep fused_step  # if not null, it stands in for `prox` in a step

cdef struct Rules:
    bint linear_schedule
    double schedule_parameter  # m, or alpha
    double mu  # positive in strongly convex mode; in the metric
    # With these two off, it is the paper's method.
    bint restarts, adapts_step
    double head_start  # t after a first step. Restarts make up for momentum that comes too soon.

cdef enum Outcome:
    STEPPED
    REJECTED  # the step was too long; x is unchanged and the step is now shorter
    BROKEN  # f or its gradient is not finite, and no shorter step is left to try

cdef struct Abf:
    # The caller sets these four, and the metric.
    Terms terms
    Rules rules
    double step  # s
    bint searching  # the step may be far too short

    idx size
    abf_vectors v  # y is x_previous - step * gradient_previous
    Buffer storage
    double gamma, t
    double value  # f(x)
    abf_measures measures  # of the last step; r_squared is infinite while z says nothing of g
    bint restarted
    int failures  # steps in a row that left the domain of f
    double negative_curvature  # the most negative <e, d> / |d|**2 over long steps, or 0
    double concave_change  # |e|**2 on the last of those steps

# Discards the vectors. False, with the error set, if memory is short.
cdef bint abf_resize(Abf* self, Env* env, idx size) noexcept nogil
cdef void abf_unit_metric(Abf* self) noexcept nogil
# For a metric of its own, the caller fills v.inverse_metric with a curvature per coordinate. The
# first of these replaces unusable ones by the largest, and returns that. The second sets v.metric.
cdef double abf_mend_curvatures(Abf* self) noexcept nogil
cdef void abf_invert_curvatures(Abf* self) noexcept nogil

cdef void abf_start_convex(Abf* self, const double* y0) noexcept nogil
cdef void abf_start_strongly_convex(Abf* self, const double* z0) noexcept nogil
cdef void abf_start_direct(Abf* self, const double* x0) noexcept nogil
# The direct start, from the x and gradient that the caller has put in `v`.
cdef void abf_resume(Abf* self) noexcept nogil
# One iteration. Every solve in the package runs on it.
cdef Outcome abf_advance(Abf* self) noexcept nogil
# The step alone, which is cheaper: nothing is measured, checked or restarted.
cdef void abf_coast(Abf* self) noexcept nogil

# A subgradient of F at x, given that of f. Each entry is enlarged by its rounding.
cdef void abf_subgradient(Abf* self, const double* gradient, double* out) noexcept nogil
# The squared norm of a gradient, in the metric.
cdef double metric_square(Abf* self, const double* v) noexcept nogil


cdef inline void swap_points(abf_vectors* v) noexcept nogil:
    v.x, v.x_previous = v.x_previous, v.x
    v.gradient, v.gradient_previous = v.gradient_previous, v.gradient
    v.z, v.z_previous = v.z_previous, v.z
