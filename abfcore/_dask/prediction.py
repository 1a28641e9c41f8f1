"""Predictions on Dask input, block by block."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _inputs
from .._inputs import Array
from .alignment import AlignedRows, Rows, collection, shape_of


def map_rows(function: Callable[[Any], Array], X: Any) -> Any:
    """A lazy array of function(block), which has a row for each row of the block."""
    X, features = collection(X), shape_of(X)[1]
    if hasattr(X, "to_dask_array"):
        dtype = np.float32 if set(X.dtypes) == {np.dtype(np.float32)} else np.float64
        X = X.astype(dtype).to_dask_array(lengths=True)
    meta = function(np.zeros((1, features), X.dtype))
    return (X.rechunk({1: -1}) if X.numblocks[1] > 1 else X).map_blocks(
        partial(_unless_empty, function, meta),
        chunks=(X.chunks[0], *((size,) for size in meta.shape[1:])),
        drop_axis=[] if meta.ndim == 2 else 1,
        meta=meta[:0],
    )


def _unless_empty(function: Callable[[Any], Array], meta: Array, block: Any) -> Array:
    return function(block) if block.shape[0] else meta[:0]


def _with_rows(function: Callable[[Any], Array], X: Any, rows: Rows) -> list[Rows]:
    return [
        {name: _inputs.any_array(part, name) for name, part in rows.items()} | {"": function(X)}
    ]


def gather_rows(function: Callable[[Any], Array], X: Any, y: Any, weights: Any) -> list[Any]:
    """function(X), y and the weights in memory, from one computation."""
    vectors = {"b": y} | ({"sample_weight": weights} if shape_of(weights) else {})
    blocks = AlignedRows(X, vectors, "X").reduce(partial(_with_rows, function), operator.add)
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return [found[""], found["b"], found.get("sample_weight")]
