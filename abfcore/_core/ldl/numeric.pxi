# Left-looking: each supernode takes the updates of the earlier ones that have rows in its columns,
# and is then factored as a dense matrix.

cdef double LOST_PIVOT = 2e-16, RAISED_PIVOT = 1e-14  # of the terms that cancel in it
cdef idx LEAST_LINE = 5  # nonzeros
cdef idx LEAST_RUN = 8  # consecutive rows, which then go through vector instructions
cdef idx NARROW = 12  # columns, which are factored one by one
cdef idx LEAST_CHOLESKY = 40  # columns
cdef idx LEAST_GEMM = 200  # multiplications


cdef inline double* at_run(const Supernode* node, double* v) noexcept nogil:
    """Shifted, so that index i stands for rows[i] in the run."""
    return v + (node.rows[node.height - 1] - (node.height - 1))


cdef bint repays_line(const Ldl* self, idx count) noexcept nogil:
    return (count >= LEAST_LINE
            and machine.sparse_pair * count * count >= gemm_cost(square(self.last.width)))


cdef void flush_lines(Ldl* self, bint subtracts) noexcept nogil:
    cdef PendingLines* lines = &self.lines[subtracts]
    cdef idx order = self.last.width
    if lines.count and not interrupted(self.env, gemm_cost(0.5 * order * order * lines.count)):
        add_squares(self.env, order, lines.count, lines.block, 1 - 2 * subtracts, self.last.values)
    lines.count = 0


cdef double* next_line(Ldl* self, double sign) noexcept nogil:
    cdef PendingLines* lines = &self.lines[sign < 0]
    if lines.count == BLOCK:
        flush_lines(self, sign < 0)
    cdef double* line = lines.block + lines.count * self.last.width
    lines.count += 1
    clear(self.last.width, line)
    return line


cdef void multiply_columns(Ldl* self, const Supernode* node, idx left, idx right, idx top,
                           idx count, double* out, idx stride, double beta) noexcept nogil:
    """out = beta * out - L D L' over these columns, on the rows from `top` on and the first `count`
    of them, which is at most BLOCK."""
    cdef const double* corner = node.values + left * node.height + top
    cdef const double* pivot = self.pivot + node.first + left
    cdef idx i, k
    for k in range(right - left):
        for i in range(count):
            self.work[k * count + i] = -pivot[k] * corner[k * node.height + i]
    gemm(False, b"N", b"T", node.height - top, count, right - left, corner, node.height, self.work,
         count, beta, out, stride)
    interrupted(self.env, gemm_cost(<double> (node.height - top) * count * (right - left)))


cdef void update_by_lines(Ldl* self, const Supernode* source) noexcept nogil:
    cdef const double* column
    cdef double* line
    cdef double root
    cdef idx i, k
    for k in range(source.width):
        column, root = source.values + k * source.height, sqrt(fabs(self.pivot[source.first + k]))
        line = next_line(self, -self.pivot[source.first + k]) - self.last.first
        for i in range(source.cursor, source.run):
            line[source.rows[i]] = root * column[i]
        line = at_run(source, line)
        for i in range(max(source.cursor, source.run), source.height):
            line[i] = root * column[i]


cdef void update_by_blocks(Ldl* self, const Supernode* source, idx end,
                           const Supernode* target) noexcept nogil:
    cdef idx top = source.cursor, count, tall, i, j
    cdef const int32_t* rows
    cdef double* block
    cdef double* out
    while top < end and not halted(self.env):
        count, tall, rows = min(BLOCK, end - top), source.height - top, source.rows + top
        block = self.work + count * source.width
        multiply_columns(self, source, 0, source.width, top, count, block, tall, 0)
        for j in range(count):
            out = target.values + <idx> (rows[j] - target.first) * target.height
            for i in range(j, tall):
                out[self.slot[rows[i]]] += block[j * tall + i]
        top += count


cdef inline void update(Ldl* self, Supernode* source, const Supernode* target) noexcept nogil:
    """Uses up the source's rows that are columns of the target."""
    cdef const int32_t* rows = source.rows
    cdef const int32_t* slot = self.slot
    cdef idx top = source.cursor, h = source.height, end = top + 1, i, j, k
    cdef const double* column
    cdef double* out
    cdef double* values = target.values
    cdef idx first = target.first, stride = target.height
    cdef double pivot, factor
    while end < h and rows[end] < first + target.width:
        end += 1
    if target == self.last and repays_line(self, h - top) and (
            source.width < NARROW or 2 * square(h - top) >= square(target.width)):
        update_by_lines(self, source)
    elif source.width > 1 and source.width * (end - top) * (h - top) >= LEAST_GEMM:
        update_by_blocks(self, source, end, target)
    else:
        for k in range(source.width):
            column, pivot = source.values + k * h, self.pivot[source.first + k]
            for j in range(top, end):
                out, factor = values + (rows[j] - first) * stride, pivot * column[j]
                for i in range(j, h):
                    out[slot[rows[i]]] -= factor * column[i]
    source.cursor = end


cdef inline double take_diagonal(Ldl* self, idx j, double pivot) noexcept nogil:
    """Returns its inverse."""
    if not self.sign[j] * pivot > LOST_PIVOT * self.terms[j]:
        pivot = self.sign[j] * RAISED_PIVOT * self.terms[j]
        self.lost += 1
    cdef double inverse = 1 / pivot if pivot else 0
    self.pivot[j], self.inverse[j] = pivot, inverse
    return inverse


cdef inline void finish_column(Ldl* self, const Supernode* node, idx k) noexcept nogil:
    cdef double* column = node.values + k * node.height
    cdef double* terms = self.terms
    cdef double* own = terms + node.first
    cdef const int32_t* rows = node.rows
    cdef idx width = node.width, height = node.height, i
    cdef double inverse = take_diagonal(self, node.first + k, column[k]), scaled
    for i in range(k + 1, width):  # apart, so that it vectorises
        scaled = column[i] * inverse
        own[i] += fabs(scaled * column[i])
        column[i] = scaled
    for i in range(width, node.run):
        scaled = column[i] * inverse
        terms[rows[i]] += fabs(scaled * column[i])
        column[i] = scaled
    own = at_run(node, terms)
    for i in range(node.run, height):
        scaled = column[i] * inverse
        own[i] += fabs(scaled * column[i])
        column[i] = scaled


cdef inline const int32_t* eliminate_short(Ldl* self, const Supernode* node,
                                           const int32_t* target) noexcept nogil:
    """Right-looking. Returns the targets that are left."""
    cdef double* column = node.values
    cdef double* values = self.values
    cdef double* terms = self.terms
    cdef double inverse = take_diagonal(self, node.first, column[0]), scaled
    cdef idx height = node.height, i, j
    for j in range(1, height):
        scaled = column[j] * inverse
        terms[node.rows[j]] += fabs(scaled * column[j])
        for i in range(j, height):
            values[target[i - j]] -= scaled * column[i]
        column[j], target = scaled, target + height - j
    return target


cdef void factor_columns(Ldl* self, const Supernode* node, idx left, idx right) noexcept nogil:
    """By halves, so that nearly all of the work is in products of matrices."""
    cdef idx h = node.height, middle = (left + right) // 2, top = middle, j, k
    cdef idx count = min(BLOCK, max(2 * NARROW, (h - middle) // 4))  # the upper triangle is waste
    cdef double* a = node.values
    if right - left <= NARROW:
        for j in range(left, right):
            for k in range(left, j):
                self.work[k - left] = -self.pivot[node.first + k] * a[k * h + j]
            if j > left:
                kernels.float64.combine(abf_lines(a + left * h + j, h), NULL, j - left, h - j,
                                        self.work, a + j * h + j)
            finish_column(self, node, j)
        return
    factor_columns(self, node, left, middle)
    while top < right and not halted(self.env):
        multiply_columns(self, node, left, middle, top, min(count, right - top), a + top * h + top,
                         h, 1)
        top += count
    factor_columns(self, node, middle, right)


cdef bint factor_by_cholesky(Ldl* self, const Supernode* node) noexcept nogil:
    """A definite last supernode, whose work the threads then share. Its upper triangle keeps a
    copy, for if a pivot is lost."""
    cdef idx n = node.width, i, j
    cdef double* a = node.values
    cdef double sign = self.sign[node.first], root
    if n < LEAST_CHOLESKY or total(n, self.sign + node.first) != sign * n:
        return False
    for j in range(n):
        self.work[j] = a[j * n + j]
        for i in range(j, n):
            a[i * n + j], a[j * n + i] = a[j * n + i], sign * a[j * n + i]
    cdef bint is_sound = cholesky(self.env, n, a, n)
    for j in range(n):
        is_sound &= square(a[j * n + j]) > LOST_PIVOT * self.terms[node.first + j]
    for j in range(n):
        root, a[j * n + j] = a[j * n + j], self.work[j]
        self.inverse[node.first + j] = sign / square(root)
        for i in range(j + 1, n):
            a[j * n + i] = a[j * n + i] * (1 / root) if is_sound else a[i * n + j]
    return is_sound


cdef inline void pass_on(Ldl* self, Supernode* node) noexcept nogil:
    """To the list of the next supernode that it updates."""
    cdef int32_t* head
    if node.cursor < node.height:
        head = self.waiting + self.node_of[node.rows[node.cursor]]
        node.next, head[0] = head[0], node - self.nodes


cdef inline void mark_slots(Ldl* self, const Supernode* node) noexcept nogil:
    cdef idx i
    for i in range(node.height):
        self.slot[node.rows[i]] = i


cdef void take_updates(Ldl* self, const Supernode* node) noexcept nogil:
    cdef idx following = self.waiting[node - self.nodes]
    cdef Supernode* source
    mark_slots(self, node)
    while following != NONE:
        source = self.nodes + following
        following = source.next
        update(self, source, node)
        pass_on(self, source)


cdef void factor_supernode(Ldl* self, Supernode* node) noexcept nogil:
    if node == self.last:
        flush_lines(self, False)
        flush_lines(self, True)
    if node.width == 1:
        finish_column(self, node, 0)
    elif not (node == self.last and factor_by_cholesky(self, node)):
        factor_columns(self, node, 0, node.width)
    node.cursor = node.width
    pass_on(self, node)


cdef bint ldl_factor(Ldl* self) noexcept nogil:
    cdef Supernode* node = self.nodes
    cdef const int32_t* target = self.targets
    cdef idx j
    self.env.info.factorizations += 1
    flush_lines(self, False)
    flush_lines(self, True)
    for j in range(self.size):
        self.terms[j] = fabs(self.values[self.diagonal[j]])
    memset(self.waiting, NONE, self.size * sizeof(int32_t))
    self.lost = 0
    while node <= self.last:
        if self.waiting[node - self.nodes] != NONE:
            take_updates(self, node)
        if node.is_short:
            target = eliminate_short(self, node, target)
        elif node.height >= BLOCK and interrupted(self.env, square(node.height)):
            return False
        else:
            factor_supernode(self, node)
        node += 1
    for j in range(self.size):
        self.terms[j] *= self.inverse[j]
    self.least_positive = 0
    for j in range(self.size):
        self.least_positive = max(self.least_positive, self.terms[j])
    self.least_positive = 1 / self.least_positive
    self.least_pivot = 1 / largest_magnitude(self.size, self.terms)
    return not interrupted(self.env, self.cost)
