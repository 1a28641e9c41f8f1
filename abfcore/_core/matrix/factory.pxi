cdef Matrix* make_matrix(Env* env, const abf_matrix* spec, const char* name) noexcept nogil:
    if not spec or spec.size < sizeof(abf_matrix):
        reject(env, name, "is null, or was not declared with ABF_INIT")
    elif spec.rows < 1 or spec.columns < 1:
        reject(env, name, "is empty: it needs at least one row and one column")
    elif max(spec.rows, spec.columns) > 1e12:
        reject(env, name, "is too large: a side is limited to 10**12")
    elif spec.value_type != ABF_FLOAT64 and spec.value_type != ABF_FLOAT32:
        reject(env, name, "has an unknown value_type")
    elif <size_t> spec.values % (8 if spec.value_type == ABF_FLOAT64 else 4):
        reject(env, name, "has values that are not aligned for their type")
    elif spec.format == ABF_ROW_MAJOR or spec.format == ABF_COLUMN_MAJOR:
        return make_dense(env, spec, name)
    elif spec.format == ABF_CSR or spec.format == ABF_CSC:
        return make_sparse(env, spec, name)
    elif spec.format == ABF_OPERATOR:
        return make_operator(env, spec, name)
    else:
        reject(env, name, "has an unknown format")
    return NULL
