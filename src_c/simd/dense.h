/* Products with lines of REAL. Sums are in double, and several lines share each load of a vector. */
#define TYPED(function) NAME(PASTE(function, REAL))
#define LINE(i) ((const REAL *)a.values + (i) * a.stride)

KERNEL void TYPED(dots)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                        const double *v, double *out)
{
    abf_int i = 0;
    for (; i + 4 <= count; i += 4) {
        const REAL *p = LINE(picked(pick, i)), *q = LINE(picked(pick, i + 1));
        const REAL *r = LINE(picked(pick, i + 2)), *s = LINE(picked(pick, i + 3));
        double sp = 0, sq = 0, sr = 0, ss = 0;
        SIMD_SUM(sp, sq, sr, ss)
        for (abf_int j = 0; j < length; j++) {
            sp += p[j] * v[j];
            sq += q[j] * v[j];
            sr += r[j] * v[j];
            ss += s[j] * v[j];
        }
        out[i] += sp, out[i + 1] += sq, out[i + 2] += sr, out[i + 3] += ss;
    }
    for (; i < count; i++) {
        const REAL *p = LINE(picked(pick, i));
        double sum = 0;
        SIMD_SUM(sum)
        for (abf_int j = 0; j < length; j++)
            sum += p[j] * v[j];
        out[i] += sum;
    }
}

#define TERM(k) factor[k] * line[k][j]
#define ADD_HELD(lines, sum)                                                                  \
    {                                                                                         \
        const REAL *line[lines];                                                              \
        double factor[lines];                                                                 \
        for (int k = 0; k < lines; k++) {                                                     \
            abf_int at = held[waiting - lines + k];                                           \
            line[k] = LINE(picked(pick, at)), factor[k] = c[at];                              \
        }                                                                                     \
        SIMD                                                                                  \
        for (abf_int j = 0; j < length; j++)                                                  \
            out[j] = out[j] + sum;                                                            \
        waiting -= lines;                                                                     \
    }

/* A function, as the argument of a macro cannot hold a pragma everywhere. */
KERNEL inline void TYPED(add_six)(abf_lines a, const abf_int *pick, const abf_int *held,
                                  abf_int length, const double *c, double *out)
{
    int waiting = 6;
    ADD_HELD(6, TERM(0) + TERM(1) + TERM(2) + TERM(3) + TERM(4) + TERM(5))
}

KERNEL void TYPED(combine)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                           const double *c, double *out)
{
    abf_int held[6];
    int waiting = 0;
    EACH_WHERE(count, c[i] != 0,
        held[waiting++] = i;
        if (waiting == 6)
            TYPED(add_six)(a, pick, held, length, c, out), waiting = 0;
    )
    if (waiting >= 4)
        ADD_HELD(4, TERM(0) + TERM(1) + TERM(2) + TERM(3))
    if (waiting == 3)
        ADD_HELD(3, TERM(0) + TERM(1) + TERM(2))
    if (waiting == 2)
        ADD_HELD(2, TERM(0) + TERM(1))
    if (waiting == 1)
        ADD_HELD(1, TERM(0))
#undef ADD_HELD
#undef TERM
}

KERNEL void TYPED(gather_dots)(abf_lines a, abf_int count, const abf_int *gather, abf_int length,
                               const double *v, double *out)
{
    abf_int i = 0;
    for (; i + 4 <= count; i += 4) {
        const REAL *p = LINE(i), *q = LINE(i + 1), *r = LINE(i + 2), *s = LINE(i + 3);
        double sp = 0, sq = 0, sr = 0, ss = 0;
        for (abf_int t = 0; t < length; t++) {
            abf_int j = gather[t];
            double factor = v[t];
            for (abf_int ahead = i + 8; ahead < i + 12 && ahead < count; ahead++)
                PREFETCH(LINE(ahead) + j);
            sp += p[j] * factor, sq += q[j] * factor, sr += r[j] * factor, ss += s[j] * factor;
        }
        out[i] += sp, out[i + 1] += sq, out[i + 2] += sr, out[i + 3] += ss;
    }
    for (; i < count; i++)
        for (abf_int t = 0; t < length; t++)
            out[i] += LINE(i)[gather[t]] * v[t];
}

KERNEL void TYPED(gather_combine)(abf_lines a, abf_int count, const abf_int *gather,
                                  abf_int length, const double *c, double *out)
{
    abf_int i = 0;
    for (; i + 4 <= count; i += 4) {
        const REAL *p = LINE(i), *q = LINE(i + 1), *r = LINE(i + 2), *s = LINE(i + 3);
        double cp = c[i], cq = c[i + 1], cr = c[i + 2], cs = c[i + 3];
        for (abf_int t = 0; t < length; t++) {
            abf_int j = gather[t];
            out[t] += (cp * p[j] + cq * q[j]) + (cr * r[j] + cs * s[j]);
        }
    }
    for (; i < count; i++)
        for (abf_int t = 0; t < length; t++)
            out[t] += c[i] * LINE(i)[gather[t]];
}

KERNEL void TYPED(survey_columns)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                                  const double *w, const double *centre, const double *v,
                                  double *squares, double *products)
{
    /* Four columns, far apart, are four long streams from memory. The last may be repeated. */
    const abf_int lane = (count + 3) / 4;
    for (abf_int j = 0; j < lane; j++) {
        const REAL *line[4];
        double mean[4], s0 = 0, s1 = 0, s2 = 0, s3 = 0, p0 = 0, p1 = 0, p2 = 0, p3 = 0;
        for (int t = 0; t < 4; t++) {
            abf_int at = j + t * lane < count ? j + t * lane : j;
            line[t] = LINE(picked(pick, at)), mean[t] = centre ? centre[at] : 0;
        }
#define SURVEY_ENTRY(t, weight)                                                               \
    s##t += (weight) * (line[t][i] - mean[t]) * (line[t][i] - mean[t]), p##t += line[t][i] * v[i]
#define SURVEY_LOOP(weight)                                                                   \
    SIMD_SUM(s0, s1, s2, s3, p0, p1, p2, p3)                                                  \
    for (abf_int i = 0; i < length; i++) {                                                    \
        SURVEY_ENTRY(0, weight), SURVEY_ENTRY(1, weight);                                     \
        SURVEY_ENTRY(2, weight), SURVEY_ENTRY(3, weight);                                     \
    }
        if (w) {
            SURVEY_LOOP(w[i])
        } else {
            SURVEY_LOOP(1.0)
        }
#undef SURVEY_LOOP
#undef SURVEY_ENTRY
        const double square[4] = {s0, s1, s2, s3}, product[4] = {p0, p1, p2, p3};
        for (int t = 0; t < 4 && j + t * lane < count; t++)
            squares[j + t * lane] += square[t], products[j + t * lane] += product[t];
    }
}

KERNEL void TYPED(survey_rows)(abf_lines a, abf_int count, const abf_int *gather, abf_int length,
                               const double *w, const double *centre, const double *v,
                               double *squares, double *products)
{
    for (abf_int i = 0; i < count; i += 4) {
        /* A short last group repeats row i with weight zero. */
        const REAL *row[4];
        double weight[4], factor[4];
        for (int t = 0; t < 4; t++) {
            int present = i + t < count;
            row[t] = LINE(present ? i + t : i);
            weight[t] = !present ? 0 : w ? w[i + t] : 1;
            factor[t] = present ? v[i + t] : 0;
        }
#define SURVEY_LOOP(column, mean)                                                             \
    SIMD                                                                                      \
    for (abf_int j = 0; j < length; j++) {                                                    \
        double p = row[0][column], q = row[1][column], r = row[2][column], s = row[3][column]; \
        products[j] += (factor[0] * p + factor[1] * q) + (factor[2] * r + factor[3] * s);     \
        p -= (mean), q -= (mean), r -= (mean), s -= (mean);                                   \
        squares[j] += (weight[0] * p * p + weight[1] * q * q)                                 \
                      + (weight[2] * r * r + weight[3] * s * s);                              \
    }
        if (gather) {
            SURVEY_LOOP(gather[j], centre ? centre[j] : 0)
        } else if (centre) {
            SURVEY_LOOP(j, centre[j])
        } else {
            SURVEY_LOOP(j, 0)
        }
#undef SURVEY_LOOP
    }
}

#define PACK_LINE(line, entry)                                                                \
    if (single) {                                                                             \
        float *packed = (float *)out + (line) * lead;                                         \
        SIMD                                                                                  \
        for (abf_int t = 0; t < length; t++)                                                  \
            packed[t] = (float)(entry);                                                       \
    } else {                                                                                  \
        double *packed = (double *)out + (line) * lead;                                       \
        SIMD                                                                                  \
        for (abf_int t = 0; t < length; t++)                                                  \
            packed[t] = (entry);                                                              \
    }

KERNEL void TYPED(pack_columns)(abf_lines a, const abf_int *pick, abf_int count, abf_int length,
                                const double *centre, const double *row_scale,
                                const double *column_scale, int single, void *out, abf_int lead)
{
    for (abf_int j = 0; j < count; j++) {
        const REAL *p = LINE(picked(pick, j));
        double mean = centre[j], scale = column_scale[j];
        PACK_LINE(j, (p[t] - mean) * scale * row_scale[t])
    }
}

KERNEL void TYPED(pack_rows)(abf_lines a, abf_int count, const abf_int *gather, abf_int length,
                             const double *centre, const double *row_scale,
                             const double *column_scale, int single, void *out, abf_int lead)
{
    /* With two entries to a cache line, the CPU fetches ahead by itself. */
    const int is_scattered = length * 32 < a.stride * (abf_int)sizeof(REAL);
    for (abf_int i = 0; i < count; i++) {
        const REAL *p = LINE(i);
        double scale = row_scale[i];
        if (gather) {
            for (abf_int t = 0; is_scattered && i + 2 < count && t < length; t++)
                PREFETCH(LINE(i + 2) + gather[t]);
            PACK_LINE(i, (p[gather[t]] - centre[t]) * column_scale[t] * scale)
        } else {
            PACK_LINE(i, (p[t] - centre[t]) * column_scale[t] * scale)
        }
    }
}

KERNEL void TYPED(transpose)(abf_lines a, abf_int count, const abf_int *gather, abf_int length,
                             void *out, abf_int lead)
{
    /* A band of lines stays in the cache while each of its columns is written in one run. */
    enum { BAND = 64 };
    for (abf_int first = 0; first < count; first += BAND) {
        const abf_int height = count - first < BAND ? count - first : BAND;
        for (abf_int t = 0; t < length; t++) {
            const REAL *from = LINE(first) + picked(gather, t);
            REAL *to = (REAL *)out + t * lead + first;
            for (abf_int i = 0; i < height; i++)
                to[i] = from[i * a.stride];
        }
    }
}

#undef PACK_LINE
#undef LINE
#undef TYPED
#undef REAL
