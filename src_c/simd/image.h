/* The dual of an image's total variation. A pair (v[i], v[n + i]) holds the vertical and the
   horizontal part at a pixel. */

#define NEXT_Z(i)                                                                             \
    (v.z_previous[i] = next_z(v.x[i], v.x_previous[i], v.gradient[i], v.gradient_previous[i], \
                              v.z[i], step, momentum, carry))

KERNEL void NAME(step_pairs)(abf_int n, abf_int first, abf_int end, const abf_vectors *vectors,
                             double step, double momentum, double carry, int in_disc)
{
    const abf_vectors v = *vectors;
    if (!in_disc) {
        SIMD
        for (abf_int i = first; i < end; i++) {
            v.x_previous[i] = clip(NEXT_Z(i), -1, 1);
            v.x_previous[n + i] = clip(NEXT_Z(n + i), -1, 1);
        }
        return;
    }
    SIMD
    for (abf_int i = first; i < end; i++) {
        double vertical = NEXT_Z(i), horizontal = NEXT_Z(n + i);
        double factor = 1 / sqrt(larger(1, vertical * vertical + horizontal * horizontal));
        v.x_previous[i] = factor * vertical;
        v.x_previous[n + i] = factor * horizontal;
    }
}

#undef NEXT_Z

KERNEL void NAME(image_row)(abf_int n, abf_int count, const double *q, const double *above,
                            const double *z, double weight, double threshold, double lower,
                            double upper, double *x)
{
    const double *left = q + n - 1;
    SIMD
    for (abf_int j = 0; j < count; j++) {
        double moved = z[j] + weight * ((q[j] - above[j]) + (q[n + j] - left[j]));
        x[j] = clip(moved - clip(moved, -threshold, threshold), lower, upper);
    }
}

KERNEL void NAME(differences)(abf_int n, const double *v, abf_int lag, double factor, double *out)
{
    SIMD
    for (abf_int i = 0; i < n; i++)
        out[i] = factor * (v[i + lag] - v[i]);
}

KERNEL double NAME(pair_norms)(abf_int n, const double *v)
{
    double sum = 0;
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++)
        sum += sqrt(v[i] * v[i] + v[n + i] * v[n + i]);
    return sum;
}
