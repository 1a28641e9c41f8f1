# A solver's life.

from abfcore.capi cimport abf_options, abf_result, abf_term
from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer, Env, Rule
from abfcore._core.smooth cimport Costs, Smooth
from abfcore._core.recurrence cimport Abf
from abfcore._core.prox cimport Prox

ctypedef int (*Observer)(void* context, idx k, const double* x, double fun, double gap,
                         double residual, bint restarted) noexcept nogil

cdef struct Trail:
    double least_curvature  # over the steps that met any; inf before the first
    double recent_curvature, last_curvature, largest_x
    double travel  # the length of the path
    double travel_marks[2]
    idx marked_nit

cdef struct NullPoint:
    double value, penalty  # of f, and of g at scale 1
    bint is_measured, is_zero

cdef struct Problem:
    Env env
    Smooth* f
    Prox* g
    idx size
    double scale
    abf_options options  # with the defaults filled in
    double acceptable_tol  # if above tol: enough for a solve that cannot go on
    bint has_schedule  # of the caller's own
    bint runs_every_iteration  # plain mode with tol = 0 and a given max_iter
    int switched_off
    double lipschitz  # 0 until needed
    Observer observer
    void* observer_context
    bint observes_every_iteration

    bint is_cold  # x is not a start given by the caller or left by a solve
    bint is_feasible, is_evaluated
    double* x
    double* gradient
    double value  # of f
    double* intercept  # at the point last examined
    double* subgradient
    double* work
    double* spare
    Abf abf
    Trail trail
    NullPoint null

    double mu  # for the momentum; positive in strongly convex mode
    double objective, residual
    double lower_bound  # on F*
    double concavity_allowance  # what a Q that rounding made indefinite adds to the gap
    bint gap_decides
    idx nit
    idx first_pass  # the iteration at which the gap was first small enough, or -1
    int status
    const char* message

cdef struct Findings:
    double size  # min(|F|, the decrease from the null point)
    double pull  # of f, without what a constant adds to it
    double gap  # proved
    double presumed_gap  # with rounding read as zero; inf if there is no dual point
    double estimated_gap
    double bound  # on F*, from the presumed gap
    double error  # the subgradient beyond its rounding, over its natural size
    double roundings, stuck_roundings  # the subgradient, or else the gap, over its rounding
    bint rounding_matters, is_exact
    double factor  # by which the residual must still shrink; 0 for all the way

cdef struct Plain:
    Problem* problem
    double lent

cdef struct Direct:
    Problem* problem
    Plain plain
    Findings found
    double* earlier  # x at an earlier check for a missing minimiser
    idx earlier_nit
    double* peak  # the largest |gradient| so far, per entry
    Buffer storage
    double best, best_residual  # of the point kept in p.x
    double least_residual, least_objective  # for noticing a stall
    idx last_progress, last_failure, descents
    double checked_residual, checked_factor
    idx last_check
    double restart_objective  # F at the last restart
    bint metric_is_measured, step_is_too_long

cdef struct Model:
    Smooth* f
    const idx* features
    idx size  # coordinates
    idx order  # of the Gram matrix: size / f.gram_copies
    double* anchor
    double* slope
    double* offset  # d
    double* trial
    double* trial_slope
    Buffer storage

    double* gram  # with the ridge
    idx stride, built
    bint is_rough  # some of it was formed in single precision
    bint needs_double, gram_refused, uses_gram
    double tol
    Costs costs
    double rebuild_cost  # of the whole Gram matrix

cdef struct Factor:
    double* r
    idx stride, count
    double* inverse  # 1 / the diagonal of r
    double* column
    idx* members
    double shift  # relative to the diagonal
    double least_pivot  # relative to its diagonal entry, since the factor was empty

cdef struct Piece:
    double low, high, slope

cdef struct Polish:
    Factor factor
    Buffer storage
    char* inside  # per coordinate: is it in the factor
    Piece* pieces  # per coordinate inside
    double* residual  # per member
    double* direction
    double* subgradient
    idx* smooth  # the coordinates that lie inside a piece
    idx smooth_count, changes

cdef struct Rounds:
    Problem* problem
    Model model
    Polish polish
    Prox* g  # restricted to the working set
    bint takes_everything, works_in_place
    idx* features
    idx count
    char* is_member  # per feature
    char* is_wanted
    char* block_is_wanted
    idx* positions
    bint is_stale  # f's selection, or g's, no longer matches `features`
    double factored_scale

    bint is_linearized
    bint is_updated  # the Gram matrix has had secant updates since
    double damping
    double* earlier  # x before the last round, kept only if the minimiser may be missing
    bint abf_is_at_x
    double start_residual, last_length

cdef struct Refinement:
    double* singular
    double* vectors  # V', column-major
    double* unit  # the norm of each column
    idx* members
    idx count
    Buffer storage, workspace

cdef struct Solver:
    Problem problem
    Direct direct
    Rounds rounds
    Refinement refinement

cdef Solver* solver_new() noexcept nogil
cdef int solver_init(Solver* self, const abf_term* f, const abf_term* g, idx size,
                     const abf_options* options) noexcept nogil
cdef void solver_free(Solver* self) noexcept nogil
cdef int solver_set_target(Solver* self, const double* target, idx count) noexcept nogil
cdef int solver_set_scale(Solver* self, double scale) noexcept nogil
cdef int solver_set_start(Solver* self, const double* x0, idx count) noexcept nogil
cdef int solver_solve(Solver* self) noexcept nogil
cdef void fill_result(Problem* p, abf_result* result) noexcept nogil
# Rounds a copy of the answer, inside any bounds, and restates the objective there.
cdef bint round_to_single(Problem* p, double* x) noexcept nogil
cdef int check_option(Env* env, const char* name, double value, Rule rule) noexcept nogil
cdef int begin_solve(Problem* p) noexcept nogil
# From p.x: y0 in convex mode, z0 in strongly convex mode, or all three if direct.
cdef bint start_plain(Plain* self, Problem* p, bint direct) noexcept nogil
