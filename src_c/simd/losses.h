/* The losses that take an exponential. abfcore/_core/loss/ has their formulas. */

/* Declares the margin and e of row i, whose loss is max(-margin, 0) + log1p(e). */
#define LOGISTIC_ROW(i, weight)                                                               \
    double margin = y[i] * eta[i], e = exp_nonpositive(-fabs(margin));                        \
    double likely = 1 / (1 + e), unlikely = e * likely;                                       \
    slope[i] = -(weight) * y[i] * (margin > 0 ? unlikely : likely);                           \
    curvature[i] = (weight) * likely * unlikely;

/* Without weights, a run of rows takes one logarithm, of the product of its 1 + e. That is at most
   2^(LANES * DEPTH). It is kept less 1, which preserves the digits of a small e. */
KERNEL double NAME(logistic)(abf_int n, const double *eta, const double *y, const double *w,
                             double *slope, double *curvature)
{
    enum { LANES = 16, DEPTH = 63 };
    double sum = 0;
    abf_int done = 0;
    while (!w && done + LANES <= n) {
        double excess[LANES] = {0}, hinge[LANES] = {0}, all = 0;
        for (int level = 0; level < DEPTH && done + LANES <= n; level++, done += LANES) {
            SIMD
            for (int k = 0; k < LANES; k++) {
                LOGISTIC_ROW(done + k, 1.0)
                excess[k] += e + e * excess[k];
                hinge[k] += larger(0, -margin);
            }
        }
        for (int k = 0; k < LANES; k++) {
            all += excess[k] + excess[k] * all;
            sum += hinge[k];
        }
        sum += log1p(all);
    }
#define LOGISTIC_LOOP(weight)                                                                 \
    SIMD_SUM(sum)                                                                             \
    for (abf_int i = done; i < n; i++) {                                                      \
        LOGISTIC_ROW(i, weight)                                                               \
        sum += (weight) * (larger(0, -margin) + log1p_unit(e));                               \
    }
    if (w) {
        LOGISTIC_LOOP(w[i])
    } else {
        LOGISTIC_LOOP(1.0)
    }
    return sum;
}

#undef LOGISTIC_LOOP
#undef LOGISTIC_ROW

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
