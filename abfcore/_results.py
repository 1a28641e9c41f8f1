"""What solves return."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._core import native
from ._inputs import Array

_UNSHOWN = "_record", "info"


class ConvergenceWarning(UserWarning):
    """A solve ended short of convergence, and returned its best point."""


class _Readable:
    def __repr__(self) -> str:
        with np.printoptions(threshold=12, edgeitems=3, precision=6, linewidth=80):
            shown = {
                name: _show(value) for name, value in vars(self).items() if name not in _UNSHOWN
            }
        lines = (
            f"{name:>13}: {text}".replace("\n", "\n" + " " * 15) for name, text in shown.items()
        )
        return "\n".join([type(self).__name__, *lines])


def _show(value: Any) -> str:
    if isinstance(value, History):
        return f"{len(value['k'])} entries"
    if isinstance(value, list) and value and not isinstance(value[0], np.ndarray):
        return str(np.fromiter(value, object))
    if isinstance(value, list):
        return "\n".join(map(str, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


class History(dict[str, Array]):
    """Arrays ``k``, ``fun``, ``gap``, ``residual`` and ``restart``, as keys or attributes."""

    def __getattr__(self, name: str) -> Array:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass(repr=False, eq=False)
class Result(_Readable):
    """The outcome of one solve. ``gap`` is an upper bound on ``fun - F*``, or None.

    ``violation`` is the largest relative violation of a constraint by x. For a sum, ``multipliers``
    holds a subgradient of each part. ``ray`` proves that the problem is infeasible or unbounded.
    ``feature_names`` are the column labels of a DataFrame A or Q.
    """

    x: Array
    intercept: Any
    fun: float
    success: bool
    status: str
    message: str
    gap: float | None
    residual: float
    nit: int
    njev: int
    mode: str
    history: History | None = None
    violation: float = 0.0
    multipliers: list[Array] | None = None
    feature_names: list[Any] | None = None
    _record: bytes | None = None  # an abf_info, whose pointers hold only in this process
    ray: Array | list[Array] | None = None

    @cached_property
    def info(self) -> Mapping[str, Any]:
        """The route: ``method``, ``why``, ``steps``, ``seconds``, ``factorizations``, ``proof``."""
        return native.read_info(self._record) if self._record else {}

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "_record"}
        return fields | {"info": self.info}


@dataclass(repr=False, eq=False)
class BatchResult(_Readable):
    """A column of ``x``, and an entry of the rest, per problem. A missing gap is NaN."""

    x: Array
    intercept: Array
    fun: Array
    success: Array
    status: Array
    gap: Array
    residual: Array
    nit: Array
    njev: Array


@dataclass(repr=False, eq=False)
class PathResult(_Readable):
    """A row of ``x``, and an entry of the rest, per scale. A missing gap is NaN."""

    scales: Array
    x: Array
    intercept: Array
    fun: Array
    success: Array
    status: Array
    gap: Array
    nit: Array
    feature_names: list[Any] | None = None


@dataclass(repr=False, eq=False)
class State(_Readable):
    """An iterate. `iterate` fills ``y``, ``z``, ``gamma`` and ``t``; a solve's callback gets
    ``gap`` and ``residual``."""

    k: int
    x: Array
    fun: float
    y: Array | None = None
    z: Array | None = None
    gamma: float | None = None
    t: float | None = None
    gap: float | None = None
    residual: float | None = None
