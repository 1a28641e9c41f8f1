# x' Q x / 2 + c' x

cdef struct Quadratic:
    Smooth base
    Matrix* matrix  # stored by rows or by columns: it is symmetric
    double* linear
    double* work  # 2 n
    double value, form  # form = x' Q x
    const idx* chosen
    idx chosen_count
    Buffer sweep_buffer


cdef void quadratic_product(void* context, const double* v, double* out) noexcept nogil:
    # Of Q v and Q' v, the one that combines stored lines skips the zeros of v.
    cdef Quadratic* self = <Quadratic*> context
    if self.matrix.by_rows:
        sweep(self.matrix, &self.sweep_buffer, 1, NULL, NULL, NULL, NULL, v, out)
    else:
        sweep(self.matrix, &self.sweep_buffer, 1, v, out, NULL, NULL, NULL, NULL)


cdef void quadratic_line(Quadratic* self, idx j, double* out) noexcept nogil:
    cdef double* unit = self.work + self.base.size
    if self.matrix.by_rows:
        read_row(self.matrix, j, out)
    else:
        clear(self.base.size, unit)
        unit[j] = 1
        quadratic_product(self, unit, out)


cdef double quadratic_evaluate(Smooth* base, const double* x, double* gradient) noexcept nogil:
    cdef Quadratic* self = <Quadratic*> base
    quadratic_product(self, x, gradient)
    self.form = dot(base.size, x, gradient)
    self.value = self.form / 2 + dot(base.size, self.linear, x)
    add_scaled(base.size, 1, self.linear, gradient)
    return self.value


cdef void quadratic_gauge(Smooth* base, const double* x) noexcept nogil:
    cdef Quadratic* self = <Quadratic*> base
    base.reach = magnitude_of(base, x)
    base.pull = sqrt(fabs(self.form))
    base.value_noise = 8 * base.epsilon * (
        square(base.reach) + fabs(self.value - self.form / 2))
    if self.form < -sqrt(base.epsilon) * square(base.reach):
        base.not_convex = True


cdef double quadratic_lipschitz(Smooth* base) noexcept nogil:
    return largest_eigenvalue(base.env, base.size, quadratic_product, base, base.cost)


cdef int quadratic_set_target(Smooth* base, const double* values, idx count) noexcept nogil:
    if count != base.size:
        return reject_count(base.env, "c", count, base.size)
    if not check_values(base.env, "c", count, values, FINITE):
        copy(count, values, (<Quadratic*> base).linear)
    return base.env.error.code


cdef void quadratic_select(Smooth* base, const idx* features, idx count) noexcept nogil:
    (<Quadratic*> base).chosen = features
    (<Quadratic*> base).chosen_count = count


cdef void quadratic_costs(Smooth* base, idx first, Costs* out) noexcept nogil:
    cdef double k = (<Quadratic*> base).chosen_count
    out.evaluation = base.cost
    out.product = 50 + base.cost * k / base.size + base.size
    out.gram = (k - first) * (k + base.size / 2)


cdef bint quadratic_gram(Smooth* base, idx first, bint single, double* out,
                         idx stride) noexcept nogil:
    cdef Quadratic* self = <Quadratic*> base
    cdef idx i
    for i in range(first, self.chosen_count):
        quadratic_line(self, self.chosen[i], self.work)
        gather(self.chosen, i + 1, 1, self.work, out + i * stride)
    return False


cdef void quadratic_diagonal(Smooth* base, double* out) noexcept nogil:
    cdef Quadratic* self = <Quadratic*> base
    cdef idx j
    for j in range(self.chosen_count):
        out[j] = square(base.norms[self.chosen[j]])


cdef void quadratic_curve(Smooth* base, const double* d, double* out) noexcept nogil:
    cdef Quadratic* self = <Quadratic*> base
    clear(base.size, self.work)
    scatter(self.chosen, self.chosen_count, 1, d, self.work)
    quadratic_product(self, self.work, self.work + base.size)
    gather(self.chosen, self.chosen_count, 1, self.work + base.size, out)


cdef void check_definite(Quadratic* self, double slack) noexcept nogil:
    """Tries to factor Q, scaled to a unit diagonal, plus slack. Skipped if memory is short."""
    cdef Smooth* base = &self.base
    cdef idx n = base.size, i, j
    cdef double* scaled = <double*> try_allocate(base.env, n * n, sizeof(double), False)
    if not scaled:
        return
    for i in range(n):
        quadratic_line(self, i, scaled + i * n)
    for j in range(n):
        self.work[j] = 1 / base.norms[j] if base.norms[j] else 1e100
    for i in range(n):
        for j in range(i, n):
            scaled[i * n + j] *= self.work[i] * self.work[j]
        scaled[i * n + i] += slack
    base.not_convex |= not cholesky(n, scaled, n)
    release(base.env, scaled)


cdef int survey_quadratic(Quadratic* self, bint single) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef Matrix* q = self.matrix
    cdef idx n = base.size, j
    cdef uint64_t seed = 5
    cdef double* v = self.linear
    cdef double* forward = self.work
    cdef double* backward = self.work + n
    cdef double slack = 1e-4 if single else 1e-8  # what rounding may have done to the caller's Q
    fill_random(n, &seed, v)
    sweep(q, &self.sweep_buffer, 1, v, forward, NULL, NULL, v, backward)
    if not all_finite(2 * n, forward):
        return reject(base.env, "Q", "contains NaN or inf")
    if q.diagonal:
        q.diagonal(q, base.norms)
    else:
        fill(n, norm(n, forward) / sqrt(<double> n), base.norms)
    for j in range(n):
        base.not_convex |= base.norms[j] < 0
        base.norms[j] = sqrt(fabs(base.norms[j]))
    cdef double size = norm(n, base.norms)
    for j in range(n):
        if fabs(forward[j] - backward[j]) > slack * (base.norms[j] * size + fabs(forward[j])):
            return reject(base.env, "Q", "is not symmetric")
    if q.diagonal and n <= 1500:
        check_definite(self, slack)
    clear(n, v)
    return base.env.error.code


cdef Smooth* make_quadratic(Params* params, idx size) noexcept nogil:
    cdef Env* env = params.env
    cdef Quadratic* self = <Quadratic*> allocate(env, 1, sizeof(Quadratic))
    cdef Matrix* matrix = make_matrix(env, params.term.matrix, "Q")
    if env.error.code:
        return NULL
    if matrix.rows != matrix.columns:
        reject(env, "Q", "has the wrong shape: it must be square")
    elif matrix.rows != size:
        reject_count(env, "x", size, matrix.rows)
    cdef Smooth* base = &self.base
    smooth_init(base, env, matrix.rows, 1)
    self.linear = doubles(env, 4 * matrix.rows + 1)
    if env.error.code:
        return NULL
    self.matrix = matrix
    self.work = self.linear + size
    base.norms = base.raw_norms = self.work + 2 * size
    base.epsilon = matrix.epsilon
    base.cost = 50 + matrix.cost
    base.cheap_features = size
    base.is_quadratic = base.may_be_unbounded = True
    base.evaluate = quadratic_evaluate
    base.gauge = quadratic_gauge
    base.lipschitz = quadratic_lipschitz
    base.set_target = quadratic_set_target
    if matrix.select:
        base.select = quadratic_select
        base.costs = quadratic_costs
        base.gram = quadratic_gram
        base.diagonal = quadratic_diagonal
        base.curve = quadratic_curve

    # "_survey" is the norms, then whether Q was found indefinite.
    cdef const abf_param* known = find_param(params, "_survey")
    if known and known.count == size + 1:
        copy(size, known.values, base.norms)
        base.not_convex = known.values[size] != 0
    elif survey_quadratic(self, params.term.matrix.value_type == ABF_FLOAT32):
        return NULL
    base.norms[size] = base.not_convex
    cdef const abf_param* linear = find_param(params, "c")
    if linear and quadratic_set_target(base, linear.values, linear.count):
        return NULL
    return base
