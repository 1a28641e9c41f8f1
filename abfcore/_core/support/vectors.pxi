cdef double total(idx n, const double* v) noexcept nogil:
    # Pairwise, so that rounding does not grow with n.
    return total(n // 2, v) + total(n - n // 2, v + n // 2) if n > 512 else kernels.sum(n, v)


cdef bint all_finite(idx n, const double* v) noexcept nogil:
    cdef idx i
    if isfinite(dot(n, v, v)):
        return True
    for i in range(n):
        if not isfinite(v[i]):
            return False
    return True


cdef void transpose(idx rows, idx columns, const double* source, double* out) noexcept nogil:
    if columns == 1:
        copy(rows, source, out)
    else:
        kernels.float64.transpose(abf_lines(source, columns), rows, NULL, columns, out, rows)


cdef void fill_random(idx n, uint64_t* seed, double* out) noexcept nogil:
    cdef idx i
    for i in range(n):
        out[i] = (abf_random(seed) / 4503599627370496.0 - 1) * sqrt(3.0)


cdef void mirror_rows(double* matrix, idx stride, idx first, idx count) noexcept nogil:
    cdef idx top = first, i, j
    while top < count:
        for j in range(min(top + 16, count)):
            for i in range(max(top, j + 1), min(top + 16, count)):
                matrix[j * stride + i] = matrix[i * stride + j]
        top += 16
