/* The kernels of outputs.h in single precision, which is twice as fast, on vectors of doubles.
   Those are scaled to at most 1 and rounded, a piece at a time. Lines are read up to
   ABF_FLOAT32_OVERRUN entries past their end, where they must be finite. */
#define PIECE (16 * ABF_FLOAT32_OVERRUN) /* entries of a line; a multiple with fewer outputs */
#define LINES 96
#define OUTPUTS 12
#define AT_MOST(most, left) ((left) < (most) ? (left) : (most))
#define PADDED(length) (((length) + 3 * VECTOR_BYTES / 4 - 1) / (3 * VECTOR_BYTES / 4)       \
                        * (3 * VECTOR_BYTES / 4))

KERNEL double NAME(scale_of_outputs)(abf_int outputs, abf_int length, const double *v,
                                     abf_int stride)
{
    double most = DBL_MIN;
    for (abf_int p = 0; p < outputs; p++)
        most = larger(NAME(largest_magnitude)(length, v + p * stride), most);
    return most;
}

/* Tiny entries become zero, as subnormal products are slow. */
KERNEL void NAME(round_outputs)(abf_int outputs, abf_int length, const double *v, abf_int stride,
                               double scale, float *out, abf_int out_stride)
{
    double factor = 1 / scale;
    for (abf_int p = 0; p < outputs; p++, v += stride, out += out_stride) {
        SIMD
        for (abf_int j = 0; j < length; j++)
            out[j] = (float)(fabs(factor * v[j]) < 1e-25 ? 0 : factor * v[j]);
    }
}

KERNEL void NAME(add_outputs)(abf_int outputs, abf_int length, const float *v, abf_int stride,
                             double scale, double *out, abf_int out_stride)
{
    for (abf_int p = 0; p < outputs; p++, v += stride, out += out_stride) {
        SIMD
        for (abf_int j = 0; j < length; j++)
            out[j] += scale * v[j];
    }
}

KERNEL void NAME(float32_dots)(abf_lines a, abf_int count, abf_int length, abf_int outputs,
                             const double *v, abf_int v_stride, double *out, abf_int out_stride)
{
    _Alignas(64) float piece[OUTPUTS * PIECE], sums[OUTPUTS * LINES];
    const abf_int most = OUTPUTS / AT_MOST(OUTPUTS, outputs) * PIECE;
    for (abf_int p = 0; p < outputs; p += OUTPUTS)
        for (abf_int j = 0; j < length; j += most) {
            abf_int width = AT_MOST(OUTPUTS, outputs - p), part = AT_MOST(most, length - j);
            abf_int padded = PADDED(part);
            const double *from = v + p * v_stride + j;
            double scale = NAME(scale_of_outputs)(width, part, from, v_stride);
            NAME(round_outputs)(width, part, from, v_stride, scale, piece, padded);
            for (abf_int q = 0; q < width; q++)
                memset(piece + q * padded + part, 0, (size_t)(padded - part) * sizeof *piece);
            for (abf_int i = 0; i < count; i += LINES) {
                abf_lines block = {(const float *)a.values + i * a.stride + j, a.stride};
                abf_int height = AT_MOST(LINES, count - i);
                memset(sums, 0, (size_t)(width * height) * sizeof *sums);
                NAME(dots_of_outputs_float32)(block, NULL, height, padded, width, piece, padded,
                                              sums, height);
                NAME(add_outputs)(width, height, sums, height, scale, out + p * out_stride + i,
                                 out_stride);
            }
        }
}

KERNEL void NAME(float32_combine)(abf_lines a, abf_int count, abf_int length, abf_int outputs,
                                const double *c, abf_int c_stride, double *out, abf_int out_stride)
{
    _Alignas(64) float sums[OUTPUTS * PIECE], factors[OUTPUTS * LINES];
    const abf_int most = OUTPUTS / AT_MOST(OUTPUTS, outputs) * PIECE;
    for (abf_int p = 0; p < outputs; p += OUTPUTS) {
        abf_int width = AT_MOST(OUTPUTS, outputs - p);
        double scale = NAME(scale_of_outputs)(width, count, c + p * c_stride, c_stride);
        for (abf_int j = 0; j < length; j += most) {
            abf_int part = AT_MOST(most, length - j), padded = PADDED(part);
            memset(sums, 0, (size_t)(width * padded) * sizeof *sums);
            for (abf_int i = 0; i < count; i += LINES) {
                abf_lines block = {(const float *)a.values + i * a.stride + j, a.stride};
                abf_int height = AT_MOST(LINES, count - i);
                NAME(round_outputs)(width, height, c + p * c_stride + i, c_stride, scale, factors,
                                   height);
                NAME(combine_outputs_float32)(block, NULL, height, padded, width, factors, height,
                                           sums, padded);
            }
            NAME(add_outputs)(width, part, sums, padded, scale, out + p * out_stride + j,
                             out_stride);
        }
    }
}

#undef PADDED
#undef AT_MOST
#undef OUTPUTS
#undef LINES
#undef PIECE
