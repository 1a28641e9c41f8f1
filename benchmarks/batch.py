"""The batch suite: sparse coding and unmixing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.optimize
import spams
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.linear_model import Lasso

import abfcore as abf
from abfcore._core.support import threads as cores

from .data import Data, photograph
from .protocol import EXACT, OURS, Contender, Workload


def patches() -> tuple[Any, Any]:
    """Centred 8x8 patches of unit norm: 256 of them as atoms, and 2,000 others to encode."""
    B = extract_patches_2d(photograph(), (8, 8), max_patches=2600, random_state=0).reshape(-1, 64)
    B = np.random.default_rng(0).permutation(np.unique(B[B.std(axis=1) > 1e-9], axis=0)).T
    B = B - B.mean(axis=0)
    B /= np.linalg.norm(B, axis=0)
    return B[:, :256], B[:, 256:2256]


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
