"""Random sums of terms, solved in random units and judged by CVXPY in natural ones."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse
from numpy.linalg import norm
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf
from abfcore._core import testing

from .judging import UNSURE

JUDGE_ERROR = 2e-7  # of Clarabel at its tightest, relative
FIRST_ORDER_ITERATIONS = 3000
FIRST_ORDER_SECONDS, SECONDS_BY_PRODUCTS = 1, 0.3


@dataclass
class Term:
    build: Callable  # (unit, size) -> h, for an argument `unit` and an F `size` times as large
    model: Callable  # CVXPY expression -> (value, constraints)


def penalty(build, value):
    return Term(build, lambda u: (value(u), []))


def constraint(build, constraints):
    return Term(lambda unit, _: build(unit), lambda u: (0, constraints(u)))


def draw_penalty(rng, m, alpha):
    center, q = rng.normal(size=m), rng.choice([0, 0.1, 0.5, 1])
    w, groups = alpha * rng.choice([0, 1, 1, 1, 5], m), rng.integers(1 + m // 3, size=m)
    slopes = alpha * np.sort(rng.random(m))[::-1]

    def norm_of(name, value):
        return penalty(lambda u, s: getattr(abf, name)(alpha * s / u), lambda v: alpha * value(v))

    def group_norms(v):
        return alpha * sum(cp.norm(v[np.flatnonzero(groups == k)]) for k in set(groups))

    terms = {
        "L1": norm_of("L1", cp.norm1),
        "L2Norm": norm_of("L2Norm", cp.norm),
        "LInfNorm": norm_of("LInfNorm", cp.norm_inf),
        "TV": norm_of("TotalVariation", cp.tv if m > 1 else lambda v: 0),
        "weights": penalty(lambda u, s: s * abf.L1(w / u), lambda v: w @ cp.abs(v)),
        "net": penalty(
            lambda u, s: abf.ElasticNet(w * s / u, alpha * s / u**2),
            lambda v: w @ cp.abs(v) + alpha / 2 * cp.sum_squares(v),
        ),
        "turnover": penalty(
            lambda u, s: abf.Shifted(abf.L1(alpha * s / u), center * u),
            lambda v: alpha * cp.norm1(v - center),
        ),
        "Pinball": penalty(
            lambda u, s: abf.Shifted(abf.Pinball(q, w * s / u), center * u),
            lambda v: w @ cp.maximum(q * (v - center), (q - 1) * (v - center)),
        ),
        "groups": penalty(lambda u, s: abf.GroupL2(alpha * s / u, groups), group_norms),
        "SLOPE": penalty(
            lambda u, s: abf.SortedL1(slopes * s / u), lambda v: cp.dotsort(cp.abs(v), slopes)
        ),
    }
    return pick(rng, terms, rare={"SLOPE": m <= 10})


def draw_constraint(rng, inside):
    """One that holds at this point, often with no room to spare."""
    m, room = len(inside), rng.choice([0, 0.1, 1])
    lower, upper = (inside + side * rng.choice([0, 0.1, 1, np.inf], m) for side in (-1, 1))
    a, E = rng.normal(size=m), rng.normal(size=(1 + m // 4, m))
    shares = rng.dirichlet(np.ones(m))
    in_cone = np.append(norm(a[1:]) + room + 0.01, a[1:])
    radius = {order: norm(inside, order) + room + 0.01 for order in (1, 2)}

    def in_box(v):
        finite = [np.flatnonzero(np.isfinite(limit)) for limit in (lower, upper)]
        both = zip(finite, (lower, upper), (1, -1), strict=True)
        return [sign * (v[i] - limit[i]) >= 0 for i, limit, sign in both if len(i)]

    def moved(build, point, constraints):
        return constraint(
            lambda u: abf.Shifted(build(u), (inside - point) * u),
            lambda v: constraints(v - inside + point),
        )

    terms = {
        "Box": constraint(lambda u: abf.Box(lower * u, upper * u), in_box),
        "Halfspace": constraint(
            lambda u: abf.Halfspace(a, (a @ inside + room) * u),
            lambda v: [a @ v <= a @ inside + room],
        ),
        "Affine": constraint(
            lambda u: abf.Affine(E, E @ inside * u), lambda v: [E @ v == E @ inside]
        ),
        "BoxHyperplane": constraint(
            lambda u: abf.BoxHyperplane(lower * u, upper * u, a, a @ inside * u),
            lambda v: [*in_box(v), a @ v == a @ inside],
        ),
        "L1Ball": constraint(
            lambda u: abf.L1Ball(radius[1] * u), lambda v: [cp.norm1(v) <= radius[1]]
        ),
        "L2Ball": constraint(
            lambda u: abf.L2Ball(radius[2] * u), lambda v: [cp.norm(v) <= radius[2]]
        ),
        "Simplex": moved(abf.Simplex, shares, lambda v: [v >= 0, cp.sum(v) == 1]),
        "Monotone": moved(
            lambda u: abf.Monotone(), np.sort(a), lambda v: [cp.diff(v) >= 0] if m > 1 else []
        ),
        "cone": moved(
            lambda u: abf.SecondOrderCone(),
            in_cone,
            lambda v: [cp.norm(v[1:]) <= v[0] if m > 1 else v >= 0],
        ),
    }
    return pick(rng, terms, often="Box")


def pick(rng, terms, often=None, rare=()):
    weights = [0.3 * rare[k] if k in rare else 4 if k == often else 1 for k in terms]
    name = str(rng.choice(list(terms), p=np.divide(weights, sum(weights))))
    return name, terms[name]


def draw_map(rng, n):
    """A dense array, or None for x itself."""
    kind = rng.choice(["none", "none", "dense", "sparse", "differences"])
    if kind == "none":
        return None
    if kind == "differences":
        return np.diff(np.eye(n), min(n - 1, rng.integers(1, 4)), axis=0)
    K = rng.normal(size=(rng.integers(1, min(2 * n, 80)), n))
    return K * (rng.random(K.shape) < (1 if kind == "dense" else 3 / n))


def draw_smooth(rng, n):
    """Its name, (units, size) -> f, and its CVXPY model."""
    m = int(rng.choice([max(2, n // 3), 2 * n + 2]))
    A, b, c = rng.normal(size=(m, n)), rng.normal(size=m), rng.normal(size=n)
    A *= rng.random((m, n)) < rng.choice([1, 1, 3 / n])
    signs, w = np.resize([1.0, -1.0], m), rng.choice([0, 1, 1, 3], n) + (np.arange(n) == 0)
    stored = rng.choice([np.asarray, scipy.sparse.csr_array, scipy.sparse.csc_array])
    offset = cp.Variable()

    def squares(x):
        return cp.sum_squares(A @ x - b) / 2

    def own(u):
        return abf.Smooth(lambda x: (norm(r := A @ (x / u) - b) ** 2 / 2, A.T @ r / u))

    choices = {
        "None": (lambda u, s: None, lambda x: 0),
        "squares": (lambda u, s: abf.LeastSquares(stored(A / u), b, s), squares),
        "intercept": (
            lambda u, s: abf.LeastSquares(stored(A / u), b, s, intercept=True),
            lambda x: cp.sum_squares(A @ x + offset - b) / 2,
        ),
        "identity": (
            lambda u, s: abf.LeastSquares(None, c * u, w * s / u**2),
            lambda x: w @ cp.square(x - c) / 2,
        ),
        "Quadratic": (
            lambda u, s: abf.Quadratic(stored(s * (A / u).T @ (A / u)), s * c / u),
            lambda x: cp.sum_squares(A @ x) / 2 + c @ x,
        ),
        "linear": (lambda u, s: abf.Quadratic(np.zeros((n, n)), s * c / u), lambda x: c @ x),
        "Huber": (
            lambda u, s: s * abf.Huber(stored(A / u), b, 0.3),
            lambda x: cp.sum(cp.huber(A @ x - b, 0.3)) / 2,
        ),
        "Logistic": (
            lambda u, s: (
                abf.Logistic(stored(A / u), signs, s)
                + abf.LeastSquares(None, c * u, 0.1 * s / u**2)
            ),
            lambda x: (
                cp.sum(cp.logistic(-cp.multiply(signs, A @ x))) + 0.05 * cp.sum_squares(x - c)
            ),
        ),
        "own": (lambda u, s: s * own(u), squares),
    }
    name, (build, model) = pick(rng, choices, often="squares", rare={"own": True})
    return name, build, model


@dataclass
class SumCase:
    name: str
    f: object
    g: object
    units: np.ndarray
    size: float
    x: cp.Variable
    objective: cp.Expression
    constraints: list
    is_infeasible: bool
    is_first_order: bool


def draw_sum(rng):
    n = int(rng.integers(2, 30) if rng.random() < 0.9 else rng.integers(45, 200))
    inside, x = rng.normal(size=n) * (rng.random(n) < 0.7), cp.Variable(n)
    unit, size = 10 ** rng.uniform(-8, 8, 2) if rng.random() < 0.7 else (1.0, 1.0)
    is_uneven, as_operators = rng.random() < 0.2, rng.random() < 0.1
    units = unit * 10 ** rng.uniform(-3, 3, n) if is_uneven else np.full(n, unit)
    name, build, model = draw_smooth(rng, n)
    names, parts, objective, constraints = [name], [], model(x) + 0 * cp.sum(x), []
    for _ in range(rng.integers(2, 5)):
        K = draw_map(rng, n)
        M = np.eye(n) if K is None else K
        if rng.random() < 0.5:
            kind, term = draw_constraint(rng, M @ inside)
        else:
            kind, term = draw_penalty(rng, len(M), 10 ** rng.uniform(-3, 1.5))
        value, holding = term.model(M @ x)
        objective, constraints = objective + value, constraints + holding
        names.append(kind if K is None else f"{kind}({len(K)})")
        if K is None and not is_uneven:
            parts.append(term.build(unit, size))
            continue
        own_unit = 10 ** rng.uniform(-6, 6)
        stored = rng.choice([np.asarray, np.asfortranarray, scipy.sparse.csr_array])
        K = (aslinearoperator if as_operators else stored)(own_unit * M / units)
        parts.append(abf.Composed(term.build(own_unit, size), K))
    if is_infeasible := rng.random() < 0.1:  # three rows that add up to 0 <= -margin
        rows = rng.normal(size=(2, n))
        rows = np.vstack([rows, -rows.sum(axis=0)])
        limits = rows @ inside - 10 ** rng.uniform(-6, 0) * norm(rows) * (1 + norm(inside))
        parts.append(abf.Composed(abf.Box(None, limits), rows / units))
    is_first_order = name == "own"
    title = f"{n}: {' + '.join(names)}{' uneven' * is_uneven}{' operators' * as_operators}"
    f, g = build(units, size), sum(parts)
    return SumCase(
        title, f, g, units, size, x, objective, constraints, is_infeasible, is_first_order
    )


def ask_cvxpy(case):
    problem = cp.Problem(cp.Minimize(case.objective), case.constraints)
    try:
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    except cp.SolverError:
        return "failed", np.nan
    return problem.status, problem.value


def fault_of(case, result, least):
    """Given the least value, which is -inf if there is none and NaN if it is unknown."""
    if result.status == "infeasible" or (result.status == "diverged" and np.isfinite(least)):
        return f"FALSE {result.status}"
    case.x.value = x = result.x / case.units
    noise = JUDGE_ERROR * (abs(least) + 0.01) if np.isfinite(least) else 0
    if result.gap is not None and (result.fun - result.gap) / case.size > least + noise:
        return "FALSE gap"
    if not result.success:
        return None
    if any(np.max(c.violation()) > 1e-7 * (1 + norm(x)) for c in case.constraints):
        return "FALSE feasibility"
    if "intercept" not in case.name and not np.isclose(
        case.objective.value, result.fun / case.size, 1e-9, 1e-9 * (1 + norm(x))
    ):
        return "FALSE objective"
    return "FALSE success" if result.fun / case.size > least + noise else None


def by_products(case, start):
    """As a small operator would be solved if it were too large to store."""
    testing.switch_off("stored operators")
    try:
        return abf.minimize(case.f, case.g, start, max_time=SECONDS_BY_PRODUCTS)
    finally:
        testing.switch_off(None)


def judge_sum(seed):
    """As `judge` does. A problem that gets only first-order steps may well end unsolved."""
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        case = draw_sum(rng)
        start = np.zeros(case.x.size)
        limit = FIRST_ORDER_SECONDS if case.is_first_order else None
        result = abf.minimize(
            case.f, case.g, start, max_iter=FIRST_ORDER_ITERATIONS, max_time=limit
        )
        early = abf.minimize(case.f, case.g, start, max_iter=int(rng.integers(12)))
        others = [early, by_products(case, start)] if "operators" in case.name else [early]
        kind = f"{UNSURE} or first order: " if case.is_first_order else ""
        if case.is_infeasible:
            if any(other.success for other in (result, *others)):
                return "FALSE success"
            if "no minimiser" in result.message:
                return "FALSE diverged"
            return kind + ("converged" if result.status == "infeasible" else "missed infeasible")
        status, least = ask_cvxpy(case)
        if status not in ("optimal", "unbounded"):
            least, kind = np.nan, f"{UNSURE}: "
        fault = next(filter(None, (fault_of(case, r, least) for r in (result, *others))), None)
    is_right = result.status == ("diverged" if status == "unbounded" else "converged")
    return fault or kind + ("converged" if is_right else result.status)
