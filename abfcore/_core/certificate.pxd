# Whether a point is an answer, and its gap. `examine` measures it, and `decide` applies one rule:
#
#   A point passes if the constraints hold, its gap is at most tol * min(|F|, F(null point) - F) and
#   its subgradient at most tol times its natural size, or if only rounding is left and it hides no
#   error that matters.
#
# Where no gap can be proved it is estimated. Where one is proved, the subgradient, which gives x
# its digits, is pursued for at most as many iterations again.

from abfcore._core.kernels cimport abf_measures, idx
from abfcore._core.support cimport Buffer
from abfcore._core.recurrence cimport Abf
from abfcore._core.program cimport Program
from abfcore._core.problem cimport Problem


# The point that f was last evaluated at.
cdef struct Candidate:
    const double* x
    const double* gradient
    double value  # of f
    Abf* abf  # its metric and last step are the only scale that the caller's own f has
    bint is_from_step  # x is ABF's latest point, so z gives a subgradient
    double residual  # in ABF's metric, if the driver has measured it there; or else 0
    bint has_factor  # the driver's steps converge fast

cdef struct Findings:
    double objective
    double violation  # relative, of the constraints that no prox projects on
    double residual  # the norm of the subgradient; inf if there is none
    double size  # min(|F|, the decrease from the null point)
    double allowance  # what a Q that rounding made indefinite adds to the gap
    double pull  # of f, without what a constant adds to it
    double gap  # proved
    double presumed_gap  # with rounding read as zero; inf if there is no dual point
    double estimated_gap
    double bound  # on F*, from the presumed gap
    double error  # the subgradient beyond its rounding, over its natural size
    double roundings, stuck_roundings  # what is left, over its rounding and over a laxer one
    double factor  # by which the residual must still shrink; 0 for all the way
    bint expects_gap, has_iterative_prox
    bint has_strong_gap  # from strong convexity, which no estimate may overrule
    bint rounding_matters, proved_gap_matters  # each takes over two thirds of the digits of F
    bint is_enough  # by the coarser rule of the settings
    bint is_exact  # the gradient

cdef enum:  # what a driver tells `decide`
    IS_STUCK = 1  # it can do no better
    IS_SCRUTINISED = 2  # it has looked for what a small gradient can hide
    HAS_TRIED_DIGITS = 4  # it has had its time for the subgradient. `decide` adds this itself.
    IS_IN_DOUBT = 8  # an error may be hidden, and it has no means to look for it

cdef enum Verdict:
    GO_ON
    INEXACT  # it would pass on an exact gradient
    SCRUTINISE  # it passes on a small gradient, which bad conditioning or a ray to infinity fakes
    # These end the solve.
    SWAMPED
    PASSES_BY_GAP
    PASSES_BY_SUBGRADIENT
    PASSES_BY_ROUNDING

# What ABF's steps have shown of f, in ABF's metric. It stands in for what no term declares.
cdef struct Trail:
    double least_curvature  # over the steps that met any; inf before the first
    double recent_curvature, last_curvature, largest_x
    double travel  # the length of the path
    double travel_marks[2]
    idx steps
    idx marked_nit

# The projection of 0 onto the domain of g. The decrease from there is a size of F that neither an
# added constant nor the start can change.
cdef struct NullPoint:
    double* x
    double value, penalty  # of f, and of g at scale 1
    double origin  # |F(0)| without the constraints
    bint is_measured, is_zero, has_origin

# Others read `found`, `subgradient`, `metric` and `expects_gap`, and write nothing.
cdef struct Certificate:
    Problem* problem
    Findings found
    double* subgradient  # at the point last examined, if its residual is finite
    bint expects_gap
    double lower_bound  # on F*: the best of this solve
    double glimpsed_bound  # another, which only a watcher is told of
    idx first_pass  # the iteration at which the gap was first small enough, or -1
    NullPoint null
    Trail trail
    double* metric  # 1 / the squared norm of each entry's column, for a g with a multiplier
    double* forgiven_gradient  # scratch space of dual_gap
    Buffer ray_storage

cdef bint certificate_init(Certificate* self, Problem* p) noexcept nogil
# Before each solve. A solve that starts at the null point keeps its evaluation. One that will
# use `examine_program` leaves that point for later.
cdef void certificate_begin(Certificate* self, bint has_program) noexcept nogil
# After f has changed.
cdef void forget_null_point(Certificate* self) noexcept nogil
# For a driver that can drive the gradient of unpenalised coordinates to rounding level, which
# gives those a gap too.
cdef void expect_exact_fit(Certificate* self, bint expected) noexcept nogil

cdef void examine(Certificate* self, Candidate point) noexcept nogil
# In its place, for the problem's point and a program that is anchored and assessed there. False
# asks for the point to be evaluated and examined again.
cdef bint examine_program(Certificate* self, Program* program) noexcept nogil
# Right after `examine`: makes that point's objective, residual and intercept the report's.
cdef void report_findings(Certificate* self) noexcept nogil
# On the point last examined. Sets the status if the verdict ends the solve.
cdef Verdict decide(Certificate* self, int state) noexcept nogil
# The rule itself, with no side effect.
cdef Verdict apply_rule(const Findings* found, double tol, int state) noexcept nogil
# Whether a step from this objective that promises this decrease is not worth taking.
cdef bint is_negligible(Certificate* self, double decrease, double objective) noexcept nogil
# Keeps the presumed bound of the point last examined. For a driver that has scrutinised it.
cdef void trust_bound(Certificate* self) noexcept nogil

# Whether g's conjugate gives a dual point, at least once unpenalised coordinates are fitted.
cdef bint has_dual(Problem* p) noexcept nogil
# By the best bound so far; NaN if there is none.
cdef double gap_at(Certificate* self, double objective) noexcept nogil
# Between examinations, for the watcher: the bound from the point that f was last evaluated at.
cdef void glimpse(Certificate* self, Candidate point) noexcept nogil
# Tells the watcher of a point and its gap.
cdef void observe(Certificate* self, const double* x, double objective, double residual,
                  bint restarted) noexcept nogil

# Long enough to measure a curvature.
cdef bint is_long_step(const abf_measures* m, double epsilon) noexcept nogil
cdef void extend_trail(Certificate* self, const abf_measures* m) noexcept nogil
# When the metric changes, or the solve jumps.
cdef void clear_trail(Certificate* self) noexcept nogil

# Whether the problem might have no minimiser.
cdef bint may_recede(Problem* p) noexcept nogil
# Looks for a ray from x, the point last examined, along which F never rises. If there is one it
# ends the solve. It evaluates f elsewhere.
cdef bint recedes(Certificate* self, const double* x, const double* earlier) noexcept nogil
