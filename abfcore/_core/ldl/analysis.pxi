# The pattern of L. Eliminating the first member of a clique joins all the others, so the clique
# counts as a column there. Row i of L is then the part of the elimination tree that lies on the
# ways up to i from the columns that hold it.

cdef double RELAXED = 0.1  # the share of a supernode's entries that may be zeros
cdef idx LEAST_MERGED = 12  # rows of a supernode, but for the last
cdef idx MOST_SHORT = 24  # rows of a short column, whose targets take their square
cdef double SMALL_SLOWDOWN = 12  # of a multiplication by a lone column, over one in the BLAS

cdef struct Tree:
    idx size
    idx* starts  # per row, of those columns
    int32_t* columns
    idx* parent
    idx* height  # of each column of L
    idx* mark


cdef void list_columns(Tree* self, const Cliques* cliques, const idx* place) noexcept nogil:
    cdef idx first, e, p, i
    memset(self.starts, 0, (self.size + 2) * sizeof(idx))
    for p in range(cliques.starts[cliques.count]):
        self.starts[place[cliques.members[p]] + 2] += 1
    for i in range(self.size):
        self.starts[i + 2] += self.starts[i + 1]
    for e in range(cliques.count):
        first = self.size
        for p in range(cliques.starts[e], cliques.starts[e + 1]):
            first = min(first, place[cliques.members[p]])
        for p in range(cliques.starts[e], cliques.starts[e + 1]):
            i = place[cliques.members[p]] + 1
            self.columns[self.starts[i]] = first
            self.starts[i] += 1


cdef bint grow_tree(Tree* self, double most_entries) noexcept nogil:
    cdef idx entries = 0, i, p, j
    for i in range(self.size):
        self.parent[i], self.height[i], self.mark[i] = NONE, 1, i
        for p in range(self.starts[i], self.starts[i + 1]):
            j = self.columns[p]
            while self.mark[j] != i:
                if self.parent[j] == NONE:
                    self.parent[j] = i
                self.mark[j] = i
                self.height[j] += 1
                entries += 1
                j = self.parent[j]
        if entries > most_entries:
            return False
    return True


cdef void find_postorder(Tree* self, idx* renumbered) noexcept nogil:
    """Each subtree gets a range that ends at its root, and so each chain is a run of columns."""
    cdef idx* sizes = self.mark  # of the subtrees, and then where the next child's range ends
    cdef idx end = self.size, size, j
    cdef idx* free
    memset(sizes, 0, self.size * sizeof(idx))
    for j in range(self.size):
        sizes[j] += 1
        if self.parent[j] != NONE:
            sizes[self.parent[j]] += sizes[j]
    for j in range(self.size - 1, -1, -1):
        free = &end if self.parent[j] == NONE else sizes + self.parent[j]
        size = sizes[j]
        renumbered[j] = sizes[j] = free[0] - 1
        free[0] -= size


cdef idx group_columns(Ldl* self, const Tree* tree, const idx* old) noexcept nogil:
    """Into supernodes, given the tree's number for each. Returns how many rows they list."""
    cdef Supernode* node = self.nodes - 1
    cdef idx nonzeros = 0, listed = 0, height, j
    for j in range(self.size):
        height = tree.height[old[j]]
        nonzeros += height
        if not (j and (node.height >= LEAST_MERGED or node.first + node.height == self.size)
                and tree.parent[old[j - 1]] == old[j]
                and nonzeros >= (1 - RELAXED) * (node.width + 1) * (height + node.width / 2.0)):
            node, nonzeros = node + 1, height
            node.first = j
        node.height, node.width = node.width + height, node.width + 1
        self.node_of[j] = node - self.nodes
    self.last = node
    while node >= self.nodes:
        listed += node.height
        self.entries += <idx> node.width * node.height
        self.cost += supernode_cost(self, node)
        node -= 1
    return listed


cdef double supernode_cost(const Ldl* self, const Supernode* node) noexcept nogil:
    cdef double w = node.width, below = node.height - node.width
    cdef double update = gemm_cost(square(below) / 2) * (w + SMALL_SLOWDOWN)
    if w == 1 and below <= self.last.width:
        update = min(update, gemm_cost(square(self.last.width) / 2))
    return (machine.call + machine.prox_entry * w * node.height / 2 + update
            + gemm_cost(w * w * (w / 3 + below) / 2))


cdef void list_rows(Ldl* self, const Tree* tree, const idx* old, const idx* new) noexcept nogil:
    """As `grow_tree` counts them, but a supernode at a time. `cursor` counts those listed."""
    cdef Supernode* node
    cdef idx i, p
    for i in range(self.size):
        node = self.nodes + self.node_of[i]
        node.rows[node.cursor], node.cursor, node.next = i, node.cursor + 1, i
        for p in range(tree.starts[old[i]], tree.starts[old[i] + 1]):
            node = self.nodes + self.node_of[new[tree.columns[p]]]
            while node.next != i:
                node.rows[node.cursor], node.cursor, node.next = i, node.cursor + 1, i
                node = self.nodes + self.node_of[new[tree.parent[old[node.first + node.width - 1]]]]


cdef bint allocate_factor(Ldl* self, idx listed) noexcept nogil:
    cdef idx n = self.size, tallest = 0, lines = BLOCK * self.last.width
    cdef Supernode* node = self.nodes
    cdef int32_t* rows = <int32_t*> allocate(self.env, listed, sizeof(int32_t))
    cdef double* values = doubles(self.env, 2 * lines + self.entries + 4 * n)
    if self.env.error.code:
        return False
    self.lines[0].block, self.lines[1].block = values, values + lines  # first: reads run past them
    self.values = values = values + 2 * lines
    while node <= self.last:
        node.rows, node.values, tallest = rows, values, max(tallest, node.height)
        rows, values, node = rows + node.height, values + <idx> node.width * node.height, node + 1
    self.sign, self.inverse, self.pivot, self.terms = (values, values + n, values + 2 * n,
                                                       values + 3 * n)
    self.work = doubles(self.env, 2 * tallest * min(tallest, BLOCK))
    return self.work != NULL


cdef idx start_of_run(const Supernode* node) noexcept nogil:
    cdef idx i = node.height - 1
    while i > node.width and node.rows[i - 1] + 1 == node.rows[i]:
        i -= 1
    return i if node.height - i >= LEAST_RUN else node.height


cdef bint list_targets(Ldl* self, idx* ends) noexcept nogil:
    """Of the short columns, by one left-looking pass. `ends` is scratch space per supernode."""
    cdef idx count = self.last - self.nodes + 1, listed = 0, following, column, i, k
    cdef Supernode* node
    cdef Supernode* source
    for k in range(count):
        node, ends[k] = self.nodes + k, listed
        node.is_short = node.width == 1 and node.height <= MOST_SHORT and not (
            node.height > SHORT_COLUMN and repays_line(self, node.height - 1)
            and node.rows[1] >= self.last.first)
        node.run = start_of_run(node)
        listed += node.is_short * node.height * (node.height - 1) // 2
        for i in range(node.width):
            self.diagonal[node.first + i] = node.values - self.values + i * (node.height + 1)
    self.targets = <int32_t*> allocate(self.env, listed, sizeof(int32_t))
    if not self.targets:
        return False
    memset(self.waiting, NONE, count * sizeof(int32_t))
    for k in range(count):
        node, following = self.nodes + k, self.waiting[k]
        if following != NONE:
            mark_slots(self, node)
        while following != NONE:
            source, listed = self.nodes + following, ends[following]
            while source.cursor < source.height and (
                    source.rows[source.cursor] < node.first + node.width):
                column = (node.values - self.values
                          + <idx> (source.rows[source.cursor] - node.first) * node.height)
                for i in range(source.cursor, source.height):
                    self.targets[listed] = column + self.slot[source.rows[i]]
                    listed += 1
                source.cursor += 1
            ends[following], following = listed, source.next
            pass_on(self, source)
        node.cursor = 1 if node.is_short else node.height
        pass_on(self, node)
    return True


cdef bint ldl_analyse(Ldl* self, Env* env, idx size, const Cliques* cliques, const char* leads,
                      double most_entries, double most_cost) noexcept nogil:
    cdef idx n = size, listed, j
    memset(self, 0, sizeof(Ldl))
    self.env, self.size, self.place = env, n, integers(env, n)
    self.nodes = <Supernode*> allocate(env, n, sizeof(Supernode))
    self.node_of = <int32_t*> allocate(env, 5 * n, sizeof(int32_t))
    cdef idx* old = integers(env, 6 * n + 3 + cliques.starts[cliques.count] // 2)
    if env.error.code:
        return False
    self.waiting, self.slot = self.node_of + n, self.node_of + 2 * n
    self.unknown_at, self.diagonal = self.node_of + 3 * n, self.node_of + 4 * n
    cdef idx* new = old + n
    cdef Tree tree = Tree(n, old + 5 * n, <int32_t*> (old + 6 * n + 2), old + 2 * n, old + 3 * n,
                          old + 4 * n)
    cdef bint fits = order_by_degree(env, n, cliques, leads, most_entries, old)
    if fits:
        for j in range(n):
            self.place[old[j]] = j
        list_columns(&tree, cliques, self.place)
        fits = grow_tree(&tree, most_entries)
    if fits:
        find_postorder(&tree, new)
        for j in range(n):
            self.place[j], old[new[j]] = new[self.place[j]], j
            self.unknown_at[self.place[j]] = j
        listed = group_columns(self, &tree, old)
        fits = (self.entries <= most_entries and self.cost <= most_cost
                and allocate_factor(self, listed))
    if fits:
        list_rows(self, &tree, old, new)
        fits = list_targets(self, old)
    release(env, old)
    return fits
