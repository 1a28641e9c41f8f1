# The Hessian of a sum.

cdef void sum_select(Smooth* base, const idx* features, idx count) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    self.chosen, self.chosen_count = features, count
    for k in range(self.count):
        self.parts[k].subset.select(self.parts[k], features, count)


cdef double sum_evaluate_selected(Smooth* base, const double* x, double* gradient,
                                  Precision precision) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef Smooth* part
    cdef double* whole = self.work + base.size
    cdef double value = 0
    cdef idx n = self.chosen_count * base.width, k
    clear(n, gradient)
    for k in range(self.count):
        part = self.parts[k]
        if part.subset.evaluate:
            value += self.factors[k] * part.subset.evaluate(part, x, self.work, precision)
        else:
            clear(base.size, self.work)
            scatter(self.chosen, self.chosen_count, base.width, x, self.work)
            value += self.factors[k] * part.evaluate(part, self.work, whole, precision)
            gather(self.chosen, self.chosen_count, base.width, whole, self.work)
        add_scaled(n, self.factors[k], self.work, gradient)
    gather_findings(self)
    return value


cdef void sum_linearize(Smooth* base, double damping) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    for k in range(self.count):
        if self.parts[k].hessian.freeze:
            self.parts[k].hessian.freeze(self.parts[k], damping)


cdef ProductError sum_hessian_product(Smooth* base, const double* d, Precision precision,
                                      double* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef ProductError error = ProductError(0, 0), own
    cdef idx k
    clear(base.size, out)
    base.last.tail_stretch = 0
    for k in range(self.count):
        own = self.parts[k].hessian.product(self.parts[k], d, precision, self.work)
        if self.parts[k].has_asymptote:
            base.last.tail_stretch = max(base.last.tail_stretch, own.stretch)
        error = ProductError(error.noise + self.factors[k] * own.noise,
                             max(error.stretch, own.stretch))
        add_scaled(base.size, self.factors[k], self.work, out)
    return error


cdef bint sum_is_flat(Smooth* base, const double* d, double* work) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    for k in range(self.count):
        if self.factors[k] and not self.parts[k].hessian.is_flat(self.parts[k], d, work):
            return False
    return True


cdef void sum_costs(Smooth* base, idx first, Costs* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef Costs own
    cdef idx k
    out[0] = Costs(0, 0, 0, 0, INFINITY)
    for k in range(self.count):
        self.parts[k].subset.costs(self.parts[k], first * base.subset.gram_copies
                                   // self.parts[k].subset.gram_copies, &own)
        out.evaluation += own.evaluation
        out.product += own.product
        out.gram += own.gram
        if base.root.gram and k == self.rooted:
            out.root_gram = own.root_gram


cdef bint sum_gram(Smooth* base, idx first, bint single, double* out, idx stride) noexcept nogil:
    """A part's matrix may stand for several copies, where the sum's does not."""
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx order = self.chosen_count * base.width // base.subset.gram_copies, copies, k, i, j
    cdef double* own = scratch(base.env, &self.gram_buffer, order * order)
    cdef bint used_single = False
    for i in range(first, order):
        clear(i + 1, out + i * stride)
    if own:
        for k in range(self.count):
            copies = self.parts[k].subset.gram_copies // base.subset.gram_copies
            used_single |= self.parts[k].subset.gram(self.parts[k], first // copies, single, own,
                                                     order)
            if halted(base.env):
                break
            for i in range(first, order):
                for j in range(i // copies + 1):
                    out[i * stride + j * copies + i % copies] += (self.factors[k]
                                                                  * own[i // copies * order + j])
    return used_single


cdef void sum_diagonal(Smooth* base, bint float32, double* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    clear(self.chosen_count * base.width, out)
    for k in range(self.count):
        self.parts[k].subset.diagonal(self.parts[k], False, self.work)
        add_scaled(self.chosen_count * base.width, self.factors[k], self.work, out)


cdef void sum_subset_product(Smooth* base, const double* d, bint float32,
                             double* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    clear(self.chosen_count * base.width, out)
    for k in range(self.count):
        self.parts[k].subset.product(self.parts[k], d, False, self.work)
        add_scaled(self.chosen_count * base.width, self.factors[k], self.work, out)


cdef Entries sum_stored_row(Smooth* base, idx row, double* line, double* weight) noexcept nogil:
    """The rows of each part in turn, and then their matrices."""
    cdef SmoothSum* self = <SmoothSum*> base
    cdef bint is_matrix = row >= base.root.stored_rows
    cdef const HessianRoot* root = NULL
    cdef idx k = 0, count
    row -= is_matrix * base.root.stored_rows
    for k in range(self.count):
        root = &self.parts[k].root
        count = root.stored_matrices * base.features if is_matrix else root.stored_rows
        if row < count:
            break
        row -= count
    cdef Entries entries = root.stored_row(self.parts[k], row + is_matrix * root.stored_rows, line,
                                           weight)
    weight[0] *= self.factors[k]
    return entries


cdef void sum_root_multiply(Smooth* base, const double* d, double* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    self.parts[self.rooted].root.multiply(self.parts[self.rooted], d, out)
    multiply_all(base.root.rows, sqrt(self.factors[self.rooted]), out)


cdef void sum_root_adjoint(Smooth* base, double* r, double* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    multiply_all(base.root.rows, sqrt(self.factors[self.rooted]), r)
    self.parts[self.rooted].root.adjoint(self.parts[self.rooted], r, out)


cdef void sum_root_gram(Smooth* base, const double* weights, double* out,
                        idx stride) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx i
    self.parts[self.rooted].root.gram(self.parts[self.rooted], weights, out, stride)
    for i in range(base.root.rows):
        multiply_all(i + 1, self.factors[self.rooted], out + i * stride)


cdef void bind_sum_root(SmoothSum* self) noexcept nogil:
    """For one loss beside diagonal parts, such as a factor model's."""
    cdef HessianRoot* root = &self.base.root
    cdef idx others = 0, k
    for k in range(self.count):
        if not self.parts[k].is_diagonal:
            self.rooted, others = k, others + 1
    cdef const HessianRoot* own = &self.parts[self.rooted].root
    if others == 1 and own.gram:
        root.multiply, root.adjoint, root.gram = sum_root_multiply, sum_root_adjoint, sum_root_gram
        root.rows = own.rows
        if self.count > 1 or own.diagonal:
            root.diagonal = self.base.columns.norms + 2 * self.base.features


cdef void bind_sum_hessian(SmoothSum* self) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef Smooth* part
    cdef bint has_products = True, has_rows = True
    cdef idx k
    base.subset.gram_copies = base.width
    for k in range(self.count):
        part = self.parts[k]
        base.subset.gram_copies = min(base.subset.gram_copies, part.subset.gram_copies)
        has_products &= part.subset.product != NULL
        has_rows &= part.root.stored_row != NULL and (self.count == 1
                                                      or not part.intercept.is_fitted)
        base.root.stored_rows += part.root.stored_rows
        base.root.stored_matrices += part.root.stored_matrices
    base.subset.select, base.subset.costs = sum_select, sum_costs
    base.subset.gram, base.subset.evaluate = sum_gram, sum_evaluate_selected
    if has_products:
        base.subset.diagonal, base.subset.product = sum_diagonal, sum_subset_product
    if has_rows:
        base.root.stored_row = sum_stored_row
        base.root.rows = 0 if base.root.stored_matrices else base.root.stored_rows
    bind_sum_root(self)
