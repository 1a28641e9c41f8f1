# Sequential minimal optimisation (SMO), for a box cut by one equality <a, x> = b. Two coordinates
# move along an edge of it, to the model's least value there: the one with the largest residual, and
# the partner that gains most (Fan, Chen and Lin, 2005). That takes two rows of the Gram matrix, and
# no factor.

cdef struct Smo:
    Model* model
    abf_edges edges
    abf_separable box
    const double* normal
    double* x
    double* reduced  # the gradient, less a multiple of the normal
    double* residual
    double* weights  # scratch space


cdef double smo_cost(Model* self) noexcept nogil:
    if not self.uses_gram or self.f.subset.gram_copies > 1:
        return INFINITY
    return smo_step_cost(self.size)


cdef inline double step_to_bound(Smo* self, idx i, double rate) noexcept nogil:
    return ((self.box.upper[i] if rate > 0 else self.box.lower[i]) - self.x[i]) / rate


cdef void move_coordinate(Smo* self, idx i, double rate, double length) noexcept nogil:
    cdef double before = self.x[i]
    if length < step_to_bound(self, i, rate):
        self.x[i] = max(self.box.lower[i], min(self.box.upper[i], before + rate * length))
    else:
        self.x[i] = self.box.upper[i] if rate > 0 else self.box.lower[i]
    add_gram_row(self.model, i, self.x[i] - before, self.reduced)


cdef bint move_with_partner(Smo* self, idx i) noexcept nogil:
    """Then the multiplier is fitted to one of the two that can still move both ways. False if the
    edge has no end, or there is none."""
    cdef idx n = self.model.size
    cdef const double* row = self.model.gram + i * self.model.stride
    cdef double rate = copysign(1, -self.reduced[i]), ratio, slope, length
    kernels.edge_slopes(n, &self.edges, i, rate * self.normal[i], row, self.residual, self.weights)
    cdef idx j = kernels.largest_square(n, self.residual, self.weights, 0)
    if j >= 0:
        ratio, slope = self.normal[i] / self.normal[j], self.residual[j]
        length = min(slope * self.weights[j], step_to_bound(self, i, rate),
                     step_to_bound(self, j, -rate * ratio))
        if not length < slope * self.weights[j] and self.weights[j] * row[i] > FLAT_EDGE:
            return False
        move_coordinate(self, i, rate, length)
        move_coordinate(self, j, -rate * ratio, length)
        i = i if step_to_bound(self, i, rate) else j
    if self.normal[i]:
        add_scaled(n, -self.reduced[i] / self.normal[i], self.normal, self.reduced)
    return self.normal[i] != 0


cdef idx run_smo(Model* self, Abf* abf, Prox* g, idx most, double target) noexcept nogil:
    cdef idx n = self.size, count = 0, i
    cdef double* v = scratch(self.f.env, &self.smo_storage, 9 * n)
    if not v:
        return most
    cdef double* zeros = v + 3 * n
    cdef double* diagonal = v + 4 * n
    cdef double* inverse_normal = v + 5 * n
    cdef double cost = smo_cost(self)
    cdef CutBox box = CutBox(v + 6 * n, v + 7 * n, v + 8 * n)
    g.as_cut_box(g, &box)
    clear(n, zeros)
    for i in range(n):
        diagonal[i] = self.gram[i * self.stride + i]
        inverse_normal[i] = 1 / box.normal[i] if box.normal[i] else 0
    cdef Smo run = Smo(self, abf_edges(abf.v.x, v, box.lower, box.upper, inverse_normal, diagonal),
                       abf_separable(zeros, zeros, box.lower, box.upper, False), box.normal,
                       abf.v.x, v, v + n, v + 2 * n)
    copy(n, abf.v.gradient, run.reduced)
    while count < most:
        kernels.separable_subgradient(n, &run.box, 0, run.x, run.reduced, run.residual)
        if count % SMO_STEPS_PER_CHECK == 0 and metric_square(abf, run.residual) <= square(target):
            break
        i = kernels.largest_square(n, run.residual, abf.v.metric, 0)
        if i < 0:
            break
        count += 1
        if not move_with_partner(&run, i) or interrupted(self.f.env, cost):
            count = most
    model_gradient(self, abf.v.x, abf.v.gradient)
    abf_resume(abf)
    return count
