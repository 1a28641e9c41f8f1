"""A random problem in natural units."""

from dataclasses import dataclass, field

import numpy as np

from .losses import LOSSES
from .penalties import PENALTIES, SEPARABLE, Penalty

GRID = 2.0**-10  # data lies on it, so that adding a Unix time in milliseconds is exact
LOG_LINKS = ("Poisson", "Tweedie", "NegativeBinomial")
MOST_TABULATED_ROWS = 300  # of a Cox model whose risk sets are judged from a table

# The share of problems, and the ranges of rows and columns. The larger ones reach past the solver's
# thresholds of 200, 256, 400, 1,000, 1,500 and 2,560 columns.
SIZES = {
    "small": (0.967, (3, 90), (1, 60)),
    "medium": (0.03, (60, 1500), (50, 450)),
    "wide": (0.002, (100, 300), (1000, 3200)),
    "tall": (0.001, (5000, 30000), (20, 150)),
}


@dataclass
class Case:
    loss: str
    parameter: float  # delta, the power, the dispersion, the background, or 1 for Breslow's ties
    A: np.ndarray
    y: np.ndarray
    w: np.ndarray
    intercept: bool
    ridge: float
    kind: str
    penalty: Penalty
    shape: tuple
    is_summed: bool = False  # g gets a term of no weight, and so takes the way of sums
    rows: dict = field(default_factory=dict)  # the offset, and Cox's start and strata

    def smooth(self, x, intercept):
        """The value, and the gradients in x and in the intercept."""
        if self.loss == "Cox":  # an intercept cancels, and a search would fit its rounding
            intercept = 0
        eta = self.A @ x + intercept + self.rows.get("offset", 0)
        value, slopes = LOSSES[self.loss](eta, self)
        value += self.ridge / 2 * np.sum(x**2)
        return value, self.A.T @ slopes + self.ridge * x, slopes.sum(axis=0) * self.intercept

    def surely_has_minimiser(self):
        """If not, the loss may fall for ever along some direction that g allows."""
        weighted = self.w > 0
        if self.loss == "Multinomial" and self.intercept and len(set(self.y[weighted])) < 2:
            return False
        if self.ridge or self.penalty.is_coercive:
            return True
        if self.loss in ("Logistic", "Multinomial", "Cox"):
            return False
        rows = weighted & (self.y > 0) if self.loss in LOG_LINKS else weighted
        if np.array_equal(rows, weighted) and self.kind not in ("SecondOrderCone", "PSDCone"):
            return True
        design = np.c_[self.A[rows], np.ones((rows.sum(), int(self.intercept)))]
        return self.loss != "SquaredHinge" and np.linalg.matrix_rank(design) == design.shape[1]

    def objective(self, x, intercept):
        return self.smooth(x, intercept)[0] + self.penalty.value(x)


def on_grid(values):
    return np.round(values / GRID) * GRID


def draw_matrix(rng, m, n):
    A = rng.normal(size=(m, n)) + rng.choice([0, 1, 5]) * rng.normal(size=(m, 1))
    A *= rng.random((m, n)) < rng.choice([0.3, 1, 1])
    A = on_grid(A / (np.sqrt(np.mean(A**2)) or 1))
    if rng.random() < 0.3:
        A[:, rng.integers(n)] = rng.choice([0, 1, 2]) * A[:, 0] + rng.choice([0, 0, 1])
    return A


def draw_target(rng, loss, eta, parameter, may_be_zero):
    noisy = eta + rng.choice([0, 0.1, 3]) * rng.normal(size=eta.shape)
    if loss in ("LeastSquares", "Huber"):
        return on_grid(noisy)
    if loss in ("Logistic", "SquaredHinge"):
        return np.r_[1, -1, np.where(noisy[2:] > 0, 1.0, -1.0)]
    if loss == "Multinomial":
        return np.r_[: eta.shape[1], noisy[eta.shape[1] :].argmax(axis=1)].astype(float)
    if loss == "Cox":
        ranks = np.argsort(np.argsort(rng.gumbel(size=len(eta)) - noisy))
        return (1.0 + ranks // rng.choice([1, 1, 4])) * np.r_[
            1, rng.choice([1, 1, -1], len(eta) - 1)
        ]
    counts = rng.poisson(np.exp(eta.clip(-3, 3))).astype(float)
    return counts + (np.arange(len(eta)) == 0 if may_be_zero and parameter != 2 else 0.5)


def draw_case(rng, size=None):
    size = size or rng.choice(list(SIZES), p=[share for share, *_ in SIZES.values()])
    m, n = (int(np.exp(rng.uniform(*np.log(limits)))) for limits in SIZES[size][1:])
    kind = str(rng.choice([*SEPARABLE, *PENALTIES]))
    loss = str(rng.choice(["LeastSquares", *list(LOSSES)[:-1]]))  # see add_model
    if kind in ("Nuclear", "PSDCone"):
        loss = str(rng.choice(["LeastSquares", "Multinomial"]))
    elif kind in ("SecondOrderCone", "Monotone") and loss == "Multinomial":
        loss = "LeastSquares"
    has_columns = kind in ("Nuclear", "PSDCone") or loss == "Multinomial"
    has_columns |= loss == "LeastSquares" and kind in ("l1", "GroupL2") and rng.random() < 0.3
    shape = (n, int(rng.integers(2, min(m, 4) + 1))) if has_columns else (n,)
    if kind == "PSDCone":
        n = max(2, min(n, m, 6))
        shape = n, n

    A = draw_matrix(rng, m, n)
    intercept = bool(rng.random() < 0.5)
    parameter = {
        "Huber": rng.choice([0.125, 1]),
        "Tweedie": rng.choice([1.3, 1.8, 2]),
        "KullbackLeibler": rng.choice([0, 0.5]),
    }.get(loss, 0.0)
    may_be_zero = True
    if loss == "KullbackLeibler":  # some feasible point has to give every count a positive mean
        A = abs(A) + GRID
        intercept |= kind not in ("none", "l1", "weights", "net", "positive", "Simplex")
        may_be_zero = kind in ("positive", "Simplex") and not intercept
    eta = A @ (rng.normal(size=shape) * (rng.random(shape) < 0.4)) / np.sqrt(n)
    y = draw_target(rng, loss, eta, parameter, may_be_zero)
    w = np.where(np.arange(m) < 2, 1.0, rng.integers(0, 4, m)) if rng.random() < 0.3 else np.ones(m)
    alpha = np.sqrt(m) * 10 ** rng.uniform(-4 if size == "small" else -2, 0.5)
    penalty = PENALTIES[kind](rng, shape, alpha)
    ridge = 10 ** rng.uniform(-6, 1) * (rng.random() < 0.2)
    return Case(loss, float(parameter), A, y, w, intercept, ridge, kind, penalty, shape)


def add_model(case, rng):
    """An offset; and for some, overdispersion, or strata, late entry and Breslow's ties."""
    m = len(case.y)
    offset = on_grid(rng.choice([0.1, 1, 4]) * rng.normal(size=(m, *case.shape[1:])))
    case.rows = {"offset": abs(offset) if case.loss == "KullbackLeibler" else offset}
    if case.loss in LOG_LINKS and rng.random() < 0.7:
        case.loss, case.parameter = "NegativeBinomial", rng.choice([0.01, 0.5, 20])
    if case.loss == "Cox" and m <= MOST_TABULATED_ROWS:
        case.parameter = rng.integers(2)
        start = abs(case.y) - rng.integers(1, rng.choice([3, m, 10 * m]), m)
        case.rows |= {"start": start, "strata": rng.integers(rng.choice([1, 3]), size=m)}
