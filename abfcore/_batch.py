"""Many independent problems that share a matrix."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _inputs, _labels
from ._blas import usable_cores
from ._core import native
from ._inputs import Array
from ._options import settings
from ._problem import Problem, check_terms
from ._proximal.base import ProximalTerm
from ._results import BatchResult, ConvergenceWarning
from ._smooth.base import SmoothTerm
from ._watch import advance, progress_bar

_CHUNK = 32  # problems that share a product with A, between looks at Ctrl-C and the progress bar


def minimize_batch(
    f: SmoothTerm,
    g: ProximalTerm | None = None,
    *,
    workers: int = 1,
    x0: Any = None,
    progress: bool = False,
    **options: Any,
) -> BatchResult:
    """Minimise one problem per column of f's 2-D target, on ``workers`` threads (-1: every core).

    ``x0`` is one start for all, or a column per problem. The other options are those of
    `minimize`, apart from ``callback`` and ``history``, and apply to each problem.
    """
    check_terms(f, g)
    if f is None:
        raise TypeError("f must have a 2-D target, a column per problem, but is None")
    workers = usable_cores() if workers == -1 else _inputs.count(workers, "workers", 1)
    first, targets = f._first_problem()
    count = len(targets)
    chunk = max(1, min(_CHUNK, count // (4 * workers)))
    problems = [Problem(first, g, None, settings(**options)) for _ in range(min(workers, count))]
    lead = problems[0]
    lead.engine.expect_solves(count)
    for problem in problems if len(problems) > 1 else ():
        problem.engine.work_beside(lead.engine)

    starts = None if x0 is None else _read_starts(lead, x0, count)
    answers = np.empty((count, lead.shape[0] * (1 + lead.is_complex)))
    reports = np.empty((count, 7))
    chunks = iter(range(0, count, chunk))
    lock = threading.Lock()
    bar = progress_bar(count, "problem") if progress else None

    def work(engine: native.Engine) -> None:
        while not engine.cancelled:
            with lock:
                begin = next(chunks, None)
            if begin is None:
                return
            rows = slice(begin, begin + chunk)
            start = None if starts is None else starts[rows]
            engine.solve_each(
                np.ascontiguousarray(targets[rows]), start, answers[rows], reports[rows]
            )
            if bar is not None:
                with lock:
                    advance(bar, len(reports[rows]), reports[rows, 2].max())

    try:
        _run_together(work, [problem.engine for problem in problems])
    finally:
        if bar is not None:
            bar.close()
    return _collect(f, answers, reports)


def _read_starts(problem: Problem, x0: Any, count: int) -> Array:
    _labels.check_order("feature", problem.f._features, _labels.along(0, x0=x0))
    starts = _inputs.numeric_array(x0, "x0")
    if starts.ndim == 1:
        return np.tile(problem.f._point(starts, "x0")[0], (count, 1))
    if starts.shape != (*problem.shape, count):
        raise ValueError(f"x0 has shape {starts.shape}, but must have {(*problem.shape, count)}")
    return np.array([problem.f._point(column, "x0")[0] for column in starts.T])


def _run_together(work: Callable[[native.Engine], None], engines: list[native.Engine]) -> None:
    """The first engine runs on this thread. Any exception, Ctrl-C too, stops the others."""
    errors: list[BaseException] = []

    def guarded(action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except BaseException as error:
            errors.append(error)
            for engine in engines:
                engine.cancelled = True

    threads = [threading.Thread(target=guarded, args=(work, engine)) for engine in engines[1:]]
    for thread in threads:
        thread.start()
    guarded(work, engines[0])
    for thread in threads:
        while thread.is_alive():
            guarded(thread.join)
    if errors:
        raise errors[0]


def _collect(f: SmoothTerm, answers: Array, reports: Array) -> BatchResult:
    intercept, fun, gap, residual, codes, nit, njev = reports.T.copy()
    if f._single and np.array_equal(answers, rounded := answers.astype(np.float32)):
        answers = rounded
    x = _inputs.from_flat(answers, (len(answers), -1), f._is_complex).T
    status = np.array(native.STATUSES)[codes.astype(int)]
    success = codes == 0
    if not success.all():
        warnings.warn(
            f"{np.count_nonzero(~success)} of {len(success)} problems did not converge "
            f"({', '.join(np.unique(status[~success]))}): see result.status",
            ConvergenceWarning,
            stacklevel=3,
        )
    intercept = f._intercept(x, intercept, None)
    return BatchResult(
        x, intercept, fun, success, status, gap, residual, nit.astype(int), njev.astype(int)
    )
