"""See factor.pxd."""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memmove, memset

from abfcore._core.kernels cimport idx
from abfcore._core.costs cimport cholesky_cost
from abfcore._core.support cimport (
    Env, cholesky, copy, dot, gather, interrupted, kernels, mirror_rows, release, square, transpose,
    trsv, try_allocate, uses,
)
from abfcore._core.planner cimport MAX_GRAM_ORDER

cdef double LEAST_PIVOT = 1e-11  # relative: less trusts rounding, and more shifts sound factors
cdef double FIRST_SHIFT = 1e-12  # relative: more makes each solve less exact
cdef double SHIFT_GROWTH = 100  # more takes fewer attempts, and may shift too much
cdef idx LEAST_CAPACITY = 64  # rows: more memory, and fewer copies as a matrix grows
cdef idx CACHE_LINE = 8  # doubles


cdef idx padded_stride(idx needed, idx most) noexcept nogil:
    cdef idx rows = min(max(needed + needed // 2, LEAST_CAPACITY), most, <idx> MAX_GRAM_ORDER)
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
    cdef idx stride = padded_stride(count, self.most)
    cdef double* vectors = <double*> try_allocate(self.env, 4 * stride, sizeof(double), False)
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
    self.diagonal = vectors + 3 * stride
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


cdef inline bint is_sound(Factor* self, double relative_pivot, double least) noexcept nogil:
    return relative_pivot > (self.shift / 2 or least)


cdef bint try_append(Factor* self, const Hessian* hessian) noexcept nogil:
    """Extends the factor to members[count]."""
    cdef idx k = self.count, i = self.members[k], p
    cdef double* column = self.column
    gram_row(hessian, i, self.members, k + 1, column)
    cdef double diagonal = (column[k] + hessian.extra_scale * hessian.extra[i]
                            + self.shift * hessian.unit[i])
    kernels.solve_transposed(k, self.r, self.stride, self.inverse, column)
    cdef double pivot = diagonal - dot(k, column, column)
    if not is_sound(self, pivot / max(diagonal, hessian.unit[i]), LEAST_PIVOT):
        return False
    column[k] = sqrt(pivot)
    for p in range(k + 1):
        self.r[p * self.stride + k] = column[p]
    self.inverse[k] = 1 / column[k]
    self.count += 1
    self.env.info.factorizations += k == 0
    return True


cdef bint try_shift(Factor* self, idx count, const double* unit, double least_pivot) noexcept nogil:
    """A failure spoils only the upper triangle."""
    cdef idx step = self.stride + 1, p
    mirror_rows(self.r, self.stride, 0, count)
    for p in range(count):
        self.r[p * step] = self.diagonal[p] + (self.shift * unit[p] if unit else 0)
    if not cholesky(self.env, count, self.r, self.stride):
        return False
    for p in range(count):
        self.inverse[p] = 1 / self.r[p * step]
        if least_pivot and not is_sound(
                self, square(self.r[p * step]) / max(self.diagonal[p], unit[p]), least_pivot):
            return False
    return True


cdef inline bint raise_shift(Factor* self) noexcept nogil:
    self.shift = SHIFT_GROWTH * self.shift or FIRST_SHIFT
    return self.shift <= 1


cdef bint factorize(Factor* self, idx count, const double* unit, double least_pivot) noexcept nogil:
    cdef idx p
    for p in range(count):
        self.diagonal[p] = self.r[p * self.stride + p]
    while not try_shift(self, count, unit, least_pivot):
        if not (unit and raise_shift(self)) or interrupted(self.env, cholesky_cost(count)):
            clear_factor(self)
            return False
    self.count = count
    return True


cdef bint factor_afresh(Factor* self, const Hessian* hessian, const idx* members,
                        idx count) noexcept nogil:
    cdef double* row
    cdef idx p
    memmove(self.members, members, count * sizeof(idx))
    for p in range(count):
        row = self.r + p * self.stride
        gram_row(hessian, members[p], members, p + 1, row)
        row[p] += hessian.extra_scale * hessian.extra[members[p]]
        self.column[p] = hessian.unit[members[p]]
    self.env.info.factorizations += count > 0
    return factorize(self, count, self.column, LEAST_PIVOT)


cdef bint factor_append(Factor* self, const Hessian* hessian, idx coordinate) noexcept nogil:
    self.members[self.count] = coordinate
    if try_append(self, hessian):
        return True
    raise_shift(self)
    return factor_afresh(self, hessian, self.members, self.count + 1)


cdef void factor_delete(Factor* self, idx position) noexcept nogil:
    kernels.delete_column(self.count, self.r, self.stride, self.inverse, position)
    self.count -= 1
    memmove(self.members + position, self.members + position + 1,
            (self.count - position) * sizeof(idx))


cdef void factor_solve(Factor* self, double* v) noexcept nogil:
    if uses("triangular kernels"):
        kernels.solve_transposed(self.count, self.r, self.stride, self.inverse, v)
        kernels.solve_upper(self.count, self.r, self.stride, self.inverse, v)
    else:
        trsv(False, self.count, self.r, self.stride, v)
        trsv(True, self.count, self.r, self.stride, v)


cdef void factor_solve_columns(Factor* self, idx columns, double* v, double* work) noexcept nogil:
    cdef idx k
    transpose(self.count, columns, v, work)
    for k in range(columns):
        factor_solve(self, work + k * self.count)
    transpose(columns, self.count, work, v)


cdef int cheapest_solver(const LinearSolver* table, int count, const void* system,
                         double* cost) noexcept nogil:
    cdef int best = 0, k
    cdef double own
    cost[0] = INFINITY
    for k in range(count):
        own = table[k].cost(system)
        if own < cost[0]:
            best, cost[0] = k, own
    return best
