"""The batch suite: sparse coding and unmixing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.optimize
import spams
from sklearn.linear_model import Lasso

import abfcore as abf
from abfcore._core.support import threads as cores

from .data import Data, patches
from .protocol import EXACT, OURS, Contender, Workload


def batch_workload(name: str, D: Any, B: Any, alpha: float) -> Workload:
    D, B, positive = np.asfortranarray(D), np.asfortranarray(B), alpha == 0

    def ours(tol: float) -> Any:
        g = abf.NonNegative() if positive else abf.L1(alpha)
        return abf.minimize_batch(abf.LeastSquares(D, B), g, tol=tol, workers=cores()).x

    def lars(_: None) -> Any:
        return spams.lasso(B, D=D, lambda1=alpha, pos=positive, numThreads=cores()).toarray()

    def nnls(_: None) -> Any:
        return np.column_stack([scipy.optimize.nnls(D, b, maxiter=10**4)[0] for b in B.T])

    def descent(tol: float) -> Any:
        options = {"fit_intercept": False, "precompute": D.T @ D, "max_iter": 10**6, "tol": tol}
        return Lasso(alpha / len(D), **options).fit(D, B).coef_.T

    contenders = [Contender(OURS, ours), Contender("SPAMS", lars, EXACT)]
    if positive:
        contenders.append(Contender("nnls loop", nnls, EXACT))
    else:
        contenders.append(Contender("scikit-learn", descent))
    return Workload(name, lambda x: np.sum((D @ x - B) ** 2) / 2 + alpha * abs(x).sum(), contenders)


def batch(data: Data) -> Iterator[Workload]:
    yield batch_workload("patches", *patches(), 0.1)
    if (samson := data.raw("samson")) is not None:
        yield batch_workload("samson", samson["library"], samson["pixels"], 0.0)
