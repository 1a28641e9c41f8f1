"""Cox's model of survival times."""

from typing import Any, ClassVar

from .. import _inputs, _labels
from .._inputs import Array
from .linear import COMMON, LinearTerm

_TIES = ("efron", "breslow")  # the core takes the position


def _read_numbers(value: Any, name: str) -> tuple[Array, Array]:
    numbers = _inputs.real_array(value, name)
    return numbers, numbers


def _read_strata(value: Any, name: str) -> tuple[Array, Array]:
    _labels.refuse_name(value, name)
    return _inputs.any_array(value, name), _labels.encode(value, name)[1]


class Cox(LinearTerm):
    """The negative log partial likelihood. An intercept changes nothing.

    A row is at risk on ``(start, time]``, among the rows with its label in ``strata``. ``ties`` is
    ``"efron"`` or ``"breslow"``. Efron's form counts the tied rows, whatever their weights.
    """

    time: Any
    event: Array
    start: Any
    strata: Any
    ties: str
    _arguments = ("A", "time", "event", *COMMON, "start", "strata", "ties")
    _target_name = "time"
    _row_params: ClassVar[dict[str, Any]] = {
        "event": _read_numbers,
        "start": _read_numbers,
        "strata": _read_strata,
    }

    def __init__(
        self,
        A: Any,
        time: Any,
        event: Any,
        sample_weight: Any = None,
        intercept: bool = False,
        ridge: float = 0.0,
        *,
        offset: Any = None,
        start: Any = None,
        strata: Any = None,
        ties: str = "efron",
    ) -> None:
        if _inputs.is_dask(A):
            raise TypeError("Cox cannot take a Dask array A: its risk sets do not split by rows")
        if not isinstance(ties, str) or ties not in _TIES:
            raise ValueError(f"ties must be 'efron' or 'breslow', not {ties!r}")
        if start is not None:
            _labels.check_order("row", _labels.along(0, A=A, time=time, start=start))
            start = _inputs.durations(start, "start", like=time)
        params = {"event": event, "offset": offset, "start": start, "strata": strata}
        self._build(A, time, sample_weight, intercept, ridge, params | {"ties": _TIES.index(ties)})
        self.__dict__["ties"] = ties

    def _read_target(self, value: Any) -> tuple[Array, Array]:
        return _read_numbers(_inputs.durations(value, "time"), "time")
