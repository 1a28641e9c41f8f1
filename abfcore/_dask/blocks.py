"""A linear model on row blocks: what one survey of them says, and its description for the core."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _inputs, _labels
from .._core import native
from .._inputs import Array
from . import tasks
from .alignment import AlignedRows, Rows, collection, distinct_labels, shape_of
from .rounds import Rounds

# The most curvature per unit of weight, for the plain method's step.
_CURVATURE = {
    "LeastSquares": 1,
    "Huber": 1,
    "Logistic": 0.25,
    "SquaredHinge": 2,
    "Multinomial": 0.5,
}
_LOG_LINKS = ("Poisson", "Tweedie", "NegativeBinomial")
_CONSTANT_COLUMN = 8 * np.finfo(float).eps  # a spread below this share of the mean is rounding
_PAIRING_ROUNDING = 1e-9
_OFFSET_MARGIN = 100  # a start must lift the mean of every row above 0, also of a small one


def _run(task: Callable[..., Any], loss: Any, shared: Any, A: Any, rows: Rows) -> Any:
    return task(loss, A, rows, *shared)


def _find_labels(loss: str, y: Any) -> Array | None:
    if loss not in ("Logistic", "SquaredHinge", "Multinomial"):
        return None
    labels = distinct_labels(y, None if loss == "Multinomial" else 3)
    if loss != "Multinomial" and len(labels) != 2:
        holds = "one" if len(labels) == 1 else "more"
        raise ValueError(f"y must hold exactly two labels (classes), but holds {holds}")
    order = _labels.declared_order(y)
    if order is None:
        return labels
    if not np.isin(labels, order).all():
        raise ValueError("y is ordered, but its categories are unknown: call y.cat.as_known()")
    return order[np.isin(order, labels)]


class RowBlocks:
    def __init__(self, term: Any, A: Any, target: Any, weights: Any) -> None:
        self.fits_intercept, self.ridge = term.intercept, term.ridge
        params = {k: v for k, v in term._params.items() if v is not None}
        del params["intercept"], params["ridge"]
        if weights is not None:
            params["sample_weight"] = weights
        vectors = {term._target_name: target}
        for name, value in list(params.items()):
            if shape_of(value):
                vectors[name] = params.pop(name)
            else:
                params[name] = _inputs.number(value, name)
        self.rows = AlignedRows(A, vectors)
        meta = collection(A)._meta
        self.features = _labels.along(1, A=meta)
        self.single = set(meta.dtypes if self.features else [meta.dtype]) == {np.dtype(np.float32)}

        labels = _find_labels(term._name, target)
        columns = shape_of(target)[1:]
        if term._name == "Multinomial" and labels is not None:
            columns = (len(labels),)
        elif labels is not None:
            params["_signs"] = True
        self.shape = (self.rows.shape[1], *columns)
        width = int(np.prod(columns))
        unshifted = np.zeros(self.shape[0]), np.zeros(width)
        self.loss = tasks.Loss(term._name, term._target_name, params, labels, width, *unshifted)
        self.survey: tasks.Survey = self.reduce(tasks.survey, merge=tasks.merge_surveys)
        if not self.survey.weight > 0:
            raise ValueError("sample_weight must have a finite sum, and must not be all zero")
        self.survey.row_labels.check()
        if self.fits_intercept:
            self._take_out_large_means()
            if term._name == "Multinomial":
                params["_class_weights"] = self.survey.target_sum
        self.spec()  # checks the ridge

    def _take_out_large_means(self) -> None:
        survey = self.survey
        spreads = np.sqrt(survey.squares / survey.weight)
        shifts = survey.means * (abs(survey.means) > native.LARGE_MEAN_RATIO * spreads)
        taken = self.loss.target_shift
        if self.loss.target_name == "b":
            mean, spread = survey.target_sum / survey.weight, survey.highest - survey.lowest
            taken = mean * (abs(mean) > native.LARGE_MEAN_RATIO * spread)
        self.loss = self.loss._replace(shifts=shifts, target_shift=taken)
        self.survey = survey._replace(
            means=survey.means - shifts, target_sum=survey.target_sum - survey.weight * taken
        )

    def reduce(self, task: Callable[..., Any], *shared: Any, merge: Any = tasks.add) -> Any:
        return self.rows.reduce(partial(_run, task, self.loss, shared), merge)

    def check_pairing(self, pairing: Array) -> None:
        """Row orders may differ between passes, but A and the target must move together."""
        if abs(pairing[0] - self.survey.pairing[0]) > _PAIRING_ROUNDING * pairing[1]:
            raise ValueError(
                f"A and {self.loss.target_name} paired their rows differently in two passes: Dask "
                "keeps no row order between computations. Take both from one DataFrame, before "
                "any conversion to arrays, or persist it first"
            )

    def column_moments(self) -> tuple[Array, Array]:
        survey = self.survey
        means, variances = survey.means + self.loss.shifts, survey.squares / survey.weight
        return means, np.where(variances > (_CONSTANT_COLUMN * means) ** 2, variances, 0)

    def first_intercept(self) -> Array:
        """The best intercept at x = 0, or a fair guess at it."""
        name, mean = self.loss.name, self.survey.target_sum / self.survey.weight
        offset = self.survey.offset_sum / self.survey.weight
        if not self.fits_intercept:
            return np.zeros(self.loss.width)
        if name == "SquaredHinge":
            return -offset
        if name not in _LOG_LINKS and self.loss.labels is None:
            return mean - np.minimum(offset, self.survey.least_offset)  # so no mean is negative
        logs = np.log(np.where(mean > 0, mean, 1 if name == "Multinomial" else 1e-300))
        return (np.diff(logs) if name == "Logistic" else logs) - offset

    def spec(self) -> native.Spec:
        survey, name = self.survey, self.loss.name
        raw = np.sqrt(survey.squares + survey.weight * survey.means**2)
        norms = np.sqrt(survey.squares) if self.fits_intercept else raw
        has_asymptote = name in ("Logistic", "Multinomial", *_LOG_LINKS)
        needed = survey.target_sum[0] - _OFFSET_MARGIN * survey.weight * min(0, survey.least_offset)
        inner = needed / (survey.weight * survey.means.sum() or 1)
        rounding = _CONSTANT_COLUMN * np.sqrt(survey.weight) * abs(self.loss.shifts)
        has_weight, offset = survey.target_sum > 0, self.loss.target_shift
        if name == "Multinomial" and self.fits_intercept:
            offset = np.where(has_weight, 0, native.ABSENT_CLASS_INTERCEPT)
        params = {
            "width": float(self.loss.width),
            "ridge": self.ridge,
            "intercept": self.fits_intercept,
            "total_weight": survey.weight,
            "offset_norm": np.sqrt(survey.offset_squares),
            "norms": np.where(norms > rounding, norms, 0),
            "shifts": self.loss.shifts,
            "intercept_offset": offset,
            "classes_are_relative": name == "Multinomial",
            "raw_norms": raw,
            "lipschitz": _CURVATURE[name] * (norms @ norms) if name in _CURVATURE else None,
            "is_squares": name == "LeastSquares",
            "has_asymptote": has_asymptote,
            "intercept_recedes": bool(
                self.fits_intercept and has_asymptote and has_weight.sum() < min(2, len(has_weight))
            ),
            "first_damping": name in ("Huber", "KullbackLeibler"),
            "inner": inner if name == "KullbackLeibler" and not self.fits_intercept else None,
        }
        spec = native.Spec("_Remote", params).calling_remote(Rounds(self))
        native.SmoothHandle(spec, int(np.prod(self.shape)))
        return spec
