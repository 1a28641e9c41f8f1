# The proximal step. A longer one gains more per subproblem, and makes each harder.
cdef double FIRST_SIGMA = 300, LEAST_SIGMA = 3, MOST_SIGMA = 1e12
cdef double EASY_GROWTH = 30, GROWTH = 5  # after a subproblem of at most EASY steps, or HARD
cdef double LEAST_GROWTH = 2  # then, even if the face changes by much
cdef idx EASY = 1, HARD = 4
cdef double LEAP = 100  # taken for as long as it leaves the face as it is
cdef double MOST_ROW_SIGMA = 1e8  # Woodbury's identity loses as many digits
cdef double MOST_FLOAT32_SIGMA = 1e5  # a Gram matrix in single precision knows no less curvature
cdef idx LEAST_CHANGES = 4  # of the face, at the start of a subproblem,
cdef double CHANGED_SHARE = 0.1  # plus this share of its variables
cdef idx MOST_STEPS = 12  # on one subproblem, before sigma is cut by GROWTH squared
cdef double SOLVED = 0.5  # its gap, over the decrease that its answer would guarantee
cdef idx MOST_SUBPROBLEMS = 60

cdef double FLAT_ENOUGH = 0.1  # of the first slope: the line search may overshoot by this
cdef double LEAST_SECANT = 0.3  # of the last length
cdef double SHORTEST_STEP = 1e-14

# Conjugate gradients.
cdef double TARGET_MARGIN = 0.8  # less saves second steps, and takes more products
cdef idx MOST_REFINEMENTS = 6  # by Woodbury's identity: more only chase its rounding

cdef double VALUE_ROUNDING = 8  # epsilons of g

cdef double INVERSE_FACTORS = 4  # the price of an inverse
cdef double PRODUCTS_PER_STEP = 2.5, ROW_PRODUCTS = 4, AFFORDABLE_PRODUCTS = 10
