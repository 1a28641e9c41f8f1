"""Imaging and own functions. Peers get the exact L, and as few iterations as suffice."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pylops
import pyproximal
import scipy.optimize
import scipy.special
from pylops.optimization.sparsity import fista
from pyproximal.optimization.primal import ProximalGradient
from pyproximal.optimization.primaldual import PrimalDual
from skimage.restoration import denoise_tv_chambolle

import abfcore as abf

from .data import Data, photograph
from .protocol import OURS, Contender, Workload
from .regression import loaded

OPERATOR_ACCURACY, IMAGE_ACCURACY = 1e-6, 1e-5
MOST_ITERATIONS = 20000


def enough_iterations(run: Any, objective: Callable[[Any], float], goal: float) -> list[int]:
    """The first count at which run(count, callback) reaches the goal, and a few above it."""
    values = []

    def watch(x: Any) -> None:
        values.append(objective(x))
        if values[-1] <= goal:
            raise TimeoutError

    with suppress(TimeoutError):
        run(MOST_ITERATIONS, watch)
    return [round(len(values) * factor) for factor in (1, 1.02, 1.1, 1.3)]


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

    goal = objective(ours(1e-7)) * (1 + OPERATOR_ACCURACY)
    counts = enough_iterations(with_pyproximal, objective, goal)
    contenders = [
        Contender(OURS, ours),
        Contender("PyProximal", with_pyproximal, counts),
        Contender("PyLops", with_pylops, counts),
    ]
    return Workload(name, objective, contenders, OPERATOR_ACCURACY)


def scene() -> Any:
    return photograph()[100:356, 100:356]


def gaussian_blur(shape: Any) -> tuple[Any, float]:
    """Of width 2 on 9x9 pixels, and its squared norm."""
    bell = np.exp(-(np.arange(-4, 5) ** 2) / 8)
    kernel = np.outer(bell, bell) / bell.sum() ** 2
    blur = pylops.signalprocessing.Convolve2D(shape, kernel, offset=(4, 4))
    v = np.ones(blur.shape[1])
    for _ in range(200):
        v = blur.H @ (blur @ v) / np.linalg.norm(v)
    return blur, float(np.linalg.norm(v))


def with_noise(clean: Any, level: float) -> Any:
    return clean + level * np.random.default_rng(0).normal(size=clean.shape)


def wavelet_deblurring() -> Workload:
    """In a three-level Haar basis."""
    image = scene()
    blur, lipschitz = gaussian_blur(image.shape)
    A = blur @ pylops.signalprocessing.DWT2D(image.shape, wavelet="haar", level=3).H
    b = with_noise(blur @ image.ravel(), 0.01)
    return operator_workload("wavelet deblurring", A, b, 2e-3, lipschitz)


def variation_objective(A: Any, b: Any, alpha: float) -> tuple[Any, Callable[[Any], float]]:
    """The differences of an image, and the objective with its isotropic total variation."""
    D = pylops.Gradient(b.shape, kind="forward")

    def objective(x: Any) -> float:
        lengths = np.hypot(*(D @ x.ravel()).reshape(2, -1))
        return np.sum((A @ x.ravel() - b.ravel()) ** 2) / 2 + alpha * lengths.sum()

    return D, objective


def variation_denoising(alpha: float = 0.1) -> Workload:
    b = with_noise(scene(), 0.1)
    D, objective = variation_objective(pylops.Identity(b.size), b, alpha)

    def ours(tol: float) -> Any:
        return abf.TotalVariation(alpha, isotropic=True).prox(b, tol=tol)

    def primal_dual(count: int, callback: Any = None, tau: float = 0.01) -> Any:
        f, g = pyproximal.L2(b=b.ravel()), pyproximal.L21(2, alpha)
        return PrimalDual(f, g, D, b.ravel(), tau, 1 / (8 * tau), niter=count, callback=callback)

    def chambolle(count: int) -> Any:
        return denoise_tv_chambolle(b, alpha, eps=0, max_num_iter=count)

    counts = enough_iterations(primal_dual, objective, objective(ours(1e-8)) * (1 + IMAGE_ACCURACY))
    contenders = [
        Contender(OURS, ours),
        Contender("PyProximal", primal_dual, counts),
        Contender("scikit-image", chambolle, [round(200 * 1.5**k) for k in range(12)]),
    ]
    return Workload("TV denoising", objective, contenders, IMAGE_ACCURACY)


def variation_deblurring(alpha: float = 2e-3) -> Workload:
    image = scene()
    blur, lipschitz = gaussian_blur(image.shape)
    b = with_noise(blur @ image.ravel(), 0.01)
    D, objective = variation_objective(blur, b.reshape(image.shape), alpha)

    def ours(tol: float) -> Any:
        g = abf.TotalVariation(alpha, shape=image.shape, isotropic=True)
        return abf.minimize(abf.LeastSquares(blur, b), g, tol=tol).x

    def primal_dual(count: int, callback: Any = None, tau: float = 3.0) -> Any:
        """Each block of the dual gets half of the step that stability allows."""
        weight, sizes = (lipschitz / 8) ** 0.5, [b.size, 2 * b.size]
        g = pyproximal.VStack([pyproximal.L2(b=b), pyproximal.L21(2, alpha / weight)], nn=sizes)
        K, mu = pylops.VStack([blur, weight * D]), 1 / (1.05 * lipschitz * tau)
        return PrimalDual(pyproximal.Box(), g, K, b, tau, mu, niter=count, callback=callback)

    counts = enough_iterations(primal_dual, objective, objective(ours(1e-7)) * (1 + IMAGE_ACCURACY))
    contenders = [Contender(OURS, ours), Contender("PyProximal", primal_dual, counts)]
    return Workload("TV deblurring", objective, contenders, IMAGE_ACCURACY)


def own_logistic(name: str, X: Any, signs: Any, bound: float = 1.0) -> Workload:
    """A loss written in NumPy, in a box."""
    start = np.zeros(X.shape[1])

    def loss(x: Any) -> tuple[float, Any]:
        margin = signs * (X @ x)
        return np.logaddexp(0, -margin).sum(), X.T @ (-signs * scipy.special.expit(-margin))

    def ours(tol: float) -> Any:
        return abf.minimize(abf.Smooth(loss), abf.Box(-bound, bound), start, tol=tol).x

    def quasi_newton(tol: float) -> Any:
        box, options = scipy.optimize.Bounds(-bound, bound), {"ftol": tol, "gtol": 0}
        return scipy.optimize.minimize(loss, start, jac=True, bounds=box, options=options).x

    contenders = [Contender(OURS, ours), Contender("L-BFGS-B", quasi_newton)]
    return Workload(f"{name}, own logistic", lambda x: loss(x)[0], contenders)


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


def imaging(data: Data) -> Iterator[Workload]:
    yield variation_denoising()
    yield variation_deblurring()
    yield wavelet_deblurring()
    yield partial_fourier()
    for name, X, y in loaded(data, "spambase 5000x700"):
        yield own_logistic(name, X, np.where(y > 0, 1.0, -1.0))
