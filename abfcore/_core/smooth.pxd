# What the solver knows of f. x is a row-major matrix of `features` rows and `width` columns.
# The functions of a term leave out the ridge; `evaluate` and `evaluate_selected` add it.

from libc.math cimport fabs

from abfcore.capi cimport abf_term
from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Env
from abfcore._core.matrix cimport Entries


cdef double SUMMED_ROUNDING  # the most that adding up many like rows costs a value, relative to it
cdef double DEPENDENT  # epsilons: columns that cancel to this share of their size are dependent
cdef double LARGE_MEAN  # over the spread: it is then taken from the data, not only from products

cdef struct Costs:
    double evaluation  # on the selected features
    double product  # by their Hessian, without a Gram matrix
    double rough_product  # the same in single precision; 0 if f has none
    double gram  # of the rows not yet built
    double root_gram

# What the caller of an evaluation wants.
cdef enum Precision:
    GUESS_WILL_DO  # a gradient noted when the data were checked, which may be out of date
    USUAL
    ALL_DIGITS  # no shortcut that squares the condition number
    COMPENSATED  # and A x in twice the precision, where its terms cancel

# What the last evaluation found. Only f writes it.
cdef struct Evaluation:
    bint exact  # the gradient may be used in a certificate
    bint not_convex  # this one, an earlier one or the check of the data showed it
    double* intercept  # `width` values
    # Set by `gauge`. A gradient entry is at most norm * pull, and is rounded by about
    # epsilon * (norm * reach + raw_norm * pull). Its curvature is near curvature * norm**2.
    double pull, reach, curvature
    # The part of `reach` whose rounding no slope of the loss accounts for. That of A x moves the
    # gradient along the columns, where even an ill-conditioned A does not magnify it.
    double stray_reach
    double cancellation  # the rounding of the value that comes from x, and so reaches the gap
    double value_noise  # all of it
    double blur  # what the rounding of the gradient along the columns can hide from a decrement

# What a product with the Hessian found along d.
cdef struct Bend:
    double noise  # so much of d' H d may be rounding
    double stretch  # of d, over the length for which the quadratic model can be trusted

# What a term is. Only f writes it.
cdef struct Smooth:
    Env* env
    idx size, features, width
    Evaluation last

    # Its shape.
    double ridge
    double mu  # strong convexity that the term declares, besides the ridge
    double floor  # a lower bound on the value, or -inf
    bint is_quadratic
    bint is_distance  # to a point, squared, with a positive weight per entry: a prox solves it
    bint is_squares  # half a sum of squares
    bint has_asymptote  # the infimum may lie at infinity
    bint may_be_unbounded
    double first_damping  # see `linearize`

    # Its rounding.
    double epsilon  # relative, of the gradient
    double concavity  # negative curvature that rounding left in f, relative to the diagonal
    double tolerated_concavity

    # Its costs, in the units of `interrupted`.
    double cost  # of an evaluation
    double cheap_features  # a working set up to this size costs about one evaluation
    bint is_remote  # every call is a round of communication

    # Its intercept. f may work on data with large means taken out: see `write_intercept`.
    bint has_intercept
    bint intercept_recedes  # no finite one is best
    bint intercepts_are_relative  # adding a constant to all of them changes nothing,
    bint classes_are_relative  # nor does adding one to a row of x
    double* shifts  # per feature; may be null
    double* intercept_offset

    # Its columns. Per feature, the norm with and without centring; null for the caller's own f.
    double* norms
    double* raw_norms
    double root_weight  # the norm of a column of ones
    double offset_norm  # that of the offset, as f holds it
    bint norms_are_rough, norms_look_even
    bint has_idle  # some norm is 0: f does not depend on that feature, and its gradient is 0
    const double* survey  # what the check of the data found, for the parameter "_survey"
    idx survey_size

    double (*evaluate)(Smooth*, const double* x, double* gradient, Precision) noexcept nogil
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
    # From now on a count of 0 stands for this share of the mean count, which is a logarithmic
    # barrier at the edge of the domain. Returns its weight. It adds to `excess` what the earlier
    # share added to the last value.
    double (*soften_edge)(Smooth*, double share, double* excess) noexcept nogil

    # Called once, before any evaluation, if the solves will use working sets. May be null.
    void (*expect_rounds)(Smooth*) noexcept nogil
    # Fixes the Hessian at the last point evaluated. Damping, from 0 to 1, blends in caution.
    void (*linearize)(Smooth*, double damping) noexcept nogil
    # out = that Hessian @ d, on all features; null for the caller's own f. From ALL_DIGITS on it is
    # A' (W (A d)), whose error grows with the condition number of A and not with its square.
    Bend (*curve_all)(Smooth*, const double* d, Precision, double* out) noexcept nogil
    # With `curve_all`, after `linearize`: whether that product vanishes to the rounding of its own
    # terms. `work` is as long as x.
    bint (*is_flat)(Smooth*, const double* d, double* work) noexcept nogil

    # A working set: the features outside it are zero. `features` is borrowed.
    void (*select)(Smooth*, const idx* features, idx count) noexcept nogil
    double (*evaluate_selected)(Smooth*, const double* x, double* gradient,
                                Precision) noexcept nogil
    void (*costs)(Smooth*, idx first, Costs* out) noexcept nogil
    # That Hessian on the working set. It is gram (x) identity(gram_copies).
    idx gram_copies
    const double* whole_gram  # of all features, once f has found it worth keeping
    # Rows first.., up to the diagonal. Returns whether it took up the offer of single precision.
    bint (*gram)(Smooth*, idx first, bint single, double* out, idx stride) noexcept nogil
    void (*diagonal)(Smooth*, bint rough, double* out) noexcept nogil
    void (*curve)(Smooth*, const double* d, bint rough, double* out) noexcept nogil
    # A matrix R with R' R = gram, and root_rows rows: R d and R' r on vectors with an entry per
    # feature, and the lower triangle of R diag(weights) R'.
    idx root_rows
    void (*root_multiply)(Smooth*, const double* d, double* out) noexcept nogil
    void (*root_adjoint)(Smooth*, double* r, double* out) noexcept nogil  # destroys r
    void (*root_gram)(Smooth*, const double* weights, double* out, idx stride) noexcept nogil
    # The Gram matrix as it is stored. If there are root rows, these are those before any centring
    # or weighting, and the weight of each. Otherwise they are its own rows.
    Entries (*stored_row)(Smooth*, idx row, double* line, double* weight) noexcept nogil

# How one caller evaluates f.
cdef struct Evaluator:
    Smooth* f
    Precision precision
    idx count

# The context of the term "_Remote".
cdef struct RemoteCalls:
    # summary receives the value, pull, the norm of the curvature, whether the gradient is
    # exact, and the intercepts.
    int (*evaluate)(void* context, idx size, const double* x, bint compensates, double* gradient,
                    double* summary) noexcept nogil
    int (*curve)(void* context, idx size, const double* d, double* out,
                 double* stretch) noexcept nogil
    int (*linearize)(void* context, double damping) noexcept nogil
    int (*gram)(void* context, const idx* features, idx count, idx order, double* out,
                idx stride) noexcept nogil
    void* context

# Null on an error.
cdef Smooth* make_smooth(Env* env, const abf_term* term, idx size) noexcept nogil
# An Oracle, whose context is an Evaluator.
cdef double evaluate(void* context, const double* x, double* gradient) noexcept nogil
# The same on the `size` entries of the selected features.
cdef double evaluate_selected(Evaluator* self, idx size, const double* x,
                              double* gradient) noexcept nogil
# Infinite if there is no known bound.
cdef double smooth_lipschitz(Smooth* self) noexcept nogil
# Bounds the norm of A x before any cancellation.
cdef double magnitude_of(Smooth* self, const double* x) noexcept nogil
# The intercept for the caller's own data, given the one that f held at x.
cdef void write_intercept(Smooth* self, const double* x, const double* held,
                          double* out) noexcept nogil
# How much of that intercept is lost to rounding, which large means magnify.
cdef double intercept_rounding(Smooth* self, const double* x) noexcept nogil
# The feature with the least norm that is not 0.
cdef idx smallest_column(Smooth* self) noexcept nogil
cdef bint is_linear(Smooth* self) noexcept nogil
# All of its features are idle.
cdef bint is_constant(Smooth* self) noexcept nogil
# Of an operator, whose columns have no storage to measure a copy against.
cdef idx most_shifted_columns(idx rows) noexcept nogil
# Builds the Gram matrix of all columns if that many solves would repay it.
cdef void smooth_expect_solves(Smooth* f, double count) noexcept nogil
# Uses that of a twin, which must outlive f, and never builds its own.
cdef void smooth_borrow_gram(Smooth* f, Smooth* twin) noexcept nogil

# For one loss of a dense A, whose columns are centred if f ignores their means. The first is 0 for
# any other f. The second writes the lower triangle of A A', and the third x = A' shares, for shares
# that are held as planes.
cdef idx dense_rows(Smooth* f) noexcept nogil
cdef void write_row_gram(Smooth* f, double* out, idx stride) noexcept nogil
cdef void combine_rows(Smooth* f, const double* shares, double* x) noexcept nogil

# For a linear model that is one block of rows among many, at an intercept chosen elsewhere.
# All results add up over blocks. x and the gradient, which may be null, are held as planes.
cdef double block_evaluate(Smooth* f, const double* x, const double* intercept, bint compensates,
                           double* gradient) noexcept nogil
# The slopes per plane, and the squared norms of the slope and of the curvature.
cdef void block_sums(Smooth* f, double* slopes, double* pull, double* curvature) noexcept nogil
# After `linearize`: `curve_all` for a move of x and of the intercepts, with the latter's share in
# `sums`. Returns the stretch.
cdef double block_curve(Smooth* f, const double* d, const double* shift, double* out,
                        double* sums) noexcept nogil
# After `linearize`: one intercept's row of the Hessian, against the intercepts and against x.
cdef void block_intercept_row(Smooth* f, idx plane, double* own, double* cross) noexcept nogil


cdef inline double gradient_noise(Smooth* f, idx feature, double x, double gradient) noexcept nogil:
    """One rounding of the terms that add up to an entry of the gradient, at the point last gauged.
    A Q that was rounded to fewer digits counts with those."""
    return (f.epsilon * (f.raw_norms[feature] * f.last.pull + fabs(gradient) + f.ridge * fabs(x))
            + max(f.epsilon, f.concavity / 8) * f.norms[feature] * f.last.stray_reach)
