# {A x = b}, held as an orthonormal basis of A's rows and the coordinates of the set in it.

cdef struct Affine:
    Prox base
    idx rank
    abf_lines basis
    double* coordinates
    double* misfit


cdef void affine_misfit(Affine* self, const double* x) noexcept nogil:
    cdef idx k
    for k in range(self.rank):
        self.misfit[k] = 0
    kernels.float64.dots(self.basis, NULL, self.rank, self.base.size, x, self.misfit)
    for k in range(self.rank):
        self.misfit[k] = self.coordinates[k] - self.misfit[k]


cdef void affine_apply(Prox* base, const double* z, double t, const double* metric,
                       double* out) noexcept nogil:
    cdef Affine* self = <Affine*> base
    copy(base.size, z, out)
    for _ in range(3):  # again if z was so distant that its rounding matters
        affine_misfit(self, out)
        kernels.float64.combine(self.basis, NULL, self.rank, base.size, self.misfit, out)
        if not norm(self.rank, self.misfit) > 10 * norm(base.size, out):
            break
    if self.rank == base.size:  # a single point, which may be 0
        clear(base.size, out)
        kernels.float64.combine(self.basis, NULL, self.rank, base.size, self.coordinates, out)


cdef double affine_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Affine* self = <Affine*> base
    if tolerance == INFINITY:
        return 0
    affine_misfit(self, x)
    return indicator(norm(self.rank, self.misfit), norm(base.size, x), tolerance)


cdef void affine_face(Prox* base, const ProxCall* call, Face* out) noexcept nogil:
    cdef Affine* self = <Affine*> base
    cdef const double* basis = <const double*> self.basis.values
    cdef idx first = out.variables.count, k, i
    free_all(out, base.size)
    for k in range(self.rank):
        begin_line(&out.couplings, INFINITY)
        for i in range(base.size):
            extend_line(&out.couplings, first + i, basis[k * base.size + i])


cdef void affine_as_rows(Prox* base, Rows* out) noexcept nogil:
    cdef Affine* self = <Affine*> base
    cdef idx k
    for k in range(self.rank):
        add_row(out, equal_to(self.coordinates[k]))
        add_entries(out, base.size, NULL, <const double*> self.basis.values + k * base.size)


cdef Prox* make_affine(Params* params, idx size, idx width) noexcept nogil:
    cdef Env* env = params.env
    cdef Prox* base = new_prox(env, sizeof(Affine), size, width)
    cdef const abf_param* target = find_param(params, "b")
    cdef idx m = target.count if target else 1, rank = min(m, size), i, j, k
    cdef double* b = array_param(params, "b", REQUIRED, FINITE, m, 1)
    cdef double* a = array_param(params, "A", REQUIRED, FINITE, m * size, 1)
    cdef double* basis = doubles(env, rank * (size + 3))
    cdef double* left = doubles(env, rank * m)
    cdef Buffer workspace = Buffer(NULL, 0)
    if env.error.code:
        return NULL
    cdef Affine* self = <Affine*> base
    cdef double* singular = basis + rank * size
    cdef double length
    self.coordinates = singular + rank
    self.misfit = self.coordinates + rank
    self.basis.values = basis
    self.basis.stride = size
    for i in range(m):  # so that the rank does not depend on the units of each equation
        length = norm(size, a + i * size)
        if length == 0 and b[i]:
            reject(env, "A and b", "have no solution: the feasible set is empty")
        b[i] = ratio_of(b[i], length)
        for j in range(size):
            a[i * size + j] = ratio_of(a[i * size + j], length)
    if env.error.code or not svd(env, &workspace, size, m, a, singular, basis, left):
        reject(env, "A", "could not be factored")
        return NULL
    length = norm(m, b)
    while self.rank < rank and singular[self.rank] > max(m, size) * 4 * DBL_EPSILON * singular[0]:
        k = self.rank
        for i in range(m):
            self.coordinates[k] += left[i * rank + k] * b[i]
        for i in range(m):
            b[i] -= left[i * rank + k] * self.coordinates[k]
        self.coordinates[k] /= singular[k]
        self.rank += 1
    if norm(m, b) > 1e-9 * length:
        reject(env, "A and b", "have no solution: the feasible set is empty")
    release(env, a)
    release(env, left)
    release(env, workspace.data)
    base.apply = affine_apply
    base.value = affine_value
    base.fit_metric = uniform_metric
    base.face = affine_face
    base.as_rows = affine_as_rows
    base.most_couplings = max(1, self.rank)
    return base
