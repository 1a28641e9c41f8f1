# Solves the quadratic model: ABF finds the face of g, and the planner says when a linear solve
# there is to finish.

cdef double work_to_come(InnerSolve* inner, double goal) noexcept nogil:
    """If ABF keeps the rate of the latter half or so of its steps. 0 until it has one, and
    infinite if those steps gained nothing."""
    cdef Mark earlier = inner.earlier
    if not inner.best < earlier.residual:
        return INFINITY
    return ((inner.work_of_steps - earlier.work) * log(inner.best / square(goal))
            / log(earlier.residual / inner.best))


cdef bint finish_is_due(WorkingSetMethod* self, InnerSolve* inner) noexcept nogil:
    if not self.g.face:
        return False
    cdef bint is_last = self.abf.measures.r_squared <= square(inner.tight)
    if inner.iterations < inner.next_check and (inner.has_solved_face or inner.has_had_last_try
                                                or not is_last):
        return False
    inner.has_had_last_try = is_last and inner.face_steps > 0  # their target may be out of reach
    inner.next_check = inner.iterations + CHECK_INTERVAL + inner.iterations // ITERATIONS_PER_CHECK
    if inner.work_of_steps >= 2 * inner.later.work:
        inner.earlier, inner.later = inner.later, Mark(inner.best, inner.work_of_steps)
    return True


cdef inline void note_attempt(InnerSolve* inner, double work) noexcept nogil:
    inner.work += work
    inner.work_since_attempt = 0
    inner.next_check = 2 * inner.iterations


cdef bint count_face_step(void* context, const double* x) noexcept nogil:
    """Each step of the proximal point method is an iteration."""
    cdef WorkingSetMethod* self = <WorkingSetMethod*> context
    self.problem.report.nit += 1
    self.problem.env.info.semismooth_newton_steps += 1
    watch_model(self, x, self.face_step_price)
    return not must_stop(self.problem, 0)


cdef bint finish_by_active_set(WorkingSetMethod* self, InnerSolve* inner, double cost,
                               double* residual) noexcept nogil:
    note_attempt(inner, cost)
    self.problem.env.info.active_set_steps += 1
    residual[0] = run_active_set(&self.model, &self.abf,
                                 max(2 * inner.work, LEAST_ACTIVE_SET_BUDGET), inner.noise)
    return residual[0] <= square(SOLVED_ROUNDINGS * inner.noise) * self.model.size


cdef bint finish_by_smo(WorkingSetMethod* self, InnerSolve* inner, const FinishFacts* facts,
                        double* residual) noexcept nogil:
    """Once per model."""
    cdef idx most = <idx> (SMO_BUDGET * facts.face_step_cost / facts.smo_step_cost)
    cdef idx count = run_smo(&self.model, &self.abf, self.g, most, inner.loose)
    note_attempt(inner, count * facts.smo_step_cost)
    self.problem.env.info.smo_steps += count
    inner.has_run_smo, residual[0] = True, INFINITY
    if count < most:
        step_on_model(self, inner, product_cost(&self.model))  # which restores the equality
    return count < most


cdef bint finish_by_semismooth(WorkingSetMethod* self, InnerSolve* inner, SemismoothTask* task,
                               double cost, double* residual) noexcept nogil:
    cdef idx before = self.problem.report.nit
    self.face_step_price = cost
    task.budget = max(FACE_BUDGET * inner.work, LEAST_FACE_STEPS * cost)
    note_attempt(inner, run_semismooth(&self.semismooth, task))
    inner.face_steps += self.problem.report.nit - before
    residual[0] = INFINITY  # until ABF has taken a step there
    inner.has_solved_face = self.semismooth.is_on_target
    return inner.has_solved_face and self.g.subgradient


cdef void describe_support(WorkingSetMethod* self, InnerSolve* inner,
                           FinishFacts* facts) noexcept nogil:
    memset(facts, 0, sizeof(FinishFacts))
    facts.recent_work = inner.work_since_attempt
    facts.work_to_come = work_to_come(inner, inner.final)
    facts.allowance = max(FREE_ATTEMPT, inner.patience * (SETTLED_ATTEMPT if inner.settled
                                                          else UNSETTLED_ATTEMPT))
    facts.gram_cost, facts.active_set_cost = self.model.costs.gram, active_set_cost(&self.model,
                                                                                    &self.abf)
    cdef idx count = self.model.active_set.smooth_count
    facts.face_is_steady = fabs(<double> (count - inner.face_size)) <= STEADY * count


cdef void describe_face(WorkingSetMethod* self, InnerSolve* inner, const SemismoothTask* task,
                        FinishFacts* facts) noexcept nogil:
    use_factor(self, False)  # pricing a step takes it from conjugate gradients
    cdef FaceStepCost step_cost = price_face_step(&self.semismooth, task)
    facts.has_face, facts.face_is_whole = True, step_cost.count == self.model.size
    facts.face_is_steady = (facts.face_is_whole if inner.face_size < 0
                            else step_cost.count == inner.face_size)
    facts.has_factor, facts.factor_cost, facts.face_step_cost = (
        step_cost.has_factor, step_cost.factor_price, step_cost.price)
    facts.runs_cg = self.inner_method == CG_STEPS and not inner.has_solved_face
    facts.active_set_cost = facts.smo_step_cost = INFINITY
    if self.g.as_cut_box and self.expects_gap and not inner.has_run_smo:
        facts.smo_step_cost = smo_cost(&self.model)
    inner.face_size = step_cost.count


cdef bint try_to_finish(WorkingSetMethod* self, InnerSolve* inner, double* residual) noexcept nogil:
    """Updates the squared residual. Returns whether the model is solved. Without a gap, steps on a
    face go all the way, as nothing else would show what a flat direction hides."""
    cdef Smooth* f = self.problem.f
    cdef double target = inner.loose if self.expects_gap or not inner.settled else 0
    cdef SemismoothTask task = SemismoothTask(self.g, &self.abf, max(target, inner.noise), 0,
                                              FACTOR_PATIENCE * inner.work, count_face_step, self)
    cdef FinishFacts facts
    describe_support(self, inner, &facts)
    cdef Method method = choose_finish(&facts)
    cdef idx support = self.model.active_set.smooth_count
    # A semismooth step would need a factor at least as large as the active-set method's.
    if method == ACTIVE_SET or (isfinite(facts.active_set_cost) and f.subset.gram_copies == 1
                                and not 0 < f.root.rows < support):
        inner.face_size = support
    elif isfinite(residual[0]) and isfinite(self.abf.measures.r_squared):
        describe_face(self, inner, &task, &facts)
        method = choose_finish(&facts)
    if method == ACTIVE_SET:
        return finish_by_active_set(self, inner, facts.active_set_cost, residual)
    if method == SMO:
        return finish_by_smo(self, inner, &facts, residual)
    if method == SEMISMOOTH_NEWTON:
        return finish_by_semismooth(self, inner, &task, facts.face_step_cost, residual)
    if method == FACTORED_CG and offer_factor(self, INFINITY):
        inner.has_solved_face, inner.next_check = True, inner.iterations + FACTORED_STEPS
    return False


cdef inline bint is_out_of_iterations(WorkingSetMethod* self) noexcept nogil:
    return self.problem.report.nit >= self.problem.settings.max_iter or halted(&self.problem.env)


cdef inline bint face_steps_are_done(WorkingSetMethod* self, InnerSolve* inner) noexcept nogil:
    """As ABF's next step shows. They may have taken x far from where its noise was measured."""
    cdef const abf_measures* step = &self.abf.measures
    return inner.face_steps and step.r_squared <= (
        square(ROUNDED_STEP * DBL_EPSILON) * self.model.size * step.x_squared)


cdef void solve_model(WorkingSetMethod* self, InnerGoal* aim) noexcept nogil:
    cdef InnerSolve inner = InnerSolve(
        tight=0, loose=0, final=0, noise=0, patience=0, settled=aim.settled, iterations=0,
        face_steps=0, work=0, work_of_steps=0, work_since_attempt=0, best=INFINITY,
        best_iteration=0, next_check=FACTORED_STEPS if self.is_factored else CHECK_INTERVAL,
        face_size=-1, earlier=Mark(INFINITY, 0), later=Mark(INFINITY, 0), has_run_smo=False,
        has_had_last_try=False, has_solved_face=self.is_factored)
    if self.works_in_place:
        self.inner_method = ABF_STEPS
    cdef bint going = (step_on_few_features if self.works_in_place else take_first_step)(
        self, &inner)
    cdef double residual
    set_inner_tolerances(self, aim, &inner)
    while going and not (needs_all_digits(&self.semismooth) or face_steps_are_done(self, &inner)):
        residual = self.abf.measures.r_squared
        if finish_is_due(self, &inner) and try_to_finish(self, &inner, &residual):
            break
        going = (not (is_out_of_iterations(self) or has_done_enough(self, &inner, residual))
                 and step_on_model(self, &inner, product_cost(&self.model)))
    note_pace(&self.model, self.newton.start_residual,
              sqrt(min(inner.best, self.abf.measures.r_squared)))
    if needs_all_digits(&self.semismooth):
        allow_single_precision(&self.model, False)
