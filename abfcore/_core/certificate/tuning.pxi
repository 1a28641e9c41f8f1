cdef double ROUNDING = 8  # epsilons of error allowed in a gradient or a value

# A bound that is mere rounding passes if it is at most this share of |F|.
cdef double ROUNDING_SHARE = 1e-10
cdef double STUCK_SHARE = 5e-7  # once nothing improves,
cdef double STUCK_ROUNDING = 256  # and then also at so many times the estimated rounding
# Where F* may be 0, it passes at ROUNDING_SHARE of F at the null point once nothing improves. A
# large level inflates that, so until then it has to be as small as the square of rounding.
cdef double EXACT_FIT = 1e-26, ZERO_ROUNDING = 8  # the second: roundings that may be 0
cdef double SWAMPED = 1e-3  # of F: more rounding is no excuse, and may hide a ray
cdef double CONCAVE_SHARE = 0.1  # of F, that a rounded Q's negative curvature may account for

cdef double NEGLIGIBLE_SHARE = 1e-3  # of the tolerance, for what a Newton step leaves unsolved
cdef double MODEL_MARGIN = 2  # times the decrement: within its stretch, the curvature may halve
cdef double GAP_MARGIN = 1.001  # for the rounding of a linear solve
cdef double MOST_FORCE = 1e9  # of the constraints, over that of the costs
cdef idx FEW_ENTRIES = 200, ROW_PRODUCTS = 20  # for the decrement of a sum
cdef int MOST_FACES = 4  # that a decrement tries, as the corrected gradient frees more of x
cdef double FACE_SHIFT = 1e-4  # of the slope's norm: how far the prox that finds a face may move x
cdef double OWN_RESOLUTION = 1e6  # times that prox's step, where the scale of a column is unknown
cdef double LONGER_PROX = 100  # times the last step: it may then show what that has rounded off
cdef double NULL_NUDGE = 1e-6  # toward the start, as an own f may be undefined at 0, like log x

# Rays.
cdef double FAR_PER_ROW = 1e4  # change of each eta along one, beyond any asymptote's bend
cdef double FAR_PER_X = 4  # and at least this many times x
cdef double FURTHER = 30, MOST_CANCELLED = 1e6  # times that, in one step and in all
cdef double FLAT = 1e-9  # relative change of F far along it
cdef double NEARLY_FLAT = 1e-9  # d' H d over its size before cancellation: d is then made exact
cdef double ENDLESS = 1e20  # a length at which only the recession cone of g is left
cdef double STRIDE = 1e4  # from one length to the next, on the way there
cdef double LONGEST_DIRECTION = 1e200  # that can still be stretched
cdef idx RAY_PRODUCTS = 1000  # that may go into making one exact
# Stretches: one that takes a row far along an asymptote, and the least that a ray adds to that.
cdef double SATURATING_MOVE = 60, LEAST_MOVE = 2
# A direction with this share of the usual curvature may be a ray. Each step shrinks any other by
# that over its own.
cdef double FIRST_SATURATED = 1e-6, NEXT_SATURATED = 1e-3
cdef int SATURATED_STEPS = 3
cdef int MOST_LONE_ENTRIES = 12  # that are tried as rays by themselves
cdef double UNSEEN = 1e-11, FAIR_PART = 0.01  # of F, and of x

# Outliers.
cdef double DWARFED = 3e11  # times its other entries: a column's norm then hides their slope
cdef double MOST_INTERCEPT = 1e12  # that still follows
cdef int MOST_DWARFED = 4, LONE_STRIDES = 12  # columns that are tried, and lengths along each
