# The second-order cone {|v[1:]| <= v[0]}, and its algebra.

cdef inline double tail_norm(idx size, const double* v) noexcept nogil:
    return norm(size - 1, v + 1)


cdef inline double cone_root(idx size, const double* v) noexcept nogil:
    """sqrt(v[0]**2 - |v[1:]|**2), for v or -v inside."""
    cdef double tail = tail_norm(size, v), head = fabs(v[0])
    return sqrt(max(head - tail, DBL_EPSILON * head) * (head + tail))


cdef void project_on_polar(idx size, double* y) noexcept nogil:
    cdef double tail = tail_norm(size, y), depth = (tail - y[0]) / 2
    cdef idx i
    if tail <= -y[0]:
        return
    for i in range(1, size):
        y[i] *= depth / tail if depth > 0 else 0
    y[0] = -max(depth, 0.0)


cdef double cone_inverse_step(idx size, double sign, const double* v,
                              const double* d) noexcept nogil:
    """1 / the longest t with sign * (v + t d) in the cone; 0 if there is no limit."""
    cdef double root = cone_root(size, v), rest = 0
    cdef double along = (v[0] * d[0] - dot(size - 1, v + 1, d + 1)) / root
    cdef double factor = (along + sign * d[0]) / (sign * v[0] + root)
    cdef idx i
    for i in range(1, size):
        rest += square(d[i] - factor * v[i])
    return max(0.0, (sqrt(rest) - along) / root)


cdef struct Scaling:  # the eigenvalues of a matrix on a cone, as in Weights
    double plus, minus, rest


cdef Scaling scale_cone(idx size, const double* s, const double* y, double* axis) noexcept nogil:
    """Nesterov and Todd's W, with W W (-y) = s."""
    cdef double s_root = cone_root(size, s), y_root = cone_root(size, y)
    cdef double twice_gamma = sqrt(2 * max(2.0, 1 - dot(size, s, y) / (s_root * y_root)))
    cdef idx i
    for i in range(1, size):
        axis[i] = (s[i] / s_root + y[i] / y_root) / twice_gamma
    cdef double tail = tail_norm(size, axis), stretch = tail + sqrt(1 + tail * tail)
    cdef double eta = sqrt(s_root / y_root)
    for i in range(1, size):
        axis[i] = ratio_of(axis[i], tail)
    return Scaling(eta * stretch, eta / stretch, eta)


cdef inline void multiply_in_cone(idx size, const double* a, double* b) noexcept nogil:
    """b = (<a, b>, a[0] b[1:] + b[0] a[1:])"""
    cdef double head = dot(size, a, b)
    cdef idx i
    for i in range(1, size):
        b[i] = a[0] * b[i] + b[0] * a[i]
    b[0] = head


cdef inline void divide_in_cone(idx size, const double* a, double* b) noexcept nogil:
    """Undoes that."""
    cdef idx i
    b[0] = (a[0] * b[0] - dot(size - 1, a + 1, b + 1)) / square(cone_root(size, a))
    for i in range(1, size):
        b[i] = (b[i] - b[0] * a[i]) / a[0]
