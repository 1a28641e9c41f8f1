"""Choosing a penalty from held-out scores."""

from dataclasses import dataclass

import numpy as np

from ._inputs import Array


@dataclass
class Curve:
    """Held-out scores, from the strongest penalty to the weakest."""

    penalties: Array
    scores: Array  # a row per penalty and a column per fold; higher is better
    penalty_name: str = "alpha"
    score_name: str = "score"
    is_negated: bool = False  # the score is minus what its name says
    weights: Array | None = None  # of the folds; equal by default

    def __post_init__(self) -> None:
        """A fold that has no score at all is left out."""
        is_scored = ~np.isnan(self.scores).all(axis=0)
        if not is_scored.any():
            raise ValueError("no fold could be scored: use fewer folds, or another cv or scoring")
        scores = self.scores[:, is_scored]
        weights = None if self.weights is None else self.weights[is_scored]
        with np.errstate(invalid="ignore", over="ignore"):
            self.means = np.average(scores, 1, weights)
            variances = np.average((scores - self.means[:, None]) ** 2, 1, weights)
        self.errors = np.sqrt(variances / max(1, scores.shape[1] - 1))

    def best(self) -> int:
        return int(np.where(np.isnan(self.means), -np.inf, self.means).argmax())

    def within_one_error(self) -> int:
        """The strongest penalty whose mean is within one standard error of the best."""
        best = self.best()
        return int(np.argmax(self.means >= self.means[best] - self.errors[best]))
