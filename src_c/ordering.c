/* Sorting, selection and isotonic regression. */
#include <string.h>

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

/* Merge sort. qsort may allocate, and is not stable. */
void abf_sort(abf_int n, abf_keyed *items, abf_keyed *work)
{
    if (n < 2)
        return;
    abf_int half = n / 2, left = 0, right = half, next = 0;
    abf_sort(half, items, work);
    abf_sort(n - half, items + half, work);
    memcpy(work, items, (size_t)half * sizeof *items);
    while (left < half)
        items[next++] = right < n && items[right].key < work[left].key ? items[right++]
                                                                       : work[left++];
}

/* Quickselect with branch-free partitions. */
double abf_kth_largest(abf_int n, double *v, abf_int rank)
{
    uint64_t seed = 1;
    for (;;) {
        double pivot = v[abf_random(&seed) % (uint64_t)n];
        abf_int above = 0, below = 0, kept = 0;
        for (abf_int i = 0; i < n; i++)
            above += v[i] > pivot, below += v[i] < pivot;
        if (rank >= above && rank < n - below)
            return pivot;
        double side = rank < above ? 1 : -1;
        if (rank >= above)
            rank -= n - below;
        for (abf_int i = 0; i < n; i++) {
            double value = v[kept] = v[i];
            kept += side * value > side * pivot;
        }
        n = kept;
    }
}
