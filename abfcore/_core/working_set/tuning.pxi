# The working set. A larger one takes fewer rounds, each of them dearer.
cdef double NEAR = 0.9  # a feature is close if it would move under this fraction of the penalty
cdef idx FEW_FEATURES = 16  # choosing among these costs more than it saves
cdef double PASS_PER_CHEAP_ENTRY = 45  # a pass's work, per entry of a Gram matrix that is free
cdef double REBUILT_SHARE = 0.3  # of that order, where each Newton step builds its own
cdef idx MOST_IN_PLACE = 400  # entries of x: beyond, products with the full Gram matrix are dear
cdef enum:
    FIRST_VIOLATORS = 3  # that ABF starts on, in place. Wrong ones have to be dropped.
cdef idx ROWS_PER_FEATURE = 8  # with fewer, the set does not leap to all features
cdef idx FEW_AT_START = 64  # nonzeros of the null point: with more, a start at a vertex pays
cdef double VERTEX_STEP = 1e3  # times |x|_1: longer leaves fewer nonzeros, and more rounding
cdef double VERTEX_RISE = 100  # times the loss at the null point: from higher it is a long way down

# ABF on a model. Its diagonal is 1, so 1 / L lies in [1 / size, 1].
cdef double FIRST_STEP = 0.5
cdef double LEAST_KEPT_STEP = 1e-6, MOST_KEPT_STEP = 1e3  # from the last model
cdef double LBFGS_SHARE = 0.3  # of a product's work, that iterations on an L-BFGS model may take
cdef double USUAL_CG_STEPS = 30  # steps of CG to all digits: a factor that costs less comes first
cdef idx FACTORED_STEPS = 6  # with it: more only chase its rounding
# Of the data's diagonal, beside the ridge, in their preconditioner. More evens out the columns, and
# scatters the eigenvalues that the ridge has gathered (Hsia, Chiang and Lin, 2018).
cdef double DIAGONAL_SHARE = 0.3
cdef double LARGEST_X_SQUARED = 1e200  # beyond this the model has no minimiser

# The L-BFGS start. A longer one ends more easy solves, and starts Newton's method on a hard one
# worse.
cdef double START_CONTRACTION = 0.6  # of the residual, per step
cdef double FIRST_FALL = 0.5  # of f, toward its floor: the most that the first slope may promise

# How far a model is solved, as shares of its first residual. Further saves rounds, and is wasted if
# the set or the Hessian changes.
cdef double GOAL_MARGIN = 0.3  # of the residual that is predicted to pass
cdef double LEAST_GAIN = 0.1
cdef double FLOAT32_GAIN = 1e-5  # products in single precision allow no more
cdef double UNSETTLED_GAIN = 0.2, NEWTON_GAIN = 0.02  # enough, once the work equals a round's
cdef double ROUND_SHARE = 0.3  # of a dense evaluation: a round's work for a quadratic f
cdef double CONTRACTION_SHARE = 0.6, LOOSEST_GAIN = 0.3  # enough too, after a slow Newton step
cdef double COLD_CONTRACTION = 0.5  # expected of the first step from a cold start
cdef double RESIDUAL_PROGRESS = 0.8  # of its least square
cdef idx MODEL_PATIENCE = 200  # iterations without that, plus half of all so far
cdef idx NEWTON_ITERATIONS = 500  # plus half of all so far: then a new model may be easier

# An active-set solve that comes sooner saves iterations, and is wasted while ABF has yet to find
# the face.
cdef double FREE_ATTEMPT = 3e3  # nanoseconds
cdef double SETTLED_ATTEMPT = 0.25, UNSETTLED_ATTEMPT = 0.0625  # of a round's work
cdef double STEADY = 1.0 / 32  # relative change of the count of smooth coordinates
cdef idx CHECK_INTERVAL = 2, ITERATIONS_PER_CHECK = 8  # pricing it costs about an iteration
cdef double LEAST_ACTIVE_SET_BUDGET = 2e5  # nanoseconds; otherwise twice the work so far
cdef double SOLVED_ROUNDINGS = 16  # roundings per coordinate, at which nothing is left

# Steps on a face.
cdef double FACTOR_PATIENCE = 4  # times ABF's work so far: the dearest factor that they may build
cdef double FACE_BUDGET = 4, LEAST_FACE_STEPS = 30  # times the work so far, or so many steps
cdef double ROUNDED_STEP = 2  # epsilons of x: after them, a residual so small ends the model

# SMO. More steps spare factors, and are wasted on an ill-conditioned face.
cdef double SMO_BUDGET = 8  # times the price of a step on the face

# The line search.
cdef double SUFFICIENT_DECREASE = 1e-4  # of what the slope promises
cdef double SHORTEST_STEP = 1e-34, SHORTEST_QUADRATIC = 0.05  # the model of the second is exact
cdef double VALUE_ROUNDING = 8  # epsilons of g
cdef double MOST_CANCELLATION = 1e-3  # of f: a rise beyond this is never put down to rounding
cdef double LONGEST_MOVE = 300  # of each eta, besides twice its size: exp overflows at 709

# Newton steps.
cdef double MOST_UPDATED_DAMPING = 1e-3  # a Hessian with more is rebuilt, not updated
cdef double UPDATED_CONTRACTION = 0.6  # of the residual: after a slower step it is rebuilt too
cdef double SELECTED_SHARE = 0.5  # of a pass over A: steps stay on a set that costs less
cdef int MOST_SELECTED_STEPS = 12

# Rounds. More patience turns some stalls into answers, and makes the others slower to report.
cdef double ROUND_PROGRESS = 0.7  # of the least residual
cdef idx QUADRATIC_STALLS = 4, NEWTON_STALLS = 8
cdef double SLOW_ROUND = 0.1  # of the least residual. So many blame single precision:
cdef idx QUADRATIC_SLOW_ROUNDS = 1, NEWTON_SLOW_ROUNDS = 12
cdef idx EFFORT_PER_ROUND = 50  # iterations, for judging whether a solve is slow
cdef idx FIRST_RAY_SEARCH = 12, RAY_SEARCH_INTERVAL = 4  # rounds: each costs several passes

# Watching. A lower rent gives fresher gaps, and slows a watched solve more.
cdef double WATCHER_CALL = 5000  # nanoseconds
cdef double GLIMPSE_RENT = 2  # evaluations of f
cdef double REPORT_WORK = 5e7  # a bar is told at least this often,
cdef idx ITERATIONS_PER_REPORT = 16  # and whenever their number has grown by one part in this
