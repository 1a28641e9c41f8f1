# The cost of each basic operation, in nanoseconds on one core. Costs steer the choice of a method,
# the sharing of work and the looks at the clock. They never decide an answer.

cdef struct Machine:
    # Bytes per nanosecond, of a product with a matrix of under 1 MB, under 10 MB and more.
    double cache_rate, shared_cache_rate, memory_rate
    double gemm_rate, cholesky_rate  # flops per nanosecond
    # Nanoseconds. Of a sparse product per entry and per line, and of its Gram matrix per pair.
    double sparse_entry, sparse_line, sparse_pair
    double loss_row  # of a loss other than squares
    double step_entry, prox_entry  # of a step of ABF with a separable g, and with any other
    double call  # the fixed part of a step

cdef Machine machine


cdef inline double streaming_cost(double size) noexcept nogil:
    """Of reading so many bytes."""
    return size / (machine.cache_rate if size < 1e6 else
                   machine.shared_cache_rate if size < 1e7 else machine.memory_rate)


cdef inline double gemm_cost(double multiplications) noexcept nogil:
    return 2 * multiplications / machine.gemm_rate


cdef inline double sparse_product_cost(double entries, double lines) noexcept nogil:
    return machine.call + machine.sparse_entry * entries + machine.sparse_line * lines


cdef inline double dense_gram_cost(double reading, double rows, double columns,
                                   double first) noexcept nogil:
    """Of its rows from `first` on. Packing an entry costs as much as five multiplications."""
    cdef double per_row = 5 * columns + ((columns + 4) * (columns + 4) - first * first) / 2
    return 4 * machine.call + reading + gemm_cost(rows * per_row)


cdef inline double update_cost(double k) noexcept nogil:
    """Of a triangular solve of order k, or of adding or deleting a row of its factor."""
    return machine.call + 5 * machine.step_entry * k + streaming_cost(8 * k * k)


cdef inline double cholesky_cost(double k) noexcept nogil:
    """With the copying of its matrix."""
    return machine.call * min(k, 40.0) + k * k * (2 * machine.step_entry
                                                  + k / (3 * machine.cholesky_rate))


cdef inline double abf_step_cost(double size, bint is_separable) noexcept nogil:
    """Besides the gradient."""
    return machine.call + size * (machine.step_entry if is_separable else machine.prox_entry)


cdef inline double lbfgs_step_cost(double size) noexcept nogil:
    """Of a step of ABF on an L-BFGS model."""
    return 10 * machine.call + 5 * machine.step_entry * size


cdef inline double smo_step_cost(double size) noexcept nogil:
    return 2 * machine.call + 1.7 * machine.step_entry * size


cdef inline double semismooth_step_cost(double size) noexcept nogil:
    """Besides its factor and products: some seven calls of the prox."""
    return 20 * machine.call + 7 * machine.prox_entry * size
