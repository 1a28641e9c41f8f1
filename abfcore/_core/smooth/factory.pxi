cdef Smooth* make_smooth(Env* env, const abf_term* term, idx size) noexcept nogil:
    cdef Params params
    cdef Smooth* made
    if open_params(&params, env, term):
        return NULL
    if size < 1:
        reject(env, "x", "is empty: it needs at least one entry")
        return NULL
    cdef double ridge = scalar_param(&params, "ridge", 0, NONNEGATIVE)
    if is_named(&params, "Quadratic"):
        made = make_quadratic(&params, size)
    elif is_named(&params, "Smooth"):
        made = make_callback_smooth(&params, size)
    elif is_named(&params, "_Remote") and term.context:
        made = make_remote(&params, size)
    else:
        made = make_linear_model(&params, size)
    if env.error.code or close_params(&params):
        return NULL
    made.ridge = ridge
    return made
