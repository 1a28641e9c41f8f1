"""The suites whose answers have many nonzeros: dense supports, and large sparse data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.linear_model import Ridge

import abfcore as abf

from .data import Data
from .protocol import OURS, Contender, Workload
from .regression import fitted, in_both_layouts, lasso_workload, loaded, logistic_workload


def ridge_workload(name: str, X: Any, y: Any) -> Workload:
    def ours(M: Any, tol: float) -> Any:
        return abf.minimize(abf.LeastSquares(M, y, ridge=1.0), tol=tol).x

    peers = [fitted("scikit-learn", X, y, Ridge, solver=s) for s in ("sparse_cg", "lsqr")]
    if not scipy.sparse.issparse(X):
        direct = fitted("scikit-learn", X, y, Ridge, solver="cholesky", copy_X=False)
        peers.insert(0, Contender(direct.name, direct.run, [0.0]))
    return Workload(
        f"{name}, ridge",
        lambda x: (np.sum((X @ x - y) ** 2) + x @ x) / 2,
        [*in_both_layouts(OURS, X, ours), *peers],
    )


def logistic_at(C: float, name: str, X: Any, y: Any) -> Workload:
    return logistic_workload(f"{name}, L1 logistic C = {C}", X, np.where(y > 0, 1.0, -1.0), 1 / C)


def dense_supports(data: Data) -> Iterator[Workload]:
    for name, X, y in loaded(data, "riboflavin spambase one-hot"):
        yield ridge_workload(name, X, y)
    for name, X, y in loaded(data, "riboflavin spambase basehock 5000x700"):
        yield lasso_workload(f"{name}, lasso", X, y, 1e-4)
    for name, X, y in loaded(data, "one-hot"):
        yield logistic_at(1, name, X, y)


def large_sparse(data: Data) -> Iterator[Workload]:
    for name, X, y in loaded(data, "documents"):
        yield from (logistic_at(C, name, X, y) for C in (0.1, 1))
        yield lasso_workload(f"{name}, lasso", X, y, 0.001)
