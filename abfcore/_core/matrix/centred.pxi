# A matrix less a shift in some columns. A column whose mean dwarfs its spread loses its digits in
# every product, so those few are held apart, centred, and the matrix itself serves the rest.

cdef struct Shifted:
    idx column
    double shift
    double* values  # of the column, less the shift

cdef struct Centred:
    Matrix base
    Matrix* inner
    Shifted* shifted
    idx count
    idx* slot  # per column: 1 + its place in `shifted`, or 0
    const double* focused
    double* masked  # the focused vectors, without the shifted columns' entries
    double* saved  # per shifted column
    Centred* view
    Buffer masked_buffer, gram_buffer


cdef void centred_focus(Matrix* base, const double* x, idx outputs) noexcept nogil:
    cdef Centred* self = <Centred*> base
    cdef idx output, k
    self.focused = x
    self.masked = scratch(base.env, &self.masked_buffer, base.columns * outputs)
    if not self.masked:
        return
    copy(base.columns * outputs, x, self.masked)
    for output in range(outputs):
        for k in range(self.count):
            self.masked[output * base.columns + self.shifted[k].column] = 0
    if self.inner.focus:
        self.inner.focus(self.inner, self.masked, outputs)


cdef void centred_multiply(Matrix* base, const double* x, idx first, idx count,
                           double* out) noexcept nogil:
    cdef Centred* self = <Centred*> base
    cdef idx k
    if self.masked and self.count < base.columns:
        self.inner.multiply(self.inner, self.masked + (x - self.focused), first, count, out)
    for k in range(self.count):
        if x[self.shifted[k].column]:
            add_scaled(count, x[self.shifted[k].column], self.shifted[k].values + first, out)


cdef void centred_adjoint(Matrix* base, const double* r, idx first, idx count,
                          double* out) noexcept nogil:
    cdef Centred* self = <Centred*> base
    cdef double on_stack[STACKED_COLUMNS]
    cdef double* sums = &on_stack[0] if self.count <= STACKED_COLUMNS else self.saved
    cdef idx k
    for k in range(self.count):
        sums[k] = out[self.shifted[k].column] + dot(count, self.shifted[k].values + first, r)
    if self.count < base.columns:
        self.inner.adjoint(self.inner, r, first, count, out)
    for k in range(self.count):
        out[self.shifted[k].column] = sums[k]


cdef void centred_add_terms(Matrix* base, const double* x, double* high,
                            double* low) noexcept nogil:
    cdef Centred* self = <Centred*> base
    cdef idx k, i
    centred_focus(base, x, 1)
    if self.masked:
        self.inner.add_terms(self.inner, self.masked, high, low)
    for k in range(self.count):
        for i in range(base.rows):
            abf_add_term(self.shifted[k].values[i], x[self.shifted[k].column], high, low, i)


cdef void centred_survey(Matrix* base, const double* weights, const double* centre,
                         const double* v, double* squares, double* products) noexcept nogil:
    cdef Centred* self = <Centred*> base
    cdef const double* values
    cdef double mean, result
    cdef idx k, i, j
    self.inner.survey(self.inner, weights, centre, v, squares, products)
    for k in range(self.count):
        j, values = self.shifted[k].column, self.shifted[k].values
        mean, result = centre[j] if centre else 0, 0
        for i in range(base.rows):
            result += (weights[i] if weights else 1) * square(values[i] - mean)
        squares[j] = result
        products[j] = dot(base.rows, values, v)


cdef void add_shifts(Centred* self, const double* centre, double* out) noexcept nogil:
    """The inner matrix's centre for one of this matrix, which may be null."""
    cdef idx k
    clear(self.base.columns, out)
    if centre:
        copy(self.base.columns, centre, out)
    for k in range(self.count):
        out[self.shifted[k].column] += self.shifted[k].shift


cdef bint gram_about_shifts(Centred* self, const GramRequest* given, double* centre) noexcept nogil:
    """Rounding shift + centre by d adds total_weight * d d' to the Gram matrix."""
    cdef GramRequest request = given[0]
    cdef idx k, other, i, j
    add_shifts(self, given.centre, centre)
    for k in range(self.count):
        j = self.shifted[k].column
        self.saved[k] = centre[j] - self.shifted[k].shift - (given.centre[j] if given.centre else 0)
    request.centre = centre
    cdef bint single = self.inner.gram(self.inner, &request)
    if not halted(self.base.env):
        for k in range(self.count):
            i = self.shifted[k].column
            if i >= given.first:
                for other in range(k + 1):
                    given.out[i * given.stride + self.shifted[other].column] -= (
                        given.total_weight * self.saved[k] * self.saved[other])
    return single


cdef void redo_gram_line(Centred* self, const GramRequest* request, const Shifted* shifted,
                         double* line) noexcept nogil:
    cdef idx n = self.base.columns, m = self.base.rows, j = shifted.column, i
    cdef double* v = line + n
    cdef double mean = request.centre[j] if request.centre else 0
    for i in range(m):
        v[i] = (request.weights[i] if request.weights else 1) * (shifted.values[i] - mean)
    clear(n, line)
    centred_adjoint(&self.base, v, 0, m, line)
    if request.centre:
        add_scaled(n, -total(m, v), request.centre, line)
    if j >= request.first:
        copy(j + 1, line, request.out + j * request.stride)
    for i in range(max(j, request.first), n):
        request.out[i * request.stride + j] = line[i]


cdef bint centred_gram(Matrix* base, const GramRequest* request) noexcept nogil:
    cdef Centred* self = <Centred*> base
    cdef double* work = scratch(base.env, &self.gram_buffer, base.columns + base.rows)
    cdef idx k
    if not work:
        return False
    if self.inner.centres_entries:
        return gram_about_shifts(self, request, work)
    cdef bint single = self.inner.gram(self.inner, request)
    for k in range(self.count):
        if not interrupted(base.env, base.cost):
            redo_gram_line(self, request, &self.shifted[k], work)
    return single


cdef void centred_row_gram(Matrix* base, const RowGramRequest* given) noexcept nogil:
    cdef Centred* self = <Centred*> base
    cdef RowGramRequest request = given[0]
    cdef double* centre = scratch(base.env, &self.gram_buffer, base.columns)
    if centre:
        add_shifts(self, given.centre, centre)
        request.centre = centre
        self.inner.row_gram(self.inner, &request)


cdef double centred_gram_cost(Matrix* base, idx first) noexcept nogil:
    cdef Centred* self = <Centred*> base
    return self.inner.gram_cost(self.inner, first) + (
        0 if self.inner.centres_entries else self.count * base.cost)


cdef void wrap(Centred* self, Matrix* inner) noexcept nogil:
    cdef Matrix* base = &self.base
    self.inner = inner
    base[0] = inner[0]
    base.cost += streaming_cost(8.0 * self.count * inner.rows)
    base.shares_rows &= self.count <= STACKED_COLUMNS
    base.focus = centred_focus
    base.multiply = centred_multiply
    base.adjoint = centred_adjoint
    base.multiply_outputs = base.adjoint_outputs = NULL
    base.diagonal = NULL
    base.pack = NULL
    if inner.row_gram:
        base.row_gram = centred_row_gram
    if inner.select:
        base.survey = centred_survey
        base.add_terms = centred_add_terms
        base.select = centred_select
        base.gram = centred_gram
        base.gram_cost = centred_gram_cost


cdef Centred* centred_new(Env* env, idx count) noexcept nogil:
    cdef Centred* self = <Centred*> allocate(env, 1, sizeof(Centred))
    if self:
        self.shifted = <Shifted*> allocate(env, count, sizeof(Shifted))
        self.saved = doubles(env, count)
    return NULL if env.error.code else self


cdef Matrix* centred_select(Matrix* base, const idx* columns, idx count,
                            idx reused) noexcept nogil:
    cdef Centred* self = <Centred*> base
    cdef Matrix* inner = self.inner.select(self.inner, columns, count, reused)
    cdef idx j
    if not self.view:
        self.view = centred_new(base.env, self.count)
    cdef Centred* view = self.view
    if not inner or not view:
        return NULL
    view.count = 0
    for j in range(count):
        if self.slot[columns[j]]:
            view.shifted[view.count] = self.shifted[self.slot[columns[j]] - 1]
            view.shifted[view.count].column = j
            view.count += 1
    wrap(view, inner)
    return &view.base if view.count else inner


cdef Matrix* make_centred(Matrix* inner, const double* shifts) noexcept nogil:
    cdef Env* env = inner.env
    cdef idx m = inner.rows, n = inner.columns, count = count_nonzero(n, shifts), i, j
    if not count:
        return inner
    cdef Centred* self = centred_new(env, count)
    cdef double* values = doubles(env, m * count)
    cdef idx* slot = integers(env, n)
    cdef double* unit = doubles(env, n)
    for j in range(n):
        if env.error.code:
            return NULL
        if shifts[j]:
            unit[j] = 1  # a product reads the column exactly, however it is stored
            sweep(inner, &self.gram_buffer, 1, unit, values, NULL, NULL, NULL, NULL)
            unit[j] = 0
            for i in range(m):
                values[i] -= shifts[j]
            self.shifted[self.count] = Shifted(j, shifts[j], values)
            self.count += 1
            slot[j] = self.count
            values += m
    release(env, unit)
    self.slot = slot
    wrap(self, inner)
    return NULL if env.error.code else &self.base
