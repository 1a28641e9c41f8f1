# A Cholesky factor of H + G on the face, shifted a little so that it always exists.

cdef struct Selection:  # the features that the face touches
    idx* features
    idx count
    idx* row_of  # per feature, its place in the Gram matrix; -1 if it has none


cdef Selection select_for_face(Newton* self) noexcept nogil:
    """It lives in the last two probes."""
    cdef Smooth* f = self.problem.f
    cdef const Lines* variables = &self.face.variables
    cdef idx* features = <idx*> (self.probes + 4 * f.size)
    cdef Selection chosen = Selection(features, 0, features + f.size)
    cdef idx j
    memset(chosen.row_of, -1, f.features * sizeof(idx))
    for j in range(variables.starts[variables.count]):
        chosen.row_of[variables.indices[j] // f.width] = 0
    for j in range(f.features):
        if not chosen.row_of[j]:
            chosen.row_of[j], features[chosen.count] = chosen.count, j
            chosen.count += 1
    return chosen


cdef inline idx gram_order(Smooth* f, const Selection* chosen) noexcept nogil:
    return chosen.count * f.width // f.subset.gram_copies


cdef idx count_copies(Newton* self, const Selection* chosen) noexcept nogil:
    """If the face is whole rows of x, in order, and g is flat on it, H repeats for each column."""
    cdef Smooth* f = self.problem.f
    cdef const Lines* variables = &self.face.variables
    cdef idx j
    if (f.subset.gram_copies == 1 or variables.count != chosen.count * f.width
            or self.face.couplings.count):
        return 1
    for j in range(variables.count):
        if (variables.indices[j] != chosen.features[j // f.width] * f.width + j % f.width
                or variables.weights[j] or variables.values[j] != 1):
            return 1
    return f.subset.gram_copies


cdef double preconditioner_price(Newton* self) noexcept nogil:
    """In products. It is 0 where they alone would prove too little, and infinite if it is too
    large."""
    cdef Smooth* f = self.problem.f
    cdef double k = self.system.size
    if not f.subset.gram or k * f.width <= FEW_VARIABLES:
        return 0 if k <= MOST_PROBED else INFINITY
    cdef Selection chosen = select_for_face(self)
    cdef double order = gram_order(f, &chosen)
    if order > MAX_GRAM_ORDER:
        return k if k <= MOST_PROBED else INFINITY
    k /= count_copies(self, &chosen)
    if k > MAX_GRAM_ORDER:
        return INFINITY
    cdef double work = cholesky_cost(k) + gemm_cost(order * order * min(order, f.root.rows))
    return 0 if work <= FREE_WORK else work / f.cost


cdef const double* find_gram(Newton* self, Selection* chosen) noexcept nogil:
    """Its lower triangle, or null. `count` and `row_of` are changed to suit it."""
    cdef Smooth* f = self.problem.f
    cdef idx order = gram_order(f, chosen), j
    if f.subset.full_gram:
        for j in range(chosen.count):
            chosen.row_of[chosen.features[j]] = chosen.features[j]
        chosen.count = f.features
        return f.subset.full_gram
    cdef double* gram = scratch(f.env, &self.gram_storage, order * order)
    if gram:
        self.problem.is_disturbed = True
        f.subset.select(f, chosen.features, chosen.count)
        f.subset.gram(f, 0, False, gram, order)
    return NULL if halted(f.env) else gram


cdef bint fill_from_gram(Newton* self, Selection* chosen, double* matrix) noexcept nogil:
    """The lower triangle of H, unscaled."""
    cdef Smooth* f = self.problem.f
    cdef const Lines* variables = &self.face.variables
    cdef const double* gram = find_gram(self, chosen)
    cdef idx order = gram_order(f,
                                chosen), copies = f.subset.gram_copies, stride = self.system.copies
    cdef idx k = self.system.size // stride, lead = self.factor.stride, a, b, p, q, i, j
    cdef idx* line = <idx*> self.probes  # per entry of the face: its row, then its copy
    cdef idx* output = line + f.size
    cdef double entry
    if not gram:
        return False
    for p in range(variables.starts[variables.count]):
        i = variables.indices[p]
        i = chosen.row_of[i // f.width] * f.width + i % f.width
        line[p] = i // copies
        output[p] = i % copies if f.columns.norms[variables.indices[p] // f.width] else -1 - p
    for a in range(k):
        for b in range(a + 1):
            entry = 0
            for p in range(variables.starts[a * stride], variables.starts[a * stride + 1]):
                for q in range(variables.starts[b * stride], variables.starts[b * stride + 1]):
                    if output[p] == output[q]:
                        i, j = max(line[p], line[q]), min(line[p], line[q])
                        entry += variables.values[p] * variables.values[q] * (
                            gram[i * order + j] + f.ridge * (p == q))
            matrix[a * lead + b] = entry
    return True


cdef bint fill_by_products(Newton* self, double* matrix) noexcept nogil:
    """The same, of H within the normals."""
    cdef ScaledSystem* s = &self.system
    cdef idx k = s.size, lead = self.factor.stride, a, b
    cdef double noise
    for a in range(k):
        clear(k, s.direction)
        s.direction[a] = 1
        project(s, s.direction)
        if norm(k, s.direction) <= ROUNDING * DBL_EPSILON:
            clear(k, s.direction)
        noise = multiply_by_f(self, s.direction).noise
        for b in range(k):
            matrix[a * lead + b] = line_dot(&self.face.variables, b, self.probes) / s.scale[b]
        project(s, matrix + a * lead)
        if matrix[a * lead + a] and matrix[a * lead + a] <= noise:  # flat, with a rounded gradient
            matrix[a * lead + a] = -DBL_MIN
        if halted(&self.problem.env):
            return False
    for a in range(k):
        for b in range(a + 1):
            if min(matrix[a * lead + a], matrix[b * lead + b]) > 0:
                matrix[a * lead + b] = (matrix[a * lead + b] + matrix[b * lead + a]) / 2 * (
                    s.scale[a] * s.scale[b])
            elif b < a:
                matrix[a * lead + b] = 0
    return True


cdef void measure_own_function(Newton* self, const double* matrix) noexcept nogil:
    """Its units and noise, from the diagonal. Nothing says how it computes its gradient, so that
    may carry all the rounding of x."""
    cdef const Lines* variables = &self.face.variables
    cdef idx k = variables.count, lead = self.factor.stride, j, p, i
    self.magnitude, self.is_measured = 0, True
    for j in range(k):
        for p in range(variables.starts[j], variables.starts[j + 1]):
            i = variables.indices[p]
            if matrix[j * lead + j] > 0:
                self.unit[i] = sqrt(matrix[j * lead + j]) / (variables.starts[j + 1]
                                                             - variables.starts[j])
                self.magnitude += self.unit[i] * fabs(self.x[i])
    for j in range(k):
        for p in range(variables.starts[j], variables.starts[j + 1]):
            i = variables.indices[p]
            self.noise[i] = self.problem.f.epsilon * (fabs(self.gradient[i]) + (
                self.unit[i] * (self.slope_norm + self.magnitude) if matrix[j * lead + j] else 0))


cdef void add_hessian_of_g(Newton* self, idx k, double* matrix) noexcept nogil:
    cdef const Lines* couplings = &self.face.couplings
    cdef idx lead = self.factor.stride, j, p, q
    for j in range(k):
        matrix[j * lead + j] += ratio_of(self.face.variables.weights[j], self.t)
    for j in range(couplings.count):
        if couplings.weights[j] < INFINITY:
            for p in range(couplings.starts[j], couplings.starts[j + 1]):
                for q in range(couplings.starts[j], p + 1):
                    matrix[couplings.indices[p] * lead + couplings.indices[q]] += (
                        ratio_of(couplings.weights[j], self.t) * couplings.values[p]
                        * couplings.values[q])


cdef void rescale(Newton* self, idx k, double* matrix) noexcept nogil:
    """To a unit diagonal, with both triangles. Along the normals it becomes the identity."""
    cdef ScaledSystem* s = &self.system
    cdef double least = LEAST_UNIT if is_built_in(self.problem.f) else 0
    cdef double* inverse = s.spare
    cdef const double* normal
    cdef idx lead = self.factor.stride, a, b
    for a in range(k):
        s.direction[a] = max(sqrt(max(0.0, matrix[a * lead + a])), least * s.scale[a * s.copies])
        inverse[a] = 1 / (s.direction[a] or s.scale[a * s.copies])
        fill(s.copies, 1 / inverse[a], s.scale + a * s.copies)
        for b in range(a + 1):
            matrix[a * lead + b] *= inverse[a] * inverse[b]
    mirror_rows(matrix, lead, 0, k)
    find_normals(self)
    if not s.normal_count:
        return
    for _ in range(2):
        for a in range(k):
            project(s, matrix + a * lead)
        for a in range(k):
            for b in range(a):
                matrix[a * lead + b], matrix[b * lead + a] = (matrix[b * lead + a],
                                                              matrix[a * lead + b])
    for b in range(s.normal_count):
        normal = s.normals + b * k
        for a in range(k):
            add_scaled(k, normal[a], normal, matrix + a * lead)


cdef bint factor_hessian(Newton* self) noexcept nogil:
    """False if the solve must stop, or no shift makes it definite."""
    cdef Smooth* f = self.problem.f
    cdef ScaledSystem* s = &self.system
    cdef Selection chosen = select_for_face(self)
    cdef bint is_stored = f.subset.gram != NULL and gram_order(f, &chosen) <= MAX_GRAM_ORDER
    s.copies = count_copies(self, &chosen) if is_stored else 1
    cdef idx k = s.size // s.copies, a
    if not self.factor.env:
        factor_init(&self.factor, f.env, f.size)
    clear_factor(&self.factor)
    if not factor_reserve(&self.factor, k):
        return not out_of_memory(f.env)
    cdef double* matrix = self.factor.r
    if not (fill_from_gram(self, &chosen, matrix) if is_stored else fill_by_products(self, matrix)):
        return False
    if not is_built_in(f):
        measure_own_function(self, matrix)
    add_hessian_of_g(self, k, matrix)
    rescale(self, k, matrix)
    self.factor.shift = (LEAST_SHIFT + SHIFT_PER_VARIABLE * k if f.hessian.product
                         else DIFFERENCE_SHIFT)
    f.env.info.factorizations += 1
    fill(k, 1, s.spare)
    s.has_factor, s.is_doubtful = factorize(&self.factor, k, s.spare, 0), False
    for a in range(k):
        s.is_doubtful |= not (square(matrix[a * self.factor.stride + a]) > DOUBTFUL_PIVOT
                              and self.factor.diagonal[a] > 0.5)
    return s.has_factor


cdef void apply_preconditioner(Newton* self, double* v) noexcept nogil:
    if self.system.has_factor:
        factor_solve_columns(&self.factor, self.system.copies, v, self.system.spare)
