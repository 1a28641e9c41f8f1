# A linear model as one block of rows among many.

cdef double block_evaluate(Smooth* f, const double* x, const double* intercept, bint compensates,
                           double* gradient) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    copy(f.width, intercept, f.last.intercept)
    self.holds_intercept = self.shared.refused = True
    self.is_compensated = compensates
    return evaluate_planes(self, self.matrix, NULL, x, gradient)


cdef void block_sums(Smooth* f, double* slopes, double* pull, double* curvature) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    cdef Loss* loss = &self.loss
    cdef idx plane
    pull[0] = curvature[0] = square(unweighted_norm(loss, self.slope))
    if loss.is_squares:
        curvature[0] = self.total_weight
    elif not loss.curve:
        curvature[0] = square(unweighted_norm(loss, self.curvature))
    for plane in range(loss.planes):
        slopes[plane] = total(loss.rows, self.slope + plane * loss.rows)


cdef double block_curve(Smooth* f, const double* d, const double* shift, double* out,
                        double* sums) noexcept nogil:
    return curve_planes(<LinearModel*> f, d, shift, out, sums)


cdef void block_intercept_row(Smooth* f, idx plane, double* own, double* cross) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> f
    cdef idx m = self.loss.rows, k
    cdef double* unit = scratch(f.env, &self.row_buffer, 2 * m * f.width)
    if not unit:
        return
    cdef double* curved = unit + m * f.width
    cdef Curving job = Curving(self, unit, curved, NULL, NULL)
    clear(2 * m * f.width, unit)
    fill(m, 1, unit + plane * m)
    if self.loss.curve:
        curve_rows(&job, 0, 0, m)
    else:
        copy(m, self.frozen or unit + plane * m, curved + plane * m)
    for k in range(f.width):
        own[k] = total(m, curved + k * m)
    if cross:
        adjoint_planes(self, self.matrix, f.width, curved, cross)
