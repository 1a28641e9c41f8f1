"""Lines up A and the row vectors in blocks of whole rows, and reduces over them."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import dask
import dask.array as da
import numpy as np

from .. import _inputs
from .._core import native
from .._inputs import Array
from . import tasks
from .rounds import Rounds

_FAN_IN = 8

# The most curvature per unit of weight, for the plain method's step.
_CURVATURE = {
    "LeastSquares": 1,
    "Huber": 1,
    "Logistic": 0.25,
    "SquaredHinge": 2,
    "Multinomial": 0.5,
}
_LOG_LINKS = ("Poisson", "Tweedie")


def _sized(array: Any) -> Any:
    """A Dask array whose chunk sizes are known. The caller's own is left as it is."""
    if hasattr(array, "to_dask_array"):
        return array.to_dask_array(lengths=True)
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def _whole_rows(array: Any) -> Any:
    return array.rechunk({1: -1}) if array.ndim == 2 and array.numblocks[1] > 1 else array


def _split(vector: Any, name: str, edges: list[tuple[int, int]], rows: int) -> list[Any]:
    vector = _sized(vector) if _inputs.is_dask(vector) else _inputs.any_array(vector, name)
    if not 1 <= vector.ndim <= (2 if name == "b" else 1) or len(vector) != rows:
        raise ValueError(f"{name} has shape {vector.shape}, but A has {rows} rows")
    if not _inputs.is_dask(vector):
        return [dask.delayed(vector[start:end], traverse=False) for start, end in edges]
    aligned = vector.rechunk((tuple(end - start for start, end in edges), -1)[: vector.ndim])
    return list(aligned.to_delayed().ravel())


def _combine(merge: Callable[[Any, Any], Any], *parts: Any) -> Any:
    return reduce(merge, parts)


def _tree_reduce(parts: list[Any], merge: Callable[[Any, Any], Any]) -> Any:
    combine = dask.delayed(partial(_combine, merge))
    while len(parts) > 1:
        parts = [combine(*parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
    return parts[0].compute()


def _run(task: Callable[..., Any], loss: Any, shared: Any, A: Any, rows: tasks.Rows) -> Any:
    return task(loss, A, rows, *shared)


class RowBlocks:
    def __init__(self, term: Any, A: Any, target: Any, weights: Any) -> None:
        A = _sized(A)
        if A.ndim != 2 or 0 in A.shape:
            raise ValueError(f"A must be a 2-D matrix and not empty, but has shape {A.shape}")
        A = _whole_rows(A)
        count, features = A.shape
        self.single = A.dtype == np.float32
        self.fits_intercept, self.ridge = term.intercept, term.ridge

        params = {k: v for k, v in term._params.items() if k not in ("intercept", "ridge")}
        vectors = {k: params.pop(k) for k in list(params) if np.ndim(params[k])}
        vectors[term._target_name] = target
        if weights is not None:
            vectors["sample_weight"] = weights if np.ndim(weights) else da.full(count, weights)
        ends = np.cumsum(A.chunks[0]).tolist()
        spans = [(end - size, end) for size, end in zip(A.chunks[0], ends, strict=True)]
        filled = [start < end for start, end in spans]
        edges = [span for span, keep in zip(spans, filled, strict=True) if keep]
        self.matrices = list(A.to_delayed().ravel()[filled])
        self.vectors = {name: _split(v, name, edges, count) for name, v in vectors.items()}

        labels = self._find_labels(term._name)
        columns = np.shape(target)[1:]
        if term._name == "Multinomial" and labels is not None:
            columns = (len(labels),)
        elif labels is not None:
            params["_signs"] = True
        self.shape = (features, *columns)
        self.loss = tasks.Loss(term._name, term._target_name, params, labels, int(np.prod(columns)))
        self.survey: tasks.Survey = self.reduce(tasks.survey, merge=tasks.merge_surveys)
        if not self.survey.weight > 0:
            raise ValueError("sample_weight must have a finite sum, and must not be all zero")
        self.spec()  # checks the ridge

    def _find_labels(self, loss: str) -> Array | None:
        if loss not in ("Logistic", "SquaredHinge", "Multinomial"):
            return None
        most = None if loss == "Multinomial" else 3
        found = [dask.delayed(tasks.labels_in)(y, most) for y in self.vectors["y"]]
        labels = _tree_reduce(found, np.union1d)
        if most and len(labels) != 2:
            holds = "one" if len(labels) == 1 else "more"
            raise ValueError(f"y must hold exactly two labels (classes), but holds {holds}")
        return labels

    def reduce(self, task: Callable[..., Any], *shared: Any, merge: Any = tasks.add) -> Any:
        """One pass over the data, on whichever scheduler is active."""
        run = dask.delayed(partial(_run, task, self.loss, shared))
        parts = [
            run(matrix, {name: pieces[i] for name, pieces in self.vectors.items()})
            for i, matrix in enumerate(self.matrices)
        ]
        return _tree_reduce(parts, merge)

    def first_intercept(self) -> Array:
        """The best intercept at x = 0, or a fair guess at it."""
        name, mean = self.loss.name, self.survey.target_sum / self.survey.weight
        if not self.fits_intercept or name == "SquaredHinge":
            return np.zeros(self.loss.width)
        if name not in _LOG_LINKS and self.loss.labels is None:
            return mean
        logs = np.log(np.maximum(mean, 1e-300))
        return np.diff(logs) if name == "Logistic" else logs

    def spec(self) -> native.Spec:
        survey, name = self.survey, self.loss.name
        raw = np.sqrt(survey.squares + survey.weight * survey.means**2)
        norms = np.sqrt(survey.squares) if self.fits_intercept else raw
        has_asymptote = name in ("Logistic", "Multinomial", *_LOG_LINKS)
        inner = survey.target_sum[0] / (survey.weight * survey.means.sum() or 1)
        params = {
            "width": float(self.loss.width),
            "ridge": self.ridge,
            "intercept": self.fits_intercept,
            "total_weight": survey.weight,
            "norms": np.where(norms > 1e-11 * raw, norms, 0),
            "raw_norms": raw,
            "lipschitz": _CURVATURE[name] * (norms @ norms) if name in _CURVATURE else None,
            "is_squares": name == "LeastSquares",
            "has_asymptote": has_asymptote,
            "intercept_recedes": bool(
                self.fits_intercept and has_asymptote and not survey.target_sum.all()
            ),
            "first_damping": name in ("Huber", "KullbackLeibler"),
            "inner": inner if name == "KullbackLeibler" else None,
        }
        spec = native.Spec("_Remote", params).calling_remote(Rounds(self))
        native.SmoothHandle(spec, int(np.prod(self.shape)))
        return spec
