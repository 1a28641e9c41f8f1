"""Where a path of alphas ends, if the caller has not listed them."""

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
# In lengths of the first grid: a further stretch, the whole path, the span over which the score
# has to improve, and that between two looks at the deviance.
STRETCH, LONGEST, RECENT, STRIDE = 1 / 3, 6, 1 / 10, 1 / 25
ROUGH = Effort(tol=1e-2, max_iter=10)


class PathEnd:
    """The path goes on until the held-out score has turned, or the fit has settled or saturated.

    A flat score alone does not end it. A column in large units enters long before the others, and
    the score rests in between. So the fit is compared with one that has no penalty.
    """

    def __init__(self, f: Any, penalty: Penalty, grid: Array, has_asymptote: bool) -> None:
        self.f, self.penalty, self.grid, self.has_asymptote = f, penalty, grid, has_asymptote
        self.loss, self.solved = f._on_rows(), 0
        self.null = self.low = np.nan

    def _steps(self, share: float) -> int:
        return int(np.ceil(share * len(self.grid)))

    def _deviance(self, x: Array, intercept: Any) -> float:
        fit = Fits(x[None], np.array([intercept]), np.zeros(1), np.zeros(1), [])
        return float(self.loss.deviances(_inputs.real_array(fit.etas(self.f.A), "eta"))[0])

    @cached_property
    def _unpenalised(self) -> float:
        fits = solve_path(self.f, Penalty(self.penalty.g), [0.0], ROUGH, self.last.x)
        return self._deviance(fits.x[0], fits.intercept[0])

    def needs_review(self, result: Result) -> bool:
        """After each fit on all the data: whether its deviance is so low that it may be last."""
        self.last, self.solved = result, self.solved + 1
        if (self.solved - 1) % self._steps(STRIDE):
            return False
        deviance = self._deviance(result.x, result.intercept)
        if self.solved == 1:
            self.null, self.low = deviance, SATURATED * deviance
        return deviance < self.low

    def _goes_on(self, curve: Curve) -> bool:
        deviance = self._deviance(self.last.x, self.last.intercept)
        is_low = deviance < SATURATED * self.null
        self.low = SATURATED * (deviance if is_low else self.null)
        if not deviance > EXACT_FIT * self.null or (is_low and self.has_asymptote):
            return False
        means, errors, best = curve.means, curve.errors, curve.best()
        if not means[-1] >= means[best] - errors[best]:
            return False
        if means[-1] - means[max(0, len(means) - 1 - self._steps(RECENT))] > errors[-1] > 0:
            return True
        rows, columns = self.f.A.shape
        if is_low and (columns >= rows or self._unpenalised < SATURATED * deviance):
            return False  # it would go on to fit every row
        return self._unpenalised < (1 - SETTLED) * deviance

    def further(self, curve: Curve) -> Array:
        """The next alphas, at the same ratio; none if the path has ended."""
        ratio = self.grid[1] / self.grid[0] if len(self.grid) > 1 else 1
        if not (ratio < 1 and self.solved < self._steps(LONGEST) and self._goes_on(curve)):
            return np.empty(0)
        return curve.penalties[-1] * ratio ** np.arange(1, 1 + self._steps(STRETCH))
