"""Seeded random CVXPY models, and a judge that knows only CVXPY and Clarabel.

`python -m random_models COUNT [FIRST]` judges many.
"""

import sys
import warnings
from collections import Counter

import cvxpy as cp
import numpy as np
import scipy.sparse

import abfcore.cvxpy

FORMS = {"terms": {"method": "abfcore"}, "cones": {"solver": abfcore.cvxpy.ABFCORE()}}

CANNOT_REDUCE = NotImplementedError, AssertionError, TypeError  # what CVXPY then raises


class Draw:
    """Every variable holds a hidden point, at which most constraints are made to hold."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.parameters, self.variables, self.needs_exponential_cone = [], [], False
        self.takes_parameters = self.rng.random() < 0.4

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def size(self, least=1, most=6):
        return int(self.rng.integers(least, most + 1))

    def data(self, *shape, positive=False):
        value = self.rng.uniform(0.2, 2, shape) if positive else self.rng.normal(size=shape)
        if not (self.takes_parameters and self.rng.random() < 0.3):
            return value
        parameter = cp.Parameter(shape, value=value, nonneg=positive)
        self.parameters.append(parameter)
        return parameter

    def matrix(self, rows, columns):
        if self.rng.random() < 0.25:
            dense = self.rng.normal(size=(rows, columns)) * (self.rng.random((rows, columns)) < 0.5)
            return scipy.sparse.csr_array(dense)
        return self.data(rows, columns)

    def variable(self, shape=None, plain=False):
        if shape is None:
            shape = self.pick((), (self.size(),), (self.size(2),), (self.size(), self.size(1, 4)))
        value = self.rng.normal(size=shape)
        kind = None if plain else self.pick(*[None] * 5, "nonneg", "nonpos", "bounds", "symmetric")
        attributes = {}
        if kind in ("nonneg", "nonpos"):
            attributes, value = {kind: True}, abs(value) * (1 if kind == "nonneg" else -1)
        elif kind == "bounds":
            attributes = {"bounds": [value - 0.5, value + self.rng.random(shape)]}
        elif kind == "symmetric" and len(shape) == 2:
            shape, value = (shape[0], shape[0]), value @ value.T / 3
            attributes = {kind: True}
        self.variables.append(cp.Variable(shape, **attributes))
        self.variables[-1].value = value
        return self.variables[-1]

    def affine(self, depth=2):
        e = self.pick(*self.variables)
        for _ in range(self.size(0, depth)):
            e = self.pick(*self.operations(e))()
        return e

    def vector(self, depth=2):
        return cp.vec(self.affine(depth), order=self.pick("C", "F"))

    def operations(self, e):
        flat, k, rng = cp.vec(e, order=self.pick("C", "F")), self.size(), self.rng
        found = [
            lambda: -e,
            lambda: e + self.data(*e.shape),
            lambda: self.data(*e.shape) - e,
            lambda: cp.multiply(self.data(*e.shape), e),
            lambda: e / self.data(positive=True),
            lambda: e + cp.sum(self.affine(0)),
            lambda: self.matrix(k, e.size) @ flat + self.data(k),
            lambda: flat @ self.matrix(e.size, k),
            lambda: cp.hstack([flat, self.vector(1)]),
            lambda: flat[rng.integers(e.size, size=k)],
            lambda: cp.cumsum(flat),
            lambda: e - cp.mean(e),
        ]
        if e.size > 1:
            found += [lambda: cp.diff(flat), lambda: flat[::-1][: e.size - 1]]
            found += [lambda: cp.convolve(rng.normal(size=2), flat)]
        if e.ndim == 1:
            found += [lambda: cp.vstack([e, 2 * e - 1]), lambda: cp.diag(e)]
        if e.ndim == 2:
            rows, columns = e.shape
            found += [
                lambda: e.T,
                lambda: self.matrix(k, rows) @ e,
                lambda: e @ self.matrix(columns, k),
                lambda: e @ self.data(columns),
                lambda: cp.sum(e, axis=self.pick(0, 1), keepdims=self.pick(True, False)),
                lambda: e[rng.integers(rows)],
                lambda: cp.cumsum(e, axis=self.pick(0, 1)),
                lambda: cp.reshape(e, (columns, rows), order=self.pick("C", "F")),
                lambda: cp.kron(rng.normal(size=(2, 1)), e),
                lambda: cp.trace(rng.normal(size=(columns, rows)) @ e),
                lambda: e + cp.sum(e, axis=0, keepdims=True),
            ]
        return found

    def covariance(self, order):
        root = self.rng.normal(size=(self.size(1, order + 2), order))
        return self.pick(root.T @ root, root.T @ root, np.diag(self.rng.random(order)))

    def conic_cost(self, e):
        flat, q = cp.vec(e, order="F"), self.rng.uniform(0.1, 0.9)
        weights = self.data(*e.shape, positive=True)
        found = [
            lambda: cp.sum_squares(e),
            lambda: cp.norm(flat) ** 2,
            lambda: cp.sum(cp.multiply(weights, cp.square(e))),
            lambda: cp.quad_form(flat, cp.psd_wrap(self.covariance(e.size))),
            lambda: cp.quad_over_lin(e, self.data(positive=True)),
            lambda: cp.sum(cp.huber(e, self.pick(1, 0.3, 2.5))),
            lambda: cp.sum_squares(cp.pos(e)),
            lambda: cp.sum(cp.square(cp.neg(e))),
            lambda: cp.norm1(e),
            lambda: cp.sum(cp.multiply(weights, cp.abs(e))),
            lambda: cp.sum(cp.pos(1 - e)),
            lambda: cp.sum(cp.maximum(q * e, (q - 1) * e)),
            lambda: cp.sum(cp.scalene(e, q, 1 - q)),
            lambda: cp.sum(cp.abs(e) / 2 + (q - 0.5) * e),
            lambda: -cp.sum(cp.minimum(e, 0.5)),
            lambda: cp.norm(flat),
            lambda: cp.norm_inf(flat),
            lambda: cp.max(cp.abs(e)),
            lambda: cp.max(e),
            lambda: cp.dotsort(cp.abs(e), self.rng.random(self.size(1, e.size))),
            lambda: cp.norm(flat, 3),
            lambda: cp.square(cp.norm1(e)),
            lambda: cp.pos(cp.norm(flat) - 1),
            lambda: self.data(e.size) @ flat,
        ]
        if e.ndim == 2:
            axis = self.pick(0, 1)
            found += [
                lambda: cp.sum(cp.norm(e, 2, axis=axis)),
                lambda: self.data(e.shape[1 - axis], positive=True) @ cp.norm(e, 1, axis=axis),
                lambda: cp.sum_squares(cp.norm(e, 2, axis=axis)),
                lambda: cp.mixed_norm(e, 2, 1),
            ]
        if e.size > 1:
            found += [lambda: cp.sum_largest(cp.abs(e), self.size(1, e.size - 1))]
        if e.ndim and min(e.shape) > 1:
            found += [lambda: cp.tv(e)] * 2
        return self.pick(*found)()

    def exponential_cost(self, e):
        self.needs_exponential_cone = True
        e, counts = e / (1 + abs(e.value).max()), self.rng.poisson(2, e.shape)
        return self.pick(
            lambda: cp.sum(cp.logistic(e)),
            lambda: cp.sum(cp.logistic(e) - cp.multiply(counts > 1, e)),
            lambda: cp.sum(cp.exp(e) - cp.multiply(counts, e)),
            lambda: cp.log_sum_exp(e),
            lambda: cp.sum(cp.log_sum_exp(e, axis=self.pick(0, 1) if e.ndim == 2 else None)),
            lambda: cp.sum(cp.kl_div(counts + 1, e + 1)),
            lambda: -cp.sum(cp.log(e + 1)),
            lambda: -cp.sum(cp.multiply(counts + 1, cp.log1p(e))),
        )()

    def constraints(self, e=None):
        """One in thirty is made to miss the hidden point."""
        e = self.affine() if e is None else e
        flat, at = cp.vec(e, order="F"), np.asarray(e.value)
        margin = self.pick(*[0.1, 0.5, 1.0] * 10, -2.0) * self.data(positive=True)

        def capped(convex, factor=1.0):
            return [factor * convex <= factor * (convex.value + margin)]

        def cone():
            top = cp.sum(self.affine(1))
            top = top - top.value + np.linalg.norm(at) + margin
            return [self.pick(cp.norm(flat) <= top, cp.SOC(top, flat))]

        found = [
            lambda: [e <= at + margin],
            lambda: [e >= at - margin, e <= at + 1],
            lambda: [cp.NonNeg(e - at + margin)],
            lambda: [flat[0] == flat.value[0]],
            lambda: [cp.sum(e) == at.sum(), e >= at - margin],
            lambda: capped(cp.abs(e)),
            lambda: capped(cp.norm_inf(flat)),
            lambda: capped(cp.norm1(e), self.pick(1.0, 3.0)),
            lambda: capped(cp.norm(flat), self.pick(1.0, 3.0)),
            lambda: capped(cp.sum_squares(e)),
            lambda: capped(cp.quad_form(flat, cp.psd_wrap(self.covariance(e.size)))),
            lambda: capped(self.conic_cost(e)),
            cone,
        ]
        if e.ndim == 2:
            axis = self.pick(0, 1)
            norms = cp.norm(e, 2, axis=axis)
            found += [lambda: capped(norms), lambda: [cp.SOC(norms.value + margin, e, axis)]]
        return self.pick(*found)()

    def anything(self):
        for _ in range(self.size(1, 3)):
            self.variable()
        kinds = [self.conic_cost] * 4 + [self.exponential_cost]
        costs = [self.pick(*kinds)(self.affine()) for _ in range(self.size(1, 4))]
        if self.needs_exponential_cone or self.rng.random() < 0.5:  # then there is a minimiser
            costs += [
                cp.sum_squares(v - self.pick(0, 1) * self.data(*v.shape)) for v in self.variables
            ]
        return costs, [c for _ in range(self.size(0, 3)) for c in self.constraints()]

    def fit(self):
        """A loss of a predictor, which may have an intercept and several columns."""
        rows, columns, width = (
            self.size(25, 40),
            self.size(2),
            self.pick((), (), (self.size(2, 3),)),
        )
        X, beta = self.matrix(rows, columns), self.variable((columns, *width), plain=True)
        eta = X @ beta if self.rng.random() < 0.8 else (beta.T @ X.T).T
        if self.rng.random() < 0.6:
            eta = eta + self.pick(1, 1, -2) * self.variable(
                (1, *width) if width else (), plain=True
            )
        y, signs = self.data(*eta.shape), self.rng.choice([-1.0, 1.0], eta.shape)
        weights = self.pick(1.0, 1 / rows, self.rng.random((rows, *[1] * len(width))))
        counts, labels = self.rng.poisson(2, eta.shape), self.rng.integers(eta.shape[-1], size=rows)
        plain = [
            lambda: self.conic_cost(eta - y),
            lambda: cp.sum_squares(cp.multiply(weights, y - eta)),
            lambda: cp.sum(cp.multiply(weights, cp.huber(y - eta))),
            lambda: cp.sum_squares(cp.pos(1 - cp.multiply(signs, eta))),
        ]
        exponential = [
            lambda: cp.sum(cp.multiply(weights, cp.logistic(-cp.multiply(signs, eta)))),
            lambda: -cp.sum(cp.multiply(signs > 0, eta) - cp.logistic(eta)) / rows,
            lambda: cp.sum(cp.exp(eta)) - cp.sum(cp.multiply(counts, eta)),
            lambda: cp.sum(cp.kl_div(counts + 1, eta + 5)),
        ]
        if width:
            chosen = eta[np.arange(rows), labels]
            exponential += [lambda: cp.sum(cp.log_sum_exp(eta, axis=1)) - cp.sum(chosen)] * 3
        self.needs_exponential_cone = self.rng.random() < 0.5
        costs = [self.pick(*exponential if self.needs_exponential_cone else plain)()]
        costs += [self.conic_cost(beta) for _ in range(self.size(0, 2))]
        costs += [cp.sum_squares(beta) / 10] * self.pick(0, 1)
        return costs, self.constraints(beta) if self.rng.random() < 0.4 else []

    def projection(self):
        """Onto the sets, and by the penalties, that have a term of their own."""
        x = self.variable(self.pick((self.size(2, 12),), (self.size(2), self.size(2))), plain=True)
        flat, normal = cp.vec(x, order="C"), self.rng.normal(size=x.size)
        costs = [self.pick(cp.sum_squares(x - self.data(*x.shape)), self.conic_cost(x - 1))]
        options = [
            ([], [x >= 0, cp.sum(x) == self.data(positive=True)]),
            ([], [x >= 0, x <= 0.6, cp.sum(x) == 1]),
            ([], [normal @ flat == 1, x >= -1, x <= self.data(*x.shape, positive=True)]),
            ([], [cp.diff(flat) >= 0]),
            ([cp.tv(flat), cp.norm1(x) / 5], [x >= -0.2]),
            ([cp.tv(x) / 3], self.pick([], [x >= -0.2])),
            (
                [
                    cp.tv(x[: x.shape[0] // 2], x[-(x.shape[0] // 2) :])
                    if x.ndim == 2 and x.shape[0] > 3
                    else cp.norm(flat)
                ],
                [],
            ),
            ([sum(cp.norm(flat[k : k + 2]) for k in range(0, x.size - 1, 2))], []),
            ([sum(cp.sum(cp.abs(cp.diff(x, axis=axis))) for axis in range(x.ndim))], []),
        ]
        penalties, constraints = self.pick(*options)
        return costs + penalties, constraints

    def problem(self):
        costs, constraints = self.pick(self.anything, self.anything, self.fit, self.projection)()
        total = sum(self.pick(1.0, self.data(positive=True)) * cost for cost in costs)
        return cp.Problem(self.pick(cp.Minimize(total), cp.Maximize(3 - total)), constraints)

    def change(self):
        for parameter in self.parameters:
            factors = self.rng.uniform(0.8, 1.25, parameter.shape)
            parameter.value = parameter.value * self.pick(1, factors, factors)


def by_clarabel(problem):
    """The status and the value. A copy is solved, so that the problem keeps its solver."""
    copy = cp.Problem(problem.objective, problem.constraints)
    try:
        copy.solve(cp.CLARABEL)
    except (cp.SolverError, ValueError, *CANNOT_REDUCE):
        return "failed", None
    return copy.status, copy.value


def outside_cones(constraint, top, body):
    return np.max(np.linalg.norm(body, axis=constraint.axis if np.ndim(body) == 2 else None) - top)


def miss(constraint):
    if isinstance(constraint, cp.SOC):
        return outside_cones(constraint, *(part.value for part in constraint.args))
    return np.max(constraint.residual)


def priced(constraint):
    """Its part of the Lagrangian, and how far its dual is outside the dual cone."""
    dual = constraint.dual_value
    if isinstance(constraint, cp.SOC):
        (top, body), (u, v) = constraint.args, dual
        v = np.reshape(v, body.shape)
        return -u @ top - cp.sum(cp.multiply(v, body)), outside_cones(constraint, u, v)
    dual = np.reshape(dual, constraint.shape)
    if isinstance(constraint, cp.constraints.Equality):
        return cp.sum(cp.multiply(dual, constraint.expr)), 0.0
    sign = -1 if isinstance(constraint, cp.NonNeg) else 1
    return cp.sum(cp.multiply(np.maximum(dual, 0), sign * constraint.expr)), np.max(-dual)


def fault_of_duals(problem, scale):
    """They are right if they are feasible and complementary, and x minimises the Lagrangian."""
    objective = problem.objective.expr * (-1 if isinstance(problem.objective, cp.Maximize) else 1)
    prices = [priced(constraint) for constraint in problem.constraints]
    if any(outside > 1e-6 * scale or abs(term.value) > 1e-5 * scale for term, outside in prices):
        return f"duals infeasible or slack: {[(term.value, outside) for term, outside in prices]}"
    lagrangian = objective + sum(term for term, _ in prices)
    here, pull = lagrangian.value, sum(cp.sum_squares(v - v.value) for v in problem.variables())
    status, least = by_clarabel(cp.Problem(cp.Minimize(lagrangian + pull)))
    if status == cp.OPTIMAL and least < here - 1e-5 * scale:
        return f"the duals let the Lagrangian fall from {here} to {least}"
    return None


def verdict(problem, form):
    """ "right", "unjudged", "unsolved: why" or "wrong: why"."""
    status, value = by_clarabel(problem)
    try:
        problem.solve(**FORMS[form])
    except cp.SolverError as error:
        is_fair = "terms that cancel" in str(error) or status not in (
            cp.OPTIMAL,
            cp.INFEASIBLE,
            cp.UNBOUNDED,
        )
        return "unjudged" if is_fair else f"unsolved: {error} Clarabel: {status}, {value}"
    except CANNOT_REDUCE:
        if status != "failed" or form == "terms":
            raise
        return "unjudged"  # CVXPY cannot reduce it for any solver
    if problem.status in cp.settings.INACCURATE:
        return f"unsolved: {problem.status}. Clarabel: {status}"
    if status not in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
        return "unjudged"
    if problem.status != status:
        feasibility = cp.Problem(cp.Minimize(0), problem.constraints)
        is_both = status == cp.UNBOUNDED and by_clarabel(feasibility)[0] == problem.status
        return "right" if is_both else f"wrong: {problem.status}, not {status} at {value}"
    if status != cp.OPTIMAL:
        return "right" if problem.value == value else f"wrong: {problem.value}, not {value}"
    scale, sign = 1 + abs(value), -1 if isinstance(problem.objective, cp.Maximize) else 1
    if not sign * (problem.value - value) <= 1e-6 * scale:
        return f"wrong: {problem.value}, not {value}"
    limits = [*problem.constraints, *(c for v in problem.variables() for c in v.domain)]
    if not (worst := max(map(miss, limits), default=0)) <= 1e-7 * scale:
        return f"wrong: a constraint is missed by {worst}"
    fault = fault_of_duals(problem, scale) if problem.constraints else None
    return f"wrong: {fault}" if fault else "right"


def verdicts(seed):
    """For each form that can take the model, before and after its parameters change."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for form in FORMS:
            draw = Draw(seed)
            problem = draw.problem()
            if form == "terms" or not draw.needs_exponential_cone:
                for _ in range(3 if draw.parameters else 1):
                    yield form, verdict(problem, form)
                    draw.change()


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], 0][:2])
    counts = Counter()
    for seed in range(first, first + count):
        for form, found in verdicts(seed):
            counts[found.partition(":")[0]] += 1
            if ":" in found:
                print(seed, form, found[:200], flush=True)
    print(dict(counts))
    sys.exit(counts["wrong"] > 0)
