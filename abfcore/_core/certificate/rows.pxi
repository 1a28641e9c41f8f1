# The duality gap of a sum. With u = K x - center, and any y within the limits of the rows,
#
#     F(x + e) >= f(x) + sum of (y u - compliance y**2 / 2) + <r, e> + mu |e|**2 / 2,
#
# where r = grad f(x) + K' y. The gap is what the rows' function at x has above that sum, plus what
# r can gain. That is r**2 / (2 mu), or nothing if r is the rounding of its own terms: y is then
# exactly feasible for data that differ in their last digits. A step corrects grad f, as in
# newton.pxi. Nearly dependent columns of a loss can gain much from such an r, so there its
# decrement is added.

cdef struct RowGap:
    double gap, value  # of the rows' function
    double rounding[2]  # what that of x can add to the gap, for penalties and for constraints
    double noise  # of the value
    double dual_terms  # sum of |y center|
    double force[2]  # sum of |y| times the terms of the row, for penalties and for constraints


cdef void add_cone_gap(const DualPoint* dual_point, idx head, double* u, const double* sizes,
                       RowGap* total) noexcept nogil:
    cdef const Rows* rows = &dual_point.program.rows
    cdef const double* y = dual_point.y
    cdef idx count = rows.row[head].cone, i
    if not y[head]:
        return
    for i in range(head, head + count):
        u[i] = exact_residual(rows, i, dual_point.program.point.x)
    total.rounding[1] += DBL_EPSILON * fabs(y[head]) * (sizes[head]
                                                        + norm(count - 1, sizes + head + 1))
    total.gap += fabs(dot(count, y + head, u + head)) + fabs(y[head]) * max(
        0.0, norm(count - 1, u + head + 1) - u[head])


cdef void add_row_gap(const DualPoint* dual_point, idx i, double u, double size,
                      RowGap* total) noexcept nogil:
    """A row that is far from its kink, with y at the limit of that side, adds nothing, however
    large its terms are. Any other needs u to all its digits."""
    cdef ConicProgram* program = dual_point.program
    cdef double y = dual_point.y[i], compliance = program.compliance[i]
    cdef double limit = program.upper[i] if u > 0 else program.lower[i]
    if compliance:
        total.gap += square(u - compliance * y) / (2 * compliance)
        total.value += square(u) / (2 * compliance)
        total.rounding[0] += DBL_EPSILON * size * (fabs(y) + DBL_EPSILON * size / compliance)
        total.noise += DBL_EPSILON * size * fabs(u) / compliance
        return
    if y != limit or fabs(u) <= EXACT * size:
        u = exact_residual(&program.rows, i, program.point.x)
        limit = program.upper[i] if u > 0 else program.lower[i]
        total.gap += (limit - y) * u if isfinite(limit) else fabs(y * u)
        if fabs(u) <= HOLDS * size:
            total.rounding[is_constraint(&program.rows.row[i])] += DBL_EPSILON * size * max(
                fabs(y), fabs(limit) if isfinite(limit) else 0)
        size = fabs(u)
    if isfinite(limit):
        total.value += limit * u
        total.noise += DBL_EPSILON * size * fabs(limit)


cdef RowGap measure_rows(const DualPoint* dual_point, double* u, double* sizes) noexcept nogil:
    cdef const Rows* rows = &dual_point.program.rows
    cdef RowGap total = RowGap(0, 0, [0, 0], 0, 0, [0, 0])
    cdef idx i
    rows_multiply(rows, dual_point.program.point.x, u)
    rows_multiply_sizes(rows, dual_point.program.point.x, sizes)
    for i in range(dual_point.rows):
        sizes[i] += fabs(rows.row[i].center)
        total.force[is_constraint(&rows.row[i])] += fabs(dual_point.y[i]) * sizes[i]
        total.dual_terms += fabs(dual_point.y[i] * rows.row[i].center)
    for i in range(dual_point.rows):
        if rows.row[i].cone > 0:
            add_cone_gap(dual_point, i, u, sizes, &total)
        elif not rows.row[i].cone:
            add_row_gap(dual_point, i, u[i] - rows.row[i].center, sizes[i], &total)
    return total


cdef double add_step(Certificate* self, const DualPoint* dual_point, double* r) noexcept nogil:
    """Adds H times the step to r. Returns the loss's share of the gap."""
    cdef Smooth* f = self.problem.f
    cdef double* curved = self.dual_gradient
    if not dual_point.step:
        return f.last.blur
    freeze_hessian(self.problem, 0)
    cdef ProductError product_error = f.hessian.product(f, dual_point.step, ALL_DIGITS, curved)
    add_scaled(f.size, f.ridge, dual_point.step, curved)
    add_scaled(f.size, 1, curved, r)
    cdef Step step = exact_step(fabs(dot(f.size, dual_point.step, curved)) / 2,
                                product_error.stretch)
    return model_gap(self.problem, &step)


cdef double measure_sum_columns(Certificate* self, const DualPoint* dual_point, double* r,
                                double* terms, double* error) noexcept nogil:
    """Returns what r can gain. The errors are the largest of x's columns, and of the added ones."""
    cdef Problem* p = self.problem
    cdef Smooth* f = p.f
    cdef const Rows* rows = &dual_point.program.rows
    cdef double mu = 0 if dual_point.step else f.mu + f.ridge, noise, blur
    cdef idx j
    clear(rows.columns, r)
    clear(rows.columns, terms)
    copy(p.size, p.point.gradient, r)
    rows_adjoint(rows, dual_point.y, r)
    rows_adjoint_sizes(rows, dual_point.y, terms)
    copy(p.size, r, self.subgradient)
    cdef double gain = add_step(self, dual_point, r)
    for j in range(dual_point.columns):
        noise = blur = DBL_EPSILON * terms[j]
        if j < p.size:
            noise += gradient_noise(f, j // f.width, p.point.x[j], p.point.gradient[j])
            blur = noise + f.epsilon * f.columns.norms[j // f.width] * f.last.term_size
        if not fabs(r[j]) <= EXACT / DBL_EPSILON * noise:
            gain += square(r[j]) / (2 * mu) if mu and j < p.size else INFINITY
            error[j >= p.size] = max(error[j >= p.size],
                                     (fabs(r[j]) - ROUNDING * blur) * DBL_EPSILON / noise)
    return gain


cdef double price_tiny_misses(const DualPoint* dual_point, const double* terms,
                              double* u, double* sizes) noexcept nogil:
    """Where x dies away along a recurrence, its last entries are rounding beside the first, and so
    are their rows. Returns what it would cost to change those entries by the share that a row
    misses, given the terms of K' y."""
    cdef const ConicProgram* program = dual_point.program
    cdef const Rows* rows = &program.rows
    cdef const double* x = program.point.x
    cdef double miss, size, price = 0
    cdef idx i, p
    rows_multiply(rows, x, u)
    rows_multiply_sizes(rows, x, sizes)
    for i in range(dual_point.rows):
        u[i], sizes[i] = u[i] - rows.row[i].center, sizes[i] + fabs(rows.row[i].center)
    for i in range(dual_point.rows):
        miss, size = violation_of_row(rows, i, u), size_of_row(rows, i, sizes)
        if not miss <= EXACT * size:
            for p in range(rows.starts[i], rows.starts[i + rows_spanned(&rows.row[i])]):
                price += miss / size * fabs(x[rows.indices[p]]) * terms[rows.indices[p]]
    return price


cdef bint may_be_ill_conditioned(Problem* p) noexcept nogil:
    return not (p.f.mu or is_linear(p.f) or p.f.may_be_unbounded and not p.f.columns.root_weight)


cdef inline idx entry_held_by(const DualPoint* dual_point, idx i) noexcept nogil:
    """The entry of x that this row alone holds at its center, with y inside its limits; or -1."""
    cdef const ConicProgram* program = dual_point.program
    cdef const Rows* rows = &program.rows
    if row_length(rows, i) != 1 or rows.row[i].cone or program.compliance[i] or not (
            program.lower[i] < dual_point.y[i] < program.upper[i]):
        return -1
    cdef idx j = rows.indices[rows.starts[i]]
    return j if j < program.size and not exact_residual(rows, i, program.point.x) else -1


cdef Step step_past_held_entries(Certificate* self, const DualPoint* dual_point) noexcept nogil:
    """Their rows take up what the step leaves, at no cost, if their limits allow that."""
    cdef Newton* newton = &self.newton
    cdef const ConicProgram* program = dual_point.program
    cdef char* is_free = <char*> self.dual_gradient
    cdef double y
    cdef idx i, j
    memset(is_free, True, program.size)
    for i in range(dual_point.rows):
        j = entry_held_by(dual_point, i)
        if j >= 0:
            is_free[j] = False
    keep_marked(newton, is_free)
    cdef Step step = solve_on_face(newton, Budget(ROW_PRODUCTS, False, INFINITY))
    for i in range(dual_point.rows):
        j = entry_held_by(dual_point, i)
        if j >= 0:
            y = dual_point.y[i] - (newton.corrected[j] + newton.subgradient[j]) / (
                program.rows.values[program.rows.starts[i]])
            step.is_solved &= program.lower[i] <= y <= program.upper[i]
    return step


cdef double gain_by_decrement(Certificate* self, const DualPoint* dual_point, double gain,
                              bint added_are_balanced) noexcept nogil:
    """On many entries, only of those that g leaves alone. On all of them it is a proof by
    itself."""
    cdef Problem* p = self.problem
    cdef Newton* newton = &self.newton
    if not newton_begin(newton, p, p.point.x, p.point.gradient, p.point.value, 0):
        return INFINITY
    assume_face(newton, self.subgradient, NULL)
    if p.size > FEW_ENTRIES:
        keep_unpenalised(newton)
    cdef Step step = solve_on_face(newton, Budget(ROW_PRODUCTS, False, INFINITY))
    if isfinite(step.decrement):
        gain += MODEL_MARGIN * step.decrement
    if newton.face.variables.count < p.size or not added_are_balanced:
        return gain
    if step.ray_slope:
        step = step_past_held_entries(self, dual_point)
    return min(gain, model_gap(p, &step))


cdef double rounding_of_decrement(Smooth* f, const double* terms) noexcept nogil:
    """What the rounding of K' y, with these terms, would add to it on orthogonal columns."""
    cdef double result = 0
    cdef idx j
    for j in range(f.size):
        if f.columns.norms[j // f.width]:
            result += square(EXACT * terms[j] / f.columns.norms[j // f.width])
    return result / (f.last.curvature or 1)


cdef double penalty_rounding(Certificate* self, const double* x) noexcept nogil:
    """What the last digits of x do to g. The multipliers do not show that at the apex of a norm."""
    cdef Problem* p = self.problem
    cdef double* nudged = self.dual_gradient
    nudge(p.size, x, ROUNDING * DBL_EPSILON, nudged)
    cdef double change = fabs(penalty(p.g, p.scale, nudged) - self.found.penalty)
    return change if isfinite(change) else 0


cdef double value_of_outliers(const DualPoint* dual_point, const double* u, const double* sizes,
                              double* values) noexcept nogil:
    """Of the kinks, beyond many times the median. So far from x it is as good as a constant."""
    cdef const ConicProgram* program = dual_point.program
    cdef double result = 0, distance, slope
    cdef idx count = 0, i
    for i in range(dual_point.rows):
        distance = u[i] - program.rows.row[i].center
        slope = program.upper[i] if distance > 0 else program.lower[i]
        if fabs(distance) > OUTLYING * EXACT * sizes[i] and slope and isfinite(slope):
            values[count], count = slope * distance, count + 1
    copy(count, values, values + count)
    cdef double most = OUTLYING * kth_largest(count, values + count, count // 2) if count else 0
    for i in range(count):
        result += max(0.0, values[i] - most)
    return result


cdef bint examine_if_infeasible(Certificate* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Candidate point = Candidate(p.point.x, p.point.gradient, p.point.value, False)
    cdef double violation = judge_violation(self, point.x, 0)
    if violation > HOLDS:
        measure_objective(self, &point)
        self.found.violation, self.found.residual = violation, INFINITY
    return violation > HOLDS


cdef double examine_rows(Certificate* self, DualPoint dual_point) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Findings* found = &self.found
    cdef Candidate point = Candidate(p.point.x, p.point.gradient, p.point.value, False)
    cdef idx longest = max(dual_point.program.rows.count, dual_point.program.rows.columns)
    cdef double* work = scratch(&p.env, &self.storage, 4 * longest)
    cdef double[2] errors = [0, 0]
    if not work:
        return INFINITY
    measure_objective(self, &point)
    cdef RowGap rows = measure_rows(&dual_point, work, work + longest)
    cdef double constant = value_of_outliers(&dual_point, work, work + longest, work + 2 * longest)
    cdef double gap = rows.gap, rounding = ROUNDING * (rows.rounding[0] + rows.rounding[1])
    cdef double nudged = 0
    found.noise += ROUNDING * rows.noise
    if dual_point.columns == p.size:
        found.objective = point.value + rows.value
    else:  # added variables may understate g, if they miss the rows that define them
        nudged = penalty_rounding(self, point.x)
        rounding += nudged
        found.noise += rounding
        gap += max(0.0, found.penalty - rows.value - found.noise)
    found.prox_gap = found.dual_gap = found.strong_gap = gap
    cdef double gain = measure_sum_columns(self, &dual_point, work, work + longest, errors)
    if dual_point.program.least_bound:
        gap += max(0.0, dual_point.program.least_bound
                   * absolute_sum(dual_point.rows, dual_point.y) - UNDERFLOWING)
    found.violation = judge_violation(self, point.x, dual_point.program.least_bound)
    if found.has_tiny_misses:
        gap += price_tiny_misses(&dual_point, work + longest, work + 2 * longest,
                                 work + 3 * longest)
    if may_be_ill_conditioned(p) and dual_point.is_final:
        gain = gain_by_decrement(self, &dual_point, gain, not errors[1])
        rounding += min(gain, rounding_of_decrement(p.f, work + longest))
    # Where the constraints leave no interior, y may be so large that its rounding hides the costs.
    cdef double costs = rows.force[0] + kernels.absolute_dot(p.size, point.gradient, point.x)
    if rows.force[1] > MOST_FORCE * costs > 0 and (
            DBL_EPSILON * rows.force[1] > p.f.last.cancellation):
        gain = INFINITY
    # Or x so far out that this rounding hides a loss that still falls, as a logarithm does.
    if not (p.f.is_quadratic or isfinite(p.f.floor)) and DBL_EPSILON * (
            rows.force[0] + rows.force[1]) > SWAMPED * as_scale(p.f, fabs(found.objective)):
        gain = INFINITY
    found.is_exact &= dual_point.is_final or not may_be_ill_conditioned(p)
    found.residual = norm(p.size, self.subgradient)
    found.rounding = p.f.last.cancellation + rounding
    found.scale = (self.null.origin + rows.dual_terms or INFINITY) if self.null.has_origin else 0
    if isfinite(p.f.floor) and found.objective - p.f.floor > ZERO_ROUNDING * (
            p.f.last.cancellation + ROUNDING * rows.rounding[0] + nudged):
        found.scale = 0  # no multiplier is needed at the floor, so their rounding is no excuse
    if self.null.has_origin and isfinite(p.f.floor) and found.violation <= EXACT:
        found.last_digits = min(ZERO_ROUNDING * found.rounding,
                                LAST_DIGITS * sqrt(self.null.origin * fabs(found.objective)))
    take_bound(self, GAP_MARGIN * (gap + gain), BY_GAP, True)
    take_bound(self, found.objective - p.f.floor, BY_GAP, False)
    measure_sizes_if_needed(self, dual_point.is_polished)
    cdef double rest = fabs(found.objective - constant) + found.noise
    if constant > rest and found.bound < INFINITY:  # the tolerance would leave x no digits
        errors[0] = max(errors[0], (found.bound - 2 * found.rounding) / rest)
    return max(errors[0], errors[1])
