# The memory of L-BFGS. With D the curvatures and L the later products, the compact form of its
# Hessian has K = (-D, L'; L, theta * move_products).

cdef bint reset_pairs(Pairs* self, Env* env, idx size, idx memory) noexcept nogil:
    self.size, self.memory, self.count, self.next = size, memory, 0, 0
    self.vectors = scratch(env, &self.storage, 2 * memory * size + MEMORY * (2 * MEMORY + 1))
    if not self.vectors:
        return False
    self.move_products = self.vectors + 2 * memory * size
    self.later_products = self.move_products + MEMORY * MEMORY
    self.curvatures = self.later_products + MEMORY * MEMORY
    if not self.factor.env:
        factor_init(&self.factor, env, MEMORY)
    return True


cdef inline idx slot_of(const Pairs* self, idx age) noexcept nogil:
    return (self.next - 1 - age + self.memory) % self.memory


cdef inline double* move_at(const Pairs* self, idx slot) noexcept nogil:
    """Its change of gradient lies behind it."""
    return self.vectors + 2 * slot * self.size


cdef double add_pair(Pairs* self, const double* x0, const double* gradient0, const double* x1,
                     const double* gradient1) noexcept nogil:
    cdef idx n = self.size, k = self.next, i
    cdef double* s = move_at(self, k)
    for i in range(n):
        s[i], s[n + i] = x1[i] - x0[i], gradient1[i] - gradient0[i]
    self.count, self.next = max(self.count, k + 1), (k + 1) % self.memory
    self.curvatures[k] = dot(n, s, s + n)
    return self.curvatures[k]


cdef void apply_inverse(const Pairs* self, const double* metric, double* v) noexcept nogil:
    """The two-loop recursion (Nocedal, 1980)."""
    cdef idx n = self.size, k = slot_of(self, 0), age, i
    cdef double length = self.curvatures[k] / kernels.weighted_squares(n, move_at(self, k) + n,
                                                                       metric)
    cdef double shares[MEMORY]
    for age in range(self.count):
        k = slot_of(self, age)
        shares[k] = dot(n, move_at(self, k), v) / self.curvatures[k]
        add_scaled(n, -shares[k], move_at(self, k) + n, v)
    for i in range(n):
        v[i] *= length * metric[i]
    for age in range(self.count - 1, -1, -1):
        k = slot_of(self, age)
        add_scaled(n, shares[k] - dot(n, move_at(self, k) + n, v) / self.curvatures[k],
                   move_at(self, k), v)


cdef void dots_with_pairs(const Pairs* self, bint of_changes, const double* v,
                          double* out) noexcept nogil:
    clear(self.count, out)
    kernels.float64.dots(abf_lines(self.vectors + of_changes * self.size, 2 * self.size), NULL,
                         self.count, self.size, v, out)


cdef void update_products(Pairs* self, const double* inverse_metric, double* work) noexcept nogil:
    """With the newest pair."""
    cdef idx k = slot_of(self, 0), i
    cdef const double* s = move_at(self, k)
    for i in range(self.size):
        work[i] = inverse_metric[i] * s[i]
    dots_with_pairs(self, False, work, self.move_products + k * MEMORY)
    dots_with_pairs(self, True, s, self.later_products + k * MEMORY)
    for i in range(self.count):
        self.move_products[i * MEMORY + k] = self.move_products[k * MEMORY + i]
        self.later_products[i * MEMORY + k] = 0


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
        for j in range(i + 1):
            self.factor.r[i * self.factor.stride + j] = (
                self.theta * self.move_products[i * MEMORY + j]
                + dot(self.count, scaled, self.later_products + j * MEMORY))
    return factorize(&self.factor, self.count, NULL, 0)


cdef void apply_hessian(Pairs* self, const double* inverse_metric, const double* d,
                        double* out) noexcept nogil:
    """After factor_pairs."""
    cdef idx n = self.size, count = self.count, j
    cdef abf_lines later = abf_lines(self.later_products, MEMORY)
    cdef double of_changes[MEMORY]
    cdef double of_moves[MEMORY]
    cdef double correction[MEMORY]
    for j in range(n):
        out[j] = self.theta * inverse_metric[j] * d[j]
    dots_with_pairs(self, False, out, of_moves)
    dots_with_pairs(self, True, d, of_changes)
    for j in range(count):
        of_changes[j] /= self.curvatures[j]
    kernels.float64.dots(later, NULL, count, count, of_changes, of_moves)
    factor_solve(&self.factor, of_moves)
    clear(count, correction)
    kernels.float64.combine(later, NULL, count, count, of_moves, correction)
    for j in range(count):
        of_changes[j] -= correction[j] / self.curvatures[j]
        of_moves[j] = -of_moves[j]
    copy(n, d, out)
    kernels.float64.combine(abf_lines(self.vectors, 2 * n), NULL, count, n, of_moves, out)
    for j in range(n):
        out[j] *= self.theta * inverse_metric[j]
    kernels.float64.combine(abf_lines(self.vectors + n, 2 * n), NULL, count, n, of_changes, out)
