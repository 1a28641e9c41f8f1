"""Records what depends on parameters, so that new values need no second reading of a model."""

from collections.abc import Callable
from typing import Any

Live = Any  # a value, or a Step that holds its current one


class Step:
    __slots__ = "arguments", "function", "value"

    def __init__(self, function: Callable[..., Any], arguments: tuple[Live, ...]) -> None:
        self.function, self.arguments = function, arguments
        self.run()

    def run(self) -> None:
        self.value = self.function(*map(now, self.arguments))


def now(live: Live) -> Any:
    return live.value if type(live) is Step else live


class Tape:
    def __init__(self) -> None:
        self._steps: list[Step] = []

    def record(self, function: Callable[..., Any], *arguments: Live) -> Step:
        self._steps.append(Step(function, arguments))
        return self._steps[-1]

    def apply(self, function: Callable[..., Any], *arguments: Live) -> Live:
        """Records the call only if its result can change."""
        if Step in map(type, arguments):
            return self.record(function, *arguments)
        return function(*arguments)

    def replay(self) -> None:
        for step in self._steps:
            step.run()
