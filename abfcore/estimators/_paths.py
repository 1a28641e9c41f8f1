"""Paths of the elastic net, with the arguments and results of scikit-learn's."""

from numbers import Integral
from typing import Any

import numpy as np

import abfcore

from .. import _inputs
from .._inputs import Array
from ._base import check_number, elastic_net, make_problem, solve_for_mean_loss

# scikit-learn's hints for coordinate descent.
_WITHOUT_EFFECT = (
    "precompute",
    "Xy",
    "copy_X",
    "verbose",
    "check_input",
    "selection",
    "random_state",
)


def alpha_grid(f: Any, g: Any, ratio: float, alphas: Any, count: int | None, eps: Any) -> Array:
    """In falling order. `alphas` lists them or counts them; `count` overrides a count."""
    if not (alphas is None or isinstance(alphas, Integral)):
        alphas = _inputs.real_array(alphas, "alphas")
        if alphas.ndim != 1 or not alphas.size or not np.all(alphas >= 0):
            raise ValueError("alphas must be a count, or a list of numbers, none negative")
        return np.sort(alphas)[::-1]
    count = _inputs.count(count or (100 if alphas is None else alphas), "alphas", 1)
    if not ratio:
        raise ValueError("alphas must be listed when l1_ratio is 0: no alpha zeroes a ridge")
    if not 0 < _inputs.number(eps, "eps") < np.inf:
        raise ValueError(f"eps must be positive, but is {eps}")
    top = abfcore.max_scale(f, g) / f._total_weight()
    return top * np.geomspace(1, eps, count) if top else np.full(count, 1e-15)


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: Any = None,
    coef_init: Any = None,
    return_n_iter: bool = False,
    positive: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    sample_weight: Any = None,
    **others: Any,
) -> tuple[Any, ...]:
    """Return the alphas, the coefficients with a last axis over them, and the gaps.

    There is no intercept. With a 2-D ``y``, each feature is kept or dropped for all targets.
    """
    if unknown := sorted(set(others) - set(_WITHOUT_EFFECT)):
        raise ValueError(f"{', '.join(unknown)} is not an argument of path")
    f = abfcore.LeastSquares(X, y, sample_weight)
    ratio, total = check_number(l1_ratio, "l1_ratio", 1), f._total_weight()
    is_multi_task = len(f._shape) == 2
    if is_multi_task and positive:
        raise ValueError("positive needs a 1-D y")
    g = abfcore.GroupL2(ratio) if is_multi_task else elastic_net(ratio, 1.0, positive)
    alphas = alpha_grid(f, g, ratio, alphas, n_alphas, eps)

    x = None if coef_init is None else _inputs.real_array(coef_init, "coef_init").T
    problem, results = make_problem(f, g, x, tol, max_iter), []
    problem.engine.expect_solves(len(alphas))
    for alpha in alphas:
        if is_multi_task and ratio < 1:  # the ridge belongs to f, which therefore changes
            f = abfcore.LeastSquares(X, y, sample_weight, ridge=(1 - ratio) * alpha * total)
            problem = make_problem(f, g, x, tol, max_iter)
        results.append(solve_for_mean_loss(problem, alpha, total))
        x = results[-1].x
    found = alphas, np.array([r.x for r in results]).T, np.array([r.gap for r in results])
    return (*found, [r.nit for r in results]) if return_n_iter else found


def lasso_path(X: Any, y: Any, **options: Any) -> tuple[Any, ...]:
    """`enet_path` with ``l1_ratio=1``."""
    return enet_path(X, y, l1_ratio=1.0, **options)
