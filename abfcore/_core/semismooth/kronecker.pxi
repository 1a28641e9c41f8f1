# For a matrix x whose columns share one Gram matrix, on a face of whole rows. Apart from its
# couplings W the system's matrix is then P (x) identity, and with M the inverse of that, Woodbury's
# identity leaves only S = -1 / weights - W' M W to factor. Both have about a row per row of x.
# Without couplings a factor of P is enough.

cdef bint face_is_of_rows(const FaceSystem* self) noexcept nogil:
    cdef const Lines* variables = &self.face.variables
    cdef idx width = self.model.f.subset.gram_copies, count = variables.count, row, first, entry, k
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


cdef double kronecker_cost(const void* system) noexcept nogil:
    cdef const FaceSystem* self = <const FaceSystem*> system
    cdef const Lines* couplings = &self.face.couplings
    cdef double width = self.model.f.width, rows = self.face.variables.count / width
    if (not gram_fits(self.model) or couplings.count > MAX_GRAM_ORDER or not face_is_of_rows(self)
            or not uses("Kronecker factor")):
        return INFINITY
    cdef double factors = INVERSE_FACTORS if couplings.count else 1
    return (self.model.costs.gram + factors * cholesky_cost(rows)
            + cholesky_cost(couplings.count) + ROW_PRODUCTS * product_cost(self.model)
            + machine.step_entry / 3 * rows * couplings.starts[couplings.count])


cdef void spread_coupling(FaceSystem* self, idx k, double* out) noexcept nogil:
    """out = M w, for that coupling, as outputs"""
    cdef const Lines* couplings = &self.face.couplings
    cdef idx width = self.model.f.width, rows = self.face.variables.count // width, p
    clear(rows * width, out)
    for p in range(couplings.starts[k], couplings.starts[k + 1]):
        add_scaled(rows, couplings.values[p], self.inverse + couplings.indices[p] // width * rows,
                   out + couplings.indices[p] % width * rows)


cdef void fill_kronecker_block(FaceSystem* self, idx* features, double* out,
                               idx stride) noexcept nogil:
    """The lower triangle of P. `features` is scratch space."""
    cdef Model* model = self.model
    cdef idx width = model.f.width, rows = self.face.variables.count // width, k
    for k in range(rows):
        features[k] = self.face.variables.indices[k * width] // width
    for k in range(rows):
        gather(features, k + 1, 1, model.gram + features[k] * model.stride, out + k * stride)
        out[k * stride + k] += self.stiffness[k * width]


cdef bint factor_kronecker(void* system) noexcept nogil:
    cdef FaceSystem* self = <FaceSystem*> system
    cdef Model* model = self.model
    cdef const Lines* couplings = &self.face.couplings
    cdef idx width = model.f.width, count = self.face.variables.count, rows = count // width, k, q
    cdef idx inverse_size = rows * rows if couplings.count else 0
    cdef double* row
    self.inverse = scratch(model.f.env, &self.row_storage, inverse_size + 3 * count)
    if (not self.inverse or spend(self, kronecker_cost(self)) or not complete_gram(model)
            or not factor_reserve(&self.factor, couplings.count or rows)):
        return False
    cdef double* outputs = self.inverse + inverse_size
    if not couplings.count:
        fill_kronecker_block(self, <idx*> outputs, self.factor.r, self.factor.stride)
        return factorize(&self.factor, rows, NULL, 0)
    fill_kronecker_block(self, <idx*> outputs, self.inverse, rows)
    mirror_rows(self.inverse, rows, 0, rows)
    if not invert_definite(model.f.env, rows, self.inverse):
        return False
    for k in range(couplings.count):
        spread_coupling(self, k, outputs)
        transpose(width, rows, outputs, self.line)
        row = self.factor.r + k * self.factor.stride
        for q in range(k + 1):
            row[q] = -line_dot(couplings, q, self.line)
        row[k] -= self.sigma / couplings.weights[k]
    return factorize(&self.factor, couplings.count, NULL, 0)


cdef void solve_kronecker(void* system, double* v) noexcept nogil:
    """M (v + W S**-1 W' M v)"""
    cdef FaceSystem* self = <FaceSystem*> system
    cdef const Lines* couplings = &self.face.couplings
    cdef idx width = self.model.f.width, count = self.face.variables.count, rows = count // width, k
    if not couplings.count:
        factor_solve_columns(&self.factor, width, v, self.inverse)
        spend(self, 2 * width * update_cost(rows))
        return
    cdef double* solved = self.inverse + rows * rows
    cdef double* amounts = solved + count
    gemm(False, b"N", b"N", width, rows, rows, v, width, self.inverse, rows, 0, solved, width)
    for k in range(couplings.count):
        amounts[k] = line_dot(couplings, k, solved)
    factor_solve(&self.factor, amounts)
    for k in range(couplings.count):
        add_line(couplings, k, amounts[k], v)
    gemm(False, b"N", b"N", width, rows, rows, v, width, self.inverse, rows, 0, solved, width)
    copy(count, solved, v)
    spend(self, 2 * product_cost(self.model))
