/* CSR and CSC kernels for each value and index type. */
#include <string.h>

#include "abf_kernels.h"
#include "compiler.h"

#define PASTE_(function, real, index, start) function##_##real##_##index##_##start
#define PASTE(function, real, index, start) PASTE_(function, real, index, start)
#define TYPED(function) PASTE(function, REAL, INDEX, START)

/* Runs the statement for each entry t of a range, with its `index` and `value`. Four are read before
   any is used: a CPU that may not guess past a store would otherwise wait for each in turn. */
#define EACH_STORED(indices, values, from, to, statement)                                     \
    do {                                                                                      \
        abf_int t = (from), last = (to), index;                                               \
        double value;                                                                         \
        for (; t + 4 <= last; t += 4) {                                                       \
            const abf_int i0 = indices[t], i1 = indices[t + 1];                               \
            const abf_int i2 = indices[t + 2], i3 = indices[t + 3];                           \
            const double v0 = values[t], v1 = values[t + 1];                                  \
            const double v2 = values[t + 2], v3 = values[t + 3];                              \
            index = i0, value = v0, statement;                                                \
            index = i1, value = v1, statement;                                                \
            index = i2, value = v2, statement;                                                \
            index = i3, value = v3, statement;                                                \
        }                                                                                     \
        for (; t < last; t++)                                                                 \
            index = indices[t], value = values[t], statement;                                 \
    } while (0)


/* Runs call(width) on the outputs from p on, in groups of constant width that fit the registers. */
enum { GROUP = 8 };
#define EACH_GROUP(outputs, call)                                                             \
    for (abf_int p = 0; p < (outputs); p += GROUP)                                            \
        switch ((outputs) - p) {                                                              \
        case 1: call(1) break;                                                                \
        case 2: call(2) break;                                                                \
        case 3: call(3) break;                                                                \
        case 4: call(4) break;                                                                \
        case 5: call(5) break;                                                                \
        case 6: call(6) break;                                                                \
        case 7: call(7) break;                                                                \
        default: call(GROUP)                                                                  \
        }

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

/* Entry `at` with the others of its row. */
INLINE void pair_entry(abf_subset a, abf_int i, abf_int at, double weight, abf_int first,
                       double *gram, abf_int stride)
{
    const abf_int column = a.indices[at], stop = first ? a.starts[i + 1] : at;
    double *row = gram + (column - first) * stride, factor = weight * a.values[at];
    EACH_STORED(a.indices, a.values, a.starts[i], stop, row[index] += factor * value);
    if (!first)
        row[column] += 0.5 * factor * a.values[at];
}

void abf_subset_gram(abf_subset a, abf_int rows, const double *w, abf_int first, double *gram,
                     abf_int stride)
{
    for (abf_int i = 0; i < rows; i++)
        for (abf_int at = a.starts[i], end = a.starts[i + 1]; at < end; at++)
            if (a.indices[at] >= first)
                pair_entry(a, i, at, w ? w[i] : 1, first, gram, stride);
}

void abf_fold_gram(abf_int count, double *gram, abf_int stride)
{
    for (abf_int j = 0; j < count; j++)
        for (abf_int k = 0; k <= j; k++)
            gram[j * stride + k] += gram[k * stride + j];
}

#define PACK_ROW(type)                                                                        \
    EACH_STORED(a.indices, a.values, a.starts[i], a.starts[i + 1],                            \
                ((type *)out)[i * lead + index] += (type)(value * column_scale[index]         \
                                                          * row_scale[i]))

void abf_subset_pack(abf_subset a, abf_int rows, const double *row_scale,
                     const double *column_scale, int single, void *out, abf_int lead)
{
    for (abf_int i = 0; i < rows; i++)
        if (single)
            PACK_ROW(float);
        else
            PACK_ROW(double);
}
