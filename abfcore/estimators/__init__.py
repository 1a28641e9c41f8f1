"""scikit-learn estimators. Each minimises the mean loss plus ``alpha`` times a penalty."""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    message = "abfcore.estimators needs scikit-learn: pip install 'abfcore[sklearn]'"
    raise ImportError(message) from error

from ._cross_validation import ElasticNetCV, LassoCV
from ._generalized import GeneralizedLinearModel
from ._logistic import SparseLogisticRegression
from ._regression import ElasticNet, GroupLasso, Lasso, MultiTaskLasso

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GeneralizedLinearModel",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "MultiTaskLasso",
    "SparseLogisticRegression",
]

# Pickles name the public path, so private modules are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
