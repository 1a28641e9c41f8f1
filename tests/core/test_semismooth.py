"""Semismooth Newton steps. A wrong face would only slow a solve, so the iterations are limited."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg
from catalogue import constraint, penalty
from numpy.testing import assert_allclose
from peers import cp, pairwise, svm

import abfcore as abf

N, ALPHA = 40, 0.003
RANDOM = np.random.default_rng(0)
NORMAL, EQUATIONS = RANDOM.normal(size=N), RANDOM.normal(size=(3, N))
SLOPES, FIVES = ALPHA * np.linspace(2, 0.1, N), np.arange(N) // 5


def group_norms(x):
    return ALPHA * cp.sum(cp.norm(cp.reshape(x, (-1, 5), order="C"), axis=1))


FACES = {
    "Simplex": constraint(abf.Simplex(300.0), lambda x: [x >= 0, cp.sum(x) == 300]),
    "L1Ball": constraint(abf.L1Ball(200.0), lambda x: [cp.norm1(x) <= 200]),
    "L2Ball": constraint(abf.L2Ball(50.0), lambda x: [cp.norm(x) <= 50]),
    "BoxHyperplane": constraint(
        abf.BoxHyperplane(-9, 9, NORMAL, 1), lambda x: [cp.abs(x) <= 9, NORMAL @ x == 1]
    ),
    "Halfspace": constraint(abf.Halfspace(NORMAL, -5e3), lambda x: [NORMAL @ x <= -5e3]),
    "Affine": constraint(abf.Affine(EQUATIONS, [1, 2, 3]), lambda x: [EQUATIONS @ x == [1, 2, 3]]),
    "Monotone": constraint(abf.Monotone(), lambda x: [cp.diff(x) >= 0]),
    "TV": penalty(abf.TotalVariation(ALPHA), lambda x: ALPHA * cp.tv(x)),
    "fused": penalty(
        abf.TotalVariation(ALPHA, l1=ALPHA), lambda x: ALPHA * (cp.tv(x) + cp.norm1(x))
    ),
    "SortedL1": penalty(abf.SortedL1(SLOPES), lambda x: cp.dotsort(cp.abs(x), SLOPES)),
    "LInfNorm": penalty(abf.LInfNorm(ALPHA), lambda x: ALPHA * cp.norm_inf(x)),
    "L2Norm": penalty(abf.L2Norm(ALPHA), lambda x: ALPHA * cp.norm(x)),
    "GroupL2": penalty(abf.GroupL2(ALPHA, FIVES), group_norms),
    "sparse groups": penalty(
        abf.GroupL2(ALPHA, FIVES, l1=ALPHA), lambda x: group_norms(x) + ALPHA * cp.norm1(x)
    ),
    "Blocks": constraint(
        abf.Blocks([(range(20, N), abf.Shifted(abf.L2Ball(20.0), 3.0)), (range(9), abf.Simplex())]),
        lambda x: [cp.norm(x[20:] - 3) <= 20, x[:9] >= 0, cp.sum(x[:9]) == 1],
    ),
}


@pytest.mark.parametrize("name", FACES)
def test_a_condition_number_of_1e8_takes_few_iterations(name, rng):
    rotation = np.linalg.qr(rng.normal(size=(N, N)))[0]
    matrix = rng.normal(size=(120, N)) * np.geomspace(1, 1e-4, N) @ rotation
    b = matrix @ np.linspace(-30, 30, N) + rng.normal(size=120)
    x = cp.Variable(N)
    value, constraints = FACES[name].model(x)
    least = cp.Problem(cp.Minimize(cp.sum_squares(matrix @ x - b) / 2 + value), constraints)
    result = abf.minimize(abf.LeastSquares(matrix, b), FACES[name].term, max_iter=300)
    assert result.fun == pytest.approx(least.solve("CLARABEL"), rel=1e-6)
    assert result.nit < 300 and result.info["steps"]["semismooth newton"]


LAYOUTS = [np.array, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]


@pytest.mark.parametrize("stored", LAYOUTS)
@pytest.mark.parametrize("shift", [0, 1e6])
@pytest.mark.parametrize("targets", [(), (3,)])
def test_wide_ridge_is_solved_through_the_rows(stored, shift, targets, rng, simd_path):
    centred = rng.normal(size=(30, 30)) * np.geomspace(1, 1e-3, 30) @ rng.normal(size=(30, 2700))
    b, weights = rng.normal(size=(30, *targets)), rng.integers(4, size=30)
    matrix = centred + np.where(np.arange(2700) < 3, shift, 1)
    centred -= np.average(centred, 0, weights)
    kernel = weights[:, None] * centred @ centred.T + 0.01 * np.eye(30)
    expected = centred.T @ np.linalg.solve(kernel, ((b - np.average(b, 0, weights)).T * weights).T)
    f = abf.LeastSquares(stored(matrix), b, weights, intercept=True, ridge=0.01)
    result = abf.minimize(f, max_iter=100)
    assert_allclose(result.x, expected, atol=1e-6 * abs(expected).max())
    assert result.info["factorizations"]


@pytest.mark.parametrize("shape", [(40, 3000), (400, 900), (2000, 150)])
@pytest.mark.parametrize(("ridge", "most"), [(1e-6, 1000), (1, 20), (1e4, 20)])
def test_a_factor_ends_a_ridge_that_conjugate_gradients_find_slow(shape, ridge, most, rng):
    order = min(shape)
    left, right = (np.linalg.qr(rng.normal(size=(size, order)))[0] for size in shape)
    values, b = np.geomspace(1e3, 1, order), rng.normal(size=(shape[0], 2))
    expected = right * (values / (values**2 + ridge)) @ (left.T @ b)
    result = abf.minimize(abf.LeastSquares(left * values @ right.T, b, ridge=ridge), max_iter=most)
    assert_allclose(result.x, expected, atol=1e-3 * abs(expected).max())


@pytest.mark.parametrize("stored", LAYOUTS)
def test_an_elastic_net_with_more_nonzeros_than_rows(stored, rng):
    matrix = rng.normal(size=(25, 1500)) + 3 * rng.normal(size=(25, 1))
    f = abf.Logistic(stored(matrix), rng.random(25) < 0.5, intercept=True)
    result = abf.minimize(f, abf.ElasticNet(0.002, 0.1), max_iter=1000)
    slope = f.gradient(result.x) + 0.1 * result.x
    assert 100 < np.count_nonzero(result.x) < 1400
    assert_allclose(
        slope, np.where(result.x, -0.002 * np.sign(result.x), slope.clip(-0.002, 0.002))
    )


def test_a_model_without_kinks_takes_the_products_of_conjugate_gradients(rng):
    matrix = scipy.sparse.random_array((6000, 3000), density=0.003, rng=rng, format="csr")
    b, steps = rng.normal(size=6000), []
    normal = matrix.T @ matrix + 0.01 * scipy.sparse.eye_array(3000)
    jacobi = scipy.sparse.diags_array(1 / normal.diagonal())
    x = scipy.sparse.linalg.cg(normal, matrix.T @ b, rtol=1e-9, M=jacobi, callback=steps.append)[0]
    result = abf.minimize(abf.LeastSquares(matrix, b), abf.ElasticNet(0, 0.01), max_iter=len(steps))
    assert_allclose(result.x, x, atol=1e-5)
    assert result.info["steps"]["conjugate gradient"] == result.nit


@pytest.mark.parametrize("groups", [None, np.arange(900) // 2])
@pytest.mark.parametrize("ridge", [0, 0.1])
@pytest.mark.large
def test_many_tasks_on_a_face_too_large_to_factor_whole(groups, ridge, rng):
    matrix, b = rng.normal(size=(90, 900)) * np.geomspace(1, 0.1, 900), rng.normal(size=(90, 20))
    f, g = abf.LeastSquares(matrix, b, ridge=ridge), abf.GroupL2(0.05, groups)
    result = abf.minimize(f, g, max_iter=1500)
    x = result.x
    assert np.count_nonzero(x) > 2560 and result.info["steps"]["semismooth newton"]
    assert_allclose(g.prox(x - matrix.T @ (matrix @ x - b) - ridge * x), x, atol=1e-7)


def test_a_point_in_the_hull_of_many(rng):
    points = rng.random((30, 5)) @ rng.random((5, 3000)) + 0.01 * rng.normal(size=(30, 3000))
    target = points[:, :9].mean(axis=1) + 0.05 * rng.normal(size=30)
    stacked = np.vstack([points - target[:, None], np.ones(3000)])
    weights = scipy.optimize.nnls(stacked, np.eye(31)[30])[0]
    result = abf.minimize(abf.LeastSquares(points, target), abf.Simplex(), max_iter=1000)
    assert_allclose(result.x, weights / weights.sum(), atol=1e-6)


def test_an_svm_dual_with_sorted_classes(rng):
    signs = np.repeat([-1.0, 1.0], 400)
    kernel = pairwise.rbf_kernel(rng.normal(size=(800, 6)) + 0.4 * signs[:, None])
    model = svm.SVC(kernel="precomputed", tol=1e-9).fit(kernel, signs)
    f = abf.Quadratic(signs * kernel * signs[:, None], -np.ones(800))
    result = abf.minimize(f, abf.BoxHyperplane(0, 1, signs, 0), max_iter=1000)
    assert_allclose(result.x, np.bincount(model.support_, abs(model.dual_coef_[0]), 800), atol=1e-3)


def test_entries_on_a_bound_may_stay_outside_the_working_set(rng):
    matrix, b = rng.normal(size=(400, 300)), 30 * rng.normal(size=400)
    solver = abf.Solver(abf.LeastSquares(matrix, b), abf.Box(0.5, 1.0))
    for target in b, -b:
        expected = scipy.optimize.lsq_linear(matrix, target, (0.5, 1), "bvls").x
        assert_allclose(solver.solve(target).x, expected, atol=1e-7)
