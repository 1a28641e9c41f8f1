cdef Smooth* make_named_smooth(Params* params, idx size, int depth) noexcept nogil:
    if is_named(params, "Quadratic"):
        return make_quadratic(params, params.term.matrix, size)
    if is_named(params, "Linear"):
        return make_linear_cost(params, size)
    if is_named(params, "Smooth"):
        return make_callback_smooth(params, size)
    if is_named(params, "Sum"):
        return make_smooth_sum(params, size, depth)
    if is_named(params, "_Remote") and params.term.context:
        return make_remote(params, size)
    if not params.term.matrix and not flag_param(params, "identity"):
        reject(params.env, params.term.name,
               "has a null matrix, or is not a smooth term in this version of abfcore")
        return NULL
    return make_linear_model(params, size)


cdef Smooth* make_part(Env* env, const abf_term* term, idx size, int depth) noexcept nogil:
    """`depth` counts the sums around it."""
    cdef Params params
    if size < 1:
        reject(env, "x", "is empty: it needs at least one entry")
    if open_nested_params(&params, env, term, depth):
        return NULL
    cdef double ridge = scalar_param(&params, "ridge", 0, NONNEGATIVE)
    cdef Smooth* made = make_named_smooth(&params, size, depth)
    if env.error.code or close_params(&params):
        return NULL
    made.ridge += ridge
    return made


cdef Smooth* make_smooth(Env* env, const abf_term* term, idx size) noexcept nogil:
    return make_part(env, term, size, 0)
