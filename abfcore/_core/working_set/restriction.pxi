# Keeps f, g and the model in step with the working set.

cdef inline void gather_set(WorkingSetMethod* self, const double* full, double* out) noexcept nogil:
    gather(self.set.features, self.set.count, self.set.width, full, out)


cdef inline void scatter_set(WorkingSetMethod* self, const double* part,
                             double* out) noexcept nogil:
    scatter(self.set.features, self.set.count, self.set.width, part, out)


cdef inline void move_point(WorkingSetMethod* self, const double* part) noexcept nogil:
    scatter_set(self, part, self.problem.point.x)
    self.problem.point.is_evaluated = False


cdef bint full_gram_pays(WorkingSetMethod* self) noexcept nogil:
    """With a small Gram matrix of all features at hand, copying out a working set costs more
    than it saves. ABF then starts on a few features in place, and the active-set method may add
    any."""
    cdef Problem* p = self.problem
    return (not self.takes_everything and p.f.subset.full_gram and p.g.separable and not p.f.ridge
            and not p.f.columns.has_zeros and p.size <= MOST_IN_PLACE
            and uses("Gram matrix in place"))


cdef void work_in_place(WorkingSetMethod* self) noexcept nogil:
    borrow_full_gram(&self.model)
    empty_set(&self.set)
    self.takes_everything = self.works_in_place = True


cdef bint choose_by_evidence(WorkingSetMethod* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef double cheap = f.subset.cheap_features
    if not f.is_remote:
        cheap = min(cheap, sqrt(f.cost / PASS_PER_CHEAP_ENTRY))
        cheap *= 1 if f.is_quadratic else REBUILT_SHARE
    cdef Site site = Site(p.scale, p.point.x, p.point.gradient, self.certificate.metric)
    p.g.excess(p.g, &site, NEAR, self.excess)
    cdef Evidence evidence = Evidence(
        p.point.x, self.certificate.subgradient, self.excess, f.columns.norms,
        self.model.factor.members, self.model.factor.count, <idx> cheap,
        f.root.rows // ROWS_PER_FEATURE, f.is_quadratic or f.is_remote, f.is_quadratic)
    if p.g.has_bounds and f.is_quadratic:  # never evaluated on the set, so the rest may be nonzero
        evidence.x = NULL
    return choose_features(&self.set, &evidence)


cdef bint resize_vectors(WorkingSetMethod* self, idx size) noexcept nogil:
    cdef Vectors* v = &self.vectors
    v.trial = scratch(&self.problem.env, &v.storage, 10 * size)
    if not v.trial:
        return False
    v.trial_slope, v.unclipped, v.subgradient = (v.trial + size, v.trial + 2 * size,
                                                 v.trial + 3 * size)
    v.full_metric, v.preconditioner = v.trial + 4 * size, v.trial + 5 * size
    v.first_subgradient = v.trial + 6 * size
    self.cg = ConjugateGradients(size, self, multiply_with_ridge, precondition_ridge,
                                 v.trial + 7 * size, v.trial + 8 * size, v.trial + 9 * size, 0)
    return True


cdef bint select_features(WorkingSetMethod* self) noexcept nogil:
    cdef Problem* p = self.problem
    self.g, self.twin_has_set = p.g, False
    if not self.takes_everything:
        self.g = p.g.on_rows(p.g, self.set.features, self.set.count, p.point.x)
    p.f.subset.select(p.f, self.set.features, self.set.count)
    self.is_stale = not (self.g and model_resize(&self.model, self.set.count)
                         and resize_vectors(self, self.model.size))
    return not self.is_stale


cdef bint update_working_set(WorkingSetMethod* self, bint* settled) noexcept nogil:
    """At the point last examined. `settled` says that the set is likely to be the last.
    False on an error."""
    cdef idx before = self.set.count
    settled[0] = True
    if not self.takes_everything:
        settled[0] = choose_by_evidence(self)
    elif before < self.set.total or self.is_stale:
        choose_all(&self.set)
    else:
        return True
    self.is_stale |= adopt_choice(&self.set)
    if self.set.kept_count < before:
        model_keep(&self.model, self.set.kept, self.set.kept_count)
    return not self.is_stale or select_features(self)


cdef void start_at_vertex(WorkingSetMethod* self) noexcept nogil:
    """The null point of a set such as the simplex has no zero, which leaves no use for a working
    set. A very long gradient step ends at a vertex."""
    cdef Problem* p = self.problem
    cdef Point* point = &p.point
    cdef idx count = count_nonzero(p.size, point.x)
    if self.takes_everything or count <= FEW_AT_START or not uses("start at a vertex"):
        return
    cdef double* null_point = scratch(&p.env, &self.start_storage, p.size)
    cdef double steepest = largest_magnitude(p.size, point.gradient)
    cdef double highest = INFINITY
    if not null_point or not steepest:
        return
    if not p.f.is_quadratic:
        highest = p.f.floor + VERTEX_RISE * (point.value - p.f.floor)
    copy(p.size, point.x, null_point)
    add_scaled(p.size, -VERTEX_STEP * absolute_sum(p.size, point.x) / steepest, point.gradient,
               point.x)
    apply_prox(p, 0, point.x)
    point.is_evaluated = False
    if 2 * count_nonzero(p.size, point.x) < count:
        evaluate_point(p)
    if not (point.is_evaluated and point.value < highest):
        copy(p.size, null_point, point.x)
        point.is_evaluated = False
