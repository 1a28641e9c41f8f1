# Approximate minimum degree, on a quotient graph of variables and elements. An element is a clique:
# one that is given, or the neighbours of an eliminated variable. It absorbs the elements that held
# that variable. Variables in the same elements merge into a supervariable.

cdef double DENSE = 10  # times the root of the size: more cliques would make each update slow
cdef idx NONE = -1

cdef struct Variable:
    idx start  # of its elements
    int32_t count
    int32_t weight  # of the supervariable; 0 once it is merged or eliminated, and negated if marked
    int32_t degree  # an upper bound on the weight of its neighbours
    int32_t next, previous  # of the same degree. While it is marked, `next` has the same hash.
    int32_t follower, tail  # the list of those merged into it
    int32_t hash

cdef struct Element:
    idx start  # of its variables
    idx outside  # `stamp` plus the weight of those outside the newest element, if it meets that
    int32_t count
    int32_t weight  # of its variables; 0 once it is absorbed

cdef struct Quotient:
    Env* env
    idx size
    Variable* variables
    Element* elements
    int32_t* memberships  # the lists of the variables,
    int32_t* pool  # and of the elements
    idx used, capacity  # of the pool
    int32_t* by_degree  # the heads of those lists
    int32_t* by_hash
    idx least_degree, stamp
    idx* order
    idx placed, left  # variables


cdef idx most_cliques(idx size) noexcept nogil:
    return <idx> (DENSE * sqrt(<double> size))


cdef inline void enlist(Quotient* self, idx i) noexcept nogil:
    cdef Variable* v = self.variables + i
    v.next, v.previous = self.by_degree[v.degree], NONE
    if v.next != NONE:
        self.variables[v.next].previous = i
    self.by_degree[v.degree] = i
    self.least_degree = min(self.least_degree, v.degree)


cdef inline void delist(Quotient* self, const Variable* v) noexcept nogil:
    if v.next != NONE:
        self.variables[v.next].previous = v.previous
    if v.previous != NONE:
        self.variables[v.previous].next = v.next
    else:
        self.by_degree[v.degree] = v.next


cdef inline void eliminate(Quotient* self, idx i) noexcept nogil:
    self.variables[i].weight = 0
    while i != NONE:
        self.order[self.placed] = i
        self.placed += 1
        self.left -= 1
        i = self.variables[i].follower


cdef void fill_quotient(Quotient* self, const Cliques* cliques, const char* leads) noexcept nogil:
    """Leading and dense variables get their places at once, and are left out of it."""
    cdef Variable* variables = self.variables
    cdef Variable* v
    cdef Element* element
    cdef idx n = self.size, last = n, start = 0, dense = most_cliques(n), i, e, p
    for p in range(cliques.starts[cliques.count]):
        variables[cliques.members[p]].count += 1
    for i in range(n - 1, -1, -1):
        v = variables + i
        v.weight = not (leads and leads[i]) and v.count <= dense
        if v.count > dense:
            last -= 1
            self.order[last] = i
        v.start, v.follower, v.tail, start = start, NONE, i, start + v.count
        v.count, self.by_degree[i], self.by_hash[i] = 0, NONE, NONE
    self.left = last
    for e in range(cliques.count):
        element = self.elements + e
        element.start = self.used
        for p in range(cliques.starts[e], cliques.starts[e + 1]):
            self.pool[self.used] = cliques.members[p]
            self.used += variables[cliques.members[p]].weight
        element.count = element.weight = self.used - element.start
        if element.count > 1:
            for p in range(element.start, self.used):
                v = variables + self.pool[p]
                self.memberships[v.start + v.count] = e
                v.count += 1
                v.degree = min(n - 1, v.degree + element.count - 1)
    for i in range(n):
        if leads and leads[i]:
            eliminate(self, i)
    for i in range(n - 1, -1, -1):
        if variables[i].weight:
            enlist(self, i)


cdef bint reserve_pool(Quotient* self, idx more) noexcept nogil:
    cdef int32_t* old = self.pool
    if self.used + more > self.capacity:
        self.capacity = 2 * self.used + more
        self.pool = <int32_t*> allocate(self.env, self.capacity, sizeof(int32_t))
        if self.pool and old:
            memcpy(self.pool, old, self.used * sizeof(int32_t))
        release(self.env, old)
    return self.pool != NULL


cdef void gather_neighbours(Quotient* self, const Variable* pivot, Element* new) noexcept nogil:
    """Into the new element. It marks them, and sets `outside` of the elements that they are in."""
    cdef Variable* v
    cdef Element* element
    cdef idx p, q
    new.start = self.used
    for q in range(pivot.start, pivot.start + pivot.count):
        element = self.elements + self.memberships[q]
        if element.weight:
            for p in range(element.start, element.start + element.count):
                v = self.variables + self.pool[p]
                if v.weight > 0:
                    delist(self, v)
                    v.weight, self.pool[self.used] = -v.weight, self.pool[p]
                    self.used += 1
        element.weight = 0
    self.stamp += self.size + 1
    for p in range(new.start, self.used):
        v = self.variables + self.pool[p]
        for q in range(v.start, v.start + v.count):
            element = self.elements + self.memberships[q]
            element.outside = v.weight + (element.outside if element.outside >= self.stamp
                                          else self.stamp + element.weight)


cdef idx update_memberships(Quotient* self, idx i, idx new) noexcept nogil:
    """An element within the new one is absorbed, and a variable in no other goes with the pivot.
    Returns the weight that it leaves in the new element."""
    cdef Variable* v = self.variables + i
    cdef int32_t* own = self.memberships + v.start
    cdef Element* element
    cdef idx kept = 0, outside = 0, q
    cdef uint32_t code = 0
    for q in range(v.count):
        element = self.elements + own[q]
        if element.weight and element.outside > self.stamp:
            outside += element.outside - self.stamp
            code += own[q]
            own[kept] = own[q]
            kept += 1
        else:
            element.weight = 0
    if not kept:
        eliminate(self, i)
        return 0
    own[kept], v.count = new, kept + 1  # it has lost at least one of the pivot's
    v.degree, v.hash = min(v.degree, outside), code % <uint32_t> self.size
    v.next, self.by_hash[v.hash] = self.by_hash[v.hash], i
    return -v.weight


cdef void merge_twins(Quotient* self, idx i) noexcept nogil:
    """Among the list of one hash. Elements are listed by age, so equal sets are equal lists."""
    cdef Variable* variables = self.variables
    cdef Variable* v
    cdef Variable* before
    cdef Variable* other
    while i != NONE:
        before = v = variables + i
        while before.next != NONE:
            other = variables + before.next
            if other.count == v.count and not memcmp(
                    self.memberships + v.start, self.memberships + other.start,
                    v.count * sizeof(int32_t)):
                v.weight, other.weight = v.weight + other.weight, 0
                variables[v.tail].follower, v.tail = before.next, other.tail
                before.next = other.next
            else:
                before = other
        i = v.next


cdef double take_pivot(Quotient* self, idx pivot, idx number) noexcept nogil:
    """The new element gets this number. Returns the entries that L gains."""
    cdef Element* new = self.elements + number
    cdef Variable* v = self.variables + pivot
    cdef idx first = self.placed, weight = 0, end, p
    delist(self, v)
    eliminate(self, pivot)
    gather_neighbours(self, v, new)
    end, self.used = self.used, new.start
    for p in range(new.start, end):
        weight += update_memberships(self, self.pool[p], number)
    for p in range(new.start, end):
        v = self.variables + self.pool[p]
        if v.weight and self.by_hash[v.hash] != NONE:
            merge_twins(self, self.by_hash[v.hash])
            self.by_hash[v.hash] = NONE
    for p in range(new.start, end):
        v = self.variables + self.pool[p]
        if v.weight:
            v.weight = -v.weight
            v.degree = min(v.degree + weight, self.left) - v.weight
            enlist(self, self.pool[p])
            self.pool[self.used] = self.pool[p]
            self.used += 1
    new.count, new.weight = self.used - new.start, weight
    return (self.placed - first) * (weight + (self.placed - first) / 2.0)


cdef bint order_by_degree(Env* env, idx size, const Cliques* cliques, const char* leads,
                          double most_entries, idx* order) noexcept nogil:
    cdef idx members = cliques.starts[cliques.count], number = cliques.count
    cdef double entries = 0
    cdef Quotient graph
    memset(&graph, 0, sizeof(Quotient))
    graph.env, graph.size, graph.order = env, size, order
    graph.variables = <Variable*> allocate(env, size, sizeof(Variable))
    graph.elements = <Element*> allocate(env, number + size, sizeof(Element))
    graph.by_degree = <int32_t*> allocate(env, 2 * size + members, sizeof(int32_t))
    if env.error.code or not reserve_pool(&graph, 2 * members + size):
        return False
    graph.by_hash, graph.memberships = graph.by_degree + size, graph.by_degree + 2 * size
    fill_quotient(&graph, cliques, leads)
    while graph.left and entries <= most_entries and reserve_pool(&graph, graph.left):
        while graph.by_degree[graph.least_degree] == NONE:
            graph.least_degree += 1
        entries += take_pivot(&graph, graph.by_degree[graph.least_degree], number)
        if interrupted(env, machine.call * (1 + graph.elements[number].count)):
            break
        number += 1
    release(env, graph.variables)
    release(env, graph.elements)
    release(env, graph.by_degree)
    release(env, graph.pool)
    return not graph.left
