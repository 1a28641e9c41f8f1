# Solves the quadratic model: ABF finds the face of g, and a linear solve there finishes. Each
# shortcut is taken once ABF has spent a share of its price.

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


cdef bint polishing_pays(Rounds* self, Effort* effort, double price) noexcept nogil:
    """Sooner if the face has steadied. Never if ABF will finish for less than the Gram matrix."""
    cdef idx count = self.model.polish.smooth_count
    cdef bint steady = fabs(<double> (count - effort.face_size)) <= STEADY * count
    cdef double allowance = max(
        FREE_POLISH, effort.patience * (SETTLED_POLISH if effort.settled else UNSETTLED_POLISH))
    cdef double shortfall = self.model.costs.gram - allowance
    if shortfall > 0 and work_to_come(effort, effort.tight) < shortfall:
        return False
    return price <= allowance + effort.work_since_shortcut * (1 if steady else UNSTEADY_SHARE)


cdef bint try_exchanges(Rounds* self, Effort* effort, Quote quote) noexcept nogil:
    """Once per model, where a face is dear to factor. Returns whether they solved it."""
    cdef double cost = exchange_cost(&self.model)
    cdef double affordable = quote.price / cost
    if not (self.g.as_cut_box and self.expects_gap and affordable > LEAST_EXCHANGES
            and not effort.has_exchanged and uses("SMO")):
        return False
    cdef idx most = <idx> (EXCHANGE_BUDGET * affordable)
    cdef idx count = exchange(&self.model, &self.abf, self.g, most, effort.loose)
    note_shortcut(effort, count * cost)
    self.problem.env.info.smo_steps += count
    effort.has_exchanged = True
    return count < most


cdef bint count_face_step(void* context, const double* x) noexcept nogil:
    """Each step of the proximal point method is an iteration."""
    cdef Rounds* self = <Rounds*> context
    self.problem.report.nit += 1
    self.problem.env.info.semismooth_newton_steps += 1
    watch_model(self, x, self.face_step_price)
    return not must_stop(self.problem, 0)


cdef bint try_face_steps(Rounds* self, Effort* effort, double* residual) noexcept nogil:
    """Returns whether the model is solved. Without a gap they go all the way, as nothing else would
    show what a flat direction hides."""
    cdef double target = effort.loose if self.expects_gap or not effort.settled else 0
    cdef FaceTask task = FaceTask(self.g, &self.abf, max(target, effort.noise), 0,
                                  FACTOR_PATIENCE * effort.work, count_face_step, self)
    use_factor(self, False)  # the quote takes it from conjugate gradients
    cdef Quote quote = quote_face_step(&self.face_steps, &task)
    if try_exchanges(self, effort, quote):
        step_on_model(self, effort, product_cost(&self.model))  # which restores the equality
        return True
    if not isfinite(self.abf.measures.r_squared):
        residual[0] = INFINITY
        return False
    cdef bint holds = quote.count == (self.model.size if effort.face_size < 0 else effort.face_size)
    cdef double price = quote.price * (1 if holds else EXPECTED_FACE_STEPS)
    cdef double rent = FACE_RENT if quote.count < self.model.size else WHOLE_FACE_RENT
    effort.face_size = quote.count
    if not (quote.has_factor and effort.work_since_shortcut >= rent * price
            and work_to_come(effort, effort.loose) > price):
        return False
    self.face_step_price = quote.price
    task.budget = max(FACE_BUDGET * effort.work, LEAST_FACE_STEPS * quote.price)
    cdef idx before = self.problem.report.nit
    note_shortcut(effort, take_face_steps(&self.face_steps, &task))
    effort.face_steps += self.problem.report.nit - before
    residual[0] = INFINITY  # until ABF has taken a step there
    effort.has_solved_face = self.face_steps.is_on_target
    return effort.has_solved_face and self.g.subgradient


cdef void try_preconditioner(Rounds* self, Effort* effort) noexcept nogil:
    cdef double patience = min(effort.work / WHOLE_FACE_RENT, work_to_come(effort, effort.final))
    effort.has_solved_face = offer_factor(self, patience)
    if effort.has_solved_face:
        effort.next_look = effort.iterations + FACTORED_STEPS


cdef bint try_shortcut(Rounds* self, Effort* effort, double* residual) noexcept nogil:
    """Updates the squared residual. Returns whether the model is solved."""
    cdef Model* model = &self.model
    cdef double price = polish_cost(model, &self.abf)
    if isfinite(price) and polishing_pays(self, effort, price):
        effort.face_size = model.polish.smooth_count
        note_shortcut(effort, price)
        self.problem.env.info.active_set_steps += 1
        residual[0] = polish(model, &self.abf, max(2 * effort.work, LEAST_POLISH_BUDGET),
                             effort.noise)
        return residual[0] <= square(POLISHED * effort.noise) * model.size
    if isfinite(price) and model.f.gram_copies == 1 and not (
            0 < model.f.root_rows < model.polish.smooth_count):
        effort.face_size = model.polish.smooth_count  # no other factor would be cheaper
    elif self.inner_method == BY_CONJUGATES and not effort.has_solved_face:
        try_preconditioner(self, effort)
    elif isfinite(residual[0]) and uses("semismooth Newton"):
        return try_face_steps(self, effort, residual)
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
        self.inner_method = BY_ABF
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
