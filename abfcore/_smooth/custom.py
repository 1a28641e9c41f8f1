"""The caller's own smooth function."""

from typing import Any

from .. import _inputs, _lowlevel
from .._core import native
from .._inputs import Array, Shape
from .base import SmoothTerm


class Smooth(SmoothTerm):
    """A convex function for which ``fun(x)`` returns ``(value, gradient)``.

    x has the shape of ``x0``. ``fun`` may be a ``scipy.LowLevelCallable``. ``mu`` is a lower
    bound on the curvature; the reported gap relies on it.
    """

    fun: Any
    lipschitz: float | None
    mu: float
    _arguments = ("fun", "lipschitz", "mu")

    def __init__(self, fun: Any, *, lipschitz: float | None = None, mu: float = 0.0) -> None:
        _lowlevel.check_callback(fun, "fun")
        if lipschitz is not None:
            lipschitz = _inputs.number(lipschitz, "lipschitz")
        self.__dict__.update(fun=fun, lipschitz=lipschitz, mu=_inputs.number(mu, "mu"))
        native.SmoothHandle(self._spec((1,), False), 1)

    def _spec(self, shape: Shape, is_complex: bool) -> native.Spec:
        fun = self.fun

        def evaluate(flat: Array) -> tuple[float, Array]:
            pair = fun(_inputs.from_flat(flat, shape, is_complex))
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise TypeError("fun must return the pair (value, gradient)")
            value = _inputs.number(pair[0], "the value returned by fun")
            what = "the gradient returned by fun"
            return value, _lowlevel.returned_point(pair[1], what, shape, is_complex)

        spec = native.Spec("Smooth", {"lipschitz": self.lipschitz, "mu": self.mu})
        return spec.calling_smooth(_lowlevel.compiled(fun) or evaluate)
