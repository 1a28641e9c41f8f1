"""Class weights for rows that are held in blocks."""

from functools import partial
from typing import Any

import dask.array
import numpy as np

from .. import _inputs, _labels
from .._inputs import Array
from . import tasks
from .alignment import AlignedRows, Rows, shape_of
from .labels import RowLabels


def _read(classes: Array, weight: float, rows: Rows) -> tuple[Array, Array]:
    numbers = _labels.positions(_inputs.any_array(rows["y"], "y"), classes)
    weights = _inputs.real_array(rows.get("sample_weight", weight), "sample_weight")
    return numbers, np.broadcast_to(weights, numbers.shape)


def _totals(classes: Array, weight: float, X: Any, rows: Rows) -> tuple[Array, RowLabels]:
    totals = np.bincount(*_read(classes, weight, rows), len(classes))
    return totals, RowLabels.of(X=X, **rows) if "sample_weight" in rows else RowLabels.of()


def _weighed(classes: Array, weight: float, factors: Array, rows: Rows) -> Array:
    numbers, weights = _read(classes, weight, rows)
    return factors[numbers] * weights


class ClassBlocks:
    """Pairs the target with the sample weights by position, whichever of them is lazy."""

    def __init__(self, X: Any, y: Any, weights: Any, classes: Array) -> None:
        vectors, weight = {"y": y}, 1.0
        if shape_of(weights):
            vectors["sample_weight"] = weights
        elif weights is not None:
            weight = _inputs.number(weights, "sample_weight")
        self.rows, self.shared = AlignedRows(X, vectors, "X"), (classes, weight)
        self.totals, labels = self.rows.reduce(partial(_totals, *self.shared), tasks.add)
        labels.check()

    def weights(self, factors: Array) -> Any:
        """A lazy array of each row's weight times the factor of its class."""
        weigh, vectors = dask.delayed(partial(_weighed, *self.shared, factors)), self.rows.vectors()
        blocks = zip(map(weigh, vectors), self.rows.lengths, strict=True)
        return dask.array.concatenate([dask.array.from_delayed(b, (n,), float) for b, n in blocks])
