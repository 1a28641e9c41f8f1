"""Quadratic and conic solvers as peers. Their matrices are built before the clock starts."""

from typing import Any

import clarabel
import cvxpy
import numpy as np
import osqp
import piqp
import scipy.optimize
import scipy.sparse

from abfcore._core.support import threads as cores

from .protocol import TOLERANCES, Contender

MOST_DENSE = 1000  # variables, for a dense solver


def clarabel_settings(tol: float) -> Any:
    options = clarabel.DefaultSettings()
    options.verbose = options.presolve_enable = False
    # threadpoolctl does not reach its pool, which hangs after a fork unless it has one thread.
    options.max_threads = cores()
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = tol
    return options


class ConicForm:
    """x' P x / 2 + c' x with b - A x in cones: equations, then inequalities, then second-order."""

    def __init__(self, objective: Any, constraints: Any, x: Any) -> None:
        problem = cvxpy.Problem(cvxpy.Minimize(objective), list(constraints))
        data, _, _ = problem.get_problem_data("CLARABEL")
        first = data["param_prob"].var_id_to_col[x.id]
        self.answer, self.sizes = slice(first, first + x.size), data["dims"]
        self.c, self.A, self.b = data["c"], scipy.sparse.csc_matrix(data["A"]), data["b"]
        self.P = scipy.sparse.csc_matrix(data.get("P", (len(self.c), len(self.c))))
        self.P = scipy.sparse.triu(self.P, format="csc")

    def with_clarabel(self) -> Contender:
        cones = [clarabel.ZeroConeT(self.sizes.zero), clarabel.NonnegativeConeT(self.sizes.nonneg)]
        cones += map(clarabel.SecondOrderConeT, self.sizes.soc)
        problem = self.P, self.c, self.A, self.b, cones

        def run(tol: float) -> Any:
            return clarabel.DefaultSolver(*problem, clarabel_settings(tol)).solve().x[self.answer]

        return Contender("Clarabel", run)

    def with_osqp(self, polishing: bool) -> Contender:
        lower = np.where(np.arange(len(self.b)) < self.sizes.zero, self.b, -np.inf)

        def run(tol: float) -> Any:
            solver = osqp.OSQP()
            options = {"eps_abs": tol, "eps_rel": tol, "polishing": polishing, "max_iter": 10**6}
            solver.setup(self.P, self.c, self.A, lower, self.b, verbose=False, **options)
            return solver.solve().x[self.answer].copy()

        return Contender("OSQP", run)

    def split(self) -> tuple[Any, ...]:
        """The equations, the inequalities, and the bounds that those of one entry are."""
        A, count, n = self.A.tocsr(), self.sizes.zero, len(self.c)
        G, h = A[count:], self.b[count:]
        is_lone = np.diff(G.indptr) == 1
        lone, lower, upper = G[is_lone], np.full(n, -np.inf), np.full(n, np.inf)
        limits, is_upper = h[is_lone] / lone.data, lone.data > 0
        np.minimum.at(upper, lone.indices[is_upper], limits[is_upper])
        np.maximum.at(lower, lone.indices[~is_upper], limits[~is_upper])
        return A[:count].tocsc(), self.b[:count], G[~is_lone].tocsc(), h[~is_lone], lower, upper

    def with_piqp(self, dense: bool) -> Contender:
        A, b, G, h, lower, upper = self.split()
        P, A, G = (M.toarray(order="F") if dense else M for M in (self.P, A, G))

        def run(tol: float) -> Any:
            solver = piqp_solver(piqp.DenseSolver if dense else piqp.SparseSolver, tol)
            solver.setup(P, self.c, A, b, G, h_u=h, x_l=lower, x_u=upper)
            solver.solve()
            return solver.result.x[self.answer].copy()

        return Contender("PIQP", run)

    def with_highs(self, method: str) -> Contender:
        A, b, G, h, *bounds = self.split()

        def run(tol: float) -> Any:
            options = {"ipm_optimality_tolerance": max(tol, 1e-12)}
            problem = self.c, G, h, A, b, np.column_stack(bounds)
            return scipy.optimize.linprog(*problem, method, options=options).x[self.answer]

        return Contender("HiGHS", run, TOLERANCES if method == "highs-ipm" else [1e-8])


def by_clarabel(objective: Any, x: Any) -> Contender:
    """Minimises a CVXPY expression of x."""
    return ConicForm(objective, (), x).with_clarabel()


def by_every_solver(objective: Any, constraints: Any, x: Any) -> list[Contender]:
    """Those that can take the problem."""
    form = ConicForm(objective, constraints, x)
    if form.sizes.soc:
        return [form.with_clarabel()]
    peers = [form.with_piqp(False), form.with_clarabel(), *map(form.with_osqp, (False, True))]
    if len(form.c) <= MOST_DENSE:
        peers.append(form.with_piqp(True))
    return peers if form.P.nnz else [*peers, *map(form.with_highs, ("highs-ipm", "highs-ds"))]


def piqp_solver(kind: Any, tol: float) -> Any:
    solver = kind()
    options = solver.settings
    options.eps_abs = options.eps_rel = tol
    options.eps_duality_gap_abs = options.eps_duality_gap_rel = tol
    return solver


def by_piqp(Q: Any, c: Any, A: Any, b: Any, lower: Any, upper: Any) -> Contender:
    """Minimises x' Q x / 2 + c' x with A x = b, in a box."""

    def run(tol: float) -> Any:
        solver = piqp_solver(piqp.DenseSolver, tol)
        solver.setup(Q, c, A, b, x_l=lower, x_u=upper)
        solver.solve()
        return solver.result.x.copy()

    return Contender("PIQP", run)
