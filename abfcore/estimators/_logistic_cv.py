"""Logistic regression with the penalty chosen by cross-validation."""

from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .. import _inputs
from .._core import native
from .._inputs import Array
from .._selection import Curve
from ._classes import likeliest, log_probabilities, weigh_classes
from ._folds import CrossValidated, Fold, scorer_for
from ._logistic import LogisticRegression, inverse_of, ratios_of
from ._rows import Rows
from ._solving import Fits, Penalty, elastic_net, solve_path, warn_of_failures

_LEAST_LOG = np.log(np.finfo(float).eps)  # where scikit-learn's log loss clips a probability


def _hits(scores: Array, y: Array) -> Array:
    return likeliest(np.arange(scores.shape[1] if scores.ndim == 2 else 2), scores) == y


def _log_likelihoods(scores: Array, y: Array) -> Array:
    return np.maximum(log_probabilities(scores)[np.arange(len(y)), y.astype(int)], _LEAST_LOG)


# A scorer's checks take longer than a fit on a path, so the usual two are taken row by row.
_ROW_SCORES = {None: _hits, "accuracy": _hits, "neg_log_loss": _log_likelihoods}


def _is_default(value: Any) -> bool:
    return isinstance(value, str) and value == "warn"


class LogisticRegressionCV(CrossValidated, LogisticRegression):
    """scikit-learn's ``LogisticRegressionCV``, solved by ABF. See `LogisticRegression`.

    Each ``"warn"`` stands for scikit-learn 1.9's default, and gives no warning.
    """

    Cs: Any
    l1_ratios: Any
    scoring: Any
    refit: bool
    use_legacy_attributes: Any
    scores_: Any
    coefs_paths_: Any
    C_: Any
    l1_ratio_: Any
    __metadata_request__score: ClassVar = {"sample_weight": UNUSED}  # the scorer asks for itself

    def __init__(
        self,
        *,
        Cs: Any = 10,
        l1_ratios: Any = "warn",
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: Any = "deprecated",
        scoring: Any = "warn",
        solver: str = "lbfgs",
        tol: float = 1e-4,
        max_iter: int = 100,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: Any = None,
        use_legacy_attributes: Any = "warn",
        progress: bool = False,
    ) -> None:
        self._keep(locals())

    def _scoring(self) -> Any:
        return None if _is_default(self.scoring) else self.scoring

    def _grid(self) -> tuple[Array, list[Any], bool]:
        """The values of C, the ratios, and whether those were listed."""
        if isinstance(self.Cs, Integral):
            Cs = np.logspace(-4, 4, _inputs.count(self.Cs, "Cs", 1))
        else:
            Cs = _inputs.real_array(self.Cs, "Cs").copy()
        is_listed = self.l1_ratios is not None and not _is_default(self.l1_ratios)
        for name, values in ("Cs", Cs), ("l1_ratios", self.l1_ratios if is_listed else [0]):
            if np.ndim(values) != 1 or not len(values):
                raise ValueError(f"{name} must be a list of numbers, not {values!r}")
        if self.penalty is None:
            raise ValueError("penalty cannot be None: there would be no C to choose")
        ratios = list(self.l1_ratios) if is_listed else [None]
        return Cs, ratios_of(self.penalty, ratios, "l1_ratios"), is_listed

    def _fit_fold(
        self, rows: Rows, weighed: Rows, fold: Fold, penalty: Penalty
    ) -> tuple[Fits, Any]:
        f = self._loss(weighed.take_with_all_classes(fold.train))
        alphas = np.array([inverse_of(C, "Cs") for C in self.Cs_]) / f._total_weight()
        order = np.argsort(-alphas, kind="stable")
        fits = solve_path(f, penalty, alphas[order], self._effort()).take(order.argsort())
        test, scoring = rows.take(fold.test), self._scoring()
        if not callable(scoring) and scoring in _ROW_SCORES:
            by_row = [_ROW_SCORES[scoring](eta.T, test.y) for eta in fits.etas(test.X)]
            return fits, np.average(by_row, axis=1, weights=test.weights)
        model, scores = LogisticRegression(), []
        model.classes_, scorer = self.classes_, scorer_for(scoring, self.classes_, True)
        for position, model.C in enumerate(self.Cs_):
            model._adopt(fits, position)
            labels = self.classes_[test.y.astype(int)]
            scores.append(scorer(model, test.X, labels, **fold.for_scorer))
        return fits, scores

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> Self:
        """Choose the penalty, then refit or average the folds. ``groups`` goes to the splitter."""
        self._check_input(X, groups)
        self.Cs_, ratios, is_listed = self._grid()
        rows = self._labelled_data(X, y, sample_weight)
        weighed = weigh_classes(rows, self.classes_, self.class_weight)
        f, penalties = self._loss(weighed), [elastic_net(ratio) for ratio in ratios]
        own = {"sample_weight": rows.weights, "groups": groups}
        folds = self._split(rows.X, self.classes_[rows.y.astype(int)], own, params, stratify=True)
        found, fold_scores = self._run(
            LogisticRegressionCV._fit_fold,
            [(rows, weighed, fold, g) for fold in folds for g in penalties],
        )
        warn_of_failures(found)
        grid = len(folds), len(ratios), len(self.Cs_)
        scores = np.reshape(fold_scores, grid)
        x = np.reshape([fits.x for fits in found], (*grid, self.n_features_in_, -1))
        intercepts = np.reshape([fits.intercept for fits in found], (*grid, 1, -1))
        paths = np.concatenate([x, intercepts], axis=-2).swapaxes(-1, -2)

        by_C = np.nan_to_num(scores.swapaxes(1, 2), nan=-np.inf)  # a tie goes to the first C
        best = by_C.sum(axis=0).argmax() if self.refit else by_C.reshape(len(folds), -1).argmax(1)
        at_C, at_ratio = np.unravel_index(best, by_C.shape[1:])
        chosen = paths[np.arange(len(folds)), at_ratio, at_C]
        saw_class = chosen[..., -1:] > native.ABSENT_CLASS_INTERCEPT / 2
        mean = chosen.mean(axis=0, where=saw_class | ~saw_class.any(axis=0))
        C, ratio = float(self.Cs_[at_C].mean()), float(np.array(ratios)[at_ratio].mean())
        self.coef_, self.intercept_ = mean[:, :-1], mean[:, -1]
        if self.refit:
            start = self.coef_.T.reshape(f._shape)
            alpha = 1 / C / f._total_weight()
            self._adopt(self._solve(f, elastic_net(ratio), alpha, start))
            self._settle_ties(weighed, alpha, ratio)

        self.C_, self.l1_ratio_, self.scores_ = C, ratio, scores
        self.l1_ratios_ = np.array(ratios if is_listed else [None])
        self.coefs_paths_ = paths if self.fit_intercept else paths[..., :-1]
        self.n_iter_ = np.reshape([fits.nit for fits in found], grid).astype(np.int32)
        if self.use_legacy_attributes:
            self._use_legacy_shapes(is_listed)
        return self

    def _use_legacy_shapes(self, has_ratios: bool) -> None:
        """By class, fold and C, and then by ratio if those were listed."""

        def arranged(values: Array) -> Array:
            return values.swapaxes(1, 2) if has_ratios else values[:, 0]

        classes = self.classes_[-len(self.coef_) :]
        self.scores_ = {label: arranged(self.scores_).copy() for label in classes}
        paths = arranged(self.coefs_paths_)
        self.coefs_paths_ = {label: paths[..., k, :] for k, label in enumerate(classes)}
        self.n_iter_ = arranged(self.n_iter_)[None]
        self.C_ = np.full(len(classes), self.C_)
        self.l1_ratio_ = np.full(len(classes), self.l1_ratio_ if has_ratios else None)

    def score(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> float:
        """Return the score that ``scoring`` names, or else the accuracy."""
        own = {} if self._scoring() is None else {"sample_weight": sample_weight}
        _, for_scorer = self._route("score", own, params)
        if self._scoring() is None:
            return super().score(X, y, sample_weight)
        return get_scorer(self._scoring())(self, X, y, **for_scorer)

    def _curve(self) -> Curve:
        check_is_fitted(self)
        scores = self.scores_
        if isinstance(scores, dict):
            scores = np.atleast_3d(next(iter(scores.values()))).swapaxes(1, 2)
        order, name = self.Cs_.argsort(), self._scoring() or "accuracy"
        by_C = scores[:, scores.mean(axis=0).max(axis=1).argmax()].T
        return Curve(self.Cs_[order], by_C[order], "C", name if isinstance(name, str) else "score")
