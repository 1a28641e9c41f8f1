"""See lbfgs.pxd."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from abfcore._core.kernels cimport abf_lines, abf_measures, abf_separable, abf_vectors, idx
from abfcore._core.support cimport Env, add_scaled, clear, copy, dot, kernels, scratch, square, uses
from abfcore._core.smooth cimport SUMMED_ROUNDING
from abfcore._core.damped_newton cimport trapezoid, within_rounding
from abfcore._core.conjugate_gradients cimport ConjugateGradients, cg_restart, cg_step
from abfcore._core.recurrence cimport (
    Abf, BROKEN, Outcome, REJECTED, STEPPED, abf_advance, abf_resize, abf_resume, swap_points,
)
from abfcore._core.prox cimport Prox, penalty
from abfcore._core.factor cimport factor_init, factor_reserve, factor_solve, factorize

cdef enum:
    MEMORY = 20  # pairs: more saves calls of f, and makes the model dearer
cdef double MODEL_GAIN = 0.1  # of its first residual: less finds its face more surely
cdef double MODEL_ERROR = 0.3  # of the move, that the flattest direction seen may hide
cdef double PROGRESS = 0.25  # of the least squared residual,
cdef idx PATIENCE = 50  # within so many steps; or else ABF takes over for a while
cdef double NOISY_MOVE = 1e4  # roundings of x: a shorter move measures no curvature
cdef double LEAST_ANGLE = 1e-8  # the cosine between s and y, for a pair to be kept
cdef int MOST_REJECTIONS = 3  # in a row, before ABF takes over for a while
cdef idx FIRST_REST = 4  # its steps; each failure makes them REST_GROWTH times as many
cdef idx REST_GROWTH = 4
cdef double VALUE_ROUNDING = 8  # epsilons of g
cdef double STEP_GROWTH = 1.1  # of ABF's own step, which goes on following 1 / L

include "lbfgs/pairs.pxi"
include "lbfgs/model.pxi"


cdef bint start_lbfgs(ProximalLbfgs* self, Abf* outer, Prox* g, bint is_quadratic,
                      idx most_iterations) noexcept nogil:
    cdef idx n = outer.size
    self.env, self.outer, self.g = g.env, outer, g
    self.is_quadratic, self.most_iterations = is_quadratic, most_iterations
    self.rejections, self.rest, self.rests, self.has_jumped = 0, 0, FIRST_REST, False
    self.least_residual, self.slow_steps = INFINITY, 0
    self.offset = scratch(g.env, &self.storage, 4 * n)
    if not (self.offset and reset_pairs(&self.pairs, g.env, n, MEMORY)
            and abf_resize(&self.inner, g.env, n)):
        return False
    self.inner.v.metric, self.inner.v.inverse_metric = outer.v.metric, outer.v.inverse_metric
    return True


cdef bint is_lower(ProximalLbfgs* self, double value) noexcept nogil:
    """Than the previous point."""
    cdef Abf* outer = self.outer
    cdef const abf_vectors* v = &outer.v
    cdef double before = penalty(self.g, outer.terms.scale, v.x_previous)
    cdef double change = trapezoid(outer.size, v.x_previous, v.gradient_previous, v.x, v.gradient)
    cdef double noise = max(SUMMED_ROUNDING, VALUE_ROUNDING * outer.terms.epsilon) * fabs(value)
    if not self.is_quadratic:
        change = within_rounding(change, value - outer.value, noise)
    change += penalty(self.g, outer.terms.scale, v.x) - before
    return change <= VALUE_ROUNDING * DBL_EPSILON * before


cdef bint learn(ProximalLbfgs* self, const abf_measures* m) noexcept nogil:
    """From the move that ABF's vectors hold, unless it is too short. False if f is flat there."""
    if not m.d_squared > square(NOISY_MOVE * self.outer.terms.epsilon) * m.x_squared:
        return True
    if not m.e_dot_d > LEAST_ANGLE * sqrt(m.e_squared) * sqrt(m.d_squared):
        return False
    if self.has_jumped:
        self.outer.step = min(STEP_GROWTH * self.outer.step, m.e_dot_d / m.e_squared)
    self.pairs.theta = sqrt(m.e_squared / m.d_squared)
    cdef const abf_vectors* v = &self.outer.v
    add_pair(&self.pairs, v.x_previous, v.gradient_previous, v.x, v.gradient)
    update_products(&self.pairs, v.inverse_metric, self.offset)
    return True


cdef void give_way(ProximalLbfgs* self) noexcept nogil:
    self.pairs.count = self.pairs.next = self.rejections = 0
    self.rest = self.rests
    self.rests *= REST_GROWTH
    self.least_residual, self.slow_steps = INFINITY, 0


cdef Outcome jump(ProximalLbfgs* self) noexcept nogil:
    """To the answer of the model, if F is lower there."""
    cdef Abf* outer = self.outer
    cdef Abf* inner = &self.inner
    cdef abf_measures m
    self.has_jumped = True
    swap_points(&outer.v)
    copy(outer.size, inner.v.x, outer.v.x)
    copy(outer.size, inner.v.z, outer.v.z)
    cdef double value = outer.terms.f(outer.terms.f_context, outer.v.x, outer.v.gradient)
    kernels.measure(outer.size, &outer.v, inner.gamma, &m)
    cdef bint is_finite = isfinite(value + m.r_squared + m.x_squared)
    cdef bint is_kept = is_finite and (m.r_dot_d <= 0 or is_lower(self, value))
    self.rejections = 0 if is_kept else self.rejections + 1
    self.slow_steps += 1
    if is_kept and m.r_squared < PROGRESS * self.least_residual:
        self.least_residual, self.slow_steps = m.r_squared, 0
    if (not (is_finite and m.d_squared and learn(self, &m)) or self.rejections >= MOST_REJECTIONS
            or self.slow_steps > PATIENCE):
        give_way(self)
    outer.restarted = False
    if not is_kept:
        swap_points(&outer.v)
        return REJECTED
    outer.value, outer.gamma, outer.measures = value, inner.gamma, m
    return STEPPED


cdef Outcome lbfgs_advance(ProximalLbfgs* self) noexcept nogil:
    cdef Abf* outer = self.outer
    if self.pairs.count and not outer.searching:
        if factor_pairs(&self.pairs) and solve_lbfgs_model(self):
            self.env.info.lbfgs_steps += 1
            return jump(self)
        give_way(self)
    if self.has_jumped:
        abf_resume(outer)
        self.has_jumped = False
    cdef Outcome outcome = abf_advance(outer)
    self.env.info.abf_steps += 1
    self.rest -= self.rest > 0
    if outcome == STEPPED and not (self.rest or outer.searching):
        learn(self, &outer.measures)
    return outcome
