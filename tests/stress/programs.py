"""Linear and quadratic programs whose coefficients are of mixed size, judged in exact arithmetic.

Each is built around what is true of it: an optimal pair, a Farkas ray or an unbounded ray. All data
are small whole numbers times powers of 2, so sums are exact or can be rounded to the safe side.
"""

import warnings
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import scipy.sparse

import abfcore as abf

TOL, HOLDS, EPSILON = 1e-8, 1e-9, np.finfo(float).eps
LONGEST_SOLVE = 20  # seconds


@dataclass
class Program:
    """Minimise cost @ x + curvature @ x**2 / 2, with low <= K x <= high and lower <= x <= upper."""

    name: str
    K: scipy.sparse.csr_array
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    curvature: np.ndarray
    truth: str = "converged"
    best: list = field(default_factory=list)  # a feasible point, in fractions

    def objective(self, x):
        terms = zip(map(Fraction, x), self.cost, self.curvature, strict=True)
        return sum(v * (Fraction(c) + Fraction(q) * v / 2) for v, c, q in terms)

    def violation(self, x):
        """As docs/guarantees.md defines it."""
        u, terms = exact_product(self.K, x), abs(self.K) @ abs(x)
        shares = [
            float(sign * (u[i] - Fraction(bound[i]))) / (terms[i] + abs(bound[i]) or 1)
            for sign, bound in ((-1, self.low), (1, self.high))
            for i in np.flatnonzero(np.isfinite(bound))
        ]
        return max([0.0, *shares])


def exact_product(K, x):
    K, x = scipy.sparse.csr_array(K), [Fraction(v) for v in x]
    spans = zip(K.indptr, K.indptr[1:], strict=False)
    return [sum(Fraction(K.data[p]) * x[K.indices[p]] for p in range(*span)) for span in spans]


def rounded(values, side):
    """To the nearest floats on that side."""
    near = np.array([float(v) for v in values])
    crossed = [side * (Fraction(f) - v) < 0 for f, v in zip(near, values, strict=True)]
    return np.where(crossed, np.nextafter(near, side * np.inf), near)


def mixed(rng, shape, octaves, share=0.3):
    """Positive numbers, of which that share is far from 1."""
    powers = rng.integers(-octaves, octaves + 1, shape) * (rng.random(shape) < share)
    return rng.integers(1, 8, shape) * 2.0**powers


def signs(rng, shape):
    return rng.choice([-1.0, 1.0], shape)


def bounds_about(rng, values, pulls, octaves):
    """Active on the side of each pull. Others are missing, loose or, like a big M, far away."""
    sides = []
    for side in -1, 1:
        room = mixed(rng, len(values), octaves) * rng.choice([0, 1, 1, 2.0**40], len(values))
        room = np.where(side * pulls > 0, 0, room)
        edge = rounded([v + side * Fraction(r) for v, r in zip(values, room, strict=True)], side)
        is_missing = (side * pulls <= 0) & (rng.random(len(values)) < 0.5)
        sides.append(np.where(is_missing, side * np.inf, edge))
    return sides


def draw_matrix(rng, m, n, octaves):
    K = mixed(rng, (m, n), octaves, 0.1) * signs(rng, (m, n)) * (rng.random((m, n)) < 3 / n + 0.1)
    K[np.arange(m), rng.integers(n, size=m)] = signs(rng, m)
    if n > 1 and rng.random() < 0.3:  # x <= M z
        i, columns = rng.integers(m), rng.choice(n, 2, replace=False)
        K[i] = 0
        K[i, columns] = 1, -(2.0 ** rng.integers(10, 30))
    return K * mixed(rng, (m, 1), octaves)


def planted(rng):
    """The conditions of optimality hold at x, with multipliers y and z, but for the rounding of the
    cost. That is kept from opening a ray by a bound on each variable whose cost it touches."""
    m, n = np.exp(rng.uniform(0, np.log([30, 40]))).astype(int)
    of_rows, of_x, of_costs, of_curvatures = rng.choice([0, 0, 10, 20], 4)
    K = draw_matrix(rng, m, n, of_rows)
    x = mixed(rng, n, of_x) * rng.choice([-1, 0, 1, 1], n)
    y, z = (mixed(rng, k, of_costs) * rng.choice([-1, 0, 0, 1], k) for k in (m, n))
    curvature = mixed(rng, n, of_curvatures) * (rng.random(n) < rng.choice([0, 0, 0.5, 1]))
    pulls = exact_product(np.c_[K.T, np.eye(n), np.diag(curvature)], np.r_[y, z, x])
    low, high = bounds_about(rng, exact_product(K, x), y, of_x)
    lower, upper = bounds_about(rng, [Fraction(v) for v in x], z, of_x)
    is_rounded = np.array([float(v) != v for v in pulls])
    lower = np.where(is_rounded, np.maximum(lower, x - 2.0**24), lower)
    upper = np.where(is_rounded, np.minimum(upper, x + 2.0**24), upper)
    cost = -np.array(pulls, float)
    K = scipy.sparse.csr_array(K)
    return Program("planted", K, low, high, lower, upper, cost, curvature, best=list(x))


def infeasible(rng):
    """One more row asks for more than a sum of some others allows."""
    p = planted(rng)
    capped = np.flatnonzero(np.isfinite(p.high) & (abs(p.high) < 2.0**30))[:3]
    weights = 2.0 ** rng.integers(-2, 3, len(capped))
    row, most = exact_product(p.K[capped].T, weights), weights @ p.high[capped]
    if not any(row) or any(float(v) != v for v in row):
        return p
    terms = weights @ (abs(p.K[capped]) @ np.abs(p.best) + abs(p.high[capped]))
    p.K = scipy.sparse.vstack([p.K, scipy.sparse.csr_array([np.array(row, float)])], "csr")
    p.low = np.append(p.low, most + (terms or 1) * 10 ** rng.uniform(-5, 0))
    p.high, p.name, p.truth = np.append(p.high, np.inf), "infeasible", "infeasible"
    return p


def unbounded(rng):
    """A new variable, whose cost may be tiny, loosens some rows without end."""
    p = planted(rng)
    column = np.isinf(p.high) * 1.0 - np.isinf(p.low)
    p.K = scipy.sparse.hstack([p.K, (column * mixed(rng, len(column), 10))[:, None]], "csr")
    p.lower, p.upper = np.append(p.lower, 0), np.append(p.upper, np.inf)
    p.cost, p.curvature = np.append(p.cost, -mixed(rng, 1, 20, 1)), np.append(p.curvature, 0)
    p.name, p.truth = "unbounded", "diverged"
    return p


def recurrence(rng):
    """s[t + 1] = rate s[t] + deposit, or at most that, from s[0] = 1. The last is to be large."""
    steps = int(np.exp(rng.uniform(np.log(20), np.log(1500))))
    rate = 1 + np.round(2**14 * np.expm1(rng.uniform(-20, 45) / steps)) / 2**14
    deposit, best = float(rng.choice([0, 1, 100])), [Fraction(1)]
    for _ in range(steps):
        best.append(best[-1] * Fraction(rate) + Fraction(deposit))
    K = scipy.sparse.diags_array([-rate, 1.0], offsets=[0, 1], shape=(steps, steps + 1)).tocsr()
    high, cost = np.full(steps, deposit), np.r_[np.zeros(steps), -1]
    low = high if rng.random() < 0.5 else np.full(steps, -np.inf)
    lower = np.r_[1, np.full(steps, rng.choice([0, -np.inf]))]
    upper = np.r_[1, np.full(steps, np.inf)]
    return Program("recurrence", K, low, high, lower, upper, cost, 0 * cost, best=best)


def draw_program(rng):
    return rng.choice([planted, infeasible, unbounded, recurrence], p=[0.7, 0.12, 0.12, 0.06])(rng)


def solve(p, rng, **options):
    K = p.K.toarray() if p.K.shape[0] < 100 and rng.random() < 0.5 else p.K
    f = abf.Quadratic(scipy.sparse.diags_array(p.curvature).tocsr(), p.cost)
    g = abf.Box(p.lower, p.upper) + abf.Composed(abf.Box(p.low, p.high), K)
    with warnings.catch_warnings(action="ignore"):
        return abf.minimize(f, g, max_time=LONGEST_SOLVE, **options)


def multipliers_are_right(p, result, allowed):
    """They balance each column to within its terms, and rest only on bounds that are met."""
    z, y = result.multipliers
    slope = p.cost + p.curvature * result.x
    terms = abs(p.cost) + abs(p.curvature * result.x) + abs(p.K).T @ abs(y) + abs(z)
    idle = 0.0
    for pull, u, low, high in (y, p.K @ result.x, p.low, p.high), (z, result.x, p.lower, p.upper):
        idle += abs(pull) @ abs(np.where(pull > 0, high, np.where(pull < 0, low, u)) - u)
    specks = EPSILON * (abs(p.K).sum(axis=0) * abs(y).max() + abs(p.cost).max())
    left = np.maximum(0, abs(slope + p.K.T @ y + z) - specks)
    return idle <= 2 * allowed and np.all(
        (left <= 1e-7 * terms) | (left**2 <= 2 * p.curvature * allowed)
    )


def fault_of(p, result):
    x, violation = result.x, p.violation(result.x)
    if not np.all((p.lower <= x) & (x <= p.upper)):
        return "FALSE bounds"
    if not abs(result.violation - violation) <= 1e-6 * violation + 16 * EPSILON:
        return "FALSE violation"
    if result.status in ("converged", "infeasible", "diverged") and result.status != p.truth:
        return f"FALSE {result.status}"
    if p.truth != "converged":
        return None
    least, best = p.objective(p.best), np.array(p.best, float)
    excess, sizes = float(p.objective(x) - least), np.maximum(abs(x), abs(best))
    noise = 64 * EPSILON * (abs(p.cost) @ sizes + p.curvature @ sizes**2)
    if result.gap is not None and result.gap < excess - noise:
        return "FALSE gap"
    if result.success:
        z, y = result.multipliers
        noise += 64 * EPSILON * (abs(y) @ (abs(p.K) @ abs(x)) + abs(z) @ abs(x))
        allowed = TOL * abs(float(least)) + noise
        if violation > HOLDS or excess > allowed:
            return "FALSE success"
        if not multipliers_are_right(p, result, allowed):
            return "FALSE multipliers"
    return None


def judge_program(seed):
    """ "converged" for the true verdict, another status, or a phrase that starts with "FALSE"."""
    rng = np.random.default_rng(seed)
    p = draw_program(rng)
    result, stopped = solve(p, rng), solve(p, rng, max_iter=int(rng.integers(20)))
    with np.errstate(all="ignore"):
        fault = fault_of(p, result) or fault_of(p, stopped)
    return fault or ("converged" if result.status == p.truth else f"{p.name}: {result.status}")
