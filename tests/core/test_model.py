"""The model: its Gram matrix by each route, its products in single precision, and SMO."""

import numpy as np
import pytest
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose
from peers import cp, pairwise

import abfcore as abf


@pytest.mark.parametrize("shape", [(3000, 40), (1500, 330), (300, 2500)])
@pytest.mark.parametrize("stored", [np.array, np.asfortranarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.large
def test_large_gram_routes_give_newton_speed(shape, stored, dtype, rng, simd_path):
    """A wrong Gram matrix would only slow a solve, so the iterations are counted too."""
    matrix = (rng.normal(size=shape) * (rng.random(shape) < 0.4)).astype(dtype)
    target, weights = matrix[:, :30].sum(axis=1) + rng.normal(size=shape[0]), rng.random(shape[0])
    for loss in abf.LeastSquares, abf.Logistic:
        f = loss(stored(matrix), target > 0, weights, intercept=True)
        alpha = 0.05 * abf.max_scale(f, abf.L1(1))
        result = abf.minimize(f, abf.L1(alpha))
        assert abs(f.gradient(result.x)).max() <= alpha * 1.0001
        assert result.njev - result.nit <= 30


@pytest.mark.parametrize("stored", [np.array, np.asfortranarray])
@pytest.mark.parametrize("classes", [2, 3, 7, 14])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.large
def test_single_precision_products_leave_a_full_answer(stored, classes, intercept, rng, simd_path):
    """A wrong product would only slow a solve, so the iterations are limited."""
    matrix, weights = rng.normal(size=(333, 611)), rng.integers(3, size=333)
    scores = matrix[:, :40] @ rng.normal(size=(40, classes))
    labels = (scores + 3 * rng.gumbel(size=scores.shape)).argmax(axis=1)
    matrix += 2 * intercept
    f = abf.Multinomial(stored(matrix), labels, weights, intercept=intercept, ridge=30.0)
    result = abf.minimize(f, tol=1e-11, max_iter=600)
    chances = scipy.special.softmax(matrix @ result.x + (result.intercept if intercept else 0), 1)
    descent = matrix.T @ (weights[:, None] * (np.eye(classes)[labels] - chances))
    assert_allclose(30 * result.x, descent, atol=1e-7)


@pytest.mark.parametrize("stored", [np.array, np.asfortranarray])
@pytest.mark.parametrize("trap", ["none", "ignored row", "huge units", "tiny units", "collinear"])
@pytest.mark.large
def test_data_that_single_precision_cannot_hold(stored, trap, rng):
    matrix, weights = rng.normal(size=(1400, 900)), np.ones(1400)
    if trap == "collinear":
        matrix[:, 450:] = matrix[:, :450] + 1e-4 * matrix[:, 450:]
    b = matrix @ rng.normal(size=900) + rng.normal(size=1400)
    if trap == "ignored row":
        matrix[5], weights[5] = 1e60, 0
    unit = {"huge units": 1e45, "tiny units": 1e-45}.get(trap, 1)
    kept, ridge = weights > 0, 1e-6 if trap == "collinear" else 1.0
    stacked = np.vstack([matrix[kept], np.sqrt(ridge) * np.eye(900)])
    least = np.linalg.lstsq(stacked, np.r_[b[kept], np.zeros(900)])[1][0] / 2
    f = abf.LeastSquares(stored(matrix * unit), b, weights, ridge=ridge * unit**2)
    assert abf.minimize(f, max_iter=2000).fun == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("upper", [0.3, 1e3])
@pytest.mark.parametrize("zeros_in_normal", [0, 25])
def test_smo_in_a_cut_box_matches_an_interior_point_method(upper, zeros_in_normal, rng):
    n = 500
    hessian = pairwise.rbf_kernel(rng.normal(size=(n, 12))) + 0.01 * np.eye(n)
    linear, normal = -rng.random(n), rng.normal(size=n) * (np.arange(n) >= zeros_in_normal)
    x = cp.Variable(n)
    least = cp.Problem(
        cp.Minimize(cp.quad_form(x, cp.psd_wrap(hessian)) / 2 + linear @ x),
        [x >= -0.1, x <= upper, normal @ x == 1],
    ).solve("CLARABEL")
    g = abf.BoxHyperplane(-0.1, upper, normal, 1)
    result = abf.minimize(abf.Quadratic(hessian, linear), g, max_iter=1000)
    assert result.fun == pytest.approx(least, rel=1e-7) and result.info["steps"]["smo"]
    assert normal @ result.x == pytest.approx(1, abs=1e-10)
    assert result.x.min() >= -0.1 and result.x.max() <= upper


def test_smo_on_a_simplex_meets_the_optimality_conditions(rng, simd_path):
    hessian = pairwise.rbf_kernel(rng.normal(size=(700, 12)), gamma=0.3)
    result = abf.minimize(abf.Quadratic(hessian), abf.Simplex(), tol=1e-10, max_iter=1000)
    x, slope = result.x, hessian @ result.x
    assert result.info["steps"]["smo"]
    assert x.min() >= 0 and x.sum() == pytest.approx(1) and np.count_nonzero(x) > 300
    assert slope @ x - slope.min() <= 1e-9 * (slope @ x)
