# One round: the program at the point, and the way to its answer.

cdef void clip_point(Barrier* self) noexcept nogil:
    cdef Problem* p = self.problem
    copy(p.size, p.point.x, self.step)
    clip_to_bounds(&self.program, self.step)
    copy(p.size, self.step, p.point.x)
    enter_base(p.sum, p.point.x)
    p.point.is_feasible = True


cdef void anchor_program(Barrier* self) noexcept nogil:
    """At the point, which must be evaluated. Its residual is then that of the problem itself."""
    cdef Problem* p = self.problem
    cdef Program* program = &self.program
    cdef Rows* rows = &program.rows
    cdef idx i
    copy(p.size, p.point.x, program.point.x)
    clear(rows.columns - self.own_columns, program.point.x + self.own_columns)
    copy(rows.columns, program.point.x, program.anchor)
    copy(p.size, p.point.gradient, program.slope)
    if self.form == ROOT:
        rows_multiply(rows, program.anchor, program.moved)
    for i in range(self.own_rows, rows.count):
        rows.row[i].center, program.point.y[i] = program.moved[i], 0


cdef void examine_point(Barrier* self) noexcept nogil:
    evaluate_point(self.problem)
    while True:
        anchor_program(self)
        program_assess(&self.program)
        if examine_program(self.certificate, &self.program):
            break
        evaluate_point(self.problem)
    report_findings(self.certificate)


cdef void observe_program(Barrier* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Evaluator uncounted = p.evaluator
    cdef const double* x = self.program.point.x
    if p.watcher.call != NULL and not p.f.is_remote:
        observe(self.certificate, x, evaluate(&uncounted, x, self.line) + penalty(p.g, p.scale, x),
                norm(p.size, self.program.residual), False)


cdef Ending solve_program(Barrier* self, double goal) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Ending ending = UNFINISHED
    self.program.may_be_unbounded = not isfinite(p.f.floor)
    program_begin(&self.program, goal, min(LOOSEST_GAP, GOAL_MARGIN * p.settings.tol),
                  p.point.value)
    while ending == UNFINISHED and not must_stop(p, 0):
        ending = program_step(&self.program)
        p.report.nit += 1
        observe_program(self)
    return ending


cdef double curvature_along(Barrier* self, const double* d) noexcept nogil:
    """d' H d. It leaves the program's scratch space changed."""
    cdef Program* program = &self.program
    cdef idx n = program.rows.columns, i
    clear(n, program.a)
    add_curved(&program.curvature, n, d, program.a)
    cdef double result = dot(n, d, program.a)
    for i in range(self.own_rows, program.rows.count):
        result += program.compliance[i] * square(program.point.y[i])
    return result


cdef void move_along(Barrier* self, double length) noexcept nogil:
    """From the anchor to the program's point, and exactly so at either end."""
    cdef Problem* p = self.problem
    cdef const Program* program = &self.program
    cdef idx i
    for i in range(p.size):
        p.point.x[i] = program.point.x[i] if length == 1 else program.anchor[i] + length * (
            program.point.x[i] - program.anchor[i])
    clip_point(self)
    p.point.is_evaluated = False
    evaluate_point(p)


cdef double search_line(Barrier* self) noexcept nogil:
    """The model's answer makes slope' d + the change of g at most -d' H d, with any violation
    priced in. So F falls if f stays that close to its tangent. Returns the length, or 0."""
    cdef Problem* p = self.problem
    cdef Program* program = &self.program
    cdef idx n = program.rows.columns
    cdef double* d = program.dx
    copy(n, program.point.x, d)
    add_scaled(n, -1, program.anchor, d)
    cdef double before = p.point.value, slope = dot(n, program.slope, d), length = 1
    cdef double bend = curvature_along(self, d)
    cdef double blur = p.f.last.value_noise + SUMMED_ROUNDING * fabs(before)
    for _ in range(MOST_TRIALS):
        move_along(self, length)
        if all_finite(p.size, p.point.gradient) and (
                p.point.value - before <= length * (slope + MOST_REMAINDER * bend) + blur
                or (p.f.is_quadratic and isfinite(p.point.value))):
            return length
        if halted(&p.env):
            break
        length *= BACKTRACK
    move_along(self, 0)
    return 0


cdef void adjust_damping(Barrier* self, double length) noexcept nogil:
    if length == 1:
        self.damping = self.damping / DAMPING_FACTOR if self.damping > LEAST_DAMPING else 0
    else:
        self.damping = min(1.0, max(DAMPING_FACTOR * self.damping,
                                    FIRST_DAMPING / max(length, FIRST_DAMPING)))


cdef void check_feasibility(Barrier* self) noexcept nogil:
    """By a projection, in which no f competes with the constraints."""
    cdef Problem* p = self.problem
    if p.g.may_violate and not has_ended(p):
        forget_multipliers(p.sum)
        clear(p.size, self.line)
        apply_prox(p, 0, self.line)
        if prox_error(p.g).is_infeasible:
            end_infeasible(p)


cdef void take_round(Barrier* self, double goal) noexcept nogil:
    cdef Problem* p = self.problem
    renew_hessian(self)
    cdef Ending ending = solve_program(self, goal)
    if ending == SOLVED:
        adjust_damping(self, search_line(self))
    elif ending == UNBOUNDED and (p.f.is_quadratic or self.damping == 1):
        check_feasibility(self)  # the ray needs a point to start from
        end_unbounded(p)
        p.point.is_evaluated = False
    elif ending == UNBOUNDED:
        self.damping, p.point.is_evaluated = 1, False
    elif not p.env.error.code:
        if ending == INFEASIBLE:
            end_infeasible(p)
        move_along(self, 1)
