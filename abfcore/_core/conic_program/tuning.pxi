cdef double MOST_FACTOR_ENTRIES = 4e7  # 320 MB

cdef int UNIT_SWEEPS = 4  # that carry units from column to column along the rows
cdef double LEAST_SIZE = 1e-4  # of the largest, in units: any size that is less is rounding

# Each step also stays near the last point. More of that makes a safer factor and a slower path.
cdef double COLUMN_SHIFT = 1e-11  # of the curvature that squares give it, or else of the stiffness
cdef double CURVED_SHIFT = 1e-14  # of its own in H
cdef double ROW_SHIFT = 1e-10, KEPT_ROW_SHIFT = 1e-15  # over the stiffness
cdef double POLISHING_SHIFT = 100  # times those
cdef int MOST_CORRECTIONS = 4  # of a linear solve,
cdef double ACCURATE_SOLVE = 1e-7  # until its error is this share of the residual
cdef double FAILED_SOLVE = 1e4  # roundings: with more, and more than the residual, the shifts grow
cdef double REGULARISATION_GROWTH = 30, MOST_REGULARISATION = 1e5

# The path.
cdef double TO_BOUNDARY = 0.99  # of the longest step
cdef double WARY_STEP = 0.09  # less, times what it falls short of 1
cdef double TRUSTED_LENGTH = 0.1  # of the step for the answer: a shorter one says little
cdef double SHORT_STEP = 0.02, OUTGROWN = 30  # if so many times the units, these grow
cdef double FAR_RESIDUAL = 1e-4  # in units: with less, x is where it belongs
cdef double MOST_GROWTH = 1e3
cdef idx MOST_WIDENINGS = 6
cdef double GAP_MARGIN = 0.01  # of the goal: the barrier is not lowered further
cdef double LEAST_GAP = 1e-18  # of the first
cdef double PATH_ERROR = 1e-12  # of rows and columns, at its end
cdef double NEAR_GOAL = 1e3  # times it: from here on errors are measured
cdef double MERIT_GAIN = 0.7
cdef idx PATIENCE = 12, LAST_PATIENCE = 2  # steps without that; once the gap is at its goal
cdef idx MOST_STEPS = 200
cdef double LOST_MERIT = 1e3  # a warm start that ends above it is done again from cold
cdef double LEAST_WARM_BARRIER = 1e-6, WARM_BARRIER = 0.1  # of a cold one; of the start's own gap

# A ray is made exact and checked once these hold.
cdef idx RAY_REST = 3  # steps after one has failed, and twice as many each time
cdef double RAY_ERROR = 1e-8  # of what has to vanish along it
cdef double FLAT_RAY = 1e-13  # its curvature, in units
cdef double RAY_REACH = 1e4  # times x: how far its proof must hold
cdef double LEAST_MARGIN = 1e-11  # relative, by which the constraints fail or the objective falls

# Polishing.
cdef idx MOST_GUESSES = 5  # of the active rows
cdef int MOST_SWEEPS = 6  # with one factor
cdef double POLISHED = 2e-14  # the error that it leaves
cdef double WRONG_SIDE = 1e-14  # relative: by more, a row changes its activity
cdef double MORE_CHANGES = 0.7  # times those of the last guess, plus one: the guesses diverge

# Purifying.
cdef int MOST_PURIFICATIONS = 4  # factors
cdef double NEARLY_ACTIVE = 1e-9  # of its terms: such a row is held at its center
cdef double HOLDING = 1e10  # the weight of such a row, over that of an entry of x
cdef double VANISHED = 1e-4  # of its last value: an entry that falls below was mere error
cdef double FAINT = 1e-7  # of the largest multiplier or entry of a ray, in units
cdef double ROUNDOFF = 1e-12  # of a typical entry of x
cdef double FROZEN = 1e200  # the weight that holds a zero
cdef double RAY_WEIGHT = 1e60  # of multipliers along a ray, beside which H does not count

cdef double FAR_KINK = 1e4  # times the median distance to one
cdef double MOST_BASIS_WORK = 2e8  # rows times the square of the free columns
cdef double BOLDNESS = 1e-4  # times the shifts after a failure: they slow a badly scaled path
