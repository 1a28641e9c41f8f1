"""The rows that an estimator is fitted on, and the losses built from them."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.utils import assert_all_finite

from .. import _inputs
from .._inputs import Array


@dataclass
class Rows:
    X: Any
    y: Any  # for classes in memory, their numbers
    weights: Any = None
    others: dict[str, Any] = field(default_factory=dict)  # a loss's other arguments per row

    def take(self, index: Array) -> "Rows":
        weights = None if self.weights is None else self.weights[index]
        others = {name: value[index] for name, value in self.others.items()}
        is_row_major = isinstance(self.X, np.ndarray) and self.X.flags.c_contiguous
        X = self.X.take(index, axis=0) if is_row_major else self.X[index]  # the first is faster
        return Rows(X, self.y[index], weights, others)

    def all_weights(self) -> Array:
        return np.ones(len(self.y)) if self.weights is None else self.weights

    def weighted_by(self, factors: Any) -> "Rows":
        return replace(self, weights=factors if self.weights is None else factors * self.weights)

    def take_with_all_classes(self, index: Array) -> "Rows":
        """A class that is missing there gets a row without weight, and so keeps its number."""
        classes, first_rows = np.unique(self.y, return_index=True)
        missing = first_rows[~np.isin(classes, self.y[index])]
        if not len(missing):
            return self.take(index)
        counted = np.arange(len(index) + len(missing)) < len(index)
        return self.take(np.append(index, missing)).weighted_by(counted.astype(float))

    def loss(self, term: Any, intercept: bool, **params: Any) -> Any:
        """Building a term is the one pass that checks X. A fault is then told in the names of
        scikit-learn."""
        try:
            common = {"sample_weight": self.weights, "intercept": intercept}
            return term(self.X, self.y, **common, **self.others, **params)
        except ValueError as error:
            if str(error).startswith("A contains") and not _inputs.is_dask(self.X):
                assert_all_finite(self.X, input_name="X")
            raise ValueError(re.sub(r"^b\b", "y", re.sub(r"\bA\b", "X", str(error)))) from None


def per_row(value: Any, name: str, X: Any, most_axes: int = 1) -> Any:
    """None, or numbers for each row. With a Dask X they are checked later, block by block."""
    if value is None or _inputs.is_dask(X):
        return value
    rows = X.shape[0]
    numbers = _inputs.real_array(value, name)
    numbers = numbers if numbers.ndim else np.full(rows, numbers)
    if len(numbers) != rows or numbers.ndim > most_axes:
        raise ValueError(f"{name} has shape {numbers.shape}, but X has {rows} rows")
    return numbers
