# Which unknowns go to the border, and the order of the rest.

cdef enum Border:  # the candidates
    EVERY_COLUMN
    NO_BORDER
    ROWS_THEN_COLUMNS  # the long rows, then the columns that many of the other rows touch
    COLUMNS_THEN_ROWS
    EVERY_ROW  # of more than one entry

cdef enum:  # in `place`, until an unknown has its number
    FOLDED = -1
    UNPLACED = -2
    ON_BORDER = -3
    QUEUED = -4

# A clique is a range of entries whose columns all meet: a row, a cone, or a row of the pairs.
cdef struct Clique:
    const int32_t* indices
    idx count

cdef struct LayoutSearch:
    const Rows* rows
    const Curvature* curvature
    Layout layout
    idx* degree  # per column
    idx* starts  # of each column's cliques
    idx* members
    idx* order  # of the narrow columns
    idx* level  # of each in the last search
    idx* searched  # per clique, the last search that has met it
    idx searches


cdef inline Clique clique_of(const LayoutSearch* self, idx k) noexcept nogil:
    """The rows come first. Those on the border, and the later rows of a cone, have none."""
    cdef const Rows* rows = self.rows
    if k >= rows.count:
        k -= rows.count
        rows = self.curvature.pairs
    elif rows.row[k].cone < 0 or self.layout.place[rows.columns + k] == ON_BORDER:
        return Clique(NULL, 0)
    return Clique(rows.indices + rows.starts[k],
                  rows.starts[k + rows_spanned(&rows.row[k])] - rows.starts[k])


cdef inline idx clique_count(const LayoutSearch* self) noexcept nogil:
    return self.rows.count + (self.curvature.pairs.count if self.curvature.pairs else 0)


cdef inline idx count_narrow(const idx* place, Clique clique) noexcept nogil:
    cdef idx p, count = 0
    for p in range(clique.count):
        count += place[clique.indices[p]] != ON_BORDER
    return count


cdef idx count_degrees(LayoutSearch* self) noexcept nogil:
    """Returns the longest clique or the largest degree."""
    cdef Clique clique
    cdef idx k, p, most = 0
    memset(self.degree, 0, self.rows.columns * sizeof(idx))
    for k in range(clique_count(self)):
        clique = clique_of(self, k)
        most = max(most, clique.count)
        if clique.count > 1:
            for p in range(clique.count):
                self.degree[clique.indices[p]] += 1
    for k in range(self.rows.columns):
        most = max(most, self.degree[k])
    return most


cdef void border_long_rows(LayoutSearch* self, idx longest) noexcept nogil:
    cdef const Rows* rows = self.rows
    cdef idx* place = self.layout.place
    cdef idx i
    for i in range(rows.count):
        if not rows.row[i].cone and count_narrow(place, clique_of(self, i)) > longest:
            place[rows.columns + i] = ON_BORDER


cdef idx mark_border(LayoutSearch* self, Border border) noexcept nogil:
    """Returns its size."""
    cdef idx n = self.rows.columns, count = 0, j
    cdef idx* place = self.layout.place
    for j in range(n + self.rows.count):
        place[j] = (FOLDED if j >= n else UNPLACED if border and j >= self.curvature.order
                    else ON_BORDER)
    if border == ROWS_THEN_COLUMNS or border == EVERY_ROW:
        border_long_rows(self, 1 if border == EVERY_ROW else MANY)
    if border == ROWS_THEN_COLUMNS or border == COLUMNS_THEN_ROWS:
        count_degrees(self)
        for j in range(n):
            place[j] = ON_BORDER if self.degree[j] > MANY else place[j]
    if border == COLUMNS_THEN_ROWS:
        border_long_rows(self, MANY)
    for j in range(n + self.rows.count):
        count += place[j] == ON_BORDER
    return count


cdef bint list_cliques(LayoutSearch* self) noexcept nogil:
    """Of each narrow column."""
    cdef idx n = self.rows.columns, k, p, j
    cdef Clique clique
    count_degrees(self)
    self.starts[0] = 0
    for j in range(n):
        self.starts[j + 1] = self.starts[j] + self.degree[j] * (self.layout.place[j] == UNPLACED)
        self.degree[j] = self.starts[j]
    release(self.rows.env, self.members)
    self.members = integers(self.rows.env, self.starts[n])
    if self.members:
        for k in range(clique_count(self)):
            clique = clique_of(self, k)
            if clique.count > 1:
                for p in range(clique.count):
                    j = clique.indices[p]
                    if self.layout.place[j] == UNPLACED:
                        self.members[self.degree[j]] = k
                        self.degree[j] += 1
    return self.members != NULL


cdef idx search_from(LayoutSearch* self, idx root, idx* queue) noexcept nogil:
    """Breadth first, over the unplaced columns. Returns how many it has queued."""
    cdef idx* place = self.layout.place
    cdef idx head = 0, count = 1, q, p, j
    cdef Clique clique
    self.searches += 1
    queue[0], place[root], self.level[root] = root, QUEUED, 0
    while head < count:
        for q in range(self.starts[queue[head]], self.starts[queue[head] + 1]):
            if self.searched[self.members[q]] == self.searches:
                continue
            self.searched[self.members[q]] = self.searches
            clique = clique_of(self, self.members[q])
            for p in range(clique.count):
                j = clique.indices[p]
                if place[j] == UNPLACED:
                    queue[count], place[j] = j, QUEUED
                    self.level[j] = self.level[queue[head]] + 1
                    count += 1
        head += 1
    return count


cdef idx search_again(LayoutSearch* self, idx root, idx* queue, idx count) noexcept nogil:
    """Returns its depth."""
    cdef idx q
    for q in range(count):
        self.layout.place[queue[q]] = UNPLACED
    search_from(self, root, queue)
    return self.level[queue[count - 1]]


cdef idx order_columns(LayoutSearch* self) noexcept nogil:
    """As Cuthill and McKee do, from a column at the edge of each component. Returns how many."""
    cdef idx ordered = 0, root, count, depth
    cdef idx* queue
    for root in range(self.rows.columns):
        if self.layout.place[root] == UNPLACED:
            queue = self.order + ordered
            count = search_from(self, root, queue)
            depth = self.level[queue[count - 1]]
            if depth and search_again(self, queue[count - 1], queue, count) <= depth:
                search_again(self, root, queue, count)  # the caller's own order is often the best
            ordered += count
    return ordered


cdef bint deserves_place(const LayoutSearch* self, idx i) noexcept nogil:
    """Eliminated after its columns, a row adds K H**-1 K' to 1 / weight, which loses nothing as
    the weight grows. Folding would add that weight to H."""
    cdef const Rows* rows = self.rows
    cdef idx p, j, narrow = 0
    if rows.row[i].cone or rows.row[i].compliance or self.layout.place[rows.columns + i] != FOLDED:
        return False
    for p in range(rows.starts[i], rows.starts[i + 1]):
        j = rows.indices[p]
        if self.layout.place[j] != ON_BORDER:
            narrow += 1
            if not self.curvature.diagonal[j] > 0:
                return False
    return narrow > 1


cdef void number_unknowns(LayoutSearch* self, idx count) noexcept nogil:
    """The narrow columns in reverse, each followed by the rows that it completes."""
    cdef const Rows* rows = self.rows
    cdef idx* place = self.layout.place
    cdef idx* missing = self.searched
    cdef idx n = rows.columns, kept = 0, placed = 0, q, p, i
    for i in range(rows.count):
        missing[i] = count_narrow(place, clique_of(self, i)) if deserves_place(self, i) else 0
        kept += missing[i] > 0
    for q in range(count - 1, -1, -1):
        place[self.order[q]] = placed
        placed += 1
        for p in range(self.starts[self.order[q]], self.starts[self.order[q] + 1]):
            i = self.members[p]
            if kept <= MOST_KEPT * count and i < rows.count and missing[i]:
                missing[i] -= 1
                if not missing[i]:
                    place[n + i] = placed
                    placed += 1
    memset(self.searched, 0, rows.count * sizeof(idx))
    self.layout.narrow = placed


cdef double measure_envelope(LayoutSearch* self) noexcept nogil:
    """Fills `first`. Returns the cost of adding the cliques."""
    cdef const Rows* rows = self.rows
    cdef const idx* place = self.layout.place
    cdef idx* first = self.layout.first
    cdef idx k, p, at, least, own
    cdef double cost = 0
    cdef Clique clique
    for k in range(self.layout.narrow):
        first[k] = k
    for k in range(clique_count(self)):
        clique, least = clique_of(self, k), self.layout.narrow
        for p in range(clique.count):
            if place[clique.indices[p]] >= 0:
                least = min(least, place[clique.indices[p]])
        own = place[rows.columns + k] if k < rows.count else place[k - rows.count]
        if own >= 0:
            first[own] = min(first[own], least)
        elif k < rows.count:
            if least < self.layout.narrow:
                for p in range(clique.count):
                    at = place[clique.indices[p]]
                    if at >= 0:
                        first[at] = min(first[at], least)
            cost += min(machine.sparse_pair * square(min(clique.count, rows.columns)),
                        gemm_cost(1) * square(self.layout.border)
                        if least == self.layout.narrow else INFINITY) / 2
    return cost


cdef inline bint is_interrupted(const LayoutSearch* self) noexcept nogil:
    """After a few passes over the rows."""
    return interrupted(self.rows.env, machine.prox_entry * self.rows.starts[self.rows.count]
                       if self.rows.count else 0)


cdef bint lay_out(LayoutSearch* self, Border border, double most_cost) noexcept nogil:
    """False if it is dearer than that."""
    cdef Layout* layout = &self.layout
    cdef idx n = self.rows.columns, placed, i
    cdef double b = mark_border(self, border), width
    layout.border = <idx> b
    cdef idx narrow = 0
    for i in range(n):
        narrow += layout.place[i] != ON_BORDER
    cdef bint has_both_signs = 0 < n - narrow < b
    layout.cost = b * b * (1 + gemm_cost(1) * narrow / 2
                           + (gemm_cost(NARROW_SLOWDOWN) if has_both_signs else gemm_cost(1)) * b
                           / 6)
    if layout.cost >= most_cost or is_interrupted(self) or not list_cliques(self):
        return False
    number_unknowns(self, order_columns(self))
    if is_interrupted(self):
        return False
    layout.cost += measure_envelope(self)
    layout.entries = b * (b + layout.narrow)
    for i in range(layout.narrow):
        width = i + 1 - layout.first[i]
        layout.entries += width
        layout.cost += (width * (machine.prox_entry + gemm_cost(NARROW_SLOWDOWN) * (width / 2 + b))
                        + b)
    placed = layout.narrow
    for i in range(n + self.rows.count):
        if layout.place[i] == ON_BORDER:
            layout.place[i] = placed
            placed += 1
    return layout.cost < most_cost


cdef bint choose_layout(Envelope* self, double most_entries) noexcept nogil:
    cdef Env* env = self.env
    cdef idx n = self.rows.columns, size = n + self.rows.count
    cdef Layout* best = &self.layout
    cdef LayoutSearch planner
    cdef int border, last = EVERY_ROW
    memset(&planner, 0, sizeof(LayoutSearch))
    planner.rows, planner.curvature = self.rows, self.curvature
    best.place, best.cost = integers(env, 2 * size), INFINITY
    planner.degree = integers(env, 2 * size + 4 * n + 1 + clique_count(&planner))
    if env.error.code:
        return False
    best.first = best.place + size
    planner.starts = planner.degree + n
    planner.order = planner.starts + n + 1
    planner.level = planner.order + n
    planner.layout.place = planner.level + n
    planner.layout.first = planner.layout.place + size
    planner.searched = planner.layout.first + size
    if n <= MANY or n == self.curvature.order:
        last = EVERY_COLUMN
    elif count_degrees(&planner) <= MANY:
        last = NO_BORDER
    for border in range(last + 1):
        if lay_out(&planner, <Border> border, best.cost) and planner.layout.entries <= most_entries:
            memcpy(best.place, planner.layout.place, 2 * size * sizeof(idx))
            best[0] = Layout(planner.layout.narrow, planner.layout.border, best.place, best.first,
                             planner.layout.entries, planner.layout.cost)
    release(env, planner.degree)
    release(env, planner.members)
    return best.cost < INFINITY and not halted(env)
