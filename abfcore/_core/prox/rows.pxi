# For describing a term as rows.

cdef inline Row at_most(double limit) noexcept nogil:
    return scalar_row(0, INFINITY, limit)


cdef inline Row equal_to(double value) noexcept nogil:
    return scalar_row(-INFINITY, INFINITY, value)


cdef inline Row in_cone(idx size, double center) noexcept nogil:
    return Row(-INFINITY, INFINITY, center, 0, size, True, False)


cdef inline Row auxiliary(Row row) noexcept nogil:
    row.is_auxiliary = True
    return row


cdef inline void add_lone_row(Rows* out, Row row, idx column) noexcept nogil:
    add_row(out, row)
    add_entry(out, column, 1)


cdef inline void add_pair_row(Rows* out, Row row, idx plus, idx minus) noexcept nogil:
    add_lone_row(out, row, plus)
    add_entry(out, minus, -1)


cdef inline void add_kink(Rows* out, idx column, double weight) noexcept nogil:
    if weight:
        add_lone_row(out, scalar_row(-weight, weight, 0), column)


cdef void add_interval(Rows* out, idx column, double lower, double upper,
                       double l1) noexcept nogil:
    """The bounds, and l1 |x|. A bound at zero shares its row."""
    cdef Row kink = scalar_row(-l1 if lower else -INFINITY, l1 if upper else INFINITY, 0)
    if kink.lower < kink.upper:
        add_lone_row(out, kink, column)
    if is_bound(lower):
        add_lone_row(out, scalar_row(-INFINITY, INFINITY if lower == upper else 0, lower), column)
    if is_bound(upper) and lower < upper:
        add_lone_row(out, at_most(upper), column)


cdef idx add_variable(Rows* out, double weight) noexcept nogil:
    """Its value counts with this weight."""
    out.columns += 1
    if weight:
        add_lone_row(out, scalar_row(weight, weight, 0), out.columns - 1)
    return out.columns - 1


cdef void add_envelope(Rows* out, idx column, idx bound, bint is_auxiliary) noexcept nogil:
    """|x[column]| <= x[bound]"""
    cdef Row row = auxiliary(at_most(0)) if is_auxiliary else at_most(0)
    cdef int sign
    for sign in range(-1, 2, 2):
        add_row(out, row)
        add_entry(out, column, sign)
        add_entry(out, bound, -1)


cdef void add_norm_rows(Rows* out, double weight, idx count, const idx* entries) noexcept nogil:
    cdef idx p
    if count == 1 or not 0 < weight < INFINITY:
        for p in range(count):
            add_kink(out, entries[p], weight)
        return
    p = add_variable(out, weight)
    add_lone_row(out, auxiliary(in_cone(count + 1, 0)), p)
    for p in range(count):
        add_lone_row(out, auxiliary(in_cone(IN_CONE, 0)), entries[p])
