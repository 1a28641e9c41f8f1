/* Sorting and selection. */
#include <string.h>

#include "abf_kernels.h"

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
