"""Terms that act on each entry alone. A weight may be 0 (free) or inf (held at zero)."""

from typing import Any

import numpy as np

from .. import _inputs
from .._inputs import Array, Shape
from .base import ProximalTerm, Unsuitable


def _largest_ratio(pull: Array, weights: Array) -> float:
    ratios = np.divide(pull, weights, out=np.zeros(pull.shape), where=weights > 0)
    return max(0.0, float(ratios.max()))


class SparseTerm(ProximalTerm):
    """An L1 weight, named by the first entry of `_entrywise`, perhaps with x >= 0."""

    positive: bool

    @property
    def _takes_complex(self) -> bool:  # type: ignore[override]
        return not self.positive

    def _l1(self, shape: Shape) -> Array:
        name = self._entrywise[0]
        return _inputs.entrywise(getattr(self, name), name, shape)

    def _penalised(self, shape: Shape) -> Array:
        return self._l1(shape) > 0

    def _zeroing_scale(self, gradient: Array) -> float:
        pull = -gradient if self.positive else abs(gradient)
        return _largest_ratio(pull, self._l1(gradient.shape))


class L1(SparseTerm):
    """``sum(alpha * |x|)``, on ``x >= 0`` if ``positive``."""

    alpha: Any
    _arguments = ("alpha", "positive")
    _entrywise = ("alpha",)

    def __init__(self, alpha: Any, *, positive: bool = False) -> None:
        self._set(alpha=alpha, positive=_inputs.flag(positive, "positive"))


class ElasticNet(SparseTerm):
    """``sum(l1 * |x| + l2 * |x|**2 / 2)``, on ``x >= 0`` if ``positive``."""

    l1: Any
    l2: Any
    _arguments = ("l1", "l2", "positive")
    _entrywise = ("l1", "l2")

    def __init__(self, l1: Any, l2: Any, *, positive: bool = False) -> None:
        self._set(l1=l1, l2=l2, positive=_inputs.flag(positive, "positive"))


class Pinball(ProximalTerm):
    """``sum(weights * max(quantile * x, (quantile - 1) * x))``, for a quantile in [0, 1]."""

    quantile: float
    weights: Any
    _arguments = ("quantile", "weights")
    _entrywise = ("weights",)

    def __init__(self, quantile: float, weights: Any = 1.0) -> None:
        self._set(quantile=_inputs.number(quantile, "quantile"), weights=weights)

    def _penalised(self, shape: Shape) -> Array:
        if not 0 < self.quantile < 1:
            raise Unsuitable("Pinball cannot set coefficients to zero: one side of 0 is free")
        return _inputs.entrywise(self.weights, "weights", shape) > 0


class NonNegative(ProximalTerm):
    """The constraint ``x >= 0``."""

    def __init__(self) -> None:
        self._set()

    def _penalised(self, shape: Shape) -> Array:
        return np.zeros(shape, bool)


class Box(ProximalTerm):
    """The constraint ``lower <= x <= upper``, plus ``sum(l1 * |x|)``. Bounds may be infinite."""

    lower: Any
    upper: Any
    l1: Any
    _arguments = _entrywise = ("lower", "upper", "l1")

    def __init__(self, lower: Any, upper: Any, *, l1: Any = 0.0) -> None:
        lower = -np.inf if lower is None else lower
        self._set(lower=lower, upper=np.inf if upper is None else upper, l1=l1)

    def _penalised(self, shape: Shape) -> Array:
        return _inputs.entrywise(self.l1, "l1", shape) > 0

    def _zeroing_scale(self, gradient: Array) -> float:
        lower, upper, l1 = (
            _inputs.entrywise(getattr(self, name), name, gradient.shape) for name in self._entrywise
        )
        if np.any((l1 > 0) & ((lower > 0) | (upper < 0))):
            raise Unsuitable("Box cannot set coefficients to zero: its bounds exclude 0")
        return _largest_ratio(np.maximum(-gradient * (upper > 0), gradient * (lower < 0)), l1)
