# The root of a linear model's Hessian on a working set: R = sqrt(frozen) (A - frozen_centre).

cdef inline double root_weight_of(LinearModel* self, idx row) noexcept nogil:
    return sqrt(self.frozen[row]) if self.frozen else 1


cdef Entries linear_stored_row(Smooth* base, idx row, double* line, double* weight) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    weight[0] = self.frozen[row] if self.frozen else 1
    return row_entries(self.selection, row, line) if selection_of(self) else Entries(0, NULL, line)


cdef void linear_root_multiply(Smooth* base, const double* d, double* out) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef const double* centre = frozen_centre_of(self)
    cdef double mean = dot(self.chosen_count, centre, d) if centre else 0
    cdef idx i
    if selection_of(self):
        multiply_outputs(self, self.selection, 1, d, out)
        for i in range(self.loss.rows):
            out[i] = root_weight_of(self, i) * (out[i] - mean)


cdef void linear_root_adjoint(Smooth* base, double* r, double* out) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef const double* centre = frozen_centre_of(self)
    cdef idx i
    for i in range(self.loss.rows):
        r[i] *= root_weight_of(self, i)
    if selection_of(self):
        adjoint_outputs(self, self.selection, 1, r, out)
    if centre:
        add_scaled(self.chosen_count, -total(self.loss.rows, r), centre, out)


cdef void linear_root_gram(Smooth* base, const double* weights, double* out,
                           idx stride) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef idx m = self.loss.rows, k = self.chosen_count, i, j
    cdef RowGramRequest request = RowGramRequest(weights, frozen_centre_of(self), out, stride)
    cdef double* line = scratch(base.env, &self.feature_buffer, k + m)
    if not line or not selection_of(self):
        return
    cdef double* roots = line + k
    row_gram(self.selection, &request, line)
    if self.frozen and not halted(base.env):
        for i in range(m):
            roots[i] = root_weight_of(self, i)
            for j in range(i + 1):
                out[i * stride + j] *= roots[i] * roots[j]


cdef idx dense_rows(Smooth* f) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    return self.matrix.rows if f.subset.select == linear_select and self.matrix.row_gram else 0


cdef void write_row_gram(Smooth* f, double* out, idx stride) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    cdef RowGramRequest request = RowGramRequest(NULL, self.centre, out, stride)
    cdef idx m = self.loss.rows, i, j
    cdef double trace = 0
    self.matrix.row_gram(self.matrix, &request)
    # Centred rows are dependent. A constant column mends that, and f ignores it.
    if self.ignores_shifts and not halted(f.env):
        for i in range(m):
            trace += out[i * stride + i]
        for i in range(m):
            for j in range(i + 1):
                out[i * stride + j] += trace / (m * m)


cdef void combine_rows(Smooth* f, const double* shares, double* x) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    cdef idx m = self.loss.rows, n = f.features, output
    cdef double* outputs = scratch(f.env, &self.output_buffer, f.size)
    if not outputs:
        return
    adjoint_outputs(self, self.matrix, f.width, shares, outputs)
    for output in range(f.width):
        add_scaled(n, -total(m, shares + output * m), self.centre, outputs + output * n)
    transpose(f.width, n, outputs, x)
