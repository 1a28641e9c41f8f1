# The compact form of L-BFGS. With D the curvatures and L the later products,
# K = (-D, L'; L, theta * move_products).

cdef void add_pair(Pairs* self, const abf_vectors* v, double* move) noexcept nogil:
    """From the previous point to the present one. `move` is scratch space."""
    cdef idx n = self.size, k = self.next, i, j
    cdef double* change = self.vectors + 2 * k * n
    cdef double products[2 * MEMORY]
    for i in range(n):
        move[i] = v.x[i] - v.x_previous[i]
        change[i] = v.gradient[i] - v.gradient_previous[i]
        change[n + i] = v.inverse_metric[i] * move[i]
    self.count = max(self.count, k + 1)
    self.next = (k + 1) % MEMORY
    clear(2 * self.count, products)
    kernels.float64.dots(abf_lines(self.vectors, n), NULL, 2 * self.count, n, move, products)
    self.curvatures[k] = products[2 * k]
    for j in range(self.count):
        self.later_products[k * MEMORY + j] = products[2 * j]
        self.later_products[j * MEMORY + k] = 0
        self.move_products[k * MEMORY + j] = products[2 * j + 1]
        self.move_products[j * MEMORY + k] = products[2 * j + 1]


cdef bint factor_pairs(Pairs* self) noexcept nogil:
    """theta * move_products + L D**-1 L'"""
    cdef double scaled[MEMORY]
    cdef idx i, j
    self.factor.count = 0
    if not factor_reserve(&self.factor, MEMORY):
        return False
    for i in range(self.count):
        for j in range(self.count):
            scaled[j] = self.later_products[i * MEMORY + j] / self.curvatures[j]
        for j in range(i, self.count):
            self.factor.r[i * self.factor.stride + j] = (
                self.theta * self.move_products[i * MEMORY + j]
                + dot(self.count, scaled, self.later_products + j * MEMORY))
    return factor_in_place(&self.factor, self.count)


cdef void add_correction(Pairs* self, const double* d, double* out) noexcept nogil:
    """out -= W' K**-1 W d"""
    cdef idx count = self.count, j
    cdef abf_lines vectors = abf_lines(self.vectors, self.size)
    cdef abf_lines later = abf_lines(self.later_products, MEMORY)
    cdef double weights[2 * MEMORY]
    cdef double of_changes[MEMORY]
    cdef double of_moves[MEMORY]
    clear(2 * count, weights)
    kernels.float64.dots(vectors, NULL, 2 * count, self.size, d, weights)
    for j in range(count):
        of_changes[j] = weights[2 * j] / self.curvatures[j]
        of_moves[j] = self.theta * weights[2 * j + 1]
    kernels.float64.dots(later, NULL, count, count, of_changes, of_moves)
    factor_solve(&self.factor, of_moves)
    clear(count, of_changes)
    kernels.float64.combine(later, NULL, count, count, of_moves, of_changes)
    for j in range(count):
        weights[2 * j] = (weights[2 * j] - of_changes[j]) / self.curvatures[j]
        weights[2 * j + 1] = -self.theta * of_moves[j]
    kernels.float64.combine(vectors, NULL, 2 * count, self.size, weights, out)
