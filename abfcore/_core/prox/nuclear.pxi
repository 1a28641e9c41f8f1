# alpha * (the sum of the singular values). LAPACK sees the transpose, which has the same ones.

cdef struct Nuclear:
    Prox base
    double alpha
    idx rows, rank
    double* matrix
    double* singular
    double* left
    double* right
    double* last  # the latest output of `apply`, whose norm is known without another SVD
    double last_norm
    Buffer workspace


cdef bint nuclear_factor(Nuclear* self, const double* x, bint vectors) noexcept nogil:
    copy(self.base.size, x, self.matrix)
    return svd(self.base.env, &self.workspace, self.base.width, self.rows, self.matrix,
               self.singular, self.left if vectors else NULL, self.right)


cdef void nuclear_apply(Prox* base, const double* z, double t, const double* metric,
                        double* out) noexcept nogil:
    cdef Nuclear* self = <Nuclear*> base
    cdef double threshold = threshold_of(t * metric[0], self.alpha)
    cdef idx kept = 0, i, width = base.width
    if threshold == 0:
        copy(base.size, z, out)
        return
    if not nuclear_factor(self, z, True):
        fill(base.size, NAN, out)
        return
    self.last_norm = 0
    while kept < self.rank and self.singular[kept] > threshold:
        self.last_norm += self.singular[kept] - threshold
        for i in range(width):
            self.left[kept * width + i] *= self.singular[kept] - threshold
        kept += 1
    clear(base.size, out)
    if kept:
        gemm(False, b"N", b"N", width, self.rows, kept, self.left, width, self.right, self.rank,
             0, out, width)
    copy(base.size, out, self.last)


cdef double nuclear_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Nuclear* self = <Nuclear*> base
    if memcmp(x, self.last, base.size * sizeof(double)) == 0:
        return weighted(self.alpha, self.last_norm)
    if not nuclear_factor(self, x, False):
        return NAN
    return weighted(self.alpha, total(self.rank, self.singular))


cdef double nuclear_polar(Prox* base, const double* v) noexcept nogil:
    cdef Nuclear* self = <Nuclear*> base
    return ratio_of(self.singular[0], self.alpha) if nuclear_factor(self, v, False) else INFINITY


cdef Prox* make_nuclear(Params* params, idx size, idx width) noexcept nogil:
    cdef double alpha = scalar_param(params, "alpha", REQUIRED, WEIGHT)
    if alpha == 0:
        return make_zero(params.env, size, width)
    cdef Prox* base = new_prox(params.env, sizeof(Nuclear), size, width)
    if not base:
        return NULL
    cdef Nuclear* self = <Nuclear*> base
    self.alpha = alpha
    self.rows = size // width
    self.rank = min(self.rows, width)
    self.matrix = doubles(params.env, 2 * size + self.rank * (1 + width + self.rows))
    if not self.matrix:
        return NULL
    self.last = self.matrix + size
    self.singular = self.last + size
    self.left = self.singular + self.rank
    self.right = self.left + self.rank * width
    base.apply = nuclear_apply
    base.value = nuclear_value
    base.fit_metric = uniform_metric
    base.polar = nuclear_polar
    base.fenchel = norm_fenchel
    return base
