"""Large means, large weights, absent classes and rounded covariances."""

import numpy as np
import pytest
import scipy.sparse
from catalogue import CLASSES, EVENT, LOSSES, PENALTIES, TIME, WEIGHTS, A, B, cox
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf

STORAGE = [
    np.array,
    np.asfortranarray,
    scipy.sparse.csr_array,
    scipy.sparse.csc_array,
    aslinearoperator,
]
WHOLE = np.round(4 * A)  # so that adding a shift is exact
SHIFTS = np.array([2024, 0, 20240000, 1.7e9, 0, 1.7e12])


def assert_same_fit(found, expected, shifts=SHIFTS):
    assert found.fun == pytest.approx(expected.fun, rel=1e-8)
    assert_allclose(found.x, expected.x, atol=2e-6)
    blur = 1e-5 + 1e-15 * np.max(shifts @ abs(found.x))
    difference = found.intercept + shifts @ found.x - expected.intercept
    assert np.ptp(difference) < blur if np.size(difference) > 1 else abs(difference) < blur


@pytest.mark.parametrize("name", [name for name in LOSSES if "Cox" not in name])
@pytest.mark.parametrize("stored", STORAGE)
def test_an_intercept_absorbs_shifts_for_every_loss(name, stored):
    expected, found = (
        abf.minimize(LOSSES[name].build(M, intercept=True), abf.L1(0.5))
        for M in (WHOLE, stored(WHOLE + SHIFTS))
    )
    assert_same_fit(found, expected)


@pytest.mark.parametrize("name", [name for name, p in PENALTIES.items() if p.shape == (6,)])
def test_an_intercept_absorbs_shifts_for_every_prox(name):
    expected, found = (
        abf.minimize(abf.Huber(M, B, intercept=True), PENALTIES[name].term)
        for M in (WHOLE, scipy.sparse.csr_array(WHOLE + SHIFTS))
    )
    assert_same_fit(found, expected)


@pytest.mark.parametrize("stored", STORAGE)
def test_cox_ignores_shifts(stored):
    expected = abf.minimize(abf.Cox(WHOLE, TIME, EVENT))
    found = abf.minimize(abf.Cox(stored(WHOLE + SHIFTS), TIME, EVENT))
    assert_allclose(found.x, expected.x, atol=1e-7)
    assert found.intercept == 0


def test_shifts_through_paths_batches_and_complex_data():
    plain, shifted = (abf.Logistic(M, B > 0, intercept=True) for M in (WHOLE, WHOLE + SHIFTS))
    assert_allclose(abf.path(shifted, abf.L1(1)).x, abf.path(plain, abf.L1(1)).x, atol=1e-6)
    plain, shifted = (
        abf.LeastSquares(M, A[:, :3], intercept=True) for M in (WHOLE, WHOLE + SHIFTS)
    )
    assert_allclose(abf.minimize_batch(shifted).x, abf.minimize_batch(plain).x, atol=1e-8)
    waves = WHOLE + 1j * WHOLE[::-1]
    plain, shifted = (abf.LeastSquares(M, B, intercept=True) for M in (waves, waves + SHIFTS))
    assert_same_fit(abf.minimize(shifted, abf.L1(1)), abf.minimize(plain, abf.L1(1)))


@pytest.mark.parametrize("stored", STORAGE[:4])
def test_many_shifted_columns_of_a_wide_matrix(stored, rng):
    matrix = np.round(4 * rng.normal(size=(120, 1100))) * (rng.random((120, 1100)) < 0.3)
    shifts, b = 1.7e9 * (rng.random(1100) < 0.2), matrix[:, :30].sum(axis=1)
    expected, found = (
        abf.minimize(abf.LeastSquares(M, b, intercept=True), abf.L1(60.0))
        for M in (matrix, stored(matrix + shifts))
    )
    assert_same_fit(found, expected, shifts)


@pytest.mark.parametrize("term", [abf.LeastSquares, abf.Huber])
def test_a_target_with_a_large_mean(term):
    b = np.round(8 * B)
    expected, found = (abf.minimize(term(A, y, intercept=True), abf.L1(1)) for y in (b, b + 1.7e12))
    assert_allclose(found.x, expected.x, atol=1e-7)


@pytest.mark.parametrize("most", [3, 40, 400])
def test_cox_weights_repeat_rows_under_breslows_ties(most, rng):
    weights, x = rng.integers(0, most, 30), rng.normal(size=6) / 3
    rows = [np.repeat(v, weights, axis=0) for v in (A, TIME, EVENT)]
    weighted = abf.Cox(A, TIME, EVENT, weights, ties="breslow")
    assert_allclose(weighted.gradient(x), abf.Cox(*rows, ties="breslow").gradient(x), rtol=1e-9)
    expected = cox(rows[0] @ x, np.ones(weights.sum()), *rows[1:])  # with many ties
    assert abf.Cox(*rows)(x) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("factor", [1e-9, 10, 1e13])
def test_cox_ignores_a_common_factor_in_the_weights(factor):
    fits = [abf.minimize(abf.Cox(A, TIME, EVENT, w * WEIGHTS)).x for w in (1, factor)]
    assert_allclose(*fits, atol=1e-6)


@pytest.mark.parametrize("absent", [0, 1, 2])
def test_a_class_without_weight_gets_no_probability(absent):
    kept = absent != CLASSES
    expected = abf.minimize(abf.Multinomial(A[kept], CLASSES[kept], intercept=True, ridge=1.0))
    found = abf.minimize(abf.Multinomial(A, CLASSES, kept, intercept=True, ridge=1.0))
    assert_allclose(np.delete(found.x, absent, 1), expected.x, atol=1e-7)
    assert_allclose(np.delete(found.intercept, absent), expected.intercept, atol=1e-7)
    assert np.exp(found.intercept[absent]) == 0


ROUNDINGS = {
    "float32": lambda S: S.astype(np.float32),
    "through float32": lambda S: S.astype(np.float32).astype(float),
    "12 decimals": lambda S: S.round(12),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("assets", [25, 1600])
@pytest.mark.parametrize("stored", [np.array, aslinearoperator])
@pytest.mark.large
def test_a_rounded_singular_covariance(rounded, assets, stored, rng):
    returns = 0.01 * (rng.normal(size=(10, assets)) + 3 * rng.normal(size=(10, 1)))
    returns = (returns - returns.mean(axis=0)) / 3
    exact = abf.minimize(abf.LeastSquares(returns, np.zeros(10)), abf.Simplex())
    found = abf.minimize(abf.Quadratic(stored(rounded(returns.T @ returns))), abf.Simplex())
    assert np.sum((returns @ found.x) ** 2) / 2 == pytest.approx(exact.fun, rel=1e-4)


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_tracking_a_benchmark_under_a_rounded_covariance(rounded, rng):
    S = np.cov(0.01 * rng.normal(size=(30, 8)))
    benchmark = rng.dirichlet(np.ones(30))
    x = abf.minimize(abf.Quadratic(rounded(S), -S @ benchmark), abf.Simplex()).x
    assert (x - benchmark) @ S @ (x - benchmark) < 1e-4 * benchmark @ S @ benchmark


def test_a_covariance_that_is_really_indefinite_is_still_reported():
    Q = np.array([[1, 1.001], [1.001, 1]])
    with pytest.warns(abf.ConvergenceWarning, match="indefinite"):
        assert not abf.minimize(abf.Quadratic(Q), abf.Simplex()).success


@pytest.mark.parametrize("first", [0, 511, 512, 1499])
def test_one_row_anywhere_holds_the_intercept(first):
    labels = np.arange(1500) == first
    f = abf.Logistic(np.zeros((1500, 2)), labels, intercept=True, ridge=1.0)
    assert abf.minimize(f).intercept == pytest.approx(-np.log(1499))
    with pytest.warns(abf.ConvergenceWarning):
        assert not abf.minimize(abf.Logistic(f.A, labels, ~labels, intercept=True)).success


def test_a_positive_target_of_any_size_is_met_at_its_logarithm(simd_path):
    y = np.r_[5e-324, np.geomspace(1e-320, 1e150, 5000), np.linspace(0.5, 2, 500)]
    f = abf.Tweedie(scipy.sparse.eye_array(len(y)), y, power=2)
    assert np.all(abs(f.gradient(np.log(y))) <= 1e-15 * abs(np.log(y)))
