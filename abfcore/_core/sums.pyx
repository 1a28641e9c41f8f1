"""See sums.pxd."""

from libc.float cimport DBL_EPSILON
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset, strcmp

from abfcore.capi cimport ABF_CSC, ABF_INT32, abf_init, abf_matrix, abf_param, abf_term
from abfcore._core.kernels cimport abf_separable, idx
from abfcore._core.costs cimport abf_step_cost, machine
from abfcore._core.support cimport (
    Buffer, Env, FINITE, MAX_DEPTH, NONNEGATIVE, Params, REQUIRED, Split, WEIGHT, absolute_sum,
    add_scaled, all_finite, allocate, array_param, clear, close_params, copy, count_nonzero, dot,
    doubles, fill, fill_random, find_param, flag_param, gather, halted, integers, interrupted,
    is_index, is_named, kernels, largest_magnitude, norm, open_nested_params, ratio_of, reject,
    reject_count, release, run_parts, scalar_param, scratch, split_work, square, total, transpose,
    uses,
)
from abfcore._core.planner cimport affordable_for_prox
from abfcore._core.matrix cimport (
    Entries, LoneEntries, Matrix, check_adjoint, find_lone_entries, make_matrix, measure_terms,
    row_entries, select_all, sweep,
)
from abfcore._core.rows cimport (
    EXACT, HOLDS, RAY_ROUNDING, Row, Rows, Scatter, add_entries, add_entry, add_row, add_to_scatter,
    empty_scatter, largest_violation, row_length, rows_adjoint, rows_adjoint_sizes, rows_free,
    rows_init, rows_multiply, rows_multiply_sizes, scalar_row, scatter_init, size_of_row,
    tiny_bound_level, violation_of_row,
)
from abfcore._core.recurrence cimport (
    Abf, Terms, abf_advance, abf_coast, abf_resize, abf_resume, abf_start_direct, abf_unit_metric,
)
from abfcore._core.conic_program cimport (
    ConicProgram, Ending, FROM_COSTS, FROM_ROWS, INFEASIBLE, KktErrors, UNFINISHED, UnitSource,
    program_assess, program_begin, program_forget, program_init, program_pass_cost, program_plan,
    program_set_scale, program_step, rounding_of_rows,
)
from abfcore._core.prox cimport (
    DEFAULT_ERROR_LIMIT, ErrorLimit, Kinks, Nest, Prox, ProxError, add_norm_rows, add_separable,
    is_on_grid, is_plain_ridge, is_sum_of_squares, make_prox, make_zero, pull_back_separable,
    read_blocks, read_width, recession, without_squares,
)

include "sums/tuning.pxi"
include "sums/grid.pxi"
include "sums/link.pxi"
include "sums/sum.pxi"
include "sums/reading.pxi"
include "sums/merging.pxi"
include "sums/violation.pxi"
include "sums/lowering.pxi"
include "sums/image.pxi"
include "sums/kinks.pxi"
include "sums/dual.pxi"
include "sums/farkas.pxi"
include "sums/feasibility.pxi"
include "sums/multipliers.pxi"


cdef void note_subgradient(Sum* self, const double* z, double t,
                           const double* metric) noexcept nogil:
    """The move z - x gives one only to the accuracy of x, which a short step magnifies. It serves
    where K' y confirms it to rounding. Otherwise K' y does, with that rounding against it."""
    cdef const ConicProgram* program = self.program
    cdef idx n = program.rows.columns, j
    cdef double pull, pulls = 0, forces = 0
    self.subgradient = self.subgradient or doubles(self.prox.env, 2 * n)
    if not self.subgradient:
        return
    cdef double* s = self.subgradient
    cdef double* rounding = s + n
    clear(2 * n, s)
    rows_adjoint(&program.rows, program.point.y, s)
    rows_adjoint_sizes(&program.rows, program.point.y, rounding)
    for j in range(self.prox.size):
        pulls += square(s[j]) * metric[j]
        forces += square(rounding[j]) * metric[j]
    for j in range(self.prox.size):
        pull = (z[j] - program.point.x[j]) / metric[j]
        if fabs(pull - s[j]) <= EXACT * rounding[j] and forces <= square(MOST_CANCELLED) * pulls:
            s[j], rounding[j] = pull, 0
        s[j], rounding[j] = s[j] / t, DBL_EPSILON * rounding[j] / t


cdef bint subgradient_by_rows(Sum* self, double scale, const double* gradient,
                              double* out) noexcept nogil:
    cdef idx j
    if not (self.y_is_adopted and self.subgradient):
        return False
    cdef const double* rounding = self.subgradient + self.program.rows.columns
    for j in range(self.prox.size):
        out[j] = gradient[j] + scale * self.subgradient[j]
        out[j] += copysign(scale * rounding[j], out[j])
    return True


cdef bint run_program(Sum* self, const double* z, double t, const double* metric,
                      double* out) noexcept nogil:
    """Whether the answer is sound."""
    cdef ConicProgram* program = self.program
    cdef idx n = self.prox.size, i
    cdef Ending ending = UNFINISHED
    for i in range(n):
        program.curvature.diagonal[i] = 1 / metric[i]
    copy(n, z, program.anchor)
    program_set_scale(program, program.rows.count, t)
    program_begin(program, INFINITY, PROGRAM_GAP, 0)
    while ending == UNFINISHED and not halted(self.prox.env):
        ending = program_step(program)
    program_assess(program)
    copy(n, program.point.x, out)
    enter_base(self, out)
    if t:
        adopt_multipliers(self, &program.rows, program.point.y, t)
        note_subgradient(self, z, t, metric)
    cdef const KktErrors* errors = &program.errors
    cdef double noise = min(errors.noise, rounding_of_rows(program))
    cdef double prox_gap = max(0.0, errors.value - errors.pairing + errors.price)
    self.error.rounding = min(prox_gap, noise) / t if t else 0
    prox_gap = max(0.0, prox_gap - noise)
    cdef double gap = prox_gap, objective = errors.value
    for i in range(n):
        gap += square(program.residual[i]) * metric[i] / 2
        objective += (square(out[i] - z[i]) + DBL_EPSILON * square(z[i])) / (2 * metric[i])
    self.error.violation = errors.violation
    self.error.is_infeasible = ending == INFEASIBLE
    if ending == INFEASIBLE:
        adopt_farkas_ray(self, program.ray)
    self.error.fell_short = errors.violation > HOLDS or not gap <= max(
        self.limit.relative, self.limit.sufficient, PROGRAM_GAP) * (objective + noise)
    self.error.prox_gap = (gap if self.error.fell_short else prox_gap) / (t or 1)
    return ending == INFEASIBLE or (errors.violation <= HOLDS and gap <= SOUND_GAP * objective)


cdef bint rerun_program(Sum* self, UnitSource units, const double* z, double t,
                        const double* metric, double* out) noexcept nogil:
    """From cold."""
    if halted(self.prox.env):
        return False
    program_forget(self.program)
    self.program.unit_source = units
    return run_program(self, z, t, metric, out)


cdef bint apply_by_program(Sum* self, const double* z, double t, const double* metric,
                           double* out) noexcept nogil:
    """False if there is no such way, or it has failed where ABF may do better. That leaves out a
    projection on cones."""
    cdef idx i
    if not program_of(self):
        return False
    cdef bint is_warm = self.program.units.primal != 0
    cdef bint is_sound = run_program(self, z, t, metric, out)
    if is_warm and not is_sound:  # the last answer may have had another size altogether
        is_sound = rerun_program(self, FROM_ROWS, z, t, metric, out)
    if not is_sound:
        rerun_program(self, FROM_COSTS, z, t, metric, out)
    for i in range(self.prox.size):  # ABF has only the even metric here
        if metric[i] != metric[0]:
            return True
    return (self.error.is_infeasible or not self.error.fell_short or halted(self.prox.env)
            or not t and self.program.cones.count)


cdef bint holds_exactly(Sum* self, const double* x) noexcept nogil:
    return (not self.prox.is_opaque and self.base.value(self.base, x, 0) < INFINITY
            and not sum_violation(self, x))


cdef void sum_apply(Prox* prox, const double* z, double t, const double* metric,
                    double* out) noexcept nogil:
    cdef Sum* self = <Sum*> prox
    self.error = ProxError(0, 0, 0, INFINITY, False, False)
    if not all_finite(prox.size, z) or not (t or prox.may_violate) or prox.env.error.code:
        self.base.apply(self.base, z, t, metric, out)
    elif not t and holds_exactly(self, z):
        copy(prox.size, z, out)
    elif not apply_by_program(self, z, t, metric, out):
        apply_by_dual(self, z, t, metric, out)


cdef double sum_value(Prox* prox, const double* x, double tolerance) noexcept nogil:
    cdef Sum* self = <Sum*> prox
    cdef double result = self.base.value(self.base, x, tolerance)
    cdef MappedTerm* piece = self.pieces
    cdef double* u
    while piece:
        u = self.u + piece.offset
        map_forward(piece.link, x, True, u)
        result += piece.term.value(piece.term, u, INFINITY)
        piece = piece.next
    if tolerance < INFINITY and prox.may_violate and violation_beyond(
            self, x, tiny_bound_level(prox.size, x)) > max(tolerance, 2 * HOLDS):
        return INFINITY
    return result


cdef double sum_recession(Prox* prox, const double* d) noexcept nogil:
    cdef Sum* self = <Sum*> prox
    cdef double result = recession(self.base, d)
    cdef MappedTerm* piece = self.pieces
    cdef double* terms = scratch(prox.env, &self.work, self.widest)
    cdef idx i
    if not terms:
        return INFINITY
    while piece:
        map_terms(piece.link, d, terms)
        map_forward(piece.link, d, False, self.u)
        for i in range(piece.term.size):
            self.u[i] *= fabs(self.u[i]) > RAY_ROUNDING * terms[i]
        result += recession(piece.term, self.u)
        piece = piece.next
    return result


cdef void sum_metric(Prox* prox, double* diagonal) noexcept nogil:
    """Neighbouring pixels share one, which keeps the dual's step known."""
    cdef Sum* self = <Sum*> prox
    cdef MappedTerm* piece = self.pieces
    cdef double unit
    cdef idx i
    if program_of(self):
        return
    while piece and not piece.grid:
        piece = piece.next
    if piece:
        fill(prox.size, total(prox.size, diagonal) / prox.size, diagonal)
    elif self.base.fit_metric:
        self.base.fit_metric(self.base, diagonal)
    for i in range(prox.size):
        unit = sqrt(diagonal[0] / diagonal[i])
        if not fabs(unit - self.unit[i]) <= BASE_ROUNDING * unit:
            self.unit[i], self.is_measured, self.dual.progress = unit, False, NULL


cdef bint sum_is_solved_directly(Sum* self) noexcept nogil:
    return self and self.program


cdef Prox* base_of(Sum* self) noexcept nogil:
    return self.base


cdef bint sum_can_project(Sum* self) noexcept nogil:
    return program_of(self) != NULL


cdef void sum_limit_error(Prox* prox, const ErrorLimit* limit) noexcept nogil:
    (<Sum*> prox).limit = limit[0]


cdef ProxError sum_last_error(Prox* prox) noexcept nogil:
    return (<Sum*> prox).error


cdef Prox* finish_sum(Sum* self) noexcept nogil:
    """The base itself if that is all."""
    cdef Prox* prox = &self.prox
    if prox.env.error.code or not merge_leaves(self):
        return NULL
    if not self.pieces:
        return self.base
    cdef MappedTerm* piece = self.pieces
    cdef bint has_value = self.base.value != NULL
    prox.is_opaque, prox.mu, prox.origin = self.base.is_opaque, self.base.mu, self.base.origin
    while piece:
        piece.offset = self.dual_size
        self.dual_size += piece.term.size
        piece.is_constraint = not piece.grid and restricts(self, piece.term)
        prox.is_opaque |= piece.term.is_opaque
        prox.may_violate |= piece.is_constraint or piece.term.is_opaque
        has_value &= piece.term.value != NULL
        piece = piece.next
    self.u = doubles(prox.env, self.dual_size + prox.size)
    if not self.u:
        return NULL
    self.unit = self.u + self.dual_size
    fill(prox.size, 1, self.unit)
    self.limit = DEFAULT_ERROR_LIMIT
    self.error.natural_step = INFINITY
    prox.is_iterative = True
    prox.apply, prox.fit_metric = sum_apply, sum_metric
    prox.limit_error, prox.last_error = sum_limit_error, sum_last_error
    if has_value:
        prox.value, prox.recession = sum_value, sum_recession
    return NULL if prox.env.error.code else prox


cdef Prox* make_grid(Params* params, idx size, idx width) noexcept nogil:
    cdef Sum* self = new_sum(params.env, size, width)
    if not self:
        return NULL
    read_grid(self, params, NULL, size, width)
    self.is_lone_grid = True
    return finish_sum(self)


cdef Built build_prox(Env* env, const abf_term* term, idx size, idx width,
                      Leaving leaving) noexcept nogil:
    if not holds_term(term, False, 0):
        return Built(make_prox(env, term, size, width, Nest(0, make_grid)), NULL, 0, 0, NULL)
    cdef Sum* self = new_sum(env, size, width)
    if not self:
        return Built(NULL, NULL, 0, 0, NULL)
    read_parts(self, term)
    self.leaving = leaving
    return list_squares(self, finish_sum(self))


cdef bint has_opaque_base(Sum* self) noexcept nogil:
    return self.base.is_opaque


cdef void enter_base(Sum* self, double* x) noexcept nogil:
    cdef idx n = self.prox.size
    cdef double* work = scratch(self.prox.env, &self.work, 2 * n)
    if work and self.base.value(self.base, x, 4 * EXACT) == INFINITY:
        copy(n, x, work)
        fill(n, 1, work + n)
        self.base.apply(self.base, work, 0, work + n, x)


cdef Prox* keep_unmapped(Sum* self, double* d) noexcept nogil:
    """K' y has no other zeros than the columns of K, if y is random."""
    cdef idx n = self.prox.size, i
    cdef double* seen = scratch(self.prox.env, &self.work, n + self.widest)
    cdef MappedTerm* piece = self.pieces
    cdef uint64_t seed = 5
    while piece and seen:
        clear(n, seen)
        fill_random(piece.term.size, &seed, seen + n)
        add_adjoint(piece.link, NULL, seen + n, seen)
        for i in range(n):
            d[i] *= seen[i] == 0
        piece = piece.next
    return self.base


cdef void inherit_multipliers(Sum* self, Sum* earlier) noexcept nogil:
    if earlier.program:
        program_of(self, earlier.program)
        if not earlier.program.kkt.targets:
            earlier.program = NULL
    # The steps on a plain image need a feasible start.
    if earlier.dual.abf.size != self.dual_size or is_plain_image(self) or earlier.feasibility < 0:
        return
    if all_finite(self.dual_size, earlier.dual.abf.v.x) and abf_resize(
            &self.dual.abf, self.prox.env, self.dual_size):
        copy(self.dual_size, earlier.dual.abf.v.x, self.dual.abf.v.x)


cdef void forget_multipliers(Sum* self) noexcept nogil:
    if self.program:
        program_forget(self.program)
    if self.dual.abf.size:
        clear(self.dual_size, self.dual.abf.v.x)
