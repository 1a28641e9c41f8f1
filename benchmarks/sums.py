"""Sums of terms, beside conic and primal-dual solvers."""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import scipy.sparse
from pyproximal.optimization.primaldual import PrimalDual

import abfcore as abf

from . import imaging
from .conic import by_every_solver
from .data import Data
from .portfolio import market
from .protocol import OURS, Contender, Workload
from .regression import loaded

ACCURACY, FEASIBILITY = 1e-6, 1e-9


def conic_workload(
    name: str, terms: Callable[[], tuple[Any, Any]], x: Any, objective: Any, constraints: Any = ()
) -> Workload:
    """An answer that breaks a constraint has an infinite objective."""

    def value(answer: Any) -> float:
        if answer is None or not np.isfinite(answer).all():
            return np.inf
        x.value = np.asarray(answer)
        holds = all(np.max(c.violation()) <= FEASIBILITY for c in constraints)
        return objective.value if holds else np.inf

    ours = Contender(OURS, lambda tol: abf.minimize(*terms(), tol=tol).x)
    return Workload(name, value, [ours, *by_every_solver(objective, constraints, x)], ACCURACY)


def rebalancing(data: Data, cost: float = 2e-4) -> Workload:
    """From equal weights, with caps of 5% and ten sectors of 5% to 15% each."""
    name, covariance, mean = market(data)
    n, linear = len(mean), -0.1 * mean
    sectors, held = np.eye(10)[:, np.arange(n) % 10], np.full(n, 1 / n)

    def terms() -> tuple[Any, Any]:
        limits = abf.Simplex() + abf.Box(0, 0.05) + abf.Composed(abf.Box(0.05, 0.15), sectors)
        return abf.Quadratic(covariance, linear), limits + abf.Shifted(abf.L1(cost), held)

    x = cp.Variable(n)
    risk = cp.quad_form(x, cp.psd_wrap(covariance)) / 2
    limits = [x >= 0, x <= 0.05, cp.sum(x) == 1, sectors @ x >= 0.05, sectors @ x <= 0.15]
    objective = risk + linear @ x + cost * cp.norm1(x - held)
    return conic_workload(f"{name}, sectors and turnover", terms, x, objective, limits)


def trend_data(length: int) -> tuple[Any, Any]:
    """A slope that changes once in 200 points, in noise; and second differences."""
    rng = np.random.default_rng(0)
    slopes = np.repeat(0.02 * rng.normal(size=length // 200), 200)
    differences = scipy.sparse.diags_array(
        [1.0, -2, 1], offsets=[0, 1, 2], shape=(length - 2, length)
    )
    return np.cumsum(slopes) + rng.normal(size=length), differences.tocsr()


def trend_terms(y: Any, differences: Any, alpha: float = 200.0) -> tuple[Any, Any]:
    return abf.LeastSquares(None, y), abf.Composed(abf.L1(alpha), differences)


def trend_filtering(length: int = 10000, alpha: float = 200.0) -> Workload:
    (y, D), x = trend_data(length), cp.Variable(length)
    objective = cp.sum_squares(x - y) / 2 + alpha * cp.norm1(D @ x)
    return conic_workload("trend filtering", lambda: trend_terms(y, D, alpha), x, objective)


def quantile_regression(name: str, X: Any, y: Any, q: float = 0.9) -> Workload:
    alpha = 0.01 * abs(X.T @ np.where(y > 0, q, q - 1)).max()

    def terms() -> tuple[Any, Any]:
        return None, abf.Composed(abf.Shifted(abf.Pinball(1 - q), y), X) + abf.L1(alpha)

    x = cp.Variable(X.shape[1])
    residual = y - X @ x
    objective = cp.sum(cp.pos(residual)) - (1 - q) * cp.sum(residual) + alpha * cp.norm1(x)
    return conic_workload(f"{name}, quantile regression", terms, x, objective)


def overlapping_groups(name: str, X: Any, y: Any, size: int = 10) -> Workload:
    """Runs of ten columns, each sharing five with the next."""
    n = X.shape[1]
    starts = np.arange(0, n - size // 2, size // 2)
    members = (starts[:, None] + np.arange(size)).ravel() % n
    copies = scipy.sparse.eye_array(n, format="csr")[members]
    labels = np.repeat(np.arange(len(starts)), size)
    alpha = 0.02 * np.sqrt(np.bincount(labels, (copies @ (X.T @ y)) ** 2)).max()

    def terms() -> tuple[Any, Any]:
        return abf.LeastSquares(X, y), abf.Composed(abf.GroupL2(alpha, labels), copies)

    x = cp.Variable(n)
    norms = cp.norm(cp.reshape(copies @ x, (len(starts), size), order="C"), 2, axis=1)
    objective = cp.sum_squares(X @ x - y) / 2 + alpha * cp.sum(norms)
    return conic_workload(f"{name}, overlapping groups", terms, x, objective)


def deblurring_in_a_box(alpha: float = 2e-3) -> Workload:
    """With the contrast raised, so that many pixels lie on a bound."""
    image = np.clip(1.5 * imaging.scene() - 0.25, 0, 1)
    blur, lipschitz = imaging.gaussian_blur(image.shape)
    b = imaging.with_noise(blur @ image.ravel(), 0.01)
    D, objective = imaging.variation_objective(blur, b.reshape(image.shape), alpha)

    def ours(tol: float) -> Any:
        g = abf.TotalVariation(alpha, shape=image.shape, isotropic=True) + abf.Box(0, 1)
        return abf.minimize(abf.LeastSquares(blur, b), g, tol=tol).x

    def primal_dual(count: int, callback: Any = None, tau: float = 3.0) -> Any:
        weight, sizes = (lipschitz / 8) ** 0.5, [b.size, 2 * b.size]
        g = pyproximal.VStack([pyproximal.L2(b=b), pyproximal.L21(2, alpha / weight)], nn=sizes)
        K, mu = pylops.VStack([blur, weight * D]), 1 / (1.05 * lipschitz * tau)
        box = pyproximal.Box(0, 1)
        return PrimalDual(box, g, K, b.clip(0, 1), tau, mu, niter=count, callback=callback)

    goal = objective(ours(1e-7)) * (1 + imaging.IMAGE_ACCURACY)
    counts = imaging.enough_iterations(primal_dual, objective, goal)
    contenders = [Contender(OURS, ours), Contender("PyProximal", primal_dual, counts)]
    return Workload("TV deblurring in a box", objective, contenders, imaging.IMAGE_ACCURACY)


def sums(data: Data) -> Iterator[Workload]:
    yield rebalancing(data)
    yield trend_filtering()
    for name, X, y in loaded(data, "spambase 2000x200"):
        yield quantile_regression(name, X, y)
    for name, X, y in loaded(data, "riboflavin" if data.folder else "2000x200"):
        yield overlapping_groups(name, X, y)
    yield deblurring_in_a_box()
