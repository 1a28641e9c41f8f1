"""Survival data for the Cox model, and its curves."""

from typing import Any

import numpy as np

from .. import _inputs, _labels
from .._inputs import Array
from ._base import columns_of

Baseline = dict[Any, tuple[Array, Array]]  # by stratum: event times, and log cumulative hazards

_ROLES = ("start", "time", "event")


def survival_columns(y: Any) -> dict[str, Any]:
    """By name, where the columns have these names. Otherwise they are in this order, but for a
    boolean first field of a structured array, which is the event."""
    fields, names = None, _inputs.column_names(y)
    if names is None:
        y = _inputs.any_array(y, "y")
        fields = y.dtype.names
        names = list(fields or ())
    if {"time", "event"} <= set(names) <= set(_ROLES):
        columns = [y[name] for name in _ROLES if name in names]
    elif fields:
        columns = [y[name] for name in fields]
        columns = [*columns[1:], columns[0]] if columns[0].dtype == bool else columns
    else:
        columns = columns_of(y) if len(y.shape) == 2 else []
    if len(columns) not in (2, 3) or len(columns[0].shape) != 1:
        raise ValueError(
            "y must have the columns time and event, or start, time and event, but has shape "
            f"{y.shape}"
        )
    roles = _ROLES[-len(columns) :]
    return {role: _inputs.as_times(v, role) for role, v in zip(roles, columns, strict=True)}


def stratum_labels(strata: Any, rows: int) -> Array:
    labels = _inputs.any_array(strata, "strata")
    labels = labels if labels.ndim else np.full(rows, labels)
    if labels.shape != (rows,):
        raise ValueError(f"strata has shape {labels.shape}, but X has {rows} rows")
    return labels


def _members(strata: Array | None, rows: int) -> dict[Any, Array]:
    if strata is None:
        return {None: np.arange(rows)}
    labels, codes = _labels.encode(strata, "strata")
    ends = np.bincount(codes.astype(int)).cumsum()
    return dict(zip(labels.tolist(), np.split(codes.argsort(), ends[:-1]), strict=True))


def breslow_baseline(log_steps: Array, time: Array, strata: Array | None) -> Baseline:
    """From the log of what each row adds at its time. Logs cannot overflow on raw columns."""
    baseline = {}
    for label, rows in _members(strata, len(time)).items():
        events = rows[log_steps[rows] > -np.inf]
        events = events[time[events].argsort()]
        is_last = np.append(time[events][1:] != time[events][:-1], True)[: len(events)]
        baseline[label] = time[events][is_last], np.logaddexp.accumulate(log_steps[events])[is_last]
    return baseline


def survival_curves(baseline: Baseline, eta: Array, times: Any, strata: Array | None) -> Array:
    if strata is not None and None in baseline:
        raise ValueError("strata must be given here if, and only if, it was given to fit")
    like = next(iter(baseline.values()))[0]
    moments = np.atleast_1d(_inputs.durations(times, "times", like))
    if moments.ndim != 1 or np.isnan(moments).any():
        raise ValueError("times must be a 1-D array without NaN")
    curves = np.empty((len(eta), len(moments)))
    for label, rows in _members(strata, len(eta)).items():
        if label not in baseline:
            raise ValueError(f"strata holds {label!r}, which the model was not fitted on")
        steps, logs = baseline[label]
        passed = np.searchsorted(_inputs.durations(steps, "time"), moments, side="right")
        with np.errstate(over="ignore"):
            curves[rows] = np.exp(-np.exp(eta[rows, None] + np.append(-np.inf, logs)[passed]))
    return curves
