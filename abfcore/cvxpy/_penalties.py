"""The costs of a model that are not smooth, as parts of g."""

from functools import partial
from typing import Any

import numpy as np

import abfcore as abf

from .._inputs import Array
from ._affine import ROUNDING, stacked, total, uniform
from ._model import Function
from ._objective import Objective, Weighted, run_labels
from ._parts import Parts, shifted
from ._variation import add_isotropic_variation, add_variation

MOST_QUANTILES = 16  # each is a part of g


class Kinks:
    """The sum of max(-falls * a, rises * a), which holds absolute values and hinges."""

    def __init__(self, objective: Objective) -> None:
        by_argument: dict[tuple[bytes, ...], list[Any]] = {}  # pos(r) and neg(r) share their rows
        for function in (Function.ABS, Function.HINGE):
            for a, rises, _ in objective.costs(function):
                falls = rises * (function is Function.ABS)
                if len(a.values) and a.values[-1] < 0:
                    a, falls, rises = a.scaled(-1.0), rises, falls
                key = tuple(v.tobytes() for v in (a.rows, a.columns, a.values, a.offset + 0.0))
                entry = by_argument.setdefault(key, [a, 0.0, 0.0])
                entry[1:] = entry[1] + falls, entry[2] + rises
        a = stacked(*(entry[0] for entry in by_argument.values()))
        falls, rises = (np.concatenate([[], *(e[k] for e in by_argument.values())]) for k in (1, 2))
        slopes = objective.slopes(a)  # a quantile loss may be written as |r| / 2 + (q - 1/2) r
        slopes[(slopes > falls) | (slopes < -rises) | a.lone_rows()] = 0
        objective.add(a, -slopes)
        is_kept = (falls + rises > 0) & (a.counts > 0)
        self.argument = a.take(is_kept)
        self.falls, self.rises = (falls - slopes)[is_kept], (rises + slopes)[is_kept]

    def add_to(self, parts: Parts) -> Array:
        """Returns the weights of an L1 penalty on x, and adds the rest."""
        a, columns = self.argument, parts.columns
        is_lone, is_norm = a.lone_rows(), (self.falls == self.rises) & (a.offset == 0)
        plain = a.take(is_lone & is_norm)
        weights = self.rises[is_lone & is_norm] * abs(plain.values)
        if (rows := is_lone & ~is_norm).any():
            self._add_rows(parts, rows)
        if (rows := ~is_lone).any():
            is_variation = is_norm[rows].all() and add_variation(
                parts, a.take(rows), self.rises[rows]
            )
            if not is_variation:
                self._add_rows(parts, rows)
        return total(columns.position[plain.columns], weights, columns.size)

    def _add_rows(self, parts: Parts, rows: Array) -> None:
        a, falls, rises = self.argument.take(rows), self.falls[rows], self.rises[rows]
        weights = falls + rises
        quantiles = rises / weights
        _, firsts, kinds = np.unique(np.round(quantiles / ROUNDING), True, True)
        if len(firsts) > MOST_QUANTILES:
            parts.add_composed(abf.Pinball(0.0, falls), a)
            parts.add_composed(abf.Pinball(1.0, rises), a)
            return
        for kind, quantile in enumerate(quantiles[firsts]):
            own = uniform(weights[kinds == kind])
            term = abf.L1(own / 2) if quantile == 0.5 else abf.Pinball(quantile, own)
            parts.add_composed(term, a.take(kinds == kind))


def _add_norms(parts: Parts, costs: list[Weighted]) -> None:
    a, groups, columns = stacked(*(c.argument for c in costs)), run_labels(costs), parts.columns
    weights = np.concatenate([cost.weights for cost in costs])
    if add_isotropic_variation(parts, a, groups, weights):
        return
    if len(weights) == 1:
        parts.add_block(lambda s: abf.L2Norm(s * weights[0]), a, True)
        return
    picked, factors = columns.selection(a), np.zeros(len(weights))
    factors[groups[a.rows]] = abs(a.values)
    if picked is None or (abs(a.values) != factors[groups]).any():
        parts.add_composed(abf.GroupL2(uniform(weights), groups), a)
        return
    labels, offset = np.full(columns.size, -1), np.zeros(columns.size)
    labels[picked], offset[picked] = groups, a.offset / a.values
    free = (labels < 0).nonzero()[0]  # each is a group without weight
    labels[free] = len(weights) + np.arange(len(free))
    labels, weights = labels.reshape(columns.shape), np.append(weights * factors, 0.0 * free)
    if labels.ndim == 2 and (labels == labels[:, :1]).all():  # whole rows suit a working set
        labels = labels[:, 0]
    parts.add(shifted(abf.GroupL2(uniform(weights), labels), offset.reshape(columns.shape)))


def _norm(function: Function, cost: Weighted, factor: float) -> Any:
    alpha = factor * cost.weights[0]
    if function is Function.NUCLEAR:
        return abf.Nuclear(alpha, shape=cost.data)
    return abf.LInfNorm(alpha) if function is Function.MAX_NORM else abf.SortedL1(alpha * cost.data)


COUPLED = Function.NUCLEAR, Function.MAX_NORM, Function.SORTED_L1


def add_norms(parts: Parts, objective: Objective) -> None:
    if costs := objective.costs(Function.NORM):
        _add_norms(parts, costs)
    for function in COUPLED:
        for cost in objective.costs(function):
            parts.add_block(partial(_norm, function, cost), cost.argument, True)
