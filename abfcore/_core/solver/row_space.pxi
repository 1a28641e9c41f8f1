# A start for a wide A under a plain ridge, whose x lies in the span of the rows. With A A' = L L',
# the same problem on the square L has the answer u, and x = A' L'**-1 u. The driver goes on from
# there, and the certificate judges it as it does any other point.

cdef double LEAST_ROW_PIVOT = 1e-13  # of its diagonal: dependent rows get a shift instead
cdef double SQUARE_TOL = 0.01  # of the tolerance, as digits are cheap there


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
    space.solver = solver_new()
    return space.solver and not solver_init(space.solver, &space.term, NULL, m * p.f.width,
                                            &options)


cdef void start_in_row_space(Solver* self) noexcept nogil:
    cdef Problem* p = &self.problem
    cdef RowSpace* space = &self.row_space
    cdef double ridge = p.f.ridge + p.scale * p.g.mu
    cdef idx m = dense_rows(p.f), k
    if not (ridge > 0 and p.settings.max_iter):
        return
    if not (space.solver or build_square_problem(self)):
        space.is_planned = False
        return
    cdef Problem* square = &space.solver.problem
    square.own_ridge, square.settings.tol = ridge, SQUARE_TOL * p.settings.tol
    square.settings.max_iter, square.settings.max_time = p.settings.max_iter, p.settings.max_time
    if solver_set_scale(space.solver, 1) or solver_solve(space.solver, False):
        space.is_planned = False
    elif square.report.status in (ABF_CALLBACK, ABF_MAX_TIME):
        p.env.halt = square.report.status
    elif square.report.status == ABF_CONVERGED:
        transpose(m, p.f.width, square.point.x, square.prox_input)
        for k in range(p.f.width):
            kernels.solve_upper(m, space.factor.r, space.factor.stride, space.factor.inverse,
                                square.prox_input + k * m)
        combine_rows(p.f, square.prox_input, p.point.x)
        p.point.is_cold = p.point.is_evaluated = p.point.is_feasible = False
        p.env.info.why = ("f has far more columns than rows, and g is a plain ridge, so the solve "
                          "started from the answer in the span of the rows.")
