# A row's limits on y have multipliers with u - compliance y + multiplier_below - multiplier_above =
# 0. On the central path each of those times its slack is the same, the barrier. A limit that is not
# there has no slack and no multiplier, and so have both of a y that is fixed.

cdef struct Gap:
    double total, count  # of the products


cdef inline double multiplier_change(double slack, double multiplier, double target,
                                     double slack_change) noexcept nogil:
    return (target - multiplier * slack_change) / slack - multiplier if slack else 0


cdef void weigh_path(ConicProgram* self) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef const Interior* v = &self.interior
    cdef Scaling w
    cdef double softness
    cdef idx i
    for i in range(rows.count):
        if rows.row[i].cone > 0:
            w = scale_cone(rows.row[i].cone, v.multiplier_below + i, self.point.y + i,
                           self.weights.axis + i)
            v.slack_below[i], v.slack_above[i] = w.plus, w.minus
            weigh_cone(self, i, Scaling(square(w.plus), square(w.minus), square(w.rest)), 1)
        elif not rows.row[i].cone:
            softness = (self.compliance[i] + ratio_of(v.multiplier_below[i], v.slack_below[i])
                        + ratio_of(v.multiplier_above[i], v.slack_above[i]))
            self.weights.value[i] = (self.lower[i] < self.upper[i]) / (
                softness + row_shift(self, i, 1))


cdef inline void cone_change(ConicProgram* self, idx head, double* out) noexcept nogil:
    """Of its u within the cone."""
    cdef double shift = row_shift(self, head, 1)
    cdef idx i
    for i in range(head, head + self.rows.row[head].cone):
        out[i - head] = (self.moved[i] + self.u[i] - self.interior.multiplier_below[i]
                         - shift * self.dy[i])


cdef void aim_cone(ConicProgram* self, idx head, double barrier, double trust) noexcept nogil:
    """Adds W ((barrier - the last step's own product) / W (-y)) to b."""
    cdef idx size = self.rows.row[head].cone
    cdef const double* axis = self.weights.axis + head
    cdef double plus = self.interior.slack_below[head], minus = self.interior.slack_above[head]
    cdef double rest = sqrt(plus * minus)
    cdef double* scaled = self.target_below + head
    cdef double* target = self.target_above + head
    cone_change(self, head, target)
    apply_spectrum(size, axis, trust / plus, trust / minus, trust / rest, target, target)
    apply_spectrum(size, axis, plus, minus, rest, self.dy + head, scaled)
    multiply_in_cone(size, scaled, target)
    target[0] += barrier
    apply_spectrum(size, axis, -plus, -minus, -rest, self.point.y + head, scaled)
    divide_in_cone(size, scaled, target)
    apply_spectrum(size, axis, plus, minus, rest, target, target)
    add_scaled(size, 1, target, self.b + head)


cdef void aim_at_answer(ConicProgram* self) noexcept nogil:
    cdef idx i
    aim_at_residual(self)
    clear(self.rows.count, self.target_below)
    clear(self.rows.count, self.target_above)
    for i in range(self.rows.count):
        self.b[i] = self.compliance[i] * self.point.y[i] - self.u[i]


cdef void aim_at_path(ConicProgram* self, double barrier, double trust) noexcept nogil:
    """Right after the step for the answer. It makes up this share of its second-order term."""
    cdef const Rows* rows = &self.rows
    cdef const Interior* v = &self.interior
    cdef double dy
    cdef idx i
    for i in range(rows.count):
        if rows.row[i].cone > 0:
            aim_cone(self, i, barrier, trust)
        if rows.row[i].cone:
            continue
        dy = self.dy[i]
        if v.slack_below[i]:
            self.target_below[i] = barrier - trust * dy * multiplier_change(
                v.slack_below[i], v.multiplier_below[i], 0, dy)
            self.b[i] -= self.target_below[i] / v.slack_below[i]
        if v.slack_above[i]:
            self.target_above[i] = barrier + trust * dy * multiplier_change(
                v.slack_above[i], v.multiplier_above[i], 0, -dy)
            self.b[i] += self.target_above[i] / v.slack_above[i]


cdef struct PathStep:
    double* up  # the changes of the pushes
    double* down
    double inverse_length  # 1 / the longest length that stays inside
    double linear, quadratic  # the gap's change, as a polynomial in the length


cdef inline void note_product(PathStep* step, double slack, double multiplier, double slack_change,
                              double change) noexcept nogil:
    step.linear += slack * change + multiplier * slack_change
    step.quadratic += slack_change * change
    if step.inverse_length * slack < -slack_change:
        step.inverse_length = -slack_change / slack
    if step.inverse_length * multiplier < -change:
        step.inverse_length = -change / multiplier


cdef PathStep complete_step(ConicProgram* self) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef const Interior* v = &self.interior
    cdef const double* y = self.point.y
    cdef const double* dy = self.dy
    cdef PathStep step = PathStep(self.correction, self.correction + rows.count, 0, 0, 0)
    cdef idx i, size
    for i in range(rows.count):
        size = rows.row[i].cone
        if size > 0:
            cone_change(self, i, step.up + i)
            step.inverse_length = max(step.inverse_length, cone_inverse_step(
                                          size, 1, v.multiplier_below + i, step.up + i),
                                      cone_inverse_step(size, -1, y + i, dy + i))
            step.linear -= dot(size, y + i, step.up + i) + dot(size, dy + i, v.multiplier_below + i)
            step.quadratic -= dot(size, dy + i, step.up + i)
        if size:
            continue
        step.up[i] = multiplier_change(v.slack_below[i], v.multiplier_below[i],
                                       self.target_below[i], dy[i])
        step.down[i] = multiplier_change(v.slack_above[i], v.multiplier_above[i],
                                         self.target_above[i], -dy[i])
        if v.slack_below[i]:
            note_product(&step, v.slack_below[i], v.multiplier_below[i], dy[i], step.up[i])
        if v.slack_above[i]:
            note_product(&step, v.slack_above[i], v.multiplier_above[i], -dy[i], step.down[i])
    return step


cdef void take_path_step(ConicProgram* self, const PathStep* step, double length) noexcept nogil:
    """Of a slack and its multiplier, the one that shrinks faster is the one that will vanish."""
    cdef Interior* v = &self.interior
    cdef double* y = self.point.y
    cdef double dy
    cdef idx i
    add_scaled(self.rows.columns, length, self.dx, self.point.x)
    for i in range(self.rows.count):
        dy = self.dy[i]
        y[i] = clipped(self, i, y[i] + length * dy)
        if not self.rows.row[i].cone:
            self.point.activity[i] = (
                AT_LOWER if dy * v.multiplier_below[i] < step.up[i] * v.slack_below[i]
                and v.multiplier_below[i] > v.multiplier_above[i]
                else AT_UPPER if -dy * v.multiplier_above[i] < step.down[i] * v.slack_above[i]
                and v.multiplier_above[i] > v.multiplier_below[i] else INSIDE)
            v.slack_below[i] += length * dy if v.slack_below[i] else 0
            v.slack_above[i] -= length * dy if v.slack_above[i] else 0
            v.multiplier_above[i] += length * step.down[i]
        v.multiplier_below[i] += length * step.up[i]


cdef Gap measure_gap(ConicProgram* self) noexcept nogil:
    cdef const Interior* v = &self.interior
    cdef Gap gap = Gap(0, 0)
    cdef idx i
    for i in range(self.rows.count):
        if self.rows.row[i].cone:
            gap.total -= self.point.y[i] * v.multiplier_below[i]
            gap.count += self.rows.row[i].cone > 0
        else:
            gap.total += (v.slack_below[i] * v.multiplier_below[i]
                          + v.slack_above[i] * v.multiplier_above[i])
            gap.count += (v.slack_below[i] > 0) + (v.slack_above[i] > 0)
    return gap


cdef double goal_of_path(ConicProgram* self) noexcept nogil:
    cdef double value = self.constant + self.model_value
    cdef idx i
    for i in range(self.rows.count):
        value += row_value(self, i, self.u[i])
    return max(min(self.goal, self.relative_goal * fabs(value)),
               LEAST_GAP * self.progress.first_gap)


cdef bint path_has_ended(ConicProgram* self, Gap gap, double goal) noexcept nogil:
    """Keeps the best point. Until the gap nears its goal, that is simply the last."""
    cdef PathProgress* progress = &self.progress
    cdef const KktErrors* errors = &self.errors
    cdef double merit = INFINITY
    if gap.total <= NEAR_GOAL * goal:
        measure_kkt_errors(self)
        merit = max(ratio_of(gap.total, goal + errors.noise),
                    max(errors.column_error, errors.any_violation) / PATH_ERROR)
    if merit < MERIT_GAIN * progress.merit or (
            progress.merit == INFINITY and (gap.total < MERIT_GAIN * progress.least_gap
                                            or 0 < progress.leftover < MERIT_GAIN)):
        progress.last_gain, progress.least_gap, progress.leftover = progress.steps, gap.total, 1
    if merit <= progress.merit and isfinite(self.model_value + gap.total):
        progress.merit = merit
        copy_pair(self, &self.point, &self.best)
    return (merit <= 1 or progress.steps >= MOST_STEPS or not isfinite(self.model_value + gap.total)
            or progress.steps - progress.last_gain > (LAST_PATIENCE if progress.merit < LOST_MERIT
                                                      else PATIENCE))


cdef Ending follow_path(ConicProgram* self) noexcept nogil:
    cdef PathProgress* progress = &self.progress
    if not progress.steps and not start_path(self):
        return UNFINISHED
    find_residuals(self)
    cdef Gap gap = measure_gap(self)
    if not progress.steps:
        progress.first_gap = progress.least_gap = gap.total
    cdef double goal = goal_of_path(self)
    if progress.steps and path_has_ended(self, gap, goal):
        return SOLVED
    progress.steps += 1
    measure_stiffness(self)
    weigh_path(self)
    if not factor_system(self, 1):
        return UNFINISHED
    aim_at_answer(self)
    solve_kkt(self, 0)
    cdef PathStep step = complete_step(self)
    cdef double length = min(1.0, 1 / step.inverse_length)
    cdef double share = max(0.0, 1 + ratio_of(length * (step.linear + length * step.quadratic),
                                              gap.total))
    cdef double barrier = ratio_of(max(min(1.0, share) ** 3 * gap.total,
                                       min(gap.total, GAP_MARGIN * goal)), gap.count)
    aim_at_path(self, barrier, length if length < TRUSTED_LENGTH else 1)
    if not solve_kkt(self, MOST_CORRECTIONS) and self.regularisation < MOST_REGULARISATION:
        self.regularisation *= REGULARISATION_GROWTH
        return UNFINISHED
    cdef Ending ending = UNFINISHED
    if progress.steps >= progress.next_ray and finds_ray(self, &ending):
        progress.next_ray = progress.steps + (RAY_REST << min(progress.rays, 8))
        progress.rays += 1
        progress.last_gain += 1
        return ending
    step = complete_step(self)
    length = min(1.0, 1 / step.inverse_length)
    length = min(1.0, (TO_BOUNDARY - WARY_STEP * (1 - length)) / step.inverse_length)
    if length > SHORT_STEP or not widen_path(self):
        take_path_step(self, &step, length)
        progress.leftover *= 1 - length
    return UNFINISHED
