# The quadratic model of f on some features: slope' d + d' H d / 2, with d = x - anchor, and the
# steps that solve it on a face of a separable g. It knows nothing of stopping.
# H is applied through a Gram matrix, which grows by new columns only, or through f itself.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer
from abfcore._core.planner cimport MAX_GRAM_ORDER
from abfcore._core.smooth cimport Costs, Smooth
from abfcore._core.recurrence cimport Abf
from abfcore._core.prox cimport Prox
from abfcore._core.factor cimport Factor


# An interval on which a separable g is smooth, and the slope of its L1 part there.
cdef struct Piece:
    double low, high, slope

cdef struct ActiveSet:
    Buffer storage
    idx* smooth  # the coordinates that lie inside a piece
    idx smooth_count
    idx changes  # that would bring the factor to those
    char* inside  # per coordinate: is it in the factor
    Piece* pieces  # per coordinate inside
    double* subgradient
    double* residual  # per member of the factor
    double* direction

# The driver fills anchor and slope, and reads up to `factor`. The rest is the model's own.
cdef struct Model:
    Smooth* f
    const idx* features
    idx size  # coordinates
    double* anchor
    double* slope
    Costs costs  # as of `choose_product`
    bint has_float32_product  # one through f has single precision
    idx edition  # changes whenever H does
    Factor factor

    idx order  # of the Gram matrix: size / f.gram_copies
    double* gram  # with the ridge
    idx stride, built
    bint is_float32  # some of it was formed in single precision
    bint needs_double, gram_refused, uses_gram
    idx products, usual_products  # through f: on this model, and on the last that took any
    double pace  # such products that divided the residual by e, when last noted; or 0
    double tol
    double rebuild_cost  # of the full Gram matrix
    double* offset  # scratch space: d,
    double* slope_change  # and the two vectors of a BFGS update
    double* curved_offset
    Buffer storage, smo_storage
    ActiveSet active_set

# `features` is borrowed. tol only says how much precision a Gram matrix is worth.
cdef void model_init(Model* self, Smooth* f, const idx* features, double tol) noexcept nogil
# For this many features. Discards anchor and slope. False, with the error set, if memory is short.
cdef bint model_resize(Model* self, idx features) noexcept nogil
# Keeps what it knows of the features at these increasing positions, which include the factor's.
cdef void model_keep(Model* self, const idx* kept, idx count) noexcept nogil
# Makes f's Gram matrix of all features its own.
cdef void borrow_full_gram(Model* self) noexcept nogil
cdef void drop_gram(Model* self) noexcept nogil
# Forbidding it drops a Gram matrix that used it.
cdef void allow_single_precision(Model* self, bint allowed) noexcept nogil
# A scaled BFGS update from the anchor to x, where f has this gradient. False if a new Gram matrix
# is cheap, or the change of gradient is too unlike the model's.
cdef bint update_by_bfgs(Model* self, const double* x, const double* gradient) noexcept nogil

# Builds the Gram matrix now if iterating would soon repay it. Call it before the rest.
# `is_whole` says that this one model has to give all the digits of all its coordinates.
# `contraction` is that of the residual while the matrix would serve, or 0 if that is unknown.
cdef void choose_product(Model* self, bint may_be_float32, bint is_whole,
                         double contraction) noexcept nogil
# From the residuals before and after this model's products.
cdef void note_pace(Model* self, double before, double after) noexcept nogil
# For the rest of this model. Returns whether it has had products in single precision.
cdef bint use_exact_products(Model* self) noexcept nogil
cdef double product_cost(Model* self) noexcept nogil
cdef void model_diagonal(Model* self, double* out) noexcept nogil
# False if it cannot be held, or the solve must stop.
cdef bint complete_gram(Model* self) noexcept nogil
# With a complete Gram matrix: out += factor * row i of H.
cdef void add_gram_row(Model* self, idx i, double factor, double* out) noexcept nogil
cdef void model_product(Model* self, const double* d, double* out) noexcept nogil  # H d
# An Oracle, whose context is a Model. ABF steers by gradients alone, so it returns 0.
cdef double model_gradient(void* context, const double* x, double* gradient) noexcept nogil
# From the anchor to x, given the model's gradient there.
cdef double model_change(Model* self, const double* x, const double* gradient) noexcept nogil

# Lists the smooth coordinates of ABF's point, and prices solving on them; inf if that cannot be.
cdef double active_set_cost(Model* self, Abf* abf) noexcept nogil
# After active_set_cost: improves ABF's point for about `budget` work, and resumes ABF there. No
# coordinate joins for a residual below `noise`. Returns the squared residual.
cdef double run_active_set(Model* self, Abf* abf, double budget, double noise) noexcept nogil

# Of one step of SMO; inf without a Gram matrix.
cdef double smo_cost(Model* self) noexcept nogil
# For a g that has `as_cut_box`: improves ABF's point, and resumes ABF there. Returns how many
# steps reached this residual, or else `most`.
cdef idx run_smo(Model* self, Abf* abf, Prox* g, idx most, double target) noexcept nogil


cdef inline void forget_products(Model* self) noexcept nogil:
    """Makes the next choice of product independent of earlier ones."""
    self.products = self.usual_products = 0
    self.pace = 0


cdef inline bint gram_fits(Model* self) noexcept nogil:
    return (self.order <= MAX_GRAM_ORDER or not self.f.subset.product) and not self.gram_refused


cdef inline bint gram_is_complete(Model* self) noexcept nogil:
    return self.built == self.order
