# The Newton direction: conjugate gradients, preconditioned by the solver, within the equalities.

cdef struct Direction:  # one of conjugate gradients, per entry of x, and H times that
    FaceSystem* system
    double* move
    double* curved_move


cdef bint prepare_equalities(FaceSystem* self) noexcept nogil:
    cdef const Lines* couplings = &self.face.couplings
    cdef idx count = self.face.variables.count, e = 0, k, other
    cdef double* row
    for k in range(couplings.count):
        e += couplings.weights[k] == INFINITY
    self.equality_count = e
    self.normals = scratch(self.model.f.env, &self.equality_storage, e * (2 * count + 1))
    clear_factor(&self.schur)
    if not (self.normals and factor_reserve(&self.schur, e)):
        return False
    self.solved_normals = self.normals + e * count
    self.multipliers = self.solved_normals + e * count
    clear(e * count, self.normals)
    other = 0
    for k in range(couplings.count):
        if couplings.weights[k] == INFINITY:
            add_line(couplings, k, 1, self.normals + other * count)
            other += 1
    copy(e * count, self.normals, self.solved_normals)
    for k in range(e):
        apply_solver(self, self.solved_normals + k * count)
        row = self.schur.r + k * self.schur.stride
        for other in range(k + 1):
            row[other] = dot(count, self.normals + other * count, self.solved_normals + k * count)
        row[k] = row[k] or 1  # an equality without a variable
    return not e or factorize(&self.schur, e, NULL, 0)


cdef void meet_equalities(FaceSystem* self, double* u, double* residual) noexcept nogil:
    """Projects u in the solver's metric. `residual`, which may be null, loses what moved it."""
    cdef idx count = self.face.variables.count, e = self.equality_count, k
    for k in range(e):
        self.multipliers[k] = dot(count, self.normals + k * count, u)
    if e:
        factor_solve(&self.schur, self.multipliers)
    for k in range(e):
        add_scaled(count, -self.multipliers[k], self.solved_normals + k * count, u)
        if residual:
            add_scaled(count, -self.multipliers[k], self.normals + k * count, residual)


cdef double residual_square(const FaceSystem* self, const double* residual) noexcept nogil:
    cdef double result = 0
    cdef idx k
    for k in range(self.face.variables.count):
        result += square(residual[k]) / self.mass[k]
    return result


cdef void precondition_on_face(void* context, double* residual, double* out) noexcept nogil:
    cdef FaceSystem* self = (<Direction*> context).system
    copy(self.face.variables.count, residual, out)
    apply_solver(self, out)
    meet_equalities(self, out, residual)


cdef void spread_direction(Direction* self, const double* u) noexcept nogil:
    clear(self.system.model.size, self.move)
    add_on_face(self.system, 1, u, self.move)
    multiply_by_hessian(self.system, self.move, self.curved_move)


cdef void multiply_on_face(void* context, const double* u, double* out) noexcept nogil:
    cdef Direction* self = <Direction*> context
    spread_direction(self, u)
    stiffen(self.system, u, out)
    add_from_entries(self.system, 1, self.curved_move, out)


cdef void solve_system(FaceSystem* self, ConjugateGradients* cg, double target, double budget,
                       double* d, double* curved_d) noexcept nogil:
    """Adds B u to d, and H B u to curved_d, for the u that the residual asks for. A factor of the
    matrix itself gives that at once."""
    cdef Direction* direction = <Direction*> cg.context
    cdef double length = 1
    cg_restart(cg)
    for _ in range(MOST_REFINEMENTS):
        if self.kind == CHOLESKY:
            precondition_on_face(direction, cg.residual, cg.direction)
            spread_direction(direction, cg.direction)
        else:
            length = cg_step(cg)
        if not length:
            break
        add_scaled(self.model.size, length, direction.move, d)
        add_scaled(self.model.size, length, direction.curved_move, curved_d)
        if (self.kind == CHOLESKY or self.work > budget or halted(self.model.f.env)
                or not residual_square(self, cg.residual) > square(target)):
            break


cdef bint newton_direction(FaceSystem* self, double target, double budget, double* d,
                           double* curved_d) noexcept nogil:
    """Turns d from x - w into the way from w to the face's own minimiser, and writes H d.

    A long proximal step makes x - w far longer than that, so its part B a along the face is taken
    out first. Then the rest, B u, solves: matrix @ u = (matrix - B' H B) a - B' H (x - w - B a).
    """
    cdef const Lines* variables = &self.face.variables
    cdef idx count = variables.count, n = self.model.size, k, p
    cdef double* memory = scratch(self.model.f.env, &self.vector_storage, 5 * n)
    if not memory:
        return False
    cdef Direction direction = Direction(self, memory + 3 * n, memory + 4 * n)
    cdef ConjugateGradients cg = ConjugateGradients(
        count, &direction, multiply_on_face, precondition_on_face, memory, memory + n,
        memory + 2 * n, 0)
    cdef double* along = cg.direction
    weigh_variables(self)
    if not (prepare_solver(self) and prepare_equalities(self)):
        return False
    for k in range(count):
        p = variables.starts[k]
        along[k] = variables.values[p] * d[variables.indices[p]]
    meet_equalities(self, along, NULL)
    add_on_face(self, -1, along, d)
    stiffen(self, along, cg.residual)
    clear(n, curved_d)
    if count_nonzero(n, d):
        multiply_by_hessian(self, d, curved_d)
        add_from_entries(self, -1, curved_d, cg.residual)
    solve_system(self, &cg, target, budget, d, curved_d)
    return all_finite(n, d)
