"""What all terms share: they are immutable, and are described by their constructor's arguments."""

import math
from numbers import Real
from typing import Any, ClassVar, NoReturn


class Term:
    # The arguments, each kept as an attribute. They are all that a pickle holds.
    _arguments: ClassVar[tuple[str, ...]] = ()
    _name: ClassVar[str]  # in the core
    __array_ufunc__ = None  # so that a NumPy number times a term is left to the term

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "_name") and cls.__module__.startswith("abfcore."):
            is_abstract = cls.__name__.endswith("Term")
            if not is_abstract:
                cls._name = cls.__name__

    @property
    def _title(self) -> str:
        """For messages."""
        return self._name

    def _plus(self, other: Any) -> Any:
        raise NotImplementedError

    def _scaled(self, factor: float) -> Any:
        raise NotImplementedError

    def __add__(self, other: Any) -> Any:
        """Adding 0 changes nothing, which lets ``sum`` start."""
        if isinstance(other, Term):
            return self._plus(other)
        return self if isinstance(other, Real) and other == 0 else NotImplemented

    __radd__ = __add__

    def __mul__(self, factor: Any) -> Any:
        if getattr(factor, "shape", None) == ():
            factor = factor.item()
        if not isinstance(factor, Real):
            return NotImplemented
        if not 0 < float(factor) < math.inf:
            raise ValueError(f"the factor of a term must be positive and finite, but is {factor}")
        return self._scaled(float(factor))

    __rmul__ = __mul__

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one to set {name}")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)

    def __repr__(self) -> str:
        shown = (f"{name}={_brief(value)}" for name, value in self.__getstate__().items())
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: Any) -> str:
    shape = getattr(value, "shape", ())
    return f"<{'x'.join(map(str, shape))} {type(value).__name__}>" if shape else repr(value)


def summands(total: Any) -> tuple[Any, ...]:
    """The parts of a sum, in order. A sum keeps its `_operands` as they were added and is flattened
    only when it is used, so that ``sum`` of n terms takes time in proportion to n."""
    parts, waiting = [], [total]
    while waiting:
        item = waiting.pop()
        if type(item) is type(total):
            waiting += reversed(item._operands)
        else:
            parts.append(item)
    return tuple(parts)
