# The last word on ill-conditioned data. A Gram matrix squares the condition number, so a
# gradient at rounding level can hide a large error. Here the Newton step on the smooth
# coordinates comes from a QR factorisation of the columns themselves, and an SVD of its R tells
# columns that are truly dependent from those that are nearly so.

cdef struct Columns:  # the smooth ones of one plane
    const idx* members
    idx count
    double* unit  # the norm of each
    double* singular
    double* vectors  # V', column-major
    double* row  # scratch space: a row of all features,
    double* stack  # and R above a block of rows, with LAPACK's workspace behind
    idx height


cdef bint may_hide_error(Model* self) noexcept nogil:
    cdef const Factor* factor = &self.factor
    cdef const Evaluation* last = &self.f.last
    if not factor.count or self.is_rough:
        return shows_cancellation(self.f)
    cdef bint is_costly = <double> self.f.root_rows * square(factor.count) >= COSTLY_QR
    return factor.least_pivot < (COSTLY_DOUBTFUL_PIVOT if is_costly else DOUBTFUL_PIVOT) and (
        last.reach > CANCELLATION_WITH_FACTOR * last.pull or not factor.shift)


cdef bint factor_columns(Model* model, Columns* self, const abf_separable* g,
                         double scale) noexcept nogil:
    """QR a block of rows at a time, under the R of those before."""
    cdef Smooth* f = model.f
    cdef idx k = self.count, height = self.height, top = 0, count, i, j
    cdef double* stack = self.stack
    cdef double ridge
    clear(height * k, stack)
    for j in range(k):
        ridge = f.ridge + scale * g.l2[self.members[j]]
        self.unit[j] = sqrt(ridge + f.last.curvature * square(
            f.norms[model.features[self.members[j] // f.width]])) or 1
        stack[j * height + j] = sqrt(ridge) / self.unit[j]
    while top < f.root_rows:
        count = min(height - k, f.root_rows - top)
        for i in range(count):
            f.root_row(f, top + i, self.row)
            for j in range(k):
                stack[j * height + k + i] = self.row[self.members[j] // f.width] / self.unit[j]
        qr(k + count, k, stack, height, stack + height * k)
        for j in range(k):
            clear(k - j - 1, stack + j * height + j + 1)
        top += count
        if interrupted(f.env, count * k * (QR_PER_ENTRY + k / QR_FLOPS_PER_NANOSECOND)):
            return False
    for j in range(k):
        copy(k, stack + j * height, stack + j * k)
    return svd(f.env, &model.svd_storage, k, k, stack, self.singular, stack + k * k, self.vectors)


cdef double newton_direction(Model* model, const Columns* self, const double* subgradient,
                             double* weights, double* direction) noexcept nogil:
    """Returns the decrease that it predicts. `weights` is scratch space."""
    cdef Smooth* f = model.f
    cdef idx k = self.count, i, j
    cdef double decrease = 0, offset = 1
    clear(k, weights)
    for j in range(k):
        i = model.features[self.members[j] // f.width]
        offset = max(offset, ratio_of(f.raw_norms[i], f.norms[i] or f.raw_norms[i]))
        add_scaled(k, -subgradient[self.members[j]] / self.unit[j], self.vectors + j * k, weights)
    cdef double rounding = DEPENDENT * DBL_EPSILON * (self.singular[0] * sqrt(<double> k) + offset)
    for i in range(k):
        if self.singular[i] > rounding:
            decrease += square(weights[i] / self.singular[i]) / 2
            weights[i] /= square(self.singular[i])
        else:
            weights[i] = 0
    for j in range(k):
        direction[j] = dot(k, self.vectors + j * k, weights) / self.unit[j]
    return decrease


cdef double refine_plane(Model* model, const abf_separable* g, double scale, idx plane,
                         const double* subgradient, double* x) noexcept nogil:
    cdef Polish* face = &model.polish
    cdef idx k = 0, i = plane
    cdef double length = 0
    while i < model.size:
        if is_smooth_at(g, scale, i, x[i]):
            face.smooth[k] = i
            face.pieces[i] = piece_of(g, scale, i, x[i])
            k += 1
        i += model.f.width
    if not 0 < k <= (MAX_GRAM_ORDER if model.factor.count else MAX_REFINED):
        return NAN if k else 0
    cdef idx height = k + max(k, QR_BLOCK)
    cdef double* weights = scratch(model.f.env, &model.refinement_storage,
                                   (3 + k + height + QR_WORK) * k + model.size)
    if not weights:
        return 0
    cdef double* row = weights + (3 + k) * k
    cdef Columns columns = Columns(face.smooth, k, weights + k, weights + 2 * k, weights + 3 * k,
                                   row, row + model.size, height)
    if not factor_columns(model, &columns, g, scale):
        return 0
    cdef double decrease = newton_direction(model, &columns, subgradient, weights, face.direction)
    step_to_first_kink(face.pieces, face.smooth, k, face.direction, x, &length)
    return decrease


cdef double refine(Model* self, const abf_separable* g, double scale, const double* subgradient,
                   double* x) noexcept nogil:
    cdef double decrease = 0
    cdef idx plane
    for plane in range(self.f.width if allocate_polish(self) else 0):
        decrease += refine_plane(self, g, scale, plane, subgradient, x)
    return decrease
