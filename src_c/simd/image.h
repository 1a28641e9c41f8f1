/* Pairs (v[i], v[n + i]): the two differences of an image at each pixel. */

KERNEL void NAME(clip_pairs)(abf_int n, const double *v, double *out)
{
    SIMD
    for (abf_int i = 0; i < n; i++) {
        double first = v[i], second = v[n + i];
        double factor = 1 / sqrt(larger(1, first * first + second * second));
        out[i] = factor * first;
        out[n + i] = factor * second;
    }
}

KERNEL double NAME(pair_norms)(abf_int n, const double *v)
{
    double sum = 0;
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++)
        sum += sqrt(v[i] * v[i] + v[n + i] * v[n + i]);
    return sum;
}
