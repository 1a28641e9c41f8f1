# A linear model as one block of rows among many.

cdef double block_evaluate(Smooth* f, const double* x, const double* intercept, bint compensates,
                           double* gradient) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    copy(f.width, intercept, f.last.intercept)
    self.holds_intercept = self.shared.refused = True
    self.is_compensated = compensates
    return evaluate_outputs(self, self.matrix, NULL, x, gradient)


cdef void block_sums(Smooth* f, double* slopes, double* slope_norm,
                     double* curvature) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    cdef Loss* loss = &self.loss
    cdef idx output
    slope_norm[0] = curvature[0] = square(unweighted_norm(loss, self.slope))
    if loss.is_squares:
        curvature[0] = self.total_weight
    elif not loss.hessian_product:
        curvature[0] = square(unweighted_norm(loss, self.curvature))
    for output in range(loss.outputs):
        slopes[output] = total(loss.rows, self.slope + output * loss.rows)


cdef double block_hessian_product(Smooth* f, const double* d, const double* shift, double* out,
                                  double* sums) noexcept nogil:
    return multiply_with_shifts(<LinearModel*> f, d, shift, out, sums)


cdef void block_intercept_row(Smooth* f, idx output, double* own, double* cross) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    cdef idx m = self.loss.rows, k
    cdef double* unit = scratch(f.env, &self.row_buffer, 2 * m * f.width)
    if not unit:
        return
    cdef double* curved = unit + m * f.width
    cdef CoupledProduct job = CoupledProduct(self, unit, curved, NULL, NULL)
    clear(2 * m * f.width, unit)
    fill(m, 1, unit + output * m)
    if self.loss.hessian_product:
        weigh_coupled_rows(&job, 0, 0, m)
    else:
        copy(m, self.frozen or unit + output * m, curved + output * m)
    for k in range(f.width):
        own[k] = total(m, curved + k * m)
    if cross:
        adjoint_outputs(self, self.matrix, f.width, curved, cross)
