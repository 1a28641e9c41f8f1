"""abfcore as one of CVXPY's conic solvers."""

from itertools import groupby
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ._affine import ROUNDING, Affine, added, total
from ._builder import Builder
from ._forms import diagonal
from ._model import Function, Model, Set
from ._session import NAME, Outcome, Session
from ._tree import refuse_beyond_second_order, refuse_integers


def _model(data: dict[str, Any]) -> Model:
    """Of x' P x / 2 + c' x, with b - A x in a product of cones."""
    build, dims, P = Builder(), data[ConicSolver.DIMS], data.get(cp.settings.P)
    c, A, b = data[cp.settings.C], data[cp.settings.A].tocoo(), data[cp.settings.B]
    x = build.variables(len(c))
    objective = build.sum_runs(x.scaled(c), 1)
    if P is not None and P.nnz:
        if (weights := diagonal(P)) is None:
            form = build.cost(Function.QUADRATIC, x, 1, P)
        else:
            form = build.sum_runs(build.cost(Function.SQUARE, x).scaled(weights), 1)
        objective = added(objective, form.scaled(0.5))
    rows = Affine.of((A.row, A.col, A.data), -b)
    sizes = total(A.row, abs(A.data), len(b))
    if ((sizes > 0) & (sizes + abs(b) < ROUNDING * min(1, sizes.max(initial=0)))).any():
        raise cp.SolverError(
            "A constraint has only coefficients below 1e-14, which may be rounding errors of terms "
            'that cancel. Remove it, rescale it, or solve with method="abfcore".'
        )
    runs = [(size, len([*cones])) for size, cones in groupby(dims.soc)]
    ends = np.cumsum([dims.zero, dims.nonneg, *(size * count for size, count in runs)])
    equalities, inequalities, *cones = np.split(np.arange(len(b)), ends[:-1])
    build.constrain(Set.ZERO, rows.take(equalities))
    build.constrain(Set.NONPOSITIVE, rows.take(inequalities))
    for own, (size, _) in zip(cones, runs, strict=True):
        build.constrain(Set.CONES, rows.take(own).scaled(-1.0), size)
    return build.model(objective)


class ABFCORE(ConicSolver):
    """A solver of linear, quadratic and second-order cone programs, for
    ``problem.solve(solver=ABFCORE())``."""

    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [*ConicSolver.SUPPORTED_CONSTRAINTS, cp.SOC]
    # So that integer variables get here, and are refused by name.
    MIP_CAPABLE, MI_SUPPORTED_CONSTRAINTS = True, SUPPORTED_CONSTRAINTS

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: Any) -> str:
        return "@misc{abfcore, title={abfcore}}"

    def supports_quad_obj(self) -> bool:
        return True

    def can_solve(self, problem_form: Any) -> bool:
        """CVXPY's own refusal would not say why."""
        refuse_integers(problem_form._problem)
        if not (is_solvable := super().can_solve(problem_form)):
            refuse_beyond_second_order(problem_form._problem)
        return is_solvable

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Outcome:
        x = data[cp.settings.PARAM_PROB].x
        if x.boolean_idx or x.integer_idx:
            raise cp.SolverError("abfcore takes no integer or boolean variables, nor FiniteSet")
        cache = {} if solver_cache is None else solver_cache
        if not (warm_start and NAME in cache):
            cache[NAME] = Session()
        options = {key: value for key, value in solver_opts.items() if key != "use_quad_obj"}
        return cache[NAME].solve(_model(data), options | {"verbose": bool(verbose)})

    def invert(self, solution: Outcome, inverse_data: Any) -> Solution:
        if solution.status in cp.settings.SOLUTION_PRESENT:
            value = solution.result.fun + inverse_data[cp.settings.OFFSET]
            primal = {inverse_data[self.VAR_ID]: solution.variables}
            found = Solution(solution.status, value, primal, {}, solution.statistics)
        else:
            found = failure_solution(solution.status, solution.statistics)
        if solution.multipliers is not None:
            equalities, inequalities, *cones = solution.multipliers
            duals = np.concatenate([equalities, inequalities, *(-cone for cone in cones)])
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            found.dual_vars = utilities.get_dual_values(
                duals, utilities.extract_dual_value, constraints
            )
        return found
