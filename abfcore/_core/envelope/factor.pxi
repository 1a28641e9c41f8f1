# L D L' in place, without pivoting: the matrix is quasi-definite, so each pivot's sign is known.

cdef inline void negate(idx n, double* v) noexcept nogil:
    cdef idx i
    for i in range(n):
        v[i] = -v[i]


cdef inline double range_dot(const double* a, const double* b, idx first, idx end) noexcept nogil:
    cdef double result = 0
    cdef idx k
    if end - first >= LONG_DOT:
        return dot(end - first, a + first, b + first)
    for k in range(first, end):
        result += a[k] * b[k]
    return result


cdef inline void eliminate_row(double* values, const idx* offset, const idx* first,
                               const double* sign, double* inverse, idx i) noexcept nogil:
    """A null `first` stands for zeros."""
    cdef double* row = values + offset[i]
    cdef idx start = first[i] if first else 0, j
    cdef double pivot = (1 + DIAGONAL_ROUNDING) * row[i], size = fabs(pivot), scaled
    for j in range(start + 1, i):
        row[j] -= range_dot(row, values + offset[j], max(start, first[j]) if first else 0, j)
    for j in range(start, i):
        scaled = row[j] * inverse[j]
        pivot -= scaled * row[j]
        size += fabs(scaled * row[j])
        row[j] = scaled
    inverse[i] = 1 / pivot if sign[i] * pivot > LOST_PIVOT * size else 0


cdef void factor_narrow_part(Envelope* self) noexcept nogil:
    """Leaves the Schur complement in the border's block."""
    cdef idx n = self.layout.narrow, b = self.layout.border, i, start
    cdef double* line
    cdef int sign
    for i in range(n):
        eliminate_row(self.values, self.offset, self.layout.first, self.sign, self.inverse, i)
        start = self.layout.first[i]
        if b and start < i:
            line = self.coupling + i * b
            negate(b, line)
            kernels.float64.combine(abf_lines(self.coupling + start * b, b), NULL, i - start, b,
                                    self.values + self.offset[i] + start, line)
            negate(b, line)
        if i % BLOCK == 0 and interrupted(self.env, BLOCK * self.layout.cost / n):
            return
    for sign in range(1, -2, -2):
        if b:
            for i in range(n):
                if self.sign[i] == -sign and not halted(self.env):
                    add_scaled(b, sqrt(fabs(self.inverse[i])), self.coupling + i * b,
                               next_line(self, &self.lines, sign))
    fold_border(self)


cdef bint try_cholesky(Envelope* self) noexcept nogil:
    """In the upper triangle, so that a failure leaves the lower one as it was."""
    cdef idx n = self.layout.narrow, b = self.layout.border, i
    cdef double* diagonal = self.unknowns
    if b <= MANY or self.sign[n] != self.sign[n + b - 1]:
        return False
    mirror_rows(self.dense, b, 0, b)
    for i in range(b):
        diagonal[i] = self.dense[i * b + i]
        self.dense[i * b + i] *= 1 + DIAGONAL_ROUNDING
        if self.sign[n] < 0:
            negate(b - i, self.dense + i * b + i)
    cdef bint is_sound = cholesky(self.env, b, self.dense, b)
    if is_sound:
        for i in range(b):
            self.inverse[n + i] = 1 / self.dense[i * b + i]
            is_sound &= square(self.dense[i * b + i]) > LOST_PIVOT * fabs(diagonal[i])
    if not is_sound:
        for i in range(b):
            self.dense[i * b + i] = diagonal[i]
    return is_sound


cdef void factor_border(Envelope* self) noexcept nogil:
    cdef idx n = self.layout.narrow, i
    self.cholesky_sign = self.sign[n] if try_cholesky(self) else 0
    if not self.cholesky_sign:
        for i in range(self.layout.border):
            eliminate_row(self.dense, self.offset + n, NULL, self.sign + n, self.inverse + n, i)
            if interrupted(self.env, gemm_cost(NARROW_SLOWDOWN) * i * i):
                return


cdef inline void substitute_forward(idx n, const double* values, const idx* offset,
                                    const idx* first, const double* inverse,
                                    double* v) noexcept nogil:
    """v becomes D**-1 L**-1 v."""
    cdef idx i
    for i in range(n):
        v[i] -= range_dot(values + offset[i], v, first[i] if first else 0, i)
    for i in range(n):
        v[i] *= inverse[i]


cdef inline void substitute_backward(idx n, const double* values, const idx* offset,
                                     const idx* first, double* v) noexcept nogil:
    cdef idx i, j
    cdef const double* row
    cdef double known
    for i in range(n - 1, 0, -1):
        row, known = values + offset[i], v[i]
        for j in range(first[i] if first else 0, i):
            v[j] -= known * row[j]


cdef void solve_border(Envelope* self, double* v) noexcept nogil:
    cdef idx n = self.layout.narrow, b = self.layout.border
    if not self.cholesky_sign:
        substitute_forward(b, self.dense, self.offset + n, NULL, self.inverse + n, v)
        substitute_backward(b, self.dense, self.offset + n, NULL, v)
        return
    kernels.solve_transposed(b, self.dense, b, self.inverse + n, v)
    kernels.solve_upper(b, self.dense, b, self.inverse + n, v)
    if self.cholesky_sign < 0:
        negate(b, v)


cdef void substitute(Envelope* self, double* v) noexcept nogil:
    cdef idx n = self.layout.narrow, b = self.layout.border, i
    substitute_forward(n, self.values, self.offset, self.layout.first, self.inverse, v)
    if b:
        negate(b, v + n)
        kernels.float64.combine(abf_lines(self.coupling, b), NULL, n, b, v, v + n)
        negate(b, v + n)
        solve_border(self, v + n)
        for i in range(n):
            v[i] -= self.inverse[i] * range_dot(self.coupling + i * b, v + n, 0, b)
    substitute_backward(n, self.values, self.offset, self.layout.first, v)
