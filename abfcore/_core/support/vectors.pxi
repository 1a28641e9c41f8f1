# Small operations on vectors of doubles.

cdef inline void copy(idx n, const double* source, double* out) noexcept nogil:
    memmove(out, source, n * sizeof(double))


cdef inline void clear(idx n, double* out) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline void fill(idx n, double value, double* out) noexcept nogil:
    cdef idx i
    for i in range(n):
        out[i] = value


cdef inline void add_scaled(idx n, double factor, const double* v, double* out) noexcept nogil:
    cdef idx i
    for i in range(n):
        out[i] += factor * v[i]


cdef inline double dot(idx n, const double* a, const double* b) noexcept nogil:
    return kernels.dot(n, a, b)


cdef inline double norm(idx n, const double* v) noexcept nogil:
    return sqrt(dot(n, v, v))


cdef inline double square(double v) noexcept nogil:
    return v * v


cdef inline double ratio_of(double amount, double unit) noexcept nogil:
    """0 / 0 is 0."""
    return amount / unit if amount else 0


cdef double total(idx n, const double* v) noexcept nogil:
    # Pairwise, so that rounding does not grow with n.
    cdef idx i
    cdef double even = 0, odd = 0
    if n > 128:
        return total(n // 2, v) + total(n - n // 2, v + n // 2)
    for i in range(0, n - 1, 2):
        even += v[i]
        odd += v[i + 1]
    return even + odd + (v[n - 1] if n % 2 else 0)


cdef double absolute_sum(idx n, const double* v) noexcept nogil:
    cdef idx i
    cdef double result = 0
    for i in range(n):
        result += fabs(v[i])
    return result


cdef double largest_magnitude(idx n, const double* v) noexcept nogil:
    cdef idx i
    cdef double result = 0
    for i in range(n):
        result = max(result, fabs(v[i]))
    return result


cdef bint all_finite(idx n, const double* v) noexcept nogil:
    cdef idx i
    if isfinite(dot(n, v, v)):
        return True
    for i in range(n):
        if not isfinite(v[i]):
            return False
    return True


cdef idx count_nonzero(idx n, const double* v) noexcept nogil:
    cdef idx i, count = 0
    for i in range(n):
        count += v[i] != 0
    return count


cdef void transpose(idx rows, idx columns, const double* source, double* out) noexcept nogil:
    cdef idx i, j
    if columns == 1:
        copy(rows, source, out)
        return
    for i in range(rows):
        for j in range(columns):
            out[j * rows + i] = source[i * columns + j]


cdef inline void gather(const idx* rows, idx count, idx width, const double* source,
                        double* out) noexcept nogil:
    """out = source[rows], for row-major matrices of the given width."""
    cdef idx i
    if width == 1:
        for i in range(count):
            out[i] = source[rows[i]]
    else:
        for i in range(count):
            copy(width, source + rows[i] * width, out + i * width)


cdef inline void scatter(const idx* rows, idx count, idx width, const double* source,
                         double* out) noexcept nogil:
    """out[rows] = source"""
    cdef idx i
    if width == 1:
        for i in range(count):
            out[rows[i]] = source[i]
    else:
        for i in range(count):
            copy(width, source + i * width, out + rows[i] * width)


cdef void fill_random(idx n, uint64_t* seed, double* out) noexcept nogil:
    """Uniform, with mean 0 and variance 1."""
    cdef idx i
    for i in range(n):
        out[i] = (abf_random(seed) / 4503599627370496.0 - 1) * sqrt(3.0)


cdef inline double soft_threshold(double v, double threshold) noexcept nogil:
    return 0.0 if fabs(v) <= threshold else v - copysign(threshold, v)
