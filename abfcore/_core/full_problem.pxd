# The driver that runs ABF on the full problem: the plain method, and the tuned path where f has no
# columns to select or g no prox for a model.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer
from abfcore._core.recurrence cimport Abf
from abfcore._core.lbfgs cimport ProximalLbfgs
from abfcore._core.problem cimport Problem
from abfcore._core.certificate cimport Certificate
from abfcore._core.stopping cimport Stopping


# The theorem for strongly convex mode needs f itself to be strongly convex. So in the plain method
# an elastic net's quadratic part moves to f: ABF sees f + ridge |x|**2 / 2, and g less that.
cdef struct MovedRidge:
    Problem* problem
    double ridge
    double* stretched  # scratch space of its prox,
    double* own_gradient  # and of examining a point
    Buffer storage

# For noticing a stall or a divergence.
cdef struct Monitor:
    double least_residual, least_objective
    double restart_objective  # the least F at a restart
    idx last_progress, last_failure
    idx descents  # steps in a row that surely lowered F
    bint step_is_too_long
    bint has_fallen  # below F at the start: a NaN after that is only a wall

cdef struct StepHistory:
    double least_curvature  # over the steps that met any; inf before the first
    double recent_curvature, last_curvature, largest_x
    double travel  # the length of the path
    double travel_marks[2]
    idx marked_nit

# The state at the last examination, which says when the next is due.
cdef struct Check:
    idx nit
    double residual, factor

# Others may read `abf`.
cdef struct FullProblem:
    Problem* problem
    Certificate* certificate
    Stopping* stopping
    Abf abf
    ProximalLbfgs lbfgs
    bint uses_lbfgs
    MovedRidge moved
    Monitor monitor
    Check check
    StepHistory history
    idx next_logged, earlier_nit  # iterations; the second is that of the last search for a ray
    bint metric_is_measured
    double violation_limit  # of an inner solve: infinite until the rest is nearly there
    double* peak  # for the caller's own f: the largest |gradient| at a best point, per entry
    Buffer storage, probe_storage, observed_storage

cdef void full_problem_init(FullProblem* self, Stopping* stopping) noexcept nogil
# Before the first projection of a sum, which is an inner solve in that metric.
cdef void prime_metric(FullProblem* self) noexcept nogil
# After certificate_begin. Leaves the best point, and its report but for a status at a limit.
cdef void solve_full_problem(FullProblem* self) noexcept nogil
# Readies `abf` for the paper's method. The point is y0 in convex mode, z0 in strongly convex mode,
# or all of x0, y0 and z0 if `direct`. False on an error.
cdef bint start_plain(FullProblem* self, bint direct) noexcept nogil
