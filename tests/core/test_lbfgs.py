"""Quasi-Newton steps. Counts of calls stand in for speed."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf


@pytest.fixture
def correlated(rng):
    matrix = rng.normal(size=(2000, 60)) + 3 * rng.normal(size=(2000, 3)) @ rng.normal(size=(3, 60))
    return matrix, matrix @ rng.normal(size=60) / 10 + rng.logistic(size=2000) > 0


def test_an_own_function_takes_no_more_calls_than_in_scipy(correlated):
    f = abf.Logistic(*correlated)

    def loss(x):
        return f(x), f.gradient(x)

    options = {"bounds": [(-0.1, 0.1)] * 60, "options": {"ftol": 1e-15, "gtol": 0}}
    peer = scipy.optimize.minimize(loss, np.zeros(60), jac=True, **options)
    result = abf.minimize(abf.Smooth(loss), abf.Box(-0.1, 0.1), np.zeros(60), tol=1e-6)
    assert result.fun == pytest.approx(peer.fun, rel=1e-10)
    assert result.njev <= peer.nfev and result.info["steps"]["l-bfgs"]


@pytest.mark.parametrize("g", [None, abf.L1(3.0), abf.L2Ball(0.5), abf.Simplex()], ids=repr)
def test_an_operator_takes_fewer_products_than_under_a_schedule(correlated, g):
    f = abf.Logistic(aslinearoperator(correlated[0]), correlated[1])
    result, scheduled = (abf.minimize(f, g, schedule=s) for s in (None, abf.NesterovSchedule()))
    assert_allclose(result.x, scheduled.x, atol=1e-5)
    assert result.njev < scheduled.njev / 2
    assert "l-bfgs" in result.info["steps"] and "l-bfgs" not in scheduled.info["steps"]


@pytest.mark.large
def test_a_model_too_large_for_a_gram_matrix_takes_few_products(rng):
    chances = 1 / np.arange(10, 3510)
    words = rng.choice(3500, (30000, 30), p=chances / chances.sum())
    matrix = scipy.sparse.csr_array((np.ones(words.size), words.ravel(), 30 * np.arange(30001)))
    labels = matrix @ rng.normal(size=3500) + rng.logistic(size=30000) > 0
    result = abf.minimize(abf.Logistic(matrix, labels), abf.L1(0.5), tol=1e-6, max_iter=350)
    x = result.x
    assert np.count_nonzero(x) > 2560 and result.info["steps"]["l-bfgs"]
    slope = matrix.T @ (scipy.special.expit(matrix @ x) - labels)
    assert_allclose(slope, np.where(x, -0.5 * np.sign(x), slope.clip(-0.5, 0.5)), atol=1e-4)
