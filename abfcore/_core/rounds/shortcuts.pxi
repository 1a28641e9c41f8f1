# Solves the quadratic model: ABF finds the face of g, and the planner says when a linear solve
# there is to finish.

cdef double work_to_come(Effort* effort, double goal) noexcept nogil:
    """If ABF keeps the rate of the latter half or so of its steps. 0 until it has one, and
    infinite if those steps gained nothing."""
    cdef Mark earlier = effort.earlier
    if not effort.best < earlier.residual:
        return INFINITY
    return ((effort.work_of_steps - earlier.work) * log(effort.best / square(goal))
            / log(earlier.residual / effort.best))


cdef bint look_is_due(Rounds* self, Effort* effort) noexcept nogil:
    if not self.g.face:
        return False
    cdef bint is_last = self.abf.measures.r_squared <= square(effort.tight)
    if effort.iterations < effort.next_look and (effort.has_solved_face or not is_last):
        return False
    effort.next_look = effort.iterations + LOOK_INTERVAL + effort.iterations // ITERATIONS_PER_LOOK
    if effort.work_of_steps >= 2 * effort.later.work:
        effort.earlier, effort.later = effort.later, Mark(effort.best, effort.work_of_steps)
    return True


cdef inline void note_shortcut(Effort* effort, double work) noexcept nogil:
    effort.work += work
    effort.work_since_shortcut = 0
    effort.next_look = 2 * effort.iterations


cdef bint count_face_step(void* context, const double* x) noexcept nogil:
    """Each step of the proximal point method is an iteration."""
    cdef Rounds* self = <Rounds*> context
    self.problem.report.nit += 1
    self.problem.env.info.semismooth_newton_steps += 1
    watch_model(self, x, self.face_step_price)
    return not must_stop(self.problem, 0)


cdef bint finish_by_active_set(Rounds* self, Effort* effort, double cost,
                               double* residual) noexcept nogil:
    note_shortcut(effort, cost)
    self.problem.env.info.active_set_steps += 1
    residual[0] = polish(&self.model, &self.abf, max(2 * effort.work, LEAST_POLISH_BUDGET),
                         effort.noise)
    return residual[0] <= square(POLISHED * effort.noise) * self.model.size


cdef bint finish_by_smo(Rounds* self, Effort* effort, const FinishFacts* facts,
                        double* residual) noexcept nogil:
    """Once per model."""
    cdef idx most = <idx> (EXCHANGE_BUDGET * facts.face_step_cost / facts.smo_step_cost)
    cdef idx count = exchange(&self.model, &self.abf, self.g, most, effort.loose)
    note_shortcut(effort, count * facts.smo_step_cost)
    self.problem.env.info.smo_steps += count
    effort.has_exchanged, residual[0] = True, INFINITY
    if count < most:
        step_on_model(self, effort, product_cost(&self.model))  # which restores the equality
    return count < most


cdef bint finish_by_semismooth(Rounds* self, Effort* effort, FaceTask* task, double cost,
                               double* residual) noexcept nogil:
    cdef idx before = self.problem.report.nit
    self.face_step_price = cost
    task.budget = max(FACE_BUDGET * effort.work, LEAST_FACE_STEPS * cost)
    note_shortcut(effort, take_face_steps(&self.face_steps, task))
    effort.face_steps += self.problem.report.nit - before
    residual[0] = INFINITY  # until ABF has taken a step there
    effort.has_solved_face = self.face_steps.is_on_target
    return effort.has_solved_face and self.g.subgradient


cdef void describe_support(Rounds* self, Effort* effort, FinishFacts* facts) noexcept nogil:
    memset(facts, 0, sizeof(FinishFacts))
    facts.recent_work = effort.work_since_shortcut
    facts.work_to_come = work_to_come(effort, effort.final)
    facts.allowance = max(FREE_POLISH, effort.patience * (SETTLED_POLISH if effort.settled
                                                          else UNSETTLED_POLISH))
    facts.gram_cost, facts.active_set_cost = self.model.costs.gram, polish_cost(&self.model,
                                                                                &self.abf)
    cdef idx count = self.model.polish.smooth_count
    facts.face_is_steady = fabs(<double> (count - effort.face_size)) <= STEADY * count


cdef void describe_face(Rounds* self, Effort* effort, const FaceTask* task,
                        FinishFacts* facts) noexcept nogil:
    use_factor(self, False)  # the quote takes it from conjugate gradients
    cdef Quote quote = quote_face_step(&self.face_steps, task)
    facts.has_face, facts.face_is_whole = True, quote.count == self.model.size
    facts.face_is_steady = (facts.face_is_whole if effort.face_size < 0
                            else quote.count == effort.face_size)
    facts.has_factor, facts.factor_cost, facts.face_step_cost = (
        quote.has_factor, quote.factor_price, quote.price)
    facts.runs_cg = self.inner_method == CG_STEPS and not effort.has_solved_face
    facts.active_set_cost = facts.smo_step_cost = INFINITY
    if self.g.as_cut_box and self.expects_gap and not effort.has_exchanged:
        facts.smo_step_cost = exchange_cost(&self.model)
    effort.face_size = quote.count


cdef bint try_shortcut(Rounds* self, Effort* effort, double* residual) noexcept nogil:
    """Updates the squared residual. Returns whether the model is solved. Without a gap, steps on a
    face go all the way, as nothing else would show what a flat direction hides."""
    cdef Smooth* f = self.problem.f
    cdef double target = effort.loose if self.expects_gap or not effort.settled else 0
    cdef FaceTask task = FaceTask(self.g, &self.abf, max(target, effort.noise), 0,
                                  FACTOR_PATIENCE * effort.work, count_face_step, self)
    cdef FinishFacts facts
    describe_support(self, effort, &facts)
    cdef Method method = choose_finish(&facts)
    cdef idx support = self.model.polish.smooth_count
    if method == ACTIVE_SET or (isfinite(facts.active_set_cost) and f.gram_copies == 1
                                and not 0 < f.root_rows < support):  # no factor is smaller
        effort.face_size = support
    elif isfinite(residual[0]) and isfinite(self.abf.measures.r_squared):
        describe_face(self, effort, &task, &facts)
        method = choose_finish(&facts)
    if method == ACTIVE_SET:
        return finish_by_active_set(self, effort, facts.active_set_cost, residual)
    if method == SMO:
        return finish_by_smo(self, effort, &facts, residual)
    if method == SEMISMOOTH_NEWTON:
        return finish_by_semismooth(self, effort, &task, facts.face_step_cost, residual)
    if method == FACTORED_CG and offer_factor(self, INFINITY):
        effort.has_solved_face, effort.next_look = True, effort.iterations + FACTORED_STEPS
    return False


cdef inline bint is_out_of_iterations(Rounds* self) noexcept nogil:
    return self.problem.report.nit >= self.problem.settings.max_iter or halted(&self.problem.env)


cdef inline bint face_steps_are_done(Rounds* self, Effort* effort) noexcept nogil:
    """As ABF's next step shows. They may have taken x far from where its noise was measured."""
    cdef const abf_measures* step = &self.abf.measures
    return effort.face_steps and step.r_squared <= (
        square(ROUNDED_STEP * DBL_EPSILON) * self.model.size * step.x_squared)


cdef void solve_model(Rounds* self, Aim* aim) noexcept nogil:
    cdef Effort effort = Effort(
        tight=0, loose=0, final=0, noise=0, patience=0, settled=aim.settled, iterations=0,
        face_steps=0, work=0, work_of_steps=0, work_since_shortcut=0, best=INFINITY,
        best_iteration=0, next_look=FACTORED_STEPS if self.is_factored else LOOK_INTERVAL,
        face_size=-1, earlier=Mark(INFINITY, 0), later=Mark(INFINITY, 0), has_exchanged=False,
        has_solved_face=self.is_factored)
    if self.works_in_place:
        self.inner_method = ABF_STEPS
    cdef bint going = (step_on_few_features if self.works_in_place else take_first_step)(
        self, &effort)
    cdef double residual
    plan_effort(self, aim, &effort)
    while going and not (needs_all_digits(&self.face_steps) or face_steps_are_done(self, &effort)):
        residual = self.abf.measures.r_squared
        if look_is_due(self, &effort) and try_shortcut(self, &effort, &residual):
            break
        going = (not (is_out_of_iterations(self) or has_done_enough(self, &effort, residual))
                 and step_on_model(self, &effort, product_cost(&self.model)))
    note_pace(&self.model, self.newton.start_residual,
              sqrt(min(effort.best, self.abf.measures.r_squared)))
    if needs_all_digits(&self.face_steps):
        allow_single_precision(&self.model, False)
