# Ways to invert the system's matrix, exactly or roughly.

cdef double factor_price(const System* self) noexcept nogil:
    cdef const Lines* variables = &self.face.variables
    if not gram_fits(self.model) or variables.count > MAX_GRAM_ORDER:
        return INFINITY
    return (self.model.costs.gram + refactor_cost(variables.count)
            + GATHER_PER_ENTRY * square(variables.starts[variables.count]))


cdef double row_price(const System* self) noexcept nogil:
    cdef const Lines* variables = &self.face.variables
    cdef Smooth* f = self.model.f
    if not f.root_gram or f.root_rows > min(MAX_GRAM_ORDER, variables.count // f.width):
        return INFINITY
    if variables.starts[variables.count] > variables.count or is_curved(self) or not uses("Woodbury"):  # not a diagonal
        return INFINITY
    return (self.model.costs.root_gram + refactor_cost(f.root_rows)
            + ROW_PRODUCTS * self.model.costs.product)


cdef double choose_route(System* self, double patience) noexcept nogil:
    """Returns the price of a solve."""
    cdef double by_factor = factor_price(self), by_rows = row_price(self)
    cdef double by_diagonal = DIAGONAL_PRODUCTS * product_cost(self.model)
    self.least_price = min(by_factor, by_rows, planes_price(self))
    if self.least_price > max(patience, by_diagonal):
        self.route = BY_DIAGONAL
        return by_diagonal
    self.route = (BY_FACTOR if self.least_price == by_factor else
                  BY_ROWS if self.least_price == by_rows else BY_PLANES)
    return self.least_price


cdef double route_budget(const System* self, double budget) noexcept nogil:
    """Conjugate gradients give way to a factor once they have spent its price."""
    if self.route != BY_DIAGONAL:
        return budget
    return min(budget, self.work + self.least_price)


cdef void fill_matrix(System* self, double* line) noexcept nogil:
    """Its upper triangle, in the factor's storage. Each equality adds a multiple of its square,
    which changes no answer and keeps the matrix definite along its normal."""
    cdef Model* model = self.model
    cdef const Lines* variables = &self.face.variables
    cdef const Lines* couplings = &self.face.couplings
    cdef idx count = variables.count, stride = self.factor.stride, k, p, q
    cdef const idx* entries = variables.indices
    cdef const double* signs = variables.values
    cdef double* row
    cdef double weight
    for k in range(count):
        row = self.factor.r + k * stride
        if variables.starts[count] == count and model.f.gram_copies == 1:
            gather(entries + k, count - k, 1, model.gram + entries[k] * model.stride, row + k)
            for q in range(k, count):
                row[q] *= signs[k] * signs[q]
        else:
            clear(model.size, line)
            for p in range(variables.starts[k], variables.starts[k + 1]):
                add_gram_row(model, entries[p], signs[p], line)
            for q in range(k, count):
                row[q] = line_dot(variables, q, line)
        row[k] += self.stiffness[k]
    for k in range(couplings.count):
        weight = couplings.weights[k] / self.sigma
        if weight == INFINITY:
            weight = 0
            for p in range(couplings.starts[k], couplings.starts[k + 1]):
                weight += square(couplings.values[p]) / self.mass[couplings.indices[p]]
            weight = 1 / weight if weight else 0
        for p in range(couplings.starts[k], couplings.starts[k + 1]):
            row = self.factor.r + couplings.indices[p] * stride
            for q in range(p, couplings.starts[k + 1]):
                row[couplings.indices[q]] += weight * couplings.values[p] * couplings.values[q]


cdef bint factor_matrix(System* self, double* line) noexcept nogil:
    cdef Factor* factor = &self.factor
    cdef idx count = self.face.variables.count, k
    cdef double shift = 0
    if spend(self, self.model.costs.gram) or not complete_gram(self.model):
        return False
    while shift < 1 and factor_reserve(factor, max(count, 1)):
        fill_matrix(self, line)
        for k in range(count if shift else 0):
            factor.r[k * factor.stride + k] += shift * (self.mass[k] + self.stiffness[k])
        if spend(self, factor_price(self)):
            break
        factor.env.info.factorizations += 1
        if factor_in_place(factor, count):
            return True
        shift = SHIFT_GROWTH * (shift or FIRST_SHIFT)
    return False


cdef bint factor_rows(System* self) noexcept nogil:
    """I + R W R', where W is the inverse of the diagonal part. The entries of one feature share
    their largest W."""
    cdef Smooth* f = self.model.f
    cdef Factor* factor = &self.factor
    cdef const idx* entries = self.face.variables.indices
    cdef idx m = f.root_rows, features = self.model.size // f.width, k, j
    self.row_weights = scratch(f.env, &self.row_storage, 3 * features + m)
    if not self.row_weights or not factor_reserve(factor, m):
        return False
    clear(features, self.row_weights)
    for k in range(self.face.variables.count):
        j = entries[k] if f.width == 1 else entries[k] // f.width
        self.row_weights[j] = max(self.row_weights[j], 1 / (self.stiffness[k] + f.ridge))
    f.root_gram(f, self.row_weights, factor.r, factor.stride)
    if spend(self, self.model.costs.root_gram + refactor_cost(m)):
        return False
    mirror_rows(factor.r, factor.stride, 0, m)
    for k in range(m):
        factor.r[k * factor.stride + k] += 1
    f.env.info.factorizations += 1
    return factor_in_place(factor, m)


cdef void stiffen_in_proportion(System* self) noexcept nogil:
    """Replaces the proximal term by the least multiple of the ridge that covers it. What the rows
    do not span then keeps one eigenvalue, which costs conjugate gradients a single step."""
    cdef const Lines* variables = &self.face.variables
    cdef double ridge = self.model.f.ridge, multiple = 1
    cdef idx k
    for k in range(variables.count):
        multiple = max(multiple, self.mass[k] / (variables.weights[k] + self.sigma * ridge))
    for k in range(variables.count if multiple < INFINITY else 0):
        self.stiffness[k] = multiple * (variables.weights[k] / self.sigma + ridge) - ridge


cdef void solve_by_rows(System* self, double* v) noexcept nogil:
    """(W - W R' (I + R W R')**-1 R W) v, for each column of x."""
    cdef Smooth* f = self.model.f
    cdef const Lines* variables = &self.face.variables
    cdef idx width = f.width, features = self.model.size // width, plane, k, j
    cdef const double* weights = self.row_weights
    cdef double* d = self.row_weights + features
    cdef double* correction = d + features
    cdef double* rows = correction + features
    for plane in range(width):
        clear(features, d)
        for k in range(variables.count):
            if width == 1 or variables.indices[k] % width == plane:
                j = variables.indices[k] if width == 1 else variables.indices[k] // width
                d[j] = weights[j] * variables.values[k] * v[k]
        f.root_multiply(f, d, rows)
        factor_solve(&self.factor, rows)
        f.root_adjoint(f, rows, correction)
        for k in range(variables.count):
            if width == 1 or variables.indices[k] % width == plane:
                j = variables.indices[k] if width == 1 else variables.indices[k] // width
                v[k] = variables.values[k] * (d[j] - weights[j] * correction[j])
    spend(self, self.model.costs.product)


cdef void apply_route(System* self, double* v) noexcept nogil:
    cdef idx k
    if self.route == BY_FACTOR:
        factor_solve(&self.factor, v)
        spend(self, 2 * update_cost(self.factor.count))
    elif self.route == BY_ROWS:
        solve_by_rows(self, v)
    elif self.route == BY_PLANES:
        solve_by_planes(self, v)
    else:
        for k in range(self.face.variables.count):
            v[k] /= self.mass[k] + self.stiffness[k]


cdef bint prepare_route(System* self, double* line) noexcept nogil:
    """Keeps the factor if it still belongs to the system. `line` is scratch space."""
    if self.route == BY_DIAGONAL:
        return True
    cdef uint64_t signature = signature_of(self)
    if signature == self.signature:
        return True
    clear_factor(&self.factor)
    cdef bint is_ready = (factor_matrix(self, line) if self.route == BY_FACTOR else
                          factor_rows(self) if self.route == BY_ROWS else factor_planes(self, line))
    self.signature = signature if is_ready else 0
    return is_ready
