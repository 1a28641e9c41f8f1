/* Solves with, and updates of, an upper triangular factor stored by rows. */

#define FOUR_ROWS const double *p = r + i * stride, *q = p + stride, *s = q + stride, *t = s + stride

KERNEL void NAME(solve_transposed)(abf_int n, const double *r, abf_int stride,
                                   const double *inverse, double *v)
{
    abf_int i = 0;
    for (; i + 4 <= n; i += 4) {
        FOUR_ROWS;
        double a = v[i] * inverse[i];
        double b = (v[i + 1] - a * p[i + 1]) * inverse[i + 1];
        double c = (v[i + 2] - a * p[i + 2] - b * q[i + 2]) * inverse[i + 2];
        double d = (v[i + 3] - a * p[i + 3] - b * q[i + 3] - c * s[i + 3]) * inverse[i + 3];
        v[i] = a, v[i + 1] = b, v[i + 2] = c, v[i + 3] = d;
        SIMD
        for (abf_int j = i + 4; j < n; j++)
            v[j] -= (a * p[j] + b * q[j]) + (c * s[j] + d * t[j]);
    }
    for (; i < n; i++) {
        for (abf_int k = n / 4 * 4; k < i; k++)
            v[i] -= v[k] * r[k * stride + i];
        v[i] *= inverse[i];
    }
}

KERNEL void NAME(solve_upper)(abf_int n, const double *r, abf_int stride, const double *inverse,
                              double *v)
{
    for (abf_int i = n - 4; i >= 0; i -= 4) {
        FOUR_ROWS;
        double a = 0, b = 0, c = 0, d = 0;
        SIMD_SUM(a, b, c, d)
        for (abf_int j = i + 4; j < n; j++)
            a += p[j] * v[j], b += q[j] * v[j], c += s[j] * v[j], d += t[j] * v[j];
        v[i + 3] = d = (v[i + 3] - d) * inverse[i + 3];
        v[i + 2] = c = (v[i + 2] - c - d * s[i + 3]) * inverse[i + 2];
        v[i + 1] = b = (v[i + 1] - b - d * q[i + 3] - c * q[i + 2]) * inverse[i + 1];
        v[i] = (v[i] - a - d * p[i + 3] - c * p[i + 2] - b * p[i + 1]) * inverse[i];
    }
    for (abf_int i = n % 4 - 1; i >= 0; i--)
        v[i] = (v[i] - NAME(dot)(n - i - 1, r + i * stride + i + 1, v + i + 1)) * inverse[i];
}

#undef FOUR_ROWS

/* Closing the gap leaves one entry below the diagonal in each later row; rotations clear it. */
KERNEL void NAME(delete_column)(abf_int n, double *r, abf_int stride, double *inverse,
                                abf_int column)
{
    for (abf_int i = 0; i <= column; i++) {
        double *gap = r + i * stride + column;
        memmove(gap, gap + 1, (size_t)(n - 1 - column) * sizeof *r);
    }
    for (abf_int i = column; i < n - 1; i++) {
        double *top = r + i * stride, *bottom = top + stride; /* whose gap is yet to close */
        double scale = 1 / sqrt(top[i] * top[i] + bottom[i + 1] * bottom[i + 1]);
        double cosine = top[i] * scale, sine = bottom[i + 1] * scale;
        inverse[i] = scale;
        SIMD
        for (abf_int j = i; j < n - 1; j++) {
            double above = top[j], below = bottom[j + 1];
            top[j] = cosine * above + sine * below;
            bottom[j] = cosine * below - sine * above;
        }
    }
}
