"""Estimators and Dask on data that nobody has centred, scaled or cleaned."""

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose
from sklearn import linear_model
from verdicts import assert_optimal, trend

import abfcore as abf
from abfcore import estimators

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
EXACT_LOGISTIC = {"C": np.inf, "solver": "newton-cholesky", "tol": 1e-12}


@pytest.mark.parametrize("outlier", [1e6, 1e12, 9.96921e36])
def test_a_median_ignores_how_far_an_outlier_lies(outlier, rng):
    X = rng.normal(size=(200, 3))
    y = np.append(100, X[1:] @ [1, 2, 3] + rng.normal(size=199))
    expected = linear_model.QuantileRegressor(alpha=0).fit(X, y).coef_
    y[0] = outlier
    assert_allclose(estimators.QuantileRegressor(alpha=0).fit(X, y).coef_, expected, rtol=1e-6)


def test_a_constant_column_leaves_a_quantile_alone(rng):
    X = rng.normal(size=(2000, 2))
    y, options = X @ [2, -1] + rng.normal(size=2000), {"quantile": 0.3, "alpha": 0}
    expected = linear_model.QuantileRegressor(**options).fit(X, y).coef_
    found = estimators.QuantileRegressor(**options).fit(np.c_[X, np.full(2000, 0.1)], y).coef_
    assert_allclose(found, [*expected, 0], atol=1e-6)


@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("outlier", [1e3, 1e20])
def test_a_median_on_a_cubic_and_every_level_of_a_factor(stored, outlier, rng):
    factor = np.eye(4)[rng.integers(4, size=400)]
    raw, centred = (np.c_[powers, factor] for powers in trend(rng, 3))
    y = np.append(1e3, centred[1:, :4] @ [1, -1, 1, 1] + rng.normal(size=399))
    expected = linear_model.QuantileRegressor(alpha=0).fit(centred, y).predict(centred)
    found = estimators.QuantileRegressor(alpha=0).fit(stored(raw), [outlier, *y[1:]]).predict(raw)
    assert abs(found - y).sum() == pytest.approx(abs(expected - y).sum(), rel=1e-7)


@pytest.mark.parametrize(("degree", "classes"), [(2, 5), (3, 2), (4, 3)])
def test_class_probabilities_on_powers(degree, classes, rng):
    raw, centred = trend(rng, degree, 600)
    y = (centred @ rng.normal(0, 0.3, (degree, classes)) + rng.gumbel(size=(600, classes))).argmax(
        1
    )
    expected = linear_model.LogisticRegression(**EXACT_LOGISTIC).fit(centred, y)
    found = estimators.LogisticRegression(C=np.inf).fit(raw, y)
    assert_allclose(found.predict_proba(raw), expected.predict_proba(centred), atol=1e-3)


@pytest.mark.parametrize("rows", [10_000, 10_001])
def test_one_more_row_costs_a_weak_signal_no_digits(rows, rng):
    X, y = 1e-4 * rng.normal(size=(rows, 10)), rng.random(rows) < 0.5

    def gradient(x):
        return x + X.T @ (scipy.special.expit(X @ x) - y)

    expected = scipy.optimize.root(gradient, np.zeros(10), tol=1e-13).x
    found = estimators.LogisticRegression(fit_intercept=False).fit(X, y).coef_[0]
    assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("intercept", [False, True])
def test_a_cubic_on_dask(intercept, rng):
    raw, centred = trend(rng, 3)
    y = centred @ [1, -0.5, -0.3] + rng.logistic(size=400) > 0
    eta = (
        linear_model.LogisticRegression(**EXACT_LOGISTIC).fit(centred, y).decision_function(centred)
    )
    A = da.from_array(raw if intercept else np.c_[raw, np.ones(400)], chunks=(150, -1))
    with dask.config.set(scheduler="synchronous"):
        result = abf.minimize(abf.Logistic(A, y, intercept=intercept))
    assert_optimal(result, np.sum(np.logaddexp(0, eta) - y * eta))
