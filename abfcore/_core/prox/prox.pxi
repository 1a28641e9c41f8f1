# What the solver knows of g. A term knows no loss.

cdef struct Prox:
    Env* env
    idx size, width  # x is row-major with `width` columns
    double mu  # strong convexity
    bint has_l2  # a separable term is curved somewhere
    bint is_bounded  # g* is finite everywhere
    bint is_iterative  # `apply` is an inner solve, and sets env.prox_slack
    bint is_opaque  # the caller's own: a step of 0 may not project
    const abf_separable* separable  # set if the fused kernels apply
    # Marks coordinates with an unpenalised, unbounded direction. No scaling of a dual point
    # makes those feasible: their gradient has to vanish. Null if there are none.
    char* loose
    const double* origin  # per entry, the size of what `apply` adds to x last; may be null
    const idx* block_of  # a label per row, where rows must enter a working set together
    idx block_count

    # out = argmin of t g(x) + sum (x - z)**2 / (2 metric). out is not z. t = 0 projects.
    void (*apply)(Prox*, const double* z, double t, const double* metric,
                  double* out) noexcept nogil

    # Each of the rest may be null.
    # g(x), with constraints held to a relative tolerance. An infinite one skips them.
    double (*value)(Prox*, const double* x, double tolerance) noexcept nogil
    # Evens out a curvature per coordinate until `apply` can take its inverse as the metric.
    void (*fit_metric)(Prox*, double* diagonal) noexcept nogil
    # The least t with g*(-v / t) finite.
    double (*polar)(Prox*, const double* v) noexcept nogil
    # h(x) + h*(-c v) + c <v, x> for h = scale g, given c polar(v) <= scale.
    double (*fenchel)(Prox*, double scale, const double* x, const double* v,
                      double c) noexcept nogil
    # The least element of v + scale * subdifferential of g at x.
    void (*subgradient)(Prox*, double scale, const double* x, const double* v,
                        double* out) noexcept nogil
    # Positive where the gradient v would move a coordinate away from zero.
    void (*excess)(Prox*, double scale, const double* v, double* out) noexcept nogil
    # g on some rows, the rest being zero. Valid until the next call.
    Prox* (*on_rows)(Prox*, const idx* rows, idx count) noexcept nogil


cdef Prox* new_prox(Env* env, idx struct_size, idx size, idx width) noexcept nogil:
    cdef Prox* self = <Prox*> allocate(env, 1, struct_size)
    if self:
        self.env = env
        self.size = size
        self.width = width
    return self


cdef inline double penalty(Prox* g, double scale, const double* x) noexcept nogil:
    """scale * g(x) at a point known to be feasible; 0 if g has no value."""
    return scale * g.value(g, x, INFINITY) if g.value and scale else 0


cdef inline double weighted(double weight, double amount) noexcept nogil:
    """An infinite weight holds its amount at zero, at no cost."""
    return weight * amount if amount else 0


cdef inline double threshold_of(double t, double weight) noexcept nogil:
    return weight if weight == INFINITY else t * weight


cdef inline double indicator(double violation, double size, double tolerance) noexcept nogil:
    return 0 if tolerance == INFINITY or violation <= tolerance * size else INFINITY


cdef void uniform_metric(Prox* self, double* diagonal) noexcept nogil:
    fill(self.size, total(self.size, diagonal) / self.size, diagonal)


cdef double norm_fenchel(Prox* self, double scale, const double* x, const double* v,
                         double c) noexcept nogil:
    """The conjugate of a norm is zero wherever it is finite."""
    return penalty(self, scale, x) + c * dot(self.size, v, x)


cdef double bounded_polar(Prox* self, const double* v) noexcept nogil:
    return 0


cdef void mark_loose(Prox* self, idx i) noexcept nogil:
    if not self.loose:
        self.loose = <char*> allocate(self.env, self.size, 1)
    if self.loose:
        self.loose[i] = True
