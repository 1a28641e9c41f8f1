"""The suite of terms that couple coordinates."""

from collections.abc import Iterator
from typing import Any

import cvxpy
import numpy as np
import scipy.optimize
import scipy.stats
import skglm
import sortedl1
from sklearn import linear_model, svm
from sklearn.metrics.pairwise import rbf_kernel

import abfcore as abf

from . import data as sets
from .conic import by_clarabel, by_piqp
from .data import Data
from .portfolio import market
from .protocol import EXACT, OURS, Contender, Workload
from .regression import MANY, by_columns, in_both_layouts, loaded

FEASIBLE = 1e-9


def quadratic_workload(name: str, Q: Any, c: Any, box: Any, peers: list[Contender]) -> Workload:
    """`box` is the arguments of BoxHyperplane."""
    lower, upper, a, b = box

    def objective(x: Any) -> float:
        violation = max(np.max(lower - x), np.max(x - upper), abs(a @ x - b) / abs(a * x).sum())
        return x @ (Q @ x / 2 + c) if violation <= FEASIBLE else np.inf

    def ours(tol: float) -> Any:
        return abf.minimize(abf.Quadratic(Q, c), abf.BoxHyperplane(*box), tol=tol).x

    return Workload(name, objective, [Contender(OURS, ours), *peers])


def svm_dual(name: str, X: Any, y: Any) -> Workload:
    """An RBF kernel and C = 1. Both solvers are given the kernel matrix."""
    kernel, signs = rbf_kernel(X), np.where(y > 0, 1.0, -1.0)

    def libsvm(tol: float) -> Any:
        model = svm.SVC(kernel="precomputed", tol=tol, cache_size=1000).fit(kernel, signs)
        return np.bincount(model.support_, abs(model.dual_coef_[0]), len(y))

    Q, peers = signs * kernel * signs[:, None], [Contender("libsvm", libsvm)]
    return quadratic_workload(f"{name}, SVM dual", Q, -np.ones(len(y)), (0, 1, signs, 0), peers)


def capped_portfolio(name: str, covariance: Any, mean: Any) -> Workload:
    ones, c, cap = np.ones(len(mean)), -0.05 * mean, 0.05
    peer = by_piqp(np.asfortranarray(covariance), c, ones[None], ones[:1], 0 * ones, cap * ones)
    return quadratic_workload(f"{name}, capped", covariance, c, (0, cap, ones, 1), [peer])


def penalised(name: str, X: Any, y: Any, g: Any, value: Any, peers: list[Contender]) -> Workload:
    def ours(M: Any, tol: float) -> Any:
        return abf.minimize(abf.LeastSquares(M, y), g, tol=tol).x

    contenders = [*in_both_layouts(OURS, X, ours), *peers]
    return Workload(name, lambda x: np.sum((X @ x - y) ** 2) / 2 + value(x), contenders)


def hull(name: str, points: Any, target: Any) -> Workload:
    """If u >= 0 minimises |(points - target) u|**2 + (1 - sum u)**2, then x = u / sum u."""

    def nnls(_: None) -> Any:
        stacked = np.vstack([points - target[:, None], np.ones(points.shape[1])])
        u = scipy.optimize.nnls(stacked, np.append(0 * target, 1), maxiter=MANY)[0]
        return u / u.sum()

    peers = [Contender("nnls", nnls, EXACT)]
    return penalised(f"{name}, hull", points, target, abf.Simplex(), lambda x: 0, peers)


def slope(name: str, X: Any, y: Any, fraction: float) -> Workload:
    """Benjamini and Hochberg's weights at a false discovery rate of 0.1."""
    n, F = X.shape[1], by_columns(X)
    weights = scipy.stats.norm.isf(0.05 * np.arange(1, n + 1) / n)
    weights *= fraction * np.max(np.cumsum(np.sort(abs(X.T @ y))[::-1]) / np.cumsum(weights))

    def hybrid(tol: float) -> Any:
        return sortedl1.Slope(weights / len(y), fit_intercept=False, tol=tol).fit(F, y).coef_

    def value(x: Any) -> float:
        return np.sort(abs(x))[::-1] @ weights

    peers = [Contender("sortedl1", hybrid)]
    return penalised(f"{name}, SLOPE", X, y, abf.SortedL1(weights), value, peers)


def multi_task(name: str, X: Any, Y: Any, fraction: float) -> Workload:
    alpha, F = fraction * np.linalg.norm(X.T @ Y, axis=1).max(), by_columns(X)

    def peer(name: str, module: Any, max_iter: int) -> Contender:
        options = {"alpha": alpha / len(Y), "fit_intercept": False, "max_iter": max_iter}
        return Contender(name, lambda t: module.MultiTaskLasso(tol=t, **options).fit(F, Y).coef_.T)

    def value(x: Any) -> float:
        return alpha * np.linalg.norm(x, axis=1).sum()

    peers = [peer("skglm", skglm, 200), peer("scikit-learn", linear_model, MANY)]
    return penalised(f"{name}, multi-task", X, Y, abf.GroupL2(alpha), value, peers)


def collinear(name: str, X: Any, y: Any) -> Iterator[Workload]:
    """The fused lasso, and groups of five neighbours."""
    x, alpha = cvxpy.Variable(X.shape[1]), 1e-4 * abs(X.T @ y).max()
    fused = alpha * (cvxpy.norm1(cvxpy.diff(x)) + cvxpy.norm1(x))
    grouped = alpha * cvxpy.sum(cvxpy.norm(cvxpy.reshape(x, (-1, 5), order="C"), axis=1))
    for label, g, expression in (
        ("fused", abf.TotalVariation(alpha, l1=alpha), fused),
        ("group", abf.GroupL2(alpha, np.arange(x.size) // 5), grouped),
    ):

        def value(found: Any, expression: Any = expression) -> float:
            x.value = np.asarray(found)
            return expression.value

        peer = by_clarabel(cvxpy.sum_squares(X @ x - y) / 2 + expression, x)
        yield penalised(f"{name}, {label}", X, y, g, value, [peer])


def coupled(data: Data) -> Iterator[Workload]:
    for name, X, y in loaded(data, "spambase" if data.folder else "5000x700"):
        yield svm_dual(name, X, y)
    if (samson := data.raw("samson")) is not None:
        pixels = np.random.default_rng(0).permutation(np.unique(samson["pixels"].T, axis=0)) * 1.0
        yield hull("samson", np.ascontiguousarray(pixels[:4500].T), pixels[4500])
    yield capped_portfolio(*market(data))
    for name, X, y in loaded(data, "riboflavin 5000x700"):
        yield slope(name, X, y, 0.05)
    yield multi_task("300x3000", *sets.shared_support(300, 3000, 20), 0.05)
    yield from collinear("spectra", *sets.spectra(215, 100))
