"""Minimise f(x) + g(x) by the accelerated backward-forward method, with a certified answer."""

from importlib import import_module as _import_module

try:
    _import_module("abfcore._blas").refuse_wide_integers()
    _C_API = _import_module("abfcore._core.native").c_api
except AttributeError:  # until it is built, its folder of sources is imported in its place
    raise ImportError(
        "abfcore's compiled core is not built here. In a checkout, run `make demo` or "
        "`pip install -e .`; after `pip install .`, start Python outside the checkout."
    ) from None

from ._batch import minimize_batch
from ._config import get_include, show_config
from ._iterate import iterate
from ._options import LinearSchedule, NesterovSchedule
from ._path import max_scale, path
from ._proximal.combining import Blocks, Shifted
from ._proximal.custom import Prox
from ._proximal.norms import GroupL2, L2Norm, LInfNorm, Nuclear, SortedL1, TotalVariation
from ._proximal.separable import L1, Box, ElasticNet, NonNegative, Pinball
from ._proximal.sets import (
    Affine,
    BoxHyperplane,
    Halfspace,
    L1Ball,
    L2Ball,
    Monotone,
    PSDCone,
    SecondOrderCone,
    Simplex,
)
from ._proximal.sums import Composed
from ._results import BatchResult, ConvergenceWarning, History, PathResult, Result, State
from ._smooth.custom import Smooth
from ._smooth.least_squares import LeastSquares
from ._smooth.losses import (
    Huber,
    KullbackLeibler,
    Logistic,
    Multinomial,
    NegativeBinomial,
    Poisson,
    SquaredHinge,
    Tweedie,
)
from ._smooth.quadratic import Linear, Quadratic
from ._smooth.survival import Cox
from ._solve import Solver, minimize

__version__ = "0.2.0"

__all__ = [
    "L1",
    "Affine",
    "BatchResult",
    "Blocks",
    "Box",
    "BoxHyperplane",
    "Composed",
    "ConvergenceWarning",
    "Cox",
    "ElasticNet",
    "GroupL2",
    "Halfspace",
    "History",
    "Huber",
    "KullbackLeibler",
    "L1Ball",
    "L2Ball",
    "L2Norm",
    "LInfNorm",
    "LeastSquares",
    "Linear",
    "LinearSchedule",
    "Logistic",
    "Monotone",
    "Multinomial",
    "NegativeBinomial",
    "NesterovSchedule",
    "NonNegative",
    "Nuclear",
    "PSDCone",
    "PathResult",
    "Pinball",
    "Poisson",
    "Prox",
    "Quadratic",
    "Result",
    "SecondOrderCone",
    "Shifted",
    "Simplex",
    "Smooth",
    "Solver",
    "SortedL1",
    "SquaredHinge",
    "State",
    "TotalVariation",
    "Tweedie",
    "get_include",
    "iterate",
    "max_scale",
    "minimize",
    "minimize_batch",
    "path",
    "show_config",
]

# Pickles name the public path, so private modules are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> object:
    if name in ("cvxpy", "estimators", "plot"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
