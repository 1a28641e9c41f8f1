cdef double ROUNDING = 8  # epsilons of error allowed in a gradient

# More patience costs iterations, and saves proofs that would fail.
cdef idx DIGIT_ITERATIONS = 10  # granted to the subgradient, besides as many again
cdef double RETRY_ERROR = 0.01, RETRY_GROWTH = 1.5  # of the error, or the iterations, at a failure
cdef idx FIRST_SLOW_EFFORT = 2000

# Products that a proof may take, where no factor is affordable.
cdef idx LEAST_PRODUCTS = 2000, PRODUCTS_PER_ITERATION = 1
cdef idx LEAST_PROBES = 20, ITERATIONS_PER_PROBE = 4  # for an operator or a callback

# Newton steps.
cdef double NEGLIGIBLE = 1e-3  # times the tolerance: a decrease that they may leave
cdef int MOST_STEPS = 50, MOST_FITTING_STEPS = 8  # in a row; after max_iter
cdef int MOST_KINKS = 20  # that one step may stop at
cdef int BISECTIONS = 52
cdef double SHORTEST_STEP = 1e-14
cdef double PROGRESS = 0.5  # of the decrement, if F does not show it
cdef double SLOW_ERROR = 1e-5  # of the subgradient: below it, a round of a sum has to halve that
cdef double RAY_LENGTH = 1e6  # times x, of a step along which f has no curvature
cdef double SATURATED_GAIN = 1e-8  # of F: a long step that gains less is far along an asymptote
