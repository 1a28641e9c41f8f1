"""How a workload is timed: every solver gets its loosest tolerance that reaches the accuracy."""

import multiprocessing
import os
import statistics
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

TOLERANCES = tuple(10.0**-k for k in range(1, 17))
EXACT = [None]  # the tolerances of a method that has none
OURS = "abfcore"
LONGEST_RUN, SHORTEST_LIMIT, GAIN_TURN = 20.0, 0.5, 0.05  # seconds
IDLE_SHARE = 0.1  # of the limit: a stopped solver that computed for less has hung
COMPILED_WHEN_RUN = {"skglm"}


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
    stopped_at: float = 0  # seconds, if a run was too slow to win


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        answer = call()
        return time.perf_counter() - start, answer


def seconds_of_children() -> float:
    used = os.times()
    return used.children_user + used.children_system


def attempt(call: Callable[[], Any], objective: Callable[[Any], Any], limit: float) -> Any:
    """The seconds and the objective, or None at the limit. Few solvers can be told to stop, so it
    runs in a process of its own."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work() -> None:
        seconds, answer = timed(call)
        sender.send(seconds)
        sender.send(objective(answer))

    before = seconds_of_children()
    worker = context.Process(target=work)
    worker.start()
    sender.close()
    try:
        if receiver.poll(limit):
            return receiver.recv(), receiver.recv()
    finally:
        worker.kill()
        worker.join()
    if seconds_of_children() - before < IDLE_SHARE * limit:
        raise RuntimeError("a solver hung in its forked process, so its time is unknown")
    return None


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
            reference = partial(workload.contenders[0].run, workload.accuracy**1.5)
            self.best = workload.objective(timed(reference)[1])
            for _ in range(2):  # a later solver may lower F*
                for entry in self.entries:
                    self._tighten(entry)

    def reached(self, entry: Entry) -> tuple[Any, float, Any] | None:
        accurate = (r for r in entry.runs if error_of(r[2], self.best) <= self.workload.accuracy)
        return next(accurate, None)

    def _tighten(self, entry: Entry) -> None:
        contender = entry.contender
        if contender.name in COMPILED_WHEN_RUN and not (entry.runs or entry.stopped_at):
            timed(lambda: contender.run(contender.tolerances[0]))
        for tolerance in contender.tolerances[len(entry.runs) :]:
            if self.reached(entry) or entry.stopped_at:
                return
            limit = LONGEST_RUN if contender.name == OURS else self._limit()
            found = attempt(partial(contender.run, tolerance), self.workload.objective, limit)
            if found:
                entry.runs.append((tolerance, *found))
                self.best = np.fmin(self.best, found[1])
            else:
                entry.stopped_at = limit

    def _limit(self) -> float:
        peers = (e for e in self.entries if e.contender.name != OURS)
        fastest = min((run[1] for e in peers if (run := self.reached(e))), default=np.inf)
        return min(LONGEST_RUN, max(3 * fastest, SHORTEST_LIMIT))

    def times(self, threads: int | None) -> dict[str, float | str]:
        """Seconds per solver, or why there is no figure."""
        finishers = [(e.contender, run[0]) for e in self.entries if (run := self.reached(e))]
        with threadpool_limits(threads):
            seconds = median_times([partial(c.run, t) for c, t in finishers])
        found: dict[str, Any] = {}
        for (contender, _), time_taken in zip(finishers, seconds, strict=True):
            found[contender.name] = min(time_taken, found.get(contender.name, np.inf))
        for entry in self.entries:
            reason = f"> {1e3 * entry.stopped_at:.0f}" if entry.stopped_at else "miss"
            found.setdefault(entry.contender.name, reason)
        return found

    def gain(self) -> float | None:
        """Our time on one thread over that on all cores, in short turns, as machines drift."""
        ours = (e for e in self.entries if e.contender.name == OURS)
        calls = [partial(e.contender.run, run[0]) for e in ours if (run := self.reached(e))]

        def seconds(threads: int | None) -> float:
            with threadpool_limits(threads):
                return min(median_times(calls, GAIN_TURN))

        return statistics.median(seconds(1) / seconds(None) for _ in range(3)) if calls else None

    def curves(self) -> dict[str, list[tuple[float, float]]]:
        """Seconds and error at each tolerance tried, for the best variant of each solver."""
        tried = (e for e in self.entries if e.runs)
        order = sorted(tried, key=lambda e: -(self.reached(e) or (0, np.inf))[1])
        return {
            e.contender.name: [(s, error_of(v, self.best)) for _, s, v in e.runs] for e in order
        }
