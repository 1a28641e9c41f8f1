"""Random problems in random units, judged by an oracle that shares no code with the solver.

`python tests/stress.py 20000` counts false successes and honest failures.

A problem is drawn in natural units, then handed over with its columns, target and weights
rescaled, shuffled and stored at random. The oracle works on the natural problem in NumPy. It
checks the subgradient at the answer, and looks for a better point with SciPy from there.
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass
from multiprocessing import Pool

import numpy as np
import scipy.optimize
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit, xlogy

import abfcore as abf

LAYOUTS = [np.ascontiguousarray, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]
LAYOUTS += [*LAYOUTS, aslinearoperator]

# The value and slope of each row.
LOSSES = {
    "LeastSquares": lambda e, y: ((e - y) ** 2 / 2, e - y),
    "Huber": lambda e, y: ((c := np.clip(e - y, -1, 1)) * (e - y - c / 2), c),
    "Logistic": lambda e, y: (np.logaddexp(0, -y * e), -y * expit(-y * e)),
    "SquaredHinge": lambda e, y: ((h := np.maximum(0, 1 - y * e)) ** 2, -2 * y * h),
    "Poisson": lambda e, y: (np.exp(e) - y + xlogy(y, y) - y * e, np.exp(e) - y),
}
PENALTIES = ["none", "l1", "weights", "net", "positive", "box", "group", "simplex", "ball"]


@dataclass
class Case:
    loss: str
    penalty: str
    A: np.ndarray
    y: np.ndarray
    w: np.ndarray
    intercept: bool
    ridge: float
    l1: np.ndarray
    l2: float
    lower: np.ndarray
    upper: np.ndarray
    alpha: float  # of the groups of three; the total of the simplex; the radius of the ball

    def smooth(self, x, intercept):
        values, slopes = LOSSES[self.loss]((self.A @ x + intercept) * (self.w > 0), self.y)
        slopes = self.w * slopes
        curved = self.ridge + self.l2
        value = self.w @ values + curved / 2 * x @ x
        return value, self.A.T @ slopes + curved * x, slopes.sum() * self.intercept

    def group_norms(self, x):
        return np.sqrt(np.bincount(np.arange(len(x)) // 3, x**2))

    def objective(self, x, intercept):
        groups = self.alpha * self.group_norms(x).sum() * (self.penalty == "group")
        return self.smooth(x, intercept)[0] + self.l1 @ abs(x) + groups

    def prox(self, v, step):
        if self.penalty == "group":
            shrink = 1 - step * self.alpha / np.maximum(self.group_norms(v), 1e-300)
            return v * np.maximum(0, shrink)[np.arange(len(v)) // 3]
        if self.penalty == "simplex":
            levels = (np.cumsum(np.sort(v)[::-1]) - self.alpha) / np.arange(1, len(v) + 1)
            x = np.maximum(v - levels.max(), 0)
            return x * self.alpha / x.sum()
        if self.penalty == "ball":
            return v * self.alpha / max(np.linalg.norm(v), self.alpha)
        return np.clip(v - np.clip(v, -step * self.l1, step * self.l1), self.lower, self.upper)


def draw_case(rng):
    m, n = (int(np.exp(rng.uniform(np.log(low), np.log(top)))) for low, top in ((3, 90), (1, 60)))
    A = rng.normal(size=(m, n)) + rng.choice([0, 1, 5]) * rng.normal(size=(m, 1))
    A *= rng.random((m, n)) < rng.choice([0.3, 1, 1])
    if rng.random() < 0.3:
        A[:, rng.integers(n)] = rng.choice([0, 1, 2]) * A[:, 0] + rng.choice([0, 0, 1])
    A /= np.sqrt(np.mean(A**2)) or 1
    eta = A @ (rng.normal(size=n) * (rng.random(n) < 0.4)) / np.sqrt(n)
    loss = rng.choice(["LeastSquares", *LOSSES])
    y = eta + rng.choice([0, 0.1, 3]) * rng.normal(size=m)
    if loss in ("Logistic", "SquaredHinge"):
        y = np.where(y > 0, 1.0, -1.0)
        y[:2] = 1, -1
    elif loss == "Poisson":
        y = rng.poisson(np.exp(eta.clip(-3, 3))) + (np.arange(m) == 0.0) * 1.0
    w = np.where(np.arange(m) < 2, 1.0, rng.integers(0, 4, m)) if rng.random() < 0.3 else np.ones(m)

    penalty = rng.choice(PENALTIES)
    size = np.sqrt(m) * 10 ** rng.uniform(-4, 0.5)
    l1 = np.full(n, size * (penalty in ("l1", "weights", "net") or rng.random() < 0.5))
    l1 *= penalty in ("l1", "weights", "net", "positive", "box")
    if penalty == "weights":
        l1 *= rng.choice([0, 1, 1, 1, 10], n)
    lower, upper = np.full(n, 0.0 if penalty == "positive" else -np.inf), np.full(n, np.inf)
    if penalty == "box":
        lower = rng.normal(size=n) - 0.5
        upper = lower + rng.choice([0, 0.5, 2, np.inf], n)
    ridge = 10 ** rng.uniform(-6, 1) * (rng.random() < 0.2)
    l2 = 10 ** rng.uniform(-6, 1) * (penalty == "net")
    alpha = size if penalty == "group" else 10 ** rng.uniform(-1, 1)
    intercept = bool(rng.random() < 0.4)
    return Case(loss, penalty, A, y, w, intercept, ridge, l1, l2, lower, upper, alpha)


def solve_in_disguise(case, rng, **options):
    """The result in natural units. In the solver's, x is `unit` times it and F is `size` times."""
    n = case.A.shape[1]
    even = case.ridge or case.penalty in ("group", "simplex", "ball") or rng.random() < 0.3
    columns = 10 ** rng.uniform(-12, 12, 1 if even else n) * np.ones(n)
    target = 10 ** rng.uniform(-12, 12) if case.loss in ("LeastSquares", "Huber") else 1.0
    weight = 10 ** rng.uniform(-12, 12) if rng.random() < 0.3 else 1.0
    order = rng.permutation(n)
    unit, size = (target / columns)[order], weight * target**2
    matrix = LAYOUTS[rng.integers(len(LAYOUTS))]((case.A * columns)[:, order])
    arguments = matrix, case.y * target, *[target] * (case.loss == "Huber")
    weights = None if np.all(case.w * weight == 1) else case.w * weight
    f = getattr(abf, case.loss)(
        *arguments, weights, case.intercept, case.ridge * size / unit[0] ** 2
    )
    l1 = case.l1[order] * size / unit
    g = {
        "none": lambda: None,
        "net": lambda: abf.ElasticNet(l1, case.l2 * size / unit**2),
        "box": lambda: abf.Box(case.lower[order] * unit, case.upper[order] * unit, l1=l1),
        "group": lambda: abf.GroupL2(case.alpha * size / unit[0], order // 3),
        "simplex": lambda: abf.Simplex(case.alpha * unit[0]),
        "ball": lambda: abf.L2Ball(case.alpha * unit[0]),
    }.get(case.penalty, lambda: abf.L1(l1, positive=case.penalty == "positive"))()
    x0 = rng.normal(size=n) * unit if rng.random() < 0.2 else None

    stored = matrix.data if scipy.sparse.issparse(matrix) else getattr(matrix, "A", matrix)
    before = stored.copy()
    with warnings.catch_warnings(action="ignore"):
        result = abf.minimize(f, g, x0, **options)
    assert np.array_equal(stored, before)
    result.x = (result.x / unit)[np.argsort(order)]
    result.intercept /= target
    result.fun /= size
    result.gap = None if result.gap is None else result.gap / size
    return result


def lowest_found(case, x, intercept):
    """The least objective that proximal gradient steps, or L-BFGS-B, find from x."""
    n, best, step = len(x), case.objective(x, intercept), 1.0
    for _ in range(40):
        _, gradient, slope = case.smooth(x, intercept)
        trial = case.prox(x - step * gradient, step), intercept - step * slope
        if (value := case.objective(*trial)) < best:
            (x, intercept), best, step = trial, value, 2 * step
        else:
            step /= 4
    if case.penalty in ("group", "simplex", "ball"):
        return best

    def split(v):  # x = v+ - v-, which makes the L1 term linear
        value, gradient, slope = case.smooth(v[:n] - v[n:-1], v[-1])
        value += case.l1 @ (v[:n] + v[n:-1])
        return value, np.concatenate([case.l1 + gradient, case.l1 - gradient, [slope]])

    low = np.append(np.maximum([case.lower, -case.upper], 0), -np.inf)
    high = np.append(np.maximum([case.upper, -case.lower], 0), np.inf)
    start = np.append(np.maximum([x, -x], 0), intercept)
    bounds = scipy.optimize.Bounds(low, high)
    options = {"maxiter": 100, "ftol": 0, "gtol": 0}
    found = scipy.optimize.minimize(split, start, jac=True, bounds=bounds, options=options)
    return min(best, case.objective(found.x[:n] - found.x[n:-1], found.x[-1]))


def judge(seed):
    """A status, or a word that starts with "FALSE"."""
    rng = np.random.default_rng(seed)
    case = draw_case(rng)
    result = solve_in_disguise(case, rng)
    early = solve_in_disguise(case, rng, max_iter=int(rng.integers(8)))
    other = solve_in_disguise(case, rng)
    with np.errstate(all="ignore"):
        value = case.objective(result.x, result.intercept)
        lowest = min(lowest_found(case, result.x, result.intercept), other.fun)
    noise = 1e-12 * (abs(value) + case.w.sum() * (1 + abs(result.x).sum()))
    if not np.allclose(case.prox(result.x, 0), result.x, rtol=1e-9, atol=1e-12):
        return "FALSE feasibility"
    if not abs(value - result.fun) <= 1e-9 * value + noise:
        return "FALSE objective"
    for outcome in result, early, other:
        if outcome.gap is not None and outcome.gap < outcome.fun - lowest - noise:
            return "FALSE gap"
        if outcome.success and outcome.fun - lowest > 1e-8 * value + noise:
            return "FALSE success"
    return "no minimiser" if "no minimiser" in result.message else result.status


def main(count):
    with Pool() as pool:
        outcomes = pool.map(judge, range(count), chunksize=50)
    tally = Counter(outcomes)
    false = [seed for seed, outcome in enumerate(outcomes) if outcome.startswith("FALSE")]
    print(f"{count} problems: {dict(tally)}")
    print(f"false successes: {len(false)} {false[:20] or ''}")
    print(f"honest failures: {count - len(false) - tally['converged']}")
    return bool(false)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 20000))
