"""The interface of a smooth term."""

import copyreg
from typing import Any

import numpy as np

from .. import _inputs, _labels
from .._core import native
from .._inputs import Array, Shape
from .._term import Term


class SmoothTerm(Term):
    _shape: Shape | None = None  # of x; None if the start decides
    _single = False
    _is_complex = False
    _has_target = False
    _target: Array | None = None  # as the core takes it; a column per problem in a batch
    _design: Any = None  # for complex data, whose intercept the core does not see
    _features: _labels.Axis = {}  # noqa: RUF012
    _rows: _labels.Axis = {}  # noqa: RUF012
    _feature_names: list[Any] | None = None  # the column labels of A or Q

    def __reduce__(self) -> tuple[Any, ...]:
        """The matrix is stored as an array, so its labels go beside it."""
        names = {} if self._feature_names is None else {"feature_names": self._feature_names}
        return copyreg.__newobj__, (type(self),), self.__getstate__() | names  # type: ignore[attr-defined]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({k: v for k, v in state.items() if k != "feature_names"})
        if "feature_names" in state:
            self.__dict__.update(_feature_names=state["feature_names"])

    def _plus(self, other: Term) -> "SmoothTerm":
        from .sums import SmoothSum

        if not isinstance(other, SmoothTerm):
            return other._plus(self)  # which says why not
        return SmoothSum([(1.0, self), (1.0, other)])

    def _scaled(self, factor: float) -> "SmoothTerm":
        from .sums import SmoothSum

        return SmoothSum([(factor, self)])

    def _spec(self, shape: Shape, is_complex: bool) -> native.Spec:
        raise NotImplementedError

    def _encode_target(self, value: Any) -> Array:
        """A replacement target as the core takes it."""
        raise TypeError(f"b cannot be given: {self._title} has no target to replace")

    def _first_problem(self) -> "tuple[SmoothTerm, Array]":
        """For a batch: the term for the first column of the target, and a row per column."""
        raise ValueError(f"f must have a 2-D target, a column per problem; {self._title} has none")

    def _intercept(self, x: Array, found: Any, target: Any) -> Any:
        """The intercept that goes with x, given the core's and any replacement target."""
        return found

    def _point(self, value: Any, name: str) -> tuple[Array, Shape, bool, bool]:
        """A point as flat reals, its shape, and whether it is complex and single."""
        if self._features:
            _labels.check_order("feature", self._features, _labels.along(0, **{name: value}))
        array = _inputs.numeric_array(value, name)
        is_complex = array.dtype.kind == "c"
        if self._shape is None:
            if not array.size:
                raise ValueError(f"{name} is empty")
            single = array.dtype in (np.float32, np.complex64)
            return _inputs.flat_reals(array, is_complex), array.shape, is_complex, single
        if array.shape != self._shape:
            raise ValueError(f"{name} has shape {array.shape}, but f needs shape {self._shape}")
        if is_complex and not self._is_complex:
            raise TypeError(f"{name} is complex, but f is real")
        flat = _inputs.flat_reals(array, self._is_complex)
        return flat, self._shape, self._is_complex, self._single

    def _evaluate(self, x: Any) -> tuple[float, Array]:
        flat, shape, is_complex, _ = self._point(x, "x")
        handle = native.SmoothHandle(self._spec(shape, is_complex), flat.size)
        value, gradient = handle.evaluate(flat)
        return value, _inputs.from_flat(gradient, shape, is_complex)

    def __call__(self, x: Any) -> float:
        """Return f(x). With an intercept, that is the value at the best intercept for x."""
        return self._evaluate(x)[0]

    def gradient(self, x: Any) -> Array:
        """Return the gradient of f at x."""
        return self._evaluate(x)[1]
