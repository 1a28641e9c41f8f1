"""Builds a model from operations on affine maps, none of which makes a structured map dense."""

from typing import Any

import numpy as np

from .._inputs import Array, is_sparse
from ._affine import COST, PRODUCT, Affine, Entries, added, same, stacked
from ._model import Constraint, Cost, Function, Model, Product, Set
from ._tape import Live, Step, Tape, now

# An operation that would multiply the entries of a map by more than this, and to more than so
# many, acts on new variables that are held equal to the map.
GROWTH, MANY_ENTRIES = 10, 100_000


def stored(matrix: Any) -> int:
    return matrix.nnz if is_sparse(matrix) else matrix.size


def _kronecker(matrix: Any, width: int) -> Entries:
    """The map from X to matrix @ X, with both flattened."""
    if is_sparse(matrix):
        entries = matrix.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        (rows, columns), values = np.divmod(np.arange(matrix.size), matrix.shape[1]), matrix.ravel()
    if width == 1:
        return rows, columns, values
    rows, columns = ((i[:, None] * np.int64(width) + np.arange(width)) for i in (rows, columns))
    return rows.ravel(), columns.ravel(), values.repeat(width)


def _fingerprint(live: Live) -> Any:
    """Equal for equal operands, and cheap."""
    if isinstance(live, Step):
        return id(live)
    values: Any = live.columns if isinstance(live, Affine) else live
    values = values.data if is_sparse(values) else values
    return values.shape, values.flat[:: values.size // 64 + 1].tobytes()


def _entries_of(product: Product) -> Affine:
    entries = Affine.identity(product.first, product.matrix.shape[0] * product.width)
    if not product.inner.offset.any():
        return entries
    offset = product.inner.offset.reshape(-1, product.width)
    return entries.shifted((product.matrix @ offset).ravel())


class Builder:
    """Its maps are flattened in C order, and are live: see `Tape`."""

    def __init__(self) -> None:
        self.tape = Tape()
        self.apply = self.tape.apply
        self.size = 0
        self.costs: list[Live] = []
        self.constraints: list[Live] = []
        self._products: list[Live] = []
        self._known: dict[Any, tuple[Live, Live, Live]] = {}
        self._fills = np.ones(64)  # of each column of a product
        self._product_end = self._cost_end = 0

    def model(self, objective: Live) -> Model:
        lists = ([*map(now, items)] for items in (self._products, self.costs, self.constraints))
        return Model(self.size, now(objective), *lists)

    def variables(self, size: int) -> Affine:
        self.size += size
        return Affine.identity(self.size - size, size)

    def cost(
        self, function: Function, a: Live, length: int | None = None, data: Live = None
    ) -> Live:
        """The values of the function: one for each entry of a, unless `length` says otherwise."""
        first, length = COST + self._cost_end, now(a).size if length is None else length
        self._cost_end += length
        self.costs.append(self.apply(Cost, function, a, first, length, data))
        return Affine.identity(first, length)

    def constrain(self, kind: Set, a: Live, data: Live = None) -> int:
        """Returns the number of the constraint."""
        self.constraints.append(self.apply(Constraint, kind, a, data))
        return len(self.constraints) - 1

    def add(self, *parts: Live) -> Live:
        return self.apply(added, *parts)

    def subtract(self, a: Live, b: Live) -> Live:
        return self.add(a, self.scale(b, -1.0))

    def scale(self, a: Live, factors: Live) -> Live:
        return self.apply(Affine.scaled, a, factors)

    def stack(self, *parts: Live) -> Live:
        return self.apply(stacked, *parts)

    def take(self, a: Live, rows: Array, has_costs: bool = False) -> Live:
        if len(rows) > GROWTH * now(a).size and not has_costs:
            a = self._thinned(a, self._fill(now(a)) * len(rows), len(rows))
        return self.apply(Affine.take, a, rows)

    def map(self, left: Live, a: Live, size: int) -> Live:
        return self.apply(Affine.mapped, a, left, size)

    def sum_runs(self, a: Live, count: int) -> Live:
        """The sums of `count` equal runs of rows."""
        size = now(a).size
        if size == count:
            return a
        rows = np.arange(size)
        return self.map((rows // max(1, size // count), rows, np.ones(size)), a, count)

    def multiply(self, matrix: Live, a: Live, width: int, has_costs: bool = False) -> Live:
        """matrix @ a, where a has `width` columns."""
        rows, columns = now(matrix).shape
        if not has_costs:
            entries, is_vector = stored(now(matrix)), min(rows, columns) == 1
            if width == 1 or is_vector:  # a large Kronecker product becomes an operator instead
                a = self._thinned(a, self._fill_of(matrix, a) * rows * width, entries * width)
            if not is_vector:
                return self._product(matrix, a, width, self._fill_of(matrix, a))
        return self.map(self.apply(_kronecker, matrix, width), a, rows * width)

    def running_sums(self, a: Live, run: int, has_costs: bool) -> Live:
        """Within each run of so many rows. Without costs, they are new variables."""
        if has_costs:
            firsts = np.arange(0, now(a).size, run)[:, None]
            rows, columns = ((firsts + i).ravel() for i in np.tril_indices(run))
            return self.map((rows, columns, np.ones(len(rows))), a, now(a).size)
        sums = self.variables(now(a).size)
        later = (sums.rows % run).nonzero()[0]
        earlier = sums.mapped((later, later - 1, np.ones(len(later))), sums.size)
        self.constrain(Set.ZERO, self.add(a, earlier, sums.scaled(-1.0)))
        return sums

    def _fill(self, a: Affine) -> float:
        """The mean number of entries in a row, once products are multiplied out."""
        products = a.columns[a.columns >= PRODUCT] - PRODUCT
        return (len(a.columns) - len(products) + self._fills[products].sum()) / max(1, a.size)

    def _fill_of(self, matrix: Live, a: Live) -> float:
        """The same for matrix @ a."""
        return min(self.size, self._fill(now(a)) * stored(now(matrix)) / now(matrix).shape[0])

    def _thinned(self, a: Live, entries_after: float, entries_of_operation: int) -> Live:
        if entries_after <= MANY_ENTRIES:
            return a
        if entries_after <= GROWTH * (self._fill(now(a)) * now(a).size + entries_of_operation):
            return a
        copy = self.variables(now(a).size)
        self.constrain(Set.ZERO, self.subtract(a, copy))
        return copy

    def _product(self, matrix: Live, inner: Live, width: int, fill: float) -> Live:
        """A product that is written twice gets one set of columns."""
        key = _fingerprint(matrix), _fingerprint(inner), width
        if key in self._known and same(self._known[key][:2], (matrix, inner)):
            return self._known[key][2]
        first = self._product_end
        self._product_end += now(matrix).shape[0] * width
        if self._product_end > len(self._fills):
            self._fills = np.resize(self._fills, 2 * self._product_end)
        self._fills[first : self._product_end] = fill
        self._products.append(self.apply(Product, PRODUCT + first, matrix, inner, width, fill))
        self._known[key] = matrix, inner, self.apply(_entries_of, self._products[-1])
        return self._known[key][2]
