# Efron's sums over q tied events, in a time that does not grow with q.
#
# With T the risk of the tied events and U that of the others, the denominators are U + T k / q for
# k = 1..q, and the fraction of T taken out is f = 1 - k / q. The first terms are added one by
# one. The rest are sums of log x, 1 / x and 1 / x**2 over x = U q / T + k, which the midpoint
# Euler-Maclaurin series gives to rounding once x exceeds 32.

cdef double DIRECT_TERMS = 32

cdef struct EfronSums:  # means over k, with D the denominator
    double logs  # of log D
    double inverse[2]  # of f**j / D
    double inverse_square[3]  # of f**j / D**2


cdef inline double log_correction(double x) noexcept nogil:
    """log Gamma(x + 1/2) - (x log x - x), less a constant."""
    cdef double z = 1 / (x * x)
    return (-1.0 / 24 + z * (7.0 / 2880 + z * (-31.0 / 40320 + z * 127.0 / 215040))) / x


cdef inline double inverse_correction(double x) noexcept nogil:
    """digamma(x + 1/2) - log x"""
    cdef double z = 1 / (x * x)
    return z * (1.0 / 24 + z * (-7.0 / 960 + z * (31.0 / 8064 - z * 127.0 / 30720)))


cdef inline double square_correction(double x) noexcept nogil:
    """trigamma(x + 1/2) - 1 / x"""
    cdef double z = 1 / (x * x)
    return z * (-1.0 / 12 + z * (7.0 / 240 + z * (-31.0 / 1344 + z * 127.0 / 3840))) / x


cdef void add_efron_tail(double others, double tied, double q, EfronSums* sums) noexcept nogil:
    """The terms beyond DIRECT_TERMS. With R = U + T and rho = T / R, D = R x / a for a = q / rho,
    and f = (1 - x / a) / rho. A small rho cancels here, but then T multiplies the result."""
    cdef double risk = others + tied, rho = max(tied / risk, 1e-60), a = q / rho
    cdef double count = q - DIRECT_TERMS, share = count / q
    cdef double low = others / risk * a + DIRECT_TERMS + 0.5, high = a + 0.5
    cdef double log_low = log(low / a) if low < a / 2 else log1p((0.5 - count) / a)
    cdef double first = (log1p(count / low) + inverse_correction(high)
                         - inverse_correction(low)) / rho
    cdef double second = a / rho * (count / low / high + square_correction(low)
                                    - square_correction(high))
    sums.logs += share * log(risk) + (high * log1p(0.5 / a) - low * log_low - count
                                      + log_correction(high) - log_correction(low)) / q
    sums.inverse[0] += first / risk
    sums.inverse[1] += (first - share) / rho / risk
    sums.inverse_square[0] += second / square(risk)
    sums.inverse_square[1] += (second - first) / rho / square(risk)
    sums.inverse_square[2] += (second - 2 * first + share) / square(rho * risk)


cdef inline void efron_sums(double others, double tied, double q, bint with_logs,
                            EfronSums* sums) noexcept nogil:
    cdef double share = 1 / q, fraction, inverse, term
    cdef idx k
    memset(sums, 0, sizeof(EfronSums))
    for k in range(1, <idx> min(q, DIRECT_TERMS) + 1):
        fraction = 1 - k * share
        inverse = 1 / (others + tied * (k * share))
        if with_logs:
            sums.logs -= share * log(inverse)
        term = share * inverse
        sums.inverse[0] += term
        sums.inverse[1] += term * fraction
        term *= inverse
        sums.inverse_square[0] += term
        sums.inverse_square[1] += term * fraction
        sums.inverse_square[2] += term * fraction * fraction
    if q > DIRECT_TERMS:
        add_efron_tail(others, tied, q, sums)
