/* The losses that take an exponential. abfcore/_core/loss/ has their formulas. */

/* log(1 + exp(-margin)) = max(-margin, 0) + log1p(exp(-|margin|)) */
KERNEL double NAME(logistic)(abf_int n, const double *eta, const double *y, const double *w,
                             double *slope, double *curvature)
{
    double sum = 0;
#define LOGISTIC_LOOP(weight)                                                                 \
    SIMD_SUM(sum)                                                                             \
    for (abf_int i = 0; i < n; i++) {                                                         \
        double margin = y[i] * eta[i], e = exp_nonpositive(-fabs(margin));                    \
        double likely = 1 / (1 + e), unlikely = e * likely;                                   \
        sum += (weight) * (larger(0, -margin) + log1p_unit(e));                               \
        slope[i] = -(weight) * y[i] * (margin > 0 ? unlikely : likely);                       \
        curvature[i] = (weight) * likely * unlikely;                                          \
    }
    if (w) {
        LOGISTIC_LOOP(w[i])
    } else {
        LOGISTIC_LOOP(1.0)
    }
#undef LOGISTIC_LOOP
    return sum;
}

KERNEL double NAME(tweedie)(abf_int n, double power, const double *eta, const double *y,
                            const double *log_y, const double *size, double *slope,
                            double *curvature)
{
    double sum = 0, a = 2 - power, b = 1 - power, over_a = a ? 1 / a : 0, over_b = b ? 1 / b : 0;
    double linear = (a == 0) - (b == 0); /* E(0, d) = d */
#define TWEEDIE_LOOP(falling)                                                                 \
    SIMD_SUM(sum)                                                                             \
    for (abf_int i = 0; i < n; i++) {                                                         \
        double d = size[i] == 0 ? 0 : eta[i] - log_y[i], rise_m1, fall_m1 = 0;                \
        double rise = exp_both(a * d, &rise_m1), fall = falling;                              \
        double counted = rise_m1 * over_a - fall_m1 * over_b + linear * d;                    \
        sum += size[i] * (y[i] == 0 ? rise * over_a : counted);                               \
        slope[i] = size[i] * (y[i] == 0 ? rise : rise_m1 - fall_m1);                          \
        curvature[i] = size[i] * (a * rise - (y[i] == 0 ? 0 : b * fall));                     \
    }
    if (b) {
        TWEEDIE_LOOP(exp_both(b * d, &fall_m1))
    } else {
        TWEEDIE_LOOP(0)
    }
#undef TWEEDIE_LOOP
    return sum;
}

KERNEL void NAME(exponentials)(abf_int n, const double *v, const double *top, double *out)
{
    SIMD
    for (abf_int i = 0; i < n; i++)
        out[i] = exp_nonpositive(v[i] - top[i]);
}
