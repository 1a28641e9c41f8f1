"""Compares the row labels of a Dask matrix and its row vectors, without gathering them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _labels
from .._inputs import Array

SKETCH_SIZE = 1000  # hashes: they show an overlap of a few labels in a thousand


def _least(*hashes: Array) -> Array:
    return np.unique(np.concatenate(hashes))[:SKETCH_SIZE]


@dataclass
class RowLabels:
    """Those of several blocks add up. Each set of labels is held as its least hashes."""

    sketches: dict[str, Array]
    unlike: set[str]  # the arguments whose labels are not those of the first

    @classmethod
    def of(cls, **arguments: Any) -> "RowLabels":
        labels = _labels.along(0, **arguments)
        if len(labels) < 2:
            return cls({}, set())
        from pandas.util import hash_pandas_object

        first, *_ = labels.values()
        sketches = {
            k: _least(hash_pandas_object(v, index=False).to_numpy()) for k, v in labels.items()
        }
        return cls(sketches, {name for name, index in labels.items() if not index.equals(first)})

    def __add__(self, other: "RowLabels") -> "RowLabels":
        sketches = {k: _least(v, other.sketches.get(k, v)) for k, v in self.sketches.items()}
        return RowLabels(sketches, self.unlike | other.unlike)

    def check(self) -> None:
        for name in sorted(self.unlike):
            first, known = next(iter(self.sketches.items()))
            if np.isin(self.sketches[name], known).any():
                are_same = np.array_equal(self.sketches[name], known)
                _labels.warn_of_pairing("row", first, name, are_same)
