"""The objective of a model at a point."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special

from .._inputs import Array
from ._affine import COST
from ._columns import Columns
from ._model import Function, Model

# Of a row for each value, and the data of the cost.
FORMULAS: dict[Function, Callable[[Array, Any], Any]] = {
    Function.SQUARE: lambda a, _: a**2,
    Function.SQUARED_HINGE: lambda a, _: a.clip(0) ** 2,
    Function.HUBER: lambda a, threshold: 2 * scipy.special.huber(threshold, a),
    Function.LOGISTIC: lambda a, _: np.logaddexp(0, a),
    Function.EXP: lambda a, _: np.exp(a),
    Function.NEGATIVE_LOG: lambda a, _: -np.log(a),
    Function.ABS: lambda a, _: abs(a),
    Function.HINGE: lambda a, _: a.clip(0),
    Function.NORM: lambda a, _: np.linalg.norm(a, axis=1),
    Function.LOG_SUM_EXP: lambda a, _: scipy.special.logsumexp(a, axis=1),
    Function.QUADRATIC: lambda a, P: a[0] @ (P @ a[0]),
    Function.MAX_NORM: lambda a, _: abs(a).max(),
    Function.NUCLEAR: lambda a, shape: np.linalg.norm(a.reshape(shape), "nuc"),
    Function.SORTED_L1: lambda a, weights: np.sort(abs(a[0]))[::-1] @ weights,
}


def objective_at(model: Model, variables: Array) -> float:
    """What has no weight adds nothing, even on the edge of its domain."""
    columns, row = Columns(model), model.objective.pruned()
    is_cost = row.columns >= COST
    values = np.zeros(model.cost_columns)
    with np.errstate(all="ignore"):
        for function, argument, first, length, data in model.costs:
            a = columns.expanded(argument).at(variables).reshape(length, -1)
            values[first - COST : first - COST + length] = np.ravel(FORMULAS[function](a, data))
    linear = columns.expanded(row.keeping(~is_cost)).at(variables)[0]
    return linear + row.values[is_cost] @ values[row.columns[is_cost] - COST]
