"""How a workload is timed: every solver gets its loosest tolerance that reaches the accuracy."""

import statistics
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

TOLERANCES = tuple(10.0**-k for k in range(1, 17))
OURS = "abfcore"
LONGEST_RUN = 30.0  # seconds


@dataclass
class Contender:
    """A solver with one choice of options. Several may share a name; the fastest counts."""

    name: str
    run: Callable[[Any], Any]  # tolerance -> answer
    tolerances: Sequence[Any] = TOLERANCES


@dataclass
class Workload:
    name: str
    objective: Callable[[Any], Any]  # answer -> F, or an array of them
    contenders: list[Contender]
    accuracy: float = 1e-8


@dataclass
class Entry:
    contender: Contender
    runs: list[tuple[Any, float, Any]] = field(default_factory=list)  # tolerance, seconds, F
    outpaced: bool = False  # too slow to win before it was accurate


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        answer = call()
        return time.perf_counter() - start, answer


def median_times(calls: list[Callable[[], Any]], seconds: float = 0.4) -> list[float]:
    """Takes turns between the calls, so that a drifting machine treats them alike."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(3):
        for call, found in zip(calls, times, strict=True):
            if sum(found) > 10 * seconds:
                continue
            turn = [timed(call)[0]]
            while sum(turn) < seconds / 3 and len(turn) < 100:
                turn.append(timed(call)[0])
            found += turn
    return [statistics.median(found) for found in times]


def error_of(value: Any, best: Any) -> float:
    return float(np.max((value - best) / np.maximum(abs(best), 1e-300)))


class Race:
    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self.entries = [Entry(contender) for contender in workload.contenders]
        with threadpool_limits(1):
            self.best = workload.objective(timed(lambda: workload.contenders[0].run(1e-12))[1])
            for _ in range(2):  # a later solver may lower F*
                for entry in self.entries:
                    self._tighten(entry)

    def reached(self, entry: Entry) -> tuple[Any, float, Any] | None:
        accurate = (r for r in entry.runs if error_of(r[2], self.best) <= self.workload.accuracy)
        return next(accurate, None)

    def _tighten(self, entry: Entry) -> None:
        contender = entry.contender
        if not entry.runs:
            timed(lambda: contender.run(contender.tolerances[0]))  # compiles any JIT code
        for tolerance in contender.tolerances[len(entry.runs) :]:
            if self.reached(entry) or entry.outpaced:
                return
            seconds, answer = timed(lambda t=tolerance: contender.run(t))  # type: ignore[misc]
            value = self.workload.objective(answer)
            entry.runs.append((tolerance, seconds, value))
            self.best = np.fmin(self.best, value)
            peers = (e for e in self.entries if e.contender.name != OURS)
            fastest = min((run[1] for e in peers if (run := self.reached(e))), default=np.inf)
            slow = seconds > min(LONGEST_RUN, max(3 * fastest, 0.3))
            entry.outpaced = slow and not self.reached(entry)

    def times(self, threads: int | None) -> dict[str, float | str]:
        """Seconds per solver, or why there is no figure."""
        finishers = [(e.contender, run[0]) for e in self.entries if (run := self.reached(e))]
        with threadpool_limits(threads):
            seconds = median_times([lambda c=c, t=t: c.run(t) for c, t in finishers])  # type: ignore[misc]
        found: dict[str, Any] = {}
        for (contender, _), time_taken in zip(finishers, seconds, strict=True):
            found[contender.name] = min(time_taken, found.get(contender.name, np.inf))
        for entry in self.entries:
            last = entry.runs[-1][1]
            found.setdefault(
                entry.contender.name, f"> {1e3 * last:.0f}" if entry.outpaced else "miss"
            )
        return found

    def curves(self) -> dict[str, list[tuple[float, float]]]:
        """Seconds and error at each tolerance tried, for the best variant of each solver."""
        order = sorted(self.entries, key=lambda e: -(self.reached(e) or (0, np.inf))[1])
        return {
            e.contender.name: [(s, error_of(v, self.best)) for _, s, v in e.runs] for e in order
        }
