# The prox of t (base + sum of h(K x)) is x = prox of t base at z - t metric K' y, for the y that
# maximises the dual function. ABF finds y, starting from the last one. Whatever y is, (z - x) / t
# is a subgradient at x up to the prox gap h(K x) + h*(y) - <y, K x>, which the solver accounts for.

cdef double dual_gradient(void* context, const double* y, double* gradient) noexcept nogil:
    cdef Sum* self = <Sum*> context
    cdef Dual* dual = &self.dual
    cdef idx i
    cdef double factor = -1 / dual.stretch
    clear(self.prox.size, dual.adjoint)
    add_all_adjoints(self, y, dual.adjoint)
    for i in range(self.prox.size):
        dual.adjoint[i] = dual.z[i] - dual.stretch * dual.primal_metric[i] * dual.adjoint[i]
    self.base.apply(self.base, dual.adjoint, dual.stretch if dual.t else 0, dual.primal_metric,
                    dual.x)
    map_all(self, dual.x, True, gradient)
    for i in range(self.dual_size):
        gradient[i] *= factor
    return 0


cdef void conjugate_prox(Sum* self, MappedTerm* piece, const double* v, double step,
                         double* y) noexcept nogil:
    """By Moreau's identity, from the term's own."""
    cdef Dual* dual = &self.dual
    cdef const double* inverse = dual.abf.v.inverse_metric + piece.offset
    cdef const double* metric = dual.abf.v.metric + piece.offset
    cdef double* w = dual.w + piece.offset
    cdef double* spare = dual.spare
    cdef double t = dual.stretch / step
    cdef idx i
    for i in range(piece.term.size):
        spare[i] = v[i] * t * inverse[i]
    piece.term.apply(piece.term, spare, t if dual.t else 0, inverse, w)
    for i in range(piece.term.size):
        y[i] = (spare[i] - w[i]) * metric[i] / t


cdef void dual_prox(void* context, const double* v, double step, const double* metric,
                    double* out) noexcept nogil:
    cdef Sum* self = <Sum*> context
    cdef MappedTerm* piece = self.pieces
    while piece:
        if not (self.dual.t or piece.is_constraint):
            clear(piece.term.size, out + piece.offset)
        elif piece.grid:
            project_on_dual_ball(piece.grid, v + piece.offset, out + piece.offset)
        elif piece.term.kinks.center:
            clip_multipliers(piece.term, v + piece.offset, step / self.dual.stretch,
                             self.dual.abf.v.metric + piece.offset, out + piece.offset)
        else:
            conjugate_prox(self, piece, v + piece.offset, step, out + piece.offset)
        piece = piece.next


cdef void measure_piece(Sum* self, MappedTerm* piece, double size_of_x,
                        DualProgress* progress) noexcept nogil:
    """As y is a subgradient at w, h*(y) = <y, w> - h(w). For a norm that is 0."""
    cdef Prox* term = piece.term
    cdef const double* u = self.u + piece.offset
    cdef const double* y = self.dual.abf.v.x + piece.offset
    cdef const double* w = self.dual.w + piece.offset
    cdef const double* allowed = nearest_allowed(self, piece, u) if piece.is_constraint else w
    cdef bint has_value = term.value != NULL and self.dual.t > 0
    cdef double value = term.value(term, u, INFINITY) if has_value else 0, prox_gap = value
    cdef idx i
    if piece.grid:
        prox_gap -= dot(term.size, y, u)
    else:
        prox_gap -= term.value(term, w, INFINITY) if has_value else 0
        for i in range(term.size):
            prox_gap -= y[i] * (u[i] - w[i])
            progress.adjoint_size += fabs(y[i]) * self.row_norms[piece.offset + i]
            progress.noise += fabs(y[i] * w[i])
    progress.prox_gap += fabs(prox_gap)
    progress.value += value
    progress.noise += value
    if piece.is_constraint or term.is_opaque:
        progress.violation = max(progress.violation,
                                 distance_of(self, piece, u, allowed, size_of_x))
        for i in range(term.size):
            progress.prox_gap += fabs(y[i] * (u[i] - allowed[i]))


cdef DualProgress measure_dual(Sum* self) noexcept nogil:
    cdef Dual* dual = &self.dual
    cdef DualProgress progress = DualProgress(0, 0, 0, 0, 0, False)
    cdef MappedTerm* piece = self.pieces
    cdef double size_of_x = size_in_units(self, dual.x), size_of_z = size_in_units(self, dual.z)
    cdef idx i
    for i in range(self.dual_size):
        self.u[i] = -dual.stretch * dual.abf.v.gradient[i]
    while piece:
        if dual.t and piece.term.kinks.center:
            measure_kinks(self, piece, &progress)
        elif dual.t or piece.is_constraint:
            measure_piece(self, piece, size_of_x, &progress)
        piece = piece.next
    progress.noise += progress.adjoint_size * max(size_of_x, size_of_z)
    if progress.violation and self.zero_is_feasible and size_of_x <= LEAST_POINT * size_of_z:
        progress.violation, progress.is_zero = 0, True
    return progress


cdef double largest_curvature(Sum* self) noexcept nogil:
    """Of the dual function, in its metric."""
    cdef Dual* dual = &self.dual
    cdef MappedTerm* piece = self.pieces
    cdef uint64_t seed = 19
    cdef double size = 1
    cdef idx n = self.prox.size, i
    if piece.grid and not piece.next and not piece.link.before:
        return 2 * piece.grid.axes
    fill_random(n, &seed, dual.adjoint)
    for _ in range(POWER_STEPS):
        size = norm(n, dual.adjoint) or 1
        multiply_by(n, self.unit, dual.adjoint)
        map_all(self, dual.adjoint, False, self.u)
        for i in range(self.dual_size):
            self.u[i] *= dual.abf.v.metric[i] / size
        clear(n, dual.adjoint)
        add_all_adjoints(self, self.u, dual.adjoint)
        multiply_by(n, self.unit, dual.adjoint)
    return POWER_MARGIN * norm(n, dual.adjoint) or 1


cdef bint prepare_dual(Sum* self) noexcept nogil:
    cdef Env* env = self.prox.env
    cdef Dual* dual = &self.dual
    cdef Abf* abf = &dual.abf
    cdef MappedTerm* piece = self.pieces
    cdef idx m = self.dual_size, i
    if dual.progress:
        return True
    if not abf.size:
        if not abf_resize(abf, env, m):
            return False
        clear(m, abf.v.x)
    abf.terms = Terms(dual_gradient, self, dual_prox, self, NULL, NULL, 1, 0, NULL)
    abf.rules.schedule_parameter, abf.rules.restarts = 1, True
    if is_plain_image(self) and uses("fused image kernels"):
        bind_image(self)
        return True
    dual.w = dual.w or doubles(env, 2 * m + self.widest + 2 * self.prox.size)
    if not (dual.w and measure_pieces(self)):
        return False
    dual.stash, dual.spare, dual.adjoint = dual.w + m, dual.w + 2 * m, dual.w + 2 * m + self.widest
    dual.primal_metric = dual.adjoint + self.prox.size
    copy(self.prox.size, self.unit, dual.primal_metric)
    multiply_by(self.prox.size, self.unit, dual.primal_metric)
    for i in range(m):
        abf.v.metric[i] = 1 / square(self.row_norms[i])
    while piece:  # its prox is taken in the inverse of this metric
        if piece.term.fit_metric:
            piece.term.fit_metric(piece.term, abf.v.metric + piece.offset)
        piece = piece.next
    for i in range(m):
        abf.v.inverse_metric[i] = 1 / abf.v.metric[i]
    abf.step = 1 / largest_curvature(self)
    dual.progress = measure_dual
    return not env.error.code


cdef double prox_objective(Sum* self, const DualProgress* progress) noexcept nogil:
    cdef double squares = 0
    cdef idx i
    for i in range(self.prox.size):
        squares += square((self.dual.x[i] - self.dual.z[i]) / self.unit[i])
    return progress.value + squares / (2 * self.dual.stretch)


cdef double grid_noise(Sum* self) noexcept nogil:
    """The differences carry the rounding of z and of K' y."""
    cdef MappedTerm* piece = self.pieces
    cdef double alpha = 0
    while piece:
        if piece.grid != NULL and not piece.link.before and self.dual.t > 0:
            alpha += piece.grid.alpha
        piece = piece.next
    return alpha * (absolute_sum(self.prox.size, self.dual.z)
                    + self.prox.size * self.dual.stretch * alpha)


cdef void clear_cancelled(Sum* self, double violation) noexcept nogil:
    """A row whose terms should all be 0 is violated by all of them, however small they are. So an
    entry of x that is within the error of the solve becomes 0, if the base allows that. The prox
    gap grows by that move times the subgradient."""
    cdef const abf_separable* base = self.base.separable
    cdef double* x = self.dual.x
    cdef double error = PROX_GAP_ROUNDING * max(DBL_EPSILON, min(violation, LEAST_POINT))
    cdef double size = size_in_units(self, x)
    cdef idx i
    if base:
        for i in range(self.prox.size):
            if (fabs(x[i]) <= error * max(fabs(self.dual.z[i]), size * self.unit[i])
                    and fabs(x[i]) <= CANCELLED * fabs(self.dual.z[i])
                    and base.lower[i] <= 0 <= base.upper[i]):
                self.error.rounding += fabs(x[i] * self.dual.z[i]) / (
                    self.dual.stretch * self.dual.primal_metric[i]) if self.dual.t else 0
                x[i] = 0


cdef void solve_dual(Sum* self, const ErrorLimit* limit) noexcept nogil:
    cdef Abf* abf = &self.dual.abf
    cdef idx iteration = 0, halved_at = 0, held_at = 0
    cdef double least_violation = INFINITY
    cdef bint holds
    cdef double objective = 0, last_half = INFINITY, noise = grid_noise(self)
    cdef double work = STEPS_PER_CHECK * (abf_step_cost(abf.size, False) + 2 * pass_cost(self))
    cdef DualProgress progress
    abf.terms.f(self, abf.v.x, abf.v.gradient)
    abf_resume(abf)
    if self.dual.w:  # which only a step gives
        abf_coast(abf)
    while True:
        progress = self.dual.progress(self)
        if limit.relative:
            objective = prox_objective(self, &progress)
        self.error.rounding = 0
        if progress.prox_gap <= PROX_GAP_ROUNDING * DBL_EPSILON * (noise + progress.noise):
            self.error.rounding, progress.prox_gap = progress.prox_gap if self.dual.t else 0, 0
        if progress.prox_gap <= last_half / 2:
            last_half, halved_at = progress.prox_gap, iteration
        if progress.violation <= least_violation / 2:
            least_violation, held_at = progress.violation, iteration
        holds = progress.violation <= (max(limit.violation, HOLDS / 2)
                                       if iteration - held_at > SLOW_HALVING else limit.violation)
        if holds and progress.prox_gap <= max(
                limit.prox_gap, objective
                * max(limit.relative, limit.sufficient * (iteration - halved_at > SLOW_HALVING))):
            break
        if iteration >= limit.iterations or interrupted(self.prox.env, work):
            self.error.fell_short = True
            break
        for _ in range(STEPS_PER_CHECK - 1):
            abf_coast(abf)
        abf_advance(abf)
        iteration += STEPS_PER_CHECK
        self.prox.env.info.dual_abf_steps += STEPS_PER_CHECK
    if progress.is_zero:
        clear(self.prox.size, self.dual.x)
    elif limit.violation < HOLDS and self.prox.may_violate and (
            sum_violation(self, self.dual.x) > EXACT):
        clear_cancelled(self, progress.violation)
    self.error.prox_gap, self.error.violation = (progress.prox_gap if self.dual.t else 0,
                                                 progress.violation)


cdef double pass_cost(Sum* self) noexcept nogil:
    cdef MappedTerm* piece = self.pieces
    cdef double cost = 0
    while piece:
        cost, piece = cost + chain_cost(piece.link), piece.next
    return cost


cdef double natural_step(Sum* self) noexcept nogil:
    cdef const double* y = self.dual.abf.v.x
    cdef double adjoint_size = 0, extent = 0, size = 0
    cdef idx i
    if not self.dual.w:
        adjoint_size = self.pieces.grid.alpha * norm(self.dual_size, y)
    else:
        for i in range(self.dual_size):
            adjoint_size += square(self.row_norms[i] * y[i])
            extent += square(self.u[i] / self.row_norms[i]) * self.prox.size / self.dual_size
        adjoint_size = sqrt(adjoint_size)
    for i in range(self.prox.size):
        size += square(self.dual.x[i] / self.unit[i])
    return sqrt(max(extent, size)) / adjoint_size if adjoint_size and (extent or size) else INFINITY


cdef void apply_by_dual(Sum* self, const double* z, double t, const double* metric,
                        double* out) noexcept nogil:
    """The metric is a multiple of the one last fitted. A projection is taken in that one."""
    cdef Dual* dual = &self.dual
    dual.z, dual.x, self.error.fell_short = z, out, False
    dual.t = t if t * metric[0] > LEAST_STEP else 0
    dual.stretch = dual.t * metric[0] or 1
    if not prepare_dual(self) or not (dual.t or self.prox.may_violate) or is_found_infeasible(self):
        self.base.apply(self.base, z, t, metric, out)
    elif dual.t:
        solve_dual(self, &self.limit)
        self.error.natural_step, self.y_is_adopted = natural_step(self) / metric[0], False
    else:  # a projection has multipliers of its own
        copy(self.dual_size, dual.abf.v.x, dual.stash)
        clear(self.dual_size, dual.abf.v.x)
        solve_dual(self, &PROJECTION_LIMIT)
        copy(self.dual_size, dual.stash, dual.abf.v.x)
