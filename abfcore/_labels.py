"""Class labels, and the labels that pandas and xarray put on rows and features.

Arguments are paired by position. Where their labels say otherwise, the caller is warned.
"""

import os
import sys
import warnings
from typing import Any

import numpy as np

from . import _inputs
from ._inputs import Array

Axis = dict[str, Any]  # what each argument calls the entries of one axis: a pandas Index

_PACKAGE = os.path.dirname(__file__) + os.sep


def declared_order(value: Any) -> Array | None:
    """The categories of an ordered categorical, or of a frame whose columns share one."""
    dtypes: Any = set(value.dtypes) if _inputs.is_frame(value) else [getattr(value, "dtype", None)]
    dtype, *others = dtypes or [np.dtype(float)]
    return np.asarray(dtype.categories) if getattr(dtype, "ordered", False) and not others else None


def encode(value: Any, name: str) -> tuple[Array, Array]:
    """The distinct labels in their declared or sorted order, and each entry's position."""
    array = _inputs.any_array(value, name)
    try:
        labels, codes = np.unique(array, return_inverse=True)
        suspects = labels if labels.dtype == object else (*labels[:1], *labels[-1:])  # sorted
        missing = any(
            label is None or label != label or label in (np.inf, -np.inf) for label in suspects
        )
    except TypeError:
        raise TypeError(f"{name} has missing labels, or labels of mixed types") from None
    if missing:
        raise ValueError(f"{name} contains NaN or inf")
    if (order := declared_order(value)) is not None:
        ordered = order[np.isin(order, labels)]
        labels, codes = ordered, positions(labels, ordered)[codes]
    return labels, codes.reshape(array.shape).astype(np.float64)


def positions(values: Array, labels: Array) -> Array:
    """Where each value stands among labels that need not be sorted."""
    by_size = np.argsort(labels)
    return by_size[np.searchsorted(labels, values, sorter=by_size)]


def keeping_order(value: Any, name: str) -> Any:
    """Labels as a term holds them: an array, unless that would lose their declared order."""
    return _inputs.any_array(value, name) if declared_order(value) is None else value


def along(axis: int, **arguments: Any) -> Axis:
    """The labels along an axis, of those arguments that have any."""
    found = {}
    for name, value in arguments.items():
        if type(value) is np.ndarray or value is None:
            continue
        if _inputs.is_xarray(value):
            axes = [value.indexes.get(dimension) for dimension in value.dims]
        else:
            axes = value.axes if _inputs.is_pandas(value) else []
        if axis < len(axes) and axes[axis] is not None:
            found[name] = axes[axis]
    return found


def names(features: Axis) -> list[Any] | None:
    """The first argument's labels."""
    return next((index.tolist() for index in features.values()), None)


def fingerprint(index: Any) -> int:
    """The same for any order of the labels. Those of several parts add up, modulo 2**64."""
    from pandas.util import hash_pandas_object

    return int(hash_pandas_object(index, index=False).to_numpy().sum())


def joined(known: Axis, added: Axis, part: int) -> Axis:
    """The feature labels of a sum, as it gains a term from this part on. Repeats are left out."""
    fresh = {
        name if name.endswith(")") else f"{name} (part {part})": labels
        for name, labels in added.items()
        if not any(labels.equals(other) for other in known.values())
    }
    if fresh:
        check_order("feature", known, fresh)
    return fresh | known if fresh.keys() & known.keys() else known | fresh


def check_order(kind: str, *axes: Axis) -> None:
    """Warns if two arguments carry the same labels in different orders."""
    named = [pair for axis in axes for pair in axis.items()]
    for position, (name, labels) in enumerate(named):
        for earlier, known in named[:position]:
            if len(labels) != len(known):
                continue
            if labels.equals(known):
                break
            if labels.isin(known).all() and known.isin(labels).all():
                return warn_of_order(kind, earlier, name)


def check_group_order(groups: Array, **arguments: Any) -> None:
    """For arguments that have an entry per group, in the order of the group labels."""
    if given := along(0, **arguments):
        from pandas import Index

        check_order("group", given, {"the sorted groups": Index(groups)})


def level_of_caller() -> int:
    """The stacklevel, for the function that asks, of the first frame outside this package."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    return level


def warn_of_order(kind: str, first: str, second: str) -> None:
    warnings.warn(
        f"{first} and {second} carry the same {kind} labels in a different order, but are paired "
        "by position. Align them, as with .loc or .reindex, or pass plain arrays.",
        stacklevel=level_of_caller(),
    )
