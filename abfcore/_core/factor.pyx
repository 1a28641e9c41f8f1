"""See factor.pxd."""

from libc.math cimport sqrt
from libc.string cimport memcpy, memmove, memset

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport (
    Env, cholesky, copy, dot, gather, interrupted, kernels, release, solve_triangular, square,
    streaming_cost, try_allocate, uses,
)
from abfcore._core.smooth cimport MAX_GRAM_ORDER

cdef double LEAST_PIVOT = 1e-11  # relative: less trusts rounding, and more shifts sound factors
cdef double FIRST_SHIFT = 1e-12  # relative: more makes each solve less exact
cdef double SHIFT_GROWTH = 100  # more takes fewer attempts, and may shift too much
cdef idx LEAST_ROOM = 64  # rows: more memory, and fewer copies as a matrix grows
cdef idx CACHE_LINE = 8  # doubles

# Nanoseconds, fitted to timings. They only steer the choice between polishing and iterating.
cdef double UPDATE_CALL = 40, UPDATE_PER_ROW = 8
cdef double PANEL_CALL = 2000, PANEL_PER_ENTRY = 3, PANEL_CUBES_PER_NANOSECOND = 75


cdef double update_cost(double k) noexcept nogil:
    return UPDATE_CALL + UPDATE_PER_ROW * k + streaming_cost(sizeof(double) * k * k)


cdef double refactor_cost(double k) noexcept nogil:
    return min(k * update_cost(k / 2),
               PANEL_CALL + PANEL_PER_ENTRY * k * k + k * k * k / PANEL_CUBES_PER_NANOSECOND)


cdef idx roomy_stride(idx needed, idx most) noexcept nogil:
    cdef idx rows = min(max(needed + needed // 2, LEAST_ROOM), most, <idx> MAX_GRAM_ORDER)
    # An odd number of cache lines, so that a column does not fall into one cache set.
    return ((max(needed, rows) + CACHE_LINE - 1) // CACHE_LINE | 1) * CACHE_LINE


cdef double* grown_square(Env* env, double* old, idx old_stride, idx kept,
                          idx stride) noexcept nogil:
    cdef double* grown = <double*> try_allocate(env, stride * stride, sizeof(double), False)
    cdef idx i
    if grown:
        for i in range(kept):
            copy(kept, old + i * old_stride, grown + i * stride)
        release(env, old)
    return grown


cdef void factor_init(Factor* self, Env* env, idx most) noexcept nogil:
    memset(self, 0, sizeof(Factor))
    self.env, self.most = env, most
    clear_factor(self)


cdef void clear_factor(Factor* self) noexcept nogil:
    self.count = 0
    self.shift = 0


cdef bint factor_reserve(Factor* self, idx count) noexcept nogil:
    if count <= self.stride:
        return True
    if count > MAX_GRAM_ORDER:
        return False
    cdef idx stride = roomy_stride(count, self.most)
    cdef double* vectors = <double*> try_allocate(self.env, 3 * stride, sizeof(double), False)
    cdef double* grown = NULL
    if vectors:
        grown = grown_square(self.env, self.r, self.stride, self.count, stride)
    if not grown:
        release(self.env, vectors)
        return False
    if self.count:
        copy(self.count, self.inverse, vectors)
        memcpy(vectors + 2 * stride, self.members, self.count * sizeof(idx))
    release(self.env, self.inverse)
    self.r, self.stride = grown, stride
    self.inverse = vectors
    self.column = vectors + stride
    self.members = <idx*> (vectors + 2 * stride)
    return True


cdef inline void gram_row(const Hessian* hessian, idx i, const idx* members, idx count,
                          double* out) noexcept nogil:
    cdef idx p, copies = hessian.copies
    if copies == 1:
        gather(members, count, 1, hessian.gram + i * hessian.stride, out)
        return
    for p in range(count):
        out[p] = (hessian.gram[i // copies * hessian.stride + members[p] // copies]
                  if members[p] % copies == i % copies else 0)


cdef inline double shifted_diagonal(Factor* self, const Hessian* hessian, idx i,
                                    double entry) noexcept nogil:
    return entry + hessian.extra_scale * hessian.extra[i] + self.shift * hessian.unit[i]


cdef inline bint is_sound(Factor* self, double relative_pivot) noexcept nogil:
    return relative_pivot > (self.shift / 2 or LEAST_PIVOT)


cdef bint try_append(Factor* self, const Hessian* hessian) noexcept nogil:
    """Extends the factor to members[count]."""
    cdef idx k = self.count, i = self.members[k], p
    cdef double* column = self.column
    gram_row(hessian, i, self.members, k + 1, column)
    cdef double diagonal = shifted_diagonal(self, hessian, i, column[k])
    kernels.solve_transposed(k, self.r, self.stride, self.inverse, column)
    cdef double pivot = diagonal - dot(k, column, column)
    if not is_sound(self, pivot / max(diagonal, hessian.unit[i])):
        return False
    column[k] = sqrt(pivot)
    for p in range(k + 1):
        self.r[p * self.stride + k] = column[p]
    self.inverse[k] = 1 / column[k]
    self.count += 1
    self.env.info.factorizations += k == 0
    return True


cdef bint factor_in_place(Factor* self, idx count) noexcept nogil:
    cdef idx p
    self.count = count if cholesky(self.env, count, self.r, self.stride) else 0
    for p in range(self.count):
        self.inverse[p] = 1 / self.r[p * self.stride + p]
    return self.count == count


cdef bint try_factor(Factor* self, const Hessian* hessian, idx count) noexcept nogil:
    cdef double* sizes = self.column
    cdef double* row
    cdef idx p
    self.count = 0
    for p in range(count):
        row = self.r + p * self.stride + p
        gram_row(hessian, self.members[p], self.members + p, count - p, row)
        row[0] = shifted_diagonal(self, hessian, self.members[p], row[0])
        sizes[p] = max(row[0], hessian.unit[self.members[p]])
    self.env.info.factorizations += count > 0
    if not factor_in_place(self, count):
        return False
    for p in range(count):
        if not is_sound(self, square(self.r[p * self.stride + p]) / sizes[p]):
            self.count = 0
    return self.count == count


cdef bint factor_with_more_shift(Factor* self, const Hessian* hessian, idx count) noexcept nogil:
    while True:
        self.shift = SHIFT_GROWTH * self.shift or FIRST_SHIFT
        if self.shift > 1 or interrupted(self.env, refactor_cost(count)):
            clear_factor(self)
            return False
        if try_factor(self, hessian, count):
            return True


cdef bint factor_afresh(Factor* self, const Hessian* hessian, const idx* members,
                        idx count) noexcept nogil:
    memcpy(self.members, members, count * sizeof(idx))
    return try_factor(self, hessian, count) or factor_with_more_shift(self, hessian, count)


cdef bint factor_append(Factor* self, const Hessian* hessian, idx coordinate) noexcept nogil:
    self.members[self.count] = coordinate
    return try_append(self, hessian) or factor_with_more_shift(self, hessian, self.count + 1)


cdef void factor_delete(Factor* self, idx position) noexcept nogil:
    kernels.delete_column(self.count, self.r, self.stride, self.inverse, position)
    self.count -= 1
    memmove(self.members + position, self.members + position + 1,
            (self.count - position) * sizeof(idx))


cdef void factor_solve(Factor* self, double* v) noexcept nogil:
    if not uses("triangular kernels"):
        solve_triangular(False, self.count, 1, self.r, self.stride, v)
        solve_triangular(True, self.count, 1, self.r, self.stride, v)
        return
    kernels.solve_transposed(self.count, self.r, self.stride, self.inverse, v)
    kernels.solve_upper(self.count, self.r, self.stride, self.inverse, v)
