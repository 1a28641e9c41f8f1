"""Any loss with any penalty."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

import abfcore

from .. import _inputs, _labels
from .._inputs import Array
from .._proximal.base import ProximalTerm
from .._smooth.linear import LinearTerm
from ._base import Finish, LinearEstimator
from ._classes import (
    decisions,
    likeliest,
    log_probabilities,
    number_classes,
    probabilities,
    weigh_classes,
)
from ._rows import Rows, per_row
from ._scaling import Scaling
from ._solving import Fits, Penalty, check_number, elastic_net, solve_path, warn_of_failures
from ._survival import breslow_baseline, stratum_labels, survival_columns, survival_curves

_LOSSES = {
    name.lower(): term
    for name in abfcore.__all__
    if isinstance(term := getattr(abfcore, name), type) and issubclass(term, LinearTerm)
}
_PROBABILISTIC = (abfcore.Logistic, abfcore.Multinomial)
CLASSIFYING = (*_PROBABILISTIC, abfcore.SquaredHinge)
LOG_LINKS = (abfcore.Poisson, abfcore.Tweedie, abfcore.NegativeBinomial)


class GeneralizedModel(LinearEstimator):
    """All but the choice of alpha."""

    loss: Any
    penalty: Any
    loss_params: dict[str, Any] | None
    standardize = False
    class_weight: Any = None
    _has_offset = False  # in the fit; a pickle of 0.2 does not say
    # The offset and the like of a fold's test rows, since a scorer passes only X and y.
    _held_out: dict[str, Any] = {}  # noqa: RUF012

    def _term(self) -> Any:
        if isinstance(self.loss, str):
            return _LOSSES.get(self.loss.replace("_", "").lower())
        return self.loss if isinstance(self.loss, type) else None

    def __sklearn_tags__(self) -> Any:
        tags, term = super().__sklearn_tags__(), self._term()
        tags.target_tags.required = True
        if term in CLASSIFYING:
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=term is abfcore.Multinomial)
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
            tags.target_tags.positive_only = term in (*LOG_LINKS, abfcore.KullbackLeibler)
        return tags

    def _penalty(self) -> Penalty:
        if isinstance(self.penalty, str) and self.penalty in ("l1", "l2"):
            return elastic_net(float(self.penalty == "l1"))
        if self.penalty is not None and not isinstance(self.penalty, ProximalTerm):
            error = ValueError if isinstance(self.penalty, str) else TypeError
            raise error(
                f"penalty must be a proximal term, 'l1', 'l2' or None, not {self.penalty!r}"
            )
        return Penalty(self.penalty)

    def _read(self, X: Any, y: Any, weights: Any, offset: Any, strata: Any) -> Rows:
        """With the sample weights alone."""
        term = self._term()
        if term not in _LOSSES.values():
            raise ValueError(f"loss must be one of {', '.join(_LOSSES)}, not {self.loss!r}")
        if strata is not None and term is not abfcore.Cox:
            raise ValueError(f"strata is for the Cox loss, not for {term._name}")
        if self.class_weight is not None and term not in CLASSIFYING:
            raise ValueError(f"class_weight is for a loss on labels, not for {term._name}")
        _labels.refuse_name(strata, "strata")
        given = {k: v for k, v in (self.loss_params or {}).items() if np.ndim(v)}
        given |= {k: v for k, v in {"offset": offset, "strata": strata}.items() if v is not None}
        self._has_offset = offset is not None or (self.loss_params or {}).get("offset") is not None
        if not _inputs.is_dask(X):
            _labels.check_order("row", _labels.along(0, X=X, y=y, **given))
        if term is abfcore.Cox and y is not None:
            columns = survival_columns(y)
            time = columns.pop("time")
            rows = self._training_data(X, _inputs.durations(time, "time"), weights)
            rows.y, given = time, given | columns
        else:
            rows = self._training_data(X, y, weights, y_numeric=term not in CLASSIFYING)
        for name, value in given.items():
            if name == "strata":
                value = stratum_labels(value, len(rows.y))
            elif name != "start":
                value = per_row(value, name, rows.X, 2)
            rows.others[name] = value
        if term in CLASSIFYING:
            self.classes_, rows = number_classes(rows)
            if len(self.classes_) > 2 and term is not abfcore.Multinomial:
                raise ValueError("Only binary classification is supported. Use Multinomial")
        return rows

    def _weighed(self, rows: Rows) -> Rows:
        if self.class_weight is None:
            return rows
        return weigh_classes(rows, self.classes_, self.class_weight)

    def _loss(self, rows: Rows) -> Any:
        params = {k: v for k, v in (self.loss_params or {}).items() if k not in rows.others}
        return rows.loss(self._term(), self.fit_intercept, **params)

    def _standardized(self, rows: Rows, f: Any) -> tuple[Any, Penalty, Scaling | None]:
        """The loss and the penalty that are solved."""
        penalty = self._penalty()
        if not _inputs.flag(self.standardize, "standardize") or penalty.g is None:
            return f, penalty, None
        penalty.g._spec(f._shape, False)  # which checks that it fits x
        scaling = Scaling.of(f, penalty.g, self.fit_intercept or self._term() is abfcore.Cox)
        scaled = self._loss(replace(rows, X=scaling.apply(rows.X)))
        return scaled, replace(penalty, g=scaling.g), scaling

    def _path(self, rows: Rows, f: Any, alphas: Any, x0: Array | None = None) -> Fits:
        """In the data's units."""
        scaled, penalty, scaling = self._standardized(rows, f)
        start = scaling.start(x0) if scaling else x0
        return self._restored(
            solve_path(scaled, penalty, alphas, self._effort(), start), f, scaling
        )

    def _restored(self, fits: Fits, f: Any, scaling: Scaling | None) -> Fits:
        if not scaling:
            return fits
        has_intercept = self.fit_intercept and self._term() is not abfcore.Cox
        return scaling.restore(fits, has_intercept, np.float32 if f._single else float)

    def _finish_fit(self, rows: Rows, f: Any, fits: Fits, position: int = 0) -> None:
        self._adopt(fits, position)
        if self._term() is abfcore.Cox:
            steps = f._on_rows().baseline(_inputs.real_array(rows.X @ self.coef_, "eta"))
            strata = rows.others.get("strata")
            self.log_baseline_hazard_ = breslow_baseline(steps, rows.y, strata)

    def _given(self, name: str, value: Any) -> Any:
        return self._held_out.get(name) if value is None else value

    def _offset(self, offset: Any) -> Any:
        offset = self._given("offset", offset)
        if offset is None and self._has_offset:
            raise ValueError(
                "offset is needed here, because the model was fitted with one. Pass offset=0 for a "
                "rate per unit. A search has to route it to score, with set_score_request"
            )
        return offset

    def _strata(self, strata: Any, rows: int) -> Array | None:
        """A single string has to be one of the fit's labels."""
        strata, fitted = (
            self._given("strata", strata),
            getattr(self, "log_baseline_hazard_", {None: 0}),
        )
        if strata is None and None not in fitted:
            raise ValueError(
                "strata must be given here, because the model was fitted with them. A search has "
                "to route them to score, with set_score_request"
            )
        if isinstance(strata, str) and strata not in fitted:
            raise ValueError(f"strata holds {strata!r}, which the model was not fitted on")
        return None if strata is None else stratum_labels(strata, rows)

    @available_if(lambda self: self._term() in CLASSIFYING)
    def decision_function(self, X: Any, *, offset: Any = None) -> Any:
        return self._predict(X, decisions, self._offset(offset))

    @available_if(lambda self: self._term() in _PROBABILISTIC)
    def predict_proba(self, X: Any, *, offset: Any = None) -> Any:
        return self._predict(X, probabilities, self._offset(offset))

    @available_if(lambda self: self._term() in _PROBABILISTIC)
    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Any:
        return self._predict(X, log_probabilities, self._offset(offset))

    def _response(self) -> Finish:
        check_is_fitted(self)
        term = self._term()
        if term in CLASSIFYING:
            return partial(likeliest, self.classes_)
        if term in LOG_LINKS:
            return np.exp
        background = self._held_out.get("background", (self.loss_params or {}).get("background", 0))
        return partial(np.add, background)

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Return the label or the mean; for Cox, the log of the relative hazard."""
        return self._predict(X, self._response(), self._offset(offset))

    @available_if(lambda self: self._term() is abfcore.Cox)
    def predict_survival(
        self, X: Any, times: Any, *, offset: Any = None, strata: Any = None
    ) -> Array:
        """Return the chance of no event up to each of ``times``, with a row per row of X.

        The baseline hazard is Breslow's estimate, and is flat after a stratum's last event.
        """
        eta = np.asarray(self.predict(X, offset=offset), float)
        check_is_fitted(self, "log_baseline_hazard_", msg="This %(name)s has no baseline: refit it")
        _labels.check_order("row", _labels.along(0, X=X, strata=strata))
        return survival_curves(
            self.log_baseline_hazard_, eta, times, self._strata(strata, len(eta))
        )

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, strata: Any = None
    ) -> float:
        """Return the accuracy or R squared; for Cox, the mean log partial likelihood."""
        offset, term = self._offset(offset), self._term()
        predicted, y, weights = self._predict_beside(X, y, sample_weight, self._response(), offset)
        if term is not abfcore.Cox:
            metric = accuracy_score if term in CLASSIFYING else r2_score
            return metric(y, predicted, sample_weight=weights)
        _labels.check_order("row", _labels.along(0, X=X, strata=strata))
        f = abfcore.Cox(
            predicted[:, None],
            sample_weight=weights,
            strata=self._strata(strata, len(predicted)),
            ties=(self.loss_params or {}).get("ties", "efron"),
            **survival_columns(y),
        )
        return -f([1]) / f._total_weight()


class GeneralizedLinearModel(GeneralizedModel):
    """The mean of any loss plus ``alpha`` times any proximal term.

    ``loss`` is a term's class or its name, such as ``abfcore.Poisson`` or ``"squared_hinge"``, and
    ``loss_params`` holds its own arguments, such as ``{"delta": 2}``. ``penalty`` is a proximal
    term, ``"l1"``, ``"l2"`` or None. With ``standardize`` it acts on the coefficients of columns
    of unit variance, while ``coef_`` and any constraint on it stay in the data's units.

    A loss on labels makes this a classifier, which takes ``class_weight``. For Cox, ``y`` has the
    columns or fields time and event, or start, time and event.
    """

    def __init__(
        self,
        loss: Any = "least_squares",
        penalty: Any = "l1",
        *,
        alpha: float = 1.0,
        loss_params: dict[str, Any] | None = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        standardize: bool = False,
        class_weight: Any = None,
    ) -> None:
        self._keep(locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, strata: Any = None
    ) -> Self:
        """``offset`` is added to each row's eta. ``strata`` gives Cox a label per row. What is
        given here has to be given to the predictions and to the score too."""
        alpha = check_number(self.alpha, "alpha")
        rows = self._weighed(self._read(X, y, sample_weight, offset, strata))
        f = self._loss(rows)
        fits = self._path(rows, f, [alpha], self._warm_start(f._shape))
        warn_of_failures([fits])
        self._finish_fit(rows, f, fits)
        return self
