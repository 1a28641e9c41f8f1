# A solver's life: create, update, solve, destroy. Python and the C API both call these.
# Those that return an int return an error code, and leave the error in problem.env.

from abfcore.capi cimport abf_options, abf_result, abf_term
from abfcore._core.kernels cimport idx
from abfcore._core.planner cimport Plan, ProblemFacts
from abfcore._core.smooth cimport Smooth
from abfcore._core.problem cimport Problem
from abfcore._core.factor cimport Factor
from abfcore._core.certificate cimport Certificate
from abfcore._core.stopping cimport Stopping
from abfcore._core.full_problem cimport FullProblem
from abfcore._core.working_set cimport WorkingSetMethod
from abfcore._core.interior_point cimport InteriorPoint


# The answers so far on a path of scales, from which the next is predicted.
cdef struct PathHistory:
    double* earlier  # the answer before the last; null unless a path is expected
    double scales[2]  # of that one and of the last
    int length  # how many of the two are known

cdef struct Solver

# The problem on the span of the rows of a wide A.
cdef struct RowSpace:
    bint is_planned
    abf_term term  # f, with copies of its parameters
    Factor factor  # of A A'
    Solver* solver  # null until the first solve
    Smooth* twin  # of its f, for a watcher,
    double* x  # and that watcher's point and gradient

cdef struct Solver:
    RowSpace row_space
    bint has_given_start
    Plan plan  # of the last solve
    ProblemFacts facts
    PathHistory path
    Problem problem
    Certificate certificate
    Stopping stopping
    FullProblem full_problem
    WorkingSetMethod working_set  # only for an f that has `select`
    InteriorPoint interior_point  # only for a sum
    double* edge  # a point, only for an f that has `soften_edge`
    bint needs_plan  # of a sum

cdef const char* STATUS_NAMES[7]

# Null if memory is short.
cdef Solver* solver_new() noexcept nogil
# g and options may be null.
cdef int solver_init(Solver* self, const abf_term* f, const abf_term* g, idx size,
                     const abf_options* options) noexcept nogil
cdef void solver_free(Solver* self) noexcept nogil

# For a new solver that takes the place of another of its size: takes its scale, its answer and
# multipliers as the start, and its analysis of rows with the same pattern. The other still works
# after that.
cdef int solver_inherit(Solver* self, Solver* earlier, bint has_same_f) noexcept nogil
cdef int solver_set_target(Solver* self, const double* target, idx count) noexcept nogil
cdef int solver_set_scale(Solver* self, double scale) noexcept nogil
# Solves at falling scales will follow, and need not start exactly from the last answer.
cdef int solver_expect_path(Solver* self) noexcept nogil
# A null x0 means the default start.
cdef int solver_set_start(Solver* self, const double* x0, idx count) noexcept nogil

# Leaves the answer in problem.point.x. With `is_new`, its record starts at solver_init.
cdef int solver_solve(Solver* self, bint is_new) noexcept nogil
# Rounds a copy of the answer, inside any bounds, and restates the report there. False, with
# nothing changed, if it is out of the range of floats, or F needs more digits of it.
cdef bint round_to_single(Solver* self, double* x) noexcept nogil
# That of the answer x, with an entry per column of x.
cdef void solver_intercept(Solver* self, const double* x, double* out) noexcept nogil
cdef void fill_result(Solver* self, abf_result* result) noexcept nogil
# Those of a sum, at the last answer: see sums.pxd.
cdef int solver_multipliers(Solver* self, double* out, idx count) noexcept nogil
# The proof of the last solve's `infeasible`, held as those are, or a direction along which F has no
# lower bound. Its size is 0 if there is neither.
cdef idx solver_ray_size(Solver* self) noexcept nogil
cdef int solver_ray(Solver* self, double* out, idx count) noexcept nogil
