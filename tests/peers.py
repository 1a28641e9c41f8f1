"""Heavy packages that tests compare with. A test that reaches an absent one is skipped, so the
rest of its file runs wherever NumPy and SciPy do."""

import os

import pytest


class Peer:
    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if name.startswith(("_", "pytest")):  # pytest looks at every global
            raise AttributeError(name)
        assert "PYTEST_CURRENT_TEST" in os.environ, "outside a test, it would skip the whole file"
        return getattr(pytest.importorskip(self._module), name)


cp, pd, sm = Peer("cvxpy"), Peer("pandas"), Peer("statsmodels.api")
datasets, linear_model = Peer("sklearn.datasets"), Peer("sklearn.linear_model")
pairwise, svm = Peer("sklearn.metrics.pairwise"), Peer("sklearn.svm")
cffi, pylops, xarray = Peer("cffi"), Peer("pylops"), Peer("xarray")
estimators = Peer("abfcore.estimators")
