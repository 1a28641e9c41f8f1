"""Answers the core's requests for one solver, with a pass over the blocks each.

The core expects the intercept to be eliminated. Fitting it exactly would take several passes per
point, so it is predicted from the nearest recent point and then corrected by one Newton step on the
driver. That leaves an error of second order, which vanishes as x converges. Until it has, the
gradient is marked inexact and certifies nothing.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from .._inputs import Array
from . import tasks

_POINTS_KEPT = 16  # more than the distant probes that look for a missing minimiser
_NEAR = 0.01  # the sum of the slopes over their size, from which a Newton step is trusted
_FAR = 100  # standard deviations


class Point(NamedTuple):
    x: Array
    intercept: Array
    sensitivity: Array  # of the intercept to x


class Sums(NamedTuple):
    pairing: Array
    value: float
    gradient: Array
    slopes: Array  # the gradient in the intercept
    pull: float  # squared
    curvature: float  # squared
    own: Array  # the Hessian in the intercept
    cross: Array  # the Hessian in the intercept and x
    cautious: Array  # `own` with full damping


def _inverse(own: Array) -> Array:
    """Multinomial intercepts are free to move together, so `own` may be singular."""
    return np.linalg.pinv(own, 1e-12, hermitian=True)


class Rounds:
    def __init__(self, blocks: Any) -> None:
        self.blocks = blocks
        width = blocks.loss.width
        sensitivity = -np.kron(blocks.survey.means, np.eye(width)) * blocks.fits_intercept
        start = Point(np.zeros(np.prod(blocks.shape)), blocks.first_intercept(), sensitivity)
        self.recent = deque([start], _POINTS_KEPT)
        self.column_squares = np.repeat(blocks.survey.squares, width)
        self.linearize(0.0)

    def _sums(self, x: Array, intercept: Array) -> Sums:
        fits = self.blocks.fits_intercept
        sums = Sums(*self.blocks.reduce(tasks.evaluate, x, intercept, fits, self.compensates))
        self.blocks.check_pairing(sums.pairing)
        return sums

    def _is_balanced(self, sums: Sums, within: float) -> bool:
        size = np.sqrt(self.blocks.survey.weight * sums.pull)
        return bool(abs(sums.slopes).max() <= within * size)

    def _intercept_inside(self, x: Array) -> Array:
        """One that makes the mean of every row positive, short of a very distant outlier."""
        survey = self.blocks.survey
        spread = _FAR * np.sqrt(survey.squares / survey.weight) @ abs(x)
        return np.array(self.blocks.first_intercept() + spread - survey.means @ x)

    def _approach_intercept(self, x: Array, intercept: Array) -> tuple[Array, Sums]:
        sums, length = self._sums(x, intercept), 1.0
        if self.blocks.loss.name == "KullbackLeibler" and sums.value == np.inf:
            intercept = self._intercept_inside(x)
            sums = self._sums(x, intercept)
        for _ in range(40):
            if not np.isfinite(sums.value) or self._is_balanced(sums, _NEAR):
                break
            trusted = length == 1 and np.trace(sums.own) > 1e-3 * np.trace(sums.cautious)
            move = -length * _inverse(sums.own if trusted else sums.cautious) @ sums.slopes
            trial = self._sums(x, intercept + move)
            if trial.value <= sums.value:
                intercept, sums, length = intercept + move, trial, 1.0
            else:
                length /= 2
        return intercept, sums

    def evaluate(self, x: Array, compensates: bool) -> tuple[Array, Array]:
        self.compensates = compensates
        near = min(
            reversed(self.recent), key=lambda point: self.column_squares @ (x - point.x) ** 2
        )
        intercept, sensitivity = near.intercept + near.sensitivity @ (x - near.x), near.sensitivity
        corrects = self.blocks.fits_intercept
        if self.blocks.loss.name == "Multinomial":
            intercept -= intercept.mean()
        if corrects and self.blocks.loss.name != "LeastSquares":
            intercept, sums = self._approach_intercept(x, intercept)
            exact, corrects = self._is_balanced(sums, 1e-8), self._is_balanced(sums, _NEAR)
        else:
            sums, exact = self._sums(x, intercept), True
        value, gradient = sums.value, sums.gradient
        if np.isfinite(value) and np.isfinite(gradient).all():
            if corrects:
                inverse = _inverse(sums.own)
                move = -inverse @ sums.slopes
                value = max(0.0, value + sums.slopes @ move / 2)
                gradient = gradient + move @ sums.cross
                intercept = intercept + move
                sensitivity = -inverse @ sums.cross
            self.recent.append(Point(x, intercept, sensitivity))
        summary = [value, np.sqrt(sums.pull), np.sqrt(sums.curvature), exact, *intercept]
        return np.array(gradient), np.array(summary)

    def linearize(self, damping: float) -> None:
        self.frozen, self.damping = self.recent[-1], damping

    def curve(self, d: Array) -> tuple[Array, float]:
        """The intercept moves with x. What that leaves of its own slope is taken out after."""
        x, intercept, sensitivity = self.frozen
        shared = x, intercept, self.damping, d, sensitivity @ d
        curved, slopes, stretch = self.blocks.reduce(tasks.curve, *shared, merge=tasks.merge_curves)
        return curved + slopes @ sensitivity, stretch

    def gram(self, features: list[int]) -> Array:
        (x, intercept, _), damping = self.frozen, self.damping
        fits, width = self.blocks.fits_intercept, self.blocks.loss.width
        gram, own, cross = self.blocks.reduce(tasks.gram, x, intercept, fits, damping, features)
        if fits:
            cross = cross.reshape(width, -1, width)[:, features]
            if len(gram) == len(features):  # the planes do not interact, so one stands for all
                own, cross = own[:1, :1], cross[:1, :, :1]
            cross = cross.reshape(len(own), -1)
            gram = gram - cross.T @ _inverse(own) @ cross
        return np.array(gram)
