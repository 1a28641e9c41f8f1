# The Hessian of a linear model on a working set. Eliminating the intercept centres the columns
# under the weights of the rows' curvature.

cdef void linear_expect_rounds(Smooth* base) noexcept nogil:
    if not base.is_quadratic:  # which reads A only a few times
        store_by_columns((<LinearModel*> base).matrix)


cdef void linear_select(Smooth* base, const idx* features, idx count) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    self.chosen = features
    self.chosen_count = count
    self.selection = NULL
    self.has_frozen_centre = self.float32_is_current = False


cdef void linear_linearize(Smooth* base, double damping) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef Loss* loss = &self.loss
    cdef idx i, count = loss.rows * loss.outputs
    cdef double least
    if loss.is_squares:
        return
    if not self.frozen:
        self.frozen = doubles(base.env, count * (2 if loss.hessian_product else 1))
        if not self.frozen:
            return
    if loss.hessian_product:
        self.frozen_state = self.frozen + count
        copy(count, self.curvature, self.frozen_state)
        clear(count, self.frozen)
    else:
        copy(count, self.curvature, self.frozen)
    if damping and loss.safe_curvature:
        for i in range(count):
            self.frozen[i] += damping * loss.safe_curvature(loss, i, self.eta[i])
    elif damping:
        least = LEAST_SAFE_CURVATURE * absolute_sum(count, self.slope) / self.total_weight
        for i in range(count):
            self.frozen[i] += damping * (fabs(self.slope[i])
                                         + least * weight_of(loss, i % loss.rows))
    self.frozen_total = total(count, self.frozen)
    self.has_frozen_centre = False
    if self.fits_intercept and loss.hessian_product:
        factor_intercept_hessian(self, self.frozen_state, self.frozen, 0)


cdef const double* frozen_centre_of(LinearModel* self) noexcept nogil:
    """Null without an intercept, or on an error."""
    cdef idx j, k = self.chosen_count
    if not self.fits_intercept:
        return NULL
    if not self.has_frozen_centre:
        self.frozen_centre = scratch(self.base.env, &self.centre_buffer, k)
        if not self.frozen_centre or not selection_of(self):
            return NULL
        if self.loss.is_squares or not self.frozen_total > 0:
            gather(self.chosen, k, 1, self.centre, self.frozen_centre)
        else:
            adjoint_outputs(self, self.selection, 1, self.frozen, self.frozen_centre)
            for j in range(k):
                self.frozen_centre[j] /= self.frozen_total
        self.has_frozen_centre = True
    return self.frozen_centre


cdef double weigh_rows(void* context, int part, idx first, idx count) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> context
    cdef const double* weights = self.frozen + first if self.frozen else NULL
    cdef double* v
    cdef double mean
    cdef idx output, i
    if weights or self.fits_intercept:
        for output in range(self.loss.outputs):
            v = <double*> self.row_buffer.data + output * self.loss.rows + first
            mean = self.frozen_means[output]
            for i in range(count):
                v[i] = (v[i] - mean) * (weights[i] if weights else 1)
    return 0


cdef struct CoupledProduct:  # out = Hessian @ (v - shift), for a loss that has `hessian_product`
    LinearModel* model
    double* v
    double* out
    const double* shift  # per output; may be null
    double* sums  # of out, per part and output; may be null


cdef double weigh_coupled_rows(void* context, int part, idx first, idx count) noexcept nogil:
    cdef CoupledProduct* job = <CoupledProduct*> context
    cdef LinearModel* self = job.model
    cdef idx m = self.loss.rows, outputs = self.loss.outputs, output, start, i
    cdef double shift
    if job.shift:
        for output in range(outputs):
            start, shift = output * m + first, job.shift[output]
            for i in range(count):
                (job.v + start)[i] -= shift
    self.loss.hessian_product(&self.loss, first, count, self.frozen_state, job.v, job.out)
    for output in range(outputs):
        start = output * m + first
        if self.frozen_total:
            for i in range(count):
                (job.out + start)[i] += (self.frozen + start)[i] * (job.v + start)[i]
        if job.sums:
            job.sums[part * outputs + output] += total(count, job.out + start)
    return 0


cdef void coupled_product(LinearModel* self, Matrix* a, const double* d, double* v,
                          double* out) noexcept nogil:
    """A' Hessian (A d + the best shift of each output). v has room for two vectors of rows."""
    cdef idx m = self.loss.rows, outputs = self.loss.outputs
    cdef CoupledProduct job = CoupledProduct(self, v, v + m * outputs, NULL, NULL)
    cdef int part
    if self.loss.couples_rows:
        multiply_outputs(self, a, outputs, d, v)
        weigh_coupled_rows(&job, 0, 0, m)
        adjoint_outputs(self, a, outputs, job.out, out)
        return
    if self.fits_intercept:
        job.sums = self.curved_sums
        clear(MAX_PARTS * outputs, job.sums)
        sweep(a, &self.sweep_buffer, outputs, d, v, weigh_coupled_rows, &job, NULL, NULL)
        for part in range(1, MAX_PARTS):
            add_scaled(outputs, 1, job.sums + part * outputs, job.sums)
        cholesky_solve(outputs, self.intercept_hessian, job.sums)
        job.shift, job.sums, d = job.sums, NULL, NULL
    sweep(a, &self.sweep_buffer, outputs, d, v, weigh_coupled_rows, &job, job.out, out)


cdef Matrix* float32_selection_of(LinearModel* self) noexcept nogil:
    cdef double* centre = scratch(self.base.env, &self.output_buffer, self.chosen_count)
    if not self.float32_is_current and centre and selection_of(self):
        gather(self.chosen, self.chosen_count, 1, self.centre, centre)
        self.float32 = make_float32(self.selection, centre, self.float32)
        self.float32_is_current = self.float32 != NULL
    return self.float32


cdef void linear_subset_product(Smooth* base, const double* d, bint float32,
                                double* out) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef idx m = self.loss.rows, outputs = base.width, k = self.chosen_count, output
    cdef Matrix* a = float32_selection_of(self) if float32 else selection_of(self)
    cdef const double* centre = frozen_centre_of(self) if not self.loss.hessian_product else NULL
    cdef double* v = scratch(base.env, &self.row_buffer,
                             m * outputs * (2 if self.loss.hessian_product else 1))
    cdef double* result = out
    if outputs > 1:
        result = scratch(base.env, &self.output_buffer, 2 * k * outputs)
    if base.env.error.code:
        fill(k * outputs, NAN, out)
        return
    if outputs > 1:
        transpose(k, outputs, d, result + k * outputs)
        d = result + k * outputs

    if self.loss.hessian_product:
        coupled_product(self, a, d, v, result)
    else:
        if centre:
            for output in range(outputs):
                self.frozen_means[output] = dot(k, centre, d + output * k) - (
                    centre_dot(self, self.chosen, k, d + output * k) if float32 else 0)
        sweep(a, &self.sweep_buffer, outputs, d, v, weigh_rows, self, v, result)
        if centre and not float32:
            for output in range(outputs):
                add_scaled(k, -total(m, v + output * m), centre, result + output * k)
    if outputs > 1:
        transpose(outputs, k, result, out)
    clear_zero_columns(base, self.chosen, k, out)


cdef void linear_diagonal(Smooth* base, bint float32, double* out) noexcept nogil:
    """One pass also finds the frozen centre. No mean is so large that the squares lose all their
    digits to it: see LARGE_MEAN."""
    cdef LinearModel* self = <LinearModel*> base
    cdef idx j, k = self.chosen_count
    cdef double offset
    if self.loss.is_squares or self.loss.hessian_product:
        for j in range(k):
            fill(base.width, base.last.curvature * square(base.columns.norms[self.chosen[j]]),
                 out + j * base.width)
        return
    cdef Matrix* a = float32_selection_of(self) if float32 else selection_of(self)
    cdef double* centre = scratch(base.env, &self.centre_buffer, k)
    if not (a and centre):
        return
    a.survey(a, self.frozen, NULL, self.frozen, out, centre)
    self.frozen_centre = centre
    self.has_frozen_centre = self.fits_intercept and self.frozen_total > 0
    if self.has_frozen_centre:
        for j in range(k):
            offset = centre[j] / self.frozen_total
            out[j] = max(0.0, out[j] - offset * centre[j])
            # The copy is centred.
            centre[j] = offset + (self.centre[self.chosen[j]] if float32 else 0)


cdef void gram_by_products(LinearModel* self, idx first, double* out, idx stride) noexcept nogil:
    cdef idx i, size = self.chosen_count * self.base.width
    cdef double* unit = scratch(self.base.env, &self.feature_buffer, size)
    if not unit or not selection_of(self):
        return
    clear(size, unit)
    for i in range(first, size):
        unit[i] = 1
        linear_subset_product(&self.base, unit, False, out + i * stride)
        unit[i] = 0
        if interrupted(self.base.env, self.selection.cost * self.base.width):
            return


cdef bint linear_gram(Smooth* base, idx first, bint single, double* out,
                      idx stride) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef idx i, k = self.chosen_count
    cdef GramRequest request
    cdef double* norms
    if self.loss.hessian_product:
        gram_by_products(self, first, out, stride)
        return False
    if self.base.subset.full_gram or (selection_of(self) and shared_gram_pays(
                                          self, self.selection.gram_cost(self.selection, first))):
        for i in range(first, k):
            gather(self.chosen, i + 1, 1,
                   self.base.subset.full_gram + self.chosen[i] * base.features, out + i * stride)
        return False
    request.centre = frozen_centre_of(self)
    norms = scratch(base.env, &self.feature_buffer, k)
    if not selection_of(self) or halted(base.env):
        return False
    gather(self.chosen, k, 1, base.columns.norms, norms)
    request.norms = norms
    request.weights = self.frozen
    request.total_weight = self.frozen_total
    request.first = first
    request.single = single
    request.out = out
    request.stride = stride
    return self.selection.gram(self.selection, &request)


cdef bint suits_single_precision(LinearModel* self) noexcept nogil:
    cdef double size
    cdef idx j
    for j in range(self.chosen_count):
        size = self.base.columns.norms[self.chosen[j]]
        if size and not 1 / FLOAT32_RANGE < size < FLOAT32_RANGE:
            return False
    return True


cdef void linear_costs(Smooth* base, idx first, Costs* out) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef double k = self.chosen_count, entries = self.loss.rows * base.width
    cdef Matrix* a = NULL if self.base.subset.full_gram else selection_of(self)
    out.root_gram = row_gram_cost(a) if a else INFINITY
    out.float32_product = 0
    if not a:
        out.evaluation = base.cost
        out.product = 2 * machine.call + 2 * outputs_cost(self.matrix, base.width) * min(
            1.0, SCATTERED_COLUMNS * k / base.features)
        out.gram = (k - first) * k / 2
        return
    out.evaluation = base.cost + PRODUCTS_PER_EVALUATION * (outputs_cost(a, base.width)
                                                            - outputs_cost(self.matrix, base.width))
    cdef double float32 = float32_cost(a, base.width), besides = 2 * machine.call + entries * (
        1.7 * machine.loss_row if self.loss.hessian_product else machine.step_entry / 3)
    out.product = besides + 2 * outputs_cost(a, base.width)
    if isfinite(float32) and suits_single_precision(self):
        out.float32_product = besides + FLOAT32_PASSES * float32
    if self.loss.hessian_product:
        out.gram = (k * base.width - first) * out.product
    else:
        out.gram = a.gram_cost(a, first) if first < k else 0
