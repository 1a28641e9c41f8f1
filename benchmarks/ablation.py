"""What each part of the tuned path contributes, on two data sets that scikit-learn ships."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.datasets import load_breast_cancer, load_digits
from threadpoolctl import threadpool_limits

import abfcore as abf
from abfcore._options import settings
from abfcore._problem import Problem

from .data import correlated
from .protocol import median_times

LIMIT = 50000

# Each stage adds a part. The numbers are the parts still off; see problem.pxd.
STAGES = {
    "+ restart, with early momentum": 30,
    "+ adaptive step": 28,
    "+ column scaling": 24,
    "+ working sets and Newton models": 16,
    "+ second-order steps (the default)": 0,
}


def problems() -> dict[str, Any]:
    cancer, diagnosis = load_breast_cancer(return_X_y=True)
    digits, number = load_digits(return_X_y=True)
    return {
        "lasso, 200x1000 correlated": abf.LeastSquares(*correlated(200, 1000)),
        "logistic, digits": abf.Logistic(digits, number > 4),
        "lasso, breast cancer unscaled": abf.LeastSquares(cancer, diagnosis - diagnosis.mean()),
    }


def fista_iterations(f: Any, g: Any, goal: float) -> int:
    x = ahead = np.zeros(f.A.shape[1])
    t, step = 1.0, next(abf.iterate(f, g, x)).gamma
    for k in range(1, LIMIT):
        x, before = g.prox(ahead - step * f.gradient(ahead), step), x
        t, earlier = (1 + np.sqrt(1 + 4 * t**2)) / 2, t
        ahead = x + (earlier - 1) / t * (x - before)
        if f(x) + g(x) <= goal:
            return k
    return LIMIT


def stage(f: Any, g: Any, goal: float, off: int | None) -> str:
    def solve(limit: int, observer: Callable[..., bool] | None = None) -> int:
        problem = Problem(f, g, None, settings(plain=off is None, tol=1e-12, max_iter=limit))
        problem.engine.switch_off(off or 0)
        return problem.engine.solve(1.0, False, observer, observer is not None)[8]

    count = solve(LIMIT, lambda k, x, fun, *_: fun <= goal)
    if count == LIMIT:
        return f"> {LIMIT}"
    return f"{count} ({1e3 * median_times([lambda: solve(count)])[0]:.3g} ms)"


def table() -> list[str]:
    columns = []
    with threadpool_limits(1):
        for f in problems().values():
            g = abf.L1(0.01 * abf.max_scale(f, abf.L1(1)))
            goal = abf.minimize(f, g, tol=0).fun * (1 + 1e-8)
            count = fista_iterations(f, g, goal)
            stages = [stage(f, g, goal, off) for off in (None, *STAGES.values())]
            columns.append([f"> {LIMIT}" if count == LIMIT else str(count), *stages])
    names = ["FISTA (in Python, so not timed)", "plain ABF", *STAGES]
    rows = [f"| {' | '.join(row)} |" for row in zip(names, *columns, strict=True)]
    return [f"| method | {' | '.join(problems())} |", "|---" + "|--:" * len(columns) + "|", *rows]
