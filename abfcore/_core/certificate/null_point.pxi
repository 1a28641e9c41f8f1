cdef void locate_null_point(Problem* p, double* x) noexcept nogil:
    cdef double steepest = 1, step = 0
    clear(p.size, x)
    if not is_built_in(p.f):
        add_scaled(p.size, NULL_NUDGE / max(1.0, largest_magnitude(p.size, p.point.x)), p.point.x,
                   x)
    if p.g.is_opaque:  # a step of 0 may not project
        if is_built_in(p.f):
            steepest = square(largest_magnitude(p.f.features, p.f.columns.norms)) or 1
        step = DBL_EPSILON * p.scale / steepest
    apply_prox(p, step, x)


cdef void measure_null_point(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef NullPoint* null = &self.null
    cdef Smooth* f = p.f
    if null.is_measured:
        return
    null.value = INFINITY
    if not is_built_in(f) and not p.settings.tol:
        return  # nothing would be held against it
    if not null.is_zero or not f.value_at_zero:
        locate_null_point(p, null.x)
        null.is_zero = not count_nonzero(p.size, null.x)
        null.penalty = penalty(p.g, 1, null.x)
    p.point.is_evaluated = False
    if null.is_zero and f.value_at_zero:
        null.value = f.value_at_zero(f)
    elif all_finite(p.size, null.x):
        null.value = p.point.value = evaluate(&p.evaluator, null.x, p.point.gradient)
        if not (p.settings.plain or p.g.is_opaque or count_nonzero(p.size, p.point.x)):
            copy(p.size, null.x, p.point.x)
            p.point.is_feasible = p.point.is_evaluated = True
    null.terms = square(magnitude_of(f, null.x)) if f.may_be_unbounded and not null.is_zero else 0
    null.is_zero &= not p.env.error.code
    # The caller's f may change between solves.
    null.is_measured = is_built_in(f) and not halted(&p.env)


cdef void measure_sizes_if_needed(Certificate* self, bint is_polished) noexcept nogil:
    """For a sum with rows the null point costs a solve, so it and F(0) wait until a verdict turns
    on them. Until then the size and the scale are 0."""
    cdef Problem* p = self.problem
    cdef NullPoint* null = &self.null
    cdef Findings* found = &self.found
    cdef double tol = p.settings.tol
    if not null.is_measured:
        found.size = 0
    if found.violation > HOLDS or halted(&p.env) or is_enough(found, p.settings.tol, False):
        return
    if not null.has_origin and STUCK_SHARE * fabs(found.objective) <= (
            ZERO_ROUNDING * found.rounding):
        clear(p.size, self.dual_gradient)
        null.origin = evaluate(&p.evaluator, self.dual_gradient, self.subgradient)
        null.origin = as_scale(p.f, fabs(null.origin + penalty(p.g, p.scale, self.dual_gradient)))
        null.has_origin, p.point.is_evaluated = True, False
    elif not (null.is_measured or is_polished and is_enough(found, tol, True)) and (
            found.bound <= tol * fabs(found.objective)):
        locate_null_point(p, null.x)
        null.is_zero, null.penalty = not count_nonzero(p.size, null.x), penalty(p.g, 1, null.x)
        null.value = evaluate(&p.evaluator, null.x, self.subgradient)
        null.is_measured, p.point.is_evaluated = not halted(&p.env), False


cdef void forget_null_point(Certificate* self) noexcept nogil:
    self.null.is_measured = self.null.has_origin = False


cdef inline double null_objective(Certificate* self) noexcept nogil:
    """Infinite where f is not finite at the null point."""
    cdef double objective = self.null.value + self.problem.scale * self.null.penalty
    return objective if isfinite(objective) else INFINITY
