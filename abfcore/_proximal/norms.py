"""Norms and seminorms that couple entries."""

import copy
import math
from typing import Any

import numpy as np

from .. import _inputs, _labels
from .._core import native
from .._inputs import Array, Shape
from .base import MatrixTerm, ProximalTerm, Unsuitable, largest_shape

_MOST_AXES = 64  # of a NumPy array


class NormTerm(ProximalTerm):
    alpha: float
    _arguments = ("alpha",)

    def __init__(self, alpha: float) -> None:
        self._set(alpha=_inputs.number(alpha, "alpha"))

    def _penalised(self, shape: Shape) -> Array:
        return np.full(shape, self.alpha > 0)


class L2Norm(NormTerm):
    """``alpha * ||x||_2``."""

    _takes_complex = True


class LInfNorm(NormTerm):
    """``alpha * max(|x|)``."""


class Nuclear(MatrixTerm):
    """``alpha`` times the sum of the singular values of a matrix x. A flat x is read in ``shape``,
    row by row."""

    alpha: float
    _arguments = ("alpha", "shape")

    def __init__(self, alpha: float, *, shape: Any = None) -> None:
        self._set(alpha=_inputs.number(alpha, "alpha"), shape=_inputs.sides(shape))

    def _penalised(self, shape: Shape) -> Array:
        return np.full(shape, self.alpha > 0)


class SortedL1(ProximalTerm):
    """``sum(weights * sorted(|x|, descending))`` for non-increasing weights (SLOPE)."""

    weights: Any
    _arguments = ("weights",)

    def __init__(self, weights: Any) -> None:
        self.__dict__["weights"] = _inputs.weights(weights, "weights")
        self._check(np.shape(self.weights))

    def _shape_hint(self) -> Shape:
        return np.shape(self.weights)

    def _penalised(self, shape: Shape) -> Array:
        return np.full(shape, np.max(self.weights) > 0)


class GroupL2(ProximalTerm):
    """``sum(alpha[g] * ||x[g]||_2) + sum(l1 * |x|)`` over groups g.

    ``groups`` is a label per feature, in any order, and an array ``alpha`` follows the sorted
    labels. None makes each row of a matrix x a group.
    """

    alpha: Any
    groups: Array | None
    l1: Any
    _arguments = ("alpha", "groups", "l1")
    _takes_complex = True
    _codes: Array | None = None

    def __init__(self, alpha: Any, groups: Any = None, *, l1: Any = 0.0) -> None:
        state = self.__dict__
        per_row = {"alpha": alpha} if groups is None else {"groups": groups}
        self._note_labels(_labels.along(0, l1=l1, **per_row))
        state.update(alpha=_inputs.weights(alpha, "alpha"), l1=_inputs.weights(l1, "l1"))
        shape = np.shape(self.l1) or np.shape(self.alpha) or (1,)
        if groups is not None:
            names, state["_codes"] = _labels.encode(groups, "groups")
            _labels.check_group_order(names, alpha=alpha)
            groups = copy.deepcopy(_labels.keeping_order(groups, "groups"))
            if not groups.shape or 0 in groups.shape:
                raise ValueError(f"groups must hold a label per feature, but is {groups!r}")
            shape = max(groups.shape, np.shape(self.l1), key=len)
        state["groups"] = groups
        native.ProxHandle(self._spec((*shape, 1), False), math.prod(shape))

    def _shape_hint(self) -> Shape:
        return largest_shape((np.shape(self.l1), np.shape(self._codes)))  # type: ignore[arg-type]

    def _params(self, shape: Shape) -> dict[str, Any]:
        if self._codes is None and len(shape) < 2:
            raise Unsuitable(f"GroupL2 needs groups, or a matrix x, but x has shape {shape}")
        if self._codes is not None and self._codes.size not in (shape[0], math.prod(shape)):
            raise ValueError(f"groups has shape {self._codes.shape}, but x has shape {shape}")
        l1 = self.l1
        if np.size(l1) != math.prod(shape):
            l1 = _inputs.per_entry(l1, "l1", shape)
        return {"alpha": self.alpha, "groups": self._codes, "l1": l1}

    def _penalised(self, shape: Shape) -> Array:
        alpha = self.alpha
        if np.size(alpha) > 1 and self._codes is not None:
            alpha = alpha[self._codes.astype(np.intp)]
        l1 = _inputs.entrywise(self.l1, "l1", shape)
        return _inputs.entrywise(alpha, "alpha", shape) + l1 > 0


class TotalVariation(ProximalTerm):
    """``alpha`` times the sum of absolute differences of neighbours, plus ``l1 * ||x||_1``.

    x may have any rank, and a flat x is read in ``shape``. ``isotropic`` takes the 2-norm of all
    differences at each pixel. ``channel_axis`` is not differenced, and belongs to the pixel. In
    1-D, ``alpha`` may have an entry per pair. ``interior`` counts only the pixels that have a next
    one along every axis, as CVXPY's ``tv`` does.
    """

    alpha: Any
    l1: float
    shape: Shape | None
    isotropic: bool
    channel_axis: int | None
    interior: bool
    _arguments = ("alpha", "l1", "shape", "isotropic", "channel_axis", "interior")

    def __init__(
        self,
        alpha: Any,
        *,
        l1: float = 0.0,
        shape: Any = None,
        isotropic: bool = False,
        channel_axis: int | None = None,
        interior: bool = False,
    ) -> None:
        shape = _inputs.sides(shape)
        if channel_axis is not None:
            channel_axis = _inputs.count(channel_axis, "channel_axis", -_MOST_AXES)
        state = self.__dict__
        state.update(alpha=_inputs.weights(alpha, "alpha"), l1=_inputs.number(l1, "l1"))
        state.update(shape=shape, isotropic=_inputs.flag(isotropic, "isotropic"))
        state["interior"] = _inputs.flag(interior, "interior")
        state["channel_axis"] = channel_axis if shape else None  # x may yet have that axis
        self._check(shape or (np.size(self.alpha) + 1,))
        state["channel_axis"] = channel_axis

    def _shape_hint(self) -> Shape:
        return self.shape or ((self.alpha.size + 1,) if np.ndim(self.alpha) else ())

    def _params(self, shape: Shape) -> dict[str, Any]:
        grid, axis = self.shape or shape, self.channel_axis
        is_reshaped = len(shape) == len(grid) and min(shape) > 1 and grid != shape
        if math.prod(grid) != math.prod(shape) or is_reshaped:
            raise Unsuitable(f"TotalVariation has shape={grid}, but x has shape {shape}")
        if axis is not None and not -len(grid) <= axis < len(grid):
            raise Unsuitable(f"channel_axis is {axis}, but x has shape {grid}")
        params = {"alpha": self.alpha, "l1": self.l1, "isotropic": self.isotropic, "columns": 1.0}
        if max(grid) < math.prod(grid) or (axis is not None and grid[axis] > 1):
            params.update(shape=np.array(grid, float), interior=self.interior)
            params["channel_axis"] = None if axis is None else float(axis % len(grid))
        return params

    def _penalised(self, shape: Shape) -> Array:
        if not self.l1:
            raise Unsuitable("TotalVariation cannot set coefficients to zero unless l1 > 0")
        return np.ones(shape, bool)
