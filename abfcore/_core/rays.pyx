"""See rays.pxd."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from abfcore.capi cimport ABF_DIVERGED
from abfcore._core.kernels cimport idx
from abfcore._core.support cimport (
    add_scaled, clear, copy, count_nonzero, dot, halted, kernels, largest_magnitude, multiply_all,
    scratch, square,
)
from abfcore._core.rows cimport EXACT
from abfcore._core.smooth cimport ALL_DIGITS, Smooth, evaluate, magnitude_of
from abfcore._core.prox cimport Prox, penalty, recession
from abfcore._core.sums cimport keep_unmapped, sum_can_project, sum_violation
from abfcore._core.problem cimport (
    Problem, apply_prox, end_on_ray, end_unbounded, enter_domain, freeze_hessian, has_ended,
    proven_mu,
)
from abfcore._core.decrement cimport (
    Budget, MOST_PROBED, Newton, Step, add_ridge, assume_face, find_face, keep_marked, newton_begin,
    solve_on_face,
)
from abfcore._core.certificate cimport (
    Certificate, FAIR_PART, FLAT, HORIZON, Ray, SATURATED, SATURATING_MOVE, UNSEEN, falls_along,
    falls_at_horizon, height_of, largest_move, linearize_at_x, measure_curvatures, objective_along,
    penalty_along, separates,
)

cdef double ROUNDING = 8  # epsilons of error allowed in a prox
cdef double ENDLESS = 1e20  # a length at which only the recession cone of g is left
cdef double LONGEST_DIRECTION = 1e200  # that can still be stretched
cdef double NEARLY_FLAT = 1e-9  # d' H d over its size before cancellation: d is then made exact
cdef idx RAY_PRODUCTS = 1000  # that may go into that
# The free entries are solved for alone after so many iterations and two for each, in so many steps.
cdef idx SLOW_ITERATIONS = 100
cdef int MOST_ALONE = 40

include "rays/separation.pxi"


cdef inline bint may_fall_forever(Problem* p) noexcept nogil:
    """Under constraints, that is for the interior-point method to find."""
    return p.f.may_be_unbounded and not (p.g.is_opaque or p.g.may_violate)


cdef bint may_recede(Problem* p) noexcept nogil:
    if proven_mu(p) > 0 or (p.g.is_bounded and p.scale > 0):
        return False
    return may_fall_forever(p) or (
        p.f.has_asymptote and (p.g.unpenalised or not p.g.polar or p.scale == 0))


cdef void keep_feasible_part(RaySearch* self, double length) noexcept nogil:
    """Makes the direction the way from x to the feasible point nearest x + length * direction.
    Where only first-order steps could find that point, nothing is left of it."""
    cdef Problem* p = self.ray.problem
    cdef const double* x = self.ray.x
    cdef double* point = self.ray.direction
    cdef idx i
    for i in range(p.size):
        point[i] = x[i] + length * point[i]
    if p.g.may_violate and not self.asks_prox:
        enter_domain(p, point)
    if self.asks_prox or (p.g.may_violate and sum_violation(p.sum, point) <= EXACT):
        pass
    elif not p.g.may_violate or sum_can_project(p.sum):
        apply_prox(p, 0, point)
    else:
        copy(p.size, x, point)
    add_scaled(p.size, -1, x, point)


cdef double stretch_endlessly(RaySearch* self) noexcept nogil:
    """Leaves the part of the direction that g allows for ever, and returns how much g rises."""
    cdef Ray* ray = &self.ray
    cdef Problem* p = ray.problem
    cdef double size = largest_magnitude(p.size, ray.direction)
    if not 0 < size < LONGEST_DIRECTION:
        return INFINITY
    keep_feasible_part(self, max(1.0, ENDLESS * (largest_magnitude(p.size, ray.x) or size) / size))
    return penalty_along(ray, 1) - penalty(p.g, p.scale, ray.x)


cdef void remove_curvature(RaySearch* self, double least) noexcept nogil:
    """A Newton step on d' H d, within the face of the domain that the direction lies on. Entries
    that this cancels to rounding become 0. With a positive `least` the step is a proximal one, on
    the undamped Hessian, and spares what has less curvature than that share of the usual."""
    cdef Ray* ray = &self.ray
    cdef Problem* p = ray.problem
    cdef Newton* newton = &self.certificate.newton
    cdef double* d = ray.direction
    cdef double size = largest_magnitude(p.size, d)
    cdef idx i
    copy(p.size, d, ray.probe)
    for i in range(p.size):
        d[i] /= size
    p.f.hessian.product(p.f, d, ALL_DIGITS, ray.gradient)
    if not newton_begin(newton, p, d, ray.gradient, 0, 0 if least else 1):
        return
    size = kernels.absolute_dot(p.size, newton.unit, d)
    for i in range(p.size):
        newton.noise[i] = DBL_EPSILON * newton.unit[i] * size / p.size
    if p.g.face:
        find_face(newton, ray.probe, NULL, 0)
    else:
        assume_face(newton, ray.gradient, NULL)
    if least:
        if self.free:
            keep_marked(newton, self.free)
        add_ridge(newton, least)
    solve_on_face(newton, Budget(RAY_PRODUCTS, False, INFINITY))
    for i in range(p.size):
        d[i] += newton.step[i]
        d[i] *= (fabs(d[i]) * newton.unit[i] > EXACT * size / p.size
                 or not p.f.columns.norms[i // p.f.width])


cdef void drop_way_to_bounds(RaySearch* self) noexcept nogil:
    """The way from x to a far feasible point may include the way to a bound. That from there to one
    twice as far does not."""
    cdef idx n = self.ray.problem.size
    copy(n, self.ray.direction, self.nearer)
    keep_feasible_part(self, 2)
    add_scaled(n, -1, self.nearer, self.ray.direction)


cdef double keep_endless_part(RaySearch* self) noexcept nogil:
    """Leaves the direction with a largest entry of 1, and returns how much g rises along it."""
    cdef Ray* ray = &self.ray
    cdef Problem* p = ray.problem
    cdef double* d = ray.direction
    cdef double far = max(HORIZON, ENDLESS * largest_magnitude(p.size, ray.x))
    cdef idx i
    if not count_nonzero(p.size, d):
        return INFINITY
    keep_feasible_part(self, far / largest_magnitude(p.size, d))
    drop_way_to_bounds(self)
    cdef double size = largest_magnitude(p.size, d), rise = recession(p.g, d)
    if not (size > far / 2 and rise < INFINITY):
        return INFINITY
    for i in range(p.size):
        d[i] /= size
    return p.scale * rise / size


cdef bint falls_forever(RaySearch* self) noexcept nogil:
    cdef Problem* p = self.ray.problem
    cdef double* d = self.ray.direction
    cdef double* work = self.ray.gradient
    cdef double rise = stretch_endlessly(self)
    freeze_hessian(p, 1)
    for _ in range(2):
        if not (isfinite(rise) and count_nonzero(p.size, d)):
            return False
        p.f.hessian.product(p.f, d, ALL_DIGITS, work)
        if not dot(p.size, d, work) <= NEARLY_FLAT * square(magnitude_of(p.f, d)):
            return False
        if p.f.hessian.is_flat(p.f, d, work):
            break
        remove_curvature(self, 0)
        rise = stretch_endlessly(self)
    if isfinite(rise):
        rise = keep_endless_part(self)
    return isfinite(rise) and falls_along(self.certificate, d, rise)


cdef bint outruns_loss(RaySearch* self, const double* direction) noexcept nogil:
    """A loss may rise more slowly than a linear term falls. Entries that have stayed behind would
    still count at the horizon, so it is tried without them too."""
    cdef Ray* ray = &self.ray
    cdef idx n = ray.problem.size, i
    cdef double least = EXACT * largest_magnitude(n, direction)
    cdef int drops
    for drops in range(0 if ray.problem.f.is_quadratic else 2):
        for i in range(n):
            ray.direction[i] = 0 if drops and fabs(direction[i]) < least else direction[i]
        if (not drops or count_nonzero(n, ray.direction) < count_nonzero(n, direction)) and (
                isfinite(stretch_endlessly(self))
                and falls_at_horizon(ray, keep_endless_part(self))):
            return True
    return False


cdef bint try_direction(RaySearch* self, const double* direction) noexcept nogil:
    cdef Problem* p = self.ray.problem
    copy(p.size, direction, self.ray.direction)
    if may_fall_forever(p) and not self.asks_prox and (falls_forever(self)
                                                       or outruns_loss(self, direction)):
        end_unbounded(p, self.ray.direction)
    elif p.f.has_asymptote:
        copy(p.size, direction, self.ray.direction)
        if levels_off(self):
            end_separated(self)
    return has_ended(p)


cdef bint try_directions(RaySearch* self, const double* direction, bint is_thorough) noexcept nogil:
    if (direction and try_direction(self, direction)) or try_direction(self, self.ray.x):
        return True
    if not (is_thorough and self.ray.problem.f.has_asymptote and has_saturated_part(self)):
        return False
    end_separated(self)
    return True


cdef void rays_begin(RaySearch* self, Certificate* certificate) noexcept nogil:
    self.certificate, self.earlier, self.has_solved_alone = certificate, NULL, False


cdef void mark_point(RaySearch* self, const double* x) noexcept nogil:
    cdef Problem* p = self.certificate.problem
    self.earlier = scratch(&p.env, &self.earlier_storage, p.size)
    if self.earlier:
        copy(p.size, x, self.earlier)


cdef bint separates_alone(RaySearch* self) noexcept nogil:
    """Newton's method on f and the free entries alone, from 0. It needs nothing of a driver that is
    slow, or whose other entries have saturated the rows. A step within its stretch shows that there
    is no ray."""
    cdef Ray* ray = &self.ray
    cdef Ray given = ray[0]
    cdef Problem* p = ray.problem
    cdef Newton* newton = &self.certificate.newton
    cdef double* x = self.spare + 2 * p.size
    cdef double* gradient = x + p.size
    cdef double* way = gradient + p.size
    cdef double value, length
    cdef Step step
    cdef bint was_saturated = self.is_saturated
    cdef int count
    aim_along(self, p.ones)
    cdef idx entries = count_nonzero(p.size, ray.direction)
    if (self.has_solved_alone or not (self.free and p.f.has_asymptote) or entries > MOST_PROBED
            or not (self.is_saturated or p.report.nit >= SLOW_ITERATIONS + 2 * entries
                    or is_at_floor(p, ray.objective) and has_saturated_rows(self))):
        return False
    clear(p.size, x)
    ray.x, self.has_solved_alone = x, True
    for count in range(1, MOST_ALONE + 1):
        value = evaluate(&p.evaluator, x, gradient)
        p.f.estimate_rounding(p.f, x)
        if not newton_begin(newton, p, x, gradient, value, 0):
            break
        assume_face(newton, gradient, self.free)
        step = solve_on_face(newton, Budget(RAY_PRODUCTS, True, INFINITY))
        ray.objective, length = value + penalty(p.g, p.scale, x), 1
        copy(p.size, newton.step, way)
        if not step.stretch > 1 or count == MOST_ALONE:
            try_directions(self, NULL, step.stretch > 1 or newton.system.is_doubtful)
            break
        if try_direction(self, way):
            break
        copy(p.size, way, ray.direction)
        while length > DBL_EPSILON and not objective_along(ray, length) <= ray.objective:
            length /= 2
        add_scaled(p.size, length, way, x)
    ray[0] = given
    if self.is_saturated and not (was_saturated or has_ended(p)):
        self.is_saturated = has_saturated_rows(self)
    return has_ended(p)


cdef bint recedes(RaySearch* self, const double* x, const double* direction,
                  bint is_thorough) noexcept nogil:
    """A g without a dual does not say which entries it leaves alone, so it is asked. Any
    other ray needs a projection, which for a sum is a solve of its own."""
    cdef Problem* p = self.certificate.problem
    cdef idx n = p.size
    cdef double* memory = scratch(&p.env, &self.storage, 11 * n + p.f.width)
    if not memory:
        return True
    cdef double* way = memory + 8 * n
    cdef char* marks = <char*> (memory + 9 * n)
    cdef double* intercept = memory + 11 * n
    cdef bint has_ray = False
    self.ray = Ray(p, x, self.certificate.found.objective, memory, memory + n, memory + 2 * n)
    self.spare, self.nearer, self.free, self.asks_prox = (memory + 3 * n, memory + 10 * n, marks,
                                                          True)
    p.point.is_evaluated = self.is_saturated = False
    copy(p.f.width, p.f.last.intercept, intercept)
    if self.earlier and not direction:
        copy(n, x, way)
        add_scaled(n, -1, self.earlier, way)
        direction = way
    if (p.f.has_asymptote and not p.g.polar and (p.sum != NULL or not p.g.is_iterative)
            and mark_ignored(self, marks)):
        has_ray = try_directions(self, direction, is_thorough) or separates_alone(self)
    self.free, self.asks_prox = NULL, False
    if p.scale and p.g.polar:
        self.free = p.g.unpenalised
    if not (has_ray or p.g.is_opaque) and (not p.g.may_violate or has_saturated_rows(self)):
        has_ray = try_directions(self, direction, is_thorough) or separates_alone(self)
    copy(p.f.width, intercept, p.f.last.intercept)
    return has_ray
