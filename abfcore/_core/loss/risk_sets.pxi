# Who is at risk when. The times of events are numbered, stratum by stratum, and a row is at risk
# over a span of them. Sums over a risk set never subtract a row that leaves, which would cancel:
# the spans of rows that enter late are tiled by the nodes of a binary tree over the times.

cdef double LEVEL_SPACING = 64

# value * exp(level), and its derivative along some v. Levels are multiples of LEVEL_SPACING, so
# nearly all additions need no exponential, and yet no range of eta overflows.
cdef struct Hazard:
    double level, value, change

cdef struct EventTime:
    double time
    double events, terms  # d and q of cox.pxi
    bint opens_stratum
    Hazard others, tied  # at risk here without an event, and with one
    Hazard step, tied_step  # of the cumulative hazard: for the former, and for the latter
    Hazard exposure  # the steps of its stratum so far, this one included

cdef struct Span:
    idx first, end  # at risk among the others; an event is at time `end`
    bint has_event

cdef struct RiskSets:
    EventTime* times
    idx count
    Span* spans  # per row
    # Null unless a row may enter late. Node k has the children 2 k and 2 k + 1; leaves come last.
    Hazard* tree


cdef inline double level_of(double eta) noexcept nogil:
    return LEVEL_SPACING * floor(eta / LEVEL_SPACING + 0.5) if fabs(eta) > LEVEL_SPACING / 2 else 0


cdef inline Hazard at_level(Hazard hazard, double level) noexcept nogil:
    cdef double factor = exp(hazard.level - level) if hazard.level != level and hazard.value else 1
    return Hazard(level, factor * hazard.value, factor * hazard.change)


cdef inline void add_hazard(Hazard* to, Hazard more) noexcept nogil:
    if to.level != more.level:
        if not to.value or (more.value and more.level > to.level):
            to[0] = at_level(to[0], more.level)
        more = at_level(more, to.level)
    to.value += more.value
    to.change += more.change


cdef inline void enter_risk(RiskSets* self, const Span* span, Hazard hazard) noexcept nogil:
    cdef idx low = self.count + span.first, high = self.count + span.end
    if span.has_event:
        add_hazard(&self.times[span.end].tied, hazard)
    if low < high and self.times[span.first].opens_stratum:
        add_hazard(&self.times[span.end - 1].others, hazard)
        return
    while low < high:
        if low & 1:
            add_hazard(&self.tree[low], hazard)
        if high & 1:
            add_hazard(&self.tree[high - 1], hazard)
        low, high = (low + 1) >> 1, high >> 1


cdef void clear_risks(RiskSets* self) noexcept nogil:
    cdef idx g
    for g in range(self.count):
        self.times[g].others = self.times[g].tied = Hazard(0, 0, 0)
    if self.tree:
        memset(self.tree, 0, 2 * self.count * sizeof(Hazard))


cdef void sum_risks(RiskSets* self) noexcept nogil:
    """Once every row has entered."""
    cdef idx g
    for g in range(self.count - 1, 0, -1):
        if not self.times[g].opens_stratum:
            add_hazard(&self.times[g - 1].others, self.times[g].others)
    if self.tree:
        for g in range(2, 2 * self.count):
            add_hazard(&self.tree[g], self.tree[g >> 1])
    if self.tree:
        for g in range(self.count):
            add_hazard(&self.times[g].others, self.tree[self.count + g])


cdef void sum_steps(RiskSets* self) noexcept nogil:
    cdef idx g
    for g in range(self.count):
        self.times[g].exposure = self.times[g].step
        if not self.times[g].opens_stratum:
            add_hazard(&self.times[g].exposure, self.times[g - 1].exposure)
        if self.tree:
            self.tree[self.count + g] = self.times[g].step
    if self.tree:
        for g in range(self.count - 1, 0, -1):
            self.tree[g] = self.tree[2 * g]
            add_hazard(&self.tree[g], self.tree[2 * g + 1])


cdef inline Hazard exposure_of(RiskSets* self, const Span* span) noexcept nogil:
    """The sum of the steps that a row was at risk for."""
    cdef idx low = self.count + span.first, high = self.count + span.end
    cdef Hazard exposure = self.times[span.end].tied_step if span.has_event else Hazard(0, 0, 0)
    if low < high and self.times[span.first].opens_stratum:
        add_hazard(&exposure, self.times[span.end - 1].exposure)
        return exposure
    while low < high:
        if low & 1:
            add_hazard(&exposure, self.tree[low])
        if high & 1:
            add_hazard(&exposure, self.tree[high - 1])
        low, high = (low + 1) >> 1, high >> 1
    return exposure


cdef idx first_time_after(RiskSets* self, idx low, idx high, double moment) noexcept nogil:
    cdef idx middle
    while low < high:
        middle = (low + high) // 2
        if self.times[middle].time > moment:
            high = middle
        else:
            low = middle + 1
    return low


cdef void add_stratum(RiskSets* self, const abf_keyed* rows, idx count, const double* start,
                      const double* time, const double* event) noexcept nogil:
    """Its rows are sorted by time."""
    cdef idx opening = self.count, p, i
    cdef Span* span
    for p in range(count):
        i = rows[p].index
        if event[i] and (self.count == opening or self.times[self.count - 1].time != time[i]):
            memset(&self.times[self.count], 0, sizeof(EventTime))
            self.times[self.count].time = time[i]
            self.times[self.count].opens_stratum = self.count == opening
            self.count += 1
    cdef idx passed = opening
    for p in range(count):
        i, span = rows[p].index, &self.spans[rows[p].index]
        while passed < self.count and self.times[passed].time <= time[i]:
            passed += 1
        span.has_event = event[i] != 0
        span.end = passed - span.has_event
        span.first = first_time_after(self, opening, passed, start[i]) if start else opening
