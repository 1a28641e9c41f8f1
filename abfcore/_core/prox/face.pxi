# For describing a face.

cdef double* carve_lines(Lines* self, double* memory, idx count, idx entries) noexcept nogil:
    """Returns the memory that is left."""
    self.count = 0
    self.starts = <idx*> memory
    self.starts[0] = 0
    self.weights = memory + count + 1
    self.values = self.weights + count
    self.indices = <idx*> (self.values + entries)
    return self.values + 2 * entries


cdef bint reserve_face(Prox* g, Buffer* storage, Face* out) noexcept nogil:
    cdef idx n = g.size, entries = n * g.most_couplings
    cdef double* memory = scratch(g.env, storage, 6 * n + 2 * (entries + 1))
    if memory:
        carve_lines(&out.couplings, carve_lines(&out.variables, memory, n, n), n, entries)
    return memory != NULL


cdef inline void begin_line(Lines* self, double weight) noexcept nogil:
    self.weights[self.count] = weight
    self.count += 1
    self.starts[self.count] = self.starts[self.count - 1]


cdef inline void extend_line(Lines* self, idx index, double value) noexcept nogil:
    cdef idx at = self.starts[self.count]
    self.indices[at], self.values[at] = index, value
    self.starts[self.count] = at + 1


cdef inline void free_entry(Face* self, idx i, double curvature) noexcept nogil:
    add_lone_entry(&self.variables, i, 1, curvature)


cdef inline void free_signed_entry(Face* self, idx i, double x, double curvature) noexcept nogil:
    """Where the other side of zero is another face."""
    add_lone_entry(&self.variables, i, copysign(1, x), curvature)


cdef inline void couple_last(Face* self, double value) noexcept nogil:
    """Adds the last variable to the last coupling."""
    extend_line(&self.couplings, self.variables.count - 1, value)


cdef void free_all(Face* self, idx size) noexcept nogil:
    cdef idx i
    for i in range(size):
        free_entry(self, i, 0)


cdef void face_of_runs(Prox* self, const double* x, const double* ties, bint holds_zero,
                       double lower, double upper, Face* out) noexcept nogil:
    """Equal neighbours move together, unless their entry of `ties`, which may be null, is 0."""
    cdef idx i
    for i in range(self.size):
        if (holds_zero and x[i] == 0) or not lower < x[i] < upper:
            continue
        if i == 0 or x[i] != x[i - 1] or (ties and ties[i - 1] == 0):
            begin_line(&out.variables, 0)
        extend_line(&out.variables, i, copysign(1, x[i]) if holds_zero else 1)
