# A Cholesky factor R' R of a Hessian on some of its coordinates, kept up to date as they come and
# go. If columns are dependent the diagonal is shifted a little, which gives a long step along the
# null space.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Env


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
    double* column  # scratch space

# Those that return a flag leave an unchanged or empty factor if it is False. That sets no error.
cdef void factor_init(Factor* self, Env* env, idx most) noexcept nogil
cdef void clear_factor(Factor* self) noexcept nogil
cdef bint factor_reserve(Factor* self, idx count) noexcept nogil
# These two need the room reserved. They use the least shift that works.
cdef bint factor_afresh(Factor* self, const Hessian* hessian, const idx* members,
                        idx count) noexcept nogil
cdef bint factor_append(Factor* self, const Hessian* hessian, idx coordinate) noexcept nogil
# Of a matrix whose upper triangle the caller has put in the room reserved. It has no members.
cdef bint factor_in_place(Factor* self, idx count) noexcept nogil
cdef void factor_delete(Factor* self, idx position) noexcept nogil
# In place, on a vector with an entry per member.
cdef void factor_solve(Factor* self, double* v) noexcept nogil

# In the units of `interrupted`, with k members. An update is an append, a deletion or half a solve.
cdef double update_cost(double k) noexcept nogil
cdef double refactor_cost(double k) noexcept nogil

# A stride for a square matrix of `needed` rows, with room to grow toward `most`.
cdef idx roomy_stride(idx needed, idx most) noexcept nogil
# Replaces a square matrix by a larger one with the same leading block. Null if memory is short.
cdef double* grown_square(Env* env, double* old, idx old_stride, idx kept,
                          idx stride) noexcept nogil
