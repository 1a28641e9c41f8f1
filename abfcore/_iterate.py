"""The plain method, one state at a time."""

import itertools
from collections.abc import Iterator
from typing import Any

from ._options import Schedule, settings
from ._problem import Problem
from ._proximal.base import ProximalTerm
from ._results import State
from ._smooth.base import SmoothTerm


def iterate(
    f: SmoothTerm | None,
    g: ProximalTerm | None,
    x0: Any,
    *,
    mode: str = "auto",
    mu: float | None = None,
    step: float | None = None,
    schedule: Schedule | None = None,
    start: str = "theorem",
) -> Iterator[State]:
    """Yield the states of the paper's recurrence from k = 0, without end.

    ``x0`` is y_0 in convex mode and z_0 in strongly convex mode, where ``t`` is None.
    ``start="direct"`` sets x_0 = y_0 = z_0 instead. Iterates that overflow raise
    FloatingPointError.
    """
    if start not in ("theorem", "direct"):
        raise ValueError(f"start must be 'theorem' or 'direct', not {start!r}")
    problem = Problem(f, g, x0, settings(mode, mu, step, schedule, plain=True))
    problem.engine.start_plain(start == "direct")
    return _states(problem)


def _states(problem: Problem) -> Iterator[State]:
    for k in itertools.count():
        *vectors, gamma, t, fun = problem.engine.plain_state()
        x, y, z = map(problem.to_point, vectors)
        yield State(k, x, fun, y, z, gamma, t)
        if not problem.engine.step_plain():
            raise FloatingPointError(
                f"iterate {k + 1} is not finite: the step is too large, or f returned NaN"
            )
