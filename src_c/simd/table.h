/* The kernels of the instruction set named by ISA. */
#include "edges.h"
#include "image.h"
#include "losses.h"
#include "separable.h"
#include "step.h"
#include "sums.h"
#include "triangular.h"

#define REAL double
#include "dense.h"
#define REAL float
#include "dense.h"

#ifdef VECTOR_BYTES
#define REAL double
#include "gram.h"
#define REAL float
#include "gram.h"
#include "cholesky.h"
#define CHOLESKY_KERNELS NAME(add_squares), NAME(finish_rows)
#define GRAM_KERNELS(real) NAME(gram_of_rows_##real), NAME(gram_of_columns_##real)
#else
#define CHOLESKY_KERNELS NULL, NULL
#define GRAM_KERNELS(real) NULL, NULL
#endif

#ifdef GNU_EXTENSIONS
#ifndef VECTOR_BYTES
#define VECTOR_BYTES 16
#endif
#define SUFFIX double
#define REAL double
#define SUM double
#include "outputs.h"
#define SUFFIX float
#define REAL float
#define SUM double
#include "outputs.h"
#define SUFFIX float32
#define REAL float
#define SUM float
#include "outputs.h"
#include "float32.h"
#define FLOAT32_KERNELS NAME(float32_dots), NAME(float32_combine)
#define OUTPUT_KERNELS(real) NAME(dots_of_outputs_##real), NAME(combine_outputs_##real)
#else
#define FLOAT32_KERNELS NULL, NULL
#define OUTPUT_KERNELS(real) NULL, NULL
#endif

#define DENSE_TABLE(real)                                                                     \
    {NAME(dots_##real),           NAME(combine_##real),        NAME(gather_dots_##real),      \
     NAME(gather_combine_##real), NAME(survey_columns_##real), NAME(survey_rows_##real),      \
     NAME(pack_columns_##real),   NAME(pack_rows_##real),      NAME(transpose_##real),        \
     GRAM_KERNELS(real),          OUTPUT_KERNELS(real)}

static const abf_kernels NAME(table) = {
    QUOTE(ISA),
    NAME(step),
    NAME(step_separable),
    NAME(measure),
    NAME(separable_prox),
    NAME(separable_value),
    NAME(separable_subgradient),
    NAME(separable_excess),
    NAME(separable_polar),
    NAME(separable_fenchel),
    NAME(edge_slopes),
    NAME(dot),
    NAME(absolute_dot),
    NAME(weighted_squares),
    NAME(largest_square),
    NAME(list_large_squares),
    NAME(square_roots),
    NAME(logarithms),
    NAME(sum),
    NAME(absolute_sum),
    NAME(largest_magnitude),
    NAME(count_nonzero),
    NAME(logistic),
    NAME(tweedie),
    NAME(negative_binomial),
    NAME(multinomial),
    NAME(exponentials),
    NAME(step_pairs),
    NAME(image_row),
    NAME(differences),
    NAME(pair_norms),
    NAME(solve_transposed),
    NAME(solve_upper),
    NAME(delete_column),
    CHOLESKY_KERNELS,
    FLOAT32_KERNELS,
    DENSE_TABLE(double),
    DENSE_TABLE(float),
};

#undef CHOLESKY_KERNELS
#undef DENSE_TABLE
#undef GRAM_KERNELS
#undef OUTPUT_KERNELS
#undef FLOAT32_KERNELS
#undef VECTOR_BYTES
#undef KERNEL
#undef ISA
