/* Projections that reduce to the root of a monotone piecewise linear function of one multiplier.
   Random pivots among the breakpoints find it in expected linear time. */
#include <math.h>

#include "abf_kernels.h"

/* The tau with sum of w max(t - tau, 0) = total, given candidates that hold all t > tau. */
static double simplex_threshold(const double *t, const double *w, double total, abf_int *live,
                                abf_int count)
{
    uint64_t seed = 1;
    double sure_sum = 0, sure_weight = 0; /* over entries known to lie above tau */
    for (;;) {
        /* Counting every candidate as active underestimates tau (Michelot's step). */
        double sum = sure_sum, weight = sure_weight;
        abf_int kept = 0, before = count;
        for (abf_int k = 0; k < count; k++)
            sum += w[live[k]] * t[live[k]], weight += w[live[k]];
        double tau = (sum - total) / weight;
        for (abf_int k = 0; k < count; k++) {
            live[kept] = live[k];
            kept += t[live[k]] >= tau;
        }
        if (kept == count || (kept == 0 && sure_weight == 0))
            return tau;
        count = kept;
        if (4 * kept < 3 * before)
            continue;

        double pivot = t[live[abf_random(&seed) % (uint64_t)count]];
        sum = sure_sum, weight = sure_weight;
        for (abf_int k = 0; k < count; k++)
            if (t[live[k]] >= pivot)
                sum += w[live[k]] * t[live[k]], weight += w[live[k]];
        int active = sum - pivot * weight <= total;
        if (active)
            sure_sum = sum, sure_weight = weight;
        kept = 0;
        for (abf_int k = 0; k < count; k++) {
            live[kept] = live[k];
            kept += active ? t[live[k]] < pivot : t[live[k]] > pivot;
        }
        count = kept;
    }
}

/* x = metric * max(z / metric - tau, 0) */
void abf_project_simplex(abf_int n, const double *z, const double *metric, double total,
                         abf_int *work, double *out)
{
    abf_int top = 0, count = 0;
    for (abf_int i = 0; i < n; i++)
        out[i] = z[i] / metric[i];
    double peak = out[0];
    for (abf_int i = 1; i < n; i++)
        if (out[i] > peak)
            peak = out[i], top = i;
    /* Measuring from the largest entry keeps `total` from drowning in a large z. */
    double least = -total / metric[top], sum = -total, weight = metric[top];
    for (abf_int i = 0; i < n; i++)
        out[i] -= peak;
    /* Any set of entries underestimates tau, so those met so far rule out most others (Condat). */
    for (abf_int i = 0; i < n; i++)
        if (out[i] >= least) {
            work[count++] = i;
            if (i != top)
                sum += metric[i] * out[i], weight += metric[i], least = sum / weight;
        }
    double tau = simplex_threshold(out, metric, total, work, count);
    for (abf_int i = 0; i < n; i++)
        out[i] = metric[i] * (out[i] <= tau ? 0 : out[i] - tau);
    sum = 0;
    for (abf_int i = 0; i < n; i++)
        if (out[i] != 0)
            sum += out[i];
    double correction = sum > 0 ? total / sum : 1;
    for (abf_int i = 0; i < n; i++)
        out[i] *= correction;
}

static double clip(double v, double lower, double upper)
{
    return v < lower ? lower : v > upper ? upper : v;
}

/* x = clip(z - tau * metric * a), and <a, x> falls as tau grows. */
double abf_project_box_hyperplane(abf_int n, const double *z, const double *metric,
                                  const double *lower, const double *upper, const double *a,
                                  double b, abf_int *work, double *out)
{
    uint64_t seed = 1;
    abf_int count = 0;
    double left = -HUGE_VAL, right = HUGE_VAL;
    double constant = 0, slope = 0; /* entries with no breakpoint in (left, right) */
    for (abf_int i = 0; i < n; i++)
        if (a[i] != 0)
            work[count++] = i;
    while (count) {
        abf_int kept = 0;
        double pivot = 0;
        for (abf_int k = 0; k < count; k++) {
            abf_int i = work[k];
            double rate = metric[i] * a[i];
            double first = a[i] > 0 ? upper[i] : lower[i], last = a[i] > 0 ? lower[i] : upper[i];
            double enters = (z[i] - first) / rate, leaves = (z[i] - last) / rate;
            if (enters >= right)
                constant += a[i] * first;
            else if (leaves <= left)
                constant += a[i] * last;
            else if (!(enters > left) && !(leaves < right))
                constant += a[i] * z[i], slope += a[i] * rate;
            else {
                work[kept++] = i;
                if (abf_random(&seed) % (uint64_t)kept == 0)
                    pivot = enters > left ? enters : leaves;
            }
        }
        count = kept;
        if (!count)
            break;
        double level = constant - slope * pivot;
        for (abf_int k = 0; k < count; k++) {
            abf_int i = work[k];
            level += a[i] * clip(z[i] - pivot * metric[i] * a[i], lower[i], upper[i]);
        }
        if (level > b)
            left = pivot;
        else
            right = pivot;
    }
    double tau = clip(slope > 0 ? (constant - b) / slope : 0, left, right);
    for (abf_int i = 0; i < n; i++)
        out[i] = clip(z[i] - tau * metric[i] * a[i], lower[i], upper[i]);
    return tau;
}
