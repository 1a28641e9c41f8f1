# {<a, x> <= b}, and {lower <= x <= upper, <a, x> = b}.
# Projecting a distant z leaves an error of the size of z's rounding, so both project again.

cdef int MOST_PROJECTIONS = 20  # each gains 16 digits

cdef struct Hyperplane:
    Prox base
    double* a
    double b
    double* lower
    double* upper
    idx* live
    abf_keyed* breakpoints


cdef void halfspace_apply(Prox* base, const double* z, double t, const double* metric,
                          double* out) noexcept nogil:
    cdef Hyperplane* self = <Hyperplane*> base
    cdef idx i
    cdef double excess, slope = 0
    copy(base.size, z, out)
    for i in range(base.size):
        slope += self.a[i] * metric[i] * self.a[i]
    excess = dot(base.size, self.a, out) - self.b
    for _ in range(MOST_PROJECTIONS if excess > 0 else 0):
        for i in range(base.size):
            out[i] -= excess / slope * metric[i] * self.a[i]
        excess = dot(base.size, self.a, out) - self.b
        if not fabs(excess) > 4 * DBL_EPSILON * kernels.absolute_dot(base.size, self.a, out):
            break


cdef double hyperplane_value(Prox* base, const double* x, double tolerance) noexcept nogil:
    cdef Hyperplane* self = <Hyperplane*> base
    cdef idx i
    if tolerance == INFINITY:
        return 0
    cdef double excess = dot(base.size, self.a, x) - self.b
    if self.lower:
        excess = fabs(excess)
        for i in range(base.size):
            if max(self.lower[i] - x[i], x[i] - self.upper[i]) > tolerance * fabs(x[i]):
                return INFINITY
    return indicator(excess, fabs(self.b) + kernels.absolute_dot(base.size, self.a, x), tolerance)


cdef void box_hyperplane_apply(Prox* base, const double* z, double t, const double* metric,
                               double* out) noexcept nogil:
    cdef Hyperplane* self = <Hyperplane*> base
    abf_project_box_hyperplane(base.size, z, metric, self.lower, self.upper, self.a, self.b,
                               self.live, out)
    if hyperplane_value(base, out, 1e-14):
        abf_project_box_hyperplane(base.size, out, metric, self.lower, self.upper, self.a, self.b,
                                   self.live, out)


cdef double box_hyperplane_fenchel(Prox* base, double scale, const double* x, const double* v,
                                   double c) noexcept nogil:
    """Minimising <v, y> over the set is a knapsack: raise <a, y> to b in order of price v / a.
    Any price gives a valid bound, and the last one paid gives the exact one."""
    cdef Hyperplane* self = <Hyperplane*> base
    cdef idx i, p, count = 0
    cdef double level = 0, price = 0, result = 0, reduced
    for i in range(base.size):
        if self.a[i]:
            level += min(self.a[i] * self.lower[i], self.a[i] * self.upper[i])
            self.breakpoints[count].key = v[i] / self.a[i]
            self.breakpoints[count].index = i
            count += 1
    sort_keyed(count, self.breakpoints, self.breakpoints + base.size)
    for p in range(count):
        i = self.breakpoints[p].index
        price = self.breakpoints[p].key
        level += fabs(self.a[i]) * (self.upper[i] - self.lower[i])
        if level >= self.b:
            break
    for i in range(base.size):
        reduced = v[i] - price * self.a[i]
        result += reduced * (x[i] - (self.lower[i] if reduced > 0 else self.upper[i]))
    return c * result


cdef void read_box(Hyperplane* self, Params* params) noexcept nogil:
    cdef Prox* base = &self.base
    cdef Env* env = base.env
    cdef idx i
    cdef double least = 0, most = 0
    self.lower = array_param(params, "lower", REQUIRED, BOUND, base.size, base.width)
    self.upper = array_param(params, "upper", REQUIRED, BOUND, base.size, base.width)
    self.live = integers(env, base.size)
    self.breakpoints = <abf_keyed*> allocate(env, 2 * base.size, sizeof(abf_keyed))
    if env.error.code:
        return
    base.is_bounded = True
    for i in range(base.size):
        if self.lower[i] > self.upper[i] or self.lower[i] == INFINITY or self.upper[i] == -INFINITY:
            reject(env, "lower", "must not exceed upper, and the box must not be empty")
        base.is_bounded &= isfinite(self.upper[i] - self.lower[i]) != 0
        if self.a[i]:
            least += min(self.a[i] * self.lower[i], self.a[i] * self.upper[i])
            most += max(self.a[i] * self.lower[i], self.a[i] * self.upper[i])
    if not (flag_param(params, "_any_size")
            or least - 1e-12 * fabs(least) <= self.b <= most + 1e-12 * fabs(most)):
        reject(env, "b", "is out of reach of <a, x> in the box: the feasible set is empty")
    base.apply = box_hyperplane_apply
    if base.is_bounded:
        base.polar = bounded_polar
        base.fenchel = box_hyperplane_fenchel


cdef Prox* make_hyperplane(Params* params, idx size, idx width) noexcept nogil:
    cdef Prox* base = new_prox(params.env, sizeof(Hyperplane), size, width)
    if not base:
        return NULL
    cdef Hyperplane* self = <Hyperplane*> base
    self.a = array_param(params, "a", REQUIRED, FINITE, size, width)
    self.b = scalar_param(params, "b", REQUIRED, FINITE)
    if params.env.error.code:
        return NULL
    base.value = hyperplane_value
    base.apply = halfspace_apply
    if is_named(params, "BoxHyperplane"):
        read_box(self, params)
    elif self.b < 0 and not count_nonzero(size, self.a):
        reject(params.env, "b", "is negative while a is zero: the feasible set is empty")
    return base
