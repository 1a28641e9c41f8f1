# What the caller is told of the route: the record in abf_info, and the log.

cdef const char* name_of(Method method) noexcept nogil:
    if method == WORKING_SET:
        return "working set"
    if method == INTERIOR_POINT:
        return "interior point"
    return "abf"


cdef void log_plan(Solver* self) noexcept nogil:
    cdef Problem* p = &self.problem
    cdef char[240] line
    if not p.settings.log:
        return
    snprintf(line, sizeof(line), "variables: %lld", <long long> p.size)
    if self.plan.method == INTERIOR_POINT:
        snprintf(line, sizeof(line), "variables: %lld, rows of g: %lld", <long long> p.size,
                 <long long> self.interior_point.own_rows)
    p.settings.log(line, p.settings.log_context)
    snprintf(line, sizeof(line), "method: %s. %s", name_of(self.plan.method),
             p.env.info.why or self.plan.why)
    p.settings.log(line, p.settings.log_context)
    p.settings.log("iteration         objective     bound  residual violation",
                   p.settings.log_context)


cdef void finish_record(Solver* self) noexcept nogil:
    cdef Problem* p = &self.problem
    cdef abf_info* info = &p.env.info
    cdef char[320] line
    enter_phase(&p.env, NULL)
    info.method, info.why = name_of(self.plan.method), info.why or self.plan.why
    if p.settings.info:
        info.size = p.settings.info.size
        p.settings.info[0] = info[0]
    if p.settings.log and not p.env.error.code:
        snprintf(line, sizeof(line), "%s: %s", STATUS_NAMES[p.report.status], p.report.message)
        p.settings.log(line, p.settings.log_context)
