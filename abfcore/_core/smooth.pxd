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
    double float32_product  # the same in single precision; 0 if f has none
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
    # Of a sum, without the losses that reach their floor, as a squared hinge does: its value, and
    # the stretch of its last product.
    double tail_value, tail_stretch
    # Set by `estimate_rounding`. A gradient entry is at most norm * slope_norm, and is rounded by
    # about epsilon * (norm * term_size + raw_norm * slope_norm). Its curvature is near curvature *
    # norm**2.
    double slope_norm, term_size, curvature
    # The part of `term_size` whose rounding no slope of the loss accounts for. That of A x moves
    # the gradient along the columns, where even an ill-conditioned A does not magnify it.
    double gram_term_size
    double cancellation  # the rounding of the value that comes from x, and so reaches the gap
    double value_noise  # all of it
    double blur  # what the rounding of the gradient along the columns can hide from a decrement

# What a product with the Hessian found along d.
cdef struct ProductError:
    double noise  # so much of d' H d may be rounding
    double stretch  # of d, over the length for which the quadratic model can be trusted

cdef struct Smooth

# The parts of a term, by what each caller needs. Any function of theirs may be null.

# For scaling, and for estimates of rounding. All of it is null or 0 for the caller's own f.
cdef struct Columns:
    double* norms  # per feature, with centring
    double* raw_norms  # and without
    double root_weight  # the norm of a column of ones
    double offset_norm  # that of the offset, as f holds it
    bint are_estimated, look_even
    bint has_zeros  # some norm is 0: f does not depend on that feature, and its gradient is 0
    const double* survey  # what the check of the data found, for the parameter "_survey"
    idx survey_size
    void (*refine_norms)(Smooth*) noexcept nogil

# For reporting. f may work on data with large means taken out: see `write_intercept`.
cdef struct Intercept:
    bint is_fitted
    bint recedes  # no finite one is best
    bint is_relative  # adding a constant to all of them changes nothing
    double* shifts  # per feature; may be null
    double* offset

# For starts, and for answers on its edge.
cdef struct Domain:
    # Writes a start that is likely to lie in the domain, if 0 may not.
    bint (*inner_point)(Smooth*, double* x) noexcept nogil
    # From now on a count of 0 stands for this share of the mean count, which is a logarithmic
    # barrier at the edge of the domain. Returns its weight. It adds to `excess` what the earlier
    # share added to the last value.
    double (*soften_edge)(Smooth*, double share, double* excess) noexcept nogil

# For Newton steps and the certificate: the Hessian on all features. The caller's own f has none.
cdef struct FullHessian:
    double first_damping
    double concavity  # negative curvature that rounding left in f, relative to the diagonal
    double tolerated_concavity
    # Fixes it at the last point evaluated. Damping, from 0 to 1, adds a safe curvature per row.
    void (*freeze)(Smooth*, double damping) noexcept nogil
    # out = H @ d. From ALL_DIGITS on it is A' (W (A d)), whose error grows with the condition
    # number of A and not with its square.
    ProductError (*product)(Smooth*, const double* d, Precision, double* out) noexcept nogil
    # Whether that product vanishes to the rounding of its own terms. `work` is as long as x.
    bint (*is_flat)(Smooth*, const double* d, double* work) noexcept nogil

# For working sets: f and that Hessian on some features, the others being zero. It takes stored
# columns. The Hessian is gram (x) identity(gram_copies).
cdef struct Subset:
    idx gram_copies
    double cheap_features  # a working set up to this size costs about one evaluation
    const double* full_gram  # of all features, once f has found it worth keeping
    void (*prepare)(Smooth*) noexcept nogil  # once, before any evaluation
    void (*select)(Smooth*, const idx* features, idx count) noexcept nogil  # which it borrows
    double (*evaluate)(Smooth*, const double* x, double* gradient, Precision) noexcept nogil
    void (*costs)(Smooth*, idx first, Costs* out) noexcept nogil
    # Rows first.., up to the diagonal. Returns whether it took up the offer of single precision.
    bint (*gram)(Smooth*, idx first, bint single, double* out, idx stride) noexcept nogil
    void (*diagonal)(Smooth*, bint float32, double* out) noexcept nogil
    void (*product)(Smooth*, const double* d, bint float32, double* out) noexcept nogil

# For Woodbury's identity and the interior-point method: a matrix R with R' R + diagonal = that Gram
# matrix.
cdef struct HessianRoot:
    idx rows
    double* diagonal  # of all features; may be null
    # R d and R' r, which destroys r, on vectors with an entry per feature.
    void (*multiply)(Smooth*, const double* d, double* out) noexcept nogil
    void (*adjoint)(Smooth*, double* r, double* out) noexcept nogil
    # The lower triangle of R diag(weights) R'.
    void (*gram)(Smooth*, const double* weights, double* out, idx stride) noexcept nogil
    # The Hessian as stored: so many rows of R, before any centring or weighting, and then the rows
    # of so many symmetric matrices that add to R' R. Each comes with its weight.
    idx stored_rows, stored_matrices
    Entries (*stored_row)(Smooth*, idx row, double* line, double* weight) noexcept nogil

# What a term is. Only f writes it. ABF needs no more than `evaluate`.
cdef struct Smooth:
    Env* env
    idx size, features, width
    Evaluation last
    double ridge
    double mu  # strong convexity that the term declares, besides the ridge
    double floor  # a lower bound on the value, or -inf
    double epsilon  # relative rounding of the gradient
    double cost  # of an evaluation
    bint is_quadratic
    bint is_diagonal  # a quadratic whose Hessian is
    bint is_squares  # half a sum of squares
    bint has_asymptote  # the infimum may lie at infinity
    bint is_sum
    bint may_be_unbounded
    bint classes_are_relative  # adding a constant to a row of x changes nothing
    bint is_remote  # every call is a round of communication

    double (*evaluate)(Smooth*, const double* x, double* gradient, Precision) noexcept nogil
    void (*estimate_rounding)(Smooth*, const double* x) noexcept nogil  # right after that
    # These four may be null.
    double (*value_at_zero)(Smooth*) noexcept nogil  # without a product
    void (*forget)(Smooth*) noexcept nogil  # what earlier solves have seen
    double (*lipschitz)(Smooth*) noexcept nogil
    int (*set_target)(Smooth*, const double* values, idx count) noexcept nogil

    Columns columns
    Intercept intercept
    Domain domain
    FullHessian hessian
    Subset subset
    HessianRoot root

# How one caller evaluates f.
cdef struct Evaluator:
    Smooth* f
    Precision precision
    idx count

# The context of the term "_Remote".
cdef struct RemoteCalls:
    # summary receives the value, the slope's norm, the norm of the curvature, whether the gradient
    # is exact, and the intercepts.
    int (*evaluate)(void* context, idx size, const double* x, bint compensates, double* gradient,
                    double* summary) noexcept nogil
    int (*hessian_product)(void* context, idx size, const double* d, double* out,
                           double* stretch) noexcept nogil
    int (*linearize)(void* context, double damping) noexcept nogil
    int (*gram)(void* context, const idx* features, idx count, idx order, double* out,
                idx stride) noexcept nogil
    void* context

# Null on an error.
cdef Smooth* make_smooth(Env* env, const abf_term* term, idx size) noexcept nogil
# f plus some more terms, which the second call multiplies by a scale. Its target stays that of f.
cdef Smooth* add_penalties(Smooth* f, idx count, Smooth** penalties) noexcept nogil
cdef void scale_penalties(Smooth* f, double scale) noexcept nogil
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
# All of its columns are zero.
cdef bint is_constant(Smooth* self) noexcept nogil
# Of an operator, whose columns have no storage to measure a copy against.
cdef idx most_shifted_columns(idx rows) noexcept nogil
# Builds the Gram matrix of all columns if that many solves would repay it.
cdef void smooth_expect_solves(Smooth* f, double count) noexcept nogil
# Uses that of a twin, which must outlive f, and never builds its own.
cdef void smooth_borrow_gram(Smooth* f, Smooth* twin) noexcept nogil

# For one loss of a dense A, whose columns are centred if f ignores their means. The first is 0 for
# any other f. The second writes the lower triangle of A A', and the third x = A' shares, for shares
# that are held as outputs.
cdef idx dense_rows(Smooth* f) noexcept nogil
cdef void write_row_gram(Smooth* f, double* out, idx stride) noexcept nogil
cdef void combine_rows(Smooth* f, const double* shares, double* x) noexcept nogil

# For a linear model that is one block of rows among many, at an intercept chosen elsewhere.
# All results add up over blocks. x and the gradient, which may be null, are held as outputs.
cdef double block_evaluate(Smooth* f, const double* x, const double* intercept, bint compensates,
                           double* gradient) noexcept nogil
# The slopes per output, and the squared norms of the slope and of the curvature.
cdef void block_sums(Smooth* f, double* slopes, double* slope_norm,
                     double* curvature) noexcept nogil
# After `hessian.freeze`: `hessian.product` for a move of x and of the intercepts, with the latter's
# share in `sums`. Returns the stretch.
cdef double block_hessian_product(Smooth* f, const double* d, const double* shift, double* out,
                                  double* sums) noexcept nogil
# After `hessian.freeze`: one intercept's row of the Hessian, against the intercepts and against x.
cdef void block_intercept_row(Smooth* f, idx output, double* own, double* cross) noexcept nogil


cdef inline bint is_built_in(const Smooth* f) noexcept nogil:
    """And not the caller's own, of which only values and gradients are known."""
    return f.columns.norms != NULL


cdef inline bint is_distance(const Smooth* f) noexcept nogil:
    """To a point, squared, with a positive weight per entry: a prox solves it."""
    return f.is_diagonal and f.mu > 0


cdef inline double gradient_noise(Smooth* f, idx feature, double x, double gradient) noexcept nogil:
    """One rounding of the terms that add up to an entry of the gradient, at the point last
    measured. A Q that was rounded to fewer digits counts with those."""
    return (f.epsilon * (f.columns.raw_norms[feature] * f.last.slope_norm + fabs(gradient)
                         + f.ridge * fabs(x)) + max(f.epsilon, f.hessian.concavity / 8)
            * f.columns.norms[feature] * f.last.gram_term_size)
