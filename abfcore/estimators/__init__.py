"""scikit-learn estimators. Those with a namesake there take its arguments."""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    message = "abfcore.estimators needs scikit-learn: pip install 'abfcore[sklearn]'"
    raise ModuleNotFoundError(message, name="sklearn") from error

from ._cross_validation import ElasticNetCV, LassoCV, MultiTaskElasticNetCV, MultiTaskLassoCV
from ._deviance import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._generalized import GeneralizedLinearModel
from ._generalized_cv import GeneralizedLinearModelCV
from ._logistic import LogisticRegression, SparseLogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._multi_task import MultiTaskElasticNet, MultiTaskLasso
from ._paths import enet_path, lasso_path
from ._quantile import QuantileRegressor
from ._regression import ElasticNet, GroupLasso, Lasso, Ridge

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GeneralizedLinearModel",
    "GeneralizedLinearModelCV",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "Ridge",
    "SparseLogisticRegression",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]

# Pickles name the public path, so private modules are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
