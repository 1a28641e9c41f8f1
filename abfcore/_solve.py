"""One solve, and repeated solves."""

import threading
import warnings
from typing import Any

from . import _inputs, _labels
from ._options import Schedule, remembered_settings, settings
from ._problem import Problem, check_terms
from ._proximal.base import ProximalTerm
from ._results import ConvergenceWarning, Result
from ._smooth.base import SmoothTerm
from ._watch import Callback


def _warn(result: Result) -> None:
    if result.status != "callback":
        warnings.warn(f"{result.message} (status {result.status!r})", ConvergenceWarning, 3)


def minimize(
    f: SmoothTerm | None,
    g: ProximalTerm | None = None,
    x0: Any = None,
    *,
    mode: str = "auto",
    mu: float | None = None,
    step: float | None = None,
    schedule: Schedule | None = None,
    plain: bool = False,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback | None = None,
    history: bool = False,
    progress: bool = False,
    verbose: bool = False,
) -> Result:
    """Minimise ``f(x) + g(x)``.

    Parameters
    ----------
    f, g : terms
        A smooth term and a proximal term, or sums of such. Either may be None.
    x0 : array, optional
        The start. It is needed if no term gives the shape of x, as with `Smooth`.
    mode : {"auto", "convex", "strongly_convex"}
        "auto" is strongly convex when ``mu`` > 0 is given, or known from a ridge or elastic net.
    mu : float, optional
        A lower bound on the curvature of f.
    step : float, optional
        The plain method's step (default 1/L). Otherwise only a first guess.
    schedule : NesterovSchedule or LinearSchedule, optional
        The sequence t_k of convex mode.
    plain : bool
        Run the paper's recurrence and nothing else.
    tol : float
        Relative: the duality gap is held to ``tol`` times the smaller of ``|fun|`` and the
        decrease from x = 0, and the subgradient to ``tol`` times its natural size.
    max_iter, max_time : optional
        Limits on iterations (default 100,000; a million for small problems), and on seconds.
    callback : callable, optional
        Gets a `State` after each iteration. Returning True, or raising StopIteration, stops.
    history, progress : bool
        Record each iteration in ``result.history``; show a progress bar.
    verbose : bool
        Print the size of the problem, the method, a line per round and the verdict.

    Returns
    -------
    Result
        Short of convergence it holds the best point found, and `ConvergenceWarning` is issued.
    """
    options = mode, mu, step, schedule, plain, tol, max_iter, max_time, verbose
    try:
        chosen = remembered_settings(*options)
    except TypeError:  # one of them cannot be hashed, or is wrong
        chosen = None
    problem = Problem(f, g, x0, chosen or settings(*options))
    is_watched = callback is not None or history or progress
    watcher = problem.watcher(callback, history, progress) if is_watched else None
    result = problem.solve(1.0, watcher, None, True)
    if not result.success:
        _warn(result)
    return result


class Solver:
    """Solves ``f + scale * g`` again and again, reusing all that it has computed.

    The options are those of `minimize`. Threads may share a solver, and then take turns.
    """

    _is_quiet = False  # a subclass may report a failed solve in its own way

    def __init__(
        self,
        f: SmoothTerm | None,
        g: ProximalTerm | None = None,
        *,
        callback: Callback | None = None,
        history: bool = False,
        progress: bool = False,
        **options: Any,
    ) -> None:
        check_terms(f, g)
        self._f, self._g, self._options = f, g, options
        self._settings = settings(**options)
        self._watch = callback, history, progress
        self._is_watched = callback is not None or history or progress
        has_shape = f is not None and f._shape is not None
        self._problem = Problem(f, g, None, self._settings) if has_shape else None
        self._lock = threading.RLock()
        self._is_solving = self._has_other_target = False

    def update(self, f: SmoothTerm | None = None, g: ProximalTerm | None = None) -> None:
        """Replace f, g or both. The last answer and its multipliers stay as the start.

        If the terms keep their kinds, shapes and sparsity, no analysis is repeated. After an error
        the solver keeps its old terms.
        """
        with self._lock:
            self._refuse_reentry()
            new_f, new_g = self._f if f is None else f, self._g if g is None else g
            check_terms(new_f, new_g)
            if self._problem is not None:
                self._problem = self._problem.successor(new_f, new_g, self._settings)
            elif new_f is not None and new_f._shape is not None:
                self._problem = Problem(new_f, new_g, None, self._settings)
            self._f, self._g, self._has_other_target = new_f, new_g, False

    def _refuse_reentry(self) -> None:
        if self._is_solving:
            raise RuntimeError("this Solver is already solving: a callback needs its own")

    def solve(self, b: Any = None, x0: Any = None, scale: float = 1.0) -> Result:
        """Solve with the target ``b`` (``c`` for `Quadratic`), or with f's own if it is None.

        The start is ``x0``, or else the last answer.
        """
        with self._lock:
            self._refuse_reentry()
            self._is_solving = True
            try:
                result = self._solve(b, x0, scale)
            finally:
                self._is_solving = False
        if not (result.success or self._is_quiet):
            _warn(result)
        return result

    def _solve(self, b: Any, x0: Any, scale: float) -> Result:
        problem = self._problem
        if problem is None:
            problem = self._problem = Problem(self._f, self._g, x0, self._settings)
        elif x0 is not None:
            problem.set_start(x0)
        f = problem.f
        if b is not None:
            if f._rows:
                _labels.check_order("row", f._rows, _labels.along(0, **{"the new b": b}))
            problem.engine.set_target(f._encode_target(b))
            self._has_other_target = True
        elif self._has_other_target:
            problem.engine.set_target(f._target)
            self._has_other_target = False
        watcher = problem.watcher(*self._watch) if self._is_watched else None
        if type(scale) is not float:
            scale = _inputs.number(scale, "scale")
        return problem.solve(scale, watcher, b)

    def __getstate__(self) -> dict[str, Any]:
        watch = dict(zip(("callback", "history", "progress"), self._watch, strict=True))
        return {"f": self._f, "g": self._g, **watch, **self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solver.__init__(self, **state)

    def __repr__(self) -> str:
        return f"Solver({self._f!r}, {self._g!r})"
