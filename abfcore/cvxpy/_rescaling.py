"""Restates the two kinds of atom that have a unit of 1 built in, once a point shows their own.

A bare logarithm gets a linear term that is taken off again, and CVXPY writes w'w <= p q as the cone
|(p - q, 2 w)| <= p + q. Large arguments, or a p far from q, make these cancel the answer's digits.
"""

import numpy as np

from .._inputs import Array
from ._affine import Affine, added, stacked
from ._columns import Columns
from ._model import Function, Model, Set

LARGEST_ARGUMENT = 1e4  # of a logarithm
# Of p and q: beyond the first it is worth another solve, and beyond the second after a stall.
LOSSY_RATIO, JAMMING_RATIO = 1e7, 1e2


class Rescaling:
    """`model` is the given one, up to a constant in the objective."""

    def __init__(self, model: Model) -> None:
        self.model = model
        cones = {k: c for k, c in enumerate(model.constraints) if c.set is Set.CONES and c.data > 2}
        self._numbers = [*cones]
        self._ends = np.cumsum([0, *(cone.argument.size for cone in cones.values())])
        self._rows = stacked(*(cone.argument for cone in cones.values()))
        heads = map(np.arange, self._ends, self._ends[1:], (cone.data for cone in cones.values()))
        self._heads = np.concatenate([np.empty(0, np.intp), *heads])
        p, q = self._sides()
        sizes = self._rows.counts[self._heads]  # p and q of a rotated cone share no variable
        self._heads = self._heads[(p.pruned().counts + q.pruned().counts == sizes) & (sizes > 0)]
        self._factors = np.ones(len(self._heads))

    @property
    def has_cones(self) -> bool:
        return len(self._heads) > 0

    def fit_logarithms(self, variables: Array) -> bool:
        """Whether any was large there. Their arguments are then made at most 1."""
        columns, costs, is_large = Columns(self.model), [], False
        for cost in self.model.costs:
            if cost.function is Function.NEGATIVE_LOG:
                levels = columns.expanded(cost.argument).at(variables).clip(1)
                is_large |= levels.max(initial=1) > LARGEST_ARGUMENT
                cost = cost._replace(argument=cost.argument.scaled(1 / levels))
            costs.append(cost)
        if is_large:
            self.model = self.model._replace(costs=costs)
        return is_large

    def fit_cones(self, variables: Array, has_failed: bool) -> bool:
        """Whether any was lopsided there. Then p / s and q s take the place of p and q."""
        if not self.has_cones:
            return False
        columns, (p, q) = Columns(self.model), self._sides()
        of_p, of_q = (abs(columns.expanded(side).at(variables)) for side in (p, q))
        ratios = (of_p / self._factors).clip(1) / (of_q * self._factors).clip(1)
        most = JAMMING_RATIO if has_failed else LOSSY_RATIO
        if not most < max(ratios.max(), 1 / ratios.min()) < np.inf:
            return False
        self._factors *= np.sqrt(ratios)
        p, q = p.scaled(0.5 / self._factors), q.scaled(0.5 * self._factors)
        rows = stacked(self._rows, added(p, q), added(p, q.scaled(-1.0)))
        order, constraints = np.arange(self._rows.size), [*self.model.constraints]
        order[[self._heads, self._heads + 1]] = np.arange(len(order), rows.size).reshape(2, -1)
        for k, own in zip(self._numbers, np.split(order, self._ends[1:-1]), strict=True):
            constraints[k] = constraints[k]._replace(argument=rows.take(own))
        self.model = self.model._replace(constraints=constraints)
        return True

    def restore(self, multipliers: list[Array]) -> None:
        """Makes them those of the constraints as they were given."""
        if (self._factors != 1).any():
            y = np.concatenate([multipliers[k] for k in self._numbers])
            first, second = y[self._heads], y[self._heads + 1]
            of_p, of_q = (first + second) / self._factors / 2, (first - second) * self._factors / 2
            y[self._heads], y[self._heads + 1] = of_p + of_q, of_p - of_q
            for k, own in zip(self._numbers, np.split(y, self._ends[1:-1]), strict=True):
                multipliers[k] = own

    def _sides(self) -> tuple[Affine, Affine]:
        """2 p and 2 q, as they were given."""
        first, second = self._rows.take(self._heads), self._rows.take(self._heads + 1)
        return added(first, second), added(first, second.scaled(-1.0))
