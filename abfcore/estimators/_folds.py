"""What the cross-validated estimators share: splitting, routing, scoring, and running the folds."""

import copy
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import sklearn
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.parallel import Parallel, delayed

from .. import _labels
from .._inputs import Array
from .._watch import advance, progress_bar
from ._base import LinearEstimator, refuse_dask
from ._solving import Fits

DEFAULT_FOLDS = 5


class UnroutedError(TypeError, ValueError):
    """Python raises the first for an unknown argument, and scikit-learn the second."""


@dataclass
class Fold:
    train: Array
    test: Array
    for_scorer: dict[str, Any]  # its metadata, on the test rows

    def keep_test_rows(self, kept: Array) -> None:
        self.for_scorer = _cut(self.for_scorer, len(self.test), kept)
        self.test = self.test[kept]


def _cut(metadata: dict[str, Any], rows: int, index: Array) -> dict[str, Any]:
    return {
        name: np.asarray(value)[index] if np.shape(value)[:1] == (rows,) else value
        for name, value in metadata.items()
    }


def scorer_for(scoring: Any, classes: Array | None, later_is_positive: bool = False) -> Any:
    """A metric that can be told the classes is told them, as a fold may lack one. Its positive
    class stays 1, unless that is none of the two. With `later_is_positive`, as in scikit-learn's
    LogisticRegressionCV, it is the later one for a metric that takes the classes."""
    scorer = get_scorer(scoring)
    if classes is None or not hasattr(scorer, "_score_func") or not hasattr(scorer, "_kwargs"):
        return scorer
    taken, told = inspect.signature(scorer._score_func).parameters, {"labels": classes}
    if len(classes) == 2 and (
        1 not in classes.tolist() or (later_is_positive and "labels" in taken)
    ):
        told["pos_label"] = classes[1]
    scorer = copy.copy(scorer)
    scorer._kwargs = {name: told[name] for name in told if name in taken} | scorer._kwargs
    return scorer


class _ParallelWithBar(Parallel):
    """Every back end calls `print_progress` as jobs end, but not all can yield their results."""

    bar: Any

    def print_progress(self) -> None:
        super().print_progress()
        self.bar.update(self.n_completed_tasks - self.bar.n)


class CrossValidated(LinearEstimator):
    cv: Any
    n_jobs: int | None
    verbose: Any = 0
    progress = False
    __metadata_request__fit: ClassVar = {"groups": False}  # the splitter asks for itself

    def _scoring(self) -> Any:
        """A scorer or its name, or None for the estimator's own measure."""
        return None

    def get_metadata_routing(self) -> MetadataRouter:
        """Metadata that the splitter or the scorer asks for, such as ``groups``, goes to it."""
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()  # not to spend an iterator
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        router.add(
            splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )
        if self._scoring() is not None:
            calls = MethodMapping().add(caller="fit", callee="score")
            calls.add(caller="score", callee="score")
            router.add(scorer=get_scorer(self._scoring()), method_mapping=calls)
        return router

    def _check_input(self, X: Any, groups: Any) -> None:
        refuse_dask(X, "spread the folds with joblib's Dask back end")
        _labels.refuse_name(groups, "groups")
        _labels.check_order("row", _labels.along(0, X=X, groups=groups))

    def _weights_for_scorer(self, weights: Any) -> dict[str, Any]:
        if weights is None or self._scoring() is None:
            return {}
        scorer = get_scorer(self._scoring())
        taken = inspect.signature(getattr(scorer, "_score_func", scorer)).parameters.values()
        if any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in taken):
            return {"sample_weight": weights}
        message = "scoring takes no sample_weight, so the held-out scores are unweighted."
        warnings.warn(message, stacklevel=_labels.level_of_caller())
        return {}

    def _route(self, method: str, own: dict[str, Any], params: dict[str, Any]) -> tuple[Any, Any]:
        """The metadata for the splitter, and for the scorer. `own` holds the method's arguments,
        which need not be asked for."""
        own = {name: value for name, value in own.items() if value is not None}
        groups = {name: own[name] for name in own.keys() & {"groups"}}
        if not sklearn.get_config()["enable_metadata_routing"]:
            if params:
                names = ", ".join(params)
                raise UnroutedError(f"{names} is only supported if enable_metadata_routing=True")
            return groups, self._weights_for_scorer(own.get("sample_weight"))
        wanted = own.keys() - groups if self._scoring() is not None else set()
        if method == "fit" and hasattr(self.cv, "split"):
            wanted |= get_routing_for_object(self.cv).consumes("split", own)
        routed = process_routing(self, method, **params, **{name: own[name] for name in wanted})
        for_splitter = dict(routed["splitter"].get("split", {}))
        for_scorer = dict(routed["scorer"].get("score", {})) if self._scoring() is not None else {}
        return groups | for_splitter, for_scorer

    def _splitter(self, cv: Any, y: Array, stratify: bool) -> Any:
        return check_cv(cv, y, classifier=stratify)

    def _split(
        self, X: Any, y: Array, own: dict[str, Any], params: dict[str, Any], stratify: bool = False
    ) -> list[Fold]:
        for_splitter, for_scorer = self._route("fit", own, params)
        rows, folds = np.arange(X.shape[0]), []
        cv = self.cv
        if cv is None and stratify:  # stratified folds cannot outnumber the largest class
            cv = int(np.unique(y, return_counts=True)[1].max().clip(2, DEFAULT_FOLDS))
        for train, test in self._splitter(cv, y, stratify).split(X, y, **for_splitter):
            folds.append(Fold(rows[train], rows[test], _cut(for_scorer, len(rows), test)))
        if not folds:
            raise ValueError("cv gave no folds. An iterator serves one fit only: pass a list")
        return folds

    def _run(
        self, method: Callable[..., tuple[Fits, Any]], jobs: list[tuple[Any, ...]]
    ) -> tuple[list[Fits], list[Any]]:
        """Calls the method with each job's arguments. It gives a path and its held-out scores."""
        worker = copy.copy(self)
        worker.cv = None  # it may be a generator, which cannot be sent to another process
        calls = [delayed(method)(worker, *arguments) for arguments in jobs]
        options = {"n_jobs": self.n_jobs, "verbose": self.verbose, "prefer": "threads"}
        if self.progress:
            parallel = _ParallelWithBar(**options)
            with progress_bar(len(jobs), "path") as parallel.bar:
                found = parallel(calls)
                advance(parallel.bar, 0, np.fmax.reduce([g for fits, _ in found for g in fits.gap]))
        else:
            found = Parallel(**options)(calls)
        return [fits for fits, _ in found], [scores for _, scores in found]
