# For describing a face.

cdef inline void begin_line(Lines* self, double weight) noexcept nogil:
    self.weights[self.count] = weight
    self.count += 1
    self.starts[self.count] = self.starts[self.count - 1]


cdef inline void extend_line(Lines* self, idx index, double value) noexcept nogil:
    cdef idx at = self.starts[self.count]
    self.indices[at], self.values[at] = index, value
    self.starts[self.count] = at + 1


cdef inline void add_lone_entry(Lines* self, idx index, double value, double weight) noexcept nogil:
    cdef idx line = self.count, at = self.starts[line]
    self.weights[line], self.indices[at], self.values[at] = weight, index, value
    self.starts[line + 1] = at + 1
    self.count = line + 1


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
