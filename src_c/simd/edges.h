/* The edges of a box cut by <a, x> = b, along which entry i moves with one other. */

KERNEL void NAME(edge_slopes)(abf_int n, const abf_edges *edges, abf_int i, double lift,
                              const double *row, double *slopes, double *weights)
{
    const abf_edges e = *edges;
    double own_slope = fabs(e.gradient[i]), own = e.diagonal[i];
    double sign = e.gradient[i] < 0 ? 1 : -1;
    SIMD
    for (abf_int j = 0; j < n; j++) {
        double rate = -lift * e.inverse_normal[j], other = rate * rate * e.diagonal[j];
        double above = e.upper[j] - e.x[j], below = e.x[j] - e.lower[j];
        double room = rate == 0 ? 0 : rate > 0 ? above : below;
        double slope = larger(0, own_slope - rate * e.gradient[j]);
        slopes[j] = room > 0 ? slope : 0;
        weights[j] = 1 / larger(own + other + 2 * sign * rate * row[j], 1e-14 * (own + other));
    }
    slopes[i] = 0;
}
