"""The caller's own proximal term."""

import operator
from typing import Any

from .. import _inputs, _lowlevel
from .._core import native
from .._inputs import Array, Shape
from .base import ProximalTerm


class Prox(ProximalTerm):
    """A convex g for which ``prox(v, step)`` returns the prox of ``step * g`` at v.

    ``value(x)`` returns g(x). Without it a result's ``fun`` leaves g out, which is right for a
    constraint. Either may be a ``scipy.LowLevelCallable``.
    """

    _takes_complex = True
    _functions: dict[str, Any]
    _factor = 1.0

    def __init__(self, prox: Any, value: Any = None) -> None:
        _lowlevel.check_callback(prox, "prox")
        if value is not None:
            _lowlevel.check_callback(value, "value")
        self.__dict__["_functions"] = {"prox": prox, "value": value}

    def __getstate__(self) -> dict[str, Any]:
        return dict(self._functions)

    def _scaled(self, factor: float) -> ProximalTerm:
        term = Prox(**self._functions)
        term.__dict__["_factor"] = factor * self._factor
        return term

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self._factor == 1:
            return super().__reduce_ex__(protocol)
        return operator.mul, (self._factor, Prox(**self._functions))

    def __repr__(self) -> str:
        return ("" if self._factor == 1 else f"{self._factor!r} * ") + super().__repr__()

    def _spec(self, shape: Shape, is_complex: bool) -> native.Spec:
        prox, value = self._functions.values()

        def apply(flat: Array, step: float) -> Array:
            result = prox(_inputs.from_flat(flat, shape, is_complex), step)
            return _lowlevel.returned_point(result, "the result of prox", shape, is_complex)

        def measure(flat: Array) -> float:
            result = value(_inputs.from_flat(flat, shape, is_complex))
            return _inputs.number(result, "the result of value")

        return native.Spec("Prox", {"factor": self._factor}).calling_prox(
            _lowlevel.compiled(prox) or apply,
            None if value is None else _lowlevel.compiled(value) or measure,
        )
