"""Quadratic and conic solvers as peers. Their matrices are built before the clock starts."""

from typing import Any

import clarabel
import cvxpy
import piqp

from abfcore._core.support import threads as cores

from .protocol import Contender


def clarabel_settings(tol: float) -> Any:
    options = clarabel.DefaultSettings()
    options.verbose = options.presolve_enable = False
    # threadpoolctl does not reach its pool, which hangs after a fork unless it has one thread.
    options.max_threads = cores()
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = tol
    return options


def by_clarabel(objective: Any, x: Any) -> Contender:
    """Minimises a CVXPY expression of x."""
    data, _, _ = cvxpy.Problem(cvxpy.Minimize(objective)).get_problem_data("CLARABEL")
    sizes, first = data["dims"], data["param_prob"].var_id_to_col[x.id]
    cones = [clarabel.ZeroConeT(sizes.zero), clarabel.NonnegativeConeT(sizes.nonneg)]
    cones += map(clarabel.SecondOrderConeT, sizes.soc)
    problem = data["P"], data["c"], data["A"], data["b"], cones

    def run(tol: float) -> Any:
        found = clarabel.DefaultSolver(*problem, clarabel_settings(tol)).solve()
        return found.x[first : first + x.size]

    return Contender("Clarabel", run)


def by_piqp(Q: Any, c: Any, A: Any, b: Any, lower: Any, upper: Any) -> Contender:
    """Minimises x' Q x / 2 + c' x with A x = b, in a box."""

    def run(tol: float) -> Any:
        solver = piqp.DenseSolver()
        options = solver.settings
        options.eps_abs = options.eps_rel = tol
        options.eps_duality_gap_abs = options.eps_duality_gap_rel = tol
        solver.setup(Q, c, A, b, x_l=lower, x_u=upper)
        solver.solve()
        return solver.result.x.copy()

    return Contender("PIQP", run)
