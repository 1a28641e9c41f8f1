# Solves the linear system of a Newton step on rows K with weights W:
#
#     (H + diag(shift)) dx + K' dy = a,    dy = W (K dx - b).
#
# Most rows are folded into H + K' W K. A row stays as an unknown of its own if it is long, or if
# its weight would drown a diagonal H. The unknowns are ordered so that the factor L D L' has a
# narrow envelope, as a band has, and those that touch too many others form a dense border.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer, Env
from abfcore._core.rows cimport Rows


# H, as the sum of these. Its owner may change the values, but not which are there.
cdef struct Curvature:
    double* diagonal  # per column of the rows
    double* gram  # symmetric, on the first `order` columns; may be null
    idx order
    const Rows* pairs  # a sparse symmetric matrix; may be null

# W. On a cone it has the eigenvectors (1, axis) and (1, -axis), and one value on all others.
cdef struct Weights:
    double* value  # per row. In a cone: 0 on the first row, and that one value on the rest.
    double* axis  # per row of a cone after the first: a unit vector, or 0
    double* plus  # on a cone's first row, those two eigenvalues
    double* minus

cdef struct Layout:
    idx narrow, border  # unknowns, in that order
    idx* place  # of each column, then of each row or -1 if it is folded
    idx* first  # per narrow unknown, where its row of L starts
    double entries, cost  # of the factor

# Scaled ones, whose squares wait to be added to the upper triangle of `total`.
cdef struct PendingLines:
    double* block
    double* total
    idx waiting
    double sign
    int part  # of the shared task that fills them, if there is one

# Others may read `layout`.
cdef struct Envelope:
    Env* env
    const Rows* rows
    const Curvature* curvature
    Layout layout
    const Weights* weights  # as last factored
    double* sign  # of each pivot
    double* inverse  # 1 / pivot
    idx* offset  # entry (i, j) of the narrow part is values[offset[i] + j]; then of the border
    double* values
    double* coupling  # a row of border entries per narrow unknown
    double* dense  # the border's own block
    double cholesky_sign  # if not 0, that block times this has a Cholesky factor in its place
    PendingLines lines  # for that block
    idx border_runs  # rows that are one stretch of such a line
    Buffer copies  # of the lines and the block, for other threads
    double* unknowns  # scratch space per unknown,
    double* per_row
    double* line  # and for the lines that a cone adds
    idx* support

# Chooses the layout. False if no factor fits within these limits, or on an error.
cdef bint envelope_plan(Envelope* self, const Rows* rows, const Curvature* curvature,
                        double most_entries, double most_cost) noexcept nogil
# `weights` is borrowed. False if the solve must stop.
cdef bint envelope_factor(Envelope* self, const double* shift,
                          const Weights* weights) noexcept nogil
# Also writes moved = K dx.
cdef void envelope_solve(Envelope* self, const double* a, const double* b, double* dx, double* dy,
                         double* moved) noexcept nogil
# out += H d
cdef void add_hessian_product(const Curvature* self, idx columns, const double* d,
                              double* out) noexcept nogil
# The same if nothing cancelled.
cdef void add_hessian_sizes(const Curvature* self, idx columns, const double* d,
                            double* out) noexcept nogil
# For the `size` rows of one cone: out = the matrix with this axis and these eigenvalues, times v.
# out may be v.
cdef void apply_spectrum(idx size, const double* axis, double plus, double minus, double rest,
                         const double* v, double* out) noexcept nogil
