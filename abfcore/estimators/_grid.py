"""Where a path of alphas starts, for any penalty."""

from typing import Any

import numpy as np

import abfcore

from .._inputs import Array
from .._proximal.base import ProximalTerm
from ._paths import alpha_grid

# Where no alpha is known to zero the coefficients, a path starts where they explain about this
# share of the loss, or where a stronger penalty changes the loss by less than this share.
FIRST_DECREASE, LAST_CHANGE = 1e-2, 1e-3
SEARCH_FACTOR, MOST_SEARCH_STEPS, SEARCH_TOL = 4, 20, 1e-5


def _estimate(f: Any, g: ProximalTerm) -> tuple[float, bool]:
    """The scale at which g balances a short step down f, and whether g is quadratic there."""
    null = g.prox(np.zeros(f._shape), 0.0)
    gradient, decrease = f.gradient(null), FIRST_DECREASE * abs(f(null))
    squares = float(np.sum(gradient**2))
    if not 0 < squares < np.inf or not 0 < decrease < np.inf:
        return 1.0, False
    near, far = (
        g(g.prox(null - length * decrease / squares * gradient, 0.0)) - g(null) for length in (1, 2)
    )
    return (decrease / near, far > 3 * near) if 0 < near < np.inf else (1.0, False)


def _saturating_scale(f: Any, g: ProximalTerm, scale: float) -> float:
    fits = abfcore.Solver(f, g, tol=SEARCH_TOL)
    loss = f(fits._solve(None, None, scale).x)
    for _ in range(MOST_SEARCH_STEPS):
        before, loss = loss, f(fits._solve(None, None, SEARCH_FACTOR * scale).x)
        if not loss - before > LAST_CHANGE * abs(loss):
            break
        scale *= SEARCH_FACTOR
    return scale


def grid_for(f: Any, g: ProximalTerm | None, alphas: Any, eps: Any) -> Array:
    """A ridge lets go of the coefficients more slowly, so its path falls by eps squared."""
    is_quadratic = False

    def largest() -> float:
        nonlocal is_quadratic
        if g is None:
            raise ValueError("penalty cannot be None: there would be no alpha to choose")
        try:
            return abfcore.max_scale(f, g) / f._total_weight()
        except ValueError:
            scale, is_quadratic = _estimate(f, g)
            return (scale if is_quadratic else _saturating_scale(f, g, scale)) / f._total_weight()

    grid = alpha_grid(alphas, eps, largest)
    return grid * (grid / grid[0]) if is_quadratic else grid
