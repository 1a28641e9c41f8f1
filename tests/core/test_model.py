"""Gram matrices, by each route that builds them."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special

import abfcore as abf


@pytest.mark.parametrize("shape", [(3000, 40), (1500, 330), (300, 2500)])
@pytest.mark.parametrize("stored", [np.array, np.asfortranarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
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
