"""A pytest plugin that runs scikit-learn's own tests on abfcore's namesakes: `make namesakes`.

It counts the tests that reach abfcore. Those in namesakes.toml may fail, and no other.
"""

import re
import sys
import tomllib
from pathlib import Path

import pytest
import sklearn.linear_model

from abfcore import estimators

NAMESAKES = [name for name in estimators.__all__ if hasattr(sklearn.linear_model, name)]
EXPECTED = tomllib.loads(Path(__file__).with_name("namesakes.toml").read_text())
outcomes, calls = {}, []


def noting(function):
    def noted(*arguments, **named):
        calls.append(function)
        return function(*arguments, **named)

    return noted


def pytest_configure():
    modules = [m for name, m in sys.modules.items() if name.startswith("sklearn.linear_model")]
    for name in "PoissonRegressor", "GammaRegressor", "TweedieRegressor":
        # The tests build their data from this private method.
        getattr(estimators, name)._get_loss = getattr(sklearn.linear_model, name)._get_loss
    for name in NAMESAKES:
        for module in modules:
            if hasattr(module, name):
                setattr(module, name, getattr(estimators, name))
    base, paths = estimators._base.LinearEstimator, estimators._paths
    base._keep, base._training_data = noting(base._keep), noting(base._training_data)
    paths.Rows = noting(paths.Rows)


def pytest_collection_modifyitems(items):
    for item in items:
        function, _, parameters = item.name.partition("[")
        for kind, modules in EXPECTED.items():
            for name, _, pattern in (e.partition(" ") for e in modules.get(item.path.stem, [])):
                if name == function and re.search(pattern, parameters):
                    item.add_marker(pytest.mark.xfail(reason=kind))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    calls.clear()
    passed = False
    try:
        yield
        passed = True
    except (pytest.skip.Exception, pytest.xfail.Exception):
        calls.clear()
        raise
    finally:
        if calls:
            outcomes[item.nodeid] = passed


def pytest_terminal_summary(terminalreporter):
    passed = sum(outcomes.values())
    terminalreporter.write_line(f"{passed} of the {len(outcomes)} tests that reach abfcore pass")
