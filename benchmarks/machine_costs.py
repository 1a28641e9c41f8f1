"""Measures the speeds in abfcore/_core/costs.pyx, on one core of a machine at rest."""

import argparse
import re
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

import abfcore as abf
from abfcore._core import testing

SOURCE = Path(__file__).parents[1] / "abfcore" / "_core" / "costs.pyx"
RNG = np.random.default_rng(0)


def nanoseconds(call: Callable[[], object]) -> float:
    return 1e9 * min(timeit.repeat(call, number=1, repeat=7))


def per_step(f: Any, g: Any, steps: int = 100) -> float:
    """Of plain ABF, with a step so short that it never arrives. Set-up cancels."""

    def run(count: int) -> float:
        return nanoseconds(lambda: abf.minimize(f, g, plain=True, step=1e-9, max_iter=count))

    return (run(2 * steps) - run(steps)) / steps


def streaming_rate(size: float) -> float:
    n = int(np.sqrt(size / 8))
    A, x = np.asfortranarray(RNG.normal(size=(n, n))), np.ones(n)
    return A.nbytes / nanoseconds(lambda: blas.dgemv(1, A, x))


def sparse(rows: int, columns: int, per_row: int) -> Any:
    return scipy.sparse.random_array((rows, columns), density=per_row / columns, rng=RNG).tocsr()


def sparse_costs(rows: int = 20000) -> tuple[float, float]:
    """A step takes two products, so it costs 2 rows (line + entry * entries per row)."""
    lengths, b = [2, 40], RNG.normal(size=rows)
    steps = [per_step(abf.LeastSquares(sparse(rows, 2000, k), b), None, 20) for k in lengths]
    entry, line = np.polyfit(lengths, np.divide(steps, 2 * rows), 1)
    return entry, line


def sparse_pair(rows: int = 20000, columns: int = 500, per_row: int = 20) -> float:
    probe, out = testing.GramProbe(sparse(rows, columns, per_row)), np.zeros((columns, columns))
    probe.select(range(columns))
    weights, centre = np.ones(rows), np.zeros(columns)
    return nanoseconds(lambda: probe.gram(weights, centre, 0, False, out)) / (rows * per_row**2)


def measure(n: int = 10000, order: int = 600) -> dict[str, float]:
    b, square = RNG.normal(size=n), np.asfortranarray(RNG.normal(size=(order, order)))
    gram, cholesky = square @ square.T + np.eye(order), testing.CholeskyProbe()
    one_row = abf.LeastSquares(b[None], [1.0])  # whose products cost next to nothing
    entry, line = sparse_costs()
    return {
        "cache_rate": streaming_rate(5e5),
        "shared_cache_rate": streaming_rate(5e6),
        "memory_rate": streaming_rate(2e8),
        "gemm_rate": 2 * order**3 / nanoseconds(lambda: blas.dgemm(1, square, square)),
        "cholesky_rate": order**3 / 3 / nanoseconds(lambda: cholesky.factor(gram.copy())),
        "sparse_entry": entry,
        "sparse_line": line,
        "sparse_pair": sparse_pair(),
        "loss_row": per_step(abf.Logistic(b[:, None], b > 1), None) / n,
        "step_entry": per_step(one_row, abf.L1(0.1)) / n,
        "prox_entry": per_step(one_row, abf.GroupL2(0.1, np.arange(n) // 5)) / n,
        "call": per_step(abf.LeastSquares(None, b[:1]), abf.L1(1e-3), 1000),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put them in that file")
    arguments, source = parser.parse_args(), SOURCE.read_text()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", abf.ConvergenceWarning)
        costs = {name: float(f"{value:.2g}") for name, value in measure().items()}
    if min(costs.values()) <= 0:
        parser.exit(1, f"The machine is too busy to measure: {costs}\n")
    for name, old in re.findall(r"(\w+)=([\d.]+),", source):
        print(f"{name:18}{old:>6} -> {costs[name]:g}")
        source = source.replace(f" {name}={old},", f" {name}={costs[name]:g},")
    if arguments.write:
        SOURCE.write_text(source)
