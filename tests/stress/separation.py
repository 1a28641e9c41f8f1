"""Studies with rare levels and sharp thresholds, which may leave a likelihood without a maximum.

It has none if some direction lowers the loss of a row and raises that of no other. HiGHS decides
that, as a linear program on whole numbers.
"""

import re
import warnings

import dask
import dask.array as da
import numpy as np
import scipy.optimize
import scipy.sparse

import abfcore as abf

from .disguises import LAYOUTS, LONGEST_SOLVE

LOSSES = {
    "Logistic": {},
    "Multinomial": {},
    "Cox": {},
    "Poisson": {},
    "Tweedie": {"power": 1.5},
    "NegativeBinomial": {"dispersion": 0.5},
}
CLASSES = 3
BUILT_IN, OWN = ["L1", "L1", "L1", "fused", "constrained"], ["own L1", "own box", "own map"]


def draw_design(rng, m):
    """Whole numbers: readings, the dummies of a factor or two, and perhaps an interaction."""
    columns = [rng.integers(-20, 21, (m, rng.integers(1, 5)))]
    for _ in range(rng.integers(3)):
        chances = np.arange(1.0, rng.integers(3, 4 + m // 15)) ** -rng.choice([0, 1, 2])
        level = rng.choice(len(chances), m, p=chances / chances.sum())
        columns.append(level[:, None] == np.unique(level)[rng.choice([0, 1, 1]) :])
    if rng.random() < 0.3 and columns[-1].size:
        columns.append(columns[0][:, :1] * columns[-1][:, -1:])
    return np.hstack(columns).astype(float)


def draw_target(rng, loss, X):
    eta = X / (X.std(axis=0) + 0.5) @ rng.normal(size=(X.shape[1], CLASSES)) * rng.choice([0.3, 1])
    if rng.random() < 0.2:  # a threshold, with ties on it or a few rows across it
        eta[:, 0] = rng.choice([1, 3, 100]) * X[:, 0]
    noisy = eta + rng.gumbel(size=eta.shape)
    if loss == "Logistic":
        return np.r_[0, 1, noisy[2:, 0] > noisy[2:, 1]]
    if loss == "Multinomial":
        return np.r_[:CLASSES, noisy[CLASSES:].argmax(axis=1)]
    if loss == "Cox":  # the time, negative if censored
        ranks = 1 + (-noisy[:, 0]).argsort().argsort() // rng.choice([1, 5])
        return ranks * np.r_[1, rng.choice([1, -1], len(X) - 1)]
    return rng.poisson(np.exp(eta[:, 0].clip(-9, 3))) + (np.arange(len(X)) == 0)


def conditions(loss, X, y):
    """Along a ray the first rows must not be negative, and the second must vanish."""
    if loss == "Logistic":
        return (2 * y[:, None] - 1) * X, X[:0]
    if loss == "Multinomial":
        own = np.eye(CLASSES)[y]
        lead = [X[:, :, None] * (own - other)[:, None] for other in np.eye(CLASSES)]
        return np.vstack(lead).reshape(CLASSES * len(X), -1), np.empty((0, CLASSES * X.shape[1]))
    if loss == "Cox":  # each event leads the next, and the rows at risk until then
        events = np.flatnonzero(y > 0)[np.argsort(y[y > 0], kind="stable")]
        latest = np.searchsorted(y[events], abs(y), side="right") - 1
        lead = (X[events[latest]] - X)[latest >= 0]
        return np.vstack([lead, X[events[:-1]] - X[events[1:]]]), X[:0]
    return -X[y == 0], X[y > 0]


def separated_rows(loss, X, y, free):
    """The most conditions that one ray on the free columns can meet strictly."""
    rising, level = conditions(loss, X[:, free], y)
    k, n = rising.shape
    if not k * n:
        return 0
    found = scipy.optimize.linprog(
        np.r_[np.zeros(n), -np.ones(k)],
        scipy.sparse.hstack([scipy.sparse.csr_array(-rising), scipy.sparse.eye_array(k)]),
        np.zeros(k),
        scipy.sparse.hstack(
            [scipy.sparse.csr_array(level), scipy.sparse.csr_array((len(level), k))]
        ),
        np.zeros(len(level)),
        [(None, None)] * n + [(0, 1)] * k,
    )
    return round(-found.fun)


def restrain(rng, alphas, spellings):
    """A g that holds back just the columns with a positive weight, after its name."""
    held = np.flatnonzero(alphas)
    spelling = str(rng.choice(spellings))
    if spelling == "own box":
        bounds = np.divide(10, alphas, out=np.full(len(alphas), np.inf), where=alphas > 0)
        return spelling, abf.Prox(lambda v, t: v.T.clip(-bounds, bounds).T)
    if spelling == "own L1":
        value = rng.choice([None, lambda x: np.sum(alphas @ abs(x))])
        return spelling, abf.Prox(lambda v, t: v - v.T.clip(-t * alphas, t * alphas).T, value)
    if spelling == "L1" or not len(held):
        return "L1", abf.L1(alphas) if len(held) else None
    K = np.cumsum(np.diag(alphas)[held], axis=0)
    terms = {"fused": abf.L1(1.0), "constrained": abf.Box(-10, 10)}
    terms["own map"] = abf.Prox(lambda v, t: v - v.clip(-t, t), lambda v: np.sum(abs(v)))
    return spelling, abf.Composed(terms[spelling], K)


def solve(rng, loss, X, y, free, spellings):
    """In raw units, with weights, in any storage and spelling. An own prox has one step for all
    entries, so those that it acts on need like units, and more steps than Dask has time for."""
    m, n = X.shape
    is_raw = rng.random() < 0.5
    A = X * 2.0 ** rng.integers(-10, 20, n) if is_raw else X.copy()
    A[:, 0] += rng.choice([0, 0, 2048]) * abs(A[:, 0]).max()
    is_lazy = rng.random() < 0.01 and loss != "Cox"
    matrix = da.from_array(A, (m // 2 + 1, -1)) if is_lazy else rng.choice(LAYOUTS)(A)
    targets = (abs(y), y > 0) if loss == "Cox" else (y,)
    weights = rng.lognormal(size=m) if rng.random() < 0.3 else None
    f = getattr(abf, loss)(matrix, *targets, sample_weight=weights, intercept=True, **LOSSES[loss])
    tol = rng.choice([1e-4, 1e-8, 1e-10])
    spellings = spellings or BUILT_IN + ([] if is_lazy or (is_raw and not free.all()) else OWN)
    spelling, g = restrain(rng, ~free * abs(A - A.mean(axis=0)).max(axis=0), spellings)
    with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
        return spelling, abf.minimize(f, g, tol=tol, max_time=LONGEST_SOLVE)


def judge_separation(seed, spellings=None):
    """ "converged" stands for either true verdict."""
    rng = np.random.default_rng(seed)
    loss = str(rng.choice(list(LOSSES)))
    X = draw_design(rng, int(np.exp(rng.uniform(np.log(20), np.log(1500)))))
    y = draw_target(rng, loss, X)
    free = rng.random(X.shape[1]) < rng.choice([0.5, 1, 1, 1])
    spelling, result = solve(rng, loss, X, y, free, spellings)
    design = np.c_[X, np.ones(len(X))]
    has_ray = separated_rows(loss, design, y, np.r_[free, True]) > 0
    if result.status == ("diverged" if has_ray else "converged"):
        named = [int(j) for j in re.findall(r"\d+", result.message)]
        listed = np.r_[np.isin(np.arange(len(free)), named), True]
        is_whole = has_ray and "more" not in result.message
        is_false = is_whole and not separated_rows(loss, design, y, listed)
        return "FALSE columns" if is_false else "converged"
    if result.status in ("converged", "diverged"):
        return f"FALSE {'success' if result.success else 'divergence'} under {spelling}"
    return f"{spelling}: {result.status} {'with' if has_ray else 'without'} a ray"
