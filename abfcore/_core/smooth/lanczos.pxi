# A safe upper estimate of the largest eigenvalue of a positive semidefinite operator.
#
# From a random start, k Lanczos steps fall short of it by a fraction e with probability at most
# 1.648 sqrt(n) exp(-sqrt(e) (2 k - 1)) (Kuczynski and Wozniakowski). With k = 80 and e = 0.02
# that is 3e-10 sqrt(n). If the Krylov space closes earlier the value is exact.

cdef enum:
    LANCZOS_STEPS = 80

ctypedef void (*SymmetricProduct)(void* context, const double* v, double* out) noexcept nogil


cdef double largest_eigenvalue(Env* env, idx n, SymmetricProduct product, void* context,
                               double cost) noexcept nogil:
    cdef double diagonal[LANCZOS_STEPS]
    cdef double off_diagonal[LANCZOS_STEPS]
    cdef double* memory = doubles(env, 3 * n)
    if not memory:
        return NAN
    cdef double* v = memory
    cdef double* previous = memory + n
    cdef double* following = memory + 2 * n
    cdef uint64_t seed = 11
    cdef int steps = 0
    cdef idx i
    cdef double length, peak = 0, margin = 1 / 0.98
    fill_random(n, &seed, v)
    length = norm(n, v)
    while steps < LANCZOS_STEPS and not interrupted(env, cost):
        for i in range(n):
            v[i] /= length
        product(context, v, following)
        diagonal[steps] = dot(n, v, following)
        add_scaled(n, -diagonal[steps], v, following)
        add_scaled(n, -length if steps else 0, previous, following)
        peak = max(peak, fabs(diagonal[steps]))
        for i in range(n):  # so that the squares cannot overflow
            previous[i] = following[i] / peak if peak else 0
        length = off_diagonal[steps] = peak * norm(n, previous)
        steps += 1
        if not length > 1e-12 * peak:
            margin = 1 + 1e-9
            break
        previous, v, following = v, following, previous
    release(env, memory)
    if not steps or not all_finite(steps, diagonal):
        return NAN
    tridiagonal_eigenvalues(steps, diagonal, off_diagonal)
    return margin * diagonal[steps - 1]
