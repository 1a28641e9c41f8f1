"""A loss beside a linear cost, which may outrun it.

Far out each loss is piecewise linear, or infinite. So whether F has a lower bound is a linear
program, which HiGHS decides. L-BFGS-B then tries to improve on an answer.
"""

import warnings

import numpy as np
import scipy.optimize

import abfcore as abf

from .disguises import LAYOUTS, LONGEST_SOLVE

STEEP = 1e6  # stands for an infinite slope


def draw_loss(rng, m):
    """Its name and target; its value and slope at eta; its slopes far below and far above."""
    name = str(rng.choice(["Logistic", "Poisson", "Huber", "LeastSquares"]))
    if name == "Logistic":
        y = np.r_[0, 1, rng.integers(0, 2, m - 2)]
        return (
            name,
            y,
            lambda e: (np.logaddexp(0, e) - y * e, (1 + np.tanh(e / 2)) / 2 - y),
            -y,
            1 - y,
        )
    if name == "Poisson":
        y = np.r_[1, rng.poisson(1, m - 1)]
        return name, y, lambda e: (np.exp(e) - y * e, np.exp(e) - y), -y, np.full(m, STEEP)
    y, most = rng.normal(size=m), np.full(m, 1 if name == "Huber" else STEEP)

    def huber(e):
        slope = (e - y).clip(-most, most)
        return slope * (e - y - slope / 2), slope

    return name, y, huber, -most, most


def least_slope(X, c, below, above, weight, lowest):
    """Of F far along any direction with entries from `lowest` to 1."""
    m, n = X.shape
    found = scipy.optimize.linprog(
        np.r_[c + weight, weight - c, above, -below],
        A_eq=np.c_[X, -X, -np.eye(m), np.eye(m)],
        b_eq=np.zeros(m),
        bounds=[(0, 1)] * n + [(0, -lowest)] * n + [(0, None)] * 2 * m,
    )
    return found.fun


def judge_costs(seed):
    """ "converged" stands for either true verdict."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(3, 60), rng.integers(1, 8)
    X, c = rng.normal(size=(m, n)), rng.normal(size=n) * 10 ** rng.uniform(-3, 1.5)
    name, y, loss, below, above = draw_loss(rng, m)
    units = 2.0 ** rng.integers(-10, 11, n) if rng.random() < 0.3 else np.ones(n)
    spelling = str(rng.choice(["none", "positive", "L1", "rows"]))
    weight, lowest = 0.3 * (spelling == "L1"), -1 * (spelling in ("none", "L1"))
    rows = np.vstack([np.diag(units), units])
    g = {
        "positive": abf.NonNegative(),
        "L1": abf.L1(weight * units),
        "rows": abf.Composed(abf.NonNegative(), rows),
    }.get(spelling)
    f = getattr(abf, name)(rng.choice(LAYOUTS)(X * units), y) + abf.Linear(c * units)
    with warnings.catch_warnings(action="ignore"):
        result = abf.minimize(f, g, max_time=LONGEST_SOLVE)
    is_unbounded = least_slope(X, c, below, above, weight, lowest) < -1e-9
    if result.status not in ("converged", "diverged"):
        return f"{spelling}: {result.status} {'with' if is_unbounded else 'without'} a ray"
    if result.success == is_unbounded:
        return f"FALSE {result.status} under {spelling}"
    if is_unbounded:
        return "converged"

    def split(z):
        x = z[:n] - z[n:]
        values, slopes = loss(X @ x)
        gradient = slopes @ X + c
        return values.sum() + c @ x + weight * z.sum(), np.r_[gradient, -gradient] + weight

    start = np.r_[result.x * units, -result.x * units].clip(0)
    bounds = [(0, None)] * n + [(0, None if lowest else 0)] * n
    with np.errstate(all="ignore"):
        best = scipy.optimize.minimize(split, start, jac=True, bounds=bounds, tol=1e-14).fun
    is_beaten = best < split(start)[0] - 1e-6 * (1 + abs(result.fun))
    return f"FALSE success under {spelling}" if is_beaten else "converged"
