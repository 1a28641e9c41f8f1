/* Small operations on whole vectors. */

KERNEL double NAME(dot)(abf_int n, const double *a, const double *b)
{
    double sum = 0;
    if (n < 16) { /* too short to repay a vector reduction */
        for (abf_int i = 0; i < n; i++)
            sum += a[i] * b[i];
        return sum;
    }
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

KERNEL double NAME(absolute_dot)(abf_int n, const double *a, const double *b)
{
    double sum = 0;
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++)
        sum += fabs(a[i] * b[i]);
    return sum;
}

KERNEL abf_int NAME(largest_square)(abf_int n, const double *v, const double *w, double least)
{
    double most = least;
    SIMD_MAX(most)
    for (abf_int i = 0; i < n; i++) {
        double size = v[i] * v[i] * w[i];
        most = size > most ? size : most;
    }
    if (!(most > least))
        return -1;
    abf_int found = -1;
    SIMD_MAX(found)
    for (abf_int i = 0; i < n; i++) {
        abf_int index = v[i] * v[i] * w[i] == most ? i : -1;
        found = index > found ? index : found;
    }
    return found;
}

KERNEL void NAME(square_roots)(abf_int n, const double *v, double factor, double *out)
{
    SIMD
    for (abf_int i = 0; i < n; i++)
        out[i] = sqrt(factor * v[i]);
}

KERNEL double NAME(sum)(abf_int n, const double *v)
{
    double sum = 0;
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++)
        sum += v[i];
    return sum;
}

KERNEL double NAME(absolute_sum)(abf_int n, const double *v)
{
    double sum = 0;
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++)
        sum += fabs(v[i]);
    return sum;
}

KERNEL double NAME(largest_magnitude)(abf_int n, const double *v)
{
    double most = 0;
    SIMD_MAX(most)
    for (abf_int i = 0; i < n; i++)
        most = larger(fabs(v[i]), most);
    return most;
}

KERNEL abf_int NAME(count_nonzero)(abf_int n, const double *v)
{
    abf_int count = 0;
    SIMD_SUM(count)
    for (abf_int i = 0; i < n; i++)
        count += v[i] != 0;
    return count;
}
