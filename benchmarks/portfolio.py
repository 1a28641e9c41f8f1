"""The portfolio suite: a long-only frontier at 50 levels of risk."""

from collections.abc import Iterator
from typing import Any

import clarabel
import numpy as np
import osqp
import scipy.sparse

import abfcore as abf

from .conic import clarabel_settings
from .data import Data
from .protocol import OURS, Contender, Workload

TRADE_OFFS = np.geomspace(1e-3, 1, 50)


def frontier_workload(name: str, covariance: Any, mean: Any) -> Workload:
    n, linear = len(mean), -np.outer(TRADE_OFFS, mean)
    upper = scipy.sparse.csc_matrix(np.triu(covariance))
    rows = scipy.sparse.csc_matrix(np.vstack([np.ones(n), -np.eye(n)]))
    limits = np.append(1.0, np.zeros(n))

    def objective(x: Any) -> Any:
        x = np.maximum(x, 0)  # the peers are feasible only to their tolerance
        x /= x.sum(axis=1, keepdims=True)
        return np.sum(x * (x @ covariance / 2 + linear), axis=1)

    def ours(tol: float) -> Any:
        solver = abf.Solver(abf.Quadratic(covariance), abf.Simplex(), tol=tol)
        return np.array([solver.solve(c).x for c in linear])

    def with_osqp(tol: float, polishing: bool) -> Any:
        solver = osqp.OSQP()
        options = {"eps_abs": tol, "eps_rel": tol, "polishing": polishing, "max_iter": 10**5}
        lower = np.append(1.0, np.full(n, -np.inf))
        solver.setup(upper, linear[0], rows, lower, limits, verbose=False, **options)
        return np.array([solver.update(q=c) or solver.solve().x.copy() for c in linear])

    def with_clarabel(tol: float) -> Any:
        cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(n)]
        solver = clarabel.DefaultSolver(
            upper, linear[0], rows, limits, cones, clarabel_settings(tol)
        )
        return np.array([solver.update(q=c) or solver.solve().x for c in linear])

    contenders = [
        Contender(OURS, ours),
        Contender("OSQP", lambda tol: with_osqp(tol, True)),
        Contender("OSQP", lambda tol: with_osqp(tol, False)),
        Contender("Clarabel", with_clarabel),
    ]
    return Workload(name, objective, contenders)


def market(data: Data) -> tuple[str, Any, Any]:
    """A name, the covariance and the mean."""
    if (port5 := data.raw("port5")) is not None:
        return "port5", port5["cov"], port5["mean"]
    rng = np.random.default_rng(0)
    returns = 0.02 * (rng.normal(size=(300, 1)) + rng.normal(size=(300, 225)))
    return "one factor", np.cov(returns.T), returns.mean(axis=0)


def portfolio(data: Data) -> Iterator[Workload]:
    yield frontier_workload(*market(data))
