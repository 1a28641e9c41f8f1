"""Objects pickled by a release open in every later one. The stored files are never rewritten."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from catalogue import LOSSES, PENALTIES, A

import abfcore as abf


class WithoutEstimators(pickle.Unpickler):
    """They need scikit-learn, and have a file of their own."""

    def find_class(self, module, name):
        if module == "abfcore.estimators":
            return type(name, (), {})
        return super().find_class(module, name)


def test_pickles_of_version_0_1():
    with Path(__file__).with_name("stored-0.1.pickle").open("rb") as file:
        stored = WithoutEstimators(file).load()
    for name, f in stored["losses"].items():
        x = np.full(f._shape, 0.2)
        assert f(x) == pytest.approx(LOSSES[name].build(abs(A), intercept=True)(x))
    for name, g in stored["penalties"].items():
        v = np.resize(A, PENALTIES[name].shape)
        np.testing.assert_allclose(g.prox(v), PENALTIES[name].term.prox(v))
    for x in (
        stored["solver"].solve().x,
        abf.minimize(stored["quadratic"], abf.L1(1.5)).x,
        stored["result"].x,
        stored["path"].x[0],
        stored["batch"].x[:, 0],
    ):
        np.testing.assert_allclose(x, (1, -0.5))
    assert stored["result"].feature_names is stored["path"].feature_names is None
    assert stored["result"].history.fun[-1] == pytest.approx(3.375)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_estimators_of_version_0_1():
    clone = pytest.importorskip("sklearn.base").clone
    stored = pickle.loads(Path(__file__).with_name("estimators-0.1.pickle").read_bytes())
    X = stored["X"]
    for model, y, predicted, score, settings, attributes in stored["fits"]:
        assert set(attributes) <= set(vars(model)) and settings.keys() <= model.get_params().keys()
        assert repr(model).startswith(type(model).__name__) and model.score(X, y) == pytest.approx(
            score
        )
        for fit in model, clone(model).fit(X, y):
            found = fit.predict(X)
            assert np.array_equal(found, predicted) or np.allclose(found, predicted, atol=1e-2)


def test_pickles_of_version_0_2():
    """Each term was stored with its values at a point, and each result with its fields."""
    stored = pickle.loads(Path(__file__).with_name("stored-0.2.pickle").read_bytes())
    for f, x, value, gradient in stored["losses"]:
        assert f(x) == pytest.approx(value)
        np.testing.assert_allclose(f.gradient(x), gradient, atol=1e-9)
    for g, v, nearest in stored["penalties"]:
        np.testing.assert_allclose(g.prox(v), nearest, atol=1e-4)
    for solver, x in stored["solvers"]:
        np.testing.assert_allclose(solver.solve().x, x, atol=1e-6)
    for result, fields in stored["results"]:
        np.testing.assert_equal({name: getattr(result, name) for name in fields}, fields)
        assert repr(result).startswith(type(result).__name__)
        assert not isinstance(result, abf.Result) or result.info == {}


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_estimators_of_version_0_2():
    clone = pytest.importorskip("sklearn.base").clone
    stored = pickle.loads(Path(__file__).with_name("estimators-0.2.pickle").read_bytes())
    X = stored["X"]
    for model, y, rows, predicted, score, settings, attributes in stored["fits"]:
        assert set(attributes) <= set(vars(model)) and settings <= model.get_params().keys()
        assert repr(model).startswith(type(model).__name__)
        assert model.score(X, y, **rows) == pytest.approx(score)
        offset = {name: rows[name] for name in rows.keys() & {"offset"}}
        for fit in model, clone(model).fit(X, y, **rows):
            found = fit.predict(X, **offset)
            assert np.array_equal(found, predicted) or np.allclose(found, predicted, atol=1e-3)
        if hasattr(model, "_curve"):
            assert np.isfinite(model._curve().means).all()
    model, times, strata, curves = stored["survival"]
    np.testing.assert_allclose(model.predict_survival(X, times, strata=strata), curves)
