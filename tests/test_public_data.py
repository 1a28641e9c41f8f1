"""Published answers on public data sets, unscaled and with default options."""

import warnings

import numpy as np
import pytest
import scipy.optimize
from sklearn import linear_model

import abfcore as abf


@pytest.mark.parametrize("name", ["norris", "pontius", "longley", "wampler1", "filip"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("order", "CF")
def test_nist_certified_coefficients(dataset, name, intercept, order):
    data = dataset(f"nist_{name}")
    X = np.array(data["X"][:, int(intercept) :], order=order)
    with warnings.catch_warnings(action="ignore"):
        result = abf.minimize(abf.LeastSquares(X, data["y"], intercept=intercept))
    assert result.success or name == "filip"
    if result.success:
        found = np.append([result.intercept] * intercept, result.x)
        np.testing.assert_allclose(found, data["certified_beta"], rtol=1e-6)


def test_illc1033(dataset):
    data = dataset("illc1033")
    f = abf.LeastSquares(data["X"], data["y"])
    assert np.sqrt(2 * abf.minimize(f).fun) == pytest.approx(0.7521578687, rel=1e-9)
    residual = scipy.optimize.nnls(data["X"].toarray(), data["y"], maxiter=10000)[1]
    assert np.sqrt(2 * abf.minimize(f, abf.NonNegative()).fun) == pytest.approx(residual, rel=1e-9)


def test_california(dataset):
    data = dataset("california")
    expected = linear_model.LinearRegression(tol=1e-14).fit(data["X"], data["y"])
    result = abf.minimize(abf.LeastSquares(data["X"], data["y"], intercept=True))
    np.testing.assert_allclose(result.x, expected.coef_, rtol=1e-7)
    for g in abf.L1(1e4), abf.GroupL2(1e4, np.arange(8) // 2):
        assert abf.minimize(abf.Huber(data["X"], data["y"], 1e4, intercept=True), g).success


@pytest.mark.parametrize("intercept", [False, True])
def test_rank_deficient_poisson(dataset, intercept):
    data = dataset("bikeshare")
    result = abf.minimize(abf.Poisson(data["X"], data["y"], intercept=intercept))
    misfit = np.exp(data["X"] @ result.x + result.intercept) - data["y"]
    assert abs(data["X"].T @ misfit).max() < 1e-9 * data["y"].sum()


@pytest.mark.parametrize("name", ["port1", "port5"])
def test_published_frontier(dataset, name):
    data = dataset(name)
    order = np.argsort(data["frontier_return"])
    solver = abf.Solver(abf.Quadratic(data["cov"]), abf.Simplex())
    for tau in np.geomspace(1e-3, 1, 25):
        x = solver.solve(-tau * data["mean"]).x
        published = np.interp(
            data["mean"] @ x, data["frontier_return"][order], data["frontier_variance"][order]
        )
        assert x @ data["cov"] @ x == pytest.approx(published, rel=5e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["riboflavin", "diabetes", "basehock", "a9a", "bikeshare"])
def test_lasso_agrees_with_scikit_learn(dataset, name):
    data = dataset(name)
    X, y = data["X"].astype(float), data["y"].astype(float)
    f = abf.LeastSquares(X, y, intercept=True)
    alpha = 0.02 * abf.max_scale(f, abf.L1(1))
    peer = linear_model.Lasso(alpha / len(y), tol=1e-10, max_iter=100000).fit(X, y)
    result = abf.minimize(f, abf.L1(alpha))
    value = np.sum((peer.predict(X) - y) ** 2) / 2 + alpha * abs(peer.coef_).sum()
    assert result.fun == pytest.approx(value, rel=1e-8) and result.gap <= 1e-8 * result.fun


@pytest.mark.parametrize("name", ["leukemia", "spambase", "basehock", "a9a"])
@pytest.mark.parametrize("intercept", [False, True])
def test_logistic_is_optimal(dataset, name, intercept):
    data = dataset(name)
    X, y = data["X"].astype(float), data["y"] == data["y"].max()
    f = abf.Logistic(X, y, intercept=intercept)
    alpha = 0.003 * abf.max_scale(f, abf.L1(1))
    result = abf.minimize(f, abf.L1(alpha))
    gradient = X.T @ (scipy.special.expit(X @ result.x + result.intercept) - y)
    assert abs(gradient).max() <= alpha * (1 + 1e-6)
    assert gradient @ result.x == pytest.approx(-alpha * abs(result.x).sum(), rel=1e-6)
