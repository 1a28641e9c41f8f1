/* One-dimensional total variation by dynamic programming, in linear time.

   The derivative of the best cost of x[0..k], as a function of x[k], is increasing and piecewise
   linear. Each step clips it to [-weight, weight] and adds x - z[k+1]. Its knots sit in a deque;
   a step adds two, so the scans remove 2 n in all. */
#include <math.h>

#include "abf_kernels.h"

typedef struct {
    double at, slope_change, offset_change;
} knot;

void abf_total_variation(abf_int n, const double *z, double step, const double *weights,
                         double *work, double *out)
{
    /* No weight above `enough` changes the answer, and a larger one would drown z in rounding. */
    double mean = 0, enough = 0;
    int active = 0;
    for (abf_int i = 0; i < n; i++)
        mean += z[i];
    mean /= (double)n;
    for (abf_int i = 0; i < n; i++) {
        enough += 2 * fabs(z[i] - mean);
        active |= i < n - 1 && step * weights[i] != 0;
    }
    if (!active) {
        for (abf_int i = 0; i < n; i++)
            out[i] = z[i];
        return;
    }

    double *lows = out, *highs = work, tail = 0;
    knot *knots = (knot *)(work + n);
    abf_int head = n, end = n;
    for (abf_int k = 0; k < n; k++) {
        double weight = k == n - 1 ? 0 : step * weights[k] < enough ? step * weights[k] : enough;
        double centred = z[k] - mean, level = -weight;
        double slope = 1, offset = -tail - centred;
        for (; head < end && slope * knots[head].at + offset <= level; head++)
            slope += knots[head].slope_change, offset += knots[head].offset_change;
        lows[k] = (level - offset) / slope;
        if (k == n - 1)
            break;
        knot low = {lows[k], slope, offset + weight};

        slope = 1, offset = tail - centred;
        for (; head < end && slope * knots[end - 1].at + offset >= weight; end--)
            slope -= knots[end - 1].slope_change, offset -= knots[end - 1].offset_change;
        highs[k] = (weight - offset) / slope;
        knots[--head] = low;
        knots[end++] = (knot){highs[k], -slope, weight - offset};
        tail = weight;
    }
    double x = lows[n - 1];
    out[n - 1] = x + mean;
    for (abf_int k = n - 2; k >= 0; k--) {
        x = x < lows[k] ? lows[k] : x > highs[k] ? highs[k] : x;
        out[k] = x + mean;
    }
}
