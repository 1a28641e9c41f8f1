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

    def __post_init__(self) -> None:
        """A fold that has no score at all is left out."""
        scores = self.scores[:, ~np.isnan(self.scores).all(axis=0)]
        if not scores.size:
            raise ValueError("no fold could be scored: use fewer folds, or another cv or scoring")
        folds = scores.shape[1]
        with np.errstate(invalid="ignore"):
            self.means = scores.mean(axis=1)
            self.errors = scores.std(axis=1, ddof=folds > 1) / np.sqrt(folds)

    def best(self) -> int:
        return int(np.where(np.isnan(self.means), -np.inf, self.means).argmax())

    def within_one_error(self) -> int:
        """The strongest penalty whose mean is within one standard error of the best."""
        best = self.best()
        return int(np.argmax(self.means >= self.means[best] - self.errors[best]))
