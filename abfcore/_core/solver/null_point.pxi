# F at the projection of 0 onto the domain of g. The decrease from there is a size of F that
# neither an added constant nor the start can change.

# The caller's own f may be undefined at 0, as log x is. It is asked this far toward the start.
cdef double NULL_NUDGE = 1e-6


cdef void locate_null_point(Problem* p, double* x) noexcept nogil:
    clear(p.size, x)
    if not p.f.norms:
        add_scaled(p.size, NULL_NUDGE, p.x, x)
    if not p.g.is_opaque:
        project(p, x)
        return
    cdef double steepest = square(largest_magnitude(p.f.features, p.f.norms)) if p.f.norms else 1
    copy(p.size, x, p.work)
    fill(p.size, 1, p.subgradient)
    p.g.apply(p.g, p.work, DBL_EPSILON * p.scale / (steepest or 1), p.subgradient, x)


cdef void measure_null_point(Problem* p) noexcept nogil:
    """Before a solve. A solve that starts there keeps the evaluation. Uses `spare`."""
    cdef NullPoint* null = &p.null
    cdef Smooth* f = p.f
    cdef double* x = p.spare
    if null.is_measured:
        return
    null.value = INFINITY
    if not f.norms and not (p.options.tol and (has_gap(p) or p.g.is_iterative)):
        return  # nothing would be held against it
    if not null.is_zero or not f.value_at_zero:
        locate_null_point(p, x)
        null.is_zero = not count_nonzero(p.size, x)
        null.penalty = penalty(p.g, 1, x)
    p.is_evaluated = False
    if null.is_zero and f.value_at_zero:
        null.value = f.value_at_zero(f)
    elif all_finite(p.size, x):
        null.value = p.value = smooth_evaluate(f, x, p.gradient)
        if not (p.options.plain or p.g.is_opaque or count_nonzero(p.size, p.x)):
            copy(p.size, x, p.x)
            p.is_feasible = p.is_evaluated = True
    null.is_zero &= not p.env.error.code
    null.is_measured = f.norms and not halted(&p.env)  # the caller's f may change between solves


cdef inline double null_objective(Problem* p) noexcept nogil:
    """Infinite where f is not finite at the null point."""
    cdef double objective = p.null.value + p.scale * p.null.penalty
    return objective if isfinite(objective) else INFINITY
