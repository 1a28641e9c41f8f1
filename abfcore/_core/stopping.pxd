# When to ask the certificate for which proof, and the Newton steps that finish a solve if the proof
# shows x to be short of the answer. A mistake here costs time, and never makes a verdict false.
#
# A proof is sought once the subgradient is at most tol times its natural size. That also gives x
# its digits, so once a bound is small enough it is pursued for as many iterations again.

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer
from abfcore._core.recurrence cimport Abf
from abfcore._core.problem cimport Problem
from abfcore._core.certificate cimport Candidate, Certificate
from abfcore._core.rays cimport RaySearch


cdef enum Review:
    GO_ON  # unless the solve has ended
    EVALUATE_AGAIN  # the gradient is not exact, or needs more digits
    HAS_MOVED  # to `point`. If the solve has ended, it has done so there.

cdef struct Attempt:  # the last proof that failed
    idx nit
    double error, objective
    bint was_stuck

# After `assess`, a driver may replace the first three. It reads up to `certificate`.
cdef struct Stopping:
    double error  # the subgradient beyond its rounding, over its natural size
    double estimate  # of F - F*, for where the terms allow no proof; inf if there is none
    bint has_tried  # the driver has tried to meet the constraints to rounding
    bint expects_gap  # at least once unpenalised coordinates are fitted
    Candidate point  # the one last examined
    double slope_norm  # of f, without what a constant adds to it
    RaySearch rays
    Problem* problem
    Certificate* certificate

    idx first_pass  # the iteration at which a bound was first small enough, or -1
    idx first_estimate  # and at which only an estimate passed
    idx slow_effort  # from which a solve counts as slow
    Attempt failed
    double damping
    double* x  # of the Newton steps, with their gradient and scratch space behind it
    Buffer storage

cdef void stopping_init(Stopping* self, Problem* p, Certificate* certificate) noexcept nogil
# Before each solve.
cdef void stopping_begin(Stopping* self) noexcept nogil
# Has the point that f was last evaluated at examined. If that is ABF's latest, pass `abf`: its z
# gives a subgradient.
cdef void assess(Stopping* self, const double* x, const double* gradient, double value,
                 Abf* abf) noexcept nogil
# The factor by which the residual must still shrink; 0 for all the way.
cdef double shrinkage_needed(Stopping* self) noexcept nogil
# Whether `review` would now seek a proof that takes products.
cdef bint seeks_proof(Stopping* self) noexcept nogil
# Whether it would try Newton steps at this effort, however far the point is from an answer.
cdef bint is_slow(Stopping* self, idx effort) noexcept nogil
# After `assess`. `effort` grows with the work so far, about as iterations do.
cdef Review review(Stopping* self, bint is_stuck, idx effort) noexcept nogil
# The same after `examine_rows`, which has returned this error.
cdef Review review_rows(Stopping* self, double error, bint is_stuck, bint may_move) noexcept nogil
# At max_iter, after `assess`: fits the unpenalised coordinates, which gives the point a gap.
cdef Review fit_unpenalised(Stopping* self) noexcept nogil
