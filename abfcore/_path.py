"""Solutions along a sequence of penalty scales."""

import warnings
from typing import Any

import numpy as np

from . import _inputs
from ._inputs import Array
from ._options import settings
from ._problem import Problem, mismatch, smooth_part
from ._proximal.base import ProximalTerm, Unsuitable
from ._results import ConvergenceWarning, PathResult, Result
from ._smooth.base import SmoothTerm
from ._watch import Callback, advance, progress_bar


def max_scale(f: SmoothTerm, g: ProximalTerm, *, x0: Any = None) -> float:
    """Return the smallest c at which ``f + c * g`` has every penalised coefficient at zero.

    Unpenalised coefficients and the intercept are fitted first. `Smooth` needs ``x0`` for the
    shape of x.
    """
    f = smooth_part(f, g, x0)
    if g is None:
        raise TypeError("g must be a penalty such as L1, not None")
    zero = np.zeros(f._shape) if f._shape else np.zeros_like(_inputs.numeric_array(x0, "x0"))
    try:
        penalised = g._penalised(zero.shape)
        if not penalised.any():
            raise Unsuitable("g penalises no coefficient, so no scale sets any to zero")
        scale = g._zeroing_scale(f.gradient(zero))
    except Unsuitable as cause:
        raise mismatch(f, g, cause) from None
    if not np.isfinite(scale):
        raise mismatch(f, g, ValueError("the scale that zeroes x is unknown: give path its scales"))
    return scale if penalised.all() else _scale_with_free_part(f, g, zero, penalised, scale)


def _scale_with_free_part(
    f: SmoothTerm, g: ProximalTerm, zero: Array, penalised: Array, scale: float
) -> float:
    """Any scale that zeroes the penalised part yields the free part, and from that the answer.

    If g also acts on the free part, that changes with the scale, and bisection finishes.
    """
    problem = Problem(f, g, zero, settings(tol=1e-12))

    def needed_at(scale: float) -> float:
        result = problem.solve(scale)
        if result.status == "diverged":
            raise ValueError(f"f has no fit on the unpenalised coefficients. {result.message}")
        return np.inf if result.x[penalised].any() else g._zeroing_scale(f.gradient(result.x))

    high = 1e3 * scale or 1.0
    while np.isinf(needed := needed_at(high)) and high < 1e300:
        high *= 1e3
    if not needed or np.isclose(needed_at(1.01 * needed), needed, rtol=1e-7, atol=0):
        return needed
    low = 0.0
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if needed_at(middle) > middle else (low, middle)
    return high


def _default_scales(f: SmoothTerm, g: ProximalTerm, x0: Any, count: int, eps: float) -> Array:
    count = _inputs.count(count, "n_scales", 1)
    if not 0 < _inputs.number(eps, "eps") <= 1:
        raise ValueError(f"eps must lie in (0, 1], but is {eps}")
    return max_scale(f, g, x0=x0) * np.geomspace(1, eps, count)


def path(
    f: SmoothTerm | None,
    g: ProximalTerm,
    scales: Any = None,
    *,
    n_scales: int = 100,
    eps: float = 1e-3,
    x0: Any = None,
    callback: Callback | None = None,
    progress: bool = False,
    **options: Any,
) -> PathResult:
    """Minimise ``f + c * g`` for each c in ``scales``, each solve starting from the last.

    By default there are ``n_scales`` of them, falling geometrically from `max_scale` to ``eps``
    times that. The other options are those of `minimize`, apart from ``history``, and apply to
    each solve.
    """
    problem = Problem(f, g, x0, settings(**options))
    if scales is None:
        scales = _default_scales(problem.f, g, x0, n_scales, eps)
    scales = _inputs.real_array(scales, "scales").copy()
    if scales.ndim != 1 or not scales.size or not np.all((scales >= 0) & (scales < np.inf)):
        raise ValueError("scales must be a non-empty 1-D array, finite and not negative")

    problem.expect_path(len(scales))
    found: dict[int, Result] = {}
    points: Any = None  # each x moves here at once, so that the next reuses its memory
    bar = progress_bar(len(scales), "scale") if progress else None
    try:
        for index in np.argsort(-scales, kind="stable").tolist():
            found[index] = problem.solve(scales[index], problem.watcher(callback, False, False))
            x = found[index].x
            if points is None:
                points = np.empty((len(scales), *x.shape), x.dtype)
            points = points.astype(np.promote_types(points.dtype, x.dtype), copy=False)
            points[index], found[index].x = x, np.empty(0)
            if bar is not None:
                advance(bar, 1, found[index].gap, found[index].residual)
    finally:
        if bar is not None:
            bar.close()

    results = [found[index] for index in range(len(scales))]
    failed = [result for result in results if result.status not in ("converged", "callback")]
    if failed:
        message = f"{len(failed)} of {len(results)} scales did not converge. {failed[0].message}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)

    def column(name: str, dtype: type | None = None) -> Array:
        return np.array([getattr(result, name) for result in results], dtype)

    fields = {name: column(name) for name in ("intercept", "fun", "success", "status", "nit")}
    names = results[0].feature_names
    return PathResult(scales, points, gap=column("gap", float), feature_names=names, **fields)
