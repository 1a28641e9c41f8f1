"""The lasso and elastic net with the penalty chosen by cross-validation."""

from typing import Any, ClassVar, Self

import numpy as np
import sklearn
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.parallel import Parallel, delayed

import abfcore

from .. import _inputs, _labels
from .._inputs import Array
from .._watch import advance, progress_bar
from ._base import elastic_net, feature_weights, make_problem, solve_for_mean_loss
from ._paths import alpha_grid, enet_path, lasso_path
from ._regression import ElasticNet, LinearRegressor


def _fold_errors(
    data: tuple[Any, Array, Array | None],
    fold: tuple[Array, Array],
    g: Any,
    alphas: Array,
    fit_intercept: bool,
    tol: float,
    max_iter: int,
) -> tuple[Array, float]:
    """The held-out mean squared error at each alpha, and the largest gap."""
    (X, y, weights), (train, test) = data, fold
    train_weights, test_weights = (
        (None, None) if weights is None else (weights[train], weights[test])
    )
    f = abfcore.LeastSquares(X[train], y[train], train_weights, fit_intercept)
    problem, total = make_problem(f, g, None, tol, max_iter), f._total_weight()
    problem.engine.expect_solves(len(alphas))
    results = [solve_for_mean_loss(problem, alpha, total) for alpha in alphas]
    predictions = X[test] @ np.array([result.x for result in results]).T
    misfit = predictions + [result.intercept for result in results] - y[test][:, None]
    gap = np.nan_to_num([result.gap for result in results]).max()
    return np.average(misfit**2, axis=0, weights=test_weights), gap


class ElasticNetCV(LinearRegressor):
    """scikit-learn's ``ElasticNetCV``, solved by ABF.

    ``weights`` multiplies each feature's penalty, and ``progress`` shows a bar over the folds.
    ``precompute``, ``copy_X``, ``random_state`` and ``selection`` have no effect.
    """

    path = staticmethod(enet_path)
    __metadata_request__fit: ClassVar = {"groups": False}  # the splitter asks for itself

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
        self.l1_ratio = l1_ratio
        self.eps = eps
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.tol = tol
        self.cv = cv
        self.copy_X = copy_X
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.positive = positive
        self.random_state = random_state
        self.selection = selection
        self.n_alphas = n_alphas
        self.weights = weights
        self.progress = progress

    def get_metadata_routing(self) -> MetadataRouter:
        """Metadata that the splitter asks for, such as ``groups``, goes to it."""
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()  # not to spend an iterator
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(
            splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )

    def _split(self, X: Any, y: Array, weights: Any, groups: Any, params: Any) -> list[Any]:
        splitter, routed = check_cv(self.cv), {}
        if sklearn.get_config()["enable_metadata_routing"]:
            own = {"sample_weight": weights, "groups": groups}
            wanted = get_routing_for_object(splitter).consumes("split", own)
            params = params | {name: own[name] for name in wanted}
            routed = process_routing(self, "fit", **params)["splitter"]["split"]
        elif params:
            raise TypeError(f"fit takes {', '.join(params)} only with metadata routing enabled")
        return list(splitter.split(X, y, **{"groups": groups, **routed}))

    def _run(self, jobs: list[Any]) -> list[Array]:
        options = {"n_jobs": self.n_jobs, "verbose": self.verbose, "prefer": "threads"}
        if not self.progress:
            return [errors for errors, _ in Parallel(**options)(jobs)]
        found = []
        with progress_bar(len(jobs), "fold") as bar:
            for errors, gap in Parallel(return_as="generator", **options)(jobs):
                found.append(errors)
                advance(bar, 1, gap)
        return found

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> Self:
        """Choose the penalty, then refit on all the data. ``groups`` goes to the splitter."""
        if _inputs.is_dask(X):
            raise TypeError("X must be in memory: spread the folds with joblib's Dask back end")
        _labels.check_order("row", _labels.along(0, X=X, groups=groups))
        X, y, weights = self._training_data(X, y, sample_weight, y_numeric=True)
        f = abfcore.LeastSquares(X, y, weights, self.fit_intercept)
        ratios = np.atleast_1d(self.l1_ratio).tolist()
        scaling = feature_weights(self.weights, X.shape[1])
        penalties = [elastic_net(ratio, scaling, self.positive) for ratio in ratios]
        grids = [
            alpha_grid(f, g, r, self.alphas, self.n_alphas, self.eps)
            for g, r in zip(penalties, ratios, strict=True)
        ]

        folds = self._split(X, y, weights, groups, params)
        common = self.fit_intercept, self.tol, self.max_iter
        jobs = [
            delayed(_fold_errors)((X, y, weights), fold, g, grid, *common)
            for g, grid in zip(penalties, grids, strict=True)
            for fold in folds
        ]
        errors = np.reshape(self._run(jobs), (len(ratios), len(folds), -1)).transpose(0, 2, 1)
        best, position = np.unravel_index(errors.mean(axis=2).argmin(), errors.shape[:2])
        self.mse_path_ = errors.squeeze()
        is_listed = np.ndim(self.alphas) == 1
        self.alphas_ = grids[0] if len(grids) == 1 or is_listed else np.array(grids)
        self.alpha_ = float(grids[best][position])
        if not isinstance(self, LassoCV):
            self.l1_ratio_ = ratios[best]

        shared = "fit_intercept", "max_iter", "tol", "positive", "weights"
        model = ElasticNet(
            self.alpha_, l1_ratio=ratios[best], **{k: getattr(self, k) for k in shared}
        )
        model.fit(X, y, weights)
        self.coef_, self.intercept_ = model.coef_, model.intercept_
        self.dual_gap_, self.n_iter_ = model.dual_gap_, model.n_iter_
        return self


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
        super().__init__(
            l1_ratio=1.0,
            eps=eps,
            alphas=alphas,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            tol=tol,
            cv=cv,
            copy_X=copy_X,
            verbose=verbose,
            n_jobs=n_jobs,
            positive=positive,
            random_state=random_state,
            selection=selection,
            n_alphas=n_alphas,
            weights=weights,
            progress=progress,
        )
