/* Solves with, and updates of, an upper triangular factor stored by rows. */

KERNEL void NAME(solve_transposed)(abf_int n, const double *r, abf_int stride,
                                   const double *inverse, double *v)
{
    for (abf_int i = 0; i < n; i++) {
        const double *row = r + i * stride;
        double solved = v[i] *= inverse[i];
        SIMD
        for (abf_int j = i + 1; j < n; j++)
            v[j] -= solved * row[j];
    }
}

KERNEL void NAME(solve_upper)(abf_int n, const double *r, abf_int stride, const double *inverse,
                              double *v)
{
    for (abf_int i = n - 1; i >= 0; i--)
        v[i] = (v[i] - NAME(dot)(n - i - 1, r + i * stride + i + 1, v + i + 1)) * inverse[i];
}

/* Closing the gap leaves one entry below the diagonal in each later row; rotations clear it. */
KERNEL void NAME(delete_column)(abf_int n, double *r, abf_int stride, double *inverse,
                                abf_int column)
{
    for (abf_int i = 0; i < n; i++) {
        abf_int from = i > column ? i : column + 1;
        double *kept = r + i * stride + from;
        memmove(kept - 1, kept, (size_t)(n - from) * sizeof *r);
    }
    for (abf_int i = column; i < n - 1; i++) {
        double *top = r + i * stride, *bottom = top + stride;
        double scale = 1 / sqrt(top[i] * top[i] + bottom[i] * bottom[i]);
        double cosine = top[i] * scale, sine = bottom[i] * scale;
        inverse[i] = scale;
        SIMD
        for (abf_int j = i; j < n - 1; j++) {
            double above = top[j], below = bottom[j];
            top[j] = cosine * above + sine * below;
            bottom[j] = cosine * below - sine * above;
        }
    }
}
