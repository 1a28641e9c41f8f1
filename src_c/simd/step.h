/* One ABF step over a vector, and the inner products that steer it. */

KERNEL void NAME(step)(abf_int n, const abf_vectors *vectors, double step, double momentum,
                       double carry)
{
    const abf_vectors v = *vectors;
    SIMD
    for (abf_int i = 0; i < n; i++)
        v.z_previous[i] = next_z(v.x[i], v.x_previous[i], v.gradient[i], v.gradient_previous[i],
                                 v.z[i], step * v.metric[i], momentum, carry);
}

KERNEL void NAME(step_separable)(abf_int n, const abf_vectors *vectors, double step,
                                 double momentum, double carry, const abf_separable *term,
                                 double threshold)
{
    const abf_vectors v = *vectors;
    const abf_separable g = *term;
    SIMD
    for (abf_int i = 0; i < n; i++) {
        double metric = v.metric[i];
        double z = next_z(v.x[i], v.x_previous[i], v.gradient[i], v.gradient_previous[i], v.z[i],
                          step * metric, momentum, carry);
        v.z_previous[i] = z;
        v.x_previous[i] =
            shrink_and_clip(z, threshold * metric, g.l1[i], g.l2[i], g.lower[i], g.upper[i]);
    }
}

KERNEL void NAME(measure)(abf_int n, const abf_vectors *vectors, double gamma, abf_measures *out)
{
    const abf_vectors v = *vectors;
    double ed = 0, ee = 0, dd = 0, rd = 0, rr = 0, xx = 0, gg = 0, inverse_gamma = 1 / gamma;
    SIMD_SUM(ed, ee, dd, rd, rr, xx, gg)
    for (abf_int i = 0; i < n; i++) {
        double x = v.x[i], gradient = v.gradient[i];
        double metric = v.metric[i], inverse = v.inverse_metric[i];
        double d = x - v.x_previous[i], e = gradient - v.gradient_previous[i];
        double r = gradient + (v.z[i] - x) * inverse * inverse_gamma;
        ed += e * d;
        ee += e * metric * e;
        dd += d * inverse * d;
        rd += r * d;
        rr += r * metric * r;
        xx += x * inverse * x;
        gg += gradient * metric * gradient;
    }
    *out = (abf_measures){ed, ee, dd, rd, rr, xx, gg};
}
