"""A penalty on the coefficients of columns of unit variance, with constraints in the data's units.

The solver's variable is z = unit * x, for columns divided by `unit`. A penalty then acts on
(spread / unit) * z, and a constraint on z / unit.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
import scipy.sparse

import abfcore

from .. import _inputs
from .._inputs import Array, Shape
from .._proximal import sets
from .._proximal.sums import Sum
from ._solving import Fits

_CONSTRAINTS = (
    abfcore.Affine,
    abfcore.BoxHyperplane,
    abfcore.Halfspace,
    abfcore.NonNegative,
    abfcore.PSDCone,
    abfcore.Simplex,
    sets.BallTerm,
    sets.ConeTerm,
)
_WEIGHTED = (abfcore.L1, abfcore.ElasticNet, abfcore.Pinball)


class Need(IntEnum):
    """Which unit a term asks for. Where several act on a row, the last of these prevails."""

    EITHER = 0  # its weights can carry the spread
    OWN = 1  # a constraint holds exactly only in the data's units
    SPREAD = 2  # a penalty that couples entries has no weight for each


def _roles_of_own(g: abfcore.Prox, shape: Shape) -> tuple[bool, bool]:
    """A penalty depends on the step. A constraint matters here if it depends on the units too."""
    rng = np.random.default_rng(0)
    v, units = rng.normal(size=shape), rng.uniform(2, 3, shape)
    penalises = constrains = False
    for size in 1e-6, 1.0, 1e6:
        point, tiny = size * v, 1e-30 * size
        penalises |= not np.array_equal(g.prox(point, size), g.prox(point, size / 8))
        moved = g.prox(units * point, tiny) - units * g.prox(point, tiny)
        constrains |= abs(moved).max() > 1e-6 * size
    return penalises, constrains or not penalises


def _has_centre(g: Any, shape: Shape) -> bool:
    if isinstance(g, Sum | abfcore.Blocks):
        return any(_has_centre(part, inner) for _, part, inner in _parts(g, shape))
    if isinstance(g, abfcore.Composed):
        return _has_centre(g.h, g._argument(shape, False)[0])
    return isinstance(g, abfcore.Shifted)


def _roles(g: Any, shape: Shape) -> tuple[bool, bool]:
    """Whether it penalises, and whether it constrains."""
    if isinstance(g, Sum | abfcore.Blocks):
        penalises, constrains = zip(
            *(_roles(h, s) for _, h, s in _parts(g, shape)), (0, 0), strict=True
        )
        return any(penalises), any(constrains)
    if isinstance(g, abfcore.Shifted):
        return _roles(g.g, shape)
    if isinstance(g, abfcore.Composed):
        return _roles(g.h, g._argument(shape, False)[0])
    if isinstance(g, abfcore.Box):
        return bool(np.any(g.l1)), True
    if isinstance(g, abfcore.Prox):
        return _roles_of_own(g, shape)
    if isinstance(g, _CONSTRAINTS):
        return False, True
    weights = (getattr(g, name) for name in g._entrywise)
    return True, getattr(g, "positive", False) or any(np.isinf(w).any() for w in weights)


def _parts(g: Any, shape: Shape) -> list[tuple[Any, Any, Shape]]:
    """The rows that each part of a sum or of blocks acts on, the part, and the shape of those."""
    if isinstance(g, Sum):
        return [(slice(None), part, shape) for part in g.parts]
    return list(g._parts(shape))


def _needs(g: Any, shape: Shape) -> Array:
    needs = np.full(shape[0], Need.EITHER)
    if isinstance(g, Sum | abfcore.Blocks):
        for rows, part, inner in _parts(g, shape):
            needs[rows] = np.maximum(needs[rows], _needs(part, inner))
    elif isinstance(g, abfcore.Shifted):
        needs = np.maximum(_needs(g.g, shape), Need.OWN)
    elif isinstance(g, abfcore.Box) or not _roles(g, shape)[0]:
        needs[:] = Need.OWN
    elif not isinstance(g, _WEIGHTED):
        needs[:] = Need.SPREAD
    return needs


def _restated(g: Any, shape: Shape, spread: Array, unit: Array) -> Any:
    """The term as a function of z."""

    def times(name: str, factor: Array) -> Array:
        value = getattr(g, name)
        if np.ndim(value) == 0:
            return value * factor
        return (_inputs.entrywise(value, name, shape).T * factor).T

    if isinstance(g, Sum | abfcore.Blocks):
        parts = [(i, _restated(h, s, spread[i], unit[i])) for i, h, s in _parts(g, shape)]
        return sum(part for _, part in parts) if isinstance(g, Sum) else abfcore.Blocks(parts)
    if isinstance(g, abfcore.Shifted):
        return abfcore.Shifted(_restated(g.g, shape, spread, unit), times("center", unit))
    ratio = spread / unit
    if isinstance(g, abfcore.Box):
        return abfcore.Box(times("lower", unit), times("upper", unit), l1=times("l1", ratio))
    if isinstance(g, _WEIGHTED) and np.any(ratio != 1):
        powers = {"alpha": 1, "l1": 1, "l2": 2, "weights": 1}
        return g._replaced(**{k: times(k, ratio ** powers[k]) for k in g._entrywise})
    penalises, constrains = _roles(g, shape)
    if penalises and constrains and isinstance(g, abfcore.Composed | abfcore.Prox):
        raise ValueError(
            f"standardize=True rescales penalties and leaves constraints, but {g!r} is both. Write "
            "it as the sum of the two"
        )
    if penalises and isinstance(g, abfcore.Composed) and _has_centre(g, shape):
        raise ValueError(
            f"standardize=True cannot keep the center in {g!r} in the data's units, as K mixes "
            "them. Write it as Shifted(Composed(...), center)"
        )
    if penalises or isinstance(g, abfcore.NonNegative) or np.all(unit == 1):
        return g
    return abfcore.Composed(g, scipy.sparse.diags_array(1 / unit))


@dataclass
class Scaling:
    centre: Array
    unit: Array
    g: Any  # as a function of z

    @classmethod
    def of(cls, f: Any, g: Any, ignores_shifts: bool) -> "Scaling":
        """A constant column keeps its units. Dense columns are also centred if f ignores that,
        since dividing a large mean would round away the column's own digits."""
        means, variances = f._column_moments()
        is_centred = ignores_shifts and isinstance(f.A, np.ndarray)
        spread = np.where(variances > 0, np.sqrt(variances), 1)
        unit = np.where(_needs(g, f._shape) == Need.OWN, 1, spread)
        return cls(means * is_centred, unit, _restated(g, f._shape, spread, unit))

    def apply(self, X: Any) -> Any:
        """A copy, which is sparse or lazy if X is."""
        if _inputs.is_dask(X):
            from .._dask.prediction import map_columns

            return map_columns(replace(self, g=None).apply, X)
        if _inputs.is_sparse(X):
            X = X.copy() if X.format == "csc" else X.tocsr(copy=True)
            by_rows = X.format == "csr"
            X.data = X.data / (
                self.unit[X.indices] if by_rows else self.unit.repeat(np.diff(X.indptr))
            )
            return X
        scaled = X - self.centre
        scaled /= self.unit
        return scaled

    def start(self, x: Array | None) -> Array | None:
        return None if x is None else (x.T * self.unit).T

    def restore(self, fits: Fits, has_intercept: bool, dtype: Any) -> Fits:
        x = np.moveaxis(fits.x, 1, -1) / self.unit
        intercept = fits.intercept - x @ self.centre * has_intercept
        return replace(fits, x=np.moveaxis(x, -1, 1).astype(dtype), intercept=intercept)
