"""What runs where a block lives. Nothing returned here grows with the number of rows."""

from typing import Any, NamedTuple

import numpy as np

from .. import _inputs, _labels, _matrices
from .._core import native
from .._inputs import Array
from .alignment import Rows
from .labels import RowLabels


class Loss(NamedTuple):
    name: str
    target_name: str
    params: dict[str, Any]
    labels: Array | None
    width: int
    shifts: Array  # subtracted from the columns
    target_shift: Array  # subtracted from the target


class Survey(NamedTuple):
    weight: float
    means: Array
    squares: Array  # about the means
    target_sum: Array  # weighted; per class for labels
    lowest: Array  # of the target
    highest: Array
    offset_sum: Array  # weighted
    offset_squares: float
    least_offset: float
    pairing: Array  # see `_pairing`
    row_labels: RowLabels


def add(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(a + b for a, b in zip(first, second, strict=True))


def merge_surveys(first: Survey, second: Survey) -> Survey:
    weight = first.weight + second.weight
    share = second.weight / (weight or 1)
    shift = second.means - first.means
    squares = first.squares + second.squares + first.weight * share * shift**2
    return Survey(
        weight,
        first.means + share * shift,
        squares,
        first.target_sum + second.target_sum,
        np.minimum(first.lowest, second.lowest),
        np.maximum(first.highest, second.highest),
        first.offset_sum + second.offset_sum,
        first.offset_squares + second.offset_squares,
        min(first.least_offset, second.least_offset),
        first.pairing + second.pairing,
        first.row_labels + second.row_labels,
    )


def _prepare(loss: Loss, A: Any, rows: Rows) -> tuple[native.MatrixSpec, dict[str, Any]]:
    matrix = _matrices.matrix(A, "A")
    if matrix.spec is None:
        raise TypeError("A is complex, but a Dask array must be real")
    if loss.labels is not None:
        codes = _labels.positions(_inputs.any_array(rows["y"], "y"), loss.labels)
        rows = rows | {"y": codes if loss.name == "Multinomial" else 2 * codes - 1}
    params = loss.params | {name: _inputs.real_array(part, name) for name, part in rows.items()}
    if "b" in params and "offset" in params:  # a loss of residuals
        offset, b = params.pop("offset"), params["b"]
        native.check_finite("offset", _inputs.real_array(offset, "offset"))
        params["b"] = b - _inputs.entrywise(offset, "offset", b.shape)
    if loss.target_shift.any():
        params["b"] = params["b"] - loss.target_shift
    zeros = np.zeros(matrix.shape[1])  # a block needs no survey but the shifts, and no idle column
    params["_survey"] = np.concatenate([zeros, zeros + 1, zeros, loss.shifts])
    return matrix.spec, params


def _has_no_weight(params: dict[str, Any]) -> bool:
    return not np.any(params.get("sample_weight", 1))


def _pairing(loss: Loss, A: Any, rows: Rows) -> Array:
    """A sum that changes if the target's rows move against A's, and a bound on its terms."""
    matrix = _matrices.matrix(A, "A").data
    target = _inputs.any_array(rows[loss.target_name], loss.target_name)
    if loss.labels is not None:
        target = _labels.positions(target, loss.labels)
    first = _inputs.real_array(target, loss.target_name).reshape(len(target), -1)[:, 0]
    column = matrix @ np.ones(matrix.shape[1]) if _inputs.is_sparse(matrix) else matrix[:, 0]
    return np.array([first @ column, abs(first) @ abs(column)])


def survey(loss: Loss, A: Any, rows: Rows) -> Survey:
    """Also checks the block, with the errors of data in memory."""
    matrix, params = _prepare(loss, A, rows)
    count, features = matrix.shape
    weights = np.broadcast_to(params.get("sample_weight", 1.0), count)
    if _has_no_weight(params):
        del params["sample_weight"]
    native.SmoothHandle(native.Spec(loss.name, params, matrix), features * loss.width)
    moments = _matrices.column_moments(matrix, params.get("sample_weight"))
    means, squares = np.array(moments) * weights.any()
    target = params[loss.target_name]
    if loss.labels is not None:
        target = np.maximum(target, 0).reshape(-1, 1) == np.arange(len(loss.labels))
    offset = _inputs.entrywise(params.get("offset", 0.0), "offset", (count, loss.width))
    return Survey(
        weights.sum(),
        means,
        squares,
        np.atleast_1d(weights @ target),
        target.min(axis=0),
        target.max(axis=0),
        weights @ offset,
        np.sum(weights @ offset**2),
        offset.min(),
        _pairing(loss, A, rows),
        RowLabels.of(A=A, **rows),
    )


def _evaluated(
    loss: Loss,
    A: Any,
    rows: Rows,
    x: Array,
    intercept: Array,
    *,
    with_gradient: bool = False,
    compensates: bool = False,
) -> native.BlockHandle | None:
    matrix, params = _prepare(loss, A, rows)
    if _has_no_weight(params):
        return None
    x, intercept = _inputs.real_array(x, "x"), _inputs.real_array(intercept, "intercept")
    spec = native.Spec(loss.name, params, matrix)
    return native.BlockHandle(spec, x, intercept, with_gradient, compensates)


def evaluate(
    loss: Loss,
    A: Any,
    rows: Rows,
    x: Array,
    intercept: Array,
    fits_intercept: bool,
    compensates: bool,
) -> tuple[Any, ...]:
    """The fields of `rounds.Sums`."""
    A = _matrices.matrix(A, "A").data
    pairing = _pairing(loss, A, rows)
    block = _evaluated(loss, A, rows, x, intercept, with_gradient=True, compensates=compensates)
    if block is None:
        return pairing, *(0.0,) * 8
    found = pairing, block.value, block.gradient, *block.sums()
    if not fits_intercept:
        return *found, 0.0, 0.0, 0.0
    return *found, *block.intercept_curvature(0, True), block.intercept_curvature(1, False)[0]


def curve(
    loss: Loss,
    A: Any,
    rows: Rows,
    x: Array,
    intercept: Array,
    damping: float,
    d: Array,
    shift: Array,
) -> tuple[Any, Any, float]:
    """The Hessian's product with a move of x and the intercepts, and its stretch."""
    block = _evaluated(loss, A, rows, x, intercept)
    if block is None:
        return 0.0, 0.0, 0.0
    return block.curve(damping, _inputs.real_array(d, "d"), _inputs.real_array(shift, "shift"))


def merge_curves(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
    return *add(first[:2], second[:2]), max(first[2], second[2])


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
    block = _evaluated(loss, A, rows, x, intercept)
    if block is None:
        return 0.0, 0.0, 0.0
    for_intercept = block.intercept_curvature(damping, True) if fits_intercept else (0.0, 0.0)
    return block.gram(damping, features), *for_intercept
