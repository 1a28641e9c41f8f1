cdef double GRAM_STREAMING = 0.7  # of the cost of reading it: a product skips the zeros of d
cdef double CHEAP_GRAM = 2e4  # nanoseconds: up to this it is not worth any shortcut

# More builds Gram matrices for models that end too soon. A quadratic f keeps its own for longer.
cdef double WHOLE_REPAYMENT = 40, QUADRATIC_REPAYMENT = 10, NEWTON_REPAYMENT = 5  # iterations
cdef double USUAL_PACE = 2.5  # products that divide a residual by e, until that is measured
cdef double CHEAP_ROW_GRAM = 12  # float32 products: steps through the rows then need exact ones
# Single precision halves the cost of a Gram matrix, and may cost a quadratic f one more round.
cdef double LOOSE_TOL = 1e-5  # from here on it does not
cdef double ROUND_COST = 3  # in evaluations of f
cdef double SINGLE_ROUNDING = 1e-6  # added to its diagonal, to keep it definite
cdef double UPDATE_FROM = 1  # evaluations: a cheaper one is rebuilt, which converges faster
cdef double LEAST_AGREEMENT = 0.05  # of observed and modelled curvature, either way, for an update
cdef double LEAST_DIAGONAL = 1e-6  # of the steepest: less allows wild steps where the loss is flat

# Admitting more coordinates at once takes fewer solves, and admits more in vain.
cdef idx MEMBERS_PER_ADMISSION = 4
cdef double ADMITTED_SHARE = 0.25  # of the largest squared residual

cdef idx SMO_STEPS_PER_CHECK = 8  # at the residual
cdef double FLAT_EDGE = 1e12  # times less curved than a coordinate: rounding would set the step
