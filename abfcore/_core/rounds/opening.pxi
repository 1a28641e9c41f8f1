# The opening of a cold solve without kinks. Far from the answer a Hessian is soon out of date, so
# L-BFGS steps, which take one evaluation each, come first for as long as they converge fast.

cdef bint stays_in_opening(Rounds* self) noexcept nogil:
    """For a strongly convex model without kinks, after `choose_product`."""
    cdef Problem* p = self.problem
    cdef idx n = self.model.size
    return (self.opening.is_open and self.takes_everything and not self.model.uses_gram
            and OPENING_PER_ENTRY * n < p.f.cost and uses("L-BFGS opening")
            and scratch(&p.env, &self.opening.storage, 2 * n * (OPENING_PAIRS + 1)))


cdef void guess_diagonal(Rounds* self, double* out) noexcept nogil:
    """The Hessian's, if all rows were curved alike. That takes no pass over A."""
    cdef Smooth* f = self.problem.f
    cdef idx j
    for j in range(self.set.count):
        fill(f.width, f.ridge + f.last.curvature * square(f.norms[self.set.features[j]]),
             out + j * f.width)


cdef inline double* pair_of(Opening* self, idx step, idx size) noexcept nogil:
    """Its move, and behind that its change of slope."""
    return <double*> self.storage.data + 2 * size * (step % (OPENING_PAIRS + 1))


cdef void apply_pairs(Rounds* self, double* v) noexcept nogil:
    """The two-loop recursion, about a multiple of the preconditioner."""
    cdef Opening* opening = &self.opening
    cdef const double* preconditioner = self.vectors.preconditioner
    cdef idx n = self.model.size, count = min(opening.steps, OPENING_PAIRS), k, i
    cdef double shares[OPENING_PAIRS]
    cdef double curvatures[OPENING_PAIRS]
    cdef double* pair
    cdef double length
    if count:
        pair = pair_of(opening, opening.steps - 1, n)
        length = dot(n, pair, pair + n) / kernels.weighted_squares(n, pair + n, preconditioner)
    else:  # correlated columns need far less than 1
        length = min(1.0, FIRST_FALL * (self.newton.value - self.problem.f.floor)
                     / kernels.weighted_squares(n, v, preconditioner))
    for k in range(count):
        pair = pair_of(opening, opening.steps - 1 - k, n)
        curvatures[k] = dot(n, pair, pair + n)
        shares[k] = dot(n, pair, v) / curvatures[k]
        add_scaled(n, -shares[k], pair + n, v)
    for i in range(n):
        v[i] *= length * preconditioner[i]
    for k in range(count - 1, -1, -1):
        pair = pair_of(opening, opening.steps - 1 - k, n)
        add_scaled(n, shares[k] - dot(n, pair + n, v) / curvatures[k], pair, v)


cdef void take_opening_step(Rounds* self) noexcept nogil:
    """Leaves it in ABF's x, as the solver of a model would."""
    cdef Problem* p = self.problem
    cdef Opening* opening = &self.opening
    cdef idx n = self.model.size
    cdef const double* anchor = self.model.anchor
    cdef double* slope = self.vectors.subgradient  # as `start_model` has left it
    cdef double* pair = pair_of(opening, opening.steps, n)
    copy(n, anchor, pair)
    copy(n, slope, pair + n)
    start_conjugates(self)
    apply_pairs(self, slope)
    if all_finite(n, slope):
        add_scaled(n, -1, slope, self.abf.v.x)
    p.report.nit += 1
    p.env.info.lbfgs_steps += 1
    watch_model(self, self.abf.v.x, p.f.cost)


cdef void review_opening_step(Rounds* self) noexcept nogil:
    """After the line search, and `residual_at` its trial."""
    cdef Opening* opening = &self.opening
    cdef idx n = self.model.size, i
    cdef double* pair = pair_of(opening, opening.steps, n)
    for i in range(n):
        pair[i] = self.vectors.trial[i] - pair[i]
        pair[n + i] = self.vectors.subgradient[i] - pair[n + i]
    opening.contractions[opening.steps % JUDGED_STEPS] = self.newton.contraction
    opening.steps += 1
    cdef double pace = 1
    for i in range(JUDGED_STEPS if opening.steps >= JUDGED_STEPS else 0):
        pace *= opening.contractions[i] / OPENING_CONTRACTION
    opening.is_open = self.newton.last_length > 0 and dot(n, pair, pair + n) > 0 and pace <= 1
