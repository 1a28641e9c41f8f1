# The second-order cone {|x[1:]| <= x[0]}, and the cone of non-decreasing sequences.

cdef void second_order_apply(Prox* self, const double* z, double t, const double* metric,
                             double* out) noexcept nogil:
    cdef double size = norm(self.size - 1, z + 1), height = (z[0] + size) / 2
    cdef idx i
    if size <= z[0]:
        copy(self.size, z, out)
    elif height <= 0:
        clear(self.size, out)
    else:
        out[0] = height
        for i in range(1, self.size):
            out[i] = z[i] * (height / size)


cdef double second_order_value(Prox* self, const double* x, double tolerance) noexcept nogil:
    return indicator(norm(self.size - 1, x + 1) - x[0], fabs(x[0]), tolerance)


cdef void second_order_as_rows(Prox* self, Rows* out) noexcept nogil:
    cdef idx i
    for i in range(self.size):
        add_lone_row(out, in_cone(IN_CONE if i else self.size, 0), i)


cdef Prox* make_second_order_cone(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* self = new_prox(params.env, sizeof(Prox), size, width)
    if self:
        self.apply = second_order_apply
        self.value = second_order_value
        self.fit_metric = uniform_metric
        self.as_rows = second_order_as_rows
    return self


cdef struct Monotone:
    Prox base
    double* work
    idx* ends


cdef void monotone_apply(Prox* base, const double* z, double t, const double* metric,
                         double* out) noexcept nogil:
    copy(base.size, z, out)
    abf_isotonic(base.size, out, metric, (<Monotone*> base).work, (<Monotone*> base).ends)


cdef double monotone_value(Prox* self, const double* x, double tolerance) noexcept nogil:
    cdef idx i
    for i in range(1, self.size):
        if indicator(x[i - 1] - x[i], fabs(x[i]), tolerance):
            return INFINITY
    return 0


cdef void monotone_face(Prox* self, const ProxCall* call, Face* out) noexcept nogil:
    face_of_runs(self, call.x, NULL, False, -INFINITY, INFINITY, out)


cdef void monotone_as_rows(Prox* self, Rows* out) noexcept nogil:
    cdef idx i
    for i in range(1, self.size):
        add_pair_row(out, at_most(0), i - 1, i)


cdef Prox* make_monotone(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(Monotone), size, width)
    if base:
        (<Monotone*> base).work = doubles(params.env, 2 * size)
        (<Monotone*> base).ends = integers(params.env, size)
        base.apply = monotone_apply
        base.value = monotone_value
        base.face = monotone_face
        base.as_rows = monotone_as_rows
    return base
