# The symmetric positive semidefinite matrices.

cdef struct PsdCone:
    Prox base
    double* matrix
    double* values
    Buffer workspace


cdef bint psd_factor(PsdCone* self, const double* x, bint vectors) noexcept nogil:
    cdef idx n = self.base.width, i, j
    for i in range(n):
        for j in range(n):
            self.matrix[i * n + j] = (x[i * n + j] + x[j * n + i]) / 2
    return eigh(self.base.env, &self.workspace, n, self.matrix, self.values, vectors)


cdef void psd_apply(Prox* base, const double* z, double t, const double* metric,
                    double* out) noexcept nogil:
    cdef PsdCone* self = <PsdCone*> base
    cdef idx n = base.width, first = n, i
    if not psd_factor(self, z, True):
        fill(base.size, NAN, out)
        return
    while first and self.values[first - 1] > 0:
        first -= 1
        for i in range(n):
            self.matrix[first * n + i] *= sqrt(self.values[first])
    clear(base.size, out)
    if first < n:
        syrk(False, b"N", n, n - first, self.matrix + first * n, n, 0, out, n)
        mirror_rows(out, n, 0, n)


cdef double psd_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef PsdCone* self = <PsdCone*> base
    cdef idx n = base.width, i, j
    cdef double violation = 0
    if tolerance == INFINITY:
        return 0
    if not psd_factor(self, x, False):
        return INFINITY
    for i in range(n):
        for j in range(i):
            violation = max(violation, fabs(x[i * n + j] - x[j * n + i]))
    return indicator(max(violation, -self.values[0]), norm(base.size, x), tolerance)


cdef Prox* make_psd_cone(Params* params, idx size, idx width) noexcept nogil:
    if size != width * width:
        reject(params.env, "PSDCone", "needs x to be a square matrix")
        return NULL
    cdef Prox* base = new_prox(params.env, sizeof(PsdCone), size, width)
    if base:
        (<PsdCone*> base).matrix = doubles(params.env, size)
        (<PsdCone*> base).values = doubles(params.env, width)
        base.apply = psd_apply
        base.value = psd_value
        base.fit_metric = uniform_metric
    return base
