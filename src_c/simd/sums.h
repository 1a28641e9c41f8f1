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
    enum { RUN = 32 };
    double most = NAME(largest_weighted_square)(n, v, w);
    abf_int end = n;
    if (!(most > least))
        return -1;
    for (; end > RUN; end -= RUN) {
        abf_int matches = 0;
        SIMD_SUM(matches)
        for (abf_int i = end - RUN; i < end; i++)
            matches += WEIGHTED_SQUARE(i) == most;
        if (matches)
            break;
    }
    while (end > 0 && WEIGHTED_SQUARE(end - 1) != most)
        end--;
    return end - 1;
}

/* Writes each i whose term exceeds the bound to `out`, and returns how many. Most runs have none. */
#define LIST_ABOVE(term, bound)                                                               \
    enum { RUN = 32 };                                                                        \
    abf_int count = 0;                                                                        \
    for (abf_int first = 0; first < n; first += RUN) {                                        \
        abf_int end = first + RUN < n ? first + RUN : n, found = 0;                           \
        SIMD_SUM(found)                                                                       \
        for (abf_int i = first; i < end; i++)                                                 \
            found += term(i) > (bound);                                                       \
        for (abf_int i = first; found && i < end; i++) {                                      \
            out[count] = i;                                                                   \
            count += term(i) > (bound);                                                       \
        }                                                                                     \
    }                                                                                         \
    return count

KERNEL abf_int NAME(list_positive)(abf_int n, const double *v, abf_int *out)
{
    LIST_ABOVE(ENTRY, 0);
}

KERNEL abf_int NAME(list_squares_above)(abf_int n, const double *v, const double *w, double least,
                                        abf_int *out)
{
    LIST_ABOVE(WEIGHTED_SQUARE, least);
}

#undef LIST_ABOVE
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

KERNEL abf_int NAME(count_nonzero)(abf_int n, const double *v)
{
    abf_int count = 0;
    SIMD_SUM(count)
    for (abf_int i = 0; i < n; i++)
        count += v[i] != 0;
    return count;
}
