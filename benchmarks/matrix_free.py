"""The matrix-free suite. The peers run FISTA with the exact L, for as few iterations as suffice."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pylops
import pyproximal
from pylops.optimization.sparsity import fista
from pyproximal.optimization.primal import ProximalGradient

import abfcore as abf

from .data import Data, photograph
from .protocol import OURS, Contender, Workload

ACCURACY = 1e-6


def operator_workload(name: str, A: Any, b: Any, alpha: float, lipschitz: float) -> Workload:
    start = np.zeros(A.shape[1], A.dtype)

    def objective(x: Any) -> float:
        return np.sum(abs(A @ x - b) ** 2) / 2 + alpha * abs(x).sum()

    def ours(tol: float) -> Any:
        return abf.minimize(abf.LeastSquares(A, b), abf.L1(alpha), tol=tol).x

    def with_pyproximal(count: int, callback: Any = None) -> Any:
        f, g = pyproximal.L2(Op=A, b=b), pyproximal.L1(sigma=alpha)
        options = {"tau": 1 / lipschitz, "acceleration": "fista", "callback": callback}
        return ProximalGradient(f, g, start, niter=count, **options)

    def with_pylops(count: int) -> Any:
        return fista(A, b, start, niter=count, eps=2 * alpha, alpha=1 / lipschitz, tol=0)[0]

    best, values = objective(ours(1e-7)), []

    def watch(x: Any) -> None:
        values.append(objective(x))
        if values[-1] - best <= ACCURACY * best:
            raise TimeoutError

    with suppress(TimeoutError):
        with_pyproximal(20000, watch)
    counts = [round(len(values) * factor) for factor in (1, 1.02, 1.1, 1.3)]
    contenders = [
        Contender(OURS, ours),
        Contender("PyProximal", with_pyproximal, counts),
        Contender("PyLops", with_pylops, counts),
    ]
    return Workload(name, objective, contenders, ACCURACY)


def deblurring() -> Workload:
    """A 9x9 Gaussian blur of width 2, in a three-level Haar basis."""
    image = photograph()[100:356, 100:356]
    bell = np.exp(-(np.arange(-4, 5) ** 2) / 8)
    kernel = np.outer(bell, bell) / bell.sum() ** 2
    blur = pylops.signalprocessing.Convolve2D(image.shape, kernel, offset=(4, 4))
    A = blur @ pylops.signalprocessing.DWT2D(image.shape, wavelet="haar", level=3).H
    b = blur @ image.ravel() + 0.01 * np.random.default_rng(0).normal(size=image.size)
    v = np.ones(image.size)
    for _ in range(200):
        v = blur.H @ (blur @ v) / np.linalg.norm(v)
    return operator_workload("deblurring", A, b, 2e-3, float(np.linalg.norm(v)))


def partial_fourier(size: int = 65536) -> Workload:
    """A quarter of the spectrum of a signal with one entry in 32 nonzero."""
    rng = np.random.default_rng(0)
    truth = np.zeros(size, complex)
    truth[rng.choice(size, size // 32, replace=False)] = rng.normal(size=(size // 32, 2)) @ [1, 1j]
    kept = np.sort(rng.choice(size, size // 4, replace=False))
    transform = pylops.signalprocessing.FFT(size, dtype="complex128")
    A = pylops.Restriction(size, kept, dtype="complex128") @ transform
    b = A @ truth + 0.005 * rng.normal(size=(len(kept), 2)) @ [1, 1j]
    return operator_workload("partial Fourier", A, b, 0.01 * abs(A.H @ b).max(), 1.0)


def matrix_free(data: Data) -> Iterator[Workload]:
    yield deblurring()
    yield partial_fourier()
