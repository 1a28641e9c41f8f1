# The kinds of target that several losses share.

cdef int set_real_target(Loss* self, const double* values) noexcept nogil:
    if not isfinite(dot(self.target_count, values, values)):
        return reject(self.env, self.target_name, "is too large: its squares overflow. Rescale it")
    transpose(self.rows, self.outputs, values, self.target)
    return 0


cdef double mean_target(Loss* self) noexcept nogil:
    if self.weights:
        return dot(self.rows, self.weights, self.target) / total(self.rows, self.weights)
    return total(self.rows, self.target) / self.rows


cdef int set_count_target(Loss* self, const double* values) noexcept nogil:
    return (check_values(self.env, self.target_name, self.rows, values, NONNEGATIVE)
            or set_real_target(self, values))


cdef int set_binary_target(Loss* self, const double* values) noexcept nogil:
    """The larger of two labels becomes +1. With `parameter` set they are signs already."""
    cdef idx i
    cdef double first = values[0], second = first, sign
    cdef idx seen = 0
    if self.parameter:
        return set_real_target(self, values)
    for i in range(self.rows):
        second = values[i]
        if second != first:
            break
    if first == second:
        return reject(self.env, "y", "must hold exactly two labels (classes), but holds one")
    for i in range(self.rows):
        seen += (values[i] == first) + (values[i] == second)
    if seen < self.rows:
        return reject(self.env, "y", "must hold exactly two labels (classes), but holds more")
    sign = 1 if first > second else -1
    for i in range(self.rows):
        self.target[i] = sign * (2 * (values[i] == first) - 1)
    return 0
