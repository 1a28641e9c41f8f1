# A row's limits on y have multipliers with u - compliance y + push_up - push_down = 0. On the
# central path each of those times its room is the same, the barrier. A limit that is not there has
# no room and no push, and so have both of a y that is fixed.

cdef struct Gap:
    double total, count  # of the products


cdef inline double push_change(double room, double push, double target,
                               double room_change) noexcept nogil:
    return (target - push * room_change) / room - push if room else 0


cdef void weigh_path(Program* self) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef const Interior* v = &self.interior
    cdef Scaling w
    cdef double softness
    cdef idx i
    for i in range(rows.count):
        if rows.row[i].cone > 0:
            w = scale_cone(rows.row[i].cone, v.push_up + i, self.point.y + i, self.weights.axis + i)
            v.room_below[i], v.room_above[i] = w.plus, w.minus
            weigh_cone(self, i, Scaling(square(w.plus), square(w.minus), square(w.rest)), 1)
        elif not rows.row[i].cone:
            softness = (self.compliance[i] + ratio_of(v.push_up[i], v.room_below[i])
                        + ratio_of(v.push_down[i], v.room_above[i]))
            self.weights.value[i] = (self.lower[i] < self.upper[i]) / (
                softness + row_shift(self, i, 1))


cdef inline void cone_change(Program* self, idx head, double* out) noexcept nogil:
    """Of its u within the cone."""
    cdef double shift = row_shift(self, head, 1)
    cdef idx i
    for i in range(head, head + self.rows.row[head].cone):
        out[i - head] = self.moved[i] + self.u[i] - self.interior.push_up[i] - shift * self.dy[i]


cdef void aim_cone(Program* self, idx head, double barrier, double trust) noexcept nogil:
    """Adds W ((barrier - the last step's own product) / W (-y)) to b."""
    cdef idx size = self.rows.row[head].cone
    cdef const double* axis = self.weights.axis + head
    cdef double plus = self.interior.room_below[head], minus = self.interior.room_above[head]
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


cdef void aim_at_answer(Program* self) noexcept nogil:
    cdef idx i
    aim_at_residual(self)
    clear(self.rows.count, self.target_below)
    clear(self.rows.count, self.target_above)
    for i in range(self.rows.count):
        self.b[i] = self.compliance[i] * self.point.y[i] - self.u[i]


cdef void aim_at_path(Program* self, double barrier, double trust) noexcept nogil:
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
        if v.room_below[i]:
            self.target_below[i] = barrier - trust * dy * push_change(v.room_below[i], v.push_up[i],
                                                                      0, dy)
            self.b[i] -= self.target_below[i] / v.room_below[i]
        if v.room_above[i]:
            self.target_above[i] = barrier + trust * dy * push_change(v.room_above[i],
                                                                      v.push_down[i], 0, -dy)
            self.b[i] += self.target_above[i] / v.room_above[i]


cdef struct Step:
    double* up  # the changes of the pushes
    double* down
    double reach  # 1 / the longest length that stays inside
    double linear, quadratic  # the gap's change, as a polynomial in the length


cdef inline void note_product(Step* step, double room, double push, double room_change,
                              double change) noexcept nogil:
    step.linear += room * change + push * room_change
    step.quadratic += room_change * change
    if step.reach * room < -room_change:
        step.reach = -room_change / room
    if step.reach * push < -change:
        step.reach = -change / push


cdef Step complete_step(Program* self) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef const Interior* v = &self.interior
    cdef const double* y = self.point.y
    cdef const double* dy = self.dy
    cdef Step step = Step(self.correction, self.correction + rows.count, 0, 0, 0)
    cdef idx i, size
    for i in range(rows.count):
        size = rows.row[i].cone
        if size > 0:
            cone_change(self, i, step.up + i)
            step.reach = max(step.reach, cone_reach(size, 1, v.push_up + i, step.up + i),
                             cone_reach(size, -1, y + i, dy + i))
            step.linear -= dot(size, y + i, step.up + i) + dot(size, dy + i, v.push_up + i)
            step.quadratic -= dot(size, dy + i, step.up + i)
        if size:
            continue
        step.up[i] = push_change(v.room_below[i], v.push_up[i], self.target_below[i], dy[i])
        step.down[i] = push_change(v.room_above[i], v.push_down[i], self.target_above[i], -dy[i])
        if v.room_below[i]:
            note_product(&step, v.room_below[i], v.push_up[i], dy[i], step.up[i])
        if v.room_above[i]:
            note_product(&step, v.room_above[i], v.push_down[i], -dy[i], step.down[i])
    return step


cdef void take_step(Program* self, const Step* step, double length) noexcept nogil:
    """Of a room and its push, the one that shrinks faster is the one that will vanish."""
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
                AT_LOWER if dy * v.push_up[i] < step.up[i] * v.room_below[i]
                and v.push_up[i] > v.push_down[i] else
                AT_UPPER if -dy * v.push_down[i] < step.down[i] * v.room_above[i]
                and v.push_down[i] > v.push_up[i] else INSIDE)
            v.room_below[i] += length * dy if v.room_below[i] else 0
            v.room_above[i] -= length * dy if v.room_above[i] else 0
            v.push_down[i] += length * step.down[i]
        v.push_up[i] += length * step.up[i]


cdef Gap measure_gap(Program* self) noexcept nogil:
    cdef const Interior* v = &self.interior
    cdef Gap gap = Gap(0, 0)
    cdef idx i
    for i in range(self.rows.count):
        if self.rows.row[i].cone:
            gap.total -= self.point.y[i] * v.push_up[i]
            gap.count += self.rows.row[i].cone > 0
        else:
            gap.total += v.room_below[i] * v.push_up[i] + v.room_above[i] * v.push_down[i]
            gap.count += (v.room_below[i] > 0) + (v.room_above[i] > 0)
    return gap


cdef double goal_of_path(Program* self) noexcept nogil:
    cdef double value = self.constant + self.model_value
    cdef idx i
    for i in range(self.rows.count):
        value += row_value(self, i, self.u[i])
    return max(min(self.goal, self.relative_goal * fabs(value)),
               LEAST_GAP * self.progress.first_gap)


cdef bint path_has_ended(Program* self, Gap gap, double goal) noexcept nogil:
    """Keeps the best point. Until the gap nears its goal, that is simply the last."""
    cdef Progress* progress = &self.progress
    cdef const Standing* standing = &self.standing
    cdef double merit = INFINITY
    if gap.total <= NEAR_GOAL * goal:
        measure_standing(self)
        merit = max(ratio_of(gap.total, goal + standing.noise),
                    max(standing.column_error, standing.any_violation) / PATH_ERROR)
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


cdef Ending follow_path(Program* self) noexcept nogil:
    cdef Progress* progress = &self.progress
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
    solve_system(self, 0)
    cdef Step step = complete_step(self)
    cdef double length = min(1.0, 1 / step.reach)
    cdef double share = max(0.0, 1 + ratio_of(length * (step.linear + length * step.quadratic),
                                              gap.total))
    cdef double barrier = ratio_of(max(min(1.0, share) ** 3 * gap.total,
                                       min(gap.total, GAP_MARGIN * goal)), gap.count)
    aim_at_path(self, barrier, length if length < TRUSTED_LENGTH else 1)
    if not solve_system(self, MOST_CORRECTIONS) and self.caution < MOST_CAUTION:
        self.caution *= CAUTION_GROWTH
        return UNFINISHED
    cdef Ending ending = UNFINISHED
    if progress.steps >= progress.next_ray and finds_ray(self, &ending):
        progress.next_ray = progress.steps + (RAY_REST << min(progress.rays, 8))
        progress.rays += 1
        progress.last_gain += 1
        return ending
    step = complete_step(self)
    length = min(1.0, 1 / step.reach)
    length = min(1.0, (TO_BOUNDARY - WARY_STEP * (1 - length)) / step.reach)
    if length > SHORT_STEP or not widen_path(self):
        take_step(self, &step, length)
        progress.leftover *= 1 - length
    return UNFINISHED
