# A Cholesky factor R' R of the model's Hessian on some coordinates, kept up to date as they
# come and go. If columns are dependent the diagonal is shifted a little, which gives a long step
# along the null space.


cdef void clear_factor(Factor* self) noexcept nogil:
    self.count = 0
    self.shift = 0
    self.least_pivot = 1


cdef bint factor_reserve(Factor* self, Model* model, idx count) noexcept nogil:
    cdef Env* env = model.f.env
    if count <= self.stride:
        return True
    if count > MAX_GRAM_ORDER:
        return False
    cdef idx stride = roomy_stride(count, model.f.size)
    cdef double* vectors = <double*> try_allocate(env, 3 * stride, 8, False)
    cdef double* grown = grown_square(env, self.r, self.stride, self.count, stride) if vectors \
        else NULL
    if not grown:
        release(env, vectors)
        return False
    if self.count:
        copy(self.count, self.inverse, vectors)
        memcpy(vectors + 2 * stride, self.members, self.count * sizeof(idx))
    release(env, self.inverse)
    self.r, self.stride = grown, stride
    self.inverse = vectors
    self.column = vectors + stride
    self.members = <idx*> (vectors + 2 * stride)
    return True


cdef inline void hessian_row(Model* model, idx i, const idx* members, idx count,
                             double* out) noexcept nogil:
    cdef idx p, copies = model.f.gram_copies
    if copies == 1:
        gather(members, count, 1, model.gram + i * model.stride, out)
        return
    for p in range(count):
        out[p] = (model.gram[i // copies * model.stride + members[p] // copies]
                  if members[p] % copies == i % copies else 0)


cdef inline double diagonal_of(Factor* self, Abf* abf, idx i, double entry) noexcept nogil:
    """With g's own curvature and the shift. ABF's metric gives the scale, even if entry is 0."""
    return entry + abf.terms.scale * abf.terms.separable.l2[i] + self.shift * abf.v.inverse_metric[i]


cdef inline bint is_sound(Factor* self, double relative_pivot) noexcept nogil:
    self.least_pivot = min(self.least_pivot, relative_pivot)
    return relative_pivot > (self.shift / 2 or 1e-11)


cdef bint try_append(Factor* self, Model* model, Abf* abf) noexcept nogil:
    """Extends the factor to members[count]."""
    cdef idx k = self.count, i = self.members[k], p
    cdef double* column = self.column
    hessian_row(model, i, self.members, k + 1, column)
    cdef double diagonal = diagonal_of(self, abf, i, column[k])
    kernels.solve_transposed(k, self.r, self.stride, self.inverse, column)
    cdef double pivot = diagonal - dot(k, column, column)
    if not is_sound(self, pivot / max(diagonal, abf.v.inverse_metric[i])):
        return False
    column[k] = sqrt(pivot)
    for p in range(k + 1):
        self.r[p * self.stride + k] = column[p]
    self.inverse[k] = 1 / column[k]
    self.count += 1
    return True


cdef bint try_factor(Factor* self, Model* model, Abf* abf, idx count) noexcept nogil:
    cdef idx p
    cdef double* row
    self.count = 0
    if count <= 40:
        for p in range(count):
            if not try_append(self, model, abf):
                return False
        return True
    for p in range(count):
        row = self.r + p * self.stride + p
        hessian_row(model, self.members[p], self.members + p, count - p, row)
        row[0] = diagonal_of(self, abf, self.members[p], row[0])
        self.column[p] = max(row[0], abf.v.inverse_metric[self.members[p]])
    if not cholesky(count, self.r, self.stride):
        return False
    for p in range(count):
        self.inverse[p] = 1 / self.r[p * self.stride + p]
        if not is_sound(self, square(self.r[p * self.stride + p]) / self.column[p]):
            return False
    self.count = count
    return True


cdef bint factor_members(Factor* self, Model* model, Abf* abf, idx count,
                         bint needs_shift) noexcept nogil:
    """Factors members[:count] afresh, with the least shift that works."""
    while needs_shift or not try_factor(self, model, abf, count):
        self.shift = 100 * self.shift or 1e-12
        needs_shift = False
        if self.shift > 1 or interrupted(model.f.env, refactor_cost(count)):
            clear_factor(self)
            return False
    return True


cdef bint factor_append(Factor* self, Model* model, Abf* abf, idx i) noexcept nogil:
    self.members[self.count] = i
    return try_append(self, model, abf) or factor_members(self, model, abf, self.count + 1, True)


cdef void factor_delete(Factor* self, idx position) noexcept nogil:
    kernels.delete_column(self.count, self.r, self.stride, self.inverse, position)
    self.count -= 1
    memmove(self.members + position, self.members + position + 1,
            (self.count - position) * sizeof(idx))


cdef inline void factor_solve(Factor* self, double* v) noexcept nogil:
    kernels.solve_transposed(self.count, self.r, self.stride, self.inverse, v)
    kernels.solve_upper(self.count, self.r, self.stride, self.inverse, v)


cdef inline double update_cost(double k) noexcept nogil:
    return 40 + 8 * k + streaming_cost(8 * k * k)


cdef inline double refactor_cost(double k) noexcept nogil:
    return min(k * update_cost(k / 2), 2000 + 3 * k * k + k * k * k / 75)
