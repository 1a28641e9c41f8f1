/* Sums of products in twice the precision: Dot2 of Ogita, Rump and Oishi (2005). */
#ifndef ABF_COMPENSATED_H
#define ABF_COMPENSATED_H

#include <math.h>
#include <stdint.h>

/* *high + *low += a b */
static inline void abf_add_exactly(double a, double b, double *high, double *low)
{
    volatile double rounded = a * b; /* which must not be fused into the sum below */
    double product = rounded, sum = *high + product, part = sum - *high;
    *low += fma(a, b, -product) + ((*high - (sum - part)) + (product - part));
    *high = sum;
}

/* The same on entry i. With a null `low`, high[i] += |a b|. */
static inline void abf_add_term(double a, double b, double *high, double *low, int64_t i)
{
    if (low)
        abf_add_exactly(a, b, high + i, low + i);
    else
        high[i] += fabs(a * b);
}

#endif
