/* CSR and CSC kernels for each value and index type. */
#include <string.h>

#include "abf_kernels.h"

#define PASTE_(function, real, index, start) function##_##real##_##index##_##start
#define PASTE(function, real, index, start) PASTE_(function, real, index, start)
#define TYPED(function) PASTE(function, REAL, INDEX, START)

#define INDEX int32_t
#define START int32_t
#define REAL double
#include "sparse_typed.h"
#define REAL float
#include "sparse_typed.h"

#undef START
#define START int64_t
#define REAL double
#include "sparse_typed.h"

#undef INDEX
#define INDEX int64_t
#define REAL double
#include "sparse_typed.h"
#define REAL float
#include "sparse_typed.h"

const abf_sparse_kernels *abf_sparse_kernels_for(int single, int wide_indices, int wide_starts)
{
    if (wide_indices)
        return single ? &table_float_int64_t_int64_t : &table_double_int64_t_int64_t;
    if (wide_starts) /* the layout of abf_subset */
        return &table_double_int32_t_int64_t;
    return single ? &table_float_int32_t_int32_t : &table_double_int32_t_int32_t;
}

void abf_subset_gram(abf_subset a, abf_int rows, const double *w, abf_int first, double *gram,
                     abf_int stride)
{
    for (abf_int i = 0; i < rows; i++) {
        double weight = w ? w[i] : 1;
        for (abf_int start = a.starts[i], end = a.starts[i + 1], t = start; t < end; t++) {
            if (a.indices[t] < first)
                continue;
            double *row = gram + (a.indices[t] - first) * stride, factor = weight * a.values[t];
            for (abf_int u = start, stop = first ? end : t; u < stop; u++)
                row[a.indices[u]] += factor * a.values[u];
            if (!first)
                row[a.indices[t]] += 0.5 * factor * a.values[t];
        }
    }
}

void abf_fold_gram(abf_int count, double *gram, abf_int stride)
{
    for (abf_int j = 0; j < count; j++)
        for (abf_int k = 0; k <= j; k++)
            gram[j * stride + k] += gram[k * stride + j];
}

void abf_subset_pack(abf_subset a, abf_int rows, const double *row_scale,
                     const double *column_scale, int single, void *out, abf_int lead)
{
    for (abf_int i = 0; i < rows; i++)
        for (abf_int t = a.starts[i], end = a.starts[i + 1]; t < end; t++) {
            double entry = a.values[t] * column_scale[a.indices[t]] * row_scale[i];
            if (single)
                ((float *)out)[i * lead + a.indices[t]] += (float)entry;
            else
                ((double *)out)[i * lead + a.indices[t]] += entry;
        }
}
