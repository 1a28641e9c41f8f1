"""Collects the parts of g, each on x itself if it can be, as its prox is then exact."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import abfcore as abf

from .._inputs import Array
from ._affine import Affine, stacked, uniform
from ._columns import Columns

# Gets the multiplier of a part, flat, and x, which is None if the multiplier is a ray.
Listener = Callable[[Array, Any], None]


class Block(NamedTuple):
    term: Any
    argument: Affine
    factor: float  # by which the term's own argument was divided
    listener: Listener | None


def shifted(term: Any, offset: Array) -> Any:
    """term(u + offset)"""
    return abf.Shifted(term, -offset) if offset.any() else term


class Parts:
    def __init__(self, columns: Columns, suits_first_order: bool) -> None:
        self.columns, self.suits_first_order = columns, suits_first_order
        self.terms: list[Any] = []
        self.listeners: list[Listener | None] = []
        self._on_x: list[Block] = []
        self._mapped: list[Block] = []
        self._is_taken = np.zeros(columns.size, bool)

    @property
    def count(self) -> int:
        return len(self.terms) + len(self._on_x) + len(self._mapped)

    def like_x(self, values: Array) -> Any:
        return uniform(values.reshape(self.columns.shape))

    def add(self, term: Any, listener: Listener | None = None) -> None:
        """A term of x in its own shape."""
        self.terms.append(term)
        self.listeners.append(listener)

    def add_flat(self, term: Any, listener: Listener | None = None) -> None:
        """A term of x flattened."""
        if len(self.columns.shape) > 1:
            term = abf.Composed(term, scipy.sparse.eye_array(self.columns.size, format="csr"))
        self.add(term, listener)

    def add_composed(self, term: Any, a: Affine, listener: Listener | None = None) -> None:
        """term(a)"""
        self.add(abf.Composed(shifted(term, a.offset), self.columns.matrix(a)), listener)

    def add_block(
        self,
        make: Callable[[float], Any],
        a: Affine,
        is_even: bool,
        listener: Listener | None = None,
    ) -> None:
        """h(a), for an h that couples its entries. make(s) is the term u -> h(s u), for s > 0."""
        picked = self.columns.selection(a)
        if picked is not None and not self._is_taken[picked].any():
            factor = a.values[0]
            if (a.values == factor).all() and (is_even or factor > 0):
                self._is_taken[picked] = True
                term = shifted(make(abs(factor)), a.offset / factor)
                self._on_x.append(Block(term, a, factor, listener))
                return
        self._mapped.append(Block(make(1.0), a, 1.0, listener))

    def ask_for_factor(self) -> None:
        """A row that binds nothing makes g a sum, which gets Newton steps with a sparse factor."""
        row = scipy.sparse.csr_array((np.ones(2), [0, 1], [0, 2]), (1, self.columns.size))
        self.add(abf.Composed(abf.Box(None, None), row))

    def close(self) -> None:
        """The blocks become two parts, as each part of a sum costs as much as x is long."""
        if blocks := self._mapped:
            ends = np.cumsum([block.argument.size for block in blocks]).tolist()
            places = list(map(slice, [0, *ends], ends))
            term = blocks[0].term if len(blocks) == 1 else _blocks(places, blocks)
            a = stacked(*(block.argument for block in blocks))
            self.add_composed(term, a, _listener(places, blocks))
        if blocks := self._on_x:
            picks = [self.columns.position[block.argument.columns] for block in blocks]
            term = blocks[0].term if self.columns.is_whole(picks[0]) else _blocks(picks, blocks)
            self.add_flat(term, _listener(picks, blocks))


def _blocks(places: list[Any], blocks: list[Block]) -> Any:
    return abf.Blocks(zip(places, (block.term for block in blocks), strict=True))


def _listener(places: list[Any], blocks: list[Block]) -> Listener | None:
    def share(multiplier: Array, x: Any) -> None:
        for place, block in zip(places, blocks, strict=True):
            if block.listener:
                block.listener(multiplier[place] / block.factor, x)

    return share if any(block.listener for block in blocks) else None
