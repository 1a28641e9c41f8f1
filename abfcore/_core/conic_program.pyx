"""See conic_program.pxd."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, isfinite, log, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from abfcore._core.kernels cimport idx
from abfcore._core.costs cimport sparse_product_cost
from abfcore._core.support cimport (
    Env, add_scaled, all_finite, allocate, clear, copy, count_nonzero, dot, doubles, fill, halted,
    kernels, kth_largest, largest_magnitude, norm, ratio_of, scratch, square,
)
from abfcore._core.rows cimport (
    EXACT, HOLDS, Row, Rows, TINY_BOUND, drop_unseen_entries, exact_residual, is_constraint,
    is_farkas_ray, is_tiny_bound, largest_violation, row_length, rows_adjoint, rows_adjoint_sizes,
    rows_init, rows_multiply, rows_multiply_sizes, rows_spanned, size_of_row, slope_at_infinity,
    tiny_bound_level, violation_of_row,
)
from abfcore._core.kkt cimport (
    Curvature, Weights, add_hessian_product, add_hessian_sizes, apply_spectrum, kkt_analyse,
    kkt_factor, kkt_inherit, kkt_prepare_iterations, kkt_products, kkt_residuals, kkt_solve,
)

include "conic_program/tuning.pxi"
include "conic_program/cone.pxi"
include "conic_program/units.pxi"
include "conic_program/errors.pxi"
include "conic_program/newton.pxi"
include "conic_program/barrier.pxi"
include "conic_program/start.pxi"
include "conic_program/path.pxi"
include "conic_program/rays.pxi"
include "conic_program/polish.pxi"
include "conic_program/purify.pxi"
include "conic_program/basis.pxi"
include "conic_program/recentre.pxi"


cdef void program_init(ConicProgram* self, Env* env, idx size) noexcept nogil:
    memset(self, 0, sizeof(ConicProgram))
    self.env, self.size, self.first_regularisation = env, size, 1
    rows_init(&self.rows, env, size)


cdef inline double* cut(double** memory, idx count) noexcept nogil:
    memory[0] += count
    return memory[0] - count


cdef bint allocate_barrier(ConicProgram* self) noexcept nogil:
    cdef const Row* row = self.rows.row
    cdef idx limits = 0, cones = 0, i
    for i in range(self.rows.count):
        limits += (row[i].lower > -INFINITY) + (row[i].upper < INFINITY)
        cones += row[i].cone > 0
    cdef idx m = self.rows.count if cones else 0
    cdef double* memory = doubles(self.env, 8 * limits + 3 * cones + 2 * m)
    if not memory:
        return False
    cdef int32_t* rows = <int32_t*> cut(&memory, limits)
    self.limits = Limits(0, rows, cut(&memory, limits), cut(&memory, limits), cut(&memory, limits),
                         cut(&memory, limits), cut(&memory, limits), cut(&memory, limits),
                         cut(&memory, limits), <char*> (rows + limits))
    self.cones = Cones(0, <int32_t*> cut(&memory, cones), cut(&memory, cones), cut(&memory, cones),
                       cut(&memory, m), cut(&memory, m))
    for i in range(m):
        if row[i].cone > 0:
            self.cones.head[self.cones.count] = i
            self.cones.count += 1
    return True


cdef bint allocate_vectors(ConicProgram* self) noexcept nogil:
    cdef idx n = self.rows.columns, m = self.rows.count
    cdef double* memory = doubles(self.env, 15 * n + 23 * m)
    self.point.activity = <char*> allocate(self.env, 3 * m, 1)
    if self.env.error.code or not allocate_barrier(self):
        return False
    self.best.activity, self.held.activity = self.point.activity + m, self.point.activity + 2 * m
    self.anchor, self.slope, self.shift = cut(&memory, n), cut(&memory, n), cut(&memory, n)
    self.point.x, self.point.y = cut(&memory, n), cut(&memory, m)
    self.best.x, self.best.y = cut(&memory, n), cut(&memory, m)
    self.held.x, self.held.y = cut(&memory, n), cut(&memory, m)
    self.residual, self.residual_size = cut(&memory, n), cut(&memory, n)
    self.lower, self.upper, self.compliance = cut(&memory, m), cut(&memory, m), cut(&memory, m)
    # These six are copied as one.
    self.units.column, self.units.row = cut(&memory, n), cut(&memory, m)
    self.units.of_x, self.units.of_u = cut(&memory, n), cut(&memory, m)
    self.units.of_force, self.units.of_y = cut(&memory, n), cut(&memory, m)
    self.row_shift, self.least_force = cut(&memory, m), cut(&memory, m)
    self.units.diagonal, self.softness = cut(&memory, n), cut(&memory, m)
    self.weights.value, self.target = cut(&memory, m), cut(&memory, m)
    self.u, self.u_size = cut(&memory, m), cut(&memory, m)
    self.dx, self.dy, self.moved = cut(&memory, n), cut(&memory, m), cut(&memory, m)
    self.a, self.b = cut(&memory, n), cut(&memory, m)
    self.ray = cut(&memory, n + m)
    self.weights.axis = cut(&memory, m)
    self.weights.plus, self.weights.minus = cut(&memory, m), cut(&memory, m)
    self.correction = doubles(self.env, 2 * n + 3 * m)
    return self.correction != NULL


cdef double program_pass_cost(const ConicProgram* self) noexcept nogil:
    cdef const Rows* rows = &self.rows
    return sparse_product_cost(rows.starts[rows.count] if rows.count else 0,
                               rows.count + rows.columns)


cdef void inherit_answer(ConicProgram* self, const ConicProgram* earlier) noexcept nogil:
    """With its units, if the rows are as many, and the cones the same."""
    cdef idx n = self.rows.columns, m = self.rows.count, i
    if not (earlier.has_answer and n == earlier.rows.columns and m == earlier.rows.count):
        return
    for i in range(m):
        if self.rows.row[i].cone != earlier.rows.row[i].cone:
            return
    copy_pair(self, &earlier.point, &self.point)
    for i in range(m):
        if not is_constraint(&self.rows.row[i]):
            self.point.y[i] /= earlier.scale or 1
        self.point.y[i] = clipped(self, i, self.point.y[i])
    copy(3 * (n + m), earlier.units.column, self.units.column)
    self.units.primal, self.units.dual = earlier.units.primal, earlier.units.dual
    self.has_answer = True


cdef bint drop_least_bounds(ConicProgram* self) noexcept nogil:
    cdef Row* row = self.rows.row
    cdef double level = 0
    cdef bint has_dropped = False
    cdef idx i
    for i in range(self.rows.count):
        level = max(level, LEAST_BOUND * min(1.0, fabs(row[i].center)))
    for i in range(self.rows.count):
        if is_tiny_bound(&self.rows, i, level) and not holds_at_zero(&row[i]):
            row[i].center, self.least_bound, has_dropped = 0, level, True
    return has_dropped


cdef bint program_plan(ConicProgram* self, double most_cost, ConicProgram* earlier) noexcept nogil:
    cdef const Rows* rows = &self.rows
    cdef idx i
    if halted(self.env):
        return False
    self.keeps_analysis = earlier and kkt_inherit(&self.kkt, rows, &self.curvature, &earlier.kkt)
    cdef bint has_system = self.keeps_analysis or (
        kkt_prepare_iterations(&self.kkt, rows, &self.curvature, self.cg_allowance)
        if self.cg_allowance
        else kkt_analyse(&self.kkt, rows, &self.curvature, MOST_FACTOR_ENTRIES, most_cost))
    if not (has_system and allocate_vectors(self)):
        return False
    for i in range(rows.count):
        if not row_length(rows, i) and is_tiny_bound(rows, i, TINY_BOUND):
            rows.row[i].center = 0
        self.has_constraints |= is_constraint(&rows.row[i]) and not rows.row[i].is_auxiliary
    program_set_scale(self, rows.count, 1)
    if earlier:
        inherit_answer(self, earlier)
    return True


cdef void program_set_scale(ConicProgram* self, idx rows, double scale) noexcept nogil:
    cdef const Row* row = self.rows.row
    cdef double* y = self.point.y
    cdef idx i
    if scale != self.scale:
        for i in range(rows):
            self.lower[i] = scale * row[i].lower if isfinite(row[i].lower) else row[i].lower
            self.upper[i] = scale * row[i].upper if isfinite(row[i].upper) else row[i].upper
            set_compliance(self, i, ratio_of(row[i].compliance, scale))
            if not is_constraint(&row[i]):
                y[i] = y[i] * (scale / self.scale) if self.scale else 0
            y[i] = clipped(self, i, y[i])
    self.scale, self.scaled_rows = scale, rows


cdef void set_compliance(ConicProgram* self, idx i, double compliance) noexcept nogil:
    self.compliance[i] = compliance
    if compliance == INFINITY:
        self.lower[i] = self.upper[i] = self.compliance[i] = 0
    elif compliance:
        self.lower[i], self.upper[i] = -INFINITY, INFINITY


cdef void program_forget(ConicProgram* self) noexcept nogil:
    cdef idx i
    self.has_answer = False
    clear(self.rows.columns, self.point.x)
    for i in range(self.rows.count):
        self.point.y[i] = clipped(self, i, 0)
    self.units.primal = self.units.dual = 0
    self.first_regularisation = 1


cdef void copy_pair(ConicProgram* self, const Pair* source, Pair* out) noexcept nogil:
    copy(self.rows.columns, source.x, out.x)
    copy(self.rows.count, source.y, out.y)
    memcpy(out.activity, source.activity, self.rows.count)


cdef void begin_progress(ConicProgram* self, bint is_warm) noexcept nogil:
    cdef PathProgress* progress = &self.progress
    memset(progress, 0, sizeof(PathProgress))
    progress.stage, progress.is_warm = ON_LAST_FACE if is_warm else ON_PATH, is_warm
    progress.merit = progress.polished_gap = INFINITY
    progress.far, progress.infeasibility = NO_BOUND, 1
    progress.leftover, progress.row_growth, self.regularisation = 1, 1, self.first_regularisation
    if is_warm:
        measure_curvature(self)
    else:
        measure_units(self)


cdef void program_begin(ConicProgram* self, double goal, double relative_goal,
                        double constant) noexcept nogil:
    self.goal, self.relative_goal, self.constant = goal, relative_goal, constant
    begin_progress(self, self.has_answer)
    self.has_answer = self.is_polished = False
    self.least_size, self.depth = 0, 1
    copy_pair(self, &self.point, &self.held)


cdef Ending finish_program(ConicProgram* self, bint is_sound) noexcept nogil:
    clip_to_bounds(self, self.point.x)
    if not self.origin:
        purify_answer(self)
    self.has_answer = is_sound and all_finite(self.rows.columns, self.point.x)
    return SOLVED


cdef Ending program_step(ConicProgram* self) noexcept nogil:
    cdef PathProgress* progress = &self.progress
    cdef Ending ending = UNFINISHED
    self.env.info.interior_point_steps += 1
    if progress.stage == ON_PATH:
        ending = follow_path(self)
        if progress.stage == ON_PATH:
            return ending
        if progress.stage == POLISHING_AT_END and progress.is_warm and progress.merit > LOST_MERIT:
            begin_progress(self, False)
            return UNFINISHED
        begin_polishing(self)
    self.is_polished = polish(self)
    if self.is_polished:
        return finish_program(self, True)
    if progress.guesses < MOST_GUESSES:
        return UNFINISHED
    if not progress.changes:  # a face without an answer
        finds_ray(self, &ending)
    copy_pair(self, &self.held, &self.point)
    if progress.stage == POLISHING_AT_END and ending == UNFINISHED:
        return finish_program(self, progress.merit < INFINITY)
    progress.stage = ON_PATH
    return ending
