"""Norms and seminorms that couple entries."""

import math
from typing import Any

import numpy as np

from .. import _inputs, _labels
from .._core import native
from .._inputs import Array, Shape
from .base import ProximalTerm, Unsuitable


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


class Nuclear(NormTerm):
    """``alpha`` times the sum of the singular values of a matrix x."""

    def _check(self, shape: Shape) -> None:
        super()._check((1, 1))

    def _params(self, shape: Shape) -> dict[str, Any]:
        if len(shape) != 2:
            raise Unsuitable(f"Nuclear needs x to be a 2-D matrix, but x has shape {shape}")
        return super()._params(shape)


class SortedL1(ProximalTerm):
    """``sum(weights * sorted(|x|, descending))`` for non-increasing weights (SLOPE)."""

    weights: Any
    _arguments = ("weights",)

    def __init__(self, weights: Any) -> None:
        self.__dict__["weights"] = _inputs.weights(weights, "weights")
        self._check(np.shape(self.weights))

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
            groups = _labels.keeping_order(groups, "groups").copy()
            if not groups.ndim or not groups.size:
                raise ValueError(f"groups must hold a label per feature, but is {groups!r}")
            shape = max(groups.shape, np.shape(self.l1), key=len)
        state["groups"] = groups
        native.ProxHandle(self._spec((*shape, 1), False), math.prod(shape))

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

    A 2-D x is an image, and so is a flat x with ``shape=(rows, columns)``. ``isotropic`` takes
    the 2-norm of the two differences at each pixel. In 1-D, ``alpha`` may have an entry per pair.
    """

    alpha: Any
    l1: float
    shape: Shape | None
    isotropic: bool
    _arguments = ("alpha", "l1", "shape", "isotropic")

    def __init__(
        self, alpha: Any, *, l1: float = 0.0, shape: Any = None, isotropic: bool = False
    ) -> None:
        if shape is not None:
            shape = tuple(_inputs.count(side, "shape", 1) for side in np.atleast_1d(shape))
        self.__dict__.update(alpha=_inputs.weights(alpha, "alpha"), l1=_inputs.number(l1, "l1"))
        self.__dict__.update(shape=shape, isotropic=_inputs.flag(isotropic, "isotropic"))
        self._check(shape or (np.size(self.alpha) + 1,))

    def _params(self, shape: Shape) -> dict[str, Any]:
        grid = self.shape or shape
        if len(grid) > 2:
            raise Unsuitable(f"TotalVariation is defined in 1-D and 2-D, but the shape is {grid}")
        is_image = len(shape) == len(grid) == 2 and min(shape) > 1
        if math.prod(grid) != math.prod(shape) or (is_image and grid != shape):
            raise Unsuitable(f"TotalVariation has shape={grid}, but x has shape {shape}")
        columns = float(math.prod(grid[1:]))
        return {"alpha": self.alpha, "l1": self.l1, "isotropic": self.isotropic, "columns": columns}

    def _penalised(self, shape: Shape) -> Array:
        if not self.l1:
            raise Unsuitable("TotalVariation cannot set coefficients to zero unless l1 > 0")
        return np.ones(shape, bool)
