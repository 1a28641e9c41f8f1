"""Any loss with any penalty, whose alpha is chosen by cross-validation."""

import warnings
from functools import reduce
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.utils.validation import check_is_fitted

import abfcore

from .. import _inputs, _labels
from .._inputs import Array
from .._selection import Curve
from ._folds import DEFAULT_FOLDS, CrossValidated, Fold, scorer_for
from ._generalized import CLASSIFYING, LOG_LINKS, GeneralizedLinearModel, GeneralizedModel
from ._grid import grid_for
from ._path_end import PathEnd
from ._rows import Rows
from ._solving import Fits, solve_path, warn_of_failures

_RULES = {"min": Curve.best, "1se": Curve.within_one_error}
_SWAMPED = 1e-4  # of the range of the mean scores, that their rounding may reach
_ETAS_AT_ONCE = 2**22  # entries, which bounds the memory for scoring a path


def _deviances(f: Any, fits: Fits, X: Any, index: Array | None, weights: Array) -> Array:
    """Of these rows of f, for each alpha."""
    loss, count = f._on_rows(index, weights), max(1, _ETAS_AT_ONCE // (X.shape[0] * f._classes))
    parts = (fits.take(slice(first, first + count)) for first in range(0, len(fits.x), count))
    return np.concatenate([loss.deviances(_inputs.real_array(p.etas(X), "eta")) for p in parts])


class GeneralizedLinearModelCV(CrossValidated, GeneralizedModel):
    """`GeneralizedLinearModel`, with ``alpha`` chosen along a path by cross-validation.

    ``alphas`` lists the path, or counts its steps from the least alpha that zeroes the coefficients
    down to ``eps`` times that. A counted path stops sooner if the fit saturates, and goes further
    until the score turns or the fit settles. A whole-number ``cv`` shuffles the rows, by
    ``random_state``. ``scoring`` is a scikit-learn scorer or its name; by default the score is
    minus the mean held-out deviance. Each fold counts by its weight. ``rule="1se"`` takes the
    largest alpha within one standard error of the best. ``n_jobs`` fits folds on threads, and
    ``progress`` shows a bar.

    ``alphas_`` falls. ``scores_``, with a column per fold, and ``coef_path_`` and
    ``intercept_path_``, which are fitted on all the data, have a row per alpha.
    """

    alphas: Any
    eps: float
    scoring: Any
    rule: str
    random_state: Any = 0
    _fold_weights: Array | None = None  # a fit by 0.2 counted them alike

    def __init__(
        self,
        loss: Any = "least_squares",
        penalty: Any = "l1",
        *,
        alphas: Any = 100,
        eps: float = 1e-3,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "min",
        n_jobs: int | None = None,
        progress: bool = False,
        loss_params: dict[str, Any] | None = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        standardize: bool = False,
        class_weight: Any = None,
        random_state: Any = 0,
    ) -> None:
        self._keep(locals())

    def _scoring(self) -> Any:
        return self.scoring

    def _splitter(self, cv: Any, y: Array, stratify: bool) -> Any:
        """A classifier's default folds are those that cross_val_score would give it."""
        is_counted = cv is None or isinstance(cv, Integral)
        if not is_counted or (self.cv is None and self._term() in CLASSIFYING):
            return super()._splitter(cv, y, stratify)
        kind, count = StratifiedKFold if stratify else KFold, DEFAULT_FOLDS if cv is None else cv
        return kind(count, shuffle=True, random_state=self.random_state)

    def _lack_in(self, rows: Rows, fold: Fold) -> str | None:
        """What keeps a fold from being fitted or scored."""
        term, has_weight = self._term(), rows.all_weights() > 0
        train = fold.train[has_weight[fold.train]]
        if not len(train) or not has_weight[fold.test].any():
            return "no weight in its training rows or its test rows"
        if term in CLASSIFYING and not np.ptp(rows.y[train]):
            return f"only the class {self.classes_[int(rows.y[train[0]])]} in its training rows"
        if term is abfcore.Cox and not rows.others["event"][train].any():
            return "no event in its training rows"
        if term in LOG_LINKS and self.fit_intercept and not rows.y[train].any():
            return "only counts of zero in its training rows"
        return None

    def _is_usable(self, rows: Rows, number: int, fold: Fold) -> bool:
        """Warns of what it lacks. Test rows of a class that it never saw are dropped from it."""
        message = None
        if lack := self._lack_in(rows, fold):
            message = f"Fold {number} has {lack}, and is left out."
        elif self._term() is abfcore.Multinomial:
            seen = np.isin(rows.y, rows.y[fold.train[rows.all_weights()[fold.train] > 0]])
            if not seen[fold.test].all():
                unseen = self.classes_[np.unique(rows.y[~seen]).astype(int)].tolist()
                message = f"Fold {number} has no training row of the classes {unseen}, so their "
                message += "rows are left out of its score."
                fold.keep_test_rows(seen[fold.test])
                lack = self._lack_in(rows, fold)
        if message:
            warnings.warn(message, stacklevel=_labels.level_of_caller())
        return not lack

    def _held_out_deviances(self, rows: Rows, f: Any, fold: Fold, fits: Fits) -> Array:
        """Cox's risk sets would be thin in a test fold, so there it is what the test rows add to
        the deviance of the training rows (Verweij and van Houwelingen)."""
        weights = rows.all_weights()
        tested = weights[fold.test]
        if self._term() is not abfcore.Cox:
            return _deviances(f, fits, rows.X[fold.test], fold.test, tested) / tested.sum()
        trained, added = (
            np.bincount(index, weights[index], len(weights)) for index in (fold.train, fold.test)
        )
        both, alone = (_deviances(f, fits, rows.X, None, w) for w in (trained + added, trained))
        return (both - alone) / tested.sum()

    def _scores(
        self, train: Rows, f: Any, test: Rows, y: Any, fold: Fold, alphas: Array, fits: Fits
    ) -> list[Any]:
        shared = GeneralizedLinearModel().get_params().keys() & self.get_params(deep=False).keys()
        model = GeneralizedLinearModel(**{name: getattr(self, name) for name in shared})
        model._held_out, classes, scores = test.others, None, []
        if self._term() in CLASSIFYING:
            model.classes_ = classes = self.classes_
        scorer = scorer_for(self.scoring, classes)
        for position, model.alpha in enumerate(alphas):
            model._finish_fit(train, f, fits, position)
            scores.append(scorer(model, test.X, y[fold.test], **fold.for_scorer))
        return scores

    def _fit_fold(
        self, rows: Rows, whole: Any, y: Any, fold: Fold, alphas: Array, x0: Array | None
    ) -> tuple[Fits, Any]:
        """Besides the path, it gives the scores and the last coefficients."""
        classifies = self._term() in CLASSIFYING
        train = (rows.take_with_all_classes if classifies else rows.take)(fold.train)
        f = self._loss(train)
        fits = self._path(train, f, alphas, x0)
        if self.scoring is None:
            scores: Any = -self._held_out_deviances(rows, whole, fold, fits)
        else:
            scores = self._scores(train, f, rows.take(fold.test), y, fold, alphas, fits)
        return fits.without_coefficients(), (scores, fits.x[-1].copy())

    def _search(self, rows: Rows, f: Any, y: Any, folds: list[Fold], used: list[int]) -> Fits:
        """Sets the alphas and the scores, a stretch at a time. Returns the path on all the data."""
        scaled, penalty, scaling = self._standardized(rows, f)
        alphas, end = grid_for(scaled, penalty.g, self.alphas, self.eps), None
        if not np.ndim(self.alphas):
            end = PathEnd(scaled, penalty, alphas, self._term() in (*CLASSIFYING, abfcore.Cox))
        self.alphas_, self.scores_ = np.empty(0), np.empty((0, len(folds)))
        stretches: list[Fits] = []
        fold_paths, starts = [], (None,) * len(used)
        while len(alphas):
            x0 = stretches[-1].x[-1] if stretches else None
            is_last = end.needs_review if end else None
            stretches.append(solve_path(scaled, penalty, alphas, self._effort(), x0, is_last))
            alphas = alphas[: len(stretches[-1].x)]
            jobs = [(rows, f, y, folds[k], alphas, x) for k, x in zip(used, starts, strict=True)]
            paths, found = self._run(GeneralizedLinearModelCV._fit_fold, jobs)
            scores, starts = zip(*found, strict=True)
            fold_paths += paths
            self.alphas_ = np.append(self.alphas_, alphas)
            self.scores_ = np.vstack([self.scores_, np.full((len(alphas), len(folds)), np.nan)])
            self.scores_[-len(alphas) :, used] = np.transpose(scores)
            alphas = end.further(self._curve()) if end else np.empty(0)
        warn_of_failures(stretches + fold_paths)
        return self._restored(reduce(Fits.followed_by, stretches), f, scaling)

    def _warn_if_swamped(self, curve: Curve) -> None:
        """A robust fit does not feel how far off a row is, but its score does."""
        means = curve.means[np.isfinite(curve.means)]
        if self.scoring is not None or self._term() is not abfcore.Huber or not len(means):
            return
        has_effect = np.ptp(self.coef_path_, axis=0).max() > _SWAMPED * abs(self.coef_path_).max()
        if has_effect and np.spacing(abs(means).min()) > _SWAMPED * np.ptp(means):
            message = "The held-out deviance is too large to show any effect of alpha: y holds a "
            message += "huge outlier, or a code for a missing value. Clip or drop that row."
            warnings.warn(message, stacklevel=_labels.level_of_caller())

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        *,
        offset: Any = None,
        strata: Any = None,
        **params: Any,
    ) -> Self:
        """``groups`` goes to the splitter. See `GeneralizedLinearModel.fit` for the rest."""
        if not isinstance(self.rule, str) or self.rule not in _RULES:
            raise ValueError(f"rule must be 'min' or '1se', not {self.rule!r}")
        if self.scoring is not None:
            scorer_for(self.scoring, None)
        self._check_input(X, groups)
        rows = self._read(X, y, sample_weight, offset, strata)
        own = {"sample_weight": rows.weights, "groups": groups}
        rows, term = self._weighed(rows), self._term()
        f = self._loss(rows)

        if term is abfcore.Cox:
            y = np.asarray(y) if _inputs.column_names(y) is None else getattr(y, "iloc", y)
            labels = rows.others["event"]
            count = self.cv if isinstance(self.cv, Integral) else DEFAULT_FOLDS
            stratify = bool(min(labels.sum(), len(labels) - labels.sum()) >= count)
        else:
            stratify = term in CLASSIFYING
            y = labels = self.classes_[rows.y.astype(int)] if stratify else rows.y
        folds = self._split(rows.X, labels, own, params, stratify)
        used = [k for k, fold in enumerate(folds) if self._is_usable(rows, k, fold)]
        if not used:
            raise ValueError(f"no fold is usable: the first has {self._lack_in(rows, folds[0])}")
        weights = rows.weights if self.scoring is None else own["sample_weight"]
        weights = np.ones(len(rows.y)) if weights is None else weights
        self._fold_weights = np.array([weights[fold.test].sum() for fold in folds])
        fits = self._search(rows, f, y, folds, used)

        self.coef_path_, self.intercept_path_ = np.moveaxis(fits.x, 1, -1), fits.intercept
        curve = self._curve()
        self._warn_if_swamped(curve)
        chosen = _RULES[self.rule](curve)
        self.alpha_ = float(self.alphas_[chosen])
        self._finish_fit(rows, f, fits, chosen)
        return self

    def _curve(self) -> Curve:
        check_is_fitted(self)
        name = self.scoring if isinstance(self.scoring, str) else "score"
        name, is_negated = ("mean deviance", True) if self.scoring is None else (name, False)
        return Curve(self.alphas_, self.scores_, "alpha", name, is_negated, self._fold_weights)
