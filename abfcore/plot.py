"""Plots of convergence, coefficient paths and cross-validation. Needs the extra ``plot``."""

from typing import Any

import numpy as np

from ._results import PathResult, Result

try:
    from matplotlib import pyplot
except ImportError as error:
    raise ImportError("abfcore.plot needs Matplotlib: pip install 'abfcore[plot]'") from error

__all__ = ["convergence", "cross_validation", "path"]

MOST_LABELS = 10  # as many as Matplotlib has colours


def convergence(result: Result, ax: Any = None) -> Any:
    """Plot the gap, or the residual if there is none, per iteration, and mark the restarts."""
    history = getattr(result, "history", None)
    if history is None:
        raise ValueError("result has no history: solve with history=True")
    ax = ax or pyplot.subplots()[1]
    name, label = ("residual", "norm of the subgradient")
    if np.isfinite(history["gap"]).any():
        name, label = "gap", "duality gap"
    values = np.where(np.isfinite(history[name]), history[name], np.nan)
    positive = values[values > 0]
    values = np.maximum(values, positive.min() if positive.size else 1e-300)  # for the log axis
    (line,) = ax.semilogy(history["k"], values, label=label)
    if (restarts := history["restart"]).any():
        style = {"color": line.get_color(), "fillstyle": "none", "label": "restart"}
        ax.plot(history["k"][restarts], values[restarts], "o", **style)
        ax.legend()
    ax.set(xlabel="iteration", ylabel=label)
    return ax


def _curve_names(result: PathResult) -> list[str]:
    """One for each entry of x."""
    shape = result.x.shape[1:]
    if result.feature_names is None:
        return [f"x{list(entry)}" for entry in np.ndindex(shape)]
    names = result.feature_names
    return [f"{names[row]}{rest or ''}" for row, *rest in np.ndindex(shape)]


def path(result: PathResult, ax: Any = None) -> Any:
    """Plot each coefficient that is ever nonzero against the scale of the penalty.

    Curves carry the names of their features. The legend holds the ten that leave zero first, and
    any others are grey.
    """
    if not isinstance(result, PathResult):
        raise TypeError(f"result must come from abfcore.path, not be a {type(result).__name__}")
    ax = ax or pyplot.subplots()[1]
    order = np.argsort(result.scales)
    x = result.x[order].reshape(len(order), -1)
    label = "modulus of coefficient" if np.iscomplexobj(x) else "coefficient"
    x = abs(x) if np.iscomplexobj(x) else x
    drawn = np.flatnonzero(x.any(axis=0)) if x.any() else np.zeros(1, int)
    lines, names = ax.plot(result.scales[order], x[:, drawn]), _curve_names(result)
    ranked = np.lexsort((-abs(x[:, drawn]).max(axis=0), (x[::-1, drawn] != 0).argmax(axis=0)))
    for rank, k in enumerate(ranked):
        style = {"color": f"C{rank}"} if rank < MOST_LABELS else {"color": "0.8", "zorder": 1}
        lines[k].set(label=names[drawn[k]], **style)
    listed = [lines[k] for k in ranked[:MOST_LABELS]]
    ax.legend(listed, [line.get_label() for line in listed], fontsize="small", loc="best")
    scale = "log" if result.scales.min() > 0 else "linear"
    ax.set(xlabel="scale of the penalty", ylabel=label, xscale=scale)
    return ax


def cross_validation(model: Any, ax: Any = None) -> Any:
    """Plot a fitted CV estimator's mean held-out score with its standard errors.

    Lines mark the best penalty, and the strongest within one standard error of it. If several L1
    ratios were tried, the best is shown.
    """
    if not hasattr(model, "_curve"):
        name = type(model).__name__
        raise TypeError(f"model must be a CV estimator of abfcore.estimators, not a {name}")
    curve = model._curve()
    ax = ax or pyplot.subplots()[1]
    means = -curve.means if curve.is_negated else curve.means
    ax.errorbar(curve.penalties, means, curve.errors, fmt=".-", ecolor="0.75", elinewidth=1)
    choices = ("best", curve.best(), "--"), ("within one error", curve.within_one_error(), ":")
    for name, position, style in choices:
        at = curve.penalties[position]
        ax.axvline(at, color="black", linestyle=style, label=f"{name}: {at:.3g}")
    ax.legend()
    scale = "log" if curve.penalties.min() > 0 else "linear"
    ax.set(xlabel=curve.penalty_name, ylabel=f"held-out {curve.score_name}", xscale=scale)
    return ax
