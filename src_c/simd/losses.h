/* The losses that take an exponential. abfcore/_core/loss/ has their formulas. */

/* The log of the product of up to 1,000 values 1 + e, with e in [0, 1]. The product is kept less 1,
   which preserves the digits of a small e. Destroys e. */
KERNEL double NAME(sum_of_log1p)(abf_int n, double *e)
{
    for (; n > 1; n -= n / 2) {
        const double *upper = e + (n - n / 2);
        SIMD
        for (abf_int i = 0; i < n / 2; i++)
            e[i] += upper[i] + e[i] * upper[i];
    }
    return log1p(e[0]);
}

/* A row's loss is max(-margin, 0) + log1p(e). Without weights, a run of rows shares one log. */
KERNEL double NAME(logistic)(abf_int n, const double *eta, const double *y, const double *w,
                             double *slope, double *curvature)
{
    enum { RUN = 512 };
    double sum = 0, e[RUN];
    for (; n > 0; n -= RUN, eta += RUN, y += RUN, slope += RUN, curvature += RUN) {
        abf_int count = n < RUN ? n : RUN;
        SIMD
        for (abf_int i = 0; i < count; i++)
            e[i] = exp_finite(-fabs(eta[i]));
#define LOGISTIC_LOOP(weight, logarithm)                                                      \
    SIMD_SUM(sum)                                                                             \
    for (abf_int i = 0; i < count; i++) {                                                     \
        double margin = y[i] * eta[i], likely = 1 / (1 + e[i]), unlikely = e[i] * likely;     \
        slope[i] = -(weight) * y[i] * (margin > 0 ? unlikely : likely);                       \
        curvature[i] = (weight) * likely * unlikely;                                          \
        sum += (weight) * (larger(0, -margin) + (logarithm));                                 \
    }
        if (w) {
            LOGISTIC_LOOP(w[i], log1p_unit(e[i]))
            w += count;
        } else {
            LOGISTIC_LOOP(1.0, 0)
            sum += NAME(sum_of_log1p)(count, e);
        }
#undef LOGISTIC_LOOP
        if (count < RUN)
            break;
    }
    return sum;
}

KERNEL double NAME(tweedie)(abf_int n, double power, const double *eta, const double *y,
                            const double *log_y, const double *size, double *slope,
                            double *curvature)
{
    double sum = 0, a = 2 - power, b = 1 - power, over_a = a ? 1 / a : 0, over_b = b ? 1 / b : 0;
    if (power == 1) {
        SIMD_SUM(sum)
        for (abf_int i = 0; i < n; i++) {
            double d = size[i] == 0 ? 0 : eta[i] - log_y[i], rise_m1, rise = exp_both(d, &rise_m1);
            double pull = y[i] == 0 ? rise : rise_m1;
            sum += size[i] * (pull - (y[i] == 0 ? 0 : d));
            slope[i] = size[i] * pull;
            curvature[i] = size[i] * rise;
        }
        return sum;
    }
    double linear = a == 0; /* E(0, d) = d */
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++) {
        double d = size[i] == 0 ? 0 : eta[i] - log_y[i], rise_m1, fall_m1;
        double rise = exp_both(a * d, &rise_m1), fall = exp_both(b * d, &fall_m1);
        double counted = rise_m1 * over_a - fall_m1 * over_b + linear * d;
        sum += size[i] * (y[i] == 0 ? rise * over_a : counted);
        slope[i] = size[i] * (y[i] == 0 ? rise : rise_m1 - fall_m1);
        curvature[i] = size[i] * (a * rise - (y[i] == 0 ? 0 : b * fall));
    }
    return sum;
}

KERNEL double NAME(negative_binomial)(abf_int n, double dispersion, const double *eta,
                                      const double *y, const double *log_y, const double *size,
                                      double *slope, double *curvature)
{
    double sum = 0;
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++) {
        double odds = dispersion * y[i], side = odds > 1 ? -1.0 : 1.0, q = 1 / (1 + odds);
        double s = q * smaller(odds, 1), rest = 1 - s, t = side * (eta[i] - log_y[i]);
        double capped = smaller(600.0, t); /* from there on the logarithm is linear */
        double rise_m1, rise = exp_both(capped, &rise_m1);
        double z = y[i] == 0 ? dispersion * rise : s * rise_m1, inverse = 1 / (1 + z);
        sum += size[i] * (log1p_wide(z) + (t - capped) - s * t);
        slope[i] = size[i] * side * rest * (z * inverse);
        curvature[i] = size[i] * rest * ((y[i] == 0 ? z : s * rise) * inverse) * inverse;
    }
    return sum;
}

/* `others` sums exp(eta - top) over all classes but one that is on top, which keeps its digits when
   the loss is tiny. `own` is the eta of a row's label. */
KERNEL double NAME(multinomial)(abf_int n, abf_classes classes, const double *eta, const double *y,
                                const double *w, double *slope, double *probability)
{
    double top[ABF_CLASS_BLOCK], own[ABF_CLASS_BLOCK], others[ABF_CLASS_BLOCK];
    double tied[ABF_CLASS_BLOCK], largest[ABF_CLASS_BLOCK], weight[ABF_CLASS_BLOCK], sum = 0;
    for (abf_int i = 0; i < n; i++)
        top[i] = -INFINITY, own[i] = others[i] = 0, tied[i] = -1, weight[i] = w ? w[i] : 1;
    for (abf_int k = 0; k < classes.count; k++) {
        const double *score = eta + k * classes.stride, label = (double)k;
        const double most = !classes.weights || classes.weights[k] > 0 ? INFINITY : -INFINITY;
        SIMD
        for (abf_int i = 0; i < n; i++) {
            top[i] = larger(smaller(score[i], most), top[i]);
            own[i] = y[i] == label ? score[i] : own[i];
        }
    }
    for (abf_int k = 0; k < classes.count; k++) {
        const double *score = eta + k * classes.stride;
        double *odds = probability + k * classes.stride;
        if (classes.weights && !(classes.weights[k] > 0)) {
            memset(odds, 0, (size_t)n * sizeof *odds);
            continue;
        }
        SIMD
        for (abf_int i = 0; i < n; i++) {
            double e = odds[i] = exp_finite(score[i] - top[i]);
            others[i] += e == 1 ? 0 : e;
            tied[i] += e == 1 ? 1.0 : 0.0;
        }
    }
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++) {
        others[i] += tied[i];
        largest[i] = 1 / (1 + others[i]);
        sum += weight[i] * (log1p_wide(others[i]) + (top[i] - own[i]));
    }
    for (abf_int k = 0; k < classes.count; k++) {
        double *chance = probability + k * classes.stride, *out = slope + k * classes.stride;
        const double label = (double)k;
        SIMD
        for (abf_int i = 0; i < n; i++) {
            double p = chance[i] *= largest[i], rest = others[i] * largest[i];
            double missed = own[i] == top[i] ? rest : 1 - p;
            out[i] = weight[i] * (y[i] == label ? -missed : p);
        }
    }
    return sum;
}

KERNEL void NAME(exponentials)(abf_int n, const double *v, const double *top, double *out)
{
    SIMD
    for (abf_int i = 0; i < n; i++)
        out[i] = exp_finite(v[i] - top[i]);
}
