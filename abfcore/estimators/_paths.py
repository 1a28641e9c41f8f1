"""Paths of the elastic net, with the arguments and results of scikit-learn's."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

import abfcore

from .. import _inputs
from .._inputs import Array
from ._rows import Rows
from ._solving import Effort, Penalty, elastic_net, solve_path, warn_of_failures

# scikit-learn's hints for coordinate descent.
_WITHOUT_EFFECT = ("selection", "random_state", "do_screening")
_LEAST_ALPHA = 1e-15  # of a grid, where every alpha gives zero


def alpha_grid(alphas: Any, eps: Any, largest: Callable[[], float]) -> Array:
    """In falling order. `alphas` lists them or counts them."""
    if not (alphas is None or isinstance(alphas, Integral)):
        alphas = _inputs.real_array(alphas, "alphas")
        if alphas.ndim != 1 or not alphas.size or not np.all((alphas >= 0) & (alphas < np.inf)):
            raise ValueError("alphas must be a count, or a list of numbers, none negative")
        return np.sort(alphas)[::-1]
    count = _inputs.count(100 if alphas is None else alphas, "alphas", 1)
    if not 0 < _inputs.number(eps, "eps") < np.inf:
        raise ValueError(f"eps must be positive, but is {eps}")
    top = largest()
    return top * np.geomspace(1, eps, count) if top else np.full(count, _LEAST_ALPHA)


def elastic_net_grid(
    f: Any, penalty: Penalty, ratio: float, alphas: Any, count: Any, eps: Any
) -> Array:
    """`count` overrides a count in `alphas`."""

    def largest() -> float:
        if not ratio:
            raise ValueError("alphas must be listed when l1_ratio is 0: no alpha zeroes a ridge")
        return abfcore.max_scale(f, penalty.g) / f._total_weight()

    return alpha_grid(alphas if np.ndim(alphas) else count or alphas, eps, largest)


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: Any = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    tol: float = 1e-4,
    max_iter: int = 1000,
    sample_weight: Any = None,
    **params: Any,
) -> tuple[Any, ...]:
    """Return the alphas, the coefficients with a last axis over them, and the gaps.

    ``alphas`` lists them, or counts them: 100 by default. There is no intercept. With a 2-D ``y``,
    each feature is kept or dropped for all targets. ``precompute``, ``Xy``, ``copy_X``, ``verbose``
    and ``check_input`` have no effect.
    """
    if unknown := sorted(set(params) - set(_WITHOUT_EFFECT)):
        raise ValueError(f"Unexpected parameters in params: {', '.join(unknown)}")
    f = Rows(X, y, sample_weight).loss(abfcore.LeastSquares, False)
    is_multi_task = len(f._shape) == 2
    if is_multi_task and positive:
        raise ValueError("positive=True is not allowed for multi-output: it needs a 1-D y")
    penalty = elastic_net(l1_ratio, 1.0, positive, is_multi_task)
    alphas = None if isinstance(alphas, str) and alphas == "warn" else alphas
    count = None if n_alphas == "deprecated" else n_alphas
    alphas = elastic_net_grid(f, penalty, l1_ratio, alphas, count, eps)

    x0 = None if coef_init is None else _inputs.real_array(coef_init, "coef_init").T
    fits = solve_path(f, penalty, alphas, Effort(tol, max_iter), x0)
    warn_of_failures([fits])
    found = alphas, fits.x.T, fits.gap
    return (*found, fits.nit.tolist()) if return_n_iter else found


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: Any = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """`enet_path` with ``l1_ratio=1``."""
    named = {name: value for name, value in locals().items() if name != "params"}
    return enet_path(l1_ratio=1.0, **named, **params)
