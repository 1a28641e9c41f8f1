# Between the entries of x and the scaled variables of the face.

cdef void project(const ScaledSystem* s, double* v) noexcept nogil:
    """Takes out its part along the normals."""
    cdef idx e
    for e in range(s.normal_count):
        add_scaled(s.size, -dot(s.size, s.normals + e * s.size, v), s.normals + e * s.size, v)


cdef bint make_unit(ScaledSystem* s, double* v) noexcept nogil:
    """To length 1 within the normals. False if only rounding is left of it."""
    cdef double before = largest_magnitude(s.size, v), length
    cdef idx j
    for j in range(s.size):
        v[j] = ratio_of(v[j], before)
    project(s, v)
    project(s, v)
    length = norm(s.size, v)
    for j in range(s.size):
        v[j] = ratio_of(v[j], length)
    return length > ROUNDING * DBL_EPSILON * sqrt(<double> s.size)


cdef void find_normals(Newton* self) noexcept nogil:
    cdef ScaledSystem* s = &self.system
    cdef const Lines* couplings = &self.face.couplings
    cdef double* normal
    cdef idx e, j
    s.normal_count = 0
    for e in range(couplings.count):
        if couplings.weights[e] == INFINITY:
            normal = s.normals + s.normal_count * s.size
            clear(s.size, normal)
            add_line(couplings, e, 1, normal)
            for j in range(s.size):
                normal[j] /= s.scale[j]
            s.normal_count += make_unit(s, normal)


cdef void spread(Newton* self, const double* u, double* out) noexcept nogil:
    cdef idx j
    clear(self.problem.size, out)
    for j in range(self.system.size):
        add_line(&self.face.variables, j, u[j] / self.system.scale[j], out)


cdef void offset_on_face(Newton* self, double* out) noexcept nogil:
    """x - nearby, unscaled. It matters where g is curved, and there each variable is one entry."""
    cdef const Lines* variables = &self.face.variables
    cdef idx j, p
    for j in range(variables.count):
        p = variables.starts[j]
        out[j] = variables.values[p] * (self.x[variables.indices[p]]
                                        - self.nearby[variables.indices[p]])


cdef void multiply_by_g(Newton* self, const double* u, double* out) noexcept nogil:
    """G u, unscaled."""
    cdef const Lines* couplings = &self.face.couplings
    cdef idx j
    for j in range(self.face.variables.count):
        out[j] = ratio_of(self.face.variables.weights[j], self.t) * u[j]
    for j in range(couplings.count):
        if couplings.weights[j] < INFINITY:
            add_line(couplings, j, ratio_of(couplings.weights[j], self.t)
                     * line_dot(couplings, j, u), out)


cdef ProductError multiply_by_f(Newton* self, const double* u) noexcept nogil:
    """Leaves H times that move in the first of the probes."""
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef double* d = self.probes + p.size
    cdef double length = norm(self.system.size, u)
    cdef ProductError error = ProductError(0, 0)
    cdef idx i
    spread(self, u, d)
    if not 0 < length < INFINITY:
        clear(p.size, self.probes)
    elif f.hessian.product:
        error = f.hessian.product(f, d, ALL_DIGITS if self.system.is_doubtful else USUAL,
                                  self.probes)
        add_scaled(p.size, f.ridge, d, self.probes)
        interrupted(&p.env, f.cost)
    else:
        for i in range(p.size):
            d[i] /= length
        error = multiply_by_differences(self, d, self.probes)
        for i in range(p.size):
            self.probes[i] *= length
    return error


cdef ProductError multiply(Newton* self, const double* u, double* out) noexcept nogil:
    """out = (H + G) u within the normals. The noise is that of a u of length 1."""
    cdef ScaledSystem* s = &self.system
    cdef ProductError error = multiply_by_f(self, u)
    cdef idx j
    if is_built_in(self.problem.f):  # u itself is rounded
        error.noise = max(error.noise, square(DEPENDENT * DBL_EPSILON))
    for j in range(s.size):
        s.spare[j] = u[j] / s.scale[j]
    multiply_by_g(self, s.spare, out)
    for j in range(s.size):
        out[j] = (out[j] + line_dot(&self.face.variables, j, self.probes)) / s.scale[j]
        error.noise += ROUNDING * DBL_EPSILON * square(s.spare[j]) * ratio_of(
            self.face.variables.weights[j], self.t)
    project(s, out)
    return error
