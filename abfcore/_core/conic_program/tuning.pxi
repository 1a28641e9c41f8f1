cdef double MOST_FACTOR_ENTRIES = 4e7  # 320 MB

# Units.
cdef int MOST_BALANCINGS = 6
cdef double BALANCED = 1.5  # the factor by which a sweep may still change one
cdef int UNIT_SWEEPS = 4  # that carry them from column to column along the rows
cdef double LEAST_SIZE = 1e-4  # of the largest, in units: any size that is less is rounding

# The start.
cdef double NO_BOUND = 1e100  # in units: beyond the range of squares
cdef double FAR_BOUND = 1e7, NEAR_BOUND = 0.01  # times x: it is left out, until x nears it so much
cdef double LEAST_BOUND = 1e-140  # of the largest, or of 1
cdef double EQUATION_SOFTNESS = 1e-6  # in the first fit, beside that of an inequality
cdef double SHARE_OF_BOUNDS = 0.3  # of their median, for the size of x,
cdef double MOST_OVER_FIT = 100  # up to so many times the fit
cdef double LEAST_WARM_BARRIER = 1e-6, WARM_BARRIER = 0.1  # of a cold one; of the start's own gap
# A path on cones starts again after so many short steps in a row, with this share of the first
# infeasibility left.
cdef idx JAMMED_STEPS = 3
cdef double JAMMED_INFEASIBILITY = 1e-3
cdef double DEEPER = 100, MOST_DEPTH = 1e8  # times as far inside as before, and in all

# Each step also stays near the last point. More of that makes a safer factor and a slower path.
cdef double COLUMN_SHIFT = 1e-12  # of the stiffness, for a column without curvature
cdef double CURVED_SHIFT = 1e-14, SQUARES_SHIFT = 1e-11  # of that in H, or from squares
cdef double ROW_SHIFT = 1e-10  # over the stiffness,
cdef double KEPT_ROW_SHIFT = 1e-15  # and where the factor has a row after its columns
cdef double POLISHING_SHIFT = 100  # times those
cdef double LOST_COLUMN = 1e-15  # of its terms: after such a pivot, ROW_SHIFT
cdef double ROW_GROWTH = 10, MOST_ROW_GROWTH = 1e4  # grows by this, and at most by that in all
cdef double SOUND_PIVOT = 1e-7  # of its terms: if any is less, solves are refined,
cdef int MOST_CORRECTIONS = 4  # so many times,
cdef double ACCURATE_SOLVE = 1e-3, HARMLESS_ERROR = 1e-3  # of the residual; of the gap
cdef double FAILED_SOLVE = 1e3  # times that: with more, and more than the residual, the shifts grow
cdef double REGULARISATION_GROWTH = 30, MOST_REGULARISATION = 1e5

# The path.
cdef double TO_BOUNDARY = 0.99, NEAREST_BOUNDARY = 0.99999  # of the longest step; near the end
cdef double WARY_STEP = 0.09  # less, times what it falls short of 1
cdef double SHORT_STEP = 0.1, JAMMED_STEP = 0.3  # after a shorter one on cones, this for that
# The barrier is not lowered beyond these shares of the goal and of |F|. Polishing needs the second
# at any tolerance.
cdef double GAP_MARGIN = 1e-4, SHARP_GAP = 1e-14
cdef double LEAST_GAP = 1e-18  # of the first
cdef double PATH_ERROR = 1e-12  # of rows and columns, at its end
cdef double NEAR_GOAL = 1e3  # times it: from here on errors are measured
cdef double MERIT_GAIN = 0.7, GROWTH_GAIN = 3  # times the least merit so far; the largest |F|
cdef idx PATIENCE = 12, LAST_PATIENCE = 2  # steps without that; once the gap is at its goal
cdef idx MOST_STEPS = 200
cdef double LOST_MERIT = 1e3  # a warm start that ends above it is done again from cold

# A ray is made exact and checked once these hold.
cdef idx RAY_REST = 3  # steps after one has failed, and twice as many each time
cdef double RAY_GROWTH = 10  # times the units
cdef double RAY_ERROR = 1e-8, FARKAS_ERROR = 1e-3  # of what has to vanish along one of x; of y
cdef double FLAT_RAY = 1e-13  # its curvature, in units
cdef double RAY_REACH = 1e4  # times x: how far its proof must hold
cdef double LEAST_MARGIN = 1e-11  # relative, by which the constraints fail or the objective falls

# Polishing.
cdef double SETTLED_GAP = 0.01  # of the first, from which it is tried if the active rows stay
cdef double FIRST_POLISH = 10, NEXT_POLISH = 0.03  # times the goal; times the gap of the last try
cdef double SHARPENING = 1e-6  # of the path's weights
cdef idx MOST_GUESSES = 5  # of the active rows
cdef int MOST_SWEEPS = 6  # with one factor
cdef double LEAST_MOVE = 1e-16  # relative, that the next of those has to promise
cdef double POLISHED = 2e-14, SETTLED_ERROR = 1e-10  # the error that it leaves; if no row changes
cdef idx FEW_CHANGES = 3  # with more, and a longer move than this, the path is the better guide
cdef double SHORT_MOVE = 1e-3
# Times x. A wrong guess may send it along a flat direction, from which no later one brings it back.
cdef double RUNAWAY = 1e4
cdef double WRONG_SIDE = 1e-14  # relative: by more, a row changes its activity,
cdef double CLEARLY_WRONG = 1e-2  # and after the first sweep by this, of the least size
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
