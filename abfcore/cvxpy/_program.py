"""A model as f and g, and the way back from their result to its variables and multipliers."""

from typing import Any

import numpy as np

import abfcore as abf

from .._inputs import Array
from ._columns import Columns
from ._constraints import Constraints
from ._layout import lay_out
from ._losses import SmoothPart
from ._model import Constraint, Function, Model, Set
from ._objective import Objective
from ._parts import Parts
from ._penalties import COUPLED, Kinks, add_norms


class Program:
    """`recipes` gives f, through `smooth_term`. g is None if there is none."""

    def __init__(self, model: Model) -> None:
        self._columns = columns = Columns(model)
        objective = Objective(model, columns)
        smooth, kinks = SmoothPart(objective, columns.variables), Kinks(objective)
        self._constraints = Constraints(
            [*model.constraints, Constraint(Set.NONPOSITIVE, objective.domain.scaled(-1.0))]
        )
        linear = objective.linear_part()
        norms = [cost.argument for f in (Function.NORM, *COUPLED) for cost in objective.costs(f)]
        maps = [kinks.argument, *norms, *self._constraints.maps()]
        self._intercept = lay_out(smooth, columns, maps, linear)
        self.has_bare_logarithm = any(loss.is_padded for loss in smooth.losses)
        self.recipes = smooth.recipes(columns, linear[columns.order])

        is_curved = bool(smooth.losses or smooth.forms or smooth.curvatures.any())
        self._parts = parts = Parts(columns, is_curved and self._constraints.are_bounds())
        l1, l2 = kinks.add_to(parts), smooth.curvatures[columns.order] * smooth.leaves_ridge
        add_norms(parts, objective)
        if l1.any():
            weights = parts.like_x(l1)
            parts.add(abf.ElasticNet(weights, parts.like_x(l2)) if l2.any() else abf.L1(weights))
        self._constraints.add_to(parts)
        if l2.any() and not l1.any():
            parts.add(abf.ElasticNet(0.0, parts.like_x(l2)))
        parts.close()
        if smooth.is_smoother(self.recipes) and not any(
            isinstance(t, abf.Composed) for t in parts.terms
        ):
            parts.ask_for_factor()
        self.g: Any = sum(parts.terms) or None

    def point(self, variables: Array) -> Array:
        return variables[self._columns.order].reshape(self._columns.shape)

    def variables(self, result: abf.Result) -> Array:
        values = np.zeros(self._columns.variables)
        values[self._columns.order] = result.x.ravel()
        if len(self._intercept.variables):
            values[self._intercept.variables] = result.intercept / self._intercept.factor
        return values

    def multipliers(self, f: Any, result: abf.Result) -> list[Array] | None:
        """For each constraint of the model. If they cannot all hold, that is the proof."""
        x: Any = result.x.ravel()
        found: Any = result.multipliers
        if result.status == "infeasible":
            if result.ray is None:
                return None
            x, found = None, result.ray
        if any(self._parts.listeners):
            found = [-f.gradient(result.x)] if found is None else found
            for listener, multiplier in zip(self._parts.listeners, found, strict=True):
                if listener:
                    listener(multiplier.ravel(), x)
        return self._constraints.multipliers[:-1]
