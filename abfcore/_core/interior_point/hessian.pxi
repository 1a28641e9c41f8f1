# Gives the program the Hessian of f, in the form that is cheapest to factor.

cdef idx LEAST_SPARSE_ORDER = 60  # features: a smaller Gram matrix costs next to nothing
cdef double SPARSE = 0.05  # the share of entries that are not zero
cdef idx TALL = 4  # rows per feature: from here on, a Gram matrix is cheaper than passes over them
cdef idx MOST_DENSE_ORDER = 2 * MAX_GRAM_ORDER


cdef inline bint is_zero(Smooth* f) noexcept nogil:
    return f.columns.has_zeros and not count_nonzero(f.features, f.columns.norms)


cdef bint is_sparse(InteriorPoint* self, idx first, idx count, bint* is_diagonal) noexcept nogil:
    """Of these stored rows."""
    cdef Smooth* f = self.problem.f
    cdef double weight = 0, left = max(SPARSE * f.features, 1.0) * count
    cdef Entries row
    cdef idx length, i
    for i in range(first, first + count):
        row = f.root.stored_row(f, i, self.line, &weight)
        length = count_nonzero(row.count, row.values)
        is_diagonal[0] &= length <= 1
        left -= length
        if left < 0:
            return False
    return True


cdef HessianForm choose_form(InteriorPoint* self) noexcept nogil:
    cdef Smooth* f = self.problem.f
    cdef idx n = f.features, m = f.root.stored_rows
    cdef bint is_diagonal = not f.intercept.is_fitted
    if is_zero(f):
        return NO_HESSIAN
    if not (f.root.stored_row and is_sparse(self, m, f.root.stored_matrices * n, &is_diagonal)):
        return GRAM
    cdef bint has_sparse_rows = is_sparse(self, 0, m, &is_diagonal)
    if is_diagonal:
        return DIAGONAL
    if f.size <= LEAST_SPARSE_ORDER or (m > TALL * n and f.size <= MAX_GRAM_ORDER):
        return GRAM
    return AS_STORED if has_sparse_rows or 2 * m < n else GRAM


cdef void scatter_stored_row(InteriorPoint* self, idx i, idx output) noexcept nogil:
    """That of a matrix with its weight."""
    cdef Smooth* f = self.problem.f
    cdef double weight = 0, value
    cdef Entries row = f.root.stored_row(f, i, self.line, &weight)
    cdef idx own = i - f.root.stored_rows, p, j
    for p in range(row.count):
        j, value = row.indices[p] if row.indices else p, row.values[p]
        if own >= 0 and j == own % f.features:  # half stays, to tie the row to its own column
            value /= 2
            self.half_diagonal[j] += weight * value
        if own >= 0:
            add_to_scatter(&self.entries, j, weight * value)
        elif f.columns.norms[j]:
            add_to_scatter(&self.entries, j * f.width + output, value)


cdef void add_scattered_row(InteriorPoint* self, Rows* out) noexcept nogil:
    add_row(out, Row(-INFINITY, INFINITY, 0, 1, 0, True, True))
    add_entries(out, self.entries.count, self.entries.indices, self.entries.values)
    empty_scatter(&self.entries)


cdef void add_stored_rows(InteriorPoint* self) noexcept nogil:
    """An intercept is one more variable, whose slope is always zero."""
    cdef Smooth* f = self.problem.f
    cdef Rows* rows = &self.program.rows
    cdef idx output, i, k
    for output in range(f.width):
        for i in range(f.root.stored_rows):
            scatter_stored_row(self, i, output)
            add_scattered_row(self, rows)
            if f.intercept.is_fitted:
                add_entry(rows, self.own_columns + output, 1)
    rows.columns += f.width * f.intercept.is_fitted
    if f.root.stored_matrices:
        rows_init(&self.pairs, f.env, f.size)
        self.program.curvature.pairs = &self.pairs
        for i in range(f.size):
            for k in range(f.root.stored_matrices):
                scatter_stored_row(self, f.root.stored_rows + k * f.features + i, 0)
            add_scattered_row(self, &self.pairs)


cdef bint plan_hessian(InteriorPoint* self) noexcept nogil:
    """False if it is too large, or on an error."""
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef ConicProgram* program = &self.program
    cdef idx i
    self.features = integers(&p.env, f.features)
    self.line = doubles(&p.env, 6 * p.size + self.own_columns + f.width)
    if p.env.error.code or not scatter_init(&self.entries, &p.env, p.size):
        return False
    self.earlier, self.best = self.line + p.size, self.line + 2 * p.size
    self.noise, self.half_diagonal = self.line + 3 * p.size, self.line + 4 * p.size
    self.step = self.line + 5 * p.size
    for i in range(f.features):
        self.features[i] = i
    if f.subset.select:
        f.subset.select(f, self.features, f.features)
    self.form = choose_form(self)
    if self.form == GRAM:
        if p.size > MOST_DENSE_ORDER:
            return False
        program.curvature.gram, program.curvature.order = doubles(&p.env, p.size * p.size), p.size
    elif self.form == AS_STORED:
        add_stored_rows(self)
    program.curvature.diagonal = doubles(&p.env, program.rows.columns)
    if not p.env.error.code:  # for the layout, which needs only its zeros
        for i in range(p.size):
            program.curvature.diagonal[i] = f.ridge + (
                f.columns.norms[i // f.width] if self.form == DIAGONAL else self.half_diagonal[i])
    return not p.env.error.code


cdef void fill_gram(InteriorPoint* self) noexcept nogil:
    """Spreads the copies of f's own over it, from the far end."""
    cdef Smooth* f = self.problem.f
    cdef double* gram = self.program.curvature.gram
    cdef idx n = f.size, copies = f.subset.gram_copies, i, j
    f.subset.select(f, self.features, f.features)
    f.subset.gram(f, 0, False, gram, n)
    if copies > 1 or f.columns.has_zeros:
        for i in range(n - 1, -1, -1):
            for j in range(i, -1, -1):
                gram[i * n + j] = gram[i // copies * n + j // copies] if (
                    i % copies == j % copies and f.columns.norms[i // f.width]
                    and f.columns.norms[j // f.width]) else 0
    mirror_rows(gram, n, 0, n)


cdef void renew_program_hessian(InteriorPoint* self) noexcept nogil:
    """At the point last evaluated."""
    cdef Smooth* f = self.problem.f
    cdef ConicProgram* program = &self.program
    cdef double* diagonal = program.curvature.diagonal
    cdef double weight = 0
    cdef idx i, output
    if self.is_linearized and f.is_quadratic:
        return
    if f.hessian.freeze:
        f.hessian.freeze(f, self.damping)
    if self.problem.is_disturbed and f.subset.select:
        f.subset.select(f, self.features, f.features)
    self.problem.is_disturbed = False
    copy(f.size, self.half_diagonal, diagonal)
    if self.form == GRAM and not self.has_gram:
        fill_gram(self)
    elif self.form == DIAGONAL:
        f.subset.diagonal(f, False, diagonal)
    elif self.form == AS_STORED:
        for i in range(f.root.stored_rows):
            f.root.stored_row(f, i, self.line, &weight)
            for output in range(f.width):
                set_compliance(program, self.own_rows + output * f.root.stored_rows + i, 1 / weight)
    for i in range(f.size):  # a Q that rounding made indefinite gets back what it lost
        diagonal[i] += f.ridge + f.hessian.concavity * square(f.columns.norms[i // f.width])
    self.is_linearized = not halted(f.env)
    self.has_gram = self.is_linearized and self.form == GRAM and f.is_quadratic


cdef void inherit_hessian(InteriorPoint* self, const InteriorPoint* earlier) noexcept nogil:
    self.has_gram = earlier.has_gram and self.form == GRAM
    if self.has_gram:
        copy(self.problem.size * self.problem.size, earlier.program.curvature.gram,
             self.program.curvature.gram)
