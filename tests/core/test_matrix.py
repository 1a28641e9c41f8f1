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
