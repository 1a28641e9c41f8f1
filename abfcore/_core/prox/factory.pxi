cdef Prox* make_total_variation(Params* params, idx size, idx width) noexcept nogil:
    cdef double columns = scalar_param(params, "columns", width, POSITIVE)
    if not is_index(columns, size + 1) or size % <idx> columns:
        reject(params.env, "shape", "does not match the size of x")
        return NULL
    if 1 < columns < size:
        return make_image_variation(params, size, width, <idx> columns)
    return make_variation(params, size, width)


cdef Prox* make_named_prox(Params* params, idx size, idx width, int depth) noexcept nogil:
    cdef bint is_complex = flag_param(params, "_complex")
    if is_complex and width % 2:
        reject(params.env, "_complex", "needs an even width")
    elif is_named(params, "L1") or is_named(params, "ElasticNet"):
        return (make_modulus if is_complex else make_separable)(params, size, width)
    elif is_named(params, "NonNegative") or is_named(params, "Box"):
        return make_separable(params, size, width)
    elif is_named(params, "GroupL2") or is_named(params, "L2Norm"):
        return make_groups(params, size, width, is_complex)
    elif is_named(params, "Simplex"):
        return make_simplex(params, size, width)
    elif is_named(params, "L1Ball") or is_named(params, "LInfNorm"):
        return make_l1_ball(params, size, width)
    elif is_named(params, "L2Ball"):
        return make_l2_ball(params, size, width)
    elif is_named(params, "Halfspace") or is_named(params, "BoxHyperplane"):
        return make_hyperplane(params, size, width)
    elif is_named(params, "Affine"):
        return make_affine(params, size, width)
    elif is_named(params, "SecondOrderCone"):
        return make_second_order_cone(params, size, width)
    elif is_named(params, "Monotone"):
        return make_monotone(params, size, width)
    elif is_named(params, "SortedL1"):
        return make_sorted_l1(params, size, width)
    elif is_named(params, "Nuclear"):
        return make_nuclear(params, size, width)
    elif is_named(params, "PSDCone"):
        return make_psd_cone(params, size, width)
    elif is_named(params, "TotalVariation"):
        return make_total_variation(params, size, width)
    elif is_named(params, "Prox"):
        return make_callback_prox(params, size, width)
    elif is_named(params, "Blocks"):
        return make_blocks(params, size, width, depth)
    elif is_named(params, "Shifted"):
        return make_shifted(params, size, width, depth)
    else:
        reject(params.env, params.term.name, "is not the name of a proximal term")
    return NULL


cdef Prox* make_prox(Env* env, const abf_term* term, idx size, idx width,
                     int depth) noexcept nogil:
    """The term's parameter "width" says that x is a matrix, where f does not."""
    cdef Params params
    if depth > 32:
        reject(env, "a term", "is nested more than 32 deep")
    if env.error.code or open_params(&params, env, term):
        return NULL
    cdef double given = scalar_param(&params, "width", width, POSITIVE)
    if not is_index(given, size + 1) or size % <idx> given:
        reject(env, "width", "must divide the size of x")
    if env.error.code:
        return NULL
    cdef Prox* made = make_named_prox(&params, size, <idx> given, depth)
    return NULL if env.error.code or close_params(&params) else made
