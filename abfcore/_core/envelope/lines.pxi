# Squares of long lines go to the upper triangle of the border's block, many at a time.

cdef void flush_lines(Envelope* self, PendingLines* lines) noexcept nogil:
    cdef idx b = self.layout.border
    if lines.waiting:
        add_squares(self.env if lines.part == ALONE else NULL, b, lines.waiting, lines.block,
                    lines.sign, lines.total)
        if lines.part <= 0:
            interrupted(self.env, gemm_cost(1) * b * b * lines.waiting)
    lines.waiting = 0


cdef double* next_line(Envelope* self, PendingLines* lines, double weight) noexcept nogil:
    """Zeros to fill. Their outer product will be added with the sign of `weight`."""
    cdef double sign = 1 if weight > 0 else -1
    if lines.waiting == BLOCK or sign != lines.sign:
        flush_lines(self, lines)
    cdef double* line = lines.block + lines.waiting * self.layout.border
    lines.sign = sign
    lines.waiting += 1
    clear(self.layout.border, line)
    return line


cdef void fold_border(Envelope* self) noexcept nogil:
    """Adds the upper triangle to the lower one."""
    cdef idx b = self.layout.border, left = 0, i, j
    flush_lines(self, &self.lines)
    while left < b:
        for i in range(left, b):
            for j in range(left, min(left + FOLDED_COLUMNS, i)):
                self.dense[i * b + j] += self.dense[j * b + i]
        left += FOLDED_COLUMNS


cdef inline bint repays_line(Envelope* self, idx count) noexcept nogil:
    return (count >= LONG_DOT
            and machine.sparse_pair * count * count >= gemm_cost(1) * square(self.layout.border))


cdef inline bint is_border_run(Envelope* self, idx i) noexcept nogil:
    """A folded row that is one stretch of a line. The border keeps the order of the columns, so
    the ends tell."""
    cdef const Rows* rows = self.rows
    cdef const idx* place = self.layout.place
    cdef idx count = row_length(rows, i)
    if (not repays_line(self, count) or not rows.row[i].is_run or rows.row[i].cone
            or place[rows.columns + i] >= 0):
        return False
    place += rows.indices[rows.starts[i]]
    return place[0] >= self.layout.narrow and place[count - 1] == place[0] + count - 1


cdef void add_runs(Envelope* self, PendingLines* lines, idx first, idx end) noexcept nogil:
    cdef const Rows* rows = self.rows
    cdef const double* weights = self.weights.value
    cdef idx i, at
    for i in range(first, end):
        if weights[i] and is_border_run(self, i) and not halted(self.env):
            at = self.layout.place[rows.indices[rows.starts[i]]] - self.layout.narrow
            add_scaled(row_length(rows, i), sqrt(fabs(weights[i])), rows.values + rows.starts[i],
                       next_line(self, lines, weights[i]) + at)


cdef inline PendingLines lines_of_part(Envelope* self, int part) noexcept nogil:
    cdef idx b = self.layout.border
    if not part:
        return PendingLines(self.lines.block, self.dense, 0, 1, 0)
    cdef double* block = <double*> self.copies.data + (part - 1) * (BLOCK + b) * b
    return PendingLines(block, block + BLOCK * b, 0, 1, part)


cdef void add_runs_of_part(void* context, int part, idx first, idx end) noexcept nogil:
    cdef Envelope* self = <Envelope*> context
    cdef PendingLines lines = lines_of_part(self, part)
    if part:
        clear(self.layout.border * self.layout.border, lines.total)
    add_runs(self, &lines, first, end)
    flush_lines(self, &lines)


cdef void add_border_runs(Envelope* self) noexcept nogil:
    """While no line waits. Lines are slow to pass between cores, so where a copy of the border is
    small, each thread fills its own."""
    cdef idx b = self.layout.border, count = self.rows.count
    cdef Split split = Split(1, 1)
    cdef int part
    if kernels.add_squares and b <= MOST_COPIED_BORDER:
        split = split_with_copies(self.env, gemm_cost(1) * b * b * self.border_runs / 2, 0,
                                  count, b * b)
    if split.parts == 1:
        add_runs(self, &self.lines, 0, count if self.border_runs else 0)
    elif scratch(self.env, &self.copies, (split.parts - 1) * (BLOCK + b) * b):
        run_parts(add_runs_of_part, self, count, split)
        for part in range(1, split.parts):
            add_scaled(b * b, 1, lines_of_part(self, part).total, self.dense)
