"""Lines up a Dask matrix and its row vectors in blocks of whole rows, and reduces over them.

Dask promises no order of rows from one computation to the next. So all parts of a block come
from one graph, which is left unoptimised: optimising each part alone would split what they share.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import dask
import numpy as np

from .. import _inputs, _labels
from .._inputs import Array

_FAN_IN = 8

Rows = dict[str, Any]  # a block's share of each row vector
Merge = Callable[[Any, Any], Any]


def collection(value: Any) -> Any:
    return value.data if _inputs.is_xarray(value) else value


def _pieces(value: Any) -> list[Any]:
    """The blocks of whole rows."""
    if not hasattr(value, "numblocks"):
        return value.to_delayed(optimize_graph=False)
    if value.ndim == 2 and value.numblocks[1] > 1:
        value = value.rechunk({1: -1})
    return list(value.to_delayed(optimize_graph=False).ravel())


def shape_of(value: Any) -> tuple[Any, ...]:
    """With NaN for a number of rows that is not yet known."""
    if not _inputs.is_dask(value):
        return np.shape(value)
    value = collection(value)
    if not hasattr(value, "numblocks"):
        return np.nan, *value._meta.shape[1:]
    return (
        value.copy().compute_chunk_sizes().shape if np.isnan(value.shape[1:]).any() else value.shape
    )


def _count_rows(block: Any) -> int:
    return block.shape[0]


def _lengths(value: Any, pieces: list[Any]) -> list[Any]:
    if hasattr(value, "numblocks") and not np.isnan(value.shape[0]):
        return list(value.chunks[0])
    return [dask.delayed(_count_rows)(piece) for piece in pieces]


def _join(name: str, cuts: list[slice], *pieces: Any) -> Any:
    parts = [getattr(piece, "iloc", piece)[cut] for piece, cut in zip(pieces, cuts, strict=True)]
    if _inputs.is_pandas(parts[0]):
        from pandas import concat

        return concat(parts)
    return np.concatenate([_inputs.any_array(part, name) for part in parts])


def _recut(name: str, pieces: list[Any], lengths: list[int], start: int, end: int) -> Any:
    edges = np.cumsum([0, *lengths])
    needed = np.flatnonzero((edges[:-1] < end) & (edges[1:] > start) & (np.diff(edges) > 0))
    if len(needed) == 1 and lengths[needed[0]] == end - start:
        return pieces[needed[0]]
    cuts = [slice(max(start - int(edges[i]), 0), end - int(edges[i])) for i in needed]
    return dask.delayed(partial(_join, name, cuts))(*(pieces[i] for i in needed))


def _combine(merge: Merge, *parts: Any) -> Any:
    return reduce(merge, parts)


def _tree_reduce(parts: list[Any], merge: Merge) -> Any:
    combine = dask.delayed(partial(_combine, merge))
    while len(parts) > 1:
        parts = [combine(*parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
    return parts[0].compute()


def _labels_in(most: int | None, target: Any) -> Array:
    return np.sort(_labels.encode(target, "y")[0])[:most]


def distinct_labels(y: Any, most: int | None = None) -> Array:
    """Sorted. With `most`, only enough to show that there are that many."""
    if not _inputs.is_dask(y):
        return _labels_in(most, y)
    found = [dask.delayed(partial(_labels_in, most))(piece) for piece in _pieces(collection(y))]
    return _tree_reduce(found, np.union1d)


class AlignedRows:
    def __init__(self, A: Any, vectors: dict[str, Any], matrix_name: str = "A") -> None:
        shape = shape_of(A)
        if len(shape) != 2 or 0 in shape:
            raise ValueError(f"A must be a 2-D matrix and not empty, but has shape {shape}")
        lazy = {"A": A} | {name: v for name, v in vectors.items() if _inputs.is_dask(v)}
        lazy = {name: collection(value) for name, value in lazy.items()}
        pieces = {name: _pieces(value) for name, value in lazy.items()}
        (lengths,) = dask.compute({name: _lengths(lazy[name], pieces[name]) for name in lazy})
        self.shape = sum(lengths["A"]), shape[1]
        if not self.shape[0]:
            raise ValueError(f"A must be a 2-D matrix and not empty, but has shape {self.shape}")

        ends = np.cumsum(lengths["A"]).tolist()
        spans = [(end - size, end) for size, end in zip(lengths["A"], ends, strict=True) if size]
        self.matrices = [p for p, size in zip(pieces["A"], lengths["A"], strict=True) if size]
        self.lengths = [end - start for start, end in spans]
        self.lazy: dict[str, list[Any]] = {}
        self.local: dict[str, list[Any]] = {}
        for name, value in vectors.items():
            if name in lazy:
                self._check(name, (sum(lengths[name]), *shape_of(value)[1:]), matrix_name)
                self.lazy[name] = [_recut(name, pieces[name], lengths[name], *s) for s in spans]
                continue
            value = value if _inputs.is_pandas(value) else _inputs.any_array(value, name)
            self._check(name, value.shape, matrix_name)
            parts = (getattr(value, "iloc", value)[start:end] for start, end in spans)
            self.local[name] = [dask.delayed(part, traverse=False) for part in parts]
        self._placed: tuple[Any, dict[str, list[Any]]] = None, self.local

    def _check(self, name: str, shape: tuple[int, ...], matrix_name: str) -> None:
        most_axes = 2 if name in ("b", "offset") else 1
        if not 1 <= len(shape) <= most_axes or shape[0] != self.shape[0]:
            raise ValueError(
                f"{name} has shape {shape}, but {matrix_name} has {self.shape[0]} rows"
            )

    def _local_vectors(self) -> dict[str, list[Any]]:
        """Sent to a cluster once. Persisted, not scattered, so that they outlive a worker."""
        client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
        if not hasattr(client, "persist") or not self.local:
            return self.local
        holder, placed = self._placed
        futures = client.futures_of(next(iter(placed.values()))[0]) if holder is client else []
        if not futures or any(future.cancelled() for future in futures):
            keep = dask.delayed(_unchanged)
            placed = {k: [client.persist(keep(p)) for p in v] for k, v in self.local.items()}
            self._placed = client, placed
        return placed

    def vectors(self) -> list[Rows]:
        """Each block's share of them."""
        vectors = self.lazy | self._local_vectors()
        return [{k: pieces[i] for k, pieces in vectors.items()} for i in range(len(self.matrices))]

    def reduce(self, task: Callable[[Any, Rows], Any], merge: Merge) -> Any:
        """One pass over the data, on whichever scheduler is active."""
        return _tree_reduce(list(map(dask.delayed(task), self.matrices, self.vectors())), merge)


def _unchanged(part: Any) -> Any:
    return part
