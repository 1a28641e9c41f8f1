"""The constraints of a model as parts of g, and their multipliers from those of the parts."""

from functools import partial
from typing import Any

import numpy as np

import abfcore as abf

from .._inputs import Array
from ._affine import PRODUCT, Affine, stacked, total, uniform
from ._model import Constraint, Set
from ._parts import Parts

ROWS = Set.NONPOSITIVE, Set.ZERO
CONSTANT_MISS = 1e-12  # a row without variables has no scale, and holds if it is this close


def _set(constraint: Constraint, factor: float) -> Any:
    kind, _, data = constraint
    if kind is Set.CONES:
        return abf.SecondOrderCone()
    if kind is Set.SEMIDEFINITE:
        return abf.PSDCone(shape=(data, data))
    return (abf.L1Ball if kind is Set.L1_BALL else abf.L2Ball)(data / factor)


class Constraints:
    """`multipliers` has an array for each constraint: a subgradient in its argument."""

    def __init__(self, constraints: list[Constraint]) -> None:
        self._all = constraints
        linear = [c for c in constraints if c.set in ROWS]
        sizes = [c.argument.size for c in linear]
        self._rows = stacked(*(c.argument for c in linear)).pruned()
        self._is_equality = np.repeat([c.set is Set.ZERO for c in linear], sizes).astype(bool)
        self._of_rows = np.zeros(self._rows.size)
        views = iter(np.split(self._of_rows, np.cumsum(sizes, dtype=np.intp)))
        self.multipliers = [
            next(views) if c.set in ROWS else np.zeros(c.argument.size) for c in constraints
        ]
        if np.isnan(self._rows.offset).any() or not np.isfinite(self._rows.values).all():
            raise ValueError("a constraint has a bound that is NaN, or a coefficient of NaN or inf")

    def maps(self) -> list[Affine]:
        return [self._rows, *(c.argument for c in self._all if c.set not in ROWS)]

    def are_bounds(self) -> bool:
        return all(c.set in ROWS for c in self._all) and bool(self._rows.lone_rows().all())

    def add_to(self, parts: Parts) -> None:
        """After the penalties, as a simplex or an ordering pays only if it is alone."""
        for constraint, multiplier in zip(self._all, self.multipliers, strict=True):
            kind, a, data = constraint
            if kind in ROWS:
                continue
            count = a.size // {Set.CONES: data, Set.SEMIDEFINITE: data**2}.get(kind, a.size or 1)
            for rows in np.arange(a.size).reshape(count, -1) if a.size else ():
                own = (a if count == 1 else a.take(rows)).pruned()
                is_even = kind in (Set.L1_BALL, Set.L2_BALL)
                listener = partial(_store, multiplier, rows)
                parts.add_block(partial(_set, constraint), own, is_even, listener)
        if self._rows.size:
            self._add_rows(parts)

    def _add_rows(self, parts: Parts) -> None:
        rows, is_equality = self._rows, self._is_equality
        is_impossible = np.where(is_equality, np.isinf(rows.offset), rows.offset == np.inf)
        if is_impossible.any():  # as 1 <= 0 is
            offset = np.where(is_impossible, 1.0, rows.offset)
            rows = Affine(rows.rows, rows.columns, rows.values, offset)
            rows = rows.keeping(~is_impossible[rows.rows])
        bounds = Bounds(rows, is_equality, parts, self._of_rows)
        misses = np.where(is_equality, abs(rows.offset), rows.offset)
        is_general = (rows.counts > 0) | (misses > CONSTANT_MISS)
        is_general[bounds.rows] = False
        a, at = rows.take(is_general), is_general.nonzero()[0]
        if a.size == 1 and is_equality[at[0]] and not parts.count:  # noqa: SIM102
            if bounds.add_with_hyperplane(parts.columns.expanded(a), at[0]):
                return
        if len(bounds.rows):
            box = abf.Box(parts.like_x(bounds.lower), parts.like_x(bounds.upper))
            parts.add(box, bounds.share)
        if not a.size:
            return
        if not (parts.count or is_equality[at].any()) and _is_ordering(a, parts):
            parts.add_flat(abf.Monotone(), partial(self._share_ordering, at, a.values[::2]))
            return
        lower = np.where(is_equality[at], -a.offset, -np.inf)
        box = abf.Box(uniform(lower), uniform(-a.offset))
        parts.add(abf.Composed(box, parts.columns.matrix(a)), partial(_store, self._of_rows, at))

    def _share_ordering(self, at: Array, factors: Array, multiplier: Array, x: Array) -> None:
        self._of_rows[at] = multiplier.cumsum()[:-1].clip(0) * (x[1:] == x[:-1]) / factors


def _store(multipliers: Array, at: Array, values: Array, x: Any) -> None:
    multipliers[at] = values


def _is_ordering(a: Affine, parts: Parts) -> bool:
    """Whether row j says x[j] <= x[j + 1], for every j."""
    if a.size != parts.columns.size - 1 or (a.counts != 2).any() or (a.columns >= PRODUCT).any():
        return False
    pairs = parts.columns.position[a.columns].reshape(-1, 2) - np.arange(a.size)[:, None]
    first, second = a.values.reshape(-1, 2).T
    return bool(
        (pairs == (0, 1)).all()
        and (first > 0).all()
        and (first == -second).all()
        and not a.offset.any()
    )


class Bounds:
    """The rows that bound one entry of x. Those that contradict each other are left out, so that
    the solve proves it."""

    def __init__(self, rows: Affine, is_equality: Array, parts: Parts, multipliers: Array) -> None:
        self._parts, self._multipliers = parts, multipliers
        self.rows = rows.lone_rows().nonzero()[0]
        for _ in range(2):
            a = rows.take(self.rows)
            self._entries, self._factors = parts.columns.position[a.columns], a.values
            self._limits = -a.offset / a.values
            self._is_upper = is_equality[self.rows] | (a.values > 0)
            self._is_lower = is_equality[self.rows] | (a.values < 0)
            self.lower, self.upper = np.full((2, parts.columns.size), [[-np.inf], [np.inf]])
            np.maximum.at(self.lower, self._entries[self._is_lower], self._limits[self._is_lower])
            np.minimum.at(self.upper, self._entries[self._is_upper], self._limits[self._is_upper])
            is_consistent = (self.lower <= self.upper)[self._entries]
            if is_consistent.all():
                break
            self.rows = self.rows[is_consistent]

    def share(self, multiplier: Array, x: Any) -> None:
        """Gives the multiplier of each entry to its tightest row on that side."""
        entries, pull = self._entries, multiplier[self._entries]
        is_tight = np.where(
            pull > 0,
            self._is_upper & (self._limits == self.upper[entries]),
            self._is_lower & (self._limits == self.lower[entries]),
        )
        shares = np.bincount(entries[is_tight], minlength=len(multiplier))[entries].clip(1)
        self._multipliers[self.rows] = is_tight * pull / (self._factors * shares)

    def add_with_hyperplane(self, row: Affine, at: int) -> bool:
        """False if no x meets both."""
        parts, level = self._parts, -row.offset[0]
        normal = total(parts.columns.position[row.columns], row.values, parts.columns.size)
        if not normal.any():
            return False
        lower, upper, factor = map(parts.like_x, (self.lower, self.upper, normal))
        is_simplex = np.ndim(factor) == 0 and not self.lower.any() and level / factor > 0
        try:
            if is_simplex and (self.upper > level / factor).all():
                term: Any = abf.Simplex(level / factor)
            else:
                term = abf.BoxHyperplane(lower, upper, normal.reshape(parts.columns.shape), level)
        except ValueError:
            return False
        parts.add(term, partial(self._share_with_hyperplane, normal, at))
        return True

    def _share_with_hyperplane(self, normal: Array, at: int, multiplier: Array, x: Array) -> None:
        """The multiplier is price * normal, plus a push outwards at each bound that x is on."""
        may_rise, may_fall = x < self.upper, x > self.lower
        is_free = may_rise & may_fall
        if (free := normal[is_free]).any():
            price = free @ multiplier[is_free] / (free @ free)
        else:
            ratios = multiplier / np.where(normal, normal, 1)
            least = ratios[(may_rise & (normal > 0)) | (may_fall & (normal < 0))]
            most = ratios[(may_rise & (normal < 0)) | (may_fall & (normal > 0))]
            price = np.clip(0, least.max(initial=-np.inf), most.min(initial=np.inf))
        self._multipliers[at] = price
        self.share((multiplier - price * normal) * ~is_free, x)
