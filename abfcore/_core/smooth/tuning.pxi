# Rounding. A larger allowance stalls less often, and gives a weaker gap.
SUMMED_ROUNDING = 1e-10
DEPENDENT = 16
cdef double ROUNDING = 8  # epsilons of error in a value, a mean or an entry
cdef idx MOST_SUMMED_ROWS = 100000  # whose roundings add up in a mean
cdef double LARGE_CANCELLATION = 1e4  # terms of A x over the slope: beyond, they are compensated
cdef double MOST_DRIFT = 2  # times the terms of x, that updates may add to a product with Q
cdef double FLOAT32_RANGE = 1e8  # of column norms, either way from 1, for single-precision products
cdef double LEAST_SQUARE = 1e-290  # of a column: below it the squares of entries underflow

# Costs that costs.pxd does not know.
# Nanoseconds that an update of a product with Q has to save.
cdef double KNOWN_PRODUCT_PER_ENTRY = 20
cdef double PRODUCTS_PER_EVALUATION = 1.8  # the two share their reading of A
cdef double FLOAT32_PASSES = 1.5
cdef double SCATTERED_COLUMNS = 8  # times their share of a product
# Nanoseconds. The true cost is unknown, and this is enough to look at the clock every few calls.
cdef double OWN_FUNCTION_COST = 2e4
cdef double REMOTE_COST = 1e8
cdef double REMOTE_CHEAP_FEATURES = 256  # more saves rounds, and sends larger Gram matrices

# Centring more columns in a copy keeps more digits, and takes more memory.
LARGE_MEAN = 1e3
cdef double MOST_COPIED_ENTRIES = 8e6  # of an operator,
cdef idx FEW_COLUMNS = 16  # or this many columns

# An operator's column norms. More probes cost products. Pooling removes their noise, and real
# differences with it. A spread is relative to that of sampling.
cdef int CONFIRMING_PROBES = 3  # one alone may come out small by chance
cdef int REFINING_PROBES = 8
cdef double EVEN_SPREAD = 1.2, POOLED_SPREAD = 2.5
cdef double LEAST_PROBED = 0.1  # of the true norm: refined probes fall below it once in 1e7 times
cdef double LEAST_POOLED = 0.01  # of the mean square
cdef idx POOLED_FROM = 1000, POOL = 16  # columns

# The Gram matrix of all columns. Building it sooner speeds many solves, and slows a single one.
cdef double PASSES_PER_SOLVE = 6  # products with A, as a rule
cdef double RENT_BEFORE_BUYING = 3  # times its price
cdef double SMALL_GRAM = 1e6, GRAM_SHARE = 0.25  # entries, or that share of a product's work
cdef double GRAM_PRODUCT_LIMIT = 1.5  # products with A: a dearer one goes through A
cdef double LEAST_GRAM_VALUE = 1e-5  # of the terms that cancel in it: less loses too many digits,
cdef double GRAM_ROUNDING = 1e-10  # and so it is rounded by at most this share

# The search for an intercept. Bolder steps take fewer evaluations from afar, and overshoot more.
cdef double FIRST_RADIUS = 4, RADIUS_GROWTH = 8, TRUST_GROWTH = 4
cdef int MOST_INTERCEPT_STEPS = 300, MOST_JOINT_STEPS = 200, UNINTERRUPTED_STEPS = 10
cdef double BALANCED = 1e-9  # sum of the slopes over their size, for a gradient to count as exact
cdef double LOST_INTERCEPT = 1e-4  # that sum per unit of weight: rounding that large hides them
cdef double JOINT_SHIFT = 1e-11  # of the trace, as moving all intercepts together changes nothing
cdef idx INTERCEPT_BLOCK = 512  # rows
cdef double JOINT_RISE = 1e-13  # of the value, put down to rounding
# Beyond this loss per unit of weight, or this eta of a typical row, the search starts afresh.
cdef double STRAY_LOSS = 100, STRAY_ETA = 1e6
cdef double FAR_ETA = 300  # where every loss is on its asymptote, and exp still finite
# Of the mean |slope|, as each row's curvature under full damping.
cdef double LEAST_SAFE_CURVATURE = 0.01

# A covariance that was stored with few digits is slightly indefinite. Scaled to a unit diagonal,
# it may have eigenvalues down to minus this much per row, and the most in all.
cdef double CONCAVITY_PER_ROW = 4 * FLT_EPSILON
cdef double MOST_CONCAVITY = 1e-4
cdef double LEAST_CONCAVITY = 1e-12  # below this it is the rounding of double precision
cdef double EMPTY_ROW_SCALE = 1e50
cdef double ASYMMETRY = 1e-6  # tolerated, relative to the entries
cdef double UNEVEN_ROWS = 1e4  # a ratio at which an operator's diagonal is worth n products
cdef idx MOST_PROBED_ORDER = 1500  # of such an operator
cdef idx MOST_EXCUSED_ORDER = 10000  # of one that is slightly indefinite
# A factor proves that Q is convex. Beyond these sizes the Lanczos steps cost less.
cdef double MOST_FACTOR_ENTRIES = 1e8, MOST_FACTOR_COST = 1e10  # 800 MB; nanoseconds
cdef double MISSED_CONCAVITY = 1e-6  # the chance at which those steps may end early

# An own function's value may be this far off, relative to its terms, before it is held against the
# gradient. That allows for single precision inside the function.
cdef double VALUE_DOUBT = 1e-5
# Of the first value. Like log(1 + exp(-x)), a value may round to 0 long before its gradient does.
cdef double UNDERFLOW = 1e-8
