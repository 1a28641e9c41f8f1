"""Any loss with any penalty, whose alpha is chosen by cross-validation."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.utils.parallel import delayed
from sklearn.utils.validation import check_is_fitted

import abfcore

from .. import _inputs, _labels
from .._inputs import Array
from .._selection import Curve
from ._folds import DEFAULT_FOLDS, CrossValidated, Fold, scorer_for
from ._generalized import CLASSIFYING, LOG_LINKS, GeneralizedLinearModel, GeneralizedModel
from ._grid import grid_for
from ._rows import Rows
from ._solving import Fits

_RULES = {"min": Curve.best, "1se": Curve.within_one_error}
_ETAS_AT_ONCE = 2**22  # entries, which bounds the memory for scoring a path


def _deviances(f: Any, fits: Fits, X: Any, index: Array | None, weights: Array) -> Array:
    """Of these rows of f, for each alpha."""
    loss, count = f._on_rows(index, weights), max(1, _ETAS_AT_ONCE // (X.shape[0] * f._classes))
    parts = (fits.take(slice(first, first + count)) for first in range(0, len(fits.x), count))
    return np.concatenate([loss.deviances(_inputs.real_array(p.etas(X), "eta")) for p in parts])


class GeneralizedLinearModelCV(CrossValidated, GeneralizedModel):
    """`GeneralizedLinearModel`, with ``alpha`` chosen along a path by cross-validation.

    ``alphas`` lists the path, or counts its steps from the least alpha that zeroes the coefficients
    down to ``eps`` times that. ``scoring`` is a scikit-learn scorer or its name; by default the
    score is minus the mean held-out deviance. ``rule="1se"`` takes the largest alpha within one
    standard error of the best. ``n_jobs`` fits folds on threads, and ``progress`` shows a bar.

    ``alphas_`` falls. ``scores_``, with a column per fold, and ``coef_path_`` and
    ``intercept_path_``, which are fitted on all the data, have a row per alpha.
    """

    alphas: Any
    eps: float
    scoring: Any
    rule: str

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
    ) -> None:
        self._keep(locals())

    def _scoring(self) -> Any:
        return self.scoring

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

    def _scores(self, train: Rows, f: Any, test: Rows, y: Any, fold: Fold, fits: Fits) -> list[Any]:
        shared = GeneralizedLinearModel().get_params().keys() & self.get_params(deep=False).keys()
        model = GeneralizedLinearModel(**{name: getattr(self, name) for name in shared})
        model._held_out, classes, scores = test.others, None, []
        if self._term() in CLASSIFYING:
            model.classes_ = classes = self.classes_
        scorer = scorer_for(self.scoring, classes)
        for position, model.alpha in enumerate(self.alphas_):
            model._finish_fit(train, f, fits, position)
            scores.append(scorer(model, test.X, y[fold.test], **fold.for_scorer))
        return scores

    def _fit_fold(self, rows: Rows, whole: Any, y: Any, fold: Fold) -> tuple[Fits, Any]:
        classifies = self._term() in CLASSIFYING
        train = (rows.take_with_all_classes if classifies else rows.take)(fold.train)
        f = self._loss(train)
        fits = self._path(train, f, self.alphas_)
        if self.scoring is None:
            scores: Any = -self._held_out_deviances(rows, whole, fold, fits)
        else:
            scores = self._scores(train, f, rows.take(fold.test), y, fold, fits)
        return fits.without_coefficients(), scores

    def _fit_all(self, rows: Rows, f: Any) -> tuple[Fits, None]:
        return self._path(rows, f, self.alphas_), None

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
        g = self._penalty().g
        self.alphas_ = grid_for(self._standardized(rows, f)[0], g, self.alphas, self.eps)

        if term is abfcore.Cox:
            y, labels = y.iloc if _inputs.is_frame(y) else np.asarray(y), rows.others["event"]
            count = self.cv if isinstance(self.cv, int) else DEFAULT_FOLDS
            stratify = bool(min(labels.sum(), len(labels) - labels.sum()) >= count)
        else:
            stratify = term in CLASSIFYING
            y = labels = self.classes_[rows.y.astype(int)] if stratify else rows.y
        folds = self._split(rows.X, labels, own, params, stratify)
        used = [k for k, fold in enumerate(folds) if self._is_usable(rows, k, fold)]
        if not used:
            raise ValueError(f"no fold is usable: the first has {self._lack_in(rows, folds[0])}")
        jobs = [delayed(self._fit_fold)(rows, f, y, folds[k]) for k in used]
        (fits, *_), (_, *scores) = self._run([delayed(self._fit_all)(rows, f), *jobs])

        self.scores_ = np.full((len(self.alphas_), len(folds)), np.nan)
        self.scores_[:, used] = np.transpose(scores)
        self.coef_path_, self.intercept_path_ = np.moveaxis(fits.x, 1, -1), fits.intercept
        chosen = _RULES[self.rule](self._curve())
        self.alpha_ = float(self.alphas_[chosen])
        self._finish_fit(rows, f, fits, chosen)
        return self

    def _curve(self) -> Curve:
        check_is_fitted(self)
        if self.scoring is None:
            return Curve(self.alphas_, self.scores_, "alpha", "mean deviance", is_negated=True)
        name = self.scoring if isinstance(self.scoring, str) else "score"
        return Curve(self.alphas_, self.scores_, "alpha", name)
