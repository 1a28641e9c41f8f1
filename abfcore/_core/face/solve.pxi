# The Newton direction: conjugate gradients, preconditioned by the route, within the equalities.

cdef struct Search:
    # Per variable.
    double* residual
    double* preconditioned
    double* direction
    double* curved
    # Per entry.
    double* move
    double* curved_move


cdef bint prepare_equalities(System* self) noexcept nogil:
    cdef const Lines* couplings = &self.face.couplings
    cdef idx count = self.face.variables.count, e = 0, k, other
    for k in range(couplings.count):
        e += couplings.weights[k] == INFINITY
    self.equality_count = e
    self.normals = scratch(self.model.f.env, &self.equality_storage, e * (2 * count + e + 1))
    if not self.normals:
        return False
    self.solved_normals = self.normals + e * count
    self.schur = self.solved_normals + e * count
    self.multipliers = self.schur + e * e
    clear(e * count, self.normals)
    other = 0
    for k in range(couplings.count):
        if couplings.weights[k] == INFINITY:
            add_line(couplings, k, 1, self.normals + other * count)
            other += 1
    copy(e * count, self.normals, self.solved_normals)
    for k in range(e):
        apply_route(self, self.solved_normals + k * count)
        for other in range(k + 1):
            self.schur[other * e + k] = dot(count, self.normals + other * count,
                                            self.solved_normals + k * count)
        self.schur[k * e + k] = self.schur[k * e + k] or 1  # an equality without a variable
    return not e or cholesky(self.model.f.env, e, self.schur, e)


cdef void meet_equalities(System* self, double* u, double* residual) noexcept nogil:
    """Projects u in the route's metric. `residual`, which may be null, loses what moved it."""
    cdef idx count = self.face.variables.count, e = self.equality_count, k
    for k in range(e):
        self.multipliers[k] = dot(count, self.normals + k * count, u)
    if e:
        cholesky_solve(e, self.schur, self.multipliers)
    for k in range(e):
        add_scaled(count, -self.multipliers[k], self.solved_normals + k * count, u)
        if residual:
            add_scaled(count, -self.multipliers[k], self.normals + k * count, residual)


cdef double residual_square(const System* self, const double* residual) noexcept nogil:
    cdef double result = 0
    cdef idx k
    for k in range(self.face.variables.count):
        result += square(residual[k]) / self.mass[k]
    return result


cdef void iterate(System* self, Search* s, double target, double budget,
                  double* d, double* curved_d) noexcept nogil:
    """Adds B u to d, and H B u to curved_d, for the u that the residual asks for."""
    cdef idx count = self.face.variables.count, n = self.model.size, iteration = 0, k
    cdef double product, earlier = INFINITY, length
    clear(count, s.direction)
    while True:
        copy(count, s.residual, s.preconditioned)
        apply_route(self, s.preconditioned)
        meet_equalities(self, s.preconditioned, s.residual)
        product = dot(count, s.residual, s.preconditioned)
        for k in range(count):
            s.direction[k] = s.preconditioned[k] + product / earlier * s.direction[k]
        earlier = product
        clear(n, s.move)
        add_on_face(self, 1, s.direction, s.move)
        curve(self, s.move, s.curved_move)
        stiffen(self, s.direction, s.curved)
        add_from_entries(self, 1, s.curved_move, s.curved)
        length = 1 if self.route == BY_FACTOR else product / dot(count, s.direction, s.curved)
        if not 0 < length < INFINITY:
            return
        add_scaled(n, length, s.move, d)
        add_scaled(n, length, s.curved_move, curved_d)
        add_scaled(count, -length, s.curved, s.residual)
        iteration += 1
        if (self.route == BY_FACTOR or self.work > budget or halted(self.model.f.env)
                or (self.route != BY_DIAGONAL and iteration >= MOST_ROUTE_ITERATIONS)
                or not residual_square(self, s.residual) > square(target)):
            return


cdef bint newton_direction(System* self, double target, double budget, double* d,
                           double* curved_d) noexcept nogil:
    """Turns d from x - w into the way from w to the face's own minimiser, and writes H d.

    A long proximal step makes x - w far longer than that, so its part B a along the face is taken
    out first. Then the rest, B u, solves: matrix @ u = (matrix - B' H B) a - B' H (x - w - B a).
    """
    cdef const Lines* variables = &self.face.variables
    cdef idx count = variables.count, n = self.model.size, k, p
    cdef double* memory = scratch(self.model.f.env, &self.vector_storage, 6 * n)
    if not memory:
        return False
    cdef Search s = Search(memory, memory + n, memory + 2 * n, memory + 3 * n, memory + 4 * n,
                           memory + 5 * n)
    cdef double* along = s.direction
    weigh_variables(self)
    if not (prepare_route(self, s.move) and prepare_equalities(self)):
        return False
    for k in range(count):
        p = variables.starts[k]
        along[k] = variables.values[p] * d[variables.indices[p]]
    meet_equalities(self, along, NULL)
    add_on_face(self, -1, along, d)
    stiffen(self, along, s.residual)
    clear(n, curved_d)
    if count_nonzero(n, d):
        curve(self, d, curved_d)
        add_from_entries(self, -1, curved_d, s.residual)
    iterate(self, &s, target, budget, d, curved_d)
    return all_finite(n, d)
