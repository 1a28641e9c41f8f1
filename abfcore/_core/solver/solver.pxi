# A solver's life: create, update, solve, destroy. Python and the C API both call these.


cdef int check_option(Env* env, const char* name, double value, Rule rule) noexcept nogil:
    return check_values(env, name, 1, &value, rule)


cdef int read_options(Problem* p, const abf_options* given) noexcept nogil:
    cdef Env* env = &p.env
    cdef abf_options* options = &p.options
    if given:
        if given.size < sizeof(abf_options):
            return reject(env, "options", "was not declared with ABF_INIT")
        options[0] = given[0]
    check_option(env, "tol", options.tol, FINITE)
    check_option(env, "max_time", options.max_time, WEIGHT)
    check_option(env, "mu", options.mu, NONNEGATIVE)
    check_option(env, "step", options.step, NONNEGATIVE)
    p.runs_every_iteration = options.plain and options.tol < 0 and options.max_iter
    p.has_schedule = options.schedule or options.schedule_parameter
    options.tol = max(0.0, options.tol or 1e-8)
    options.max_iter = max(0, options.max_iter or 100000)
    if not ABF_MODE_AUTO <= options.mode <= ABF_MODE_STRONGLY_CONVEX:
        reject(env, "mode", "is unknown")
    if options.schedule == ABF_SCHEDULE_NESTEROV:
        options.schedule_parameter = options.schedule_parameter or 1
        if not 0 < options.schedule_parameter <= 1:
            reject(env, "m", "of the schedule must lie in (0, 1]")
    elif options.schedule == ABF_SCHEDULE_LINEAR:
        options.schedule_parameter = options.schedule_parameter or 3
        if not 3 <= options.schedule_parameter < INFINITY:
            reject(env, "alpha", "of the schedule must be finite and at least 3")
    else:
        reject(env, "schedule", "is unknown")
    env.stop = options.stop
    env.stop_context = options.stop_context
    return env.error.code


cdef int choose_mode(Problem* p) noexcept nogil:
    p.mu = 0 if p.options.mode == ABF_MODE_CONVEX else p.options.mu or proven_mu(p)
    if p.options.mode == ABF_MODE_STRONGLY_CONVEX and not p.mu > 0:
        return reject(&p.env, "mu", "must be positive in strongly convex mode: give it, or use "
                      "a ridge or an elastic net")
    return 0


cdef int solver_init(Solver* self, const abf_term* f, const abf_term* g, idx size,
                     const abf_options* options) noexcept nogil:
    cdef Problem* p = &self.problem
    cdef Env* env = &p.env
    if read_options(p, options):
        return env.error.code
    p.f = make_smooth(env, f, size)
    if not p.f:
        return env.error.code
    p.g = make_prox(env, g, size, p.f.width, 0) if g else make_zero(env, size, p.f.width)
    p.x = doubles(env, 5 * size + p.f.width)
    if env.error.code:
        return env.error.code
    p.size = size
    p.gradient = p.x + size
    p.subgradient = p.x + 2 * size
    p.work = p.x + 3 * size
    p.spare = p.x + 4 * size
    p.intercept = p.x + 5 * size
    p.scale = 1
    p.is_cold = True
    if p.options.mu > proven_mu(p) and p.options.mu > (1 + 1e-9) * (lipschitz_of(p) + p.g.mu):
        return reject(env, "mu", "must not exceed L, the Lipschitz constant of the gradient")
    if size <= 200 and suits_rounds(p) and not (options and options.max_iter):
        p.options.max_iter *= 10  # these iterations take microseconds
    if p.f.select:
        allocate_rounds(&self.rounds, p)
        clear_factor(&self.rounds.polish.factor)
    return env.error.code or choose_mode(p)


cdef Solver* solver_new() noexcept nogil:
    cdef Solver* self = <Solver*> calloc(1, sizeof(Solver)) if allocations_left else NULL
    if self:
        env_init(&self.problem.env)
    return self


cdef void solver_free(Solver* self) noexcept nogil:
    if self:
        env_free(&self.problem.env)
        free(self)


cdef int solver_set_target(Solver* self, const double* target, idx count) noexcept nogil:
    cdef Problem* p = &self.problem
    if not p.f.set_target:
        return reject(&p.env, "b", "cannot be replaced: this f has no target")
    if not target:
        return reject(&p.env, "target", "is null")
    p.is_evaluated = p.null.is_measured = False
    if not p.f.is_quadratic:
        self.rounds.is_linearized = False
    return p.f.set_target(p.f, target, count)


cdef int solver_set_scale(Solver* self, double scale) noexcept nogil:
    if not check_option(&self.problem.env, "scale", scale, NONNEGATIVE):
        self.problem.scale = scale
    return self.problem.env.error.code


cdef int solver_set_start(Solver* self, const double* x0, idx count) noexcept nogil:
    cdef Problem* p = &self.problem
    if x0 and count != p.size:
        return reject_count(&p.env, "x0", count, p.size)
    if x0 and check_values(&p.env, "x0", count, x0, FINITE):
        return p.env.error.code
    if x0:
        copy(count, x0, p.x)
    else:
        clear(p.size, p.x)
    p.is_cold = not x0
    p.is_feasible = p.is_evaluated = False
    if p.f.select:
        forget_rounds(&self.rounds)
    return 0


cdef bint suits_rounds(Problem* p) noexcept nogil:
    if p.options.plain or not p.f.select or p.switched_off & NO_WORKING_SET:
        return False
    if p.g.is_iterative or p.g.is_opaque:
        return False
    return p.g.on_rows or p.size // p.f.gram_copies <= MAX_GRAM_ORDER


cdef int begin_solve(Problem* p) noexcept nogil:
    cdef Env* env = &p.env
    env.halt = p.status = RUNNING
    env.work = env.next_poll = env.prox_slack = 0
    env.deadline = seconds() + p.options.max_time if p.options.max_time else INFINITY
    p.nit = p.f.evaluations = 0
    p.first_pass = -1
    p.concavity_allowance = 0
    clear_trail(&p.trail)
    if p.f.forget:
        p.f.forget(p.f)
    p.f.wants_digits = False
    p.objective = p.residual = INFINITY
    p.lower_bound = -INFINITY if p.g.is_opaque else p.f.floor
    return choose_mode(p)


cdef void settle_direct_answer(Problem* p) noexcept nogil:
    """The best point need not be the last, so its intercept and residual may be unknown."""
    cdef Findings found
    cdef double residual = p.residual, objective = p.objective
    if not isfinite(objective) or p.env.error.code:
        return
    if p.f.has_intercept or (not isfinite(residual) and p.g.subgradient):
        evaluate_point(p)
        examine(p, p.x, p.gradient, p.value, False, &found)
        p.residual = min(residual, p.residual)
        if not isfinite(p.objective):
            p.objective = objective


cdef int solver_solve(Solver* self) noexcept nogil:
    cdef Problem* p = &self.problem
    if begin_solve(p):
        return p.env.error.code
    if p.f.intercept_recedes:
        end_solve(p, ABF_DIVERGED, "There is no minimiser: the intercept can grow without end, "
                  "because only one class has weight or all counts are zero.")
    measure_null_point(p)
    if suits_rounds(p):
        solve_in_rounds(&self.rounds, &self.refinement, p)
        copy(p.f.width, p.intercept, p.f.intercept)
    else:
        solve_directly(&self.direct, p)
        settle_direct_answer(p)
    end_at_limit(p)
    p.env.halt = RUNNING
    if p.env.error.code:  # whatever was half built is rebuilt by the next solve
        p.is_evaluated = p.is_feasible = False
        if p.f.select:
            forget_rounds(&self.rounds)
            self.rounds.model.built *= self.rounds.works_in_place
            self.rounds.is_stale = True
    return p.env.error.code


cdef bint round_to_single(Problem* p, double* x) noexcept nogil:
    cdef const abf_separable* g = p.g.separable
    cdef float rounded
    cdef idx i
    for i in range(p.size):
        if x[i] and not FLT_MIN < fabs(x[i]) < FLT_MAX:
            if fabs(x[i]) > 1 or largest_magnitude(p.size, x) < 1e-30:
                return False
    for i in range(p.size):
        rounded = <float> x[i]
        if g and not g.lower[i] <= rounded <= g.upper[i]:
            rounded = nextafterf(rounded, FLT_MAX if rounded < g.lower[i] else -FLT_MAX)
        x[i] = rounded
    if isfinite(p.objective) and p.f.norms:
        p.objective = smooth_evaluate(p.f, x, p.work) + penalty(p.g, p.scale, x)
        p.is_evaluated = False
    return True


cdef void fill_result(Problem* p, abf_result* result) noexcept nogil:
    result.status = p.status
    result.mode = ABF_MODE_STRONGLY_CONVEX if p.mu > 0 else ABF_MODE_CONVEX
    result.fun = p.objective
    result.gap = NAN if p.f.not_convex else gap_at(p, p.objective)
    result.residual = p.residual
    result.nit = p.nit
    result.njev = p.nit + p.f.evaluations if suits_rounds(p) else p.f.evaluations
    result.message = p.message
