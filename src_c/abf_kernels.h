/* Numerical kernels. They never allocate, print or touch Python. */
#ifndef ABF_KERNELS_H
#define ABF_KERNELS_H

#include <stdint.h>
#include <string.h>

#include "compensated.h"

typedef int64_t abf_int;

/* The entries of a gemv that OpenBLAS never shares among its threads. It starts them at 460,800, but
   at 8,100 on Neoverse V1. */
#if defined(__aarch64__) && !defined(__APPLE__)
#define ABF_SERIAL_GEMV 8000
#else
#define ABF_SERIAL_GEMV 400000
#endif

static inline int abf_are_eight_zeros(const double *v)
{
    uint64_t any = 0, bits;
    for (int i = 0; i < 8; i++) {
        memcpy(&bits, v + i, sizeof bits);
        any |= bits;
    }
    return any << 1 == 0;
}

/* The vectors of one ABF step. x_previous is overwritten by the new x. */
typedef struct {
    double *x, *x_previous, *gradient, *gradient_previous, *z, *z_previous;
    double *metric, *inverse_metric;
} abf_vectors;

/* With d = x - x_previous, e = the change of gradient, r = gradient + (z - x) / gamma.
   Points are measured in the inverse metric, gradients in the metric. */
typedef struct {
    double e_dot_d, e_squared, d_squared, r_dot_d, r_squared;
    double x_squared, gradient_squared;
} abf_measures;

/* g(x) = sum of l1 |x| + l2 x^2 / 2 on [lower, upper]. */
typedef struct {
    double *l1, *l2, *lower, *upper;
    int is_uniform; /* all entries are alike */
} abf_separable;

/* A quadratic's point, gradient and diagonal, in a box cut by <a, x> = b. Where a is 0, so is its
   inverse. */
typedef struct {
    const double *x, *gradient, *lower, *upper, *inverse_normal, *diagonal;
} abf_edges;

/* A dense matrix as contiguous lines: its rows or its columns. */
typedef struct {
    const void *values;
    abf_int stride; /* entries from one line to the next */
} abf_lines;

typedef struct {
    abf_int top, bottom, left, right; /* bottom and right lie outside */
} abf_rectangle;

/* `pick` lists lines and `gather` lists entries of a line. Null means 0, 1, 2, ... */
typedef struct {
    /* out[i] += <line i, v> */
    void (*dots)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                 const double *v, double *out);
    /* out += sum of c[i] * line i, skipping zero c[i] */
    void (*combine)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                    const double *c, double *out);
    /* out[i] += sum of line i[gather[t]] * v[t] */
    void (*gather_dots)(abf_lines a, abf_int count, const abf_int *gather, abf_int length,
                        const double *v, double *out);
    /* out[t] += sum of c[i] * line i[gather[t]] */
    void (*gather_combine)(abf_lines a, abf_int count, const abf_int *gather, abf_int length,
                           const double *c, double *out);
    /* Lines are columns: squares[j] += sum w (a - centre[j])^2, products[j] += <a, v> */
    void (*survey_columns)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                           const double *w, const double *centre, const double *v,
                           double *squares, double *products);
    /* The same sums when lines are rows. */
    void (*survey_rows)(abf_lines a, abf_int count, const abf_int *gather, abf_int length,
                        const double *w, const double *centre, const double *v,
                        double *squares, double *products);
    /* out = (a - centre[column]) * row_scale * column_scale, as doubles or floats, with
       `lead` entries from one line to the next. */
    void (*pack_columns)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                         const double *centre, const double *row_scale,
                         const double *column_scale, int single, void *out, abf_int lead);
    void (*pack_rows)(abf_lines a, abf_int count, const abf_int *gather, abf_int length,
                      const double *centre, const double *row_scale,
                      const double *column_scale, int single, void *out, abf_int lead);
    /* out[t * lead + i] = line i[gather[t]], in the type of the lines */
    void (*transpose)(abf_lines a, abf_int count, const abf_int *gather, abf_int length, void *out,
                      abf_int lead);
    /* out += rows first..count of B' B, for a packed block; see simd/gram.h. May be null.
       B and out are padded to multiples of 16 with finite values, which for rows are zeros. */
    void (*gram_of_rows)(const void *block, abf_int rows, abf_int lead, abf_int first,
                         abf_int count, void *out, abf_int stride);
    void (*gram_of_columns)(const void *block, abf_int rows, abf_int lead, abf_int first,
                            abf_int count, void *out, abf_int stride);
    /* `dots` and `combine` for several vectors and outputs, a stride apart. May be null. */
    void (*dots_of_outputs)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                           abf_int outputs, const double *v, abf_int v_stride, double *out,
                           abf_int out_stride);
    void (*combine_outputs)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                           abf_int outputs, const double *c, abf_int c_stride, double *out,
                           abf_int out_stride);
} abf_dense_kernels;

enum { ABF_FLOAT32_OVERRUN = 48 };

/* The outputs of a multinomial loss. Those whose weight is 0 are left out; weights may be null. */
typedef struct {
    abf_int count, stride;
    const double *weights;
} abf_classes;

enum { ABF_CLASS_BLOCK = 256 }; /* rows at a time: their outputs stay in the cache */

/* One table per instruction set. */
typedef struct {
    const char *name;
    /* z_previous = the next z; carry = momentum * step / gamma. */
    void (*step)(abf_int n, const abf_vectors *v, double step, double momentum, double carry);
    /* The same, then x_previous = prox of (threshold * g) at it. */
    void (*step_separable)(abf_int n, const abf_vectors *v, double step, double momentum,
                           double carry, const abf_separable *g, double threshold);
    void (*measure)(abf_int n, const abf_vectors *v, double gamma, abf_measures *out);

    void (*separable_prox)(abf_int n, const abf_separable *g, const double *z, double threshold,
                           const double *metric, double *out);
    double (*separable_value)(abf_int n, const abf_separable *g, const double *x);
    /* out = the least element of v + scale * subdifferential of g at x */
    void (*separable_subgradient)(abf_int n, const abf_separable *g, double scale,
                                  const double *x, const double *v, double *out);
    /* out > 0 where a coordinate on a kink wants to move, and is infinite off the kinks. At zero,
       l1 counts `near` times. */
    void (*separable_excess)(abf_int n, const abf_separable *g, double scale, double near,
                             const double *x, const double *v, double *out);
    /* The least t with g*(-v / t) finite. */
    double (*separable_polar)(abf_int n, const abf_separable *g, const double *v);
    /* h(x) + h*(-c v) + c <v, x> for h = scale * g, given that h* is finite there. */
    double (*separable_fenchel)(abf_int n, const abf_separable *g, double scale, const double *x,
                                const double *v, double c);

    /* Entry i moves downhill by 1, which changes <a, x> by `lift`, and entry j makes up for it.
       Writes how steeply the quadratic then falls, and 1 / its curvature. `row` is Hessian row i. */
    void (*edge_slopes)(abf_int n, const abf_edges *e, abf_int i, double lift, const double *row,
                        double *slopes, double *weights);

    double (*dot)(abf_int n, const double *a, const double *b);
    double (*absolute_dot)(abf_int n, const double *a, const double *b); /* sum of |a b| */
    double (*weighted_squares)(abf_int n, const double *v, const double *w); /* sum of v^2 w */
    /* The index of the largest v^2 w, or -1 if none exceeds `least`. */
    abf_int (*largest_square)(abf_int n, const double *v, const double *w, double least);
    /* Lists those that exceed both it and a share of the largest, and returns how many. */
    abf_int (*list_large_squares)(abf_int n, const double *v, const double *w, double least,
                                  double share, abf_int *out);
    void (*square_roots)(abf_int n, const double *v, double factor, double *out); /* of factor v */
    void (*logarithms)(abf_int n, const double *v, double *out); /* v in [0, 1e300]; 0 gives 0 */
    double (*sum)(abf_int n, const double *v);
    double (*absolute_sum)(abf_int n, const double *v);
    double (*largest_magnitude)(abf_int n, const double *v); /* passes over NaN */
    abf_int (*count_nonzero)(abf_int n, const double *v);

    /* Sum of w log(1 + exp(-y eta)) with both derivatives. w may be null. */
    double (*logistic)(abf_int n, const double *eta, const double *y, const double *w,
                       double *slope, double *curvature);
    /* The same for loss/tweedie.pxi, given the arrays that it describes. */
    double (*tweedie)(abf_int n, double power, const double *eta, const double *y,
                      const double *log_y, const double *size, double *slope, double *curvature);
    /* And for loss/negative_binomial.pxi. */
    double (*negative_binomial)(abf_int n, double dispersion, const double *eta, const double *y,
                                const double *log_y, const double *size, double *slope,
                                double *curvature);
    /* And for loss/multinomial.pxi, on at most ABF_CLASS_BLOCK rows. w may be null. */
    double (*multinomial)(abf_int n, abf_classes classes, const double *eta, const double *y,
                          const double *w, double *slope, double *probability);
    /* out = exp(v - top), for v - top <= 709. out may be top. */
    void (*exponentials)(abf_int n, const double *v, const double *top, double *out);

    /* `step` in a unit metric on a range of the pairs (i, n + i), then x_previous = each pair
       clipped to the unit disc or square. */
    void (*step_pairs)(abf_int n, abf_int first, abf_int end, const abf_vectors *v, double step,
                       double momentum, double carry, int in_disc);
    /* A row of clip(shrink(z - weight * D' q)). q[n - 1] is read as the pair left of the first. */
    void (*image_row)(abf_int n, abf_int count, const double *q, const double *above,
                      const double *z, double weight, double threshold, double lower, double upper,
                      double *x);
    /* out[i] = factor * (v[i + lag] - v[i]) */
    void (*differences)(abf_int n, const double *v, abf_int lag, double factor, double *out);
    double (*pair_norms)(abf_int n, const double *v); /* their sum */

    /* r is upper triangular, stored by rows, with inverse[i] = 1 / r[i][i]. */
    void (*solve_transposed)(abf_int n, const double *r, abf_int stride, const double *inverse,
                             double *v);
    void (*solve_upper)(abf_int n, const double *r, abf_int stride, const double *inverse,
                        double *v);
    void (*delete_column)(abf_int n, double *r, abf_int stride, double *inverse, abf_int column);
    /* Steps to such a factor. The first adds sign * rows' rows to a rectangle that ends at column 24
       or later, and may read 7 entries past the rows. Once it has lost the rows above it, the second
       makes it final: a rectangle on the diagonal before those beside it. It returns 0 at a pivot
       that is not positive. Both may be null. */
    void (*add_squares)(const double *rows, abf_int count, double sign, double *r, abf_int stride,
                        abf_rectangle at);
    int (*finish_rows)(double *r, abf_int stride, abf_rectangle at);

    /* dots_of_outputs and combine_outputs on floats, to single precision. See simd/float32.h.
       They may be null. */
    void (*float32_dots)(abf_lines a, abf_int count, abf_int length, abf_int outputs,
                         const double *v, abf_int v_stride, double *out, abf_int out_stride);
    void (*float32_combine)(abf_lines a, abf_int count, abf_int length, abf_int outputs,
                          const double *c, abf_int c_stride, double *out, abf_int out_stride);

    abf_dense_kernels float64, float32;
} abf_kernels;

/* The index-th table this CPU can run, slowest first; null past the last. */
const abf_kernels *abf_available_kernels(int index);

/* A compressed sparse matrix as lines: rows for CSR, columns for CSC. */
typedef struct {
    const void *values, *indices, *starts;
} abf_sparse;

/* A CSR copy of some columns, numbered from 0. */
typedef struct {
    double *values;
    int32_t *indices;
    abf_int *starts;
} abf_subset;

typedef struct {
    /* 0 if sound, 1 for bad line starts, 2 for an index out of range, and 3 if it is sound but the
       indices of some line do not increase. */
    int (*check)(abf_sparse a, abf_int lines, abf_int length, abf_int stored);
    abf_int (*start)(abf_sparse a, abf_int line);
    void (*dots)(abf_sparse a, abf_int first, abf_int count, const double *v, double *out);
    void (*combine)(abf_sparse a, abf_int first, abf_int count, const double *c, double *out);
    /* The same for several outputs. What the indices address holds each entry's outputs side by
       side, and the other vector has its outputs `stride` apart. */
    void (*dots_of_outputs)(abf_sparse a, abf_int first, abf_int count, abf_int outputs,
                           const double *v, double *out, abf_int stride);
    void (*combine_outputs)(abf_sparse a, abf_int first, abf_int count, abf_int outputs,
                           const double *c, abf_int stride, double *out);
    /* Over stored entries: squares += w (a - centre)^2, mass += w, products += a v.
       mass is used only with a centre. */
    void (*survey)(abf_sparse a, abf_int first, abf_int count, int by_rows, const double *w,
                   const double *centre, const double *v, double *squares, double *mass,
                   double *products);
    void (*diagonal)(abf_sparse a, abf_int lines, double *out);
    /* abf_add_term for each term of the product with x. */
    void (*add_terms)(abf_sparse a, abf_int lines, int by_rows, const double *x, double *high,
                      double *low);
    /* Keeps the entries of CSR whose position[column] >= 0. It writes one slot past them. */
    void (*subset_of_rows)(abf_sparse a, abf_int rows, const int32_t *position, abf_subset out);
    void (*subset_of_columns)(abf_sparse a, abf_int rows, const abf_int *pick, abf_int count,
                              abf_int *heads, abf_subset out); /* heads: `count` of scratch */
    /* Returns the number of distinct entries, and writes them unless `sums` is null. `slot` is
       `length` of scratch. */
    abf_int (*sum_duplicates)(abf_sparse a, abf_int lines, abf_int length, abf_int *slot,
                              double *sums, abf_int *distinct, abf_int *new_starts);
} abf_sparse_kernels;

const abf_sparse_kernels *abf_sparse_kernels_for(int single, int wide_indices, int wide_starts);

/* Adds rows first.. of A' diag(w) A to gram, which starts at that row; w may be null. With
   first = 0 each pair of entries is visited once and lands on either side of the diagonal, so
   abf_fold_gram must follow. */
void abf_subset_gram(abf_subset a, abf_int rows, const double *w, abf_int first, double *gram,
                     abf_int stride);
void abf_fold_gram(abf_int count, double *gram, abf_int stride);
/* Scatters rows of A * row_scale * column_scale into a zeroed block of doubles or floats. */
void abf_subset_pack(abf_subset a, abf_int rows, const double *row_scale,
                     const double *column_scale, int single, void *out, abf_int lead);

/* Projections in the norm sum x^2 / metric. out must not alias z. */
void abf_project_simplex(abf_int n, const double *z, const double *metric, double total,
                         abf_int *work, double *out);
/* Onto {lower <= x <= upper, <a, x> = b}; returns the multiplier. out may alias z. */
double abf_project_box_hyperplane(abf_int n, const double *z, const double *metric,
                                  const double *lower, const double *upper, const double *a,
                                  double b, abf_int *work, double *out);

/* The nearest non-decreasing sequence, in place. metric may be null. work holds 2 n. */
void abf_isotonic(abf_int n, double *v, const double *metric, double *work, abf_int *ends);

typedef struct {
    double key;
    abf_int index;
} abf_keyed;

/* Stable, by increasing key. work holds n items. */
void abf_sort(abf_int n, abf_keyed *items, abf_keyed *work);
/* The rank-th largest value, from 0. Reorders v. */
double abf_kth_largest(abf_int n, double *v, abf_int rank);

/* The prox of step * sum weights[i] |x[i+1] - x[i]|. work holds 7 n. */
void abf_total_variation(abf_int n, const double *z, double step, const double *weights,
                         double *work, double *out);

/* Knuth's 64-bit linear congruential generator; returns the upper 53 bits. */
static inline uint64_t abf_random(uint64_t *state)
{
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 11;
}

#endif
