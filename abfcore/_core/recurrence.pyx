"""Wang and Peypouquet, "Accelerated Backward Forward Method for Convex Optimization".

With a step s <= 1 / L, and + for the index k + 1, the paper's (ABF) is

    y+     = x - s grad f(x)
    z+     = y+ + lambda+ (y+ - y) + (lambda+ s / gamma)(z - x)
    gamma+ = (1 + lambda+) s
    x+     = prox of gamma+ g at z+

`take_step` is those four lines. recurrence/next_z.h has the first two for one entry, in C so that
they vectorise. y is not stored: it is x_previous - s * gradient_previous.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, isfinite, pow, sqrt
from libc.string cimport memset

from abfcore._core.kernels cimport abf_measures, abf_vectors, idx
from abfcore._core.support cimport (
    Env, add_scaled, clear, copy, fill, kernels, largest_magnitude, scratch, square,
)

include "recurrence/metric.pxi"
include "recurrence/step_size.pxi"


cdef inline double convex_lambda(Abf* self) noexcept nogil:
    """Section 4: lambda+ = (t - 1) / t+, from t = 1. This moves t on."""
    cdef double t = self.t, m = self.rules.schedule_parameter, alpha = m
    if self.rules.linear_schedule:
        self.t = t + 1 / (alpha - 1)  # t = (k + alpha - 1) / (alpha - 1)
    else:
        self.t = (m + sqrt(m * m + 4 * t * t)) / 2
    self.t = max(self.t, self.rules.head_start)  # which is 0 in the paper
    return (t - 1) / self.t


cdef inline double strongly_convex_lambda(Abf* self) noexcept nogil:
    """Section 6: lambda = (1 - theta) / (1 + theta), with theta = sqrt(mu s)."""
    cdef double theta = min(1.0, sqrt(self.rules.mu * self.step))
    return (1 - theta) / (1 + theta)


cdef inline double next_lambda(Abf* self) noexcept nogil:
    if not self.rules.mu > 0:
        return convex_lambda(self)
    if not self.rules.restarts:
        return strongly_convex_lambda(self)
    # mu is only a lower bound, so with restarts the constant serves as a cap on the schedule.
    return min(convex_lambda(self), strongly_convex_lambda(self))


cdef void abf_start_convex(Abf* self, const double* y0) noexcept nogil:
    """Section 4: gamma = s, z = y - s grad f(y), and x = prox of gamma g at z."""
    set_y(self, y0)
    self.terms.f(self.terms.f_context, y0, self.v.gradient)
    copy(self.size, y0, self.v.z)
    add_scaled(self.size, -self.step, self.v.gradient, self.v.z)
    start_from_z(self)


cdef void abf_start_strongly_convex(Abf* self, const double* z0) noexcept nogil:
    """Section 6: gamma = s, x = prox of gamma g at z, and y = x - s grad f(x)."""
    set_y(self, z0)  # only so that the first measures have a point to start from
    copy(self.size, z0, self.v.z)
    start_from_z(self)
    drop_momentum(self)


cdef void abf_start_direct(Abf* self, const double* x0) noexcept nogil:
    """x = y = z, as in FPGM2 of Taylor, Hendrickx and Glineur."""
    copy(self.size, x0, self.v.x)
    self.value = self.terms.f(self.terms.f_context, self.v.x, self.v.gradient)
    abf_resume(self)


cdef inline double take_step(Abf* self) noexcept nogil:
    """(ABF). Writes z+ and x+ over the previous ones, and returns gamma+."""
    cdef abf_vectors* v = &self.v
    cdef Terms* terms = &self.terms
    cdef double s = self.step, momentum = next_lambda(self)
    cdef double carry = momentum * s / self.gamma
    cdef double gamma = (1 + momentum) * s
    if terms.separable:  # the same, in one loop
        kernels.step_separable(self.size, v, s, momentum, carry, terms.separable,
                               gamma * terms.scale)
    elif terms.fused_step:
        terms.fused_step(terms.g_context, s, momentum, carry)
    else:
        kernels.step(self.size, v, s, momentum, carry)
        terms.prox(terms.g_context, v.z_previous, gamma * terms.scale, v.metric, v.x_previous)
    return gamma


cdef void abf_coast(Abf* self) noexcept nogil:
    self.gamma = take_step(self)
    swap_points(&self.v)
    self.value = self.terms.f(self.terms.f_context, self.v.x, self.v.gradient)


cdef Outcome abf_advance(Abf* self) noexcept nogil:
    cdef abf_measures measures
    cdef double gamma = take_step(self)
    swap_points(&self.v)
    cdef double value = self.terms.f(self.terms.f_context, self.v.x, self.v.gradient)
    kernels.measure(self.size, &self.v, gamma, &measures)

    cdef bint finite = isfinite(value + measures.r_squared + measures.x_squared)
    if not finite or (self.rules.adapts_step and not adapt_step(self, &measures)):
        swap_points(&self.v)
        drop_momentum(self)
        self.restarted = True
        return REJECTED if finite else retreat(self)
    self.value, self.gamma = value, gamma
    self.measures = measures
    self.failures = 0
    self.restarted = self.rules.restarts and measures.r_dot_d > 0  # F rises along the step
    if self.restarted:
        self.t = 1
    return STEPPED


cdef void abf_subgradient(Abf* self, const double* gradient, double* out) noexcept nogil:
    """grad f(x) + (z - x) / gamma. The rounding of x swallows z - x if the step is too short."""
    cdef idx i
    cdef abf_vectors v = self.v
    cdef const double* origin = self.terms.origin or v.x
    cdef double inverse = 1 / self.gamma, stiffness
    for i in range(self.size):
        stiffness = v.inverse_metric[i] * inverse
        out[i] = gradient[i] + (v.z[i] - v.x[i]) * stiffness
        out[i] += copysign(DBL_EPSILON / 2 * max(fabs(v.x[i]), origin[i]) * stiffness, out[i])


cdef void abf_resume(Abf* self) noexcept nogil:
    reset_schedule(self)
    set_y(self, self.v.x)
    copy(self.size, self.v.x, self.v.z)
    memset(&self.measures, 0, sizeof(abf_measures))
    self.measures.r_squared = INFINITY


cdef void start_from_z(Abf* self) noexcept nogil:
    cdef Terms* terms = &self.terms
    reset_schedule(self)
    terms.prox(terms.g_context, self.v.z, self.gamma * terms.scale, self.v.metric, self.v.x)
    self.value = terms.f(terms.f_context, self.v.x, self.v.gradient)
    kernels.measure(self.size, &self.v, self.gamma, &self.measures)


cdef inline void reset_schedule(Abf* self) noexcept nogil:
    self.gamma = self.step
    self.t = 1
    self.failures = 0
    self.restarted = False
    self.negative_curvature = 0


cdef inline void set_y(Abf* self, const double* y) noexcept nogil:
    copy(self.size, y, self.v.x_previous)
    clear(self.size, self.v.gradient_previous)


cdef inline void drop_momentum(Abf* self) noexcept nogil:
    """y = x - s grad f(x)"""
    copy(self.size, self.v.x, self.v.x_previous)
    copy(self.size, self.v.gradient, self.v.gradient_previous)
    self.t = 1
