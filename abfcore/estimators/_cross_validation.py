"""The lasso and elastic net with the penalty chosen by cross-validation."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

import abfcore

from .._inputs import Array
from .._selection import Curve
from ._base import LinearRegressor
from ._folds import CrossValidated, Fold
from ._multi_task import MultiTaskMixin
from ._paths import elastic_net_grid, enet_path, lasso_path
from ._rows import Rows
from ._solving import Fits, Penalty, elastic_net, feature_weights, solve_path, warn_of_failures


class ElasticNetSearch(CrossValidated, LinearRegressor):
    l1_ratio: Any = 1.0
    eps: float
    alphas: Any
    n_alphas: int | None = None
    positive = False
    precompute: Any = "auto"
    weights: Any = None
    path = staticmethod(enet_path)

    def _least_squares(self, X: Any, y: Any, weights: Any) -> Rows:
        if getattr(y, "shape", ())[1:] > (1,):
            raise ValueError(f"For multi-task outputs, use MultiTask{type(self).__name__}")
        return self._training_data(X, y, weights)

    def _fold_errors(
        self, rows: Rows, fold: Fold, penalty: Penalty, alphas: Array
    ) -> tuple[Fits, Any]:
        f = rows.take(fold.train).loss(abfcore.LeastSquares, self.fit_intercept)
        fits, test = solve_path(f, penalty, alphas, self._effort()), rows.take(fold.test)
        misfit, weights = fits.etas(test.X).astype(float, copy=False), test.all_weights()
        if not weights.any():
            raise ValueError("sample_weight is zero on all the test rows of a fold")
        misfit -= test.y.T
        errors = np.einsum("...i,i", np.square(misfit, out=misfit), weights) / weights.sum()
        return fits.without_coefficients(), errors.reshape(len(alphas), -1).mean(axis=1)

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> Self:
        """Choose the penalty, then refit on all the data. ``groups`` goes to the splitter."""
        self._check_input(X, groups)
        rows = self._least_squares(X, y, sample_weight)
        f = rows.loss(abfcore.LeastSquares, self.fit_intercept)
        ratios = np.atleast_1d(self.l1_ratio).tolist()
        scaling = feature_weights(self.weights, self.n_features_in_)
        penalties = [elastic_net(r, scaling, self.positive, rows.y.ndim == 2) for r in ratios]
        grids = [
            elastic_net_grid(f, penalty, ratio, self.alphas, self.n_alphas, self.eps)
            for penalty, ratio in zip(penalties, ratios, strict=True)
        ]

        own = {"sample_weight": rows.weights, "groups": groups}
        folds = self._split(rows.X, rows.y, own, params)
        paths, found = self._run(
            ElasticNetSearch._fold_errors,
            [
                (rows, fold, penalty, grid)
                for penalty, grid in zip(penalties, grids, strict=True)
                for fold in folds
            ],
        )
        warn_of_failures(paths)
        errors = np.reshape(found, (len(ratios), len(folds), -1)).transpose(0, 2, 1)
        best, position = np.unravel_index(errors.mean(axis=2).argmin(), errors.shape[:2])
        self.mse_path_ = errors.squeeze()
        self.alphas_ = grids[0] if len(grids) == 1 or np.ndim(self.alphas) else np.array(grids)
        self.alpha_ = float(grids[best][position])
        if "l1_ratio" in self.get_params(deep=False):
            self.l1_ratio_ = ratios[best]
        self._fit_term(f, penalties[best], self.alpha_)
        return self

    def _curve(self) -> Curve:
        check_is_fitted(self)
        grids = np.broadcast_to(self.alphas_, (np.size(self.l1_ratio), self.alphas_.shape[-1]))
        errors = self.mse_path_.reshape(*grids.shape, -1)
        best = errors.mean(axis=2).min(axis=1).argmin()
        return Curve(grids[best], -errors[best], "alpha", "mean squared error", is_negated=True)


class ElasticNetCV(ElasticNetSearch):
    """scikit-learn's ``ElasticNetCV``, solved by ABF.

    ``weights`` multiplies each feature's penalty, and ``progress`` shows a bar over the folds.
    ``precompute``, ``copy_X``, ``random_state`` and ``selection`` have no effect.
    """

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        n_alphas: int | None = None,
        weights: Any = None,
        progress: bool = False,
    ) -> None:
        self._keep(locals())


class LassoCV(ElasticNetCV):
    """scikit-learn's ``LassoCV``, solved by ABF. See `ElasticNetCV` for the arguments."""

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        n_alphas: int | None = None,
        weights: Any = None,
        progress: bool = False,
    ) -> None:
        self._keep(locals())


class MultiTaskElasticNetCV(MultiTaskMixin, ElasticNetSearch):
    """scikit-learn's ``MultiTaskElasticNetCV``, solved by ABF. See `ElasticNetCV`."""

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
        progress: bool = False,
    ) -> None:
        self._keep(locals())


class MultiTaskLassoCV(MultiTaskElasticNetCV):
    """scikit-learn's ``MultiTaskLassoCV``, solved by ABF. See `ElasticNetCV`."""

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: int = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
        progress: bool = False,
    ) -> None:
        self._keep(locals())
