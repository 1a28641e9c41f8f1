# A loss is a function of eta = A x + intercept. It knows nothing of A.
# With several columns of x, eta holds one plane of `rows` values per column.

# The intercept reported for an absent plane: finite, and so low that its exponential is 0.
cdef double ABSENT_INTERCEPT = -1e9

cdef struct Loss:
    Env* env
    idx rows, planes
    const char* target_name
    double* target
    double* weights  # null: ones
    double parameter
    double max_curvature  # per unit of weight; infinite if there is no bound
    double floor  # a lower bound on the value
    double first_damping  # see `damping` in smooth.pxi
    double inside  # if positive: eta = 0 may lie outside the domain, and this does not
    bint is_squares
    bint is_of_residuals  # it depends on eta - target alone
    bint couples_rows  # `evaluate` needs all rows at once, and an intercept changes nothing
    bint has_asymptote  # the infimum may lie at infinity
    double* plane_weights  # if not null: a plane where this is 0 is absent, as if eta were -inf
    void* state

    # The value of a range of rows; fills their slope and curvature. Arrays start at row 0.
    double (*evaluate)(Loss*, idx first, idx count, const double* eta, double* slope,
                       double* curvature) noexcept nogil
    # Checks and stores a target of `target_count` finite values.
    int (*set_target)(Loss*, const double* values) noexcept nogil
    idx target_count
    # out = Hessian @ v, from what `evaluate` left in `curvature`. Null if that is the diagonal.
    void (*curve)(Loss*, const double* curvature, const double* v, double* out) noexcept nogil
    # A cautious curvature for one row, for use far from the answer. Null: about |slope|.
    double (*caution)(Loss*, idx row, double eta) noexcept nogil


cdef inline double weight_of(Loss* self, idx row) noexcept nogil:
    return self.weights[row] if self.weights else 1.0


cdef inline bint is_present(Loss* self, idx plane) noexcept nogil:
    return not self.plane_weights or self.plane_weights[plane] > 0


cdef int set_real_target(Loss* self, const double* values) noexcept nogil:
    if not isfinite(dot(self.target_count, values, values)):
        return reject(self.env, self.target_name, "is too large: its squares overflow. Rescale it")
    transpose(self.rows, self.planes, values, self.target)
    return 0


cdef int set_count_target(Loss* self, const double* values) noexcept nogil:
    return (check_values(self.env, self.target_name, self.rows, values, NONNEGATIVE)
            or set_real_target(self, values))


cdef int set_binary_target(Loss* self, const double* values) noexcept nogil:
    """The larger of two labels becomes +1. With `parameter` set they are signs already."""
    cdef idx i
    cdef double first = values[0], second = first, sign
    cdef idx seen = 0
    if self.parameter:
        return set_real_target(self, values)
    for i in range(self.rows):
        second = values[i]
        if second != first:
            break
    if first == second:
        return reject(self.env, "y", "must hold exactly two labels (classes), but holds one")
    for i in range(self.rows):
        seen += (values[i] == first) + (values[i] == second)
    if seen < self.rows:
        return reject(self.env, "y", "must hold exactly two labels (classes), but holds more")
    sign = 1 if first > second else -1
    for i in range(self.rows):
        self.target[i] = sign * (2 * (values[i] == first) - 1)
    return 0
