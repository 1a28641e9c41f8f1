# A start for a wide A under a plain ridge, whose x lies in the span of the rows. With A A' = L L',
# the same problem on the square L has the answer u, and x = A' L'**-1 u. The driver goes on from
# there, and the certificate judges it as it does any other point.

cdef double LEAST_ROW_PIVOT = 1e-13  # of its diagonal: dependent rows get a shift instead
cdef double SQUARE_TOL = 0.01  # of the tolerance, as digits are cheap there
cdef double SQUARE_SHARE = 0.9  # of the iterations: the driver may need a few for the last digits


cdef const abf_param* copy_params(Env* env, const abf_term* term, idx* count) noexcept nogil:
    """But for what is known of the columns."""
    cdef abf_param* copies = <abf_param*> allocate(env, term.param_count, sizeof(abf_param))
    cdef const abf_param* param
    cdef double* values
    cdef idx k
    count[0] = 0
    for k in range(term.param_count):
        param = &term.params[k]
        if strcmp(param.name, "_survey"):
            values = doubles(env, param.count + strlen(param.name) + 1)
            if env.error.code:
                break
            copy(param.count, param.values, values)
            copies[count[0]] = param[0]
            copies[count[0]].values = values
            copies[count[0]].name = strcpy(<char*> (values + param.count), param.name)
            count[0] += 1
    return copies


cdef void prepare_row_space(Solver* self, const abf_term* f) noexcept nogil:
    """The caller's term need not outlive this call, and the factor waits for the first solve."""
    cdef RowSpace* space = &self.row_space
    cdef Env* env = &self.problem.env
    cdef idx count = 0
    cdef char* name = <char*> allocate(env, strlen(f.name) + 1, 1)
    abf_init(&space.term, sizeof(abf_term))
    space.term.params = copy_params(env, f, &count)
    if name:
        space.term.name, space.term.param_count = strcpy(name, f.name), count
    space.is_planned = True


cdef bint build_square_problem(Solver* self) noexcept nogil:
    cdef Problem* p = &self.problem
    cdef RowSpace* space = &self.row_space
    cdef Factor* factor = &space.factor
    cdef idx m = dense_rows(p.f), i
    factor_init(factor, &p.env, m)
    if not factor_reserve(factor, m):
        return False
    write_row_gram(p.f, factor.r, factor.stride)
    for i in range(m):
        factor.column[i] = factor.r[i * factor.stride + i] or 1
    p.env.info.factorizations += 1
    if halted(&p.env) or not factorize(factor, m, factor.column, LEAST_ROW_PIVOT):
        return False
    for i in range(m):
        clear(i, factor.r + i * factor.stride)
    cdef abf_matrix lower
    cdef abf_options options
    abf_init(&lower, sizeof(lower))
    abf_init(&options, sizeof(options))
    lower.format, lower.rows, lower.columns = ABF_COLUMN_MAJOR, m, m
    lower.values, lower.stride, space.term.matrix = factor.r, factor.stride, &lower
    options.stop, options.stop_context = p.env.stop, p.env.stop_context
    space.solver, space.x = solver_new(), doubles(&p.env, 2 * p.size)
    if not (space.solver and space.x) or solver_init(space.solver, &space.term, NULL, m * p.f.width,
                                                     &options):
        return False
    space.twin = make_smooth(&space.solver.problem.env, &space.term, m * p.f.width)
    return space.twin != NULL


cdef void leave_row_space(Solver* self, Smooth* f, const double* u, double* x) noexcept nogil:
    """x = A' L'**-1 u"""
    cdef const Factor* factor = &self.row_space.factor
    cdef double* shares = self.problem.prox_input
    cdef idx m = factor.count, k
    transpose(m, f.width, u, shares)
    for k in range(f.width):
        kernels.solve_upper(m, factor.r, factor.stride, factor.inverse, shares + k * m)
    combine_rows(f, shares, x)


cdef int observe_row_space(void* context, idx k, const double* u, double fun, double gap,
                           double residual, bint restarted) noexcept nogil:
    """F is that of the caller's own data, for which the gap of the square problem does not hold."""
    cdef Solver* self = <Solver*> context
    cdef Problem* p = &self.problem
    cdef double* x = self.row_space.x
    leave_row_space(self, p.watcher.twin.f, u, x)
    fun = evaluate(&p.watcher.twin, x, x + p.size) + penalty(p.g, p.scale, x)
    return p.watcher.call(p.watcher.context, k, x, fun, NAN, residual, restarted)


cdef void add_steps(abf_info* info, const abf_info* more) noexcept nogil:
    info.factorizations += more.factorizations
    info.abf_steps += more.abf_steps
    info.lbfgs_steps += more.lbfgs_steps
    info.conjugate_gradient_steps += more.conjugate_gradient_steps
    info.active_set_steps += more.active_set_steps
    info.semismooth_newton_steps += more.semismooth_newton_steps
    info.proximal_newton_steps += more.proximal_newton_steps
    info.newton_steps += more.newton_steps


cdef inline double whole_ridge(const Problem* p) noexcept nogil:
    return p.f.ridge + p.scale * p.g.mu


cdef bint starts_in_row_space(Solver* self) noexcept nogil:
    cdef Problem* p = &self.problem
    return (self.row_space.is_planned and whole_ridge(p) > 0 and p.settings.max_iter
            and not (self.has_given_start or has_ended(p)))


cdef void start_in_row_space(Solver* self) noexcept nogil:
    """Its iterations count as the solve's own, and its best point is kept however it ends."""
    cdef Problem* p = &self.problem
    cdef RowSpace* space = &self.row_space
    if not (space.solver or build_square_problem(self)):
        space.is_planned, p.env.info.why = False, NULL
        return
    cdef Problem* square = &space.solver.problem
    square.own_ridge, square.settings.tol = whole_ridge(p), SQUARE_TOL * p.settings.tol
    square.settings.max_iter = max(1, <idx> (SQUARE_SHARE * p.settings.max_iter))
    square.settings.max_time = p.settings.max_time
    square.watcher = Watcher(NULL, self, p.watcher.every_iteration, Evaluator(NULL, USUAL, 0))
    if p.watcher.twin.f:
        square.watcher.call, square.watcher.twin.f = observe_row_space, space.twin
    memset(&square.env.info, 0, sizeof(abf_info))
    if solver_set_scale(space.solver, 1) or solver_solve(space.solver, False):
        space.is_planned = False
    elif isfinite(square.report.objective):
        leave_row_space(self, p.f, square.point.x, p.point.x)
        p.point.is_cold = p.point.is_evaluated = p.point.is_feasible = False
    p.report.nit, p.evaluator.count = square.report.nit, square.evaluator.count
    add_steps(&p.env.info, &square.env.info)
    if square.report.status in (ABF_CALLBACK, ABF_MAX_TIME):
        p.env.halt = square.report.status
