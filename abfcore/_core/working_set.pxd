# The driver for an f with stored columns. Each round has x examined on the full problem, chooses a
# working set, and takes Newton steps on it, whose models ABF solves. A heuristic here can cost
# time, but never the answer.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer
from abfcore._core.planner cimport Method
from abfcore._core.conjugate_gradients cimport ConjugateGradients
from abfcore._core.recurrence cimport Abf
from abfcore._core.prox cimport Prox
from abfcore._core.problem cimport Problem
from abfcore._core.certificate cimport Certificate
from abfcore._core.stopping cimport Stopping
from abfcore._core.lbfgs cimport Pairs, ProximalLbfgs
from abfcore._core.model cimport Model
from abfcore._core.selection cimport WorkingSet
from abfcore._core.semismooth cimport SemismoothNewton


# The care of the Hessian, from one Newton step to the next.
cdef struct HessianState:
    bint is_linearized
    bint is_updated  # the Gram matrix has had BFGS updates since
    double value  # of f at the anchor
    double damping
    double last_length  # of the line search; 0 if it failed
    double residual, contraction  # after the last step, and by it; 0 if unknown
    double start_residual  # at the anchor; after a round, at its first anchor

cdef enum:
    START_PAIRS = 8  # more saves few steps, and makes each dearer
    JUDGED_STEPS = 3  # L-BFGS converges unevenly

cdef struct LbfgsStart:
    bint is_running
    idx steps
    double contractions[JUDGED_STEPS]  # of the residual, by the last steps
    Pairs pairs

# Vectors on the working set.
cdef struct Vectors:
    double* trial  # the line search's point, and the gradient of f there
    double* trial_slope
    double* unclipped  # that point before its rounding is clipped to the bounds
    double* subgradient  # from the last call of residual_at
    double* full_metric  # while ABF is held to a few features
    double* preconditioner  # the diagonal one of conjugate gradients
    double* first_subgradient  # that at the anchor, during a step of the L-BFGS start
    Buffer storage

# Since a watcher was last given a fresh gap.
cdef struct Unwatched:
    double work
    idx iterations

# Nothing here is for others.
cdef struct WorkingSetMethod:
    Problem* problem
    Certificate* certificate
    Stopping* stopping
    bint expects_gap  # so that a model need not be solved to all its digits
    WorkingSet set
    double* excess  # of g, per entry of x, as the set's evidence
    Prox* g  # on the set
    bint takes_everything
    bint works_in_place  # on f's Gram matrix of all features
    bint is_stale  # f's selection, or g's, no longer matches the set
    Model model
    SemismoothNewton semismooth
    double factored_scale
    Abf abf
    Method inner_method
    ProximalLbfgs lbfgs
    LbfgsStart lbfgs_start
    ConjugateGradients cg
    bint is_factored  # the face steps' factor is their preconditioner
    bint abf_is_at_x
    HessianState newton
    Vectors vectors
    Unwatched unwatched
    double face_step_price  # as last quoted
    bint twin_has_set  # the watcher's f has selected it
    Buffer start_storage, observed_storage

# For an f that has `select`. False, with the error set, if memory is short.
cdef bint working_set_method_init(WorkingSetMethod* self, Stopping* stopping) noexcept nogil
# After certificate_begin. Leaves the best point, and its report but for a status at a limit.
cdef void solve_on_working_sets(WorkingSetMethod* self) noexcept nogil
# Makes the next solve independent of earlier ones.
cdef void forget_rounds(WorkingSetMethod* self) noexcept nogil
# After the target of f has changed.
cdef void forget_hessian(WorkingSetMethod* self) noexcept nogil
# After an error: whatever was half built is rebuilt by the next solve.
cdef void abandon_rounds(WorkingSetMethod* self) noexcept nogil
