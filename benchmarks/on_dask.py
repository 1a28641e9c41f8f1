"""A 200,000x200 problem on Dask's threads, beside dask-glm and the solve in memory."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask.callbacks import Callback
from dask_glm import algorithms, families

import abfcore as abf

from .protocol import timed

ROWS, COLUMNS, BLOCKS = 200_000, 200, 10


class Passes(Callback):
    """Counts the computations that read the matrix."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.count = name, 0

    def _start(self, graph: Any) -> None:
        self.count += (self.name, 0, 0) in graph


def table() -> list[str]:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(ROWS, COLUMNS))
    A[:, 1:] += 0.5 * A[:, :1]
    b = A[:, :20] @ rng.normal(size=20) / 3 + rng.normal(size=ROWS)
    lazy = da.from_array(A, (ROWS // BLOCKS, COLUMNS), name=False).persist()
    lines = ["| problem | solver | seconds | passes | (F - F*) / F* |", "|---|---|--:|--:|--:|"]
    for name, term, y in ("lasso", abf.LeastSquares, b), ("logistic", abf.Logistic, 1.0 * (b > 0)):
        lines += rows(name, term, A, lazy, y)
    return lines


def rows(name: str, term: Any, A: Any, lazy: Any, y: Any) -> list[str]:
    f, lazy_y = term(A, y), da.from_array(y, ROWS // BLOCKS).persist()
    alpha = 0.01 * abf.max_scale(f, abf.L1(1))
    g = abf.L1(alpha)
    best = abf.minimize(f, g, tol=1e-12).fun
    # dask-glm's squared error has no factor of one half.
    family, weight = (families.Normal, 2 * alpha) if name == "lasso" else (families.Logistic, alpha)
    options = {"lamduh": weight, "family": family, "max_iter": 10, "tol": 1e-8}
    solvers: dict[str, Callable[[], Any]] = {
        "abfcore in memory": lambda: abf.minimize(term(A, y), g).x,
        "abfcore on Dask": lambda: abf.minimize(term(lazy, lazy_y), g).x,
        "dask-glm, 10 iterations": lambda: algorithms.proximal_grad(lazy, lazy_y, **options),
    }
    lines = []
    for solver, solve in solvers.items():
        with Passes(lazy.name) as passes:
            seconds, x = timed(solve)
        error = max(0.0, (f(x) + g(x)) / best - 1)
        lines.append(f"| {name} | {solver} | {seconds:.1f} | {passes.count or ''} | {error:.0e} |")
    return lines
