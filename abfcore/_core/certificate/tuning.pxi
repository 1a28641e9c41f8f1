# Larger allowances stall less often, and accept less accurate points.
cdef double ROUNDING = 8  # epsilons of error allowed in a gradient or a value
cdef double STUCK_ROUNDING = 2048  # rounding levels are estimates: allowed once nothing improves
cdef double RESIDUAL_ROUNDING = 128  # epsilons left by a solve with the rows of a sum
cdef double VALUE_REACH = 1e3  # times |x|: how far a value is believed to show cancellation
cdef double CURVATURE_SPREAD = 1e4  # over the last step's: any more belongs to a place left behind
cdef double NEGLIGIBLE = 1e-3  # times the tolerance: a decrease that refinement may leave

# Larger margins cost iterations, and make an estimate safer.
cdef idx DIGIT_ITERATIONS = 10  # granted to the subgradient, besides as many again
cdef double ESTIMATE_MARGIN = 16  # toward an asymptote, the curvature ahead is less than any seen
cdef double TRAVEL_MARGIN = 4  # times the recent path stands in for the distance to the answer
cdef idx SHORTEST_TRAIL = 5  # iterations, before that path is believed

cdef double NOISY_STEP = 1e3  # in roundings of x: a shorter step measures no curvature
cdef double STEEPNESS_MEMORY = 0.95  # per step: less forgets the steep directions between visits
cdef double WINDOW_GROWTH = 1.25  # of the iteration count, between two marks of the path
cdef double NULL_NUDGE = 1e-6  # toward the start, as an own f may be undefined at 0, like log x

# A ray counts only if these hold. Stricter ones leave more such solves to max_iter.
cdef double FAR_PER_ROW = 1e4  # change of each eta along it, beyond any asymptote's bend
cdef double FAR_PER_X = 4  # and at least this many times x
cdef double FLAT = 1e-9  # relative change of F far along it
cdef double NO_BEND = 3e-7  # sqrt(d' Q d) over its size before cancellation
cdef double LEAST_SLOPE = 1e-12  # relative to the terms of the slope
cdef double SLOPE_PER_BEND = 10
cdef double ENDLESS = 1e20  # a length at which only the recession cone of g is left
cdef double VANISHING = 1e-70  # a length at which only the linear part of f is left
cdef double LONGEST_DIRECTION = 1e200  # that can still be stretched
