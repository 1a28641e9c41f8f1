/* The kernels of the instruction set named by ISA. */
#include "logistic.h"
#include "recurrence.h"
#include "separable.h"
#include "sums.h"
#include "triangular.h"

#define REAL double
#include "dense.h"
#define REAL float
#include "dense.h"

#define DENSE_TABLE(real)                                                                     \
    {NAME(dots_##real),           NAME(combine_##real),        NAME(gather_dots_##real),      \
     NAME(gather_combine_##real), NAME(survey_columns_##real), NAME(survey_rows_##real),      \
     NAME(pack_columns_##real),   NAME(pack_rows_##real)}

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
    NAME(dot),
    NAME(absolute_dot),
    NAME(logistic),
    NAME(solve_transposed),
    NAME(solve_upper),
    NAME(delete_column),
    DENSE_TABLE(double),
    DENSE_TABLE(float),
};

#undef DENSE_TABLE
#undef KERNEL
#undef ISA
