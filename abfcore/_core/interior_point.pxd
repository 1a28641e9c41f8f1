# The driver for a sum that has rows, and an f that has a Hessian. Each round has x and its
# multipliers examined, and solves the program of the quadratic model of f there. A quadratic f
# takes one, unless rounding leaves something to refine.

from abfcore._core.kernels cimport idx
from abfcore._core.planner cimport ProblemFacts
from abfcore._core.rows cimport Rows, Scatter
from abfcore._core.conic_program cimport ConicProgram
from abfcore._core.problem cimport Problem
from abfcore._core.certificate cimport Certificate
from abfcore._core.stopping cimport Stopping


cdef enum HessianForm:
    NO_HESSIAN  # but the ridge
    DIAGONAL
    GRAM
    AS_STORED  # the rows of any data, as squares among those of the program, and sparse matrices

cdef struct InteriorPoint:
    Problem* problem
    Certificate* certificate
    Stopping* stopping
    ConicProgram program
    idx own_rows, own_columns  # those of g come first
    HessianForm form
    Rows pairs  # the sum of those matrices, less half of its diagonal,
    double* half_diagonal  # which is here
    bint is_linearized, has_gram
    double damping
    idx* features  # all of them
    double* line  # scratch space for a row of the data,
    Scatter entries
    double* step  # and per column of the program
    double* earlier  # x before the last round,
    double* best  # and at its best in this solve
    double* noise  # of each entry of the gradient
    double* y  # the multipliers that the certificate is offered,
    double* correction  # and the step that goes with them, if `is_corrected`
    bint is_corrected
    double error  # of the subgradient that they give
    double* saved  # for enter_anchor, or for x, y and the correction

# Writes a sum as rows, orders its Newton system, and tells the planner of both. The struct starts
# zeroed, and is ready to solve if the factor is affordable. For `earlier`, see `program_plan`.
cdef void analyse_sum(InteriorPoint* self, Stopping* stopping, ProblemFacts* facts,
                      InteriorPoint* earlier) noexcept nogil
# From an earlier solver for the same f.
cdef void inherit_hessian(InteriorPoint* self, const InteriorPoint* earlier) noexcept nogil
# After certificate_begin. Leaves the best point, and its report but for a status at a limit.
cdef void solve_by_interior_point(InteriorPoint* self) noexcept nogil
# Makes the next solve independent of earlier ones.
cdef void forget_interior_point(InteriorPoint* self) noexcept nogil
