"""Solves a model again and again with one `Solver`, and says how it ended in CVXPY's words."""

import time
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import abfcore as abf

from .._inputs import Array
from ._affine import Affine, added, same, stacked
from ._losses import smooth_term
from ._model import Constraint, Function, Model, Set
from ._program import Program

NAME = "ABFCORE"
# A stalled solve is "optimal_inaccurate" within this relative gap and violation.
LOOSE_GAP, LOOSE_VIOLATION = 1e-5, 1e-7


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


def _widest_margin(model: Model, logarithms: list[Affine]) -> Model:
    """Maximises a new last variable, which neither 1 nor the argument of a logarithm is below."""
    margin, a = Affine.identity(model.size, 1), stacked(*logarithms, Affine.constant(1.0))
    rows = Constraint(Set.NONPOSITIVE, added(margin.take(np.zeros(a.size, int)), a.scaled(-1.0)))
    return Model(
        model.size + 1, margin.scaled(-1.0), model.products, [], [*model.constraints, rows]
    )


class Session:
    def __init__(self) -> None:
        self._solver: abf.Solver | None = None
        self._options: dict[str, Any] = {}
        self._recipes: Any = None
        self._f: Any = None
        self._last: Array | None = None  # the variables

    def solve(self, model: Model, options: dict[str, Any]) -> Outcome:
        start = time.perf_counter()
        program = Program(model)
        has_start = self._last is not None and len(self._last) == max(1, model.size)
        is_new = self._load(program, options)
        result = self._run(program.point(self._last) if is_new and has_start else None)  # type: ignore[arg-type]
        logarithms = [c.argument for c in model.costs if c.function is Function.NEGATIVE_LOG]
        if logarithms and result.fun == np.inf and result.status == "diverged":
            inside = Session().solve(_widest_margin(model, logarithms), options)
            if inside.status == cp.INFEASIBLE or (
                inside.result.success and inside.variables[-1] < 0
            ):
                return inside._replace(status=cp.INFEASIBLE, multipliers=None)
            if inside.variables[-1] > 0:
                result = self._run(program.point(inside.variables))
            elif inside.result.success:
                raise cp.SolverError("abfcore found no solution: the argument of a log must be 0")
            else:
                return inside._replace(variables=inside.variables[:-1], multipliers=None)
        status, variables = _status(result), program.variables(result)
        self._last = variables if status in cp.settings.SOLUTION_PRESENT else None
        multipliers = None if status == cp.UNBOUNDED else program.multipliers(self._f, result)
        return Outcome(status, variables, multipliers, result, time.perf_counter() - start)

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

    def _run(self, x0: Array | None) -> abf.Result:
        assert self._solver is not None
        with warnings.catch_warnings(action="ignore", category=abf.ConvergenceWarning):
            return self._solver.solve(x0=x0)  # the status tells


def _brief(g: Any) -> str:
    text = repr(g)
    return text if len(text) <= 2000 else text[:2000] + " ..."
