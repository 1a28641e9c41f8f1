"""A hand-written loss or prox, on columns whose units differ by up to 2**80.

The judge is L-BFGS-B on the same problem in even units.
"""

import warnings

import numpy as np
import scipy.optimize
from scipy.special import expit

import abfcore as abf

from .judging import UNSURE

PENALTIES = ["none", "L1", "positive", "box", "own L1", "own positive", "own L1 without a value"]


def loss_of(is_squares, y):
    """Its value and slope."""
    if is_squares:
        return lambda eta: (np.sum((eta - y) ** 2) / 2, eta - y)
    return lambda eta: (np.sum(np.logaddexp(0, eta) - y * eta), expit(eta) - y)


def penalty_of(name, l1, bound):
    def shrink(v, t):
        return v - v.clip(-t * l1, t * l1)

    return {
        "none": None,
        "L1": abf.L1(l1),
        "positive": abf.NonNegative(),
        "box": abf.Box(-bound, bound),
        "own L1": abf.Prox(shrink, lambda x: l1 @ abs(x)),
        "own positive": abf.Prox(lambda v, t: v.clip(0, None)),
        "own L1 without a value": abf.Prox(shrink),
    }[name]


def least_value(loss, B, l1, lower, upper):
    """With x = v+ - v-, which makes the L1 term linear."""
    split = np.c_[B, -B]

    def objective(v):
        value, slope = loss(split @ v)
        return value + l1 * v.sum(), slope @ split + l1

    bounds = [(0, upper)] * B.shape[1] + [(0, -lower)] * B.shape[1]
    options = {"ftol": 0, "gtol": 0, "maxiter": 300}
    start = np.zeros(len(bounds))
    return scipy.optimize.minimize(objective, start, jac=True, bounds=bounds, options=options).fun


def judge_own(seed):
    """An own prox has one step for all entries, so it is not expected to solve these."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 9), rng.integers(30, 80)
    B = rng.normal(size=(m, n)) + rng.choice([0, 1, 10]) * rng.normal(size=(m, 1))
    B = np.r_[B, np.eye(n), np.eye(n)]  # with both labels, so that they are not separable
    units = 2.0 ** np.round(rng.uniform(-1, 1, n) * rng.choice([10, 25, 40]) + rng.uniform(-20, 20))
    A, eta, size = B * units, B[:m] @ rng.normal(0, 0.3, n), 2.0 ** rng.integers(-30, 30)
    is_squares, name = rng.random() < 0.5, rng.choice(PENALTIES)
    y = eta + rng.normal(size=m) if is_squares else rng.random(m) < expit(eta / (1 + eta.std()))
    y = np.r_[y, np.zeros(n), np.ones(n)]
    loss, l1 = loss_of(is_squares, y), rng.uniform(0.1, 3) * ("L1" in name)

    def fun(x):
        value, slope = loss(A @ x)
        return size * value, size * slope @ A

    f = abf.Smooth(fun)
    if "own" in name and rng.random() < 0.3:
        f = size * (abf.LeastSquares if is_squares else abf.Logistic)(A, y)
    g, x0 = penalty_of(name, l1 * units * size, 0.2 / units), rng.normal(size=n) / units
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        result = abf.minimize(f, g, x0=x0 * (rng.random() < 0.4), max_iter=3000)
    if result.status == "diverged":
        return "FALSE divergence"
    upper = 0.2 if name == "box" else np.inf
    least = least_value(loss, B, l1, 0 if "positive" in name else -upper, upper)
    if result.success and loss(A @ result.x)[0] + l1 * units @ abs(result.x) > least * (1 + 1e-7):
        return "FALSE success"
    return f"{UNSURE} or an own prox: {result.status}" if "own" in name else result.status
