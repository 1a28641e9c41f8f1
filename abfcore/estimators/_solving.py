"""Minimises the mean loss plus alpha times a penalty, for one alpha or along a path."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import sklearn.exceptions

import abfcore

from .. import _inputs, _labels
from .._inputs import Array
from .._options import settings
from .._problem import Problem
from .._results import Result

# `max_iter` counts passes of coordinate descent, which do far more than one ABF iteration.
ITERATIONS_PER_PASS = 100
# Of tol**2. At the default tol, weights and repeated rows then agree to scikit-learn's 7 digits.
AIM_MARGIN = 0.01


class ConvergenceWarning(abfcore.ConvergenceWarning, sklearn.exceptions.ConvergenceWarning):
    """Matches a filter for either library's warning."""


def check_number(value: Any, name: str, most: float = math.inf) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= most or math.isinf(value):
        raise ValueError(f"{name} must be a finite number in [0, {most}], not {value!r}")
    return float(value)


def feature_weights(weights: Any, count: int) -> Any:
    if weights is None:
        return 1.0
    weights = _inputs.real_array(weights, "weights")
    if weights.shape != (count,) or not np.all(weights >= 0):
        raise ValueError(f"weights must be {count} numbers, none negative, not {weights}")
    return weights


@dataclass
class Penalty:
    """``g(x) + ridge * ||x||**2 / 2``, for a g that cannot hold the ridge itself."""

    g: Any
    ridge: float = 0.0

    def term(self) -> Any:
        return self.g + abfcore.ElasticNet(0, self.ridge) if self.ridge else self.g


def elastic_net(
    l1_ratio: Any, weights: Any = 1.0, positive: bool = False, by_rows: bool = False
) -> Penalty:
    """An infinite weight holds its coefficient at zero whatever the ratio. `by_rows` keeps or
    drops each row of a matrix x as a whole."""
    ratio = check_number(l1_ratio, "l1_ratio", 1)
    l1 = ratio * weights if ratio else 0.0
    if by_rows:
        return Penalty(abfcore.GroupL2(l1), 1 - ratio)
    if ratio == 1:
        return Penalty(abfcore.L1(l1, positive=positive))
    return Penalty(abfcore.ElasticNet(l1, (1 - ratio) * weights, positive=positive))


@dataclass
class Fits:
    """Each array has a first axis over the alphas."""

    x: Array
    intercept: Array
    gap: Array  # of the mean loss; NaN where there is none
    nit: Array
    failures: list[str]

    def take(self, index: Any) -> "Fits":
        parts = self.x, self.intercept, self.gap, self.nit
        x, intercept, gap, nit = (part[index] for part in parts)
        return Fits(x, intercept, gap, nit, self.failures)

    def followed_by(self, other: "Fits") -> "Fits":
        x, intercept, gap, nit = (
            np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("x", "intercept", "gap", "nit")
        )
        return Fits(x, intercept, gap, nit, self.failures + other.failures)

    def without_coefficients(self) -> "Fits":
        """For a fold that has been scored, whose path may be large."""
        return replace(self, x=np.empty((len(self.x), 0)))

    def etas(self, X: Any) -> Array:
        """By alpha, then by column of x if it has any, then by row of X."""
        stacked = np.moveaxis(self.x, 1, -1)
        etas = (stacked.reshape(-1, X.shape[1]) @ X.T).reshape(*stacked.shape[:-1], -1)
        etas += self.intercept[..., None]
        return etas


@dataclass(frozen=True)
class Effort:
    """A gap of tol may leave sqrt(tol) in the coefficients, and scikit-learn's solvers leave about
    tol. So a fit aims below tol**2, and settles for tol only where it cannot go on."""

    tol: Any
    max_iter: Any
    names: Array | None = None  # of the columns, for the message of a fit that fails

    def _problem(self, f: Any, g: Any, x0: Array | None, tol: float, passes: Any) -> Problem:
        limit = (
            None if passes is None else ITERATIONS_PER_PASS * _inputs.count(passes, "max_iter", 0)
        )
        return Problem(f, g, x0, settings(tol=tol, max_iter=limit), self.names)

    def follow(self, f: Any, g: Any, scales: list[float], x0: Array | None) -> Iterator[Result]:
        """As `abfcore.path`, but a result at a time, and without its warning."""
        tol = check_number(self.tol, "tol")
        problem = self._problem(f, g, x0, AIM_MARGIN * min(tol, 1) ** 2, self.max_iter)
        problem.expect_path(len(scales))
        for scale in scales:
            result = problem.solve(scale)
            if result.status in ("stalled", "max_iter"):
                passes = self.max_iter if result.status == "stalled" else 0
                loose = self._problem(f, g, result.x, tol, passes).solve(scale)
                loose.nit += result.nit
                result = loose if loose.success else result
            yield result


def solve_path(
    f: Any,
    penalty: Penalty,
    alphas: Any,
    effort: Effort,
    x0: Array | None = None,
    is_last: Callable[[Result], bool] | None = None,
) -> Fits:
    """f may be None, and the penalty is then the whole objective. `is_last` may end the path."""
    total, results = 1.0 if f is None else f._total_weight(), []
    for result in effort.follow(f, penalty.term(), [alpha * total for alpha in alphas], x0):
        results.append(result)
        if is_last and is_last(result):
            break
    x = np.array([result.x for result in results])
    return Fits(
        x,
        np.array([result.intercept for result in results], x.dtype),
        np.array([result.gap for result in results], float) / total,
        np.array([max(result.nit, 1) for result in results]),
        [result.message for result in results if not result.success],
    )


def warn_of_failures(found: list[Fits]) -> None:
    solves = sum(len(fits.x) for fits in found)
    failures = [message for fits in found for message in fits.failures]
    if failures:
        count = f"{len(failures)} of {solves} fits did not converge. " if solves > 1 else ""
        told = next((message for message in failures if "Columns " in message), failures[0])
        warnings.warn(count + told, ConvergenceWarning, _labels.level_of_caller())
