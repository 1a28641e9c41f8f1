# What the solver knows of f. x is a row-major matrix of `features` rows and `width` columns.
# The functions of a term leave out the ridge; the wrappers below add it.

cdef double SUMMED_ROUNDING = 1e-10  # the most that adding up many like rows costs a value

cdef struct Costs:
    double evaluation  # on the selected features
    double product  # by their Hessian, without a Gram matrix
    double gram  # of the rows not yet built

cdef struct Smooth:
    Env* env
    idx size, features, width
    double ridge
    double mu  # strong convexity that the term declares, besides the ridge
    double floor  # a lower bound on the value, or -inf
    double epsilon  # relative rounding of the gradient
    double coarse_epsilon  # its cube root
    double concavity  # negative curvature that rounding left in f, relative to the diagonal
    double tolerated_concavity
    double cost  # of an evaluation
    double cheap_features  # a working set up to this size costs about one evaluation
    double first_damping
    bint is_quadratic
    bint is_squares  # half a sum of squares
    bint has_intercept, has_asymptote, may_be_unbounded, not_convex
    bint intercept_recedes  # no finite intercept is best
    bint is_remote  # every call is a round of communication
    bint may_guess  # the next evaluation may return a gradient noted earlier
    bint exact  # the last gradient may be used in a certificate
    bint wants_digits  # avoid shortcuts that square the condition number
    idx evaluations
    double* intercept  # `width` values at the last point
    # f may work on data with large means taken out. `write_intercept` puts them back.
    double* shifts  # per feature; may be null
    double* intercept_offset
    bint intercepts_are_relative  # adding a constant to all of them changes nothing

    # Per feature, the norm of its column with and without centring; null if unknown.
    double* norms
    double* raw_norms
    bint norms_are_rough, norms_look_even
    bint has_idle  # some norm is 0: f does not depend on that feature, and its gradient is 0
    # Set by `gauge`. A gradient entry is at most norm * pull, and is rounded by about
    # epsilon * (norm * reach + raw_norm * pull). Its curvature is near curvature * norm**2.
    double pull, reach, curvature
    double cancellation  # the rounding of the value that comes from x, and so reaches the gap
    double value_noise  # all of it
    double root_weight  # the norm of a column of ones

    double (*evaluate)(Smooth*, const double* x, double* gradient) noexcept nogil
    # Called right after `evaluate` at the same x.
    void (*gauge)(Smooth*, const double* x) noexcept nogil
    # Each of the rest may be null.
    double (*value_at_zero)(Smooth*) noexcept nogil  # without a product
    void (*forget)(Smooth*) noexcept nogil  # what earlier solves have seen
    double (*lipschitz)(Smooth*) noexcept nogil
    int (*set_target)(Smooth*, const double* values, idx count) noexcept nogil
    void (*refine_norms)(Smooth*) noexcept nogil
    # Writes a start that is likely to lie in the domain, if 0 may not.
    bint (*inner_point)(Smooth*, double* x) noexcept nogil

    # A working set: the features outside it are zero. `features` is borrowed.
    void (*select)(Smooth*, const idx* features, idx count) noexcept nogil
    double (*evaluate_selected)(Smooth*, const double* x, double* gradient) noexcept nogil
    # Fixes the Hessian at the last point evaluated. Damping, from 0 to 1, blends in caution.
    void (*linearize)(Smooth*, double damping) noexcept nogil
    void (*costs)(Smooth*, idx first, Costs* out) noexcept nogil
    # That Hessian on the working set. It is gram (x) identity(gram_copies).
    idx gram_copies
    const double* whole_gram  # of all features, once f has found it worth keeping
    # Rows first.., up to the diagonal. Returns whether it took up the offer of single precision.
    bint (*gram)(Smooth*, idx first, bint single, double* out, idx stride) noexcept nogil
    void (*diagonal)(Smooth*, double* out) noexcept nogil
    void (*curve)(Smooth*, const double* d, double* out) noexcept nogil
    # One row of a matrix B with B' B = gram, of which there are root_rows.
    void (*root_row)(Smooth*, idx row, double* out) noexcept nogil
    idx root_rows


cdef inline void set_epsilon(Smooth* self, double epsilon) noexcept nogil:
    if epsilon != self.epsilon:
        self.epsilon = epsilon
        self.coarse_epsilon = cbrt(epsilon)


cdef void smooth_init(Smooth* self, Env* env, idx features, idx width) noexcept nogil:
    self.env = env
    self.features = features
    self.width = width
    self.size = features * width
    self.floor = -INFINITY
    set_epsilon(self, DBL_EPSILON)
    self.exact = True
    self.curvature = 1
    self.gram_copies = 1
    self.intercept = doubles(env, 2 * width)
    self.intercept_offset = self.intercept + width if self.intercept else NULL


cdef inline double with_ridge(Smooth* self, idx n, const double* x, double* gradient,
                              double value) noexcept nogil:
    self.evaluations += 1
    if self.ridge:
        add_scaled(n, self.ridge, x, gradient)
        value += self.ridge / 2 * dot(n, x, x)
    return value


cdef double smooth_evaluate(void* context, const double* x, double* gradient) noexcept nogil:
    cdef Smooth* self = <Smooth*> context
    return with_ridge(self, self.size, x, gradient, self.evaluate(self, x, gradient))


cdef double smooth_evaluate_selected(Smooth* self, idx size, const double* x,
                                     double* gradient) noexcept nogil:
    return with_ridge(self, size, x, gradient, self.evaluate_selected(self, x, gradient))


cdef double smooth_lipschitz(Smooth* self) noexcept nogil:
    return self.lipschitz(self) + self.ridge if self.lipschitz else INFINITY


cdef double magnitude_of(Smooth* self, const double* x) noexcept nogil:
    """Bounds the norm of A x before any cancellation."""
    cdef idx j, k
    cdef double result = 0
    if self.width == 1:
        return kernels.absolute_dot(self.size, self.raw_norms, x)
    for j in range(self.features):
        for k in range(self.width):
            result += self.raw_norms[j] * fabs(x[j * self.width + k])
    return result


cdef void write_intercept(Smooth* self, const double* x, double* out) noexcept nogil:
    """The intercept for the caller's own data, at the last point evaluated."""
    cdef idx j, k, width = self.width, counted = 0
    cdef double common = 0
    copy(width, self.intercept, out)
    for j in range(self.features if self.shifts and self.has_intercept else 0):
        if self.shifts[j]:
            add_scaled(width, -self.shifts[j], x + j * width, out)
    for k in range(width if self.intercepts_are_relative else 0):
        if not self.intercept_offset[k]:
            common += out[k]
            counted += 1
    for k in range(width):
        out[k] += self.intercept_offset[k] - ratio_of(common, counted)


cdef inline bint is_constant(Smooth* self) noexcept nogil:
    return self.has_idle and not self.ridge and not count_nonzero(self.features, self.norms)


cdef void clear_idle(Smooth* self, const idx* features, idx count, double* v) noexcept nogil:
    """Zeroes the rows of idle features. Centring leaves rounding there, and nothing would stop
    a solver from following it."""
    cdef idx j
    if self.has_idle:
        for j in range(count):
            if self.norms[features[j] if features else j] == 0:
                clear(self.width, v + j * self.width)
