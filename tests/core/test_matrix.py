"""Products, in every storage and on every SIMD path."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import abfcore as abf


@pytest.mark.parametrize("n", range(1, 18))
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_every_short_length(n, dtype, rng, simd_path):
    matrix = rng.normal(size=(19 - n, n)).astype(dtype)
    x, b = rng.normal(size=n) * (rng.random(n) < 0.6), rng.normal(size=19 - n)
    objectives = []
    for stored in np.array, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array:
        f = abf.LeastSquares(stored(matrix), b)
        assert_allclose(f.gradient(x), matrix.T @ (matrix @ x - b), atol=1e-13)
        objectives.append(abf.minimize(f, abf.L1(0.1)).fun)
    assert_allclose(objectives, objectives[0], rtol=1e-8)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("threads", [1, 2])
def test_streaming_gradient(dtype, threads, rng, simd_path):
    matrix = rng.normal(size=(9001, 403)).astype(dtype)
    x, b = rng.normal(size=403), rng.normal(size=9001)
    with threadpool_limits(threads):
        gradient = abf.LeastSquares(matrix, b).gradient(x)
    assert_allclose(gradient, matrix.T @ (matrix @ x - b), atol=1e-8)


@pytest.mark.parametrize("stored", [np.array, np.asfortranarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("rows", "columns", "planes"),
    [
        (1, 1, 2),
        (5, 26, 3),
        (1003, 53, 10),
        (38, 1700, 5),
        *((7 + k, 3 * k, k) for k in range(4, 18)),
    ],
)
def test_products_with_a_matrix_x(stored, dtype, rows, columns, planes, rng, simd_path):
    matrix, b = rng.normal(size=(rows, columns)).astype(dtype), rng.normal(size=(rows, planes))
    x = rng.normal(size=(columns, planes)) * (rng.random((columns, planes)) < 0.5)
    exact = matrix.astype(float)
    found = abf.LeastSquares(stored(matrix), b).gradient(x)
    np.testing.assert_allclose(found, exact.T @ (exact @ x - b), atol=1e-10)


def assert_logistic_optimum(matrix, signs, alpha, result):
    pull = matrix.T @ (signs * scipy.special.expit(-signs * (matrix @ result.x + result.intercept)))
    expected = np.where(result.x, alpha * np.sign(result.x), pull.clip(-alpha, alpha))
    assert_allclose(pull, expected, atol=1e-3 * alpha)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("shape", [(9001, 19), (1031, 256), (1031, 257), (700, 1500)])
def test_rows_are_copied_by_columns(shape, threads, dtype, rng, simd_path):
    """Short rows whole, and the working set's part of long ones."""
    matrix = rng.normal(size=(shape[0], shape[1] + 3)).astype(dtype)[:, 3:]
    signs = np.sign(matrix[:, ::-7][:, :9].sum(axis=1) + rng.logistic(size=len(matrix)))
    alpha, before = 0.1 * abs(signs @ matrix).max(), matrix.copy()
    with threadpool_limits(threads):
        result = abf.minimize(abf.Logistic(matrix, signs, intercept=True), abf.L1(alpha))
    assert_logistic_optimum(before.astype(float), signs, alpha, result)
    assert np.array_equal(matrix, before)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("columns", [12, 40])
def test_all_columns_of_a_csr_matrix_then_some_of_them(columns, dtype, rng):
    matrix = scipy.sparse.random_array((3000, columns), density=0.2, rng=rng, dtype=dtype).tocsr()
    signs = np.sign(matrix @ np.resize([2.0, -2], columns) + rng.logistic(size=3000))
    solver = abf.Solver(abf.Logistic(matrix, signs, intercept=True), abf.L1(1.0))
    for alpha in 0.1, 60, 0.2, 45:
        assert_logistic_optimum(matrix, signs, alpha, solver.solve(scale=alpha))
