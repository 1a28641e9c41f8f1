/* `dots` and `combine` for several vectors at once, in register tiles of up to 4 vectors. A BLAS
   spends much of so narrow a product copying the matrix. Lines hold REAL, and all else is SUM.
   Needs vector types. */
#define TYPED(function) NAME(PASTE(function, SUFFIX))
#define LANES ((abf_int)(VECTOR_BYTES / sizeof(SUM)))
#define WIDE TYPED(sums)
#define QUARTER TYPED(quarter)
#define STORED TYPED(stored)
#define AT(pointer) (*(WIDE *)(pointer))
#define WIDENED(pointer) __builtin_convertvector(*(const STORED *)(pointer), WIDE)
#define LINE(i) ((const REAL *)a.values + picked(pick, i) * a.stride)
#define TILE KERNEL inline __attribute__((always_inline))
#define UNROLLED PRAGMA(GCC unroll 4)
#define EACH_IN_TILE UNROLLED for (int p = 0; p < outputs; p++) UNROLLED for (int q = 0; q < 3; q++)

typedef SUM WIDE __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(SUM)), may_alias));
typedef SUM QUARTER __attribute__((vector_size(16)));
typedef REAL STORED __attribute__((vector_size(VECTOR_BYTES / sizeof(SUM) * sizeof(REAL)),
                                   aligned(sizeof(REAL)), may_alias));

/* Three lines, of which only `count` are wanted. */
TILE void TYPED(dots_tile)(const REAL *const *line, abf_int count, abf_int length, const int outputs,
                           const SUM *v, abf_int v_stride, SUM *out, abf_int out_stride)
{
    WIDE sum[4][3];
    abf_int j = 0;
    EACH_IN_TILE sum[p][q] = (WIDE){0};
    for (; j + LANES <= length; j += LANES) {
        WIDE entries[3] = {WIDENED(line[0] + j), WIDENED(line[1] + j), WIDENED(line[2] + j)};
        EACH_IN_TILE sum[p][q] += entries[q] * AT(v + p * v_stride + j);
    }
    EACH_IN_TILE {
        union { WIDE whole; QUARTER parts[VECTOR_BYTES / 16]; } split = {sum[p][q]};
        UNROLLED for (int part = 1; part < VECTOR_BYTES / 16; part++)
            split.parts[0] += split.parts[part];
        SUM total = split.parts[0][0];
        UNROLLED for (unsigned lane = 1; lane < 16 / sizeof(SUM); lane++)
            total += split.parts[0][lane];
        for (abf_int t = j; t < length; t++)
            total += line[q][t] * v[p * v_stride + t];
        if (q < count)
            out[p * out_stride + q] += total;
    }
}

/* c holds 4 factors per line. */
TILE void TYPED(combine_tile)(const REAL *const *line, abf_int count, abf_int length,
                              const int outputs, const SUM *c, SUM *out, abf_int out_stride)
{
    abf_int j = 0;
    for (; j + 3 * LANES <= length; j += 3 * LANES) {
        WIDE sum[4][3];
        EACH_IN_TILE sum[p][q] = AT(out + p * out_stride + j + q * LANES);
        for (abf_int i = 0; i < count; i++) {
            const REAL *at = line[i] + j;
            WIDE entries[3] = {WIDENED(at), WIDENED(at + LANES), WIDENED(at + 2 * LANES)};
            EACH_IN_TILE sum[p][q] += entries[q] * c[4 * i + p];
        }
        EACH_IN_TILE AT(out + p * out_stride + j + q * LANES) = sum[p][q];
    }
    /* The rest by single vectors. The last one steps back, and drops what it has seen before. */
    for (; j < length && length >= LANES; j += LANES) {
        const abf_int start = j + LANES <= length ? j : length - LANES;
        WIDE sum[4];
        UNROLLED for (int p = 0; p < outputs; p++)
            sum[p] = (WIDE){0};
        for (abf_int i = 0; i < count; i++)
            UNROLLED for (int p = 0; p < outputs; p++)
                sum[p] += WIDENED(line[i] + start) * c[4 * i + p];
        UNROLLED for (int p = 0; p < outputs; p++)
            if (start == j)
                AT(out + p * out_stride + j) += sum[p];
            else
                for (abf_int t = j; t < length; t++)
                    out[p * out_stride + t] += sum[p][t - start];
    }
    for (; j < length; j++) {
        SUM sum[4] = {0};
        for (abf_int i = 0; i < count; i++)
            UNROLLED for (int p = 0; p < outputs; p++)
                sum[p] += line[i][j] * c[4 * i + p];
        UNROLLED for (int p = 0; p < outputs; p++)
            out[p * out_stride + j] += sum[p];
    }
}

/* Tiles of even widths: 10 vectors make 4, 3 and 3. */
#define TILE_WIDTH(left) (((left) + ((left) + 3) / 4 - 1) / (((left) + 3) / 4))
#define WITH_CONSTANT_WIDTH(call)                                                             \
    (width == 4 ? call(4) : width == 3 ? call(3) : width == 2 ? call(2) : call(1))

KERNEL void TYPED(dots_of_outputs)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                                  abf_int outputs, const SUM *v, abf_int v_stride, SUM *out,
                                  abf_int out_stride)
{
    for (abf_int i = 0; i < count; i += 3) {
        const REAL *line[3] = {LINE(i), LINE(i + (i + 1 < count)), LINE(i + 2 * (i + 2 < count))};
        for (abf_int p = 0, width; p < outputs; p += width) {
            width = TILE_WIDTH(outputs - p);
#define CALL(width)                                                                           \
    TYPED(dots_tile)(line, count - i, length, width, v + p * v_stride, v_stride,              \
                     out + p * out_stride + i, out_stride)
            WITH_CONSTANT_WIDTH(CALL);
#undef CALL
        }
    }
}

KERNEL void TYPED(combine_outputs)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                                  abf_int outputs, const SUM *c, abf_int c_stride, SUM *out,
                                  abf_int out_stride)
{
    enum { BUNCH = 12 }; /* lines read side by side: more outrun the prefetcher */
    const REAL *line[BUNCH];
    SUM factors[4 * BUNCH];
    for (abf_int first = 0; first < count; first += BUNCH)
        for (abf_int p = 0, width; p < outputs; p += width) {
            abf_int held = 0;
            width = TILE_WIDTH(outputs - p);
            for (abf_int i = first; i < first + BUNCH && i < count; i++) {
                int is_used = 0;
                for (abf_int q = 0; q < width; q++)
                    is_used |= (factors[4 * held + q] = c[(p + q) * c_stride + i]) != 0;
                line[held] = LINE(i);
                held += is_used;
            }
#define CALL(width)                                                                           \
    TYPED(combine_tile)(line, held, length, width, factors, out + p * out_stride, out_stride)
            if (held)
                WITH_CONSTANT_WIDTH(CALL);
#undef CALL
        }
}

#undef WITH_CONSTANT_WIDTH
#undef TILE_WIDTH
#undef EACH_IN_TILE
#undef UNROLLED
#undef TILE
#undef LINE
#undef WIDENED
#undef AT
#undef STORED
#undef QUARTER
#undef WIDE
#undef LANES
#undef TYPED
#undef REAL
#undef SUM
#undef SUFFIX
