"""Plots of a solve's convergence and of coefficient paths. Needs the extra ``plot``."""

from typing import Any

import numpy as np

from ._results import PathResult, Result

try:
    from matplotlib import pyplot
except ImportError as error:
    raise ImportError("abfcore.plot needs Matplotlib: pip install 'abfcore[plot]'") from error

__all__ = ["convergence", "path"]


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


def path(result: PathResult, ax: Any = None) -> Any:
    """Plot each coefficient that is ever nonzero against the scale of the penalty."""
    if not isinstance(result, PathResult):
        raise TypeError(f"result must come from abfcore.path, not be a {type(result).__name__}")
    ax = ax or pyplot.subplots()[1]
    order = np.argsort(result.scales)
    x = result.x[order].reshape(len(order), -1)
    label = "modulus of coefficient" if np.iscomplexobj(x) else "coefficient"
    x = abs(x) if np.iscomplexobj(x) else x
    ax.plot(result.scales[order], x[:, x.any(axis=0)] if x.any() else x[:, :1])
    scale = "log" if result.scales.min() > 0 else "linear"
    ax.set(xlabel="scale of the penalty", ylabel=label, xscale=scale)
    return ax
