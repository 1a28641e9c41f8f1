from collections.abc import Sequence
from typing import Any

def verdict(
    found: dict[str, Any],
    tol: float,
    stuck: bool,
    scrutinised: bool,
    has_tried_digits: bool,
    in_doubt: bool,
) -> str: ...

class FactorProbe:
    def __init__(self, gram: Any, copies: int, extra: Any, /) -> None: ...
    def afresh(self, members: Sequence[int]) -> bool: ...
    def append(self, coordinate: int) -> bool: ...
    def delete(self, position: int) -> None: ...
    def solve(self, v: Any) -> list[float]: ...
    def state(self) -> tuple[list[int], float]: ...

class WorkingSetProbe:
    def __init__(self, total: int, width: int, blocks: Sequence[int], /) -> None: ...
    def update(
        self,
        x: Any,
        subgradient: Any,
        excess: Any,
        norms: Any,
        pinned: Sequence[int],
        least_size: int,
        costly: bool,
    ) -> tuple[bool, list[int], list[int]]: ...
