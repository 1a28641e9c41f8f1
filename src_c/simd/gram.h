/* The lower triangle of B' B, rows `first` on, for a packed block B of REAL. A BLAS spends most of
   a narrow product copying B again. Needs vector types, so other builds use the BLAS. */
#define TYPED(function) NAME(PASTE(function, REAL))
#define LANES ((abf_int)(VECTOR_BYTES / sizeof(REAL)))
#define VECTOR TYPED(vector)
#define AT(pointer) (*(VECTOR *)(pointer))
/* Columns of B that stay in the cache, and the tiles of rows that meet them. */
#define EACH_ROW_OF_TILES(height)                                                             \
    for (abf_int span = (262144 / (abf_int)sizeof(REAL) / rows | 31) + 1, left = 0;           \
         left < count; left += span)                                                          \
        for (abf_int i = (first > left ? first : left) / height * height, right;              \
             right = i + height < left + span ? i + height : left + span, i < count; i += height)
#define UNROLLED PRAGMA(GCC unroll 16)

typedef REAL VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(REAL)), may_alias));

#define OUTER_TILE(height, width)                                                             \
    {                                                                                         \
        VECTOR sum[height][width];                                                            \
        UNROLLED for (int p = 0; p < height; p++)                                             \
            UNROLLED for (int q = 0; q < width; q++)                                          \
                sum[p][q] = (VECTOR){0};                                                      \
        for (const REAL *row = block; row < block + rows * lead; row += lead)                 \
            UNROLLED for (int p = 0; p < height; p++)                                         \
                UNROLLED for (int q = 0; q < width; q++)                                      \
                    sum[p][q] += row[i + p] * AT(row + j + q * LANES);                        \
        UNROLLED for (int p = 0; p < height; p++)                                             \
            UNROLLED for (int q = 0; q < width; q++)                                          \
                AT(gram + (i + p) * stride + j + q * LANES) += sum[p][q];                     \
    }

KERNEL void TYPED(gram_of_rows)(const void *packed, abf_int rows, abf_int lead, abf_int first,
                                abf_int count, void *out, abf_int stride)
{
    const REAL *block = (const REAL *)packed;
    REAL *gram = (REAL *)out;
    EACH_ROW_OF_TILES(8) {
        abf_int j = left;
#if VECTOR_BYTES == 64 /* has the registers for a wider tile */
        for (; j + LANES < right; j += 2 * LANES)
            OUTER_TILE(8, 2)
#endif
        for (; j < right; j += LANES)
            OUTER_TILE(8, 1)
    }
}

#define WIDTH (VECTOR_BYTES == 64 ? 4 : 2)

KERNEL void TYPED(gram_of_columns)(const void *packed, abf_int rows, abf_int lead, abf_int first,
                                   abf_int count, void *out, abf_int stride)
{
    typedef REAL quarter __attribute__((vector_size(16)));
    const REAL *block = (const REAL *)packed;
    REAL *gram = (REAL *)out;
    EACH_ROW_OF_TILES(4)
        for (abf_int j = left; j < right; j += WIDTH) {
            VECTOR sum[4][WIDTH];
            UNROLLED for (int p = 0; p < 4 * WIDTH; p++)
                sum[p / WIDTH][p % WIDTH] = (VECTOR){0};
            for (abf_int r = 0; r < rows; r += LANES)
                UNROLLED for (int p = 0; p < 4; p++)
                    UNROLLED for (int q = 0; q < WIDTH; q++)
                        sum[p][q] += AT(block + (i + p) * lead + r)
                                     * AT(block + (j + q) * lead + r);
            UNROLLED for (int p = 0; p < 4 * WIDTH; p++) {
                union { VECTOR whole; quarter parts[VECTOR_BYTES / 16]; } split;
                split.whole = sum[p / WIDTH][p % WIDTH];
                quarter folded = split.parts[0];
                UNROLLED for (int part = 1; part < VECTOR_BYTES / 16; part++)
                    folded += split.parts[part];
                REAL total = folded[0];
                UNROLLED for (unsigned lane = 1; lane < 16 / sizeof(REAL); lane++)
                    total += folded[lane];
                gram[(i + p / WIDTH) * stride + j + p % WIDTH] += total;
            }
        }
}

#undef WIDTH
#undef OUTER_TILE
#undef UNROLLED
#undef EACH_ROW_OF_TILES
#undef AT
#undef VECTOR
#undef LANES
#undef TYPED
#undef REAL
