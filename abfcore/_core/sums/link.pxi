# The affine map from x to the argument of a term, as a chain of links. A null link is x itself.

cdef struct Link:
    Link* before
    idx inputs, outputs
    # It is one of these.
    Matrix* matrix  # acts on the rows of a matrix with `width` columns
    const idx* entries  # selects
    const double* center  # subtracts
    Grid* grid
    idx width
    Matrix* by_rows  # the matrix, for `row_entries`; null until needed
    double* value  # its output, where another link follows
    double* scratch  # of the matrix: its input, then its output
    Buffer sweep_buffer, terms_buffer


cdef Link* new_link(Env* env, Link* before, idx inputs, idx outputs) noexcept nogil:
    cdef Link* self = <Link*> allocate(env, 1, sizeof(Link))
    if before and not before.value:
        before.value = doubles(env, inputs)
    if env.error.code:
        return NULL
    self.before, self.inputs, self.outputs = before, inputs, outputs
    return self


cdef void multiply_link(Link* self, const double* v, double* out) noexcept nogil:
    cdef Matrix* k = self.matrix
    if self.width == 1:
        sweep(k, &self.sweep_buffer, 1, v, out, NULL, NULL, NULL, NULL)
        return
    transpose(k.columns, self.width, v, self.scratch)
    sweep(k, &self.sweep_buffer, self.width, self.scratch, self.scratch + self.inputs, NULL, NULL,
          NULL, NULL)
    transpose(self.width, k.rows, self.scratch + self.inputs, out)


cdef void add_adjoint_of_matrix(Link* self, const double* y, double* out) noexcept nogil:
    cdef Matrix* k = self.matrix
    cdef idx output, j
    transpose(k.rows, self.width, y, self.scratch + self.inputs)
    sweep(k, &self.sweep_buffer, self.width, NULL, NULL, NULL, NULL, self.scratch + self.inputs,
          self.scratch)
    for output in range(self.width):
        for j in range(k.columns):
            out[j * self.width + output] += self.scratch[output * k.columns + j]


cdef void map_forward(Link* self, const double* x, bint shifts, double* out) noexcept nogil:
    """Without `shifts`, its linear part."""
    if self.before:
        map_forward(self.before, x, shifts, self.before.value)
        x = self.before.value
    if self.matrix:
        multiply_link(self, x, out)
    elif self.entries:
        gather(self.entries, self.outputs, 1, x, out)
    elif self.grid:
        grid_forward(self.grid, x, out)
    else:
        copy(self.outputs, x, out)
        if shifts and self.center:
            add_scaled(self.outputs, -1, self.center, out)


cdef void add_adjoint(Link* self, const Link* end, const double* y, double* out) noexcept nogil:
    """Back to the output of `end`."""
    cdef idx i
    if self == end:
        add_scaled(self.outputs, 1, y, out)
        return
    cdef double* into = out if self.before == end else self.before.value
    if into != out:
        clear(self.inputs, into)
    if self.matrix:
        add_adjoint_of_matrix(self, y, into)
    elif self.entries:
        for i in range(self.outputs):
            into[self.entries[i]] += y[i]
    elif self.grid:
        grid_adjoint(self.grid, y, into)
    else:
        add_scaled(self.outputs, 1, y, into)
    if into != out:
        add_adjoint(self.before, end, into, out)


cdef double chain_cost(const Link* self) noexcept nogil:
    if not self:
        return 0
    return chain_cost(self.before) + (self.matrix.cost * self.width if self.matrix
                                      else self.outputs)


cdef bint prepare_rows(Link* self, Env* env) noexcept nogil:
    """False if some matrix of the chain is an operator, or on an error."""
    cdef idx* columns
    cdef idx j
    if not self:
        return True
    if self.matrix and self.matrix.select and not self.by_rows:
        columns = integers(env, self.matrix.columns)
        if columns:
            for j in range(self.matrix.columns):
                columns[j] = j
        self.by_rows = self.matrix.select(self.matrix, columns, self.matrix.columns,
                                          0) if columns else NULL
    return (self.by_rows or not self.matrix) and prepare_rows(self.before, env)


cdef double pull_back(Link* self, const Scatter* line, Scatter* out) noexcept nogil:
    """A linear function of its output, as one of its input. Returns the constant that it loses."""
    cdef double constant = 0, value
    cdef Entries row
    cdef idx p, q, i
    for p in range(line.count):
        i, value = line.indices[p], line.values[p]
        if self.matrix:
            row = row_entries(self.by_rows, i // self.width, self.scratch)
            for q in range(row.count):
                if row.values[q]:
                    add_to_scatter(out, (row.indices[q] if row.indices else q) * self.width
                                   + i % self.width, value * row.values[q])
        elif self.grid:
            grid_row(self.grid, i, value, out)
        else:
            add_to_scatter(out, self.entries[i] if self.entries else i, value)
            constant += value * self.center[i] if self.center else 0
    return constant
