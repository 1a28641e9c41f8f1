# A proof that the constraints cannot all hold, from products alone. Let y be normal to each piece's
# set at a point w, and -K' y normal to the domain of the base at b. Then any feasible x has
#
#     <y, w> >= <y, K x> >= <y, K b>,
#
# so <y, K b - w> > 0 shows that there is none.

cdef struct Farkas:
    double* y  # per entry of the pieces,
    double* w
    double* b  # and per entry of x
    double* adjoint
    double* terms
    double* spare  # three of the widest


cdef bint reserve_farkas_ray(Sum* self) noexcept nogil:
    self.farkas = self.farkas or doubles(self.prox.env, self.dual_size)
    return self.farkas != NULL


cdef void find_support(Prox* term, const double* metric, double* normal, double* point,
                       double* spare) noexcept nogil:
    """Moves the point to where the normal is one: to its bounds, or by projecting from far along
    the normal, again and again. The normal becomes the exact one there."""
    cdef idx n = term.size, i
    cdef double* far = spare + n
    cdef double length = 0, bound
    if term.separable:
        for i in range(n):
            bound = term.separable.upper[i] if normal[i] > 0 else term.separable.lower[i]
            normal[i] *= isfinite(bound) != 0
            point[i] = bound if normal[i] else point[i]
    elif count_nonzero(n, normal):
        for i in range(n):
            spare[i] = normal[i] * metric[i]
        for _ in range(SUPPORT_STEPS):
            length = SUPPORT_RADIUS * (largest_magnitude(n, point) / largest_magnitude(n, spare)
                                       or 1)
            copy(n, point, far)
            add_scaled(n, length, spare, far)
            term.apply(term, far, 0, metric, point)
        for i in range(n):
            normal[i] = (far[i] - point[i]) / (length * metric[i])


cdef void measure_adjoint_terms(Sum* self, Farkas* ray) noexcept nogil:
    """A lower bound on |K'| |y|, from random products."""
    cdef uint64_t seed = 29
    cdef idx i
    clear(self.prox.size, ray.terms)
    for _ in range(TERM_PROBES):
        fill_random(self.dual_size, &seed, self.u)
        multiply_by(self.dual_size, ray.y, self.u)
        clear(self.prox.size, ray.spare)
        add_all_adjoints(self, self.u, ray.spare)
        for i in range(self.prox.size):
            ray.terms[i] = max(ray.terms[i], fabs(ray.spare[i]) / sqrt(3.0))


cdef bint base_holds_adjoint(Sum* self, Farkas* ray) noexcept nogil:
    """Whether -K' y is normal to its domain, entry by entry unless it ties them together."""
    cdef idx n = self.prox.size, i
    cdef double* normal = self.dual.adjoint
    cdef double left = 0, size = 0
    clear(n, ray.adjoint)
    add_all_adjoints(self, ray.y, ray.adjoint)
    measure_adjoint_terms(self, ray)
    for i in range(n):
        normal[i] = -ray.adjoint[i] * (fabs(ray.adjoint[i]) > EXACT * ray.terms[i]
                                       or not self.base.separable)
    if self.base.is_opaque:
        clear(n, normal)
    find_support(self.base, self.dual.primal_metric, normal, ray.b, ray.spare)
    for i in range(n):
        if self.base.separable and not fabs(normal[i]
                                            + ray.adjoint[i]) <= EXACT * ray.terms[i]:
            return False
        left += square((normal[i] + ray.adjoint[i]) * self.unit[i])
        size += square(ray.terms[i] * self.unit[i])
    return left <= square(EXACT) * size


cdef bint is_exact_ray(Sum* self, Farkas* ray, const double* x) noexcept nogil:
    """For the dual's y. x is a point of the base."""
    cdef const Abf* dual = &self.dual.abf
    cdef MappedTerm* piece = self.pieces
    cdef double largest = 0, margin = 0, size = 0
    cdef const double* metric
    cdef idx i, at
    for i in range(self.dual_size):
        largest = max(largest, fabs(dual.v.x[i]) * self.row_norms[i])
    for i in range(self.dual_size):
        ray.y[i] = dual.v.x[i] / largest * (fabs(dual.v.x[i]) * self.row_norms[i] > EXACT * largest)
    map_all(self, x, True, self.u)
    while piece:
        at, metric = piece.offset, dual.v.inverse_metric + piece.offset
        if piece.is_constraint:
            piece.term.apply(piece.term, self.u + at, 0, metric, ray.w + at)
            find_support(piece.term, metric, ray.y + at, ray.w + at, ray.spare)
        piece = piece.next
    copy(self.prox.size, x, ray.b)
    if not (largest and base_holds_adjoint(self, ray)):
        return False
    piece = self.pieces
    while piece:
        at = piece.offset
        if piece.is_constraint:
            map_forward(piece.link, ray.b, True, self.u + at)
            map_terms(piece.link, ray.b, ray.spare)
            for i in range(piece.term.size):
                margin += ray.y[at + i] * (self.u[at + i] - ray.w[at + i])
                size += fabs(ray.y[at + i]) * (ray.spare[i] + fabs(ray.w[at + i]))
        piece = piece.next
    return margin > EXACT * (size + kernels.absolute_dot(self.prox.size, ray.terms, x))


cdef void aim_dual_at_misses(Sum* self, const double* x) noexcept nogil:
    """So far out that the dual problem of a projection only removes K' y."""
    cdef Abf* abf = &self.dual.abf
    cdef MappedTerm* piece = self.pieces
    cdef double largest = 0
    cdef idx i
    map_all(self, x, True, self.u)
    copy(self.dual_size, self.u, abf.v.x)
    while piece:
        if piece.is_constraint:
            piece.term.apply(piece.term, self.u + piece.offset, 0,
                             abf.v.inverse_metric + piece.offset, abf.v.x + piece.offset)
        piece = piece.next
    for i in range(self.dual_size):
        largest = max(largest, fabs(self.u[i] - abf.v.x[i]) / self.row_norms[i])
    cdef double length = RAY_LENGTH * max(1.0, size_in_units(self, x) / largest)
    for i in range(self.dual_size):
        abf.v.x[i] = length * abf.v.metric[i] * (self.u[i] - abf.v.x[i])


cdef bint proves_infeasible(Sum* self, const double* x) noexcept nogil:
    """From the point of the base that comes nearest to meeting the constraints."""
    cdef Env* env = self.prox.env
    cdef Dual* dual = &self.dual
    cdef idx n = self.prox.size, m = self.dual_size
    cdef double* memory = doubles(env, 2 * m + 5 * n + 3 * self.widest)
    cdef bint is_proved = False
    if not memory:
        return False
    cdef Farkas ray = Farkas(memory, memory + m, memory + 2 * m, memory + 2 * m + n,
                             memory + 2 * m + 2 * n, memory + 2 * m + 5 * n)
    cdef Dual call = dual[0]
    dual.z, dual.x, dual.t, dual.stretch = ray.terms + n, ray.terms + 2 * n, 0, 1
    copy(m, dual.abf.v.x, dual.stash)
    aim_dual_at_misses(self, x)
    dual.abf.terms.f(self, dual.abf.v.x, dual.abf.v.gradient)
    abf_resume(&dual.abf)
    for _ in range(RAY_CHECKS):
        for _step in range(STEPS_PER_RAY_CHECK):
            abf_advance(&dual.abf)
        is_proved = is_exact_ray(self, &ray, x)
        if is_proved or interrupted(
                env, STEPS_PER_RAY_CHECK * (machine.prox_entry * m + 2 * pass_cost(self))):
            break
    if is_proved and reserve_farkas_ray(self):
        copy(m, ray.y, self.farkas)
    copy(m, dual.stash, dual.abf.v.x)
    dual.z, dual.x, dual.t, dual.stretch = call.z, call.x, call.t, call.stretch
    release(env, memory)
    return is_proved
