"""Work that threads share, against NumPy. A solve would hide a wrong Gram matrix, and be slow."""

import numpy as np
import pytest
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose

import abfcore as abf

pytestmark = pytest.mark.large
SPARSE = [scipy.sparse.csr_array, scipy.sparse.csc_array]


def assert_gram(stored, matrix, chosen, first, single, rng):
    weights, picked = rng.random(matrix.shape[0]), matrix[:, chosen]
    picked = picked.toarray() if scipy.sparse.issparse(picked) else picked
    centre = weights @ picked / weights.sum()
    expected = np.tril((picked - centre).T * weights @ (picked - centre))[first:]
    probe = pytest.importorskip("abfcore._core.testing").GramProbe(stored)
    found = np.zeros((len(chosen), len(chosen)))
    probe.select(chosen)
    probe.gram(weights, centre, first, single, found)
    assert_allclose(
        np.tril(found)[first:], expected, atol=(1e-5 if single else 1e-12) * len(weights)
    )


@pytest.mark.parametrize("stored", [np.array, np.asfortranarray])
@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(("columns", "first"), [(100, 0), (531, 0), (531, 203), (531, 526)])
def test_a_dense_gram_matrix(stored, single, columns, first, rng, simd_path, core_threads):
    matrix = rng.normal(size=(1153, 600)) + 1
    assert_gram(stored(matrix), matrix, rng.permutation(600)[:columns], first, single, rng)


@pytest.mark.parametrize("stored", SPARSE)
@pytest.mark.parametrize("density", [0.02, 0.3])  # by pairs, and by packed blocks
@pytest.mark.parametrize(("columns", "first"), [(331, 0), (331, 53), (840, 0), (840, 53)])
def test_a_sparse_gram_matrix(stored, density, columns, first, rng, core_threads):
    matrix = rng.normal(size=(int(150 / density), 900))
    matrix[(rng.random(matrix.shape) > density) & (np.arange(len(matrix)) % 500 > 0)[:, None]] = 0
    matrix[len(matrix) // 3 : len(matrix) // 2] = 0
    assert_gram(stored(matrix), matrix, rng.permutation(900)[:columns], first, False, rng)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("planes", [(), (7,)])
def test_products_with_a_wide_matrix_by_columns(dtype, planes, rng, simd_path, core_threads):
    matrix = rng.normal(size=(4001, 503)).astype(dtype).T
    x, b = rng.normal(size=(4001, *planes)), rng.normal(size=(503, *planes))
    x[1500:] = 0
    f, exact = abf.LeastSquares(matrix, b), matrix.astype(float)
    assert_allclose(f.gradient(x), exact.T @ (exact @ x - b), atol=1e-8)


@pytest.mark.parametrize("stored", [np.array, np.asfortranarray, *SPARSE])
@pytest.mark.parametrize("shape", [(3000, 150), (400, 900)])
@pytest.mark.parametrize("intercept", [False, True])
def test_newton_steps_on_a_multinomial_repeat_bit_for_bit(stored, shape, intercept, core_threads):
    rng = np.random.default_rng(3)
    matrix = (rng.normal(size=shape) + 1) * (rng.random(shape) < 0.5)
    labels = (matrix[:, :6] + rng.gumbel(size=(len(matrix), 6))).argmax(axis=1)
    f = abf.Multinomial(stored(matrix), labels, intercept=intercept)
    result, again = (abf.minimize(f, abf.ElasticNet(0, 5.0)) for _ in range(2))
    chances = scipy.special.softmax(matrix @ result.x + (result.intercept if intercept else 0), 1)
    assert_allclose(matrix.T @ (np.eye(6)[labels] - chances), 5 * result.x, atol=1e-3)
    assert result.nit < 120 and np.array_equal(result.x, again.x)


@pytest.mark.parametrize("shape", [(4000, 23), (2500, 131), (1100, 731)])
def test_newton_steps_on_long_rows_close_the_duality_gap(shape, rng, simd_path, core_threads):
    """A wrong system would take many more steps."""
    matrix, y = rng.normal(size=shape), rng.standard_t(2, shape[0])
    matrix[100:300, :3] = matrix[300:500, -5:] = matrix[500:900:3, 7] = 0  # shorter runs, and none
    g = abf.Composed(abf.Shifted(abf.L1(1.0), y), matrix) + abf.L1(1.0)
    result, again = (abf.minimize(None, g) for _ in range(2))
    dual = result.multipliers[0]
    least = -y @ dual / max(abs(dual).max(), abs(dual @ matrix).max())
    assert abs(matrix @ result.x - y).sum() + abs(result.x).sum() <= least * (1 + 1e-6)
    assert result.nit < 30 and np.array_equal(result.x, again.x)
