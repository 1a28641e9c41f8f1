cdef double ROUNDING = 8  # epsilons of error allowed in a gradient
cdef double LEAST_UNIT = 1e-4  # of the one that a column's norm gives: less may be rounding
cdef double LONGEST_PROX_STEP = 1e100  # for the caller's own f, whose units are a guess

# The factor. A smaller shift leaves fewer directions to conjugate gradients, and fails more often.
cdef double SHIFT_PER_VARIABLE = 4 * DBL_EPSILON, LEAST_SHIFT = 1e-14
cdef double DIFFERENCE_SHIFT = 1e-7  # for a matrix of differences
cdef double DOUBTFUL_PIVOT = 1e-6
cdef double FREE_FACTOR = 30  # products: a dearer factor waits until they have cost as much,
cdef double FREE_WORK = 2e7  # unless it takes no more nanoseconds than this
cdef double FEW_VARIABLES = 30  # which it never does

# Conjugate gradients. With a factor they go on far below the rounding of the gradient, where the
# slope along a nearly dependent combination of columns may lie.
cdef double DEPTH = 1e-3  # of that rounding
cdef double STEP_ROUNDING = 1e-13  # of the slope
cdef idx SPARE_PRODUCTS = 20, PRODUCTS_PER_VARIABLE = 2  # with a factor
cdef idx FEW_KEPT = 16  # directions, on a face too large for a factor
cdef idx MOST_FLAT = 8  # directions. In exact arithmetic they meet at most one.
cdef double CANCELLED = 0.01  # of its curvature: a direction left with less is measured again
cdef int MOST_MEASURES = 4

# Differences of the gradient. A longer one is rounded less, and is further from a tangent.
cdef double DIFFERENCE = 1e-5  # of the root of f, so that f changes by 1e-10 of itself,
cdef double CLEAR = 1e4  # or more, until the change of gradient is this many roundings
cdef double MOST_DIFFERENCE = 1e3  # times that first root: beyond, f is no longer quadratic
cdef double LEEWAY = 30  # either way, within which its length is accepted
cdef double MOST_GROWTH = 1e4  # of that length, from one trial to the next
cdef double LONGEST = 1e11  # times the root of f: a direction still flat there is flat
cdef double AGREEMENT = 0.1
cdef int MOST_DIFFERENCES = 14
cdef double LOOSE_AGREEMENT = 1  # between lengths far apart, over which noise would shrink as much
cdef double FIRST_CALIBRATION = 100  # roots of epsilon times x: the move that tests guessed units,
cdef double MISJUDGED = 1e-6  # and the curvature below which it changes one
cdef int MOST_CALIBRATIONS = 5
cdef double LOOK_AHEAD = 4  # Newton steps, over which the curvature may at most halve
