"""Solves a model again and again with one `Solver`, and says how it ended in CVXPY's words."""

import time
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import abfcore as abf

from .._inputs import Array
from ._affine import Affine, added, same, stacked
from ._losses import smooth_term
from ._model import Constraint, Function, Model, Set
from ._program import Program
from ._rescaling import Rescaling

NAME = "ABFCORE"
# A stalled solve is "optimal_inaccurate" within this relative gap and violation.
LOOSE_GAP, LOOSE_VIOLATION = 1e-5, 1e-7
MOST_RESCALINGS = 6  # each of which reaches values about 1e8 times as large
TRIAL_ITERATIONS = 400  # on rotated cones, before a look at their scale


class QuietSolver(abf.Solver):
    _is_quiet = True  # CVXPY has a status for each ending


class Outcome(NamedTuple):
    status: str
    variables: Array
    multipliers: list[Array] | None
    result: abf.Result
    seconds: float

    @property
    def statistics(self) -> dict[str, Any]:
        keys = cp.settings.SOLVE_TIME, cp.settings.NUM_ITERS, cp.settings.EXTRA_STATS
        return dict(zip(keys, (self.seconds, self.result.nit, self.result), strict=True))


def _status(result: abf.Result) -> str:
    if result.success:
        return cp.OPTIMAL
    if result.status == "infeasible":
        return cp.INFEASIBLE
    if result.status == "diverged" and result.ray is not None:
        return cp.UNBOUNDED
    if result.status in ("max_iter", "max_time", "callback"):
        return cp.USER_LIMIT
    is_close = result.gap is not None and result.gap <= LOOSE_GAP * abs(result.fun) < np.inf
    if result.status == "stalled" and is_close and result.violation <= LOOSE_VIOLATION:
        return cp.OPTIMAL_INACCURATE
    raise cp.SolverError(f"abfcore found no solution: {result.message}")


def _is_lost(result: abf.Result) -> bool:
    return result.status == "stalled" or (result.status == "diverged" and result.ray is None)


def _widest_margin(model: Model, logarithms: list[Affine]) -> Model:
    """Maximises a new last variable, which neither 1 nor the argument of a logarithm is below."""
    margin, a = Affine.identity(model.size, 1), stacked(*logarithms, Affine.constant(1.0))
    rows = Constraint(Set.NONPOSITIVE, added(margin.take(np.zeros(a.size, int)), a.scaled(-1.0)))
    constraints = [*model.constraints, rows]
    return Model(model.size + 1, margin.scaled(-1.0), model.products, [], constraints)


class Session:
    def __init__(self) -> None:
        self._solver: abf.Solver | None = None
        self._options: dict[str, Any] = {}
        self._recipes: Any = None
        self._f: Any = None
        self._last: Array | None = None  # the variables, if they are a good start

    def solve(self, model: Model, options: dict[str, Any]) -> Outcome:
        """A solve that is lost is tried from a cold start, and then from inside its logarithms."""
        began, start, self._last = time.perf_counter(), self._last, None
        if start is None or len(start) != model.size:
            self._solver = start = None
        units, program, result = self._in_units(model, options, start)
        if _is_lost(result) and start is not None:
            self._solver = None
            units, program, result = self._in_units(model, options, None)
        logarithms = [c.argument for c in model.costs if c.function is Function.NEGATIVE_LOG]
        if _is_lost(result) and logarithms:
            inside = Session().solve(_widest_margin(model, logarithms), options)
            start, margin = inside.variables[: max(1, model.size)], inside.variables[-1]
            if inside.status == cp.INFEASIBLE or (inside.result.success and margin < 0):
                return inside._replace(status=cp.INFEASIBLE, multipliers=None)
            if not (inside.result.success or margin > 0):
                return inside._replace(variables=start, multipliers=None)
            self._solver = None
            units, program, result = self._in_units(model, options, start)
        status, variables = _status(result), program.variables(result)
        self._last = variables if status in cp.settings.SOLUTION_PRESENT else None
        multipliers = None if status == cp.UNBOUNDED else program.multipliers(self._f, result)
        if multipliers is not None:
            units.restore(multipliers)
        return Outcome(status, variables, multipliers, result, time.perf_counter() - began)

    def _in_units(
        self, model: Model, options: dict[str, Any], start: Array | None
    ) -> tuple[Rescaling, Program, abf.Result]:
        """Solves on, until the answer suits the scale of the logarithms and the cones."""
        units = Rescaling(model)
        if start is not None:
            units.fit_cones(start, True)
        is_trial = units.has_cones and options.get("max_iter") is None
        for _ in range(MOST_RESCALINGS):
            limit = {"max_iter": TRIAL_ITERATIONS} if is_trial else {}
            program, result = self._run(units.model, options | limit, start)
            start, is_cut = program.variables(result), is_trial and result.status == "max_iter"
            if not (is_cut or result.status in ("converged", "stalled")):
                return units, program, result
            has_new_cones = units.fit_cones(start, not result.success)
            has_new_logarithms = program.has_bare_logarithm and units.fit_logarithms(start)
            if not (has_new_cones or has_new_logarithms or is_cut):
                return units, program, result
            self._solver, is_trial = None, is_trial and has_new_cones
        raise cp.SolverError("abfcore found no solution: the variables grow without limit")

    def _run(
        self, model: Model, options: dict[str, Any], start: Array | None
    ) -> tuple[Program, abf.Result]:
        """A solver that is kept has its own start. An f that is kept keeps its Gram matrix too."""
        program = Program(model)
        f = self._f if same(program.recipes, self._recipes) else smooth_term(program.recipes)
        g = program.g or abf.L1(0.0)
        if options.get("verbose"):
            print(f"f = {f!r}\ng = {_brief(program.g)}")
        if self._solver is None or options != self._options:
            self._solver = QuietSolver(f, g, **options)
        else:
            self._solver.update(None if f is self._f else f, g)
            start = None
        self._f, self._recipes, self._options = f, program.recipes, options
        return program, self._solver.solve(x0=None if start is None else program.point(start))


def _brief(g: Any) -> str:
    text = repr(g)
    return text if len(text) <= 2000 else text[:2000] + " ..."
