"""Ridge regression under a Tweedie deviance."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import mean_tweedie_deviance

import abfcore

from .. import _inputs
from ._base import Finish, LinearEstimator
from ._solving import elastic_net


class DevianceRegressor(RegressorMixin, LinearEstimator):
    power: Any
    link: Any = "log"

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.power != 0
        return tags

    def _has_log_link(self) -> bool:
        return self.link == "log" or (self.link == "auto" and self.power > 0)

    def _family(self) -> tuple[Any, dict[str, Any]]:
        """The term, and its own arguments."""
        power = _inputs.number(self.power, "power")
        if self.link not in ("auto", "log", "identity"):
            raise ValueError(f"link must be 'auto', 'log' or 'identity', not {self.link!r}")
        if self._has_log_link() and 1 <= power <= 2:
            return abfcore.Tweedie, {"power": power}
        if not self._has_log_link() and power in (0, 1):
            return abfcore.KullbackLeibler if power else abfcore.LeastSquares, {}
        fault = "has no distribution" if 0 < power < 1 else "is not convex"
        raise ValueError(
            f"power={self.power} with link={self.link!r} {fault}. The log link takes a power in "
            "[1, 2], and the identity 0 or 1"
        )

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        term, params = self._family()
        rows = self._training_data(X, y, sample_weight)
        self._fit_term(rows.loss(term, self.fit_intercept, **params), elastic_net(0), self.alpha)
        self._take_least_norm(rows, self.alpha)
        return self

    def _mean(self) -> Finish:
        return np.exp if self._has_log_link() else np.asarray

    def predict(self, X: Any) -> Any:
        """Return the mean of y."""
        return self._predict(X, self._mean())

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return D squared, the share of the deviance that is explained."""
        predicted, y, weights = self._predict_beside(X, y, sample_weight, self._mean())
        options = {"sample_weight": weights, "power": self.power}
        deviance, y = mean_tweedie_deviance(y, predicted, **options), np.ravel(y).astype(float)
        mean = np.average(y, weights=weights)
        null = np.nan if self._has_log_link() and not mean else 0.0  # no intercept fits zeros
        if np.ptp(y if weights is None else y[np.asarray(weights) > 0]):
            null = mean_tweedie_deviance(y, np.full(len(y), mean), **options)
        with np.errstate(divide="ignore", invalid="ignore"):  # for a constant y, as scikit-learn's
            return float(1 - np.float64(deviance) / null)


class PoissonRegressor(DevianceRegressor):
    """scikit-learn's ``PoissonRegressor``, solved by ABF. ``solver`` has no effect."""

    power = 1


class GammaRegressor(DevianceRegressor):
    """scikit-learn's ``GammaRegressor``, solved by ABF. ``solver`` has no effect."""

    power = 2


class TweedieRegressor(DevianceRegressor):
    """scikit-learn's ``TweedieRegressor``, solved by ABF. ``solver`` has no effect.

    It takes the convex settings: a power in [1, 2] with the log link, and 0 or 1 with the identity.
    """

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        link: str = "auto",
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())
