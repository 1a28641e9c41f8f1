"""The lasso, logistic, group and path suites."""

from collections.abc import Callable, Iterator
from typing import Any

import adelie
import celer
import numpy as np
import scipy.sparse
import skglm
from sklearn import linear_model

import abfcore as abf

from .data import Data
from .protocol import OURS, Contender, Workload

FRACTIONS = (0.1, 0.01)
MANY = 10**6


def by_columns(X: Any) -> Any:
    return X.tocsc() if scipy.sparse.issparse(X) else np.asfortranarray(X)


def in_both_layouts(name: str, X: Any, run: Callable[[Any, float], Any]) -> list[Contender]:
    return [Contender(name, lambda tol, M=M: run(M, tol)) for M in (by_columns(X), X)]  # type: ignore[misc]


def fitted(name: str, X: Any, y: Any, estimator: Any, **options: Any) -> Contender:
    def run(tol: float) -> Any:
        return estimator(tol=tol, fit_intercept=False, **options).fit(X, y).coef_.ravel()

    return Contender(name, run)


def adelie_path(X: Any, y: Any, alphas: Any, tol: float, starts: Any = None) -> Any:
    state = adelie.grpnet(
        adelie.matrix.sparse(X) if scipy.sparse.issparse(X) else X,
        adelie.glm.gaussian(y),
        groups=starts,
        penalty=np.ones(X.shape[1] if starts is None else len(starts)),
        lmda_path=alphas / len(y),
        tol=tol,
        intercept=False,
        early_exit=False,
        progress_bar=False,
    )
    found = state.betas.toarray()
    return found if len(found) == len(alphas) else np.zeros((len(alphas), X.shape[1]))


def adelie_contenders(X: Any, y: Any, alpha: float, top: float, starts: Any = None) -> Any:
    """Straight to the penalty, and along a short path, which is its natural way."""
    return [
        Contender("adelie", lambda tol, a=a: adelie_path(X, y, a, tol, starts)[-1])  # type: ignore[misc]
        for a in (np.array([alpha]), np.geomspace(top, alpha, 8)[1:])
    ]


def loaded(data: Data, names: str) -> Iterator[tuple[str, Any, Any]]:
    for name in names.split():
        if (pair := data.regression(name)) is not None:
            yield name, *pair


def precompute_choices(X: Any) -> list[bool]:
    return [False] if scipy.sparse.issparse(X) or X.shape[1] > 5000 else [False, True]


def lasso_workload(name: str, X: Any, y: Any, fraction: float) -> Workload:
    top, F = abs(X.T @ y).max(), by_columns(X)
    alpha = fraction * top
    common = {"alpha": alpha / len(y), "max_iter": MANY}

    def ours(M: Any, tol: float) -> Any:
        return abf.minimize(abf.LeastSquares(M, y), abf.L1(alpha), tol=tol).x

    contenders = [
        *in_both_layouts(OURS, X, ours),
        *adelie_contenders(F, y, alpha, top),
        fitted("celer", F, y, celer.Lasso, **common | {"max_iter": 200}),
        fitted("skglm", F, y, skglm.Lasso, **common | {"max_iter": 200}),
        *(
            fitted("scikit-learn", F, y, linear_model.Lasso, precompute=p, copy_X=False, **common)
            for p in precompute_choices(X)
        ),
    ]
    return Workload(
        f"{name} {fraction}",
        lambda x: np.sum((X @ x - y) ** 2) / 2 + alpha * abs(x).sum(),
        contenders,
    )


def lasso(data: Data) -> Iterator[Workload]:
    names = "leukemia riboflavin bikeshare basehock a9a 1000x5000 20000x500 one-hot"
    for name, X, y in loaded(data, names):
        yield from (lasso_workload(name, X, y, fraction) for fraction in FRACTIONS)


def logistic_workload(name: str, X: Any, y: Any, alpha: float) -> Workload:
    F = by_columns(X)
    liblinear = {"l1_ratio": 1, "solver": "liblinear", "max_iter": 200, "random_state": 0}

    def ours(M: Any, tol: float) -> Any:
        return abf.minimize(abf.Logistic(M, y), abf.L1(alpha), tol=tol).x

    contenders = [
        *in_both_layouts(OURS, X, ours),
        fitted("liblinear", X, y, linear_model.LogisticRegression, C=1 / alpha, **liblinear),
        fitted("skglm", F, y, skglm.SparseLogisticRegression, alpha=alpha / len(y), max_iter=200),
        fitted("celer", F, y, celer.LogisticRegression, C=1 / alpha, max_iter=200),
    ]
    return Workload(
        name,
        lambda x: np.logaddexp(0, -y * (X @ x)).sum() + alpha * abs(x).sum(),
        contenders,
    )


def logistic(data: Data) -> Iterator[Workload]:
    for name, X, y in loaded(data, "leukemia spambase basehock a9a 1000x5000 20000x500 one-hot"):
        signs = np.where(y > 0, 1.0, -1.0)
        top = abs(X.T @ signs).max() / 2
        yield from (logistic_workload(f"{name} {f}", X, signs, f * top) for f in FRACTIONS)


def group_workload(name: str, X: Any, y: Any, labels: Any, fraction: float) -> Workload:
    """The groups are runs of neighbouring columns."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    sizes, F = np.diff(starts, append=len(labels)).tolist(), by_columns(X)

    def norms(v: Any) -> Any:
        return np.sqrt(np.add.reduceat(v**2, starts))

    top = norms(X.T @ y).max()
    alpha = fraction * top
    common = {"groups": sizes, "alpha": alpha / len(y), "max_iter": 200}

    def ours(M: Any, tol: float) -> Any:
        return abf.minimize(abf.LeastSquares(M, y), abf.GroupL2(alpha, labels), tol=tol).x

    contenders = [
        *in_both_layouts(OURS, X, ours),
        *adelie_contenders(F, y, alpha, top, starts),
        fitted("celer", F, y, celer.GroupLasso, **common),
        fitted("skglm", F, y, skglm.GroupLasso, **common),
    ]
    return Workload(
        f"{name} {fraction}",
        lambda x: np.sum((X @ x - y) ** 2) / 2 + alpha * norms(x).sum(),
        contenders,
    )


def group(data: Data) -> Iterator[Workload]:
    for name, X, y in loaded(data, "bardet_groups bikeshare riboflavin 5000x700"):
        labels = (data.raw(name) or {}).get("groups", np.arange(X.shape[1]) // 5)
        order = np.argsort(labels, kind="stable")
        X = np.ascontiguousarray(X[:, order])
        yield from (group_workload(name, X, y, labels[order], share) for share in FRACTIONS)


def path_workload(name: str, X: Any, y: Any) -> Workload:
    alphas, F = abs(X.T @ y).max() * np.geomspace(1, 0.01, 100), by_columns(X)
    means = alphas / len(y)

    def ours(M: Any, tol: float) -> Any:
        return abf.path(abf.LeastSquares(M, y), abf.L1(1.0), alphas, tol=tol).x

    def scikit_learn(tol: float, precompute: bool) -> Any:
        options = {"precompute": precompute, "max_iter": MANY, "copy_X": False}
        return linear_model.lasso_path(F, y, alphas=means, tol=tol, **options)[1].T

    def celer_path(tol: float) -> Any:
        return celer.celer_path(F, y, "lasso", alphas=means, tol=tol, prune=1, max_iter=200)[1].T

    contenders = [
        *in_both_layouts(OURS, X, ours),
        Contender("adelie", lambda tol: adelie_path(F, y, alphas, tol)),
        Contender("celer", celer_path),
        *(
            Contender("scikit-learn", lambda tol, p=p: scikit_learn(tol, p))  # type: ignore[misc]
            for p in precompute_choices(X)
        ),
    ]
    return Workload(
        name,
        lambda x: np.sum((X @ x.T - y[:, None]) ** 2, axis=0) / 2 + alphas * abs(x).sum(axis=1),
        contenders,
    )


def path(data: Data) -> Iterator[Workload]:
    names = "riboflavin bikeshare basehock" if data.folder else "5000x700"
    for name, X, y in loaded(data, names):
        yield path_workload(name, X, y)
