"""The options of a solve, and their form in the core."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from . import _inputs

Settings = tuple[Any, ...]  # the fields of abf_options, in order, and whether to print the log

_MODES = {"auto": 0, "convex": 1, "strongly_convex": 2}


@dataclass(frozen=True)
class NesterovSchedule:
    """``t[k+1] = (m + sqrt(m**2 + 4 * t[k]**2)) / 2`` with m in (0, 1]."""

    m: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < _inputs.number(self.m, "m") <= 1:
            raise ValueError(f"m must lie in (0, 1], but is {self.m}")


@dataclass(frozen=True)
class LinearSchedule:
    """``t[k] = (k + alpha - 1) / (alpha - 1)`` with alpha >= 3."""

    alpha: float = 3.0

    def __post_init__(self) -> None:
        if not 3 <= _inputs.number(self.alpha, "alpha") < math.inf:
            raise ValueError(f"alpha must be finite and at least 3, but is {self.alpha}")


Schedule = NesterovSchedule | LinearSchedule


def _not_negative(value: Any, name: str) -> float:
    number = _inputs.number(value, name)
    if not number >= 0:
        raise ValueError(f"{name} must not be negative or NaN, but is {value}")
    return number


def settings(
    mode: str = "auto",
    mu: float | None = None,
    step: float | None = None,
    schedule: Schedule | None = None,
    plain: bool = False,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    verbose: bool = False,
    **others: Any,
) -> Settings:
    """In the core 0 selects a default, so a caller's own 0 is passed as its nearest stand-in."""
    for name, value in others.items():
        if name not in ("callback", "history") or value:
            raise TypeError(f"{name} is not an option of this call")
    if not isinstance(mode, str) or mode not in _MODES:
        raise ValueError(f"mode must be one of {', '.join(map(repr, _MODES))}, not {mode!r}")
    if step is not None and not _not_negative(step, "step"):
        raise ValueError("step must be positive, but is 0")
    if schedule is None:
        schedule_fields = 0, 0.0
    elif isinstance(schedule, NesterovSchedule):
        schedule_fields = 0, schedule.m
    elif isinstance(schedule, LinearSchedule):
        schedule_fields = 1, schedule.alpha
    else:
        raise TypeError(f"schedule must be a NesterovSchedule or LinearSchedule, not {schedule!r}")
    return (
        _MODES[mode],
        _inputs.flag(plain, "plain"),
        _not_negative(tol, "tol") or -1.0,
        0 if max_iter is None else _inputs.count(max_iter, "max_iter", 0) or -1,
        0.0 if max_time is None else _not_negative(max_time, "max_time") or 1e-300,
        0.0 if mu is None else _inputs.number(mu, "mu"),
        step or 0.0,
        *schedule_fields,
        _inputs.flag(verbose, "verbose"),
    )


# Checking the options takes as long as a small solve.
remembered_settings = lru_cache(maxsize=32, typed=True)(settings)
