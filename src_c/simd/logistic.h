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
