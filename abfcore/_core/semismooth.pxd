# Second-order steps on the face of any g that describes one. They minimise the model plus g by the
# proximal point method, each of whose subproblems is solved by a semismooth Newton method.

from libc.stdint cimport uint64_t

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer
from abfcore._core.recurrence cimport Abf
from abfcore._core.prox cimport Face, Prox
from abfcore._core.factor cimport Factor
from abfcore._core.model cimport Model


cdef enum SolverKind:  # to the inverse of the system's matrix, or to something near it
    CHOLESKY  # of the matrix itself
    WOODBURY  # a factor with a row per row of A, by Woodbury's identity
    KRONECKER  # two with a row per row of a matrix x, likewise
    SOLVER_COUNT

# B' (H + (1 / metric + the Hessian of t g) / sigma) B on the variables of a face, under its
# equalities. H is the model's.
cdef struct FaceSystem:
    Model* model
    const double* metric
    double sigma
    Face face
    double* mass  # per variable: the sum of 1 / metric
    double* stiffness  # per variable: what its diagonal gets besides H
    SolverKind kind
    double work  # so far
    Factor factor
    uint64_t signature  # of what the factor belongs to
    double* row_weights  # per feature, for WOODBURY
    double* line  # scratch space per entry of x
    double* inverse  # for KRONECKER
    idx equality_count
    double* normals  # one row of variables per equality,
    double* solved_normals  # the same through the solver,
    Factor schur  # and the factor of their products
    double* multipliers  # scratch space
    Buffer face_storage, mass_storage, equality_storage, vector_storage, row_storage

# Others read the first field.
cdef struct SemismoothNewton:
    bint is_on_target  # after the last steps
    FaceSystem system
    double sigma  # the proximal step, in ABF's metric; 0 before the first
    Buffer storage

cdef struct SemismoothTask:
    Prox* g
    Abf* abf  # on the model, after a step
    double target  # a residual at which to stop
    double budget  # of work
    double patience  # work that ABF has shown to be too little: a dearer factor is not built
    # Is given the answer of each subproblem. False stops the steps.
    bint (*after_step)(void* context, const double* x) noexcept nogil
    void* context

cdef struct FaceStepCost:  # for one step from ABF's point
    double price, factor_price  # of the step, and of its factor alone
    idx count  # of the variables of its face
    bint has_factor  # within the task's patience; without one there are no steps

cdef void semismooth_init(SemismoothNewton* self, Model* model) noexcept nogil
# Makes the next steps independent of earlier ones.
cdef void forget_semismooth(SemismoothNewton* self) noexcept nogil
cdef FaceStepCost price_face_step(SemismoothNewton* self, const SemismoothTask* task) noexcept nogil
# For a separable g without kinks, whose face is everything: factors the model plus g, if that takes
# no more work than the task's patience. `precondition` then applies about its inverse, until the
# next `price_face_step`.
cdef bint factor_whole_face(SemismoothNewton* self, const SemismoothTask* task) noexcept nogil
cdef void precondition(SemismoothNewton* self, double* v) noexcept nogil
# Whether the last steps met curvatures that single precision cannot resolve.
cdef bint needs_all_digits(SemismoothNewton* self) noexcept nogil
# After `price_face_step`: improves ABF's point, and resumes ABF there. Returns the work done.
cdef double run_semismooth(SemismoothNewton* self, const SemismoothTask* task) noexcept nogil
