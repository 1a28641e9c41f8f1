/* The steps of R' R = A in place, for the upper triangle of a matrix stored by rows. Nothing below
   the diagonal is written. Needs vector types. */
#define LANES ((abf_int)(VECTOR_BYTES / sizeof(double)))
#define HEIGHT (VECTOR_BYTES == 64 ? 8 : 4)
#define WIDTH (3 * LANES)
#define DEPTH 96 /* rows of one tile's columns that the nearest cache holds */
#define VECTOR NAME(factor_vector)
#define AT(pointer) (*(VECTOR *)(pointer))
#define EACH_IN_TILE                                                                          \
    PRAGMA(GCC unroll 8) for (int p = 0; p < HEIGHT; p++)                                     \
        PRAGMA(GCC unroll 3) for (int q = 0; q < 3; q++)

typedef double VECTOR
    __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(double)), may_alias));

/* The tile at (i, j). At an edge it steps back, and drops what lies outside `at`. */
KERNEL inline __attribute__((always_inline)) void
NAME(add_to_tile)(const double *rows, abf_int count, double sign, double *r, abf_int stride,
                  abf_rectangle at, abf_int i, abf_int j)
{
    const abf_int start = j + WIDTH <= at.right ? j : at.right - WIDTH;
    VECTOR sum[HEIGHT][3];
    EACH_IN_TILE sum[p][q] = (VECTOR){0};
    for (const double *row = rows; row < rows + count * stride; row += stride)
        EACH_IN_TILE sum[p][q] += row[i + p] * AT(row + start + q * LANES);
    if (start == j && i + HEIGHT <= j && i + HEIGHT <= at.bottom) {
        EACH_IN_TILE AT(r + (i + p) * stride + j + q * LANES) += sign * sum[p][q];
        return;
    }
    double sums[HEIGHT][WIDTH];
    EACH_IN_TILE AT(sums[p] + q * LANES) = sum[p][q];
    for (abf_int p = 0; p < HEIGHT && i + p < at.bottom; p++) {
        double *row = r + (i + p) * stride + start;
        SIMD
        for (abf_int t = (j > i + p ? j : i + p) - start; t < WIDTH; t++)
            row[t] += sign * sums[p][t];
    }
}

KERNEL void NAME(add_squares)(const double *rows, abf_int count, double sign, double *r,
                              abf_int stride, abf_rectangle at)
{
    for (abf_int first = 0; first < count; first += DEPTH)
        for (abf_int j = at.left; j < at.right; j += WIDTH)
            for (abf_int i = at.top; i < at.bottom && i < j + WIDTH; i += HEIGHT)
                NAME(add_to_tile)(rows + first * stride, count - first < DEPTH ? count - first : DEPTH,
                                  sign, r, stride, at, i, j);
}

KERNEL int NAME(finish_rows)(double *r, abf_int stride, abf_rectangle at)
{
    const abf_int height = at.right < WIDTH ? at.bottom : HEIGHT;
    for (abf_int top = at.top; top < at.bottom; top += height) {
        abf_rectangle strip = {top, top + height < at.bottom ? top + height : at.bottom,
                               at.left > top ? at.left : top, at.right};
        NAME(add_squares)(r + at.top * stride, top - at.top, -1, r, stride, strip);
        for (abf_int i = top; i < strip.bottom; i++) {
            double *row = r + i * stride;
            const abf_int left = at.left > i ? at.left : i;
            for (const double *above = r + top * stride; above < row; above += stride) {
                const double factor = above[i];
                SIMD
                for (abf_int j = left; j < at.right; j++)
                    row[j] -= factor * above[j];
            }
            if (!(row[i] > 0))
                return 0;
            if (left == i)
                row[i] = sqrt(row[i]);
            const double scale = 1 / row[i];
            SIMD
            for (abf_int j = left + (left == i); j < at.right; j++)
                row[j] *= scale;
        }
    }
    return 1;
}

#undef EACH_IN_TILE
#undef AT
#undef VECTOR
#undef DEPTH
#undef WIDTH
#undef HEIGHT
#undef LANES
