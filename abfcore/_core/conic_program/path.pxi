# Mehrotra's predictor-corrector steps along the central path, and when to leave it.

cdef double objective_of(ConicProgram* self) noexcept nogil:
    """The Lagrangian, which is near the least value before x is feasible."""
    cdef idx m = self.rows.count
    return (self.constant + self.model_value + dot(m, self.point.y, self.u)
            - kernels.weighted_squares(m, self.point.y, self.compliance) / 2)


cdef void note_progress(ConicProgram* self, double gap, double goal, double size) noexcept nogil:
    """Until the gap nears its goal, the best point is simply the last. An objective that keeps
    growing is a gain too: the answer is far away, or the steps line up with a ray."""
    cdef PathProgress* progress = &self.progress
    cdef const KktErrors* errors = &self.errors
    cdef double merit = INFINITY
    if max(gap, progress.polished_gap) <= NEAR_GOAL * goal:
        measure_kkt_errors(self)
        merit = max(ratio_of(gap, goal + errors.noise),
                    max(errors.column_error, errors.any_violation) / PATH_ERROR)
    if merit < MERIT_GAIN * progress.merit or size > GROWTH_GAIN * progress.size or (
            progress.merit == INFINITY and (gap < MERIT_GAIN * progress.least_gap
                                            or 0 < progress.leftover < MERIT_GAIN)):
        progress.last_gain, progress.least_gap, progress.leftover = progress.steps, gap, 1
        progress.size = max(progress.size, size)
    if gap > NEAR_GOAL * goal:
        progress.merit = INFINITY
    if merit < progress.merit:
        progress.merit = merit
        copy_pair(self, &self.point, &self.best)
        write_activity(self, &self.best)


cdef Stage next_stage(ConicProgram* self, double gap, double goal) noexcept nogil:
    """Polishing is tried near the goal, and before that whenever the active rows seem settled."""
    cdef PathProgress* progress = &self.progress
    cdef bint is_settled = (gap <= SETTLED_GAP * progress.first_gap and progress.length > 0.5
                            and not (progress.switches or self.cones.count))
    if (progress.merit <= 1 or progress.steps >= MOST_STEPS or progress.steps - progress.last_gain
            > (LAST_PATIENCE if progress.merit < LOST_MERIT else PATIENCE)):
        return POLISHING_AT_END
    # On cones, rounding can make the gap negative.
    if max(gap, 0.0) < NEXT_POLISH * progress.polished_gap and (gap <= FIRST_POLISH * goal
                                                                or is_settled):
        progress.polished_gap = gap
        return POLISHING
    return ON_PATH


cdef inline Lengths at_most_full(Lengths reach, double share) noexcept nogil:
    return Lengths(min(1.0, share * reach.primal), min(1.0, share * reach.dual))


cdef Ending take_newton_step(ConicProgram* self, double gap, double least_gap) noexcept nogil:
    cdef PathProgress* progress = &self.progress
    cdef Ending ending = UNFINISHED
    weigh_path(self)
    if not factor_system(self, 1):
        progress.steps = MOST_STEPS
        return UNFINISHED
    aim_at_answer(self)
    solve_kkt(self)
    cdef Lengths step = at_most_full(complete_step(self), 1)
    cdef double share = max(0.0, min(1.0, ratio_of(gap_after(self, step), gap)))
    cdef double barrier = ratio_of(max(share ** 3 * gap, min(gap, least_gap)),
                                   self.limits.count + self.cones.count)
    # The second-order term of a short step misleads. It also holds a cone's pair at its edge.
    cdef bint is_jammed = self.cones.count and 0 < progress.length < SHORT_STEP
    aim_at_path(self, barrier,
                0 if is_jammed else min(1.0, min(step.primal, step.dual) / SHORT_STEP))
    if not solve_and_refine(self, gap) and self.regularisation < MOST_REGULARISATION:
        self.regularisation *= REGULARISATION_GROWTH
        return UNFINISHED
    if progress.steps >= progress.next_ray and finds_ray(self, &ending):
        progress.next_ray = progress.steps + (RAY_REST << min(progress.rays, 8))
        progress.rays += 1
        progress.last_gain += 1
        return ending
    step = complete_step(self)
    step = at_most_full(step, min(NEAREST_BOUNDARY, max(TO_BOUNDARY, 1 - share))
                        - (JAMMED_STEP if is_jammed else WARY_STEP)
                        * (1 - min(1.0, step.primal, step.dual)))
    progress.switches, progress.length = guess_binding(self), min(step.primal, step.dual)
    if isfinite(square(column_norm(self, self.dx)) + square(multiplier_norm(self, self.dy))):
        take_path_step(self, step)
        progress.leftover *= 1 - progress.length
        progress.infeasibility *= 1 - progress.length
        progress.short_steps = (progress.short_steps + 1) * (progress.length < SHORT_STEP)
    else:
        progress.steps = MOST_STEPS
    return UNFINISHED


cdef Ending follow_path(ConicProgram* self) noexcept nogil:
    """One step, unless it sets another stage."""
    cdef PathProgress* progress = &self.progress
    if nears_far_bounds(self) or began_too_near(self) or not (progress.steps or start_path(self)):
        return UNFINISHED
    find_residuals(self)
    cdef double gap = gap_after(self, Lengths(0, 0)), size = fabs(objective_of(self))
    if not progress.steps:
        progress.first_gap = progress.least_gap = gap
    cdef double goal = max(min(self.goal, self.relative_goal * size),
                           LEAST_GAP * progress.first_gap)
    if progress.steps or not gap:
        note_progress(self, gap, goal, size)
        progress.stage = next_stage(self, gap, goal)
    progress.steps += progress.stage == ON_PATH or not progress.steps
    if progress.stage != ON_PATH:
        return UNFINISHED
    return take_newton_step(self, gap, min(GAP_MARGIN * goal, SHARP_GAP * size))
