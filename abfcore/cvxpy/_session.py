"""Solves a model again and again with one `Solver`, and says how it ended in CVXPY's words."""

import time
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import abfcore as abf

from .._inputs import Array
from ._affine import same
from ._logarithms import has_logarithms, rescaled, widest_margin
from ._losses import smooth_term
from ._model import Model
from ._program import Program

NAME = "ABFCORE"
# A stalled solve is "optimal_inaccurate" within this relative gap and violation.
LOOSE_GAP, LOOSE_VIOLATION = 1e-5, 1e-7
MOST_RESCALINGS = 5  # of logarithms. Each reaches arguments about 1e8 times as large.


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


class Session:
    def __init__(self) -> None:
        self._solver: abf.Solver | None = None
        self._options: dict[str, Any] = {}
        self._recipes: Any = None
        self._f: Any = None
        self._last: Array | None = None  # the variables

    def solve(self, model: Model, options: dict[str, Any]) -> Outcome:
        began = time.perf_counter()
        program, result = self._run(model, options)
        is_lost = result.status == "stalled" or (result.status, result.fun) == ("diverged", np.inf)
        if is_lost and has_logarithms(model):
            inside = Session().solve(widest_margin(model), options)
            start, margin = inside.variables[: max(1, model.size)], inside.variables[-1]
            if inside.status == cp.INFEASIBLE or (inside.result.success and margin < 0):
                return inside._replace(status=cp.INFEASIBLE, multipliers=None)
            if not (inside.result.success or margin > 0):
                return inside._replace(variables=start, multipliers=None)
            self._solver = self._last = None
            program, result = self._run(model, options, start)
        if program.has_bare_logarithm:
            program, result = self._in_units(model, options, program, result)
        status, variables = _status(result), program.variables(result)
        self._last = variables if status in cp.settings.SOLUTION_PRESENT else None
        multipliers = None if status == cp.UNBOUNDED else program.multipliers(self._f, result)
        return Outcome(status, variables, multipliers, result, time.perf_counter() - began)

    def _in_units(
        self, model: Model, options: dict[str, Any], program: Program, result: abf.Result
    ) -> tuple[Program, abf.Result]:
        """Solves on, until no argument of a logarithm is large."""
        for _ in range(MOST_RESCALINGS):
            start = program.variables(result)
            in_units = rescaled(model, start) if result.status in ("converged", "stalled") else None
            if in_units is None:
                return program, result
            program, result = self._run(model := in_units, options, start)
        raise cp.SolverError("abfcore found no solution: a logarithm grows without limit")

    def _load(self, program: Program, options: dict[str, Any]) -> bool:
        """Whether that took a new solver. An f that is kept keeps its Gram matrix too."""
        f = self._f if same(program.recipes, self._recipes) else smooth_term(program.recipes)
        g = program.g or abf.L1(0.0)
        is_new = self._solver is None or options != self._options
        if options.get("verbose"):
            print(f"f = {f!r}\ng = {_brief(program.g)}")
        if self._solver is None or is_new:
            self._solver = abf.Solver(f, g, **options)
        else:
            self._solver.update(None if f is self._f else f, g)
        self._f, self._recipes, self._options = f, program.recipes, options
        return is_new

    def _run(
        self, model: Model, options: dict[str, Any], start: Array | None = None
    ) -> tuple[Program, abf.Result]:
        program = Program(model)
        is_new = self._load(program, options)
        if is_new and self._last is not None and len(self._last) == model.size:
            start = self._last
        assert self._solver is not None
        with warnings.catch_warnings(action="ignore", category=abf.ConvergenceWarning):  # as status
            return program, self._solver.solve(x0=None if start is None else program.point(start))


def _brief(g: Any) -> str:
    text = repr(g)
    return text if len(text) <= 2000 else text[:2000] + " ..."
