"""Sparse affine maps whose operations cost what they touch, however many columns there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._inputs import Array, is_sparse

# A column stands for a variable, or from these numbers on for an entry of a product or of a cost.
PRODUCT, COST = 1 << 32, 2 << 32
_COLUMN_BITS = 34
FEW_TERMS = 100_000  # of a product, which are then listed before they are summed
DENSE_SHARE = 0.25  # of nonzeros, from which a matrix is held as an array
ROUNDING = 1e-14  # of a sum, relative to its terms

Entries = tuple[Array, Array, Array]  # rows, columns and values, which add up where they repeat


def cancelled(sums: Array, sizes: Array) -> Array:
    """Sets to 0 what is only the rounding error of terms of those total sizes. The solver does not
    depend on units, so it would take the coefficients of sum(x - mean(x)) at their word."""
    return np.where(abs(sums) < ROUNDING * sizes, 0.0, sums)


def spans(starts: Array, rows: Array) -> tuple[Array, Array]:
    """The number of entries in each of these rows of a CSR structure, and where all of them lie."""
    first = starts[rows]
    counts = starts[rows + 1] - first
    shifts = first + counts - counts.cumsum()
    at = shifts.repeat(counts)
    return counts, at + np.arange(len(at))


@dataclass(eq=False)
class Affine:
    """K z + offset. The entries of K are sorted by row and column, and none is repeated."""

    rows: Array
    columns: Array
    values: Array
    offset: Array

    @staticmethod
    def identity(first: int, size: int) -> "Affine":
        rows = np.arange(size)
        return Affine(rows, first + rows, np.ones(size), np.zeros(size))

    @staticmethod
    def constant(value: Any) -> "Affine":
        none = np.empty(0, np.int64)
        return Affine(none, none, np.empty(0), np.asarray(value, float).ravel())

    @staticmethod
    def of(entries: Entries, offset: Array) -> "Affine":
        rows, columns, values = entries
        keys = rows.astype(np.int64) << _COLUMN_BITS | columns
        if not (keys[1:] > keys[:-1]).all():
            order = keys.argsort(kind="stable")
            keys = keys[order]
            firsts = np.concatenate([[True], keys[1:] != keys[:-1]]).nonzero()[0]
            keys, values = keys[firsts], values[order]
            if len(firsts) < len(values):
                sizes = np.add.reduceat(abs(values), firsts)
                values = cancelled(np.add.reduceat(values, firsts), sizes)
        return Affine(keys >> _COLUMN_BITS, keys & ((1 << _COLUMN_BITS) - 1), values, offset)

    @property
    def size(self) -> int:
        return len(self.offset)

    @cached_property
    def starts(self) -> Array:
        return np.concatenate([[0], self.counts.cumsum()])

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.rows, minlength=self.size)

    def at(self, z: Array) -> Array:
        return self.offset + total(self.rows, self.values * z[self.columns], self.size)

    def lone_rows(self) -> Array:
        """Marks the rows that are a multiple of one variable, plus a constant."""
        is_lone = self.counts == 1
        is_lone[self.rows[self.columns >= PRODUCT]] = False
        return is_lone

    def take(self, rows: Array) -> "Affine":
        """By index or by mask."""
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = rows.nonzero()[0]
        counts, at = spans(self.starts, rows)
        new_rows = np.arange(len(rows)).repeat(counts)
        return Affine(new_rows, self.columns[at], self.values[at], self.offset[rows])

    def scaled(self, factors: Any) -> "Affine":
        """By one factor, or by one for each row."""
        by_entry = factors[self.rows] if np.ndim(factors) else factors
        return Affine(self.rows, self.columns, by_entry * self.values, factors * self.offset)

    def shifted(self, by: Any) -> "Affine":
        return Affine(self.rows, self.columns, self.values, self.offset + by)

    def keeping(self, is_kept: Array) -> "Affine":
        """Those entries of K alone."""
        if is_kept.all():
            return self
        return Affine(self.rows[is_kept], self.columns[is_kept], self.values[is_kept], self.offset)

    def pruned(self) -> "Affine":
        return self.keeping(self.values != 0)

    def entries_of_product(self, left: Entries) -> Entries:
        """Of M K, for the entries of M."""
        targets, sources, factors = left
        if len(self.rows) == self.size and (self.counts == 1).all():
            return targets, self.columns[sources], factors * self.values[sources]
        if self.counts[sources].sum() <= max(FEW_TERMS, 4 * (len(sources) + len(self.rows))):
            counts, at = spans(self.starts, sources)
            values = factors.repeat(counts) * self.values[at]
            return targets.repeat(counts), self.columns[at], values
        # Many terms fall on each entry, so they are summed as they arise.
        rows, row_codes = np.unique(targets, return_inverse=True)
        columns, column_codes = np.unique(self.columns, return_inverse=True)
        M: Any = scipy.sparse.csr_array((factors, (row_codes, sources)), (len(rows), self.size))
        K: Any = scipy.sparse.csr_array((self.values, column_codes, self.starts))
        if min(M.nnz / np.prod(M.shape), K.nnz / np.prod(K.shape)) >= DENSE_SHARE:
            sums = cancelled((M := M.toarray()) @ (K := K.toarray()), abs(M) @ abs(K))
        else:
            sums = (sums := M @ K) * (abs(sums) > ROUNDING * (abs(M) @ abs(K)))
        product = scipy.sparse.coo_array(sums)
        return rows[product.row], columns[product.col], product.data

    def mapped(self, left: Entries, size: int) -> "Affine":
        """M (K z + offset), for the entries of an M with `size` rows."""
        targets, sources, factors = left
        offset = total(targets, factors * self.offset[sources], size)
        return Affine.of(self.entries_of_product(left), offset)


def total(index: Array, values: Array, size: int) -> Array:
    """The sum of the values at each index."""
    return np.bincount(index, values, size).astype(float, copy=False)


def joined(parts: Sequence[Entries]) -> Entries:
    if len(parts) == 1:
        return parts[0]
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, values


def added(*parts: Affine) -> Affine:
    offset = np.add.reduce([part.offset for part in parts])
    varying = [(part.rows, part.columns, part.values) for part in parts if len(part.rows)]
    if len(varying) > 1:
        return Affine.of(joined(varying), offset)
    return Affine(*varying[0], offset) if varying else Affine.constant(offset)


def stacked(*parts: Affine) -> Affine:
    if len(parts) < 2:
        return parts[0] if parts else Affine.constant(())
    firsts = np.cumsum([0, *(part.size for part in parts)])
    entries = [(p.rows + first, p.columns, p.values) for p, first in zip(parts, firsts)]  # noqa: B905
    return Affine(*joined(entries), np.concatenate([part.offset for part in parts]))


def same(first: Any, second: Any) -> bool:
    """Whether two arrays, sparse matrices, affine maps or tuples of them hold equal numbers."""
    if first is second or type(first) is not type(second):
        return first is second
    if isinstance(first, Affine):
        return same(*((a.rows, a.columns, a.values, a.offset) for a in (first, second)))
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if is_sparse(first):
        return same(*((a.shape, a.indptr, a.indices, a.data) for a in (first, second)))
    return np.array_equal(first, second) if isinstance(first, np.ndarray) else first == second


def uniform(values: Array) -> Any:
    """One number if all are equal, as some terms merge or run faster then."""
    return float(values.flat[0]) if (values == values.flat[0]).all() else values
