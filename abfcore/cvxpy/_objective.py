"""The objective of a model, as weighted costs and a linear part that they may take in."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from .._inputs import Array
from ._affine import COST, PRODUCT, Affine, cancelled, stacked, total
from ._columns import Columns
from ._model import Function, Model


class Weighted(NamedTuple):
    argument: Affine
    weights: Array
    data: Any = None


class Objective:
    def __init__(self, model: Model, columns: Columns) -> None:
        row, self._columns = model.objective, columns
        if not np.isfinite(row.values).all():
            raise ValueError("the objective has a coefficient that is NaN or inf")
        is_cost = row.columns >= COST
        self._linear = total(
            columns.slot(row.columns[~is_cost]), row.values[~is_cost], columns.slots
        )
        # The rules of convexity keep them from being negative, up to CVXPY's own tolerance.
        weights = total(row.columns[is_cost] - COST, row.values[is_cost], model.cost_columns).clip(
            0
        )
        self.domain = Affine.constant(())  # rows that must not be negative, though no cost says so
        self._costs: dict[Function, list[Weighted]] = defaultdict(list)
        for function, argument, first, length, data in model.costs:
            own = weights[first - COST : first - COST + length]
            if argument.size and (own.any() or function is Function.NEGATIVE_LOG):  # has a domain
                self._costs[function].append(Weighted(argument.pruned(), own, data))

    def costs(self, function: Function) -> list[Weighted]:
        return self._costs.get(function, [])

    def slopes(self, a: Affine) -> Array:
        """The coefficient of each row of a in the linear part, judged by a column of its own."""
        slopes, slots = np.zeros(a.size), self._columns.slot(a.columns)
        if self._linear[slots].any():
            is_own = np.bincount(slots)[slots] == 1
            is_own &= (a.columns >= PRODUCT) | (a.counts[a.rows] == 1)
            slopes[a.rows[is_own]] = self._linear[slots[is_own]] / a.values[is_own]
        return slopes

    def add(self, a: Affine, slopes: Array) -> None:
        """Adds slopes @ a to the linear part."""
        if slopes.any():
            slots, terms = self._columns.slot(a.columns), slopes[a.rows] * a.values
            self._linear += total(slots, terms, len(self._linear))
            sizes = total(slots, abs(terms), len(self._linear))
            self._linear = cancelled(self._linear, sizes)

    def linear_part(self) -> Array:
        """A coefficient for each variable."""
        sizes = self._columns.pull_back(abs(self._linear), entries=abs)
        return cancelled(self._columns.pull_back(self._linear.copy()), sizes)


def pooled(costs: list[Weighted]) -> Weighted:
    """Costs of single entries as one, without the rows that have no weight or are constant."""
    a = stacked(*(cost.argument for cost in costs))
    weights = np.concatenate([[], *(cost.weights for cost in costs)])
    is_kept = (weights > 0) & (a.counts > 0)
    return Weighted(a.take(is_kept), weights[is_kept])


def run_labels(costs: list[Weighted]) -> Array:
    """For costs of runs of entries, stacked: the number of the run of each row."""
    lengths = [cost.argument.size // len(cost.weights) for cost in costs]
    sizes = np.repeat(lengths, [len(cost.weights) for cost in costs])
    return np.arange(len(sizes)).repeat(sizes)
