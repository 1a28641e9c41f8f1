# Minimises slope' d + d' H d / 2 + the function of some rows, with d = x - anchor.
#
# Newton steps follow the central path of a barrier on the multipliers y, as Mehrotra's do. Where
# that has shown which rows are active, a linear solve on those alone polishes the answer to
# rounding. The next program is first tried on the same active rows. It knows no f or g, and
# certifies nothing.

from libc.stdint cimport int32_t

from abfcore._core.kernels cimport idx
from abfcore._core.support cimport Buffer, Env
from abfcore._core.rows cimport Rows
from abfcore._core.kkt cimport Curvature, Kkt, Weights


cdef enum Ending:
    UNFINISHED
    SOLVED  # as well as it can be
    INFEASIBLE
    UNBOUNDED

# How near a pair (x, y) is to an answer. The errors are relative to the sizes of their terms.
cdef struct KktErrors:
    double value  # of the rows, without their constraints
    double pairing  # sum of y u - compliance y**2 / 2, which bounds their function from below
    double price  # of the violated constraints, at y
    double noise  # the rounding of those three
    double violation, any_violation  # of the caller's constraints, and of all
    double row_error  # of the condition on any row's u that its y implies
    double column_error  # of the residual

# What y is at a row's answer.
cdef enum Activity:
    INSIDE  # its interval, so u = compliance * y
    AT_LOWER
    AT_UPPER
    LEFT_OUT  # fixed, for the whole solve

cdef struct Pair:
    double* x
    double* y
    char* activity

# The barrier's variables. Each finite limit of a y has a slack, and a multiplier that is a slack of
# its row: u - compliance y + the sum of side * multiplier = 0.
cdef struct Limits:
    idx count
    int32_t* row
    double* side  # 1 for a lower limit, -1 for an upper
    double* slack
    double* multiplier
    double* inverse_slack
    double* slack_change  # along the step,
    double* multiplier_change
    double* target  # and the product that this aims at, over the slack
    char* binds  # as far as the last step for the answer shows

cdef struct Cones:
    idx count
    int32_t* head
    double* plus  # two eigenvalues of the scaling
    double* minus
    double* point  # per row: u, kept inside
    double* change

# The units in which tolerances, shifts and starts are set. The Newton steps need none.
cdef struct Units:
    double* diagonal  # of H, with the squares among the rows
    double curvature  # the largest of that, in units
    double* column  # of x
    double* row  # the norm of a row in those
    # The weights of a squared norm in units: of x, of a force on x, of u and of y.
    double* of_x
    double* of_force
    double* of_u
    double* of_y
    double primal, dual  # typical x, and y times that norm

cdef struct Basis:
    double* slot  # per column, its number in the basis from 1, or 0; null if none is in use
    idx count
    double* given  # those columns of the rows
    double* change  # the columns of T
    Buffer storage

cdef enum UnitSource:
    FROM_ROWS
    FROM_COSTS
    FROM_ORIGIN

cdef enum Stage:
    ON_LAST_FACE
    ON_PATH
    POLISHING
    POLISHING_AT_END

cdef struct PathProgress:
    idx short_steps  # in a row
    double infeasibility  # as a share of the first
    Stage stage
    idx guesses, changes  # of the active rows, and in the last of them
    idx steps, last_gain  # on the path, and the last that lowered the gap or the merit
    idx switches  # of `binds`, in the last step
    idx rays, next_ray  # that have failed, and the step from which another is tried
    double row_growth  # of the shift of rows that come before their columns
    double merit, first_gap
    double polished_gap  # at which polishing was last tried
    double length  # of the last step
    double least_gap, size, leftover  # at that gain: the gap and |F|; the residuals' share since
    bint is_warm
    double far, next_size  # of the bounds that are left out, the nearest and a usual one; in units

# The owner writes `curvature`, `anchor`, `slope` and the next two, and reads from `point` to
# `compliance`. Rows may be added between `program_init` and `program_plan`.
cdef struct ConicProgram:
    Env* env
    idx size  # of x, without added variables
    Rows rows
    Curvature curvature
    double* anchor
    double* slope
    bint may_be_unbounded
    double cg_allowance  # nanoseconds for conjugate gradients in place of the factor; 0 for none
    Pair point
    double* ray  # after an ending of INFEASIBLE per row, and of UNBOUNDED per column
    bint is_polished, keeps_analysis
    KktErrors errors
    double* residual  # per column: the model's gradient + K' y,
    double* residual_size  # and the size of its terms
    double* lower  # per row, as scaled
    double* upper
    double* compliance

    double scale
    idx scaled_rows
    double goal, relative_goal, constant  # see `program_begin`
    bint has_answer, has_constraints
    double least_size  # of x, in units, once it has run into far bounds
    double depth  # of the start inside its limits, over the usual
    double tiny_bound  # the level of rows.pxd, once the bounds as given could not be met
    double least_bound  # the level of `drop_least_bounds`, if that has dropped any
    const double* origin  # the anchor that it is about, or null
    UnitSource unit_source
    PathProgress progress
    Units units
    Basis basis
    Limits limits
    Cones cones
    Pair best, held  # of the path; and its latest, while that is polished
    Kkt kkt
    Weights weights
    double* shift
    double* softness  # per row: 1 / weight on the path, without its shift
    double* row_shift  # that, times the size of y; infinite for a row that is left out
    double* least_force  # that counts as such a size
    double regularisation, first_regularisation  # multiplies all shifts
    double* u
    double* u_size
    double model_value
    # A Newton step, and its right-hand sides.
    double* dx
    double* dy
    double* moved
    double* a
    double* b
    double* target  # per row: u on a cone that is polished, or scratch space
    double* correction  # scratch space of 2 per column and 3 per row

cdef void program_init(ConicProgram* self, Env* env, idx size) noexcept nogil
cdef double program_pass_cost(const ConicProgram* self) noexcept nogil  # over its rows
# Once the rows and the kind of curvature are there. False on an error, or if a factor costs more.
# It takes what it can from an earlier program, which may be null: the answer as a start, and the
# analysis, without which that program is of no more use.
cdef bint program_plan(ConicProgram* self, double most_cost, ConicProgram* earlier) noexcept nogil
# Multiplies the function of the first rows, and their y. The owner sets the compliance of the rest.
cdef void program_set_scale(ConicProgram* self, idx rows, double scale) noexcept nogil
cdef void program_forget(ConicProgram* self) noexcept nogil
# Once they could not be met: reads as 0 the bounds that exclude it, and are so small that their
# products underflow. Returns whether there were any.
cdef bint drop_least_bounds(ConicProgram* self) noexcept nogil
# The path ends at a gap of `goal`, or that share of |objective + constant| if that is less.
cdef void program_begin(ConicProgram* self, double goal, double relative_goal,
                        double constant) noexcept nogil
# One factorisation. An ending other than UNFINISHED leaves the best point.
cdef Ending program_step(ConicProgram* self) noexcept nogil
# Sets `errors`, `residual` and `residual_size` for `point`.
cdef void program_assess(ConicProgram* self) noexcept nogil
# What the last digits of x and the anchor can do to the function of the rows. Unlike `errors.noise`
# it owes nothing to the units.
cdef double rounding_of_rows(ConicProgram* self) noexcept nogil
# Clips x to the bounds that rows of one entry put on it.
cdef void clip_to_bounds(ConicProgram* self, double* x) noexcept nogil
# Sets to 0 the entries of x and y that are rounding beside a typical one. Returns whether x, or y
# on the rows of g, had any.
cdef bint clear_roundoff(ConicProgram* self, double* y) noexcept nogil
# Whether some kinks are far beyond the others. Only a program about its anchor can bear that.
cdef bint has_far_kinks(ConicProgram* self) noexcept nogil
# Between these two, the program is about its anchor: x is 0 there, and a solve starts cold. `saved`
# holds a value per row and per column. Attempts from 1 on have smaller shifts, and take their units
# in turn from the costs, from the rows alone and from the anchor.
cdef void enter_anchor(ConicProgram* self, double* saved, idx attempt) noexcept nogil
cdef void leave_anchor(ConicProgram* self, const double* saved, Ending ending) noexcept nogil
# For multipliers y at the anchor, where `noise` is one rounding of each entry of the slope. The
# first corrects y, and writes a step, so that slope + H step + K' y vanishes to rounding. The
# second leaves what it can of that residual to the rows of one entry. Its step may be null.
cdef void purify_multipliers(ConicProgram* self, double* y, const double* noise,
                             double* step) noexcept nogil
cdef void balance_by_bounds(ConicProgram* self, double* y, const double* noise, const double* step,
                            double mu) noexcept nogil
# For a row after those. An infinite one takes the row out.
cdef void set_compliance(ConicProgram* self, idx i, double compliance) noexcept nogil
