"""The smooth part of a model, as abfcore's losses."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

import abfcore as abf

from .._inputs import Array, is_sparse
from ._affine import DENSE_SHARE, PRODUCT, ROUNDING, Affine, stacked, total, uniform
from ._columns import Columns
from ._model import Function
from ._objective import Objective, Weighted, pooled, run_labels

LEAST_SMOOTHER, MOST_DIAGONALS = (
    500,
    50,
)  # variables; offsets of entries from the first of their row

Recipe = tuple[Any, ...]  # a class of terms, its arguments, and its keywords as pairs


@dataclass
class Loss:
    """A loss whose predictor is `eta`. Its matrix is formed once the layout of x is known."""

    term: Any
    eta: Affine
    weights: Array
    targets: tuple[Any, ...]  # the arguments that follow A
    keywords: dict[str, Any] = field(default_factory=dict)
    width: int = 1  # of x, if that is a matrix
    has_intercept: bool = False
    is_padded: bool = False  # with a linear term that the linear part takes off again

    def recipe(self, columns: Columns) -> Recipe:
        eta, targets, weights, offset = self.eta, self.targets, self.weights, self.eta.offset
        A: Any = None
        if self.width > 1:
            A, offset = columns.sole_product(eta).matrix, offset.reshape(-1, self.width)  # type: ignore[union-attr]
        elif self.has_intercept or not (
            (eta.values == 1).all() and columns.is_whole(columns.selection(eta))
        ):
            A = columns.matrix(eta)
        keywords = self.keywords | {"sample_weight": None if (weights == 1).all() else weights}
        if self.term in (abf.LeastSquares, abf.Huber):
            targets = (-offset, *targets)
        elif offset.any():
            keywords["offset"] = offset
        if self.has_intercept:
            keywords["intercept"] = True
        return self.term, (A, *targets), tuple(keywords.items())


def _row_factors(a: Affine) -> Array:
    """What each row multiplies its product by. Dividing by it leaves the data as it was given."""
    factors, is_product = np.ones(a.size), a.columns >= PRODUCT
    at = is_product | (a.counts[a.rows] == 1)
    factors[a.rows[at]] = a.values[at]
    return factors


def _divided(a: Affine, factors: Array) -> Affine:
    return Affine(a.rows, a.columns, a.values / factors[a.rows], a.offset / factors)


def _least_squares(squares: Weighted) -> Loss:
    a, weights, _ = squares
    if len(lasts := a.columns[a.starts[1:] - 1]) and lasts.min() >= PRODUCT:  # as in the product
        order = lasts.argsort(kind="stable")
        a, weights = a.take(order), weights[order]
    factors = _row_factors(a)
    return Loss(abf.LeastSquares, _divided(a, factors), 2 * weights * factors**2, ())


def _huber(costs: list[Weighted]) -> Iterator[Loss]:
    """With the threshold M it is M^2 times that of a / M with the threshold 1."""
    costs = [cost for cost in costs if cost.data > 0]
    delta = float(costs[0].data) if costs else 1.0
    a, weights, _ = pooled(
        [Weighted(a.scaled(delta / M), w * (M / delta) ** 2) for a, w, M in costs]
    )
    if a.size:
        yield Loss(abf.Huber, a.scaled(np.sign(_row_factors(a))), 2 * weights, (delta,))


def _binary(term: Any, a: Affine, weights: Array) -> Loss:
    """A loss of the margin -y * eta = a. It needs both labels, so one row may be split in two."""
    labels = -np.sign(_row_factors(a))
    if (labels == labels[0]).all():
        a, labels = a.take(np.r_[: a.size, 0]), np.append(labels, -labels[0])
        weights = np.r_[weights[0] / 2, weights[1:], weights[0] / 2]
    return Loss(term, a.scaled(-labels), weights, (labels,))


def _logistic(objective: Objective, a: Affine, weights: Array) -> Loss:
    """log(1 + exp(a)) - a = log(1 + exp(-a))"""
    is_flipped = abs(objective.slopes(a) + weights) <= ROUNDING * weights
    objective.add(a, weights * is_flipped)
    return _binary(abf.Logistic, a.scaled(1.0 - 2 * is_flipped), weights)


def _poisson(objective: Objective, a: Affine, weights: Array) -> Loss:
    pulls = (-objective.slopes(a)).clip(0)
    objective.add(a, pulls)
    return Loss(abf.Poisson, a, weights, (pulls / weights,))


def _kullback_leibler(objective: Objective, costs: list[Weighted]) -> Iterator[Loss]:
    """v a - w log(a) is v times the divergence from w / v. Any v > 0 will do, as the linear part
    makes up for it. A row with neither v nor w only keeps a from being negative."""
    a, weights = stacked(*(c.argument for c in costs)), np.concatenate([c.weights for c in costs])
    slopes = objective.slopes(a)
    is_loss = ((weights > 0) | (slopes > 0)) & ((a.counts > 0) | (a.offset <= 0))
    objective.domain = a.take(~is_loss)
    a, weights, slopes = a.take(is_loss), weights[is_loss], slopes[is_loss]
    if a.size:
        is_padded = not (slopes > 0).all()
        slopes = np.where(slopes > 0, slopes, weights.mean())
        objective.add(a, -slopes)
        yield Loss(abf.KullbackLeibler, a, slopes, (weights / slopes,), is_padded=is_padded)


def _log_sum_exp(objective: Objective, costs: list[Weighted]) -> Loss:
    """log(sum(exp(a))) - a[k] is Cox's loss for a stratum in which row k alone has an event."""
    a, runs = stacked(*(cost.argument for cost in costs)), run_labels(costs)
    weights = np.concatenate([cost.weights for cost in costs])[runs]
    a, runs, weights = a.take(weights > 0), runs[weights > 0], weights[weights > 0]
    firsts = np.unique(runs, return_index=True)[1]
    events = np.zeros(a.size, bool)
    events[np.lexsort((objective.slopes(a), runs))[firsts]] = True
    objective.add(a, weights * events)
    return Loss(abf.Cox, a, weights, (np.ones(a.size), events), {"strata": runs, "ties": "breslow"})


def as_matrix_loss(loss: Loss, eta: Affine, width: int) -> Loss | None:
    """The same loss of the predictor A X, if abfcore has one for a matrix X of that width."""
    weights = loss.weights.reshape(-1, width)
    if (weights != weights[:, :1]).any():
        return None
    if loss.term is abf.LeastSquares:
        return Loss(abf.LeastSquares, eta, weights[:, 0].copy(), (), width=width)
    if loss.term is abf.Cox:
        strata, events = (v.reshape(-1, width) for v in (loss.keywords["strata"], loss.targets[1]))
        if (strata == strata[:, :1]).all() and events.any(1).all() and events.any(0).all():
            return Loss(
                abf.Multinomial, eta, weights[:, 0].copy(), (events.argmax(1),), width=width
            )
    return None


class SmoothPart:
    """The losses, the quadratic forms, and the squares of single variables."""

    def __init__(self, objective: Objective, variables: int) -> None:
        self.forms, self.losses = objective.costs(Function.QUADRATIC), []
        by_kind: dict[bool, list[Weighted]] = {False: [], True: []}
        for cost in objective.costs(Function.SQUARE):
            a = cost.argument
            by_kind[a.counts.max() <= 1 and a.columns.max(initial=0) < PRODUCT].append(cost)
        lone, weights, _ = pooled(by_kind[True])
        self.curvatures = total(lone.columns, 2 * weights * lone.values**2, variables)
        pulls = total(lone.columns, 2 * weights * lone.values * lone.offset, variables)
        self.centers = -pulls / np.where(self.curvatures > 0, self.curvatures, 1)
        if (squares := pooled(by_kind[False])).argument.size:
            self.losses.append(_least_squares(squares))
        self.losses += self._other_losses(objective)

    @staticmethod
    def _other_losses(objective: Objective) -> Iterator[Loss]:
        def rows(function: Function) -> Iterator[tuple[Affine, Array]]:
            if (costs := objective.costs(function)) and (cost := pooled(costs)).argument.size:
                yield cost.argument, cost.weights

        if costs := objective.costs(Function.HUBER):
            yield from _huber(costs)
        for a, weights in rows(Function.SQUARED_HINGE):
            yield _binary(abf.SquaredHinge, a.shifted(-1.0), weights)
        for a, weights in rows(Function.LOGISTIC):
            yield _logistic(objective, a, weights)
        for a, weights in rows(Function.EXP):
            yield _poisson(objective, a, weights)
        if costs := objective.costs(Function.NEGATIVE_LOG):
            yield from _kullback_leibler(objective, costs)
        if costs := objective.costs(Function.LOG_SUM_EXP):
            yield _log_sum_exp(objective, costs)

    @property
    def leaves_ridge(self) -> bool:
        """To g, where it merges with an L1 penalty and bounds."""
        return bool(self.losses or self.forms) and not self.centers.any()

    def is_smoother(self, recipes: tuple[Recipe, ...]) -> bool:
        """Whether f is large and squares differences along a line or a grid. Its condition number
        then grows with their weight, while a sparse factor stays cheap."""
        matrices = [a[0] for term, a, _ in recipes if term is not abf.Linear and a[0] is not None]
        is_sum = len(self.losses) + len(self.forms) + self.curvatures.any() > 1
        if not (is_sum and matrices and all(map(is_sparse, matrices))):
            return False
        shifts = (
            K.indices - K.indices[K.indptr[:-1].clip(max=K.nnz - 1)].repeat(np.diff(K.indptr))
            for K in matrices
        )
        is_large = len(self.curvatures) > LEAST_SMOOTHER
        return is_large and all(len(np.unique(own)) <= MOST_DIAGONALS for own in shifts)

    def recipes(self, columns: Columns, linear: Array) -> tuple[Recipe, ...]:
        """Given the linear part, by entry of x."""
        found = [loss.recipe(columns) for loss in self.losses]
        if self.curvatures.any() and not self.leaves_ridge:
            centers, weights = (
                v[columns.order].reshape(columns.shape) for v in (self.centers, self.curvatures)
            )
            shown = None if (weights == 1).all() else uniform(weights)
            found.append((abf.LeastSquares, (None, centers, shown), ()))
        if self.forms:
            Q, c = self._quadratic(columns)
            found.append((abf.Quadratic, (Q, c + linear), ()))
        elif linear.any() or not found:
            found.append((abf.Linear, (linear.reshape(columns.shape),), ()))
        return tuple(found)

    def _quadratic(self, columns: Columns) -> tuple[Any, Array]:
        """With a = K x + k, a' P a = x' K' P K x + 2 k' P K x, up to a constant."""
        a = stacked(*(form.argument for form in self.forms))
        blocks = [weights[0] * (P + P.T) for _, weights, P in self.forms]
        P = blocks[0] if len(blocks) == 1 else scipy.sparse.block_diag(blocks, "csr")
        if (a.values == 1).all() and columns.is_whole(columns.selection(a)):
            Q, c = P, P @ a.offset
        else:
            K = columns.sparse(columns.expanded(a))
            Q, c = K.T @ scipy.sparse.csr_array(P) @ K, K.T @ (P @ a.offset)
            Q = (Q + Q.T) / 2
        if is_sparse(Q):
            is_dense = Q.nnz >= DENSE_SHARE * columns.size**2
            Q = Q.toarray() if is_dense else scipy.sparse.csr_array(Q)
        return Q, c


def smooth_term(recipes: tuple[Recipe, ...]) -> Any:
    return sum(term(*arguments, **dict(keywords)) for term, arguments, keywords in recipes)
