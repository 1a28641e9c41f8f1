# For a matrix x whose columns share one Gram matrix, on a face of whole rows. Apart from its
# couplings W the system's matrix is then P (x) identity, and with M the inverse of that, Woodbury's
# identity leaves only S = -1 / weights - W' M W to factor. Both have about a row per row of x.

cdef bint face_is_of_rows(const System* self) noexcept nogil:
    cdef const Lines* variables = &self.face.variables
    cdef idx width = self.model.f.gram_copies, count = variables.count, row, first, entry, k
    if width == 1 or variables.starts[count] != count or count % width:
        return False
    for row in range(count // width):
        first = row * width
        entry = variables.indices[first] // width * width
        for k in range(first, first + width):
            if (variables.indices[k] != entry + k - first or variables.values[k] != 1
                    or variables.weights[k] != variables.weights[first]):
                return False
    for k in range(self.face.couplings.count):
        if not self.face.couplings.weights[k] < 0:
            return False
    return count > 0


cdef double planes_price(const System* self) noexcept nogil:
    cdef const Lines* couplings = &self.face.couplings
    cdef double width = self.model.f.width, rows = self.face.variables.count / width
    if not gram_fits(self.model) or couplings.count > MAX_GRAM_ORDER or not face_is_of_rows(self):
        return INFINITY
    return (self.model.costs.gram + INVERSE_FACTORS * refactor_cost(rows)
            + refactor_cost(couplings.count) + ROW_PRODUCTS * product_cost(self.model)
            + GATHER_PER_ENTRY * rows * couplings.starts[couplings.count])


cdef void spread_coupling(System* self, idx k, double* out) noexcept nogil:
    """out = M w, for that coupling, as planes"""
    cdef const Lines* couplings = &self.face.couplings
    cdef idx width = self.model.f.width, rows = self.face.variables.count // width, p
    clear(rows * width, out)
    for p in range(couplings.starts[k], couplings.starts[k + 1]):
        add_scaled(rows, couplings.values[p], self.inverse + couplings.indices[p] // width * rows,
                   out + couplings.indices[p] % width * rows)


cdef bint factor_planes(System* self, double* line) noexcept nogil:
    cdef Model* model = self.model
    cdef const Lines* couplings = &self.face.couplings
    cdef const idx* entries = self.face.variables.indices
    cdef idx width = model.f.width, count = self.face.variables.count, rows = count // width, k, q
    cdef double* row
    self.inverse = scratch(model.f.env, &self.row_storage, rows * rows + 3 * count)
    if not self.inverse or spend(self, planes_price(self)) or not complete_gram(model):
        return False
    cdef double* planes = self.inverse + rows * rows
    cdef idx* features = <idx*> planes
    for k in range(rows):
        features[k] = entries[k * width] // width
    for k in range(rows):
        row = self.inverse + k * rows
        gather(features + k, rows - k, 1, model.gram + features[k] * model.stride, row + k)
        row[k] += self.stiffness[k * width]
    if not (invert_definite(rows, self.inverse)
            and factor_reserve(&self.factor, max(couplings.count, 1))):
        return False
    for k in range(couplings.count):
        spread_coupling(self, k, planes)
        transpose(width, rows, planes, line)
        row = self.factor.r + k * self.factor.stride
        for q in range(k, couplings.count):
            row[q] = -line_dot(couplings, q, line)
        row[k] -= self.sigma / couplings.weights[k]
    return not couplings.count or factor_in_place(&self.factor, couplings.count)


cdef void solve_by_planes(System* self, double* v) noexcept nogil:
    """M (v + W S**-1 W' M v)"""
    cdef const Lines* couplings = &self.face.couplings
    cdef idx width = self.model.f.width, count = self.face.variables.count, rows = count // width, k
    cdef double* solved = self.inverse + rows * rows
    cdef double* amounts = solved + count
    if couplings.count:
        gemm(False, b"N", b"N", width, rows, rows, v, width, self.inverse, rows, 0, solved, width)
        for k in range(couplings.count):
            amounts[k] = line_dot(couplings, k, solved)
        factor_solve(&self.factor, amounts)
        for k in range(couplings.count):
            add_line(couplings, k, amounts[k], v)
    gemm(False, b"N", b"N", width, rows, rows, v, width, self.inverse, rows, 0, solved, width)
    copy(count, solved, v)
    spend(self, 2 * product_cost(self.model))
