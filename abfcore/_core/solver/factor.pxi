# A Cholesky factor R' R of the model's Hessian on some coordinates, kept up to date as they
# come and go. A pivot is floored, so a dependent column gives a long step along the null space.

cdef struct Factor:
    double* r
    idx stride, count
    double* inverse  # 1 / the diagonal of r
    double* column
    idx* members
    double least_pivot  # relative to its diagonal entry, since the factor was empty


cdef inline double pivot_floor(Model* model) noexcept nogil:
    return 1e-6 if model.is_rough else 1e-13


cdef void clear_factor(Factor* self) noexcept nogil:
    self.count = 0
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


cdef void factor_append(Factor* self, Model* model, idx i, double l2, double unit) noexcept nogil:
    """`unit` stands in for the diagonal entry if that is smaller."""
    cdef idx k = self.count, p
    cdef double* column = self.column
    self.members[k] = i
    hessian_row(model, i, self.members, k + 1, column)
    cdef double diagonal = column[k] + l2
    kernels.solve_transposed(k, self.r, self.stride, self.inverse, column)
    cdef double pivot = diagonal - dot(k, column, column)
    diagonal = max(diagonal, unit)
    self.least_pivot = min(self.least_pivot, pivot / diagonal)
    if pivot < -1e-6 * diagonal:  # earlier floored pivots magnified rounding: leave it uncoupled
        clear(k, column)
        pivot = diagonal
    column[k] = sqrt(max(pivot, pivot_floor(model) * diagonal))
    for p in range(k + 1):
        self.r[p * self.stride + k] = column[p]
    self.inverse[k] = 1 / column[k]
    self.count += 1


cdef void factor_delete(Factor* self, idx position) noexcept nogil:
    kernels.delete_column(self.count, self.r, self.stride, self.inverse, position)
    self.count -= 1
    memmove(self.members + position, self.members + position + 1,
            (self.count - position) * sizeof(idx))


cdef bint factor_all(Factor* self, Model* model, idx count, const double* l2,
                     double scale) noexcept nogil:
    """Factors members[:count] at once, shifting the diagonal if it must."""
    cdef idx p
    cdef double shift = 0
    cdef double* row
    cdef bint sound
    for _ in range(3):
        for p in range(count):
            row = self.r + p * self.stride + p
            hessian_row(model, self.members[p], self.members + p, count - p, row)
            self.column[p] = row[0] + scale * l2[self.members[p]]
            row[0] = self.column[p] * (1 + shift)
        sound = cholesky(count, self.r, self.stride)
        self.least_pivot = 1
        for p in range(count if sound else 0):
            self.inverse[p] = 1 / self.r[p * self.stride + p]
            self.least_pivot = min(self.least_pivot, 1 / (square(self.inverse[p]) * self.column[p]))
        if sound and self.least_pivot >= pivot_floor(model) / 2:
            self.count = count
            return True
        shift = 100 * shift if shift else 10 * pivot_floor(model)
    clear_factor(self)
    return False


cdef inline void factor_solve(Factor* self, double* v) noexcept nogil:
    kernels.solve_transposed(self.count, self.r, self.stride, self.inverse, v)
    kernels.solve_upper(self.count, self.r, self.stride, self.inverse, v)


cdef inline double update_cost(double k) noexcept nogil:
    return 40 + 8 * k + streaming_cost(8 * k * k)


cdef inline double refactor_cost(double k) noexcept nogil:
    return min(k * update_cost(k / 2), 2000 + 3 * k * k + k * k * k / 75)
