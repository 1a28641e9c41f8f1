"""The arithmetic of reading a model: its constants, its balls, and duals with CVXPY's signs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from .._inputs import Array, Shape, is_sparse
from ._affine import Affine, total
from ._model import Constraint, Cost, Function, Set
from ._tape import Live, now

Dual = Callable[[list[Array]], Any]  # from the multipliers of the model's constraints

INDEFINITE = 1e-8  # a negative eigenvalue beyond this share of the largest is not rounding


def flattened(values: Array, shape: Shape) -> Array:
    return (values if values.shape == shape else np.broadcast_to(values, shape)).ravel()


def reciprocal(values: Array, is_positive: bool = False) -> Array:
    if not (values > 0 if is_positive else values).all():
        raise ValueError(f"the problem divides by {values.min() if is_positive else 0}")
    return 1 / values


def not_negative(values: Array, atom: str) -> Array:
    if not (values >= 0).all():
        raise ValueError(f"the first argument of {atom} must not be negative or NaN")
    return values


def divergence_constant(counts: Array, is_balanced: bool) -> Affine:
    return Affine.constant(scipy.special.xlogy(counts, counts) - is_balanced * counts)


def falling(weights: Array, size: int) -> Array:
    return np.pad(np.sort(weights, axis=None)[::-1], (0, size - weights.size))


def as_matrix(values: Any, is_transposed: bool) -> Any:
    """A vector is a row."""
    if is_sparse(values):
        return values.T.tocsr() if is_transposed else values
    return np.atleast_2d(values.T if is_transposed else values)


def as_form(P: Any, sign: float) -> Any:
    return P * sign if is_sparse(P) else np.atleast_2d(P * sign)


def diagonal(P: Any) -> Array | None:
    """If P has no other entries, and is convex."""
    entries = P.diagonal()
    count = np.count_nonzero(P.data if is_sparse(P) else P)
    return entries if count == np.count_nonzero(entries) and entries.min() >= 0 else None


def root(P: Any) -> Array:
    """R with R' R = P. On a unit diagonal, small variances keep their digits."""
    P = P.toarray() if is_sparse(P) else P
    scales = np.sqrt(np.where(P.diagonal() > 0, P.diagonal(), abs(P).max() or 1))
    eigenvalues, vectors = np.linalg.eigh((P + P.T) / (2 * np.outer(scales, scales)))
    if not eigenvalues[0] >= -INDEFINITE * eigenvalues[-1]:
        raise ValueError("the matrix of quad_form is not positive semidefinite")
    is_noise = eigenvalues <= len(P) * np.finfo(float).eps * eigenvalues[-1]
    return np.sqrt(eigenvalues * ~is_noise)[:, None] * vectors.T * scales


class Ball(NamedTuple):
    constraint: Constraint
    norm: float  # the order of the dual norm
    slope: float  # of what was bounded, in the radius


def ball(cost: Cost, row: Affine) -> Ball:
    """For row <= 0, where the row is a constant plus multiples of the values of that cost."""
    weights, bound = total(row.columns - cost.first, row.values, cost.length), -row.offset[0]
    if not bound >= 0:
        return Ball(Constraint(Set.NONPOSITIVE, Affine.constant(-bound)), 1, 1.0)
    if cost.function is Function.ABS:
        return Ball(Constraint(Set.L1_BALL, cost.argument.scaled(weights), bound), np.inf, 1.0)
    if cost.function is Function.NORM:
        return Ball(Constraint(Set.L2_BALL, cost.argument.scaled(weights[0]), bound), 2, 1.0)
    a, radius = cost.argument.scaled(np.sqrt(weights.clip(0))), np.sqrt(bound)
    return Ball(Constraint(Set.L2_BALL, a, radius), 2, 2 * radius)


def _shaped(values: Any, shape: Shape) -> Any:
    return np.reshape(values, shape)[()]


def row_dual(number: int, shape: Shape, multipliers: list[Array]) -> Any:
    return _shaped(multipliers[number], shape)


def box_dual(number: int, shape: Shape, multipliers: list[Array]) -> Any:
    return _shaped(multipliers[number].reshape(2, np.prod(shape, dtype=int), -1).sum((0, 2)), shape)


def ball_dual(number: int, live: Live, shape: Shape, multipliers: list[Array]) -> Any:
    """A bound of 0 on squares has no finite price."""
    _, norm, slope = now(live)
    size = np.linalg.norm(multipliers[number], norm)
    return _shaped(size and (size / slope if slope else np.inf), shape)


def norm_dual(number: int, shape: Shape, multipliers: list[Array]) -> Any:
    return _shaped(-multipliers[number].reshape(np.prod(shape, dtype=int), -1)[:, 0], shape)


def cone_dual(number: int, multipliers: list[Array]) -> Any:
    return -multipliers[number]


def rotated_cone_dual(number: int, count: int, multipliers: list[Array]) -> Any:
    duals = -multipliers[number].reshape(count, -1)
    of_sum, of_difference = duals[:, :2].T * 0.5**0.5
    return [of_sum + of_difference, of_sum - of_difference, duals[:, 2:]]


def semidefinite_dual(number: int, shape: Shape, multipliers: list[Array]) -> Any:
    dual = multipliers[number].reshape(shape)
    return -(dual + dual.swapaxes(-1, -2)) / 2
