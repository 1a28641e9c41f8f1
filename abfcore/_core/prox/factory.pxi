cdef bint is_on_grid(Params* params, idx size, idx width) noexcept nogil:
    cdef double columns = scalar_param(params, "columns", width, POSITIVE)
    if not is_index(columns, size + 1) or size % <idx> columns:
        reject(params.env, "shape", "does not match the size of x")
    return not params.env.error.code and (1 < columns < size or find_param(params, "shape") != NULL)


cdef Prox* make_named_prox(Params* params, idx size, idx width, Nest nest) noexcept nogil:
    cdef bint is_complex = flag_param(params, "_complex")
    if is_complex and width % 2:
        reject(params.env, "_complex", "needs an even width")
    elif is_named(params, "L1") or is_named(params, "ElasticNet"):
        return (make_modulus if is_complex else make_separable)(params, size, width)
    elif is_named(params, "NonNegative") or is_named(params, "Box"):
        return make_separable(params, size, width)
    elif is_named(params, "GroupL2") or is_named(params, "L2Norm"):
        return make_groups(params, size, width, is_complex)
    elif is_named(params, "Pinball"):
        return make_pinball(params, size, width)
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
        return (nest.make_grid if is_on_grid(params, size, width)
                else make_variation)(params, size, width)
    elif is_named(params, "Prox"):
        return make_callback_prox(params, size, width)
    elif is_named(params, "Blocks"):
        return make_blocks(params, size, width, nest)
    elif is_named(params, "Shifted"):
        return make_shifted(params, size, width, nest)
    else:
        reject(params.env, params.term.name, "is not a proximal term in this version of abfcore")
    return NULL


cdef idx read_width(Params* params, idx size, idx width) noexcept nogil:
    cdef double given = scalar_param(params, "width", width, POSITIVE)
    if not is_index(given, size + 1) or size % <idx> given:
        reject(params.env, "width", "must divide the size of x")
    return 0 if params.env.error.code else <idx> given


cdef Prox* make_prox(Env* env, const abf_term* term, idx size, idx width, Nest nest) noexcept nogil:
    cdef Params params
    if open_nested_params(&params, env, term, nest.depth):
        return NULL
    width = read_width(&params, size, width)
    nest.depth += 1
    cdef Prox* made = make_named_prox(&params, size, width, nest) if width else NULL
    return NULL if env.error.code or close_params(&params) else made
