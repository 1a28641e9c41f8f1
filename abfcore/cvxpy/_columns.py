"""Where each variable lies in x, and the matrix of an affine map on that x."""

import math
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from .._inputs import Array, Shape, is_sparse
from ._affine import DENSE_SHARE, PRODUCT, Affine, Entries, joined, spans
from ._builder import GROWTH, stored
from ._model import Model, Product

OPERATOR_ENTRIES = 2_000_000  # below it, a product of matrices is multiplied out whatever it saves


class Columns:
    def __init__(self, model: Model) -> None:
        self.variables = max(1, model.size)  # a solve needs one
        self.products = model.products
        self._firsts = np.array([product.first for product in self.products], np.int64)
        self.slots = self.variables + sum(p.matrix.shape[0] * p.width for p in self.products)
        self._expanded: dict[int, Affine] = {}  # the inner maps, on the variables alone
        self.arrange(np.arange(self.variables), (self.variables,))

    def arrange(self, order: Array, shape: Shape) -> None:
        """x holds these variables."""
        self.order, self.shape, self.size = order, shape, math.prod(shape)
        self.position = np.full(self.variables, -1)
        self.position[order] = np.arange(self.size)

    def slot(self, columns: Array) -> Array:
        """Numbers the variables and the entries of the products without a gap."""
        return np.where(columns < PRODUCT, columns, columns - (PRODUCT - self.variables))

    def selection(self, a: Affine) -> Array | None:
        """The entries of x, if each row of a is a multiple of another one."""
        if not a.lone_rows().all():
            return None
        picked = self.position[a.columns]
        is_rising = (picked[1:] > picked[:-1]).all()
        return picked if is_rising or len(np.unique(picked)) == len(picked) else None

    def is_whole(self, picked: Array | None) -> bool:
        return picked is not None and np.array_equal(picked, np.arange(self.size))

    def sole_product(self, a: Affine) -> Product | None:
        """The product of a matrix and variables that a is, apart from its offset."""
        if len(a.columns) != a.size or a.columns[0] < PRODUCT:
            return None
        product = self.products[self._owners(a.columns[:1])[0]]
        inner = product.inner
        is_same = (
            a.size == product.matrix.shape[0] * product.width
            and (a.columns == product.first + a.rows).all()
            and (a.values == 1).all()
        )
        return (
            product if is_same and inner.lone_rows().all() and (inner.values == 1).all() else None
        )

    def matrix(self, a: Affine) -> Any:
        """The K of a, on x flattened: the model's own data, an array, CSR or an operator."""
        product = self.sole_product(a)
        if product and product.width == 1 and self.is_whole(self.position[product.inner.columns]):
            return product.matrix
        needed = self._needed(a)
        if self._is_structured(a, needed):
            return self._operator(a, needed)
        a = Affine.of(self._entries(a, needed), a.offset).pruned()
        if len(a.values) < DENSE_SHARE * a.size * self.size:
            return self.sparse(a)
        dense = np.zeros((a.size, self.size))
        dense[a.rows, self.position[a.columns]] = a.values
        return dense

    def sparse(self, a: Affine) -> Any:
        """The K of a map of the variables alone."""
        structure = a.values, self.position[a.columns], a.starts
        return scipy.sparse.csr_array(structure, (a.size, self.size))

    def expanded(self, a: Affine) -> Affine:
        """On the variables alone."""
        return Affine.of(self._entries(a, self._needed(a)), a.offset)

    def pull_back(self, gradient: Array, needed: Any = None, entries: Any = lambda v: v) -> Array:
        """A gradient in the variables, from one in all slots, which it overwrites. With `abs` as
        `entries`, it is the size of the terms that add up to that."""
        for k in reversed(range(len(self.products)) if needed is None else needed):
            product = self.products[k]
            outer = gradient[self._slots_of(product)]
            if outer.any():
                pull = (entries(product.matrix).T @ outer.reshape(-1, product.width)).ravel()
                inner = product.inner
                np.add.at(
                    gradient, self.slot(inner.columns), entries(inner.values) * pull[inner.rows]
                )
        return gradient[: self.variables]

    def _slots_of(self, product: Product) -> slice:
        first = product.first - PRODUCT + self.variables
        return slice(first, first + product.matrix.shape[0] * product.width)

    def _owners(self, columns: Array) -> Array:
        return self._firsts.searchsorted(columns, "right") - 1

    def _needed(self, a: Affine) -> list[int]:
        """The products that a rests on, each after those that it rests on."""
        found: set[int] = set()
        waiting = [a]
        while waiting:
            columns = waiting.pop().columns
            if len(columns := columns[columns >= PRODUCT]):
                new = set(np.unique(self._owners(columns)).tolist()) - found
                found |= new
                waiting += [self.products[k].inner for k in new]
        return sorted(found)

    def _entries(self, a: Affine, needed: list[int]) -> Entries:
        for k in needed:
            if k not in self._expanded:
                inner = self.products[k].inner
                if (inner.columns >= PRODUCT).any():
                    inner = Affine.of(self._substituted(inner), inner.offset)
                self._expanded[k] = inner.pruned()
        return self._substituted(a)

    def _substituted(self, a: Affine) -> Entries:
        is_variable = a.columns < PRODUCT
        parts = [(a.rows[is_variable], a.columns[is_variable], a.values[is_variable])]
        at = (~is_variable).nonzero()[0]
        owners = self._owners(a.columns[at])
        order = owners.argsort(kind="stable")
        distinct, starts = np.unique(owners[order], return_index=True)
        for k, own in zip(distinct, np.split(at[order], starts)[1:], strict=True):
            first, matrix, _, width, _ = self.products[k]
            i, j = np.divmod(a.columns[own] - first, width)
            if is_sparse(matrix):
                counts, found = spans(matrix.indptr, i)
                entry = np.arange(len(own)).repeat(counts)
                sources, factors = matrix.indices[found].astype(np.int64), matrix.data[found]
            else:
                block = matrix[i]
                entry, sources = block.nonzero()
                factors = block[block != 0]
            sources = sources * width + j[entry] if width > 1 else sources
            left = a.rows[own][entry], sources, a.values[own][entry] * factors
            parts.append(self._expanded[k].entries_of_product(left))
        return joined([part for part in parts if len(part[0])] or parts[:1])

    def _is_structured(self, a: Affine, needed: list[int]) -> bool:
        """Whether it holds a Kronecker product that is far larger than its factors."""
        products = [self.products[k] for k in needed]
        if all(product.width == 1 for product in products):
            return False
        fills = np.array([product.fill for product in self.products])
        entries = fills[self._owners(a.columns[a.columns >= PRODUCT])].sum()
        kept = len(a.rows) + sum(stored(p.matrix) + len(p.inner.rows) for p in products)
        return entries > max(OPERATOR_ENTRIES, GROWTH * kept)

    def _on_slots(self, a: Affine) -> Any:
        structure = a.values, self.slot(a.columns), a.starts
        return scipy.sparse.csr_array(structure, (a.size, self.slots))

    def _operator(self, a: Affine, needed: list[int]) -> Any:
        outer = self._on_slots(a)
        steps = [(self.products[k], self._on_slots(self.products[k].inner)) for k in needed]

        def forward(x: Array) -> Array:
            z = np.zeros(self.slots)
            z[self.order] = x.ravel()
            for product, inner in steps:
                operand = (inner @ z).reshape(-1, product.width)
                z[self._slots_of(product)] = (product.matrix @ operand).ravel()
            return outer @ z

        def adjoint(y: Array) -> Array:
            return self.pull_back(outer.T @ y.ravel(), needed)[self.order]

        shape = a.size, self.size
        return scipy.sparse.linalg.LinearOperator(shape, forward, adjoint, dtype=np.float64)
