# Which method solves the problem, and why. The first rule that applies decides.

cdef Plan choose_method(Solver* self) noexcept nogil:
    cdef Problem* p = &self.problem
    if p.settings.plain:
        return Plan(ABF, "The plain method was asked for.")
    if self.barrier.is_suited:
        return Plan(INTERIOR_POINT, "g is a sum that can be written as sparse rows, and the factor "
                    "of its Newton system is affordable.")
    if self.obstacle:
        return Plan(ABF, self.obstacle)
    if not p.f.select or not uses("quadratic models"):
        return Plan(ABF, "f has no stored columns to select, so each step takes a whole gradient.")
    if p.g.is_opaque:
        return Plan(ABF, "An own prox cannot be restricted to a working set.")
    if p.g.is_iterative:
        return Plan(ABF, "The prox of g is an inner solve, which no working set can restrict.")
    if p.f.is_distance and p.size > MOST_MODELLED_DISTANCE and uses("ABF for a distance"):
        return Plan(ABF, "f is a distance, so a few proximal steps reach the answer.")
    if p.g.on_rows:
        return Plan(WORKING_SET, "f has stored columns, and g can be restricted to some of them.")
    if p.size // p.f.gram_copies <= MAX_GRAM_ORDER:
        return Plan(WORKING_SET, "g couples all entries, so the working set is all of them: their "
                    "Gram matrix is affordable.")
    return Plan(ABF, "g couples all entries, and they are too many for a Gram matrix.")


cdef void plan_sum(Solver* self) noexcept nogil:
    """Slow enough to be left to the first solve and its limits."""
    cdef Problem* p = &self.problem
    if not p.settings.plain:
        self.obstacle = barrier_init(&self.barrier, &self.stopping)
    if not (self.barrier.is_suited or halted(&p.env)):
        prime_metric(&self.whole)
    self.needs_plan = not self.barrier.is_suited and halted(&p.env)
    if self.needs_plan:
        self.obstacle = "The solve was stopped while the sum was being set up."
