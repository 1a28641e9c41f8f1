"""Solves CVXPY models. Importing it registers ``problem.solve(method="abfcore")``."""

try:
    import cvxpy as _cvxpy
except ImportError as error:
    message = "abfcore.cvxpy needs CVXPY: pip install 'abfcore[cvxpy]'"
    raise ModuleNotFoundError(message, name="cvxpy") from error

from ._conic import ABFCORE
from ._method import solve as _solve
from ._method import terms

__all__ = ["ABFCORE", "terms"]

ABFCORE.__module__ = terms.__module__ = __name__
_cvxpy.Problem.register_solve("abfcore", _solve)
