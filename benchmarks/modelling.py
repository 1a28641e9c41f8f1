"""Models written in CVXPY, timed from building the problem to its value."""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np

import abfcore.cvxpy  # noqa: F401
from abfcore._core.support import threads as cores

from . import imaging
from .data import Data, correlated
from .protocol import OURS, Contender, Workload
from .sums import ACCURACY, trend_data

MANY = 10**6
# The options of each peer at a tolerance, for each of its variants.
PEERS: list[tuple[str, Callable[[float], dict[str, Any]]]] = [
    ("PIQP", lambda tol: _piqp(tol, "sparse")),
    ("Clarabel", lambda tol: _clarabel(tol)),
    ("SCS", lambda tol: {"eps_abs": tol, "eps_rel": tol, "max_iters": MANY}),
    ("OSQP", lambda tol: _osqp(tol, False)),
    ("OSQP", lambda tol: _osqp(tol, True)),
    ("PIQP", lambda tol: _piqp(tol, "dense")),
]


def _clarabel(tol: float) -> dict[str, Any]:
    return dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tol) | {"max_threads": cores()}


def _piqp(tol: float, backend: str) -> dict[str, Any]:
    names = "eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"
    return dict.fromkeys(names, tol) | {"backend": backend}


def _osqp(tol: float, polishing: bool) -> dict[str, Any]:
    return {"eps_abs": tol, "eps_rel": tol, "polishing": polishing, "max_iter": MANY}


def workload(name: str, build: Callable[[], Any], project: Any = lambda x: x) -> Workload:
    """A peer's answer is projected on the constraints, which it meets only to its tolerance."""
    judge = build()

    def run(**options: Any) -> Any:
        problem = build()
        try:
            problem.solve(**options)
        except cp.SolverError:
            return [None]
        return [variable.value for variable in problem.variables()]

    def objective(answer: Any) -> float:
        if any(value is None or not np.isfinite(value).all() for value in answer):
            return np.inf
        for variable, value in zip(judge.variables(), answer, strict=True):
            variable.value = project(value)
        return judge.objective.value

    contenders = [Contender(OURS, lambda tol: run(method="abfcore", tol=tol))]
    for peer, options in PEERS:
        is_too_large = options(1).get("backend") == "dense" and judge.variables()[0].size > 2000
        if (judge.is_qp() or peer in ("Clarabel", "SCS")) and not is_too_large:
            contenders.append(
                Contender(peer, lambda tol, p=peer, o=options: run(solver=p.upper(), **o(tol)))  # type: ignore[misc]
            )
    return Workload(name, objective, contenders, ACCURACY)


def lasso() -> Workload:
    X, y = correlated(300, 1000)
    alpha = 0.1 * abs(X.T @ y).max()

    def build() -> Any:
        x = cp.Variable(X.shape[1])
        return cp.Problem(cp.Minimize(cp.sum_squares(X @ x - y) / 2 + alpha * cp.norm1(x)))

    return workload("lasso, 300x1000", build)


def logistic() -> Workload:
    X, y = correlated(1000, 200)
    labels = (y > 0) * 1.0
    alpha = 0.05 * abs(X.T @ (labels - labels.mean())).max()

    def build() -> Any:
        x, intercept = cp.Variable(X.shape[1]), cp.Variable()
        likelihood = cp.sum(cp.multiply(labels, X @ x + intercept) - cp.logistic(X @ x + intercept))
        return cp.Problem(cp.Minimize(alpha * cp.norm1(x) - likelihood))

    return workload("L1 logistic, 1000x200", build)


def groups(size: int = 10) -> Workload:
    X, y = correlated(300, 1000)
    alpha = 0.1 * np.linalg.norm((X.T @ y).reshape(-1, size), axis=1).max()

    def build() -> Any:
        x = cp.Variable(X.shape[1])
        norms = sum(cp.norm(x[k : k + size]) for k in range(0, x.size, size))
        return cp.Problem(cp.Minimize(cp.sum_squares(X @ x - y) / 2 + alpha * norms))

    return workload("100 groups, 300x1000", build)


def huber(bound: float = 0.5) -> Workload:
    X, y = correlated(1000, 200)
    y = y + np.random.default_rng(0).standard_t(2, len(y))

    def build() -> Any:
        x = cp.Variable(X.shape[1])
        return cp.Problem(cp.Minimize(cp.sum(cp.huber(X @ x - y))), [x >= -bound, x <= bound])

    return workload("Huber with bounds, 1000x200", build, lambda x: x.clip(-bound, bound))


def trend(length: int = 10000) -> Workload:
    y = trend_data(length)[0]

    def build() -> Any:
        x = cp.Variable(length)
        return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + 200 * cp.norm1(cp.diff(x, 2))))

    return workload("trend, 10,000 points", build)


def variation(name: str, clean: Any, alpha: float) -> Workload:
    y = clean + 0.1 * np.random.default_rng(0).normal(size=clean.shape)

    def build() -> Any:
        x = cp.Variable(y.shape)
        return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + alpha * cp.tv(x)))

    return workload(name, build)


def factor_portfolio(assets: int = 2000, factors: int = 40) -> Workload:
    rng = np.random.default_rng(0)
    loadings, root = rng.normal(size=(assets, factors)), rng.normal(size=(factors, 2 * factors))
    covariance = 1e-4 * root @ root.T / factors
    own, mean = rng.uniform(0.01, 0.03, assets), 1e-3 * rng.normal(size=assets)

    def build() -> Any:
        w = cp.Variable(assets)
        risk = cp.quad_form(loadings.T @ w, covariance) + cp.sum_squares(cp.multiply(own, w))
        return cp.Problem(cp.Minimize(5 * risk - mean @ w), [cp.sum(w) == 1, w >= 0])

    return workload("2,000 assets, 40 factors", build, lambda w: w.clip(0) / w.clip(0).sum())


def completion(side: int = 60, rank: int = 3) -> Workload:
    rng = np.random.default_rng(0)
    M = rng.normal(size=(side, rank)) @ rng.normal(size=(rank, side))
    M, mask = M + 0.1 * rng.normal(size=M.shape), 1.0 * (rng.random(M.shape) < 0.4)

    def build() -> Any:
        X = cp.Variable(M.shape)
        return cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(mask, X - M)) / 2 + cp.normNuc(X)))

    return workload("matrix completion, 60x60", build)


def through_cvxpy(_: Data) -> Iterator[Workload]:
    yield from (lasso(), logistic(), groups(), huber(), trend())
    yield variation("TV, 10,000 points", np.random.default_rng(1).normal(size=50).repeat(200), 1.0)
    yield variation("TV, a 64x64 image", imaging.scene()[::4, ::4], 0.1)
    yield from (factor_portfolio(), completion())
