/* g(x) = sum of l1 |x| + l2 x^2 / 2 on [lower, upper]. */

KERNEL void NAME(separable_prox)(abf_int n, const abf_separable *term, const double *z,
                                 double threshold, const double *metric, double *out)
{
    const abf_separable g = *term;
    SIMD
    for (abf_int i = 0; i < n; i++)
        out[i] = shrink_and_clip(z[i], threshold * metric[i], g.l1[i], g.l2[i], g.lower[i],
                                 g.upper[i]);
}

KERNEL double NAME(separable_value)(abf_int n, const abf_separable *term, const double *x)
{
    const abf_separable g = *term;
    double sum = 0;
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++)
        sum += fabs(x[i]) * (g.l1[i] + 0.5 * g.l2[i] * fabs(x[i]));
    return sum;
}

KERNEL void NAME(separable_subgradient)(abf_int n, const abf_separable *term, double scale,
                                        const double *x, const double *v, double *out)
{
    const abf_separable g = *term;
    SIMD
    for (abf_int i = 0; i < n; i++) {
        double smooth = v[i] + scale * g.l2[i] * x[i], l1 = scale * g.l1[i];
        double left = smooth + (x[i] > 0 ? l1 : -l1), right = smooth + (x[i] < 0 ? -l1 : l1);
        double down = x[i] > g.lower[i] ? larger(0, left) : 0;
        double up = x[i] < g.upper[i] ? smaller(0, right) : 0;
        out[i] = down + up;
    }
}

KERNEL void NAME(separable_excess)(abf_int n, const abf_separable *term, double scale, double near,
                                   const double *x, const double *v, double *out)
{
    const abf_separable g = *term;
    SIMD
    for (abf_int i = 0; i < n; i++) {
        double smooth = v[i] + scale * g.l2[i] * x[i], l1 = scale * g.l1[i];
        double left = smooth + (x[i] > 0 ? l1 : x[i] < 0 ? -l1 : -near * l1);
        double right = smooth + (x[i] > 0 ? l1 : x[i] < 0 ? -l1 : near * l1);
        double down = x[i] > g.lower[i] ? left : -HUGE_VAL;
        double up = x[i] < g.upper[i] ? -right : -HUGE_VAL;
        double kink = x[i] == 0 ? l1 : 0, room = smaller(g.upper[i] - x[i], x[i] - g.lower[i]);
        out[i] = ((kink == 0) & (room > 0)) ? HUGE_VAL : larger(up, down);
    }
}

KERNEL double NAME(separable_polar)(abf_int n, const abf_separable *term, const double *v)
{
    const abf_separable g = *term;
    double most = 0;
    SIMD_MAX(most)
    for (abf_int i = 0; i < n; i++) {
        double slope = v[i];
        double up = g.upper[i] == HUGE_VAL ? -slope : 0, down = g.lower[i] == -HUGE_VAL ? slope : 0;
        double pull = larger(up, down);
        double open = g.l2[i] > 0 ? 0 : pull, ratio = open / g.l1[i];
        ratio = open > 0 ? ratio : 0;
        most = ratio > most ? ratio : most;
    }
    return most;
}

KERNEL double NAME(separable_fenchel)(abf_int n, const abf_separable *term, double scale,
                                      const double *x, const double *v, double c)
{
    const abf_separable g = *term;
    double sum = 0;
    SIMD_SUM(sum)
    for (abf_int i = 0; i < n; i++) {
        /* p attains the supremum in h*(w). An infinite p can only come from rounding in c. */
        double w = -c * v[i], l1 = scale * g.l1[i], l2 = scale * g.l2[i];
        double lower = g.lower[i], upper = g.upper[i];
        double shrunk = w - clip(w, -l1, l1), ratio = shrunk / l2;
        double p = clip(shrunk == 0 ? 0 : ratio, lower, upper), nearest = clip(0, lower, upper);
        p = fabs(p) == HUGE_VAL ? nearest : p;
        sum += larger(0, l1 * (fabs(x[i]) - fabs(p)) + (0.5 * l2 * (x[i] + p) - w) * (x[i] - p));
    }
    return sum;
}
