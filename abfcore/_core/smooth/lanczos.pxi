# The extreme eigenvalues of a symmetric operator.
#
# From a random start, k Lanczos steps fall short of either by a fraction e of their distance with
# probability at most 1.648 sqrt(n) exp(-sqrt(e) (2 k - 1)) (Kuczynski and Wozniakowski). With
# k = 80 and e = 0.02 that is 3e-10 sqrt(n). If the Krylov space closes earlier they are exact.

cdef enum:
    LANCZOS_STEPS = 80
    MOST_LANCZOS_STEPS = 1000
    STEPS_PER_SPECTRUM = 16

ctypedef void (*SymmetricProduct)(void* context, const double* v, double* out) noexcept nogil

cdef struct Spectrum:
    double least, largest  # NaN if they are unknown
    bint is_exact


cdef Spectrum spectrum_of(int steps, const double* diagonal, const double* off_diagonal,
                          bint is_exact) noexcept nogil:
    cdef double values[2 * MOST_LANCZOS_STEPS]
    if not steps or not all_finite(steps, diagonal):
        return Spectrum(NAN, NAN, False)
    copy(steps, diagonal, values)
    copy(steps, off_diagonal, values + steps)
    tridiagonal_eigenvalues(steps, values, values + steps)
    return Spectrum(values[0], values[steps - 1], is_exact)


cdef bint settles_sign(Spectrum found, idx n, int steps, double chance) noexcept nogil:
    cdef double shortfall = square(log(1.648 * sqrt(<double> n) / chance) / (2 * steps - 1))
    return found.least < -MOST_CONCAVITY * max(1.0, found.largest) or (
        found.least > shortfall * found.largest)


cdef Spectrum lanczos(Env* env, idx n, SymmetricProduct product, void* context, double cost,
                      int most_steps, double chance) noexcept nogil:
    """A positive `chance` ends it once the sign of the least is in no more doubt than that."""
    cdef double diagonal[MOST_LANCZOS_STEPS]
    cdef double off_diagonal[MOST_LANCZOS_STEPS]
    cdef double* memory = doubles(env, 3 * n)
    if not memory:
        return Spectrum(NAN, NAN, False)
    cdef double* v = memory
    cdef double* previous = memory + n
    cdef double* following = memory + 2 * n
    cdef uint64_t seed = 11
    cdef int steps = 0
    cdef idx i
    cdef double length, peak = 0
    cdef bint is_closed = False
    fill_random(n, &seed, v)
    length = norm(n, v)
    most_steps = <int> min(most_steps, max(LANCZOS_STEPS, 4 * n))
    while steps < most_steps and not is_closed and not interrupted(env, cost):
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
        is_closed = not length > 1e-12 * peak
        previous, v, following = v, following, previous
        if chance and steps % STEPS_PER_SPECTRUM == 0 and settles_sign(
                spectrum_of(steps, diagonal, off_diagonal, False), n, steps, chance):
            break
    release(env, memory)
    return spectrum_of(steps, diagonal, off_diagonal, is_closed)


cdef double largest_eigenvalue(Env* env, idx n, SymmetricProduct product, void* context,
                               double cost) noexcept nogil:
    """A safe upper estimate, for a positive semidefinite operator."""
    cdef Spectrum found = lanczos(env, n, product, context, cost, LANCZOS_STEPS, 0)
    return found.largest * (1 + 1e-9 if found.is_exact else 1 / 0.98)
