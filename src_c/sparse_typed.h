/* Sparse kernels for values of type REAL, indices of type INDEX and line starts of type START. */
#define UNPACK                                                                                \
    const REAL *values = (const REAL *)a.values;                                              \
    const INDEX *indices = (const INDEX *)a.indices;                                          \
    const START *starts = (const START *)a.starts

static int TYPED(check)(abf_sparse a, abf_int lines, abf_int length, abf_int stored)
{
    UNPACK;
    int bad = starts[0] < 0 || starts[lines] > stored;
    INDEX signs = 0, last = (INDEX)(sizeof last < 8 && length > INT32_MAX ? INT32_MAX : length - 1);
    (void)values;
    for (abf_int i = 0; i < lines; i++)
        bad |= starts[i] > starts[i + 1];
    if (bad)
        return 1;
    /* The sign bit is set if an index, or its distance from the last, is negative. */
    for (abf_int t = starts[0], end = starts[lines]; t < end; t++)
        signs |= indices[t] | (INDEX)((uint64_t)last - (uint64_t)indices[t]);
    if (signs < 0)
        return 2;
    /* Neighbours that do not increase, less those that lie in different lines. */
    abf_int descents = 0;
    for (abf_int t = starts[0] + 1, end = starts[lines]; t < end; t++)
        descents += indices[t] <= indices[t - 1];
    for (abf_int i = 1; i < lines; i++)
        if (starts[0] < starts[i] && starts[i] < starts[i + 1])
            descents -= indices[starts[i]] <= indices[starts[i] - 1];
    return descents ? 3 : 0;
}

static abf_int TYPED(sum_duplicates)(abf_sparse a, abf_int lines, abf_int length, abf_int *slot,
                                     double *sums, abf_int *distinct, abf_int *new_starts)
{
    UNPACK;
    abf_int kept = 0;
    memset(slot, -1, (size_t)length * sizeof *slot);
    for (abf_int i = 0; i < lines; i++) {
        const abf_int first = kept;
        for (abf_int t = starts[i]; t < starts[i + 1]; t++) {
            const abf_int index = indices[t];
            if (slot[index] < first) {
                slot[index] = kept++;
                if (sums)
                    sums[kept - 1] = values[t], distinct[kept - 1] = index;
            } else if (sums) {
                sums[slot[index]] += values[t];
            }
        }
        if (sums)
            new_starts[i] = first, new_starts[i + 1] = kept;
    }
    return kept;
}

static abf_int TYPED(start)(abf_sparse a, abf_int line) { return ((const START *)a.starts)[line]; }

static void TYPED(dots)(abf_sparse a, abf_int first, abf_int count, const double *v, double *out)
{
    UNPACK;
    for (abf_int i = 0; i < count; i++) {
        abf_int t = starts[first + i], end = starts[first + i + 1];
        double even = 0, odd = 0;
        for (; t + 2 <= end; t += 2) {
            even += values[t] * v[indices[t]];
            odd += values[t + 1] * v[indices[t + 1]];
        }
        if (t < end)
            even += values[t] * v[indices[t]];
        out[i] += even + odd;
    }
}

static void TYPED(combine)(abf_sparse a, abf_int first, abf_int count, const double *c,
                           double *out)
{
    UNPACK;
    for (abf_int i = 0; i < count; i++) {
        double factor = c[i];
        if (factor != 0)
            EACH_STORED(indices, values, starts[first + i], starts[first + i + 1],
                        out[index] += factor * value);
    }
}

static void TYPED(dots_of_outputs)(abf_sparse a, abf_int first, abf_int count, abf_int outputs,
                                  const double *v, double *out, abf_int stride)
{
    UNPACK;
#define DOTS(width)                                                                           \
    for (abf_int i = 0; i < count; i++) {                                                     \
        double sum[width] = {0};                                                              \
        for (abf_int t = starts[first + i], end = starts[first + i + 1]; t < end; t++) {      \
            const double *entry = v + p + indices[t] * outputs, value = values[t];            \
            SIMD                                                                              \
            for (int q = 0; q < width; q++)                                                   \
                sum[q] += value * entry[q];                                                   \
        }                                                                                     \
        for (int q = 0; q < width; q++)                                                       \
            out[(p + q) * stride + i] += sum[q];                                              \
    }
    EACH_GROUP(outputs, DOTS)
#undef DOTS
}

static void TYPED(combine_outputs)(abf_sparse a, abf_int first, abf_int count, abf_int outputs,
                                  const double *c, abf_int stride, double *out)
{
    UNPACK;
#define COMBINE(width)                                                                        \
    for (abf_int i = 0; i < count; i++) {                                                     \
        double factor[width];                                                                 \
        for (int q = 0; q < width; q++)                                                       \
            factor[q] = c[(p + q) * stride + i];                                              \
        for (abf_int t = starts[first + i], end = starts[first + i + 1]; t < end; t++) {      \
            double *sum = out + p + indices[t] * outputs, value = values[t];                  \
            SIMD                                                                              \
            for (int q = 0; q < width; q++)                                                   \
                sum[q] += factor[q] * value;                                                  \
        }                                                                                     \
    }
    EACH_GROUP(outputs, COMBINE)
#undef COMBINE
}

static void TYPED(survey)(abf_sparse a, abf_int first, abf_int count, int by_rows, const double *w,
                          const double *centre, const double *v, double *squares, double *mass,
                          double *products)
{
    UNPACK;
    for (abf_int line = first; line < first + count; line++) {
        abf_int t = starts[line], end = starts[line + 1];
        if (!centre && by_rows) {
            double weight = w ? w[line] : 1, factor = v[line];
            EACH_STORED(indices, values, starts[line], end,
                        (squares[index] += weight * value * value,
                         products[index] += factor * value));
        } else if (by_rows) {
            double weight = w ? w[line] : 1, factor = v[line];
            for (; t < end; t++) {
                abf_int j = indices[t];
                double centred = values[t] - centre[j];
                squares[j] += weight * centred * centred;
                products[j] += factor * values[t];
                mass[j] += weight;
            }
        } else {
            double square = 0, product = 0, total = 0, mean = centre ? centre[line] : 0;
            for (; t < end; t++) {
                double weight = w ? w[indices[t]] : 1;
                square += weight * (values[t] - mean) * (values[t] - mean);
                product += values[t] * v[indices[t]];
                total += weight;
            }
            squares[line] += square, products[line] += product;
            if (centre)
                mass[line] += total;
        }
    }
}

static void TYPED(add_terms)(abf_sparse a, abf_int lines, int by_rows, const double *x,
                             double *high, double *low)
{
    UNPACK;
    for (abf_int i = 0; i < lines; i++)
        for (abf_int t = starts[i]; t < starts[i + 1]; t++)
            abf_add_term(values[t], x[by_rows ? indices[t] : i], high, low,
                         by_rows ? i : indices[t]);
}

static void TYPED(diagonal)(abf_sparse a, abf_int lines, double *out)
{
    UNPACK;
    for (abf_int i = 0; i < lines; i++) {
        out[i] = 0;
        for (abf_int t = starts[i]; t < starts[i + 1]; t++)
            out[i] += indices[t] == i ? values[t] : 0;
    }
}

static void TYPED(subset_of_rows)(abf_sparse a, abf_int rows, const int32_t *position,
                                  abf_subset out)
{
    UNPACK;
    abf_int kept = out.starts[0] = 0;
    for (abf_int i = 0; i < rows; i++) {
        EACH_STORED(indices, values, starts[i], starts[i + 1],
                    (out.values[kept] = value, out.indices[kept] = position[index],
                     kept += position[index] >= 0));
        out.starts[i + 1] = kept;
    }
}

/* A counting sort by row. starts[i + 1] is row i's cursor, and ends as the start of row i + 1.
   Rows are filled a band at a time, which stays in the cache if the indices are sorted. */
static void TYPED(subset_of_columns)(abf_sparse a, abf_int rows, const abf_int *pick,
                                     abf_int count, abf_int *heads, abf_subset out)
{
    UNPACK;
    enum { BAND = 8192 }; /* entries */
    abf_int total = 0, *cursor = out.starts + 1;
    memset(out.starts, 0, (size_t)(rows + 1) * sizeof *out.starts);
    for (abf_int j = 0; j < count; j++)
        EACH_STORED(indices, values, starts[pick[j]], starts[pick[j] + 1],
                    ((void)value, cursor[index]++));
    for (abf_int i = 0; i < rows; i++) {
        abf_int length = cursor[i];
        cursor[i] = total;
        total += length;
    }
    abf_int bands = 1 + total / (BAND + 8 * count);
    for (abf_int j = 0; j < count; j++)
        heads[j] = starts[pick[j]];
    for (abf_int band = 1; band <= bands; band++)
        for (abf_int j = 0, limit = band < bands ? rows / bands * band : rows; j < count; j++) {
            abf_int t = heads[j], end = starts[pick[j] + 1];
            for (; t < end && indices[t] < limit; t++) {
                abf_int slot = cursor[indices[t]]++;
                out.values[slot] = values[t];
                out.indices[slot] = (int32_t)j;
            }
            heads[j] = t;
        }
}

static const abf_sparse_kernels TYPED(table) = {
    TYPED(check),          TYPED(start),  TYPED(dots),     TYPED(combine), TYPED(dots_of_outputs),
    TYPED(combine_outputs), TYPED(survey), TYPED(diagonal), TYPED(add_terms),
    TYPED(subset_of_rows), TYPED(subset_of_columns), TYPED(sum_duplicates),
};

#undef UNPACK
#undef REAL
