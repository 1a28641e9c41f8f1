"""What runs where a block lives. Nothing returned here grows with the number of rows."""

from typing import Any, NamedTuple

import numpy as np

from .. import _inputs
from .._core import native
from .._inputs import Array

Rows = dict[str, Any]  # the block's share of the target, the weights and any other row vector


class Loss(NamedTuple):
    name: str
    target_name: str
    params: dict[str, Any]
    labels: Array | None
    width: int


class Survey(NamedTuple):
    weight: float
    means: Array
    squares: Array  # about the means
    target_sum: Array  # weighted; per class for labels


def add(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(a + b for a, b in zip(first, second, strict=True))


def merge_surveys(first: Survey, second: Survey) -> Survey:
    weight = first.weight + second.weight
    share = second.weight / (weight or 1)
    shift = second.means - first.means
    squares = first.squares + second.squares + first.weight * share * shift**2
    return Survey(
        weight, first.means + share * shift, squares, first.target_sum + second.target_sum
    )


def labels_in(target: Any, most: int | None) -> Array:
    return _inputs.encode_labels(target, "y")[0][:most]


def _prepare(loss: Loss, A: Any, rows: Rows) -> tuple[native.MatrixSpec, dict[str, Any]]:
    matrix = _inputs.matrix(A, "A")
    if matrix.spec is None:
        raise TypeError("A is complex, but a Dask array must be real")
    if loss.labels is not None:
        codes = np.searchsorted(loss.labels, np.asarray(rows["y"]))
        rows = rows | {"y": codes if loss.name == "Multinomial" else 2 * codes - 1}
    params = loss.params | {name: _inputs.real_array(part, name) for name, part in rows.items()}
    params["_survey"] = np.zeros(4 * matrix.shape[1])
    return matrix.spec, params


def _has_no_weight(params: dict[str, Any]) -> bool:
    return "sample_weight" in params and not params["sample_weight"].any()


def survey(loss: Loss, A: Any, rows: Rows) -> Survey:
    """Also checks the block, with the errors of data in memory."""
    matrix, params = _prepare(loss, A, rows)
    count, features = matrix.shape
    weights = params.get("sample_weight", np.ones(count))
    if _has_no_weight(params):
        del params["sample_weight"]
    native.SmoothHandle(native.Spec(loss.name, params, matrix), features * loss.width)
    centred = {
        "b": np.zeros(count),
        "intercept": True,
        "sample_weight": params.get("sample_weight"),
    }
    handle = native.SmoothHandle(native.Spec("LeastSquares", centred, matrix), features)
    means, norms, _, shifts = handle.survey().reshape(4, features) * weights.any()
    means += shifts
    target = params[loss.target_name]
    if loss.labels is not None:
        target = np.maximum(target, 0).reshape(-1, 1) == np.arange(len(loss.labels))
    return Survey(weights.sum(), means, norms**2, np.atleast_1d(weights @ target))


def _evaluated(
    loss: Loss, A: Any, rows: Rows, x: Array, intercept: Array, with_gradient: bool
) -> native.BlockHandle | None:
    matrix, params = _prepare(loss, A, rows)
    if _has_no_weight(params):
        return None
    x, intercept = _inputs.real_array(x, "x"), _inputs.real_array(intercept, "intercept")
    return native.BlockHandle(native.Spec(loss.name, params, matrix), x, intercept, with_gradient)


def evaluate(
    loss: Loss, A: Any, rows: Rows, x: Array, intercept: Array, fits_intercept: bool
) -> tuple[Any, ...]:
    """The fields of `rounds.Sums`."""
    block = _evaluated(loss, A, rows, x, intercept, True)
    if block is None:
        return (0.0,) * 8
    found = block.value, block.gradient, *block.sums()
    if not fits_intercept:
        return *found, 0.0, 0.0, 0.0
    return *found, *block.intercept_curvature(0, True), block.intercept_curvature(1, False)[0]


def gram(
    loss: Loss,
    A: Any,
    rows: Rows,
    x: Array,
    intercept: Array,
    fits_intercept: bool,
    damping: float,
    features: list[int],
) -> tuple[Any, ...]:
    """The Hessian on some features, and its blocks for the intercept."""
    block = _evaluated(loss, A, rows, x, intercept, False)
    if block is None:
        return 0.0, 0.0, 0.0
    for_intercept = block.intercept_curvature(damping, True) if fits_intercept else (0.0, 0.0)
    return block.gram(damping, features), *for_intercept
