# The Hessian of a sum.

cdef void sum_select(Smooth* base, const idx* features, idx count) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    self.chosen, self.chosen_count = features, count
    for k in range(self.count):
        self.parts[k].select(self.parts[k], features, count)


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
        if part.evaluate_selected:
            value += self.factors[k] * part.evaluate_selected(part, x, self.work, precision)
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
        if self.parts[k].linearize:
            self.parts[k].linearize(self.parts[k], damping)


cdef Bend sum_curve_all(Smooth* base, const double* d, Precision precision,
                        double* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef Bend bend = Bend(0, 0), own
    cdef idx k
    clear(base.size, out)
    for k in range(self.count):
        own = self.parts[k].curve_all(self.parts[k], d, precision, self.work)
        bend = Bend(bend.noise + self.factors[k] * own.noise, max(bend.stretch, own.stretch))
        add_scaled(base.size, self.factors[k], self.work, out)
    return bend


cdef bint sum_is_flat(Smooth* base, const double* d, double* work) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    for k in range(self.count):
        if not self.parts[k].is_flat(self.parts[k], d, work):
            return False
    return True


cdef void sum_costs(Smooth* base, idx first, Costs* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef Costs own
    cdef idx k
    out[0] = Costs(0, 0, 0, 0, INFINITY)
    for k in range(self.count):
        self.parts[k].costs(self.parts[k], first * base.gram_copies // self.parts[k].gram_copies,
                            &own)
        out.evaluation += own.evaluation
        out.product += own.product
        out.gram += own.gram


cdef bint sum_gram(Smooth* base, idx first, bint single, double* out, idx stride) noexcept nogil:
    """A part's matrix may stand for several copies, where the sum's does not."""
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx order = self.chosen_count * base.width // base.gram_copies, copies, k, i, j
    cdef double* own = scratch(base.env, &self.gram_buffer, order * order)
    cdef bint used_single = False
    for i in range(first, order):
        clear(i + 1, out + i * stride)
    if own:
        for k in range(self.count):
            copies = self.parts[k].gram_copies // base.gram_copies
            used_single |= self.parts[k].gram(self.parts[k], first // copies, single, own, order)
            if halted(base.env):
                break
            for i in range(first, order):
                for j in range(i // copies + 1):
                    out[i * stride + j * copies + i % copies] += (self.factors[k]
                                                                  * own[i // copies * order + j])
    return used_single


cdef void sum_diagonal(Smooth* base, bint rough, double* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    clear(self.chosen_count * base.width, out)
    for k in range(self.count):
        self.parts[k].diagonal(self.parts[k], False, self.work)
        add_scaled(self.chosen_count * base.width, self.factors[k], self.work, out)


cdef void sum_curve(Smooth* base, const double* d, bint rough, double* out) noexcept nogil:
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k
    clear(self.chosen_count * base.width, out)
    for k in range(self.count):
        self.parts[k].curve(self.parts[k], d, False, self.work)
        add_scaled(self.chosen_count * base.width, self.factors[k], self.work, out)


cdef Entries sum_stored_row(Smooth* base, idx row, double* line, double* weight) noexcept nogil:
    """The rows of each part in turn."""
    cdef SmoothSum* self = <SmoothSum*> base
    cdef idx k = 0
    while k + 1 < self.count and row >= self.parts[k].root_rows:
        row -= self.parts[k].root_rows
        k += 1
    cdef Entries entries = self.parts[k].stored_row(self.parts[k], row, line, weight)
    weight[0] *= self.factors[k]
    return entries


cdef void bind_sum_hessian(SmoothSum* self) noexcept nogil:
    cdef Smooth* base = &self.base
    cdef Smooth* part
    cdef bint has_products = True, has_rows = True
    cdef idx rows = 0, k
    base.gram_copies = base.width
    for k in range(self.count):
        part = self.parts[k]
        base.gram_copies = min(base.gram_copies, part.gram_copies)
        has_products &= part.curve != NULL
        has_rows &= part.stored_row != NULL and (
            self.count == 1 or (part.root_rows > 0 and not part.has_intercept))
        rows += part.root_rows
    base.select, base.costs = sum_select, sum_costs
    base.gram, base.evaluate_selected = sum_gram, sum_evaluate_selected
    if has_products:
        base.diagonal, base.curve = sum_diagonal, sum_curve
    if has_rows:
        base.stored_row, base.root_rows = sum_stored_row, rows
