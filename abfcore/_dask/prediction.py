"""Predictions and other maps of Dask input, block by block."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array
import numpy as np

from .. import _inputs
from .._inputs import Array
from . import tasks
from .alignment import AlignedRows, Rows, collection, shape_of
from .labels import RowLabels

Predict = Callable[..., Array]  # of a block, and of its offset if there is one


def _as_array(value: Any) -> Any:
    value = collection(value)
    if not hasattr(value, "to_dask_array"):
        return dask.array.asarray(value if _inputs.is_dask(value) else np.asarray(value))
    single = set(value.dtypes if value.ndim == 2 else [value.dtype]) == {np.dtype(np.float32)}
    return value.astype(np.float32 if single else np.float64).to_dask_array(lengths=True)


def _in_whole_rows(X: Any) -> Any:
    return X.rechunk({1: -1}) if X.numblocks[1] > 1 else X


def _with_known_sizes(array: Any) -> Any:
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def map_rows(function: Predict, X: Any, offset: Any = None) -> Any:
    """A lazy array of function(block), which has a row for each row of the block."""
    features, X, offsets = shape_of(X)[1], _in_whole_rows(_as_array(X)), []
    if offset is not None:
        X, offset = _with_known_sizes(X), _with_known_sizes(_as_array(offset))
        offset = offset if offset.ndim else dask.array.broadcast_to(offset, X.shape[:1])
        if len(offset) != len(X):
            raise ValueError(f"offset has shape {offset.shape}, but X has {len(X)} rows")
        offsets = [(offset if offset.ndim > 1 else offset[:, None]).rechunk((X.chunks[0], -1))]
    meta = function(np.zeros((1, features), X.dtype), *(0.0 for _ in offsets))
    return X.map_blocks(
        partial(_unless_empty, function, meta),
        *offsets,
        chunks=(X.chunks[0], *((size,) for size in meta.shape[1:])),
        drop_axis=[] if meta.ndim == 2 else 1,
        meta=meta[:0],
    )


def _unless_empty(function: Predict, meta: Array, block: Any, *offset: Array) -> Array:
    return function(block, *offset) if block.shape[0] else meta[:0]


def map_columns(function: Callable[[Any], Any], X: Any) -> Any:
    """X with each block of whole rows replaced by one of its shape and kind."""
    X = collection(X)
    if hasattr(X, "map_partitions"):
        return X.map_partitions(function, meta=X._meta.astype(float))
    return _in_whole_rows(X).map_blocks(function, meta=X._meta.astype(float))


def _with_rows(function: Predict, X: Any, rows: Rows, offset: Any) -> tuple[list[Rows], RowLabels]:
    found = {name: _inputs.any_array(part, name) for name, part in rows.items()}
    return [found | {"": function(X, found.pop("offset", offset))}], RowLabels.of(X=X, **rows)


def gather_rows(function: Predict, X: Any, y: Any, weights: Any, offset: Any) -> list[Any]:
    """function(X), y and the weights in memory, from one computation."""
    given = {"sample_weight": weights, "offset": offset}
    vectors = {"b": y} | {name: value for name, value in given.items() if shape_of(value)}
    task = partial(_with_rows, function, offset=None if "offset" in vectors else offset)
    blocks, labels = AlignedRows(X, vectors, "X").reduce(task, tasks.add)
    labels.check()
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return [found[""], found["b"], found.get("sample_weight")]
