"""Every term beside an independent statement of it. A new term joins the batteries with a line."""

from typing import Any, NamedTuple

import numpy as np
from peers import cp
from scipy.special import logsumexp, xlogy

import abfcore as abf

ROWS, N = 30, 6
_rng = np.random.default_rng(0)
A = _rng.normal(size=(ROWS, N))
B = A @ _rng.normal(size=N) + _rng.normal(size=ROWS)
B2 = _rng.normal(size=(ROWS, 3))
SIGNS = _rng.choice([-1.0, 1.0], ROWS)
CLASSES = np.arange(ROWS) % 3
COUNTS = _rng.poisson(3, ROWS).astype(float)
TIME, EVENT = _rng.integers(1, 9, ROWS), _rng.random(ROWS) < 0.7
WEIGHTS = _rng.integers(0, 4, ROWS).astype(float)
_late = np.random.default_rng(1)
START, STRATA = TIME - _late.integers(1, 9, ROWS), _late.choice(["north", "south"], ROWS)


def tweedie(eta, y, p):
    mean = np.exp(eta)
    return (
        y ** (2 - p) / ((1 - p) * (2 - p))
        - y * mean ** (1 - p) / (1 - p)
        + mean ** (2 - p) / (2 - p)
    )


def huber(r, delta):
    return np.where(abs(r) <= delta, r**2 / 2, delta * (abs(r) - delta / 2))


def negative_binomial(eta, y, dispersion):
    mean, size = np.exp(eta), 1 / dispersion
    return xlogy(y, y / mean) - (y + size) * np.log((y + size) / (mean + size))


def cox(eta, w, time=TIME, event=EVENT, start=-np.inf, strata=0, ties="efron"):
    strata, event, value = np.broadcast_to(strata, len(eta)), event & (w > 0), 0
    for t, stratum in set(zip(time[event], strata[event], strict=True)):
        at_risk = (start < t) & (t <= time) & (strata == stratum) & (w > 0)
        tied = at_risk & event & (time == t)
        count, top = tied.sum(), eta[at_risk].max()
        left = 1 - np.outer(np.arange(count) / count * (ties == "efron"), tied[at_risk])
        value += w[tied].mean() * np.log(left @ (w[at_risk] * np.exp(eta[at_risk] - top))).sum()
        value += w[tied] @ (top - eta[tied])
    return value


class Loss(NamedTuple):
    build: Any  # (A, **common) -> term
    value: Any  # (eta, weights) -> float
    positive: bool = False  # needs A x > 0


LOSSES = {
    "LeastSquares": Loss(
        lambda A, **k: abf.LeastSquares(A, B, **k), lambda e, w: w @ (e - B) ** 2 / 2
    ),
    "MultiTarget": Loss(
        lambda A, **k: abf.LeastSquares(A, B2, **k), lambda e, w: np.sum(w @ (e - B2) ** 2) / 2
    ),
    "Logistic": Loss(
        lambda A, **k: abf.Logistic(A, SIGNS, **k), lambda e, w: w @ np.logaddexp(0, -SIGNS * e)
    ),
    "SquaredHinge": Loss(
        lambda A, **k: abf.SquaredHinge(A, SIGNS, **k),
        lambda e, w: w @ np.maximum(0, 1 - SIGNS * e) ** 2,
    ),
    "Huber": Loss(lambda A, **k: abf.Huber(A, B, 0.7, **k), lambda e, w: w @ huber(e - B, 0.7)),
    "Multinomial": Loss(
        lambda A, **k: abf.Multinomial(A, CLASSES, **k),
        lambda e, w: w @ (logsumexp(e, axis=1) - e[range(ROWS), CLASSES]),
    ),
    "Poisson": Loss(
        lambda A, **k: abf.Poisson(A, COUNTS, **k),
        lambda e, w: w @ (np.exp(e) - COUNTS + xlogy(COUNTS, COUNTS) - COUNTS * e),
    ),
    "Tweedie": Loss(
        lambda A, **k: abf.Tweedie(A, COUNTS, 1.4, **k), lambda e, w: w @ tweedie(e, COUNTS, 1.4)
    ),
    "Gamma": Loss(
        lambda A, **k: abf.Tweedie(A, COUNTS + 1, 2, **k),
        lambda e, w: w @ (e - np.log(COUNTS + 1) + (COUNTS + 1) / np.exp(e) - 1),
    ),
    "NegativeBinomial": Loss(
        lambda A, **k: abf.NegativeBinomial(A, COUNTS, 0.4, **k),
        lambda e, w: w @ negative_binomial(e, COUNTS, 0.4),
    ),
    "KullbackLeibler": Loss(
        lambda A, **k: abf.KullbackLeibler(A, COUNTS + 1, 0.5, **k),
        lambda e, w: w @ (e - COUNTS - 0.5 + xlogy(COUNTS + 1, (COUNTS + 1) / (e + 0.5))),
        True,
    ),
    "Cox": Loss(lambda A, **k: abf.Cox(A, TIME, EVENT, **k), cox),
    "CoxLateEntry": Loss(
        lambda A, **k: abf.Cox(A, TIME, EVENT, start=START, strata=STRATA, **k),
        lambda e, w: cox(e, w, start=START, strata=STRATA),
    ),
    "CoxBreslow": Loss(
        lambda A, **k: abf.Cox(A, TIME, EVENT, strata=STRATA, ties="breslow", **k),
        lambda e, w: cox(e, w, strata=STRATA, ties="breslow"),
    ),
}


class Penalty(NamedTuple):
    term: Any
    model: Any  # CVXPY variable -> (expression, constraints)
    shape: tuple = (N,)


def penalty(term, expression, shape=(N,)):
    return Penalty(term, lambda x: (expression(x), []), shape)


def constraint(term, constraints, shape=(N,), extra=lambda x: 0):
    return Penalty(term, lambda x: (extra(x), constraints(x)), shape)


def image_variation(x, isotropic):
    down = cp.vstack([cp.diff(x, axis=0), np.zeros((1, x.shape[1]))])
    across = cp.hstack([cp.diff(x, axis=1), np.zeros((x.shape[0], 1))])
    pairs = cp.vstack([cp.vec(down, order="C"), cp.vec(across, order="C")])
    return cp.sum(cp.norm(pairs, 2, axis=0)) if isotropic else cp.sum(cp.abs(pairs))


def group_norms(x):
    return sum(
        alpha * cp.norm(x[np.flatnonzero(g == GROUPS)]) for g, alpha in ((2, 1), (5, 0), (7, 3))
    )


def soft_threshold(v, step):
    return np.sign(v) * np.maximum(abs(v) - step, 0)


def l1_norm(x):
    return abs(x).sum()


W = np.array([2.0, 0, 1, 0.5, 3, 1])
GROUPS = np.array([7, 2, 7, 5, 2, 2])
NORMAL = np.array([1.0, -2, 0, 1, 3, 0.5])
SLOPES = np.linspace(3, 0, N)
EQUATIONS = np.vstack([A[:2], A[0] + A[1]])

PENALTIES = {
    "L1": penalty(abf.L1(2.0), lambda x: 2 * cp.norm1(x)),
    "L1 weights": penalty(abf.L1(W), lambda x: W @ cp.abs(x)),
    "L1 inf": constraint(
        abf.L1([1, 1, 1, 1, 1, np.inf]), lambda x: [x[5] == 0], extra=lambda x: cp.norm1(x)
    ),
    "L1 positive": constraint(
        abf.L1(1, positive=True), lambda x: [x >= 0], extra=lambda x: cp.sum(x)
    ),
    "ElasticNet": penalty(
        abf.ElasticNet(W, 0.6), lambda x: W @ cp.abs(x) + 0.3 * cp.sum_squares(x)
    ),
    "NonNegative": constraint(abf.NonNegative(), lambda x: [x >= 0]),
    "Box": constraint(
        abf.Box(-0.2, W, l1=0.5), lambda x: [x >= -0.2, x <= W], extra=lambda x: cp.norm1(x) / 2
    ),
    "GroupL2": penalty(abf.GroupL2([1, 0, 3], GROUPS), group_norms),
    "GroupL2 sparse": penalty(
        abf.GroupL2([1, 0, 3], GROUPS, l1=0.4), lambda x: group_norms(x) + 0.4 * cp.norm1(x)
    ),
    "GroupL2 rows": penalty(abf.GroupL2(2.0), lambda x: 2 * cp.sum(cp.norm(x, 2, axis=1)), (N, 3)),
    "L2Norm": penalty(abf.L2Norm(1.5), lambda x: 1.5 * cp.norm(x)),
    "LInfNorm": penalty(abf.LInfNorm(1.5), lambda x: 1.5 * cp.norm_inf(x)),
    "SortedL1": penalty(abf.SortedL1(SLOPES), lambda x: cp.dotsort(cp.abs(x), SLOPES)),
    "Nuclear": penalty(abf.Nuclear(2.0), lambda x: 2 * cp.normNuc(x), (N, 3)),
    "Nuclear of a flat x": penalty(
        abf.Nuclear(2.0, shape=(2, 3)), lambda x: 2 * cp.normNuc(cp.reshape(x, (2, 3), order="C"))
    ),
    "TV": penalty(abf.TotalVariation(0.8), lambda x: 0.8 * cp.tv(x)),
    "TV weights": penalty(
        abf.TotalVariation(W[:5], l1=0.3), lambda x: W[:5] @ cp.abs(cp.diff(x)) + 0.3 * cp.norm1(x)
    ),
    "TV image": penalty(abf.TotalVariation(0.4), lambda x: 0.4 * image_variation(x, False), (N, 3)),
    "TV isotropic": penalty(
        abf.TotalVariation(0.4, l1=0.2, isotropic=True),
        lambda x: 0.4 * image_variation(x, True) + 0.2 * cp.sum(cp.abs(x)),
        (N, 3),
    ),
    "TV interior": penalty(
        abf.TotalVariation(0.4, isotropic=True, interior=True), lambda x: 0.4 * cp.tv(x), (N, 3)
    ),
    "TV interior in uneven bounds": constraint(
        abf.TotalVariation(0.4, interior=True) + abf.Box(-W, W),
        lambda x: [cp.abs(x) <= W[:, None]],
        (N, 3),
        lambda x: 0.4 * sum(cp.sum(cp.abs(x[:-1, :-1] - u)) for u in (x[1:, :-1], x[:-1, 1:])),
    ),
    "Simplex": constraint(abf.Simplex(2.0), lambda x: [x >= 0, cp.sum(x) == 2]),
    "L1Ball": constraint(abf.L1Ball(0.5), lambda x: [cp.norm1(x) <= 0.5]),
    "L2Ball": constraint(abf.L2Ball(0.3), lambda x: [cp.norm(x) <= 0.3]),
    "Halfspace": constraint(abf.Halfspace(NORMAL, -1), lambda x: [NORMAL @ x <= -1]),
    "Affine": constraint(abf.Affine(EQUATIONS, [1, 2, 3]), lambda x: [A[:2] @ x == [1, 2]]),
    "BoxHyperplane": constraint(
        abf.BoxHyperplane(-0.3, W, NORMAL, 1), lambda x: [x >= -0.3, x <= W, NORMAL @ x == 1]
    ),
    "BoxHyperplane open": constraint(
        abf.BoxHyperplane(0, np.inf, NORMAL, 1), lambda x: [x >= 0, NORMAL @ x == 1]
    ),
    "SecondOrderCone": constraint(abf.SecondOrderCone(), lambda x: [cp.norm(x[1:]) <= x[0]]),
    "PSDCone": constraint(abf.PSDCone(), lambda x: [x == x.T, x >> 0], (3, 3)),
    "PSDCone of a flat x": constraint(
        abf.PSDCone(shape=(2, 2)),
        lambda x: [x[1] == x[2], cp.reshape(x, (2, 2), order="C") >> 0],
        (4,),
    ),
    "Monotone": constraint(abf.Monotone(), lambda x: [cp.diff(x) >= 0]),
    "Prox": penalty(abf.Prox(soft_threshold, l1_norm), lambda x: cp.norm1(x)),
    "Blocks": constraint(
        abf.Blocks([([4, 0], abf.Simplex()), (slice(1, 4), abf.L2Norm(2))]),
        lambda x: [x[0] + x[4] == 1, x[0] >= 0, x[4] >= 0],
        extra=lambda x: 2 * cp.norm(x[1:4]),
    ),
    "Blocks separable": constraint(
        abf.Blocks([([0, 1], abf.L1(2)), ([3], abf.NonNegative())]),
        lambda x: [x[3] >= 0],
        extra=lambda x: 2 * cp.norm1(x[:2]),
    ),
    "Shifted": penalty(abf.Shifted(abf.L1(2), NORMAL), lambda x: 2 * cp.norm1(x - NORMAL)),
    "Shifted set": constraint(
        abf.Shifted(abf.Box(0, 0.1), NORMAL), lambda x: [x >= NORMAL, x <= NORMAL + 0.1]
    ),
    "Pinball": penalty(abf.Pinball(0.2, W), lambda x: W @ cp.maximum(0.2 * x, -0.8 * x)),
    "TV channels": penalty(
        abf.TotalVariation(0.4, isotropic=True, channel_axis=1),
        lambda x: 0.4 * cp.sum(cp.norm(cp.diff(x, axis=0), 2, axis=1)),
        (N, 3),
    ),
    "TV in a box": constraint(
        abf.TotalVariation(0.8) + abf.Box(-0.1, 0.5),
        lambda x: [x >= -0.1, x <= 0.5],
        extra=lambda x: 0.8 * cp.tv(x),
    ),
    "TV image in a box": constraint(
        abf.TotalVariation(0.4, isotropic=True) + abf.Box(0, 0.2),
        lambda x: [x >= 0, x <= 0.2],
        (N, 3),
        lambda x: 0.4 * image_variation(x, True),
    ),
    "Composed": penalty(abf.Composed(abf.L1(0.7), A[:4]), lambda x: 0.7 * cp.norm1(A[:4] @ x)),
    "Sum": constraint(
        abf.Simplex() + 2 * abf.Shifted(abf.L1(0.5), W / 9) + abf.Composed(abf.L2Norm(1), A[:3]),
        lambda x: [x >= 0, cp.sum(x) == 1],
        extra=lambda x: cp.norm1(x - W / 9) + cp.norm(A[:3] @ x),
    ),
    "Sum without rows": penalty(
        abf.Nuclear(1.0) + abf.Composed(abf.GroupL2(0.5), A[:2]),
        lambda x: cp.normNuc(x) + 0.5 * cp.sum(cp.norm(A[:2] @ x, 2, axis=1)),
        (N, 3),
    ),
}


def cvxpy_minimum(smooth, entry):
    """The minimiser and minimum of smooth(x) + the penalty."""
    x = cp.Variable(entry.shape)
    expression, constraints = entry.model(x)
    problem = cp.Problem(cp.Minimize(smooth(x) + expression), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    return x.value, problem.value
