# The matrix of a Newton step, as products.

cdef bint find_system_face(FaceSystem* self, Prox* g, const ProxCall* call) noexcept nogil:
    self.mass = scratch(g.env, &self.mass_storage, 3 * g.size)
    if not (self.mass and reserve_face(g, &self.face_storage, &self.face)):
        return False
    self.stiffness, self.line = self.mass + g.size, self.mass + 2 * g.size
    g.face(g, call, &self.face)
    return True


cdef void add_on_face(const FaceSystem* self, double factor, const double* u,
                      double* out) noexcept nogil:
    """out += factor * B u"""
    cdef idx k
    for k in range(self.face.variables.count):
        add_line(&self.face.variables, k, factor * u[k], out)


cdef void add_from_entries(const FaceSystem* self, double factor, const double* v,
                           double* out) noexcept nogil:
    """out += factor * B' v"""
    cdef idx k
    for k in range(self.face.variables.count):
        out[k] += factor * line_dot(&self.face.variables, k, v)


cdef void stiffen(const FaceSystem* self, const double* u, double* out) noexcept nogil:
    """The product with all of the matrix but H."""
    cdef const Lines* couplings = &self.face.couplings
    cdef idx k
    for k in range(self.face.variables.count):
        out[k] = self.stiffness[k] * u[k]
    for k in range(couplings.count):
        if couplings.weights[k] < INFINITY:
            add_line(couplings, k, couplings.weights[k] / self.sigma * line_dot(couplings, k, u),
                     out)


cdef void multiply_by_hessian(FaceSystem* self, const double* d, double* out) noexcept nogil:
    model_product(self.model, d, out)
    spend(self, product_cost(self.model))


cdef inline bint spend(FaceSystem* self, double work) noexcept nogil:
    """True if the solve must stop."""
    self.work += work
    return interrupted(self.model.f.env, work)


cdef bint is_curved(const FaceSystem* self) noexcept nogil:
    cdef idx k
    for k in range(self.face.couplings.count):
        if self.face.couplings.weights[k] < INFINITY:
            return True
    return False


cdef void weigh_variables(FaceSystem* self) noexcept nogil:
    cdef const Lines* variables = &self.face.variables
    cdef idx k, p
    for k in range(variables.count):
        self.mass[k] = 0
        for p in range(variables.starts[k], variables.starts[k + 1]):
            self.mass[k] += 1 / self.metric[variables.indices[p]]
        self.stiffness[k] = (self.mass[k] + variables.weights[k]) / self.sigma


cdef inline uint64_t digest(uint64_t state, const void* words, idx count) noexcept nogil:
    """A collision would only make a step less exact."""
    cdef uint64_t word = 0
    cdef idx i
    for i in range(count):
        memcpy(&word, <const char*> words + 8 * i, 8)
        state = (state << 5 | state >> 59) ^ word
        abf_random(&state)
    return state


cdef uint64_t digest_lines(uint64_t state, const Lines* self) noexcept nogil:
    state = digest(state, self.starts, self.count + 1)
    state = digest(state, self.indices, self.starts[self.count])
    return digest(state, self.values, self.starts[self.count])


cdef uint64_t signature_of(const FaceSystem* self) noexcept nogil:
    cdef uint64_t state = 4 * self.model.edition + self.kind
    state = digest_lines(digest_lines(state, &self.face.variables), &self.face.couplings)
    return digest(state, self.stiffness, self.face.variables.count)
