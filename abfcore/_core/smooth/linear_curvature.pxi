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
    self.has_frozen_centre = self.rough_is_current = False


cdef void linear_linearize(Smooth* base, double damping) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef Loss* loss = &self.loss
    cdef idx i, count = loss.rows * loss.planes
    cdef double least
    if loss.is_squares:
        return
    if not self.frozen:
        self.frozen = doubles(base.env, count * (2 if loss.curve else 1))
        if not self.frozen:
            return
    if loss.curve:
        self.frozen_state = self.frozen + count
        copy(count, self.curvature, self.frozen_state)
        clear(count, self.frozen)
    else:
        copy(count, self.curvature, self.frozen)
    if damping and loss.caution:
        for i in range(count):
            self.frozen[i] += damping * loss.caution(loss, i, self.eta[i])
    elif damping:
        least = LEAST_CAUTION * absolute_sum(count, self.slope) / self.total_weight
        for i in range(count):
            self.frozen[i] += damping * (fabs(self.slope[i])
                                         + least * weight_of(loss, i % loss.rows))
    self.frozen_total = total(count, self.frozen)
    self.has_frozen_centre = False
    if self.fits_intercept and loss.curve:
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
            adjoint_planes(self, self.selection, 1, self.frozen, self.frozen_centre)
            for j in range(k):
                self.frozen_centre[j] /= self.frozen_total
        self.has_frozen_centre = True
    return self.frozen_centre


cdef double weigh_rows(void* context, int part, idx first, idx count) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> context
    cdef const double* weights = self.frozen + first if self.frozen else NULL
    cdef double* v
    cdef double mean
    cdef idx plane, i
    if weights or self.fits_intercept:
        for plane in range(self.loss.planes):
            v = <double*> self.row_buffer.data + plane * self.loss.rows + first
            mean = self.frozen_means[plane]
            for i in range(count):
                v[i] = (v[i] - mean) * (weights[i] if weights else 1)
    return 0


cdef struct Curving:  # out = Hessian @ (v - shift), for a loss that has `curve`
    LinearModel* model
    double* v
    double* out
    const double* shift  # per plane; may be null
    double* sums  # of out, per part and plane; may be null


cdef double curve_rows(void* context, int part, idx first, idx count) noexcept nogil:
    cdef Curving* job = <Curving*> context
    cdef LinearModel* self = job.model
    cdef idx m = self.loss.rows, planes = self.loss.planes, plane, start, i
    cdef double shift
    if job.shift:
        for plane in range(planes):
            start, shift = plane * m + first, job.shift[plane]
            for i in range(count):
                (job.v + start)[i] -= shift
    self.loss.curve(&self.loss, first, count, self.frozen_state, job.v, job.out)
    for plane in range(planes):
        start = plane * m + first
        if self.frozen_total:
            for i in range(count):
                (job.out + start)[i] += (self.frozen + start)[i] * (job.v + start)[i]
        if job.sums:
            job.sums[part * planes + plane] += total(count, job.out + start)
    return 0


cdef void curve_coupled(LinearModel* self, Matrix* a, const double* d, double* v,
                        double* out) noexcept nogil:
    """A' Hessian (A d + the best shift of each plane). v has room for two vectors of rows."""
    cdef idx m = self.loss.rows, planes = self.loss.planes
    cdef Curving job = Curving(self, v, v + m * planes, NULL, NULL)
    cdef int part
    if self.loss.couples_rows:
        multiply_planes(self, a, planes, d, v)
        curve_rows(&job, 0, 0, m)
        adjoint_planes(self, a, planes, job.out, out)
        return
    if self.fits_intercept:
        job.sums = self.curved_sums
        clear(MAX_PARTS * planes, job.sums)
        sweep(a, &self.sweep_buffer, planes, d, v, curve_rows, &job, NULL, NULL)
        for part in range(1, MAX_PARTS):
            add_scaled(planes, 1, job.sums + part * planes, job.sums)
        cholesky_solve(planes, self.intercept_hessian, job.sums)
        job.shift, job.sums, d = job.sums, NULL, NULL
    sweep(a, &self.sweep_buffer, planes, d, v, curve_rows, &job, job.out, out)


cdef Matrix* rough_selection_of(LinearModel* self) noexcept nogil:
    cdef double* centre = scratch(self.base.env, &self.plane_buffer, self.chosen_count)
    if not self.rough_is_current and centre and selection_of(self):
        gather(self.chosen, self.chosen_count, 1, self.centre, centre)
        self.rough = make_rough(self.selection, centre, self.rough)
        self.rough_is_current = self.rough != NULL
    return self.rough


cdef void linear_curve(Smooth* base, const double* d, bint rough, double* out) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef idx m = self.loss.rows, planes = base.width, k = self.chosen_count, plane
    cdef Matrix* a = rough_selection_of(self) if rough else selection_of(self)
    cdef const double* centre = frozen_centre_of(self) if not self.loss.curve else NULL
    cdef double* v = scratch(base.env, &self.row_buffer, m * planes * (2 if self.loss.curve else 1))
    cdef double* result = out
    if planes > 1:
        result = scratch(base.env, &self.plane_buffer, 2 * k * planes)
    if base.env.error.code:
        fill(k * planes, NAN, out)
        return
    if planes > 1:
        transpose(k, planes, d, result + k * planes)
        d = result + k * planes

    if self.loss.curve:
        curve_coupled(self, a, d, v, result)
    else:
        if centre:
            for plane in range(planes):
                self.frozen_means[plane] = dot(k, centre, d + plane * k) - (
                    centre_dot(self, self.chosen, k, d + plane * k) if rough else 0)
        sweep(a, &self.sweep_buffer, planes, d, v, weigh_rows, self, v, result)
        if centre and not rough:
            for plane in range(planes):
                add_scaled(k, -total(m, v + plane * m), centre, result + plane * k)
    if planes > 1:
        transpose(planes, k, result, out)
    clear_idle(base, self.chosen, k, out)


cdef void linear_diagonal(Smooth* base, bint rough, double* out) noexcept nogil:
    """One pass also finds the frozen centre. No mean is so large that the squares lose all their
    digits to it: see LARGE_MEAN."""
    cdef LinearModel* self = <LinearModel*> base
    cdef idx j, k = self.chosen_count
    cdef double offset
    if self.loss.is_squares or self.loss.curve:
        for j in range(k):
            fill(base.width, base.last.curvature * square(base.norms[self.chosen[j]]),
                 out + j * base.width)
        return
    cdef Matrix* a = rough_selection_of(self) if rough else selection_of(self)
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
            centre[j] = offset + (self.centre[self.chosen[j]] if rough else 0)


cdef void gram_by_products(LinearModel* self, idx first, double* out, idx stride) noexcept nogil:
    cdef idx i, size = self.chosen_count * self.base.width
    cdef double* unit = scratch(self.base.env, &self.feature_buffer, size)
    if not unit or not selection_of(self):
        return
    clear(size, unit)
    for i in range(first, size):
        unit[i] = 1
        linear_curve(&self.base, unit, False, out + i * stride)
        unit[i] = 0
        if interrupted(self.base.env, self.selection.cost * self.base.width):
            return


cdef bint linear_gram(Smooth* base, idx first, bint single, double* out,
                      idx stride) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef idx i, k = self.chosen_count
    cdef GramRequest request
    cdef double* norms
    if self.loss.curve:
        gram_by_products(self, first, out, stride)
        return False
    if self.base.whole_gram or (selection_of(self) and shared_gram_pays(
            self, self.selection.gram_cost(self.selection, first))):
        for i in range(first, k):
            gather(self.chosen, i + 1, 1, self.base.whole_gram + self.chosen[i] * base.features,
                   out + i * stride)
        return False
    request.centre = frozen_centre_of(self)
    norms = scratch(base.env, &self.feature_buffer, k)
    if not selection_of(self) or halted(base.env):
        return False
    gather(self.chosen, k, 1, base.norms, norms)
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
        size = self.base.norms[self.chosen[j]]
        if size and not 1 / ROUGH_RANGE < size < ROUGH_RANGE:
            return False
    return True


cdef void linear_costs(Smooth* base, idx first, Costs* out) noexcept nogil:
    cdef LinearModel* self = <LinearModel*> base
    cdef double k = self.chosen_count, entries = self.loss.rows * base.width
    cdef Matrix* a = NULL if self.base.whole_gram else selection_of(self)
    out.root_gram = row_gram_cost(a) if a else INFINITY
    out.rough_product = 0
    if not a:
        out.evaluation = base.cost
        out.product = 2 * machine.call + 2 * planes_cost(self.matrix, base.width) * min(
            1.0, SCATTERED_COLUMNS * k / base.features)
        out.gram = (k - first) * k / 2
        return
    out.evaluation = base.cost + PRODUCTS_PER_EVALUATION * (planes_cost(a, base.width)
                                                            - planes_cost(self.matrix, base.width))
    cdef double rough = rough_cost(a, base.width), besides = 2 * machine.call + entries * (
        1.7 * machine.loss_row if self.loss.curve else machine.step_entry / 3)
    out.product = besides + 2 * planes_cost(a, base.width)
    if isfinite(rough) and suits_single_precision(self):
        out.rough_product = besides + ROUGH_PASSES * rough
    if self.loss.curve:
        out.gram = (k * base.width - first) * out.product
    else:
        out.gram = a.gram_cost(a, first) if first < k else 0
