"""Callbacks, history and progress bars."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._inputs import Array
from ._results import History, Result, State

Callback = Callable[[State], Any]

MAX_HISTORY = 100_000


def progress_bar(total: int | None, unit: str) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install 'abfcore[progress]'") from None
    return tqdm(total=total, unit=unit, miniters=0)  # steps are uneven, so go by the clock alone


def advance(
    bar: Any, steps: int, gap: float | None, residual: float = math.nan, fun: float = math.nan
) -> None:
    """Shows the figures that are known."""
    figures = ("fun", fun, ".8g"), ("gap", gap, ".1e"), ("residual", residual, ".1e")
    known = (
        f"{name}={v:{form}}" for name, v, form in figures if v is not None and math.isfinite(v)
    )
    bar.set_postfix_str(", ".join(known), refresh=False)
    bar.update(steps)


class Watcher:
    """Observes one solve. The core may report an iteration twice; the later report is better."""

    def __init__(
        self,
        callback: Callback | None,
        history: bool,
        progress: bool,
        to_point: Callable[[Array], Array],
    ) -> None:
        self.callback = callback
        self.to_point = to_point
        self.every_iteration = callback is not None or history
        self.rows: list[tuple[int, float, float, float, bool]] | None = [] if history else None
        self.spacing = 1
        self.bar = progress_bar(None, "it") if progress else None
        self.last = 0

    def __call__(
        self, k: int, x: Array, fun: float, gap: float, residual: float, restarted: bool
    ) -> bool:
        is_new = k > self.last
        if self.bar is not None:
            advance(self.bar, k - self.last, gap, residual, fun)
        self.last = k
        if k % self.spacing == 0:
            self._record(k, fun, gap, residual, restarted)
        if self.callback is None or not is_new:
            return False
        known_gap = None if math.isnan(gap) else gap
        try:
            answer = self.callback(
                State(k, self.to_point(x), fun, gap=known_gap, residual=residual)
            )
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _record(self, k: int, fun: float, gap: float, residual: float, restarted: bool) -> None:
        if self.rows is None:
            return
        if self.rows and self.rows[-1][0] == k:
            restarted |= self.rows.pop()[4]
        if len(self.rows) >= MAX_HISTORY:
            self.rows = self.rows[::2]
            self.spacing *= 2
        self.rows.append((k, fun, gap, residual, restarted))

    def finish(self, result: Result) -> None:
        gap = math.nan if result.gap is None else result.gap
        if self.bar is not None:
            advance(self.bar, result.nit - self.last, gap, result.residual, result.fun)
        self._record(result.nit, result.fun, gap, result.residual, False)
        if self.rows is not None:
            columns = map(np.array, zip(*self.rows, strict=True))
            names = "k", "fun", "gap", "residual", "restart"
            history = result.history = History(zip(names, columns, strict=True))
            if math.isfinite(gap):  # the last bound on F* holds for every iterate, and is the best
                history["gap"] = np.maximum(history.fun - result.fun, 0) + gap

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
