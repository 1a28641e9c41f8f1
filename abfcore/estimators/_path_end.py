"""Where a path of alphas ends, if the caller has not listed them."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _inputs
from .._inputs import Array
from .._results import Result
from .._selection import Curve
from ._solving import Effort, Fits, Penalty, solve_path

SATURATED = 1e-3  # of the deviance at the first alpha, as in glmnet
EXACT_FIT = 1e-14  # of it
SETTLED = 1e-3  # of the deviance, that dropping the penalty would still gain
HELD_BACK = 0.05  # of the first correlation between a column and the residual
# In lengths of the first grid: a further stretch, the whole path, and the span over which the score
# has to improve.
STRETCH, LONGEST, RECENT = 1 / 6, 6, 1 / 10
ROUGH = Effort(tol=1e-2, max_iter=10)


def _has_turned(curve: Curve) -> bool:
    """Whether the last score is below the best by more than the standard error of that loss."""
    if not np.isfinite(curve.means[-1]):
        return True
    loss = replace(curve, scores=curve.scores[[curve.best()]] - curve.scores[-1:])
    return bool(loss.means[0] > loss.errors[0])


class PathEnd:
    """The path goes on until the held-out score has turned, or the fit has settled or saturated.

    The score alone does not end it. Columns in large units enter long before the others, and the
    score rests in between, or falls if they are noise. So a flat score has to come with a fit like
    one without a penalty, and a falling one with a residual that no column could explain.
    """

    def __init__(self, f: Any, penalty: Penalty, grid: Array, has_asymptote: bool) -> None:
        self.f, self.penalty, self.grid, self.has_asymptote = f, penalty, grid, has_asymptote
        self.ratio = grid[1] / grid[0] if len(grid) > 1 else 1
        self.loss = f._on_rows()
        self.results: list[Result] = []  # the first and the last
        self.count, self.null, self.low = 0, np.nan, np.nan

    def _steps(self, share: float) -> int:
        return int(np.ceil(share * len(self.grid)))

    def _deviance(self, x: Array, intercept: Any) -> float:
        fit = Fits(x[None], np.array([intercept]), np.zeros(1), np.zeros(1), [])
        return float(self.loss.deviances(_inputs.real_array(fit.etas(self.f.A), "eta"))[0])

    def _holds_columns_back(self, deviance: float) -> bool:
        """Under an L1 penalty on columns of like units, the gradient would fall as alpha does."""
        means, variances = self.f._column_moments()
        spreads = np.sqrt(variances + (0 if self.f.intercept else means**2))
        first, last = (
            np.max(abs(self.f.gradient(result.x)).T / np.where(spreads > 0, spreads, np.inf))
            for result in self.results
        )
        share = max(HELD_BACK * np.sqrt(deviance / self.null), 2 * self.grid[-1] / self.grid[0])
        return bool(last > share * first)

    @cached_property
    def _unpenalised(self) -> float:
        fits = solve_path(self.f, Penalty(self.penalty.g), [0.0], ROUGH, self.results[-1].x)
        return self._deviance(fits.x[0], fits.intercept[0])

    def needs_review(self, result: Result) -> bool:
        """After each fit on all the data: whether its deviance is so low that it may be last."""
        first, before = self.results or (result, result)
        self.results, self.count = [first, result], self.count + 1
        if self.count == 1:
            self.null = self._deviance(result.x, result.intercept)
            self.low = SATURATED * self.null
        if self.count == 1 or not self.ratio < 1:
            return False
        # The optimal value is concave in alpha, with the penalty as its slope. So its secant meets
        # alpha = 0 between the last two losses, which spares most fits a product.
        loss = (result.fun - self.ratio * before.fun) / (1 - self.ratio)
        is_near = self.null + 2 * (loss - first.fun) < self.low
        return bool(is_near and self._deviance(result.x, result.intercept) < self.low)

    def _goes_on(self, curve: Curve) -> bool:
        first, last = self.results
        deviance, end = self._deviance(last.x, last.intercept), self.count - 1
        is_low = deviance < SATURATED * self.null
        self.low = SATURATED * (deviance if is_low else self.null)
        if np.array_equal(first.x, last.x) or not deviance > EXACT_FIT * self.null > 0:
            return False
        if is_low and self.has_asymptote:
            return False
        if _has_turned(curve) and not self._holds_columns_back(deviance):
            return False
        rows, columns = self.f.A.shape
        if is_low and columns >= rows:  # it could go on to fit every row
            earlier = max(0, end - self._steps(RECENT))
            return bool(curve.means[end] - curve.errors[end] > curve.means[earlier])
        return self._unpenalised < (1 - SETTLED) * deviance

    def further(self, curve: Curve) -> Array:
        """The next alphas, at the same ratio; none if the path has ended."""
        if not (self.ratio < 1 and self.count < self._steps(LONGEST) and self._goes_on(curve)):
            return np.empty(0)
        return curve.penalties[-1] * self.ratio ** np.arange(1, 1 + self._steps(STRETCH))
