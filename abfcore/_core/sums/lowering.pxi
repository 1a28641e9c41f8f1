# The sum as rows of x.

cdef bint has_rows(Sum* self) noexcept nogil:
    cdef MappedTerm* piece = self.pieces
    cdef double entries = 0
    if not self.base.as_rows or self.widest > INT_MAX // 4:
        return False
    while piece:
        if piece.grid and piece.grid.axes > 1 and (
                self.is_lone_grid or piece.grid.size > MOST_PIXELS * piece.grid.channels):
            return False
        if not (piece.term.as_rows and prepare_rows(piece.link, self.prox.env)):
            return False
        entries += chain_cost(piece.link)
        piece = piece.next
    return entries < MOST_ROW_ENTRIES


cdef void add_pulled_back(MappedTerm* piece, Row row, Scatter* lines, Rows* out) noexcept nogil:
    """The first of the two lines is a row of the term's argument. Both end empty."""
    cdef Link* link = piece.link
    cdef int side = 0
    while link:
        row.center += pull_back(link, lines + side, lines + 1 - side)
        empty_scatter(lines + side)
        link, side = link.before, 1 - side
    add_row(out, row)
    add_entries(out, lines[side].count, lines[side].indices, lines[side].values)
    empty_scatter(lines + side)


cdef bint lifting_pays(Sum* self, const MappedTerm* piece) noexcept nogil:
    """A cone couples all the columns of its rows. If those rows are few and long, it is cheaper to
    make K x variables of their own, tied to x by equations."""
    cdef idx size = piece.term.size, i
    if self.prox.size < max(LIFTING_FROM, COLUMNS_PER_LIFTED * size) or not uses("lifting"):
        return False
    for i in range(piece.rows.count):
        if piece.rows.row[i].cone:
            return chain_cost(piece.link) > LIFTING_FROM * size / COLUMNS_PER_LIFTED
    return False


cdef void lower_piece(Sum* self, MappedTerm* piece, Scatter* lines, Rows* out) noexcept nogil:
    cdef const Rows* own = own_rows(self, piece)
    cdef idx pulled = 0 if lifting_pays(self, piece) else piece.term.size, i, p
    cdef Row tie = Row(-INFINITY, INFINITY, 0, 0, 0, True, not piece.is_constraint)
    piece.first_row = out.count
    for i in range(own.count):
        for p in range(own.starts[i], own.starts[i + 1]):
            if own.indices[p] < pulled:
                add_to_scatter(lines, own.indices[p], own.values[p])
        add_pulled_back(piece, own.row[i], lines, out)
        for p in range(own.starts[i], own.starts[i + 1]):
            if own.indices[p] >= pulled:
                add_entry(out, out.columns + own.indices[p] - pulled, own.values[p])
        if is_too_large(out) or interrupted(out.env, machine.prox_entry * row_length(
                out, out.count - 1)):
            return
    for i in range(pulled, piece.term.size):
        add_to_scatter(lines, i, 1)
        add_pulled_back(piece, tie, lines, out)
        add_entry(out, out.columns + i, -1)
    out.columns += own.columns - pulled


cdef inline bint is_too_large(const Rows* rows) noexcept nogil:
    return halted(rows.env) or (rows.count and rows.starts[rows.count] > MOST_ROW_ENTRIES)


cdef bint sum_as_rows(Sum* self, Rows* out) noexcept nogil:
    cdef Env* env = self.prox.env
    cdef MappedTerm* piece = self.pieces
    cdef Scatter lines[2]
    if not (piece and has_rows(self) and scatter_init(lines, env, self.widest)
            and scatter_init(lines + 1, env, self.widest)):
        return False
    self.base.as_rows(self.base, out)
    while piece and not is_too_large(out):
        lower_piece(self, piece, lines, out)
        piece = piece.next
    release(env, lines[0].values)
    release(env, lines[1].values)
    return not is_too_large(out)


cdef ConicProgram* program_of(Sum* self, ConicProgram* earlier=NULL) noexcept nogil:
    """Null if the prox is better found by ABF."""
    cdef Env* env = self.prox.env
    if self.program or self.has_no_program or halted(env):
        return self.program
    cdef ConicProgram* program = <ConicProgram*> allocate(env, 1, sizeof(ConicProgram))
    if not program:
        return NULL
    program_init(program, env, self.prox.size)
    if sum_as_rows(self, &program.rows):
        program.curvature.diagonal = doubles(env, program.rows.columns)
        if program.curvature.diagonal:
            fill(self.prox.size, 1, program.curvature.diagonal)
            if program_plan(program, affordable_factor(program_pass_cost(program), False), earlier):
                self.program = program
    if not self.program:
        rows_free(&program.rows)
        self.has_no_program = not halted(env)
    return self.program
