# Newton's step d on a face of g, and its decrement d' (H + G) d / 2, from the terms alone. H is the
# Hessian of f at x, and G that of g along the face.
#
# Conjugate gradients find d. They multiply by H as A' (W (A d)), or by a difference of gradients,
# so they resolve columns whose condition number is 1e13. A Cholesky factor of the Gram matrix,
# which squares that number, only preconditions them. It knows nothing of stopping.

from libc.math cimport INFINITY

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer
from abfcore._core.prox cimport Face
from abfcore._core.problem cimport Problem
from abfcore._core.factor cimport Factor


cdef enum:
    MOST_PROBED = 1000  # variables, on which the Hessian of an operator or a callback is measured

cdef struct Step:
    double decrement
    double stretch  # see ProductError in smooth.pxd
    bint is_solved  # the residual is down to rounding, but for any part along `ray`
    double ray_slope  # per unit of length, along a direction without curvature; 0 if it is rounding
    # What the decrement may lack. If H is ill-conditioned, as much again and the decrement of the
    # gradient's rounding. Also what a slope that was taken for rounding gives over the length of x.
    double doubt
    bint needs_digits  # H is too ill-conditioned for a gradient that came from a Gram matrix
    bint is_singular  # it has met a direction whose curvature and slope are both rounding

# The linear system on the variables of the face, each scaled to a curvature of about 1.
cdef struct ScaledSystem:
    idx size
    double* scale
    double* noise
    double* slope
    double* residual
    double* solution
    double* direction
    double* curved
    double* spare
    double* normals  # orthonormal: the face's equalities, then directions without curvature
    idx normal_count
    double* kept  # conjugate directions of unit curvature, each followed by its product with H
    idx kept_count, most_kept
    double drift  # of the residual, from the rounding of differences
    bint has_factor
    idx copies  # of the factor, for the columns of a matrix x
    bint is_doubtful  # H may be ill-conditioned

cdef struct Budget:
    idx products  # without a factor
    bint needs_proof  # so a factor is built whatever it costs, if they have not been enough
    double enough  # a decrement above this needs no more digits

# The owner may set the first four, and reads up to `magnitude`.
cdef struct Newton:
    const double* curvatures  # for the caller's own f: a first guess per entry is these,
    double first_step  # over this. It drops them once it has checked them.
    double decrease  # of F from the null point: a size of it without any constant
    double negligible  # a part of F - F* that the tolerance does not notice
    double* unit  # per entry of x, the root of its curvature,
    double* noise  # and one rounding of its gradient
    double* nearby  # the output of the last prox,
    double* subgradient  # and that of scale * g which it gives there
    double* step
    double* corrected  # the gradient of f, plus (H + G) times the step
    double* ray
    Face face
    double slope_norm  # the size of the loss's slope,
    double magnitude  # and of the terms that x gives f, in those units

    Problem* problem
    const double* x
    const double* gradient
    bint is_measured  # the units of an own f come from its Hessian
    double* metric  # of the prox, with its step t
    double t
    double* z
    double* probes  # scratch space for six vectors
    ScaledSystem system
    Factor factor
    Buffer storage, face_storage, system_storage, gram_storage

# At the point that f was last evaluated and measured at. False on an error.
cdef bint newton_begin(Newton* self, Problem* p, const double* x, const double* gradient,
                       double value, double damping) noexcept nogil
# The same at another point, keeping the face and the subgradient.
cdef void move_newton(Newton* self, const double* x, const double* gradient, double value,
                      double damping) noexcept nogil
# That of t g at base - t * metric * v, into `nearby` and `subgradient`. A null v is 0.
cdef void take_prox(Newton* self, const double* base, const double* v, double t) noexcept nogil
# The same, and the face there. Where g describes none, every entry is a variable.
cdef void find_face(Newton* self, const double* base, const double* v, double t) noexcept nogil
# In its place: x itself, with this subgradient of F there. The variables are all entries, or with
# marks, those marked entries that g leaves alone.
cdef void assume_face(Newton* self, const double* residual, const char* marks) noexcept nogil
# Keeps the variables that are single, marked entries, and drops the couplings.
cdef void keep_marked(Newton* self, const char* marks) noexcept nogil
# The same, for the entries on which the subgradient of g vanishes.
cdef void keep_unpenalised(Newton* self) noexcept nogil
# Replaces the curvature of g on the face by this share of f's usual one.
cdef void add_ridge(Newton* self, double share) noexcept nogil
# The step t at which a prox resolves the gradient to its rounding.
cdef double resolving_step(Newton* self) noexcept nogil
# After find_face: whether v + subgradient is no more than rounding.
cdef bint is_balanced(Newton* self, const double* v) noexcept nogil
# Writes `step`, `corrected` and `ray`.
cdef Step solve_on_face(Newton* self, Budget budget) noexcept nogil


cdef inline Step exact_step(double decrement, double stretch) noexcept nogil:
    return Step(decrement, stretch, True, 0, 0, False, False)


cdef inline Step no_step() noexcept nogil:
    return Step(INFINITY, 0, False, 0, 0, False, False)
