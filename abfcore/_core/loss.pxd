# A loss is a function of eta = A x + intercept + offset. It knows nothing of A.
# With several columns of x, eta holds one output of `rows` values per column.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Env, Params

# The intercept reported for an absent output: finite, and so low that its exponential is 0.
cdef double ABSENT_INTERCEPT
# For a loss with an asymptote, whose curvature changes by at most exp(2 |move|).
cdef double TRUSTED_MOVE

cdef struct Loss:
    Env* env
    idx rows, outputs
    const char* target_name
    double* target
    double* weights  # null: ones
    double* offset  # for the caller to add to eta; may be null
    double* target_offset  # in its place in a loss of residuals, which takes it from the target
    double parameter
    double max_curvature  # per unit of weight; infinite if there is no bound
    double curvature_growth  # k, if every curvature is a multiple of exp(k eta); otherwise 0
    double null_intercept  # the best one for x = 0, as a start; 0 if the loss does not know it
    double floor  # a lower bound on the value
    double first_damping  # see `hessian.freeze` in smooth.pxd
    double inside  # if positive: eta = 0 may lie outside the domain, and this does not
    double pseudo_count  # with `inside`: what stands for a count of 0
    bint is_squares
    bint is_of_residuals  # it depends on eta - target alone
    bint couples_rows  # its functions need all rows at once, and an intercept changes nothing
    bint has_asymptote  # the infimum may lie at infinity
    double* output_weights  # if not null: an output where this is 0 is absent, as if eta were -inf
    void* state

    # The value of a range of rows; fills their slope and curvature. Arrays start at row 0.
    double (*evaluate)(Loss*, idx first, idx count, const double* eta, double* slope,
                       double* curvature) noexcept nogil
    # Checks and stores a target of `target_count` finite values.
    int (*set_target)(Loss*, const double* values) noexcept nogil
    idx target_count
    # out = Hessian @ v on such a range, from what `evaluate` left in `curvature`. Null if that is
    # the diagonal.
    void (*hessian_product)(Loss*, idx first, idx count, const double* curvature, const double* v,
                            double* out) noexcept nogil
    # With `hessian_product` and an intercept: that Hessian for a shift of each output. `work` holds
    # an output.
    void (*intercept_hessian)(Loss*, const double* curvature, double* work,
                              double* out) noexcept nogil
    # A move of one row's eta, over the longest for which slope + curvature * move is surely a slope
    # that the loss takes, and its curvature stays within a factor of 2. Null: see TRUSTED_MOVE.
    double (*stretch)(Loss*, idx row, double eta, double move) noexcept nogil
    # A cautious curvature for one row, for use far from the answer. Null: about |slope|.
    double (*safe_curvature)(Loss*, idx row, double eta) noexcept nogil

# Fills a zeroed struct for the term that `params` names. Both return an error code.
cdef int init_loss(Loss* self, Params* params, idx rows, idx outputs) noexcept nogil
cdef int loss_set_target(Loss* self, const double* values, idx count) noexcept nogil
# After `evaluate`: the log of what each row adds to Breslow's cumulative hazard at eta = 0, which
# is -inf without an event. False if the loss is not Cox's.
cdef bint cox_baseline(Loss* self, double* out) noexcept nogil
# After `evaluate`, for a loss with `inside`: the weight of the rows whose count is 0. It adds to
# `excess` what their pseudo-counts have added to the value.
cdef double weigh_zero_counts(Loss* self, const double* eta, double* excess) noexcept nogil


cdef inline double weight_of(Loss* self, idx row) noexcept nogil:
    return self.weights[row] if self.weights else 1.0


cdef inline bint is_present(Loss* self, idx output) noexcept nogil:
    return not self.output_weights or self.output_weights[output] > 0
