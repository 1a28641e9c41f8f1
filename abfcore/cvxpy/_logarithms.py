"""What a model with logarithms needs: a start within their domain, and arguments of about 1."""

import numpy as np

from .._inputs import Array
from ._affine import Affine, added, stacked
from ._columns import Columns
from ._model import Constraint, Function, Model, Set

# A bare logarithm gets a linear term that is taken off again. At larger arguments than this, the
# two would cancel the digits of the answer.
LARGEST_ARGUMENT = 1e4


def has_logarithms(model: Model) -> bool:
    return any(cost.function is Function.NEGATIVE_LOG for cost in model.costs)


def widest_margin(model: Model) -> Model:
    """Maximises a new last variable, which neither 1 nor the argument of a logarithm is below."""
    arguments = (cost.argument for cost in model.costs if cost.function is Function.NEGATIVE_LOG)
    margin, a = Affine.identity(model.size, 1), stacked(*arguments, Affine.constant(1.0))
    rows = Constraint(Set.NONPOSITIVE, added(margin.take(np.zeros(a.size, int)), a.scaled(-1.0)))
    constraints = [*model.constraints, rows]
    return Model(model.size + 1, margin.scaled(-1.0), model.products, [], constraints)


def rescaled(model: Model, variables: Array) -> Model | None:
    """With arguments of at most 1 there, which changes only a constant. None if none is large."""
    columns, costs, is_large = Columns(model), [], False
    for cost in model.costs:
        if cost.function is Function.NEGATIVE_LOG:
            levels = columns.expanded(cost.argument).at(variables).clip(1)
            is_large |= levels.max(initial=1) > LARGEST_ARGUMENT
            cost = cost._replace(argument=cost.argument.scaled(1 / levels))
        costs.append(cost)
    return model._replace(costs=costs) if is_large else None
