# The barrier's share of a Newton step. On the central path each slack times its multiplier is the
# same, and so is that product on each cone.

cdef struct Lengths:
    double primal, dual  # of x and the multipliers of the limits; of y and its slacks


cdef inline idx cone_size(ConicProgram* self, idx k) noexcept nogil:
    return self.rows.row[self.cones.head[k]].cone


cdef void weigh_path(ConicProgram* self) noexcept nogil:
    cdef Limits v = self.limits
    cdef double* softness = self.softness
    cdef Scaling w
    cdef idx i, k
    copy(self.rows.count, self.compliance, softness)
    for k in range(v.count):
        v.inverse_slack[k] = 1 / v.slack[k]
    for k in range(v.count):
        softness[v.row[k]] += v.multiplier[k] * v.inverse_slack[k]
    invert_softness(self, softness, 1)
    for k in range(self.cones.count):
        i = self.cones.head[k]
        w = scale_cone(cone_size(self, k), self.cones.point + i, self.point.y + i,
                       self.weights.axis + i)
        self.cones.plus[k], self.cones.minus[k] = w.plus, w.minus
        weigh_cone(self, i, Scaling(square(w.plus), square(w.minus), square(w.rest)), 1)


cdef void aim_at_answer(ConicProgram* self) noexcept nogil:
    cdef double* b = self.b
    cdef idx i
    aim_at_residual(self)
    clear(self.limits.count, self.limits.target)
    for i in range(self.rows.count):
        b[i] = self.compliance[i] * self.point.y[i] - self.u[i]


cdef void aim_cone(ConicProgram* self, idx k, double barrier, double trust) noexcept nogil:
    """Adds W ((barrier - the last step's own product) / W (-y)) to b."""
    cdef idx head = self.cones.head[k], size = cone_size(self, k)
    cdef const double* axis = self.weights.axis + head
    cdef double plus = self.cones.plus[k], minus = self.cones.minus[k], rest = sqrt(plus * minus)
    cdef double* scaled = self.target + head
    cdef double* target = self.cones.change + head
    apply_spectrum(size, axis, trust / plus, trust / minus, trust / rest, target, target)
    apply_spectrum(size, axis, plus, minus, rest, self.dy + head, scaled)
    multiply_in_cone(size, scaled, target)
    target[0] += barrier
    apply_spectrum(size, axis, -plus, -minus, -rest, self.point.y + head, scaled)
    divide_in_cone(size, scaled, target)
    apply_spectrum(size, axis, plus, minus, rest, target, target)
    add_scaled(size, 1, target, self.b + head)


cdef void aim_at_path(ConicProgram* self, double barrier, double trust) noexcept nogil:
    """Mehrotra's corrector, right after the step for the answer. It makes up this share of that
    step's second-order term."""
    cdef Limits v = self.limits
    cdef double* b = self.b
    cdef idx k
    for k in range(v.count):
        v.target[k] = (barrier - trust * v.slack_change[k] * v.multiplier_change[k]
                       ) * v.inverse_slack[k]
        b[v.row[k]] -= v.side[k] * v.target[k]
    for k in range(self.cones.count):
        aim_cone(self, k, barrier, trust)


cdef Lengths complete_step(ConicProgram* self) noexcept nogil:
    """From dy. Returns the lengths that lead to the boundary."""
    cdef Limits v = self.limits
    cdef const double* dy = self.dy
    cdef double* change = self.cones.change
    cdef double primal = 0, dual = 0, share, shift
    cdef idx head, i, k
    for k in range(v.count):
        v.slack_change[k] = v.side[k] * dy[v.row[k]]
    for k in range(v.count):
        share = v.slack_change[k] * v.inverse_slack[k]
        v.multiplier_change[k] = v.target[k] - v.multiplier[k] * (1 + share)
        dual = max(dual, -share)
        primal = max(primal, -v.multiplier_change[k] / v.multiplier[k])
    for k in range(self.cones.count):
        head = self.cones.head[k]
        shift = row_shift(self, head, 1)
        for i in range(head, head + cone_size(self, k)):
            change[i] = self.moved[i] + self.u[i] - self.cones.point[i] - shift * dy[i]
        primal = max(primal, cone_inverse_step(cone_size(self, k), 1, self.cones.point + head,
                                               change + head))
        dual = max(dual, cone_inverse_step(cone_size(self, k), -1, self.point.y + head, dy + head))
    return Lengths(1 / primal, 1 / dual)


cdef double gap_after(ConicProgram* self, Lengths step) noexcept nogil:
    """The sum of the products."""
    cdef const Limits* v = &self.limits
    cdef double gap = dot(v.count, v.slack, v.multiplier)
    cdef idx head, i, k
    if step.primal or step.dual:
        gap += (step.dual * dot(v.count, v.slack_change, v.multiplier)
                + step.primal * (dot(v.count, v.slack, v.multiplier_change)
                                 + step.dual * dot(v.count, v.slack_change, v.multiplier_change)))
    for k in range(self.cones.count):
        head = self.cones.head[k]
        for i in range(head, head + cone_size(self, k)):
            gap -= (self.point.y[i] * self.cones.point[i] if not step.primal else
                    (self.point.y[i] + step.dual * self.dy[i])
                    * (self.cones.point[i] + step.primal * self.cones.change[i]))
    return gap


cdef idx guess_binding(ConicProgram* self) noexcept nogil:
    """Of a slack and its multiplier, the one that shrinks faster will vanish (Tapia's indicator).
    Returns how many guesses change."""
    cdef Limits v = self.limits
    cdef idx changes = 0, k
    cdef char binds
    for k in range(v.count):
        binds = v.slack_change[k] * v.multiplier[k] < v.multiplier_change[k] * v.slack[k]
        changes += binds != v.binds[k]
        v.binds[k] = binds
    return changes


cdef void write_activity(ConicProgram* self, Pair* out) noexcept nogil:
    """Of a copy of the point on the path. Of two limits, only the nearer can bind."""
    cdef Limits v = self.limits
    cdef idx i, k
    for i in range(self.rows.count):
        out.y[i] = clipped(self, i, out.y[i])
    for k in range(v.count):
        i = v.row[k]
        if v.binds[k] and 2 * v.slack[k] < self.upper[i] - self.lower[i]:
            out.activity[i] = AT_LOWER if v.side[k] > 0 else AT_UPPER


cdef void take_path_step(ConicProgram* self, Lengths step) noexcept nogil:
    cdef const Limits* v = &self.limits
    cdef idx k
    add_scaled(self.rows.columns, step.primal, self.dx, self.point.x)
    add_scaled(self.rows.count, step.dual, self.dy, self.point.y)
    add_scaled(v.count, step.dual, v.slack_change, v.slack)
    add_scaled(v.count, step.primal, v.multiplier_change, v.multiplier)
    for k in range(self.cones.count):
        add_scaled(cone_size(self, k), step.primal, self.cones.change + self.cones.head[k],
                   self.cones.point + self.cones.head[k])
