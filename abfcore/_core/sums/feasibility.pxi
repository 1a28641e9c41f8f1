# Whether the constraints can all hold. ABF minimises the squared distance of each K x from its set,
# over the domain of the base. A least distance that is not 0 suggests a ray, for farkas.pxi.

cdef struct FeasibilitySearch:
    Sum* sum
    double violation


cdef double distance_gradient(void* context, const double* x, double* gradient) noexcept nogil:
    cdef FeasibilitySearch* search = <FeasibilitySearch*> context
    cdef Sum* self = search.sum
    cdef MappedTerm* piece = self.pieces
    cdef const double* metric
    cdef double* u = self.u
    cdef double* allowed = self.dual.spare
    cdef double value = 0, size_of_x = size_in_units(self, x), miss
    cdef idx i
    clear(self.prox.size, gradient)
    search.violation = 0
    while piece:
        if piece.is_constraint:
            metric = self.dual.abf.v.metric + piece.offset
            map_forward(piece.link, x, True, u)
            piece.term.apply(piece.term, u, 0, self.dual.abf.v.inverse_metric + piece.offset,
                             allowed)
            search.violation = max(search.violation,
                                   distance_of(self, piece, u, allowed, size_of_x))
            for i in range(piece.term.size):
                miss = u[i] - allowed[i]
                u[i] = metric[i] * miss
                value += u[i] * miss / 2
            add_adjoint(piece.link, NULL, u, gradient)
        piece = piece.next
    return value


cdef void project_on_base(void* context, const double* z, double t, const double* metric,
                          double* out) noexcept nogil:
    cdef Prox* base = <Prox*> context
    if base.is_opaque:
        copy(base.size, z, out)
    else:
        base.apply(base, z, 0, metric, out)


cdef bint distance_is_least(Sum* self, const Abf* abf) noexcept nogil:
    """The distance is convex, so it lies above its tangent. A far step along the gradient finds
    how low that can get within reach."""
    cdef idx n = abf.size, i
    cdef double* far = self.dual.adjoint
    cdef double* landed = self.dual.spare
    cdef double search = PROOF_RADIUS * (sqrt(<double> n) * size_in_units(self, abf.v.x)
                                         + sqrt(abf.value))
    cdef double length = square(search) / abf.value, fall = 0
    for i in range(n):
        far[i] = abf.v.x[i] - length * abf.v.metric[i] * abf.v.gradient[i]
    project_on_base(self.base, far, 0, abf.v.metric, landed)
    for i in range(n):
        fall += abf.v.gradient[i] * (abf.v.x[i] - landed[i])
    return fall < abf.value / 2


cdef bint is_found_infeasible(Sum* self) noexcept nogil:
    """Searches once. After prepare_dual."""
    cdef Env* env = self.prox.env
    cdef FeasibilitySearch search = FeasibilitySearch(self, 0)
    cdef Abf abf
    cdef idx i
    memset(&abf, 0, sizeof(Abf))
    if self.prox.may_violate and not self.feasibility and abf_resize(&abf, env, self.prox.size):
        abf.terms = Terms(distance_gradient, &search, project_on_base, self.base, NULL, NULL, 1, 0,
                          NULL)
        abf.rules.schedule_parameter, abf.rules.restarts, abf.step = 1, True, self.dual.abf.step
        for i in range(abf.size):
            abf.v.metric[i] = self.dual.primal_metric[i]
            abf.v.inverse_metric[i] = 1 / abf.v.metric[i]
        clear(abf.size, self.dual.adjoint)
        project_on_base(self.base, self.dual.adjoint, 0, abf.v.metric, self.dual.spare)
        abf_start_direct(&abf, self.dual.spare)
        self.zero_is_feasible = not (search.violation or count_nonzero(abf.size, abf.v.x))
        self.feasibility = search_constraints(self, &abf, &search)
        release(env, abf.storage.data)
    self.error.is_infeasible = self.feasibility < 0
    self.error.violation = self.least_violation if self.feasibility < 0 else 0
    return self.error.is_infeasible


cdef int search_constraints(Sum* self, Abf* abf, const FeasibilitySearch* search) noexcept nogil:
    """Without a proof to the contrary, they count as feasible. 0 if the solve must stop."""
    cdef idx step, next_try = 0
    for step in range(MOST_FEASIBILITY_STEPS):
        if not search.violation > HOLDS:
            break
        if step >= next_try and step % STEPS_PER_CHECK == 0 and distance_is_least(self, abf):
            if proves_infeasible(self, abf.v.x):
                self.least_violation = search.violation
                return -1
            next_try = 4 * step + RAY_CHECKS * STEPS_PER_RAY_CHECK
        if interrupted(self.prox.env, machine.prox_entry * abf.size + 2 * pass_cost(self)):
            return 0
        abf_advance(abf)
    return 1
