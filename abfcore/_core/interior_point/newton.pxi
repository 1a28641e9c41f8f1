# One round: the program at the point, and the way to its answer.

cdef void clip_point(InteriorPoint* self) noexcept nogil:
    """It is then to be evaluated."""
    cdef Problem* p = self.problem
    copy(p.size, p.point.x, self.step)
    clip_to_bounds(&self.program, self.step)
    copy(p.size, self.step, p.point.x)
    enter_base(p.sum, p.point.x)
    p.point.is_feasible, p.point.is_evaluated = True, False


cdef void anchor_program(InteriorPoint* self) noexcept nogil:
    """At the point, which must be evaluated. Its residual is then that of the problem itself."""
    cdef Problem* p = self.problem
    cdef ConicProgram* program = &self.program
    cdef Rows* rows = &program.rows
    cdef idx i
    copy(p.size, p.point.x, program.point.x)
    clear(rows.columns - self.own_columns, program.point.x + self.own_columns)
    copy(rows.columns, program.point.x, program.anchor)
    copy(p.size, p.point.gradient, program.slope)
    if rows.count > self.own_rows:
        rows_multiply(rows, program.anchor, program.moved)
    for i in range(self.own_rows, rows.count):
        rows.row[i].center, program.point.y[i] = program.moved[i], 0


cdef inline bint is_polished(InteriorPoint* self) noexcept nogil:
    return self.program.is_polished and self.problem.f.is_quadratic


cdef void examine_with_multipliers(InteriorPoint* self, bint is_final=False) noexcept nogil:
    cdef Problem* p = self.problem
    cdef ConicProgram* program = &self.program
    cdef const double* step = self.correction if self.is_corrected else NULL
    cdef idx i
    while True:
        evaluate_point(p)
        anchor_program(self)
        p.f.estimate_rounding(p.f, p.point.x)
        for i in range(p.size):
            self.noise[i] = gradient_noise(p.f, i // p.f.width, p.point.x[i], p.point.gradient[i])
        if not step:
            copy(program.rows.count, program.point.y, self.y)
        balance_by_bounds(program, self.y, self.noise, step, 0 if step else p.f.mu + p.f.ridge)
        clear(program.rows.count - self.own_rows, self.y + self.own_rows)
        self.error = examine_rows(self.certificate,
                                  DualPoint(program, self.y, self.own_rows, self.own_columns, step,
                                            is_polished(self), is_final))
        if p.point.is_evaluated or p.env.error.code:
            break
    report_findings(self.certificate)


cdef void examine_at(InteriorPoint* self, const double* x, bint is_final=False) noexcept nogil:
    """Moves there, with the program's own multipliers."""
    cdef Problem* p = self.problem
    copy(p.size, x, p.point.x)
    p.point.is_evaluated = self.is_corrected = False
    examine_with_multipliers(self, is_final)


cdef bint correct_multipliers(InteriorPoint* self) noexcept nogil:
    """For a point that lacks only the last digits of its multipliers. Returns whether it has."""
    cdef Problem* p = self.problem
    cdef const Findings* found = &self.certificate.found
    if halted(&p.env) or found.violation > HOLDS or not (
            p.f.is_quadratic or self.stopping.has_tried or self.error <= NEAR_ERROR):
        return False
    purify_multipliers(&self.program, self.y, self.noise, self.correction)
    return all_finite(self.program.rows.count, self.y) and all_finite(p.size, self.correction)


cdef void observe_program(InteriorPoint* self) noexcept nogil:
    cdef Problem* p = self.problem
    cdef const double* x = self.program.point.x
    if p.watcher.call == NULL or p.f.is_remote:
        return
    if self.program.origin:
        copy(p.size, p.point.x, self.step)
        add_scaled(p.size, 1, x, self.step)
        x = self.step
    cdef double objective = penalty(p.g, p.scale, x)
    if p.f.subset.select:  # otherwise f is 0
        objective += evaluate(&p.watcher.twin, x, self.line)
    observe(self.certificate, x, objective, norm(p.size, self.program.residual), False)


cdef Ending solve_program(InteriorPoint* self, double goal) noexcept nogil:
    cdef Problem* p = self.problem
    cdef Ending ending = UNFINISHED
    program_begin(&self.program, goal, min(LOOSEST_GAP, GOAL_MARGIN * p.settings.tol),
                  p.point.value)
    while ending == UNFINISHED and not must_stop(p, 0):
        ending = program_step(&self.program)
        p.report.nit += 1
        observe_program(self)
    return ending


cdef double curvature_along(InteriorPoint* self, const double* d) noexcept nogil:
    """d' H d. It leaves the program's scratch space changed."""
    cdef ConicProgram* program = &self.program
    cdef idx n = program.rows.columns, i
    clear(n, program.a)
    add_hessian_product(&program.curvature, n, d, program.a)
    cdef double result = dot(n, d, program.a)
    for i in range(self.own_rows, program.rows.count):
        result += program.compliance[i] * square(program.point.y[i])
    return result


cdef void move_along(InteriorPoint* self, double length) noexcept nogil:
    """From the anchor to the program's point, and exactly so at either end."""
    cdef Problem* p = self.problem
    cdef const ConicProgram* program = &self.program
    cdef idx i
    for i in range(p.size):
        p.point.x[i] = program.point.x[i] if length == 1 else program.anchor[i] + length * (
            program.point.x[i] - program.anchor[i])
    clip_point(self)
    evaluate_point(p)


cdef bint has_feasible_point(InteriorPoint* self) noexcept nogil:
    """By a projection, in which no f competes with the constraints. That may prove there is
    none. The point at hand comes second, as it may be so far out that rounding hides a miss."""
    cdef Problem* p = self.problem
    if not p.g.may_violate:
        return True
    forget_multipliers(p.sum)
    clear(p.size, self.line)
    apply_prox(p, 0, self.line)
    if prox_error(p.g).is_infeasible:
        end_infeasible(p)
    return sum_violation(p.sum, self.line) <= HOLDS or self.certificate.found.violation <= EXACT


cdef bint finds_feasible_point(InteriorPoint* self) noexcept nogil:
    """Where a projection has failed: by the program without its slope."""
    cdef Problem* p = self.problem
    cdef idx attempt
    if has_ended(p):
        return False
    for attempt in range(1, QUADRATIC_STALLS):
        clear(p.size, self.program.slope)
        enter_anchor(&self.program, self.saved, attempt)
        leave_anchor(&self.program, self.saved, solve_program(self, INFINITY))
        move_along(self, 1)
        examine_with_multipliers(self)
        if self.certificate.found.violation <= HOLDS:
            return True
    return False


cdef void end_on_descent(InteriorPoint* self, const double* d) noexcept nogil:
    cdef Problem* p = self.problem
    copy(p.size, d, self.earlier)
    if has_feasible_point(self) or finds_feasible_point(self):
        end_unbounded(p, self.earlier)
    end_stalled(p)


cdef bint is_way_down(InteriorPoint* self, const double* step) noexcept nogil:
    """A linear cost may fall faster along this step than the loss ever rises, which no quadratic
    model shows. If so the solve ends."""
    cdef Problem* p = self.problem
    cdef ConicProgram* program = &self.program
    cdef double* d = program.ray
    cdef double size = largest_magnitude(p.size, step)
    if p.f.is_quadratic or not (program.may_be_unbounded and size):
        return False
    clear(program.rows.columns, d)
    add_scaled(program.rows.columns, 1 / size, step, d)
    drop_unseen_entries(&program.rows, d, program.correction)
    cdef Ray ray = Ray(p, p.point.x, p.report.objective, d, self.step, self.line)
    p.point.is_evaluated = False
    if falls_at_horizon(&ray, p.scale * slope_at_infinity(&program.rows, self.own_rows, d,
                                                          program.correction)):
        end_on_descent(self, d)
    return has_ended(p)


cdef void follow_program_ray(InteriorPoint* self) noexcept nogil:
    """The model of a loss has all of its rows only with full damping."""
    cdef Problem* p = self.problem
    cdef ConicProgram* program = &self.program
    cdef double rise = p.scale * slope_at_infinity(&program.rows, self.own_rows, program.ray,
                                                   program.correction)
    p.point.is_evaluated = False
    if not (p.f.is_quadratic or self.damping == 1):
        self.damping = 1
    elif falls_along(self.certificate, program.ray, rise):
        end_on_descent(self, program.ray)
    else:
        program.may_be_unbounded = False


cdef struct ConicNewton:
    DampedNewton base
    InteriorPoint* method
    double goal
    idx attempt
    # F at the anchor, slope' d, d' H d, and the rounding of f.
    double value, slope, curvature, noise
    double ceiling, longest  # beyond this f or this length, the step was lost to rounding


cdef void bound_search(ConicNewton* run) noexcept nogil:
    """So far out that rounding swamps the anchor, f may take any value, and its model too."""
    cdef Problem* p = run.method.problem
    cdef const ConicProgram* program = &run.method.program
    run.longest = MOST_GROWTH * (magnitude_of(p.f, program.anchor) + p.f.columns.root_weight) / (
        magnitude_of(p.f, program.dx))
    run.ceiling = INFINITY
    if p.report.violation <= HOLDS:
        run.ceiling = p.report.objective + fabs(p.report.objective) + run.noise


cdef bint solve_model_program(DampedNewton* base) noexcept nogil:
    """Once rounds have failed, each starts afresh about the point, in other units."""
    cdef ConicNewton* run = <ConicNewton*> base
    cdef InteriorPoint* self = run.method
    cdef Problem* p = self.problem
    cdef ConicProgram* program = &self.program
    cdef idx n = program.rows.columns
    renew_program_hessian(self)
    cdef bint recentres = run.attempt > 0 or (not program.has_answer and has_far_kinks(program))
    if recentres:
        enter_anchor(program, self.saved, run.attempt)
    cdef Ending ending = solve_program(self, run.goal)
    if recentres:
        leave_anchor(program, self.saved, ending)
    if ending == SOLVED:
        copy(n, program.point.x, program.dx)
        add_scaled(n, -1, program.anchor, program.dx)
        run.slope, run.curvature = dot(n, program.slope, program.dx), curvature_along(self,
                                                                                      program.dx)
        run.value = p.point.value
        run.noise = p.f.last.value_noise + SUMMED_ROUNDING * fabs(run.value)
        if not p.f.is_quadratic:
            bound_search(run)
        return not (is_way_down(self, program.dx) or is_way_down(self, program.point.x))
    if ending == UNBOUNDED:
        follow_program_ray(self)
    elif not p.env.error.code:
        if ending == INFEASIBLE and is_farkas_ray(&program.rows, program.ray, program.point.x,
                                                  program.correction):
            adopt_farkas_ray(p.sum, program.ray)
            end_infeasible(p)
        move_along(self, 1)
    return False


cdef Trial try_toward_answer(DampedNewton* base, double length) noexcept nogil:
    """The model's answer makes slope' d + the change of g at most -d' H d, with any violation
    priced in. So F falls if f stays that close to its tangent."""
    cdef ConicNewton* run = <ConicNewton*> base
    cdef Problem* p = run.method.problem
    move_along(run.method, length)
    cdef bint is_finite = isfinite(p.point.value) and all_finite(p.size, p.point.gradient)
    cdef double allowed = length * (run.slope + MOST_REMAINDER * run.curvature) + run.noise
    return Trial(is_finite and (p.f.is_quadratic or (
        p.point.value - run.value <= allowed and length <= run.longest
        and p.point.value <= run.ceiling)), is_finite, 0)


cdef bint end_round(DampedNewton* base, double length) noexcept nogil:
    if not length:
        move_along((<ConicNewton*> base).method, 0)
    return False


cdef void take_round(InteriorPoint* self, double goal, idx attempt) noexcept nogil:
    cdef ConicNewton run
    run.base = DampedNewton(&self.problem.env, solve_model_program, try_toward_answer, end_round,
                            SHORTEST_STEP, &self.damping)
    run.method, run.goal, run.attempt = self, goal, attempt
    self.is_corrected = False
    run_damped_newton(&run.base)
