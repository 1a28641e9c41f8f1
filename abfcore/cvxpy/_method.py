"""``problem.solve(method="abfcore")``"""

import warnings
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions import Complex2Real, EvalParams
from cvxpy.reductions.solution import Solution, failure_solution

import abfcore as abf

from ._conic import ABFCORE
from ._losses import smooth_term
from ._program import Program
from ._session import NAME, Session
from ._tree import Reading, describe
from ._values import objective_at

# CVXPY's options for compiling a cone program, which is not done here.
OF_COMPILING = "canon_backend", "enforce_dpp", "ignore_dpp", "use_quad_obj"

_known: WeakKeyDictionary[Any, tuple[Reading | None, Session]] = WeakKeyDictionary()


def _read(problem: Any) -> tuple[Reading, list[tuple[Any, Any]]]:
    """Also the reductions that make a complex problem real, each with what inverts it."""
    steps = []
    leaves = (*problem.variables(), *problem.parameters(), *problem.constants())
    if any(leaf.is_complex() for leaf in leaves):
        for reduction in (EvalParams(), Complex2Real()):
            problem, inverse = reduction.apply(problem)
            steps.append((reduction, inverse))
    return Reading(problem), steps


def terms(problem: cp.Problem) -> tuple[Any, Any]:
    """Return the ``(f, g)`` that ``problem.solve(method="abfcore")`` solves. g may be None.

    x holds the entries of ``problem.variables()`` in that order, each row by row, and then any
    variables that the reading adds. An intercept stays out of x. If x is one matrix that data
    multiplies, it keeps its shape. ``f + g`` is the objective up to a constant, and negated if that
    is maximised.
    """
    program = Program(_read(problem)[0].model())
    return smooth_term(program.recipes), program.g


def solve(problem: Any, solver: Any = None, *, warm_start: bool = True, **given: Any) -> Any:
    if not (solver is None or isinstance(solver, ABFCORE) or str(solver).upper() == NAME):
        raise ValueError(
            f'solver cannot be {solver!r} with method="abfcore": leave out one of them'
        )
    for name in "gp", "qcp":
        if given.pop(name, False):
            raise ValueError(f'{name}=True needs solver=ABFCORE() in place of method="abfcore"')
    options = {name: value for name, value in given.items() if name not in OF_COMPILING}
    reading, session = _known.get(problem) or (None, Session())
    session = session if warm_start else Session()
    steps: list[tuple[Any, Any]] = []
    if reading is None:
        reading, steps = _read(problem)
    _known[problem] = reading if reading.is_reusable and not steps else None, session
    for line in describe(reading.reduced) if options.get("verbose") else ():
        print(line)

    outcome = session.solve(model := reading.model(), options)
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    if outcome.status in cp.settings.SOLUTION_PRESENT:
        primal = reading.primal_values(outcome.variables)
        solution = Solution(outcome.status, outcome.result.fun, primal, {}, outcome.statistics)
    else:
        solution = failure_solution(outcome.status, outcome.statistics)
        solution.opt_val *= sign
    if outcome.multipliers is not None:
        solution.dual_vars = reading.dual_values(outcome.multipliers)
    for reduction, inverse in reversed(steps):
        solution = reduction.invert(solution, inverse)
    with np.errstate(all="ignore"):
        problem.unpack(solution)
    if outcome.status == cp.OPTIMAL and not np.isfinite(problem.value):  # on the edge of a domain
        problem._value = sign * objective_at(model, outcome.variables)
    solution.opt_val = problem.value
    problem._solver_stats = SolverStats.from_dict(outcome.statistics, NAME)
    if outcome.status in cp.settings.INACCURATE:
        message = f"Solution may be inaccurate. {outcome.result.message}"
        warnings.warn(message, abf.ConvergenceWarning, stacklevel=3)
    return problem.value
