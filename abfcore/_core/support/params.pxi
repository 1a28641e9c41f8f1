REQUIRED = NAN


cdef int open_params(Params* self, Env* env, const abf_term* term) noexcept nogil:
    cdef idx i
    self.env = env
    self.term = term
    self.used = 0
    if not term or term.size < sizeof(abf_term) or not term.name:
        return reject(env, "a term", "is null, has no name, or was not declared with ABF_INIT")
    if not 0 <= term.param_count <= 64 or (term.param_count and not term.params):
        return reject(env, term.name, "has null params or a bad param_count")
    for i in range(term.param_count):
        if not term.params[i].name or not term.params[i].values or term.params[i].count < 1:
            return reject(env, term.name, "has a parameter with no name or no values")
    return 0


cdef int open_nested_params(Params* self, Env* env, const abf_term* term, int depth) noexcept nogil:
    if depth > MAX_DEPTH:
        reject(env, "a term", "is nested more than 32 deep")
    if env.error.code or open_params(self, env, term):
        return env.error.code
    if term.part_count < 0 or (term.part_count and not term.parts):
        reject(env, term.name, "has null parts, or a negative part_count")
    return env.error.code


cdef int close_params(Params* self) noexcept nogil:
    cdef idx i
    for i in range(self.term.param_count):
        if not self.used >> i & 1:
            reject(self.env, self.term.params[i].name,
                   "is not a parameter of this term in this version of abfcore")
    return self.env.error.code


cdef bint is_named(Params* self, const char* name) noexcept nogil:
    return strcmp(self.term.name, name) == 0


cdef const abf_param* find_param(Params* self, const char* name) noexcept nogil:
    cdef idx i
    for i in range(self.term.param_count):
        if strcmp(self.term.params[i].name, name) == 0:
            self.used |= (<uint64_t> 1) << i
            return &self.term.params[i]
    return NULL


cdef int check_values(Env* env, const char* name, idx count, const double* values,
                      Rule rule) noexcept nogil:
    cdef idx i
    if rule == FINITE and isfinite(dot(count, values, values)):
        return 0
    for i in range(count):
        if isnan(values[i]):
            return reject(env, name, "contains NaN")
        if rule != WEIGHT and rule != BOUND and not isfinite(values[i]):
            return reject(env, name, "must be finite, but contains inf")
        if rule == POSITIVE and values[i] <= 0:
            return reject(env, name, "must be positive")
        if (rule == NONNEGATIVE or rule == WEIGHT) and values[i] < 0:
            return reject(env, name, "must not be negative")
    return 0


cdef int reject_count(Env* env, const char* name, idx given, idx wanted) noexcept nogil:
    cdef char cause[100]
    snprintf(cause, sizeof(cause), "has the wrong shape: its length is %lld, but must be %lld",
             <long long> given, <long long> wanted)
    return reject(env, name, cause)


cdef const double* exact_param(Params* self, const char* name, idx count, Rule rule,
                               bint required) noexcept nogil:
    cdef const abf_param* param = find_param(self, name)
    if not param:
        if required:
            reject(self.env, name, "is required")
    elif param.count != count:
        reject_count(self.env, name, param.count, count)
    elif not check_values(self.env, name, count, param.values, rule):
        return param.values
    return NULL


cdef double scalar_param(Params* self, const char* name, double default,
                         Rule rule) noexcept nogil:
    cdef const double* value = exact_param(self, name, 1, rule, isnan(default))
    return value[0] if value else default


cdef bint flag_param(Params* self, const char* name) noexcept nogil:
    return scalar_param(self, name, 0, FINITE) != 0


cdef void spread_param(Params* self, const char* name, double default, Rule rule, idx size,
                       idx width, double* out) noexcept nogil:
    cdef const abf_param* param = find_param(self, name)
    cdef idx i
    if not param or param.count == 1:
        fill(size, scalar_param(self, name, default, rule), out)
    elif param.count * width == size and width > 1:
        check_values(self.env, name, param.count, param.values, rule)
        for i in range(param.count):
            fill(width, param.values[i], out + i * width)
    elif exact_param(self, name, size, rule, True):
        copy(size, param.values, out)


cdef double* array_param(Params* self, const char* name, double default, Rule rule, idx size,
                         idx width) noexcept nogil:
    cdef double* out = doubles(self.env, size)
    if out:
        spread_param(self, name, default, rule, size, width, out)
    return out
