/* Small operations on whole vectors. */

/* Returns the sum of all term(i). One chain of additions would wait on its own latency, so a long
   vector is taken in four parts at once. A short one does not repay a vector reduction. */
#define RETURN_SUM(term)                                                                      \
    double first = 0, second = 0, third = 0, fourth = 0;                                      \
    abf_int part = n < 128 ? 0 : n / 32 * 8;                                                  \
    if (n < 16) {                                                                             \
        for (abf_int i = 0; i < n; i++)                                                       \
            first += term(i);                                                                 \
        return first;                                                                         \
    }                                                                                         \
    if (part) {                                                                               \
        SIMD_SUM(first, second, third, fourth)                                                \
        for (abf_int i = 0; i < part; i++) {                                                  \
            first += term(i);                                                                 \
            second += term(part + i);                                                         \
            third += term(2 * part + i);                                                      \
            fourth += term(3 * part + i);                                                     \
        }                                                                                     \
        first = (first + second) + (third + fourth);                                          \
    }                                                                                         \
    SIMD_SUM(first)                                                                           \
    for (abf_int i = 4 * part; i < n; i++)                                                    \
        first += term(i);                                                                     \
    return first
#define ENTRY(i) v[i]
#define SIZE(i) fabs(v[i])
#define PRODUCT(i) (v[i] * w[i])
#define PRODUCT_SIZE(i) fabs(v[i] * w[i])
#define WEIGHTED_SQUARE(i) (v[i] * v[i] * w[i])

KERNEL double NAME(sum)(abf_int n, const double *v) { RETURN_SUM(ENTRY); }

KERNEL double NAME(absolute_sum)(abf_int n, const double *v) { RETURN_SUM(SIZE); }

KERNEL double NAME(dot)(abf_int n, const double *v, const double *w)
{
    RETURN_SUM(PRODUCT);
}

KERNEL double NAME(absolute_dot)(abf_int n, const double *v, const double *w)
{
    RETURN_SUM(PRODUCT_SIZE);
}

KERNEL double NAME(weighted_squares)(abf_int n, const double *v, const double *w)
{
    RETURN_SUM(WEIGHTED_SQUARE);
}

KERNEL double NAME(largest_magnitude)(abf_int n, const double *v)
{
    double most = 0;
    RAISE_TO_LARGEST(most, n, SIZE);
    return most;
}

KERNEL double NAME(largest_weighted_square)(abf_int n, const double *v, const double *w)
{
    double most = 0;
    RAISE_TO_LARGEST(most, n, WEIGHTED_SQUARE);
    return most;
}

KERNEL abf_int NAME(largest_square)(abf_int n, const double *v, const double *w, double least)
{
    double most = NAME(largest_weighted_square)(n, v, w);
    abf_int last = -1;
    if (most > least)
        EACH_WHERE(n, WEIGHTED_SQUARE(i) == most, last = i;)
    return last;
}

KERNEL abf_int NAME(list_large_squares)(abf_int n, const double *v, const double *w, double least,
                                        double share, abf_int *out)
{
    double most = NAME(largest_weighted_square)(n, v, w), bound = larger(least, share * most);
    abf_int count = 0;
    if (most > least)
        EACH_WHERE(n, WEIGHTED_SQUARE(i) > bound, out[count++] = i;)
    return count;
}

#undef WEIGHTED_SQUARE
#undef PRODUCT_SIZE
#undef PRODUCT
#undef SIZE
#undef ENTRY
#undef RETURN_SUM

KERNEL void NAME(square_roots)(abf_int n, const double *v, double factor, double *out)
{
    SIMD
    for (abf_int i = 0; i < n; i++)
        out[i] = sqrt(factor * v[i]);
}

KERNEL void NAME(logarithms)(abf_int n, const double *v, double *out)
{
    SIMD
    for (abf_int i = 0; i < n; i++)
        out[i] = log_positive(v[i] == 0 ? 1.0 : v[i]);
}

KERNEL abf_int NAME(count_nonzero)(abf_int n, const double *v)
{
    abf_int count = 0;
    SIMD_SUM(count)
    for (abf_int i = 0; i < n; i++)
        count += v[i] != 0;
    return count;
}
