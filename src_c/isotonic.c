/* Isotonic regression. */
#include "abf_kernels.h"

/* Pool adjacent violators: a stack of runs, merged while their means are out of order. */
void abf_isotonic(abf_int n, double *v, const double *metric, double *work, abf_int *ends)
{
    double *means = work, *weights = work + n;
    abf_int runs = 0;
    for (abf_int i = 0; i < n; i++) {
        double mean = v[i], weight = metric ? 1 / metric[i] : 1;
        while (runs && means[runs - 1] > mean) {
            runs--;
            mean = (weight * mean + weights[runs] * means[runs]) / (weight + weights[runs]);
            weight += weights[runs];
        }
        means[runs] = mean, weights[runs] = weight;
        ends[runs++] = i + 1;
    }
    for (abf_int run = 0, i = 0; run < runs; run++)
        for (; i < ends[run]; i++)
            v[i] = means[run];
}
