# A convex function as sparse rows k of x, which is how second-order steps see a sum of terms.
# With u = <k, x> - center, a row adds the largest y u - compliance y**2 / 2 over lower <= y <=
# upper. So [-a, a] gives a |u|, [0, inf] gives u <= 0, and [-inf, inf] an equality or a square. The
# rows of a cone hold |u[1:]| <= u[0], and have their -y in that same cone.

from libc.math cimport fabs, isfinite
from libc.stdint cimport int32_t

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Env, norm


cdef enum:
    IN_CONE = -1  # in place of a cone's size, on its rows after the first

cdef double EXACT  # a sum that is at most this share of its terms vanishes to rounding
cdef double RAY_ROUNDING  # the same for a ray that is the difference of two far points
cdef double HOLDS  # the violation up to which a constraint counts as met, if no less is to be had

cdef struct Row:
    double lower, upper, center, compliance
    int32_t cone  # its number of rows, on the first of them; 0 outside a cone
    char is_run  # its indices count up by one
    char is_auxiliary  # it only defines an added variable, and is no constraint of the caller's

cdef struct Rows:
    Env* env
    idx count
    idx columns  # the entries of x, then any variables that terms have added
    Row* row
    idx* starts
    int32_t* indices  # distinct within a row
    double* values
    idx row_capacity, entry_capacity

# If memory is short these set the error, and add nothing.
cdef void rows_init(Rows* self, Env* env, idx columns) noexcept nogil
cdef void rows_free(Rows* self) noexcept nogil
cdef void add_row(Rows* self, Row row) noexcept nogil
# To the last row. A null `indices` counts from 0. Zeros are left out.
cdef void add_entries(Rows* self, idx count, const int32_t* indices,
                      const double* values) noexcept nogil

# Whether they have their entries and their cones in the same places. Null is like null alone.
cdef bint have_same_pattern(const Rows* self, const Rows* other) noexcept nogil

# out = K x, without the centers, and out += K' y.
cdef void rows_multiply(const Rows* self, const double* x, double* out) noexcept nogil
cdef void rows_adjoint(const Rows* self, const double* y, double* out) noexcept nogil
# The same with the absolute values of all, for the size of their rounding.
cdef void rows_multiply_sizes(const Rows* self, const double* x, double* out) noexcept nogil
cdef void rows_adjoint_sizes(const Rows* self, const double* y, double* out) noexcept nogil
# u of one row, in twice the precision.
cdef double exact_residual(const Rows* self, idx i, const double* x) noexcept nogil
# The largest violation of a row over its terms, given u and the size of those. It skips the rows
# that only define added variables.
cdef double largest_violation(const Rows* self, const double* u, const double* sizes) noexcept nogil

# Data often hold a bound of 0 as the rounding that a subtraction has left, such as 3e-17, which can
# make a problem infeasible. A bound or a miss is tiny if it is at most this level, or that times
# the sum of the sizes of its row's entries if that is less than 1.
cdef double TINY_BOUND
cdef double tiny_bound_level(idx n, const double* x) noexcept nogil
cdef bint is_tiny_bound(const Rows* self, idx i, double level) noexcept nogil

# Rays. Each holds row by row and column by column to EXACT, or is refused. `work` holds two vectors
# as long as the rows or the columns, whichever are more.
# Whether multipliers y of the constraints prove that those cannot all hold. Their margin has to
# exceed the rounding of the terms at x, which has come near to meeting them.
cdef bint is_farkas_ray(const Rows* self, const double* y, const double* x,
                        double* work) noexcept nogil
# Sets to 0 each entry of d that pushes against an active constraint by less than that row's
# rounding. A descent that rested on it would be no proof.
cdef void drop_unseen_entries(const Rows* self, double* d, double* work) noexcept nogil
# The slope of the function of the first rows far along d; infinite if a row stops d.
cdef double slope_at_infinity(const Rows* self, idx count, const double* d,
                              double* work) noexcept nogil


cdef inline double violation_of_row(const Rows* self, idx i, const double* u) noexcept nogil:
    """Of a cone on its first row."""
    cdef const Row* row = &self.row[i]
    if row.cone:
        return max(0.0, norm(row.cone - 1, u + i + 1) - u[i]) if row.cone > 0 else 0
    return 0 if row.compliance or isfinite(row.upper if u[i] > 0 else row.lower) else fabs(u[i])


cdef inline double size_of_row(const Rows* self, idx i, const double* sizes) noexcept nogil:
    return sizes[i] + (norm(self.row[i].cone - 1, sizes + i + 1) if self.row[i].cone > 0 else 0)


cdef inline void add_entry(Rows* self, idx column, double value) noexcept nogil:
    cdef int32_t index = <int32_t> column
    add_entries(self, 1, &index, &value)


cdef inline Row scalar_row(double lower, double upper, double center) noexcept nogil:
    return Row(lower, upper, center, 0, 0, True, False)


cdef inline idx row_length(const Rows* self, idx i) noexcept nogil:
    return self.starts[i + 1] - self.starts[i]


cdef inline Rows some_rows(const Rows* self, idx first, idx end) noexcept nogil:
    """A view, for products."""
    return Rows(self.env, end - first, self.columns, self.row + first, self.starts + first,
                self.indices, self.values, 0, 0)


cdef inline idx rows_spanned(const Row* row) noexcept nogil:
    return row.cone if row.cone > 0 else 1


# A sparse vector that is summed entry by entry.
cdef struct Scatter:
    idx count
    int32_t* indices
    double* values
    int32_t* slot  # per column, 1 + its position; 0 if it has none

cdef bint scatter_init(Scatter* self, Env* env, idx columns) noexcept nogil


cdef inline void add_to_scatter(Scatter* self, idx column, double value) noexcept nogil:
    if not self.slot[column]:
        self.indices[self.count], self.values[self.count] = <int32_t> column, 0
        self.count += 1
        self.slot[column] = <int32_t> self.count
    self.values[self.slot[column] - 1] += value


cdef inline void empty_scatter(Scatter* self) noexcept nogil:
    cdef idx p
    for p in range(self.count):
        self.slot[self.indices[p]] = 0
    self.count = 0


cdef inline bint is_constraint(const Row* row) noexcept nogil:
    return not row.compliance and not isfinite(row.upper - row.lower)
