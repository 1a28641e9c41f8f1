cdef idx SMALL = 1000  # entries of x: up to here, work of a few passes over x is cheap

cdef idx MODEL_ITERATIONS = 100  # on an L-BFGS model, at most

# Examining a point costs about an iteration. Doing it less often overshoots the answer by more.
cdef idx LONGEST_CHECK_INTERVAL = 16  # iterations
cdef idx FIRST_LARGE_CHECK_INTERVAL = 8
cdef idx PLAIN_CHECK_INTERVAL = 64  # when it runs every iteration: only for its best point
cdef double CHECK_AHEAD = 2  # times the residual that is predicted to pass

# More patience turns some stalls into answers, and makes the others slower to report.
cdef idx LEAST_PATIENCE = 300  # iterations without progress; later, half of all so far
cdef double RESIDUAL_PROGRESS = 0.8  # of its least square
cdef idx SURE_DESCENTS = 20  # in a row are progress, even if a constant in F hides it
cdef idx FIRST_RAY_SEARCH = 32  # iterations; it is repeated each time they double

# Negative curvature is believed if its change of gradient is this many times that of tiny moves.
cdef double CLEAR_OF_NOISE = 100, NOISE_MOVE = 300  # the second: roundings of x
cdef int NOISE_PROBES = 2

cdef double OVERSHOOT_CUT = 0.25  # of the step: a deeper one takes longer to grow back
cdef double TOO_LONG = 1.01  # times 1 / L, for a plain step
cdef double BLOW_UP = 1e12  # of the squared residual, after such a step
cdef double RUNAWAY_STEP = 1e20  # it has grown while x stood still, and a NaN is then its own fault
cdef double LARGEST_X_SQUARED = 1e280, LOWEST_VALUE = -1e200  # beyond these F is unbounded

# Measuring the metric costs 8 products of an operator, or a few calls of an own f per entry, and
# the momentum. So it waits for this many iterations.
cdef idx SMALL_OPERATOR_WAIT = 40, EVEN_OPERATOR_WAIT = 300
cdef idx OWN_FUNCTION_WAIT = 100, WAIT_PER_ENTRY = 2
cdef double FIRST_SECANT = 1e-6  # of the entry, or of its longest step: longer is less local
cdef double STEEPEST_SECANT = 100  # times 1 / step: more comes from a wall, and hides a residual
cdef double SECANT_GROWTH = 1e4
cdef int SECANT_ATTEMPTS = 8
cdef double CLEAR_CHANGE = 1e4  # of the gradient, in roundings

# A larger first penalty keeps iterates sparse for longer, and delays the real problem.
cdef double FIRST_PENALTY = 0.5  # of the least that holds x at 0
cdef double MOST_PENALTY = 1e4  # times the real one
cdef double PENALTY_DECAY = 0.75  # per iteration

# A looser inner solve is cheaper, and slows the outer one.
cdef double PROX_GAP_SHARE = 0.5  # of the decrease that a step can expect
cdef double FIRST_PROX_GAP = 1e-3  # relative, while that is unknown
cdef double FINAL_GAP_DIVISOR = 4  # plus the iterations: of the gap that the tolerance allows
cdef double TIGHTENING = 0.01  # of its limit on the violation, if that proves too loose
cdef double NATURAL_STEPS = 1  # the longest step, if f is linear
cdef idx INNER_ITERATIONS = 200, INNER_ITERATIONS_PER_STEP = 20

cdef idx PLAIN_GRAM_LIMIT = 256  # features: a large Gram matrix is no part of the plain method
cdef double LEAST_REMAINDER = 1e-8  # of 1 - t mu, in the prox of a g whose ridge has moved
cdef double MU_ROUNDING = 1e-9  # by which mu may exceed 1 / step

# The history of steps. Larger margins cost iterations, and make an estimate safer.
cdef double ROUNDING = 8  # epsilons of error allowed in a gradient
cdef double VALUE_REACH = 1e3  # times |x|: how far a value is believed to show cancellation
cdef double CURVATURE_SPREAD = 1e4  # over the last step's: any more belongs to a place left behind
cdef double ESTIMATE_MARGIN = 8  # toward an asymptote, the curvature ahead is less than any seen
cdef double TRAVEL_MARGIN = 4  # times the last fifth to third of the path
cdef idx SHORTEST_HISTORY = 5  # iterations, before that path is believed
cdef double NOISY_STEP = 1e3  # in roundings of x: a shorter step measures no curvature
cdef double STEEPNESS_MEMORY = 0.95  # per step: less forgets the steep directions between visits
cdef double WINDOW_GROWTH = 1.25  # of the iteration count, between two marks of the path

cdef double LOG_GROWTH = 1.5  # of the iterations, from one line of the log to the next
