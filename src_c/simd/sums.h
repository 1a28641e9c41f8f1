/* Inner products. */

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
