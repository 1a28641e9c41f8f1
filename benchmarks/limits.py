"""abfcore against the limits of the machine. Each row is a ratio to a baseline in the same run."""

import importlib
import os
import pickle
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from hashlib import sha1
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse
from threadpoolctl import threadpool_limits

import abfcore as abf

from . import batch, data, sums
from .protocol import median_times

Row = tuple[str, str, float, str]  # what, baseline, ratio, target


def ratio(call: Callable[[], Any], baseline: Callable[[], Any]) -> float:
    return statistics.median(np.divide(*median_times([call, baseline], 0.1)) for _ in range(7))


def plain_steps(f: Any, step: float, count: int) -> Callable[[], Any]:
    options = {"plain": True, "step": step, "tol": 0, "max_iter": count}
    return lambda: abf.minimize(f, abf.L1(0.1), **options)


def streaming() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(40000, 1000)), np.ones(1000)
    f = abf.LeastSquares(A, rng.normal(size=40000))
    # max_iter = 10 takes 12 gradients, two of them for the theorem's start.
    found = ratio(plain_steps(f, 1e-5, 10), lambda: [A @ x for _ in range(12)])
    yield "a plain iteration, 320 MB row-major", "one `gemv`", found, "≤ 1.15"


def small_iteration() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    A, b, s, count = rng.normal(size=(100, 50)), rng.normal(size=100), 1e-3, 2000

    def in_numpy() -> None:
        x = y = z = np.zeros(50)
        t, gamma = 1.0, s
        for _ in range(count):
            t, earlier = (1 + (1 + 4 * t * t) ** 0.5) / 2, t
            momentum = (earlier - 1) / t
            y, before = x - s * (A.T @ (A @ x - b)), y
            z = y + momentum * (y - before) + momentum * s / gamma * (z - x)
            gamma = (1 + momentum) * s
            x = np.sign(z) * np.maximum(abs(z) - 0.1 * gamma, 0)

    found = ratio(in_numpy, plain_steps(abf.LeastSquares(A, b), s, count))
    yield "the recurrence in NumPy, 50 variables", "a plain iteration", found, "≥ 20"


def call_overhead() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    A, targets = rng.normal(size=(30, 10)), rng.normal(size=(500, 30))
    alpha, rows, out = 0.1 * abs(A.T @ targets[0]).max(), list(targets), np.empty((500, 10))
    solver = abf.Solver(abf.LeastSquares(A, rows[0]), abf.L1(alpha))
    with tempfile.TemporaryDirectory() as folder:
        project = Path(__file__).parents[1] / "examples" / "c_extension"
        build = ["build_ext", "--build-lib", folder, "--build-temp", folder]
        subprocess.run([sys.executable, "setup.py", "-q", *build], cwd=project, check=True)
        sys.path.append(folder)
        unmix = importlib.import_module("unmix").unmix

    def nnls() -> Any:
        return [scipy.optimize.nnls(A, b) for b in rows]

    def from_arrays() -> Any:
        return [abf.minimize(abf.LeastSquares(A, b), abf.L1(alpha)) for b in rows]

    for what, call, target in (
        ("`minimize` on a 30x10 lasso, from arrays", from_arrays, "≤ 1"),
        ("`Solver.solve` with a new b", lambda: [solver.solve(b) for b in rows], "≤ 0.5"),
        ("the C API with a new b (x ≥ 0)", lambda: unmix(A, targets, alpha, out), "≤ 0.1"),
    ):
        yield what, "`scipy.optimize.nnls`", ratio(call, nnls), target


def workers() -> Iterator[Row]:
    f = abf.LeastSquares(*batch.patches())
    one, two = (lambda n=n: abf.minimize_batch(f, abf.L1(0.1), workers=n) for n in (1, 2))  # type: ignore[misc]
    yield "a batch on one worker", "two workers", ratio(one, two), "≥ 1.7"
    blocks = [bytes(2 * 10**7)] * 2
    with ThreadPoolExecutor(2) as pool:  # a shared machine may not have a second core to give
        found = ratio(lambda: list(map(sha1, blocks)), lambda: list(pool.map(sha1, blocks)))
    yield "control: hashing on one thread", "two threads", found, ""


def run_python(code: str) -> float:
    """With bytecode cached, as it is for an installed wheel and for SciPy."""
    variables = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    return float(subprocess.check_output([sys.executable, "-c", code], env=variables))


def import_time() -> Iterator[Row]:
    code = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    pairs = [[run_python(code.format(m)) for m in ("abfcore", "scipy.linalg")] for _ in range(9)]
    yield "`import abfcore`", "`import scipy.linalg`", np.divide(*np.median(pairs, 0)), "≤ 1.3"


PEAK = """
import pickle, numpy as np, abfcore as abf
def kilobytes(field):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if field in line)
{setup}
before = kilobytes("VmRSS")
abf.minimize({terms})
print(1024 * (kilobytes("VmHWM") - before))
"""
RANDOM_LASSO = """
rng = np.random.default_rng(0)
A = rng.standard_normal({shape}, np.{dtype})
b = A[:, :100].sum(axis=1) + rng.normal(size=len(A))
alpha = 0.1 * abs(b.astype(A.dtype) @ A).max()
"""
# Per data set, a solve whose answer has many nonzeros.
MANY_NONZEROS = {
    "5000x700": ("lasso", "abf.LeastSquares(A, b), abf.L1(1e-4 * abs(b @ A).max())"),
    "one-hot": ("ridge", "abf.LeastSquares(A, b, ridge=1.0)"),
    "documents": ("L1 logistic C = 1", "abf.Logistic(A, b > 0), abf.L1(1.0)"),
}


def lasso_peak(shape: tuple[int, int], dtype: str = "float64") -> float:
    terms = "abf.LeastSquares(A, b, intercept=True), abf.L1(alpha)"
    return run_python(PEAK.format(setup=RANDOM_LASSO.format(shape=shape, dtype=dtype), terms=terms))


def memory_with_many_nonzeros() -> Iterator[Row]:
    for name, (problem, terms) in MANY_NONZEROS.items():
        A, b = data.GENERATED[name]()
        with tempfile.NamedTemporaryFile() as file:  # generating it would leave a higher peak
            pickle.dump((A, b), file, protocol=5)
            file.flush()
            setup = f"A, b = pickle.load(open({file.name!r}, 'rb'))"
            extra = run_python(PEAK.format(setup=setup, terms=terms))
        stored = [A.data, A.indices, A.indptr] if scipy.sparse.issparse(A) else [A]
        size = sum(array.nbytes for array in stored)
        yield f"peak extra memory, {name}, {problem}", "A", extra / size, "≤ 1.5, plus factors"


def memory() -> Iterator[Row]:
    if sys.platform != "linux":
        return
    for dtype, shape in ("float64", (125000, 1000)), ("float32", (250000, 1000)):
        extra = lasso_peak(shape, dtype)
        yield f"peak extra memory, 1 GB of {dtype}", "A", extra / 1e9, "≤ 0.25"
    yield from memory_with_many_nonzeros()
    usual = lasso_peak((20000, 500))
    for what, shape in ("rows", (200000, 500)), ("columns", (20000, 5000)):
        found = lasso_peak(shape) / usual
        yield f"extra memory at ten times the {what}", "20000x500", found, "≤ 12"


def growth() -> Iterator[Row]:
    usual = plain_steps(abf.LeastSquares(*data.correlated(20000, 500)), 1e-6, 4)
    for what, shape in ("rows", (200000, 500)), ("columns", (20000, 5000)):
        A = np.random.default_rng(0).normal(size=shape)
        found = ratio(plain_steps(abf.LeastSquares(A, A[:, 0]), 1e-6, 4), usual)
        yield f"a pass at ten times the {what}", "20000x500", found, "≤ 12"


TREND = """
from benchmarks.sums import trend_data, trend_terms
y, differences = trend_data({length})
open("/proc/self/clear_refs", "w").write("5")  # forgets the peak so far
"""


def trend_growth() -> Iterator[Row]:
    what, lengths = "trend filtering at ten times the points", (100000, 10000)
    long, short = (
        partial(abf.minimize, *sums.trend_terms(*sums.trend_data(length))) for length in lengths
    )
    yield f"{what}, time", "10,000 points", ratio(long, short), "≤ 15"
    if sys.platform == "linux":
        terms = "*trend_terms(y, differences)"
        peaks = [
            run_python(PEAK.format(setup=TREND.format(length=n), terms=terms)) for n in lengths
        ]
        yield f"{what}, memory", "10,000 points", np.divide(*peaks), "≤ 15"


def table() -> list[str]:
    lines = ["| what | divided by | ratio | target |", "|---|---|--:|---|"]
    with threadpool_limits(1):
        calls = streaming, small_iteration, call_overhead, workers, import_time
        for rows in *calls, memory, growth, trend_growth:
            lines += [f"| {a} | {b} | {found:.3g} | {target} |" for a, b, found, target in rows()]
    return lines
