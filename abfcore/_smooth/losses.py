"""Losses other than least squares. Each is a sum over rows, with eta = A x + intercept + offset."""

from typing import Any, ClassVar

import numpy as np

from .. import _inputs, _labels
from .._inputs import Array, Shape
from .linear import COMMON, LinearTerm


class BinaryTerm(LinearTerm):
    y: Any
    _arguments = ("A", "y", *COMMON)

    def _read_target(self, value: Any) -> tuple[Array, Array]:
        labels = _labels.keeping_order(value, "y")
        if isinstance(labels, np.ndarray) and labels.dtype.kind in "fb":
            return labels, _inputs.real_array(labels, "y")
        return labels, _labels.encode(labels, "y")[1]

    def _fixed_classes(self) -> dict[str, Any]:
        return {"y": np.where(self._target == self._target.max(), 1.0, -1.0), "_signs": True}


class Logistic(BinaryTerm):
    """``sum(log(1 + exp(-y * eta)))``. Any two labels; the larger is +1."""


class SquaredHinge(BinaryTerm):
    """``sum(max(0, 1 - y * eta)**2)``. Any two labels; the larger is +1."""


class Multinomial(LinearTerm):
    """Softmax cross-entropy. x has a column per class, in sorted or categorical order."""

    y: Any
    _arguments = ("A", "y", *COMMON)
    _class_labels: Array | None = None

    def _read_target(self, value: Any) -> tuple[Array, Array]:
        labels, codes = _labels.encode(value, "y")
        known = self._class_labels
        if known is None:
            self.__dict__.update(_class_labels=labels, _classes=len(labels))
        elif not np.array_equal(np.sort(labels), np.sort(known)):
            raise ValueError(f"b must hold the labels {known}, but holds {labels}")
        else:
            codes = _labels.positions(labels, known)[codes.astype(np.intp)].astype(np.float64)
        if codes.shape[1:] > (1,):
            raise ValueError(f"y must hold one label per row, but has shape {codes.shape}")
        return _labels.keeping_order(value, "y"), codes

    def _read_entries(self, value: Any) -> tuple[Array, Array]:
        raise TypeError("A cannot be None for Multinomial, whose rows have an eta per class")

    def _shape_of_x(self, features: int, target_columns: Shape) -> Shape:
        return features, self._classes


class Huber(LinearTerm):
    """``r**2 / 2`` for residuals up to ``delta``, and ``delta * (|r| - delta / 2)`` beyond."""

    b: Any
    delta: float
    _arguments = ("A", "b", "delta", *COMMON)
    _target_name = "b"

    def __init__(
        self,
        A: Any,
        b: Any,
        delta: float = 1.0,
        sample_weight: Any = None,
        intercept: bool = False,
        ridge: float = 0.0,
        *,
        offset: Any = None,
    ) -> None:
        params = {"delta": _inputs.number(delta, "delta"), "offset": offset}
        self._build(A, b, sample_weight, intercept, ridge, params)


class Poisson(LinearTerm):
    """Half the Poisson deviance of the counts ``y``, with mean ``exp(eta)``."""

    y: Any
    _arguments = ("A", "y", *COMMON)


class Tweedie(LinearTerm):
    """Half the Tweedie deviance with mean ``exp(eta)``. Power 1 is Poisson, and 2 is Gamma."""

    y: Any
    power: float
    _arguments = ("A", "y", "power", *COMMON)

    def __init__(
        self,
        A: Any,
        y: Any,
        power: float,
        sample_weight: Any = None,
        intercept: bool = False,
        ridge: float = 0.0,
        *,
        offset: Any = None,
    ) -> None:
        params = {"power": _inputs.number(power, "power"), "offset": offset}
        self._build(A, y, sample_weight, intercept, ridge, params)


class NegativeBinomial(LinearTerm):
    """Half the deviance of counts with mean ``exp(eta)`` and variance
    ``mean + dispersion * mean**2``. A dispersion of 0 is Poisson."""

    y: Any
    dispersion: float
    _arguments = ("A", "y", "dispersion", *COMMON)

    def __init__(
        self,
        A: Any,
        y: Any,
        dispersion: float,
        sample_weight: Any = None,
        intercept: bool = False,
        ridge: float = 0.0,
        *,
        offset: Any = None,
    ) -> None:
        params = {"dispersion": _inputs.number(dispersion, "dispersion"), "offset": offset}
        self._build(A, y, sample_weight, intercept, ridge, params)


def _read_background(value: Any, name: str) -> tuple[Any, Any]:
    background = _inputs.weights(value, name)
    return background, background


class KullbackLeibler(LinearTerm):
    """``sum(mean - y + y * log(y / mean))`` for counts ``y``, with ``mean = eta + background``."""

    y: Any
    background: Any
    _arguments = ("A", "y", "background", *COMMON)
    _row_params: ClassVar[dict[str, Any]] = {"background": _read_background}

    def __init__(
        self,
        A: Any,
        y: Any,
        background: Any = 0.0,
        sample_weight: Any = None,
        intercept: bool = False,
        ridge: float = 0.0,
        *,
        offset: Any = None,
    ) -> None:
        params = {"background": background, "offset": offset}
        self._build(A, y, sample_weight, intercept, ridge, params)
