"""Nearly dependent columns without a penalty, under every way of writing the same f.

The columns are B T, exactly, for a well-conditioned B: raw powers of a year, readings with a large
level, or near copies. An answer x is judged at T x on that twin, against SciPy's answer there.
"""

import warnings
from dataclasses import dataclass, replace
from math import comb

import dask
import dask.array as da
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse

import abfcore as abf

from .cases import LOG_LINKS, Case, draw_target
from .losses import LOSSES
from .programs import EPSILON, LONGEST_SOLVE, TOL, exact_product

PARAMETERS = {"Huber": ("delta", 1.0), "Tweedie": ("power", 1.5)}
PARAMETERS |= {"NegativeBinomial": ("dispersion", 0.5)}
SPELLINGS = ["plain", "scaled", "halves", "Smooth", "constrained", "Dask"]
QUANTILE = 0.3


@dataclass
class Twins:
    case: Case  # on B, whose first column is all ones
    T: np.ndarray
    alphas: np.ndarray  # of an L1 penalty on some columns that T leaves alone

    def objective(self, z):
        return self.loss(z)[0] + np.sum(self.alphas * abs(z))

    def coordinates(self, x):
        """T x, without any large part that the loss ignores and NumPy would round."""
        z = np.array([exact_product(self.T, v) for v in x.reshape(len(x), -1).T]).T
        if self.case.loss == "Multinomial":
            z -= z[:, :1] * (self.alphas == 0)
        z[0] *= self.case.loss != "Cox"
        return z.astype(float).reshape(x.shape)

    def loss(self, z):
        if self.case.loss != "Pinball":
            return self.case.smooth(z, 0)[:2]
        u = self.case.A @ z - self.case.y
        return np.sum(np.maximum(QUANTILE * u, (QUANTILE - 1) * u)), None


def powers(rng, m):
    degree, level = [(1, 2006), (2, 2006), (3, 2006), (2, 100_000), (4, 300)][rng.integers(5)]
    B = rng.integers(-15, 16, (m, 1)) ** np.arange(degree + 1)
    T = [
        [comb(k, j) * level ** max(k - j, 0) for k in range(degree + 1)] for j in range(degree + 1)
    ]
    return B, np.array(T, float)


def readings(rng, m):
    """A start and an end, in Unix seconds or milliseconds."""
    level = rng.choice([1.7e9, 1.7e12])
    B = np.c_[np.ones(m), rng.integers(-5000, 5000, m), rng.integers(0, 100, m)]
    return B, np.array([[1, level, level], [0, 1, 1], [0, 0, 1]])


def near_copies(rng, m):
    T = np.eye(4)
    T[1, 2:] = 2.0 ** rng.integers(0, 32, 2)
    return np.c_[np.ones(m), rng.integers(-20, 21, (m, 3))], T


def draw_twins(rng):
    m, others = int(np.exp(rng.uniform(np.log(150), np.log(1500)))), rng.choice([0, 2, 12])
    B, T = rng.choice([powers, powers, readings, near_copies])(rng, m)
    spreads = 2.0 ** np.round(np.log2(np.sqrt(np.mean(B**2.0, axis=0))))
    B = np.c_[B / spreads, rng.integers(-32, 33, (m, others)) / 16]
    T = scipy.linalg.block_diag(T * spreads[:, None], np.eye(others))
    loss = str(rng.choice([*LOSSES])).replace("KullbackLeibler", "Pinball")  # whose eta is positive
    shape = (len(T), 3) if loss == "Multinomial" else (len(T),)
    eta = B @ rng.normal(size=shape) / np.sqrt(len(T)) / 2
    parameter = PARAMETERS.get(loss, ("", 0.0))[1]
    noisy = eta + (loss not in LOG_LINKS) * rng.logistic(size=eta.shape)
    y = draw_target(rng, "Huber" if loss == "Pinball" else loss, noisy, parameter, True)
    alphas = np.zeros(shape)
    alphas[len(T) - others :] = rng.choice([0, 0.3]) * np.sqrt(m)
    return Twins(Case(loss, parameter, B, y, np.ones(m), False, 0.0, "", None, shape), T, alphas)


def least_by_scipy(twins):
    """With z = v+ - v-. The pinball loss is a linear program."""
    case, n = twins.case, twins.alphas.size
    costs = np.tile(twins.alphas.ravel(), 2)

    def point(v):
        return (v[:n] - v[n : 2 * n]).reshape(case.shape)

    def split(v):
        value, gradient = twins.loss(point(v))
        return value + costs @ v, costs + np.append(gradient, -gradient)

    if case.loss == "Pinball":
        eye = scipy.sparse.eye_array(len(case.y))
        costs = np.r_[costs, np.repeat([QUANTILE, 1 - QUANTILE], len(case.y))]
        rows = scipy.sparse.hstack([case.A, -case.A, -eye, eye])
        found = scipy.optimize.linprog(costs, A_eq=rows, b_eq=case.y)
    else:
        options = {"ftol": 0, "gtol": 0, "maxiter": 500, "maxcor": 30}
        bounds = scipy.optimize.Bounds(0, np.inf)
        found = scipy.optimize.minimize(split, 0 * costs, jac=True, bounds=bounds, options=options)
    return twins.objective(point(found.x))


def as_loss(case, A, rows, intercept):
    y = case.y[rows]
    own = dict([PARAMETERS[case.loss]]) if case.loss in PARAMETERS else {}
    targets = (abs(y), y > 0) if case.loss == "Cox" else (y,)
    return getattr(abf, case.loss)(A, *targets, intercept=intercept, **own)


def spell(twins, spelling, A, rng, intercept):
    """f, g, and the factor on the objective."""
    case, everything = twins.case, slice(None)
    stored = rng.choice([np.asarray, np.asfortranarray, scipy.sparse.csr_array])
    factor = rng.choice([1 / len(A), 1e6]) if spelling == "scaled" else 1.0
    alphas = factor * twins.alphas[int(intercept) :]
    g = abf.L1(alphas) if alphas.any() else None
    if spelling == "constrained":
        loose = abf.Composed(abf.Box(-np.inf, 1e30), np.ones(A.shape[1]))
        g = loose if g is None else g + loose
    if case.loss == "Pinball":
        loss = abf.Composed(abf.Shifted(abf.Pinball(QUANTILE, factor), case.y), stored(A))
        return None, loss if g is None else g + loss, factor
    if spelling == "Smooth":
        return abf.Smooth(lambda x: replace(case, A=A).smooth(x, 0)[:2]), g, factor
    if spelling == "halves":
        f = as_loss(case, stored(A[::2]), slice(0, None, 2), False)
        return f + as_loss(case, stored(A[1::2]), slice(1, None, 2), False), g, factor
    matrix = da.from_array(A, (len(A) // 3 + 1, -1)) if spelling == "Dask" else stored(A)
    f = as_loss(case, matrix, everything, intercept)
    return factor * f if spelling == "scaled" else f, g, factor


def solve(twins, rng, **options):
    """The name of the spelling, the result, and its x with any intercept as the first row."""
    case, spelling = twins.case, str(rng.choice(SPELLINGS))
    if spelling in {"Cox": ("halves", "Dask"), "Multinomial": ("halves",)}.get(case.loss, ()):
        spelling = "plain"
    intercept = spelling not in ("halves", "Smooth") and case.loss != "Pinball"
    intercept = bool(intercept and rng.random() < 0.7)
    A = (case.A @ twins.T)[:, int(intercept) :]
    f, g, factor = spell(twins, spelling, A, rng, intercept)
    x0 = np.zeros(case.shape) if spelling == "Smooth" else None
    with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
        result = abf.minimize(f, g, x0, max_time=LONGEST_SOLVE, **options)
    x = np.concatenate([[result.intercept], result.x]) if intercept else result.x
    return spelling, result, x, factor


def fault_of(twins, result, x, factor, least):
    """Floats lie so far apart near x that the best of them is `spacing` above the optimum."""
    case = twins.case
    z = twins.coordinates(x)
    value, start = twins.objective(z), twins.objective(0 * z)
    moves = EPSILON * abs(case.A @ twins.T) @ abs(x)
    spacing = np.sum(moves) if case.loss == "Pinball" else 16 * np.sum(moves**2)
    noise = 1e-12 * abs(start) + spacing
    if value > start + noise:
        return "FALSE start"
    if result.gap is not None and result.gap / factor < value - least - noise:
        return "FALSE gap"
    allowed = 1e-6 if "rounding" in result.message else TOL
    if result.success and value - least > allowed * abs(least) + noise:
        return "FALSE success"
    return "FALSE divergence" if result.status in ("diverged", "infeasible") else None


def judge_dependent(seed):
    rng = np.random.default_rng(seed)
    twins = draw_twins(rng)
    with np.errstate(all="ignore"):
        least = least_by_scipy(twins)
        spelling, *answer = solve(twins, rng)
        _, *stopped = solve(twins, rng, max_iter=int(rng.integers(12)))
        fault = fault_of(twins, *answer, least) or fault_of(twins, *stopped, least)
    name = "Pinball" if twins.case.loss == "Pinball" else spelling
    return fault or ("converged" if answer[0].success else f"{name}: {answer[0].status}")
