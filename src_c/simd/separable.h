/* g(x) = sum of l1 |x| + l2 x^2 / 2 on [lower, upper]. */

/* Runs the statements for each i, with its l1, l2, lower and upper. A uniform term is read once. */
#define TERM_AT(i)                                                                            \
    const double l1 = g.l1[i], l2 = g.l2[i], lower = g.lower[i], upper = g.upper[i]
#define EACH_ENTRY(directive, result, ...)                                                    \
    const abf_separable g = *term;                                                            \
    if (g.is_uniform) {                                                                       \
        TERM_AT(0);                                                                           \
        directive(result) for (abf_int i = 0; i < n; i++) { __VA_ARGS__ }                     \
    } else {                                                                                  \
        directive(result) for (abf_int i = 0; i < n; i++) { TERM_AT(i); __VA_ARGS__ }         \
    }
#define SIMD_MAP(result) SIMD

KERNEL void NAME(separable_prox)(abf_int n, const abf_separable *term, const double *z,
                                 double threshold, const double *metric, double *out)
{
    EACH_ENTRY(SIMD_MAP, out,
        out[i] = shrink_and_clip(z[i], threshold * metric[i], l1, l2, lower, upper);
    )
}

KERNEL double NAME(separable_value)(abf_int n, const abf_separable *term, const double *x)
{
    double sum = 0;
    EACH_ENTRY(SIMD_SUM, sum,
        (void)lower, (void)upper;
        sum += fabs(x[i]) * (l1 + 0.5 * l2 * fabs(x[i]));
    )
    return sum;
}

KERNEL void NAME(separable_subgradient)(abf_int n, const abf_separable *term, double scale,
                                        const double *x, const double *v, double *out)
{
    EACH_ENTRY(SIMD_MAP, out,
        double smooth = v[i] + scale * l2 * x[i], kink = scale * l1;
        double left = smooth + (x[i] > 0 ? kink : -kink);
        double right = smooth + (x[i] < 0 ? -kink : kink);
        double down = x[i] > lower ? larger(0, left) : 0;
        double up = x[i] < upper ? smaller(0, right) : 0;
        out[i] = down + up;
    )
}

KERNEL void NAME(separable_excess)(abf_int n, const abf_separable *term, double scale, double near,
                                   const double *x, const double *v, double *out)
{
    EACH_ENTRY(SIMD_MAP, out,
        double kink = x[i] == 0 ? scale * l1 : 0, slack = smaller(upper - x[i], x[i] - lower);
        double smooth = v[i] + scale * l2 * x[i] + copysign(scale * l1 - kink, x[i]);
        double down = x[i] > lower ? smooth - near * kink : -HUGE_VAL;
        double up = x[i] < upper ? -smooth - near * kink : -HUGE_VAL;
        double smooth_slack = kink == 0 ? slack : 0;
        out[i] = smooth_slack > 0 ? HUGE_VAL : larger(up, down);
    )
}

KERNEL double NAME(separable_polar)(abf_int n, const abf_separable *term, const double *v)
{
    const abf_separable g = *term;
    double most = 0;
    if (g.is_uniform && (g.l2[0] > 0 || larger(g.upper[0], -g.lower[0]) < HUGE_VAL))
        return 0;
    if (g.is_uniform) {
        double up = g.upper[0] == HUGE_VAL ? -1 : 1, down = g.lower[0] == -HUGE_VAL ? 1 : -1;
#define SLOPE(i) larger(up * v[i], down * v[i])
        RAISE_TO_LARGEST(most, n, SLOPE);
        return most > 0 ? most / g.l1[0] : 0;
    }
#define SLOPE_OVER_L1(i) slope_over_l1(v[i], g.l1[i], g.l2[i], g.lower[i], g.upper[i])
    RAISE_TO_LARGEST(most, n, SLOPE_OVER_L1);
    return most;
}

KERNEL double NAME(separable_fenchel)(abf_int n, const abf_separable *term, double scale,
                                      const double *x, const double *v, double c)
{
    double sum = 0;
    /* p attains the supremum in h*(w). An infinite p can only come from rounding in c. */
    EACH_ENTRY(SIMD_SUM, sum,
        double w = -c * v[i], kink = scale * l1, curvature = scale * l2;
        double shrunk = w - clip(w, -kink, kink), ratio = shrunk / curvature;
        double p = clip(shrunk == 0 ? 0 : ratio, lower, upper), nearest = clip(0, lower, upper);
        p = fabs(p) == HUGE_VAL ? nearest : p;
        sum += larger(0, kink * (fabs(x[i]) - fabs(p))
                             + (0.5 * curvature * (x[i] + p) - w) * (x[i] - p));
    )
    return sum;
}

#undef SIMD_MAP
#undef EACH_ENTRY
#undef TERM_AT
