# A dense Cholesky factor R' R, and the interface of the linear solvers that are built on one. A
# factor of a Hessian on some coordinates is kept up to date as they come and go. If columns are
# dependent the diagonal is shifted a little, which gives a long step along the null space.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Env


# One way to solve a linear system, which is the argument of each function.
cdef struct LinearSolver:
    double (*cost)(const void* system) noexcept nogil  # of a factor; inf if this way does not apply
    bint (*factor)(void* system) noexcept nogil
    void (*solve)(void* system, double* v) noexcept nogil  # in place, exactly or nearly so

# gram (x) identity(copies) + diag(extra_scale * extra)
cdef struct Hessian:
    const double* gram
    idx stride, copies
    const double* extra
    double extra_scale
    const double* unit  # per coordinate, the scale of the diagonal, even where that is 0

cdef struct Factor:
    Env* env
    idx most  # members there can ever be
    idx count
    idx* members  # the coordinates, in the order of R
    double shift  # relative to the diagonal
    double* r
    idx stride
    double* inverse  # 1 / the diagonal of r
    double* column  # scratch space,
    double* diagonal  # and that of the matrix last factored, without the shift

# Those that return a flag leave an unchanged or empty factor if it is False. That sets no error.
cdef void factor_init(Factor* self, Env* env, idx most) noexcept nogil
cdef void clear_factor(Factor* self) noexcept nogil
cdef bint factor_reserve(Factor* self, idx count) noexcept nogil
# These two need `factor_reserve` first. They use the least shift that works.
cdef bint factor_afresh(Factor* self, const Hessian* hessian, const idx* members,
                        idx count) noexcept nogil
cdef bint factor_append(Factor* self, const Hessian* hessian, idx coordinate) noexcept nogil
# Of a matrix whose lower triangle the caller has put in `r`. It starts from `shift`, and raises
# that until each squared pivot is at least `least_pivot` of its diagonal. `unit` is the scale of
# the shift per row, or null to allow none.
cdef bint factorize(Factor* self, idx count, const double* unit, double least_pivot) noexcept nogil
cdef void factor_delete(Factor* self, idx position) noexcept nogil
# In place, on a vector with an entry per member.
cdef void factor_solve(Factor* self, double* v) noexcept nogil
# The same for each column of a row-major matrix. `work` is as large.
cdef void factor_solve_columns(Factor* self, idx columns, double* v, double* work) noexcept nogil

# Returns its position in the table, and writes its cost.
cdef int cheapest_solver(const LinearSolver* table, int count, const void* system,
                         double* cost) noexcept nogil

# A stride for a square matrix of `needed` rows, with room to grow toward `most`.
cdef idx padded_stride(idx needed, idx most) noexcept nogil
# Replaces a square matrix by a larger one with the same leading block. Null if memory is short.
cdef double* grown_square(Env* env, double* old, idx old_stride, idx kept,
                          idx stride) noexcept nogil
