"""The interior-point method, on each pattern of rows and each form of the Hessian."""

import numpy as np
import pytest
import scipy.sparse
from peers import cp
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf


def differences(n, order):
    D = scipy.sparse.eye_array(n, format="csr")
    for _ in range(order):
        D = D[1:] - D[:-1]
    return D


def assert_solves(f, g, objective, constraints=()):
    least = cp.Problem(cp.Minimize(objective), list(constraints)).solve(cp.CLARABEL)
    result = abf.minimize(f, g)
    assert result.fun == pytest.approx(least, rel=2e-7)
    assert result.gap <= 1e-8 * abs(result.fun) and result.violation < 1e-9 and result.nit < 100
    assert result.info["method"] == "interior point" and result.info["steps"]["interior point"]


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("alpha", [0.1, 100])
def test_a_band_in_any_order_of_its_columns(order, alpha, rng):
    y, x, shuffled = np.cumsum(rng.normal(size=3000)), cp.Variable(3000), rng.permutation(3000)
    D = differences(3000, order)
    objective = cp.sum_squares(x - y) / 2 + alpha * cp.norm1(D @ x)
    for columns in slice(None), shuffled:
        g = abf.Composed(abf.L1(alpha), D[:, columns])
        assert_solves(abf.LeastSquares(None, y[columns]), g, objective)


@pytest.mark.large
def test_a_long_band_meets_its_optimality_conditions(rng):
    y, D = np.cumsum(rng.normal(size=100000)), differences(100000, 2)
    result = abf.minimize(abf.LeastSquares(None, y), abf.Composed(abf.L1(300.0), D) + abf.L1(0))
    dual = result.multipliers[0]
    assert abs(dual).max() <= 300 and 0 < result.info["steps"]["interior point"] < 100
    assert result.fun - (y @ (D.T @ dual) - np.sum((D.T @ dual) ** 2) / 2) <= 1e-8 * result.fun


def test_a_band_with_dense_rows_and_missing_data(rng):
    y, x, D = rng.normal(size=800), cp.Variable(800), differences(800, 2)
    known, rows = rng.random(800) < 0.7, rng.normal(size=(3, 800))
    g = abf.Composed(abf.L1(5), D) + abf.Affine(rows, [1, 2, 3]) + abf.L1Ball(20)
    objective = known @ cp.square(x - y) / 2 + 5 * cp.norm1(D @ x)
    limits = rows @ x == [1, 2, 3], cp.norm1(x) <= 20
    assert_solves(abf.LeastSquares(None, y, known), g, objective, limits)


@pytest.mark.parametrize("rows", [20, 60, 900])
@pytest.mark.parametrize("density", [0.01, 1])
@pytest.mark.parametrize("intercept", [False, True])
def test_wide_and_tall_data_with_overlapping_groups(rows, density, intercept, rng):
    A = (3 + rng.normal(size=(rows, 200))) * (rng.random((rows, 200)) < density)
    b, x, c = 2 + rng.normal(size=rows), cp.Variable(200), cp.Variable() * intercept
    copies = np.eye(200)[(4 * np.arange(50)[:, None] + np.arange(6)).ravel() % 200]
    norms = cp.norm(cp.reshape(copies @ x, (50, 6), order="C"), 2, axis=1)
    g = abf.Composed(abf.GroupL2(2, np.arange(300) // 6), copies)
    f = abf.LeastSquares(scipy.sparse.csr_array(A), b, intercept=intercept)
    assert_solves(f, g, cp.sum_squares(A @ x + c - b) / 2 + 2 * cp.sum(norms))


def test_control_with_a_sparse_q_and_equations(rng):
    steps, x = 300, cp.Variable(600)
    D, each = differences(steps, 1), scipy.sparse.eye_array(steps, format="csr")
    dynamics = scipy.sparse.hstack([D + 0.05 * each[:-1], -each[:-1]])
    Q = scipy.sparse.block_diag([each, 0.1 * each + D.T @ D], format="csr")
    c = np.r_[np.sin(np.arange(steps) / 9) * 5, np.zeros(steps)]
    limits = np.r_[np.full(steps, 3), np.full(steps, 0.3)]
    g = abf.Composed(abf.Box(0, 0), dynamics) + abf.Box(-limits, limits)
    objective = cp.quad_form(x, cp.psd_wrap(Q)) / 2 + c @ x
    assert_solves(abf.Quadratic(Q, c), g, objective, [dynamics @ x == 0, cp.abs(x) <= limits])


@pytest.mark.parametrize("shape", [(2000, 60), (50, 400)])
def test_quantile_regression_on_raw_columns(shape, rng):
    A, x = rng.normal(size=shape), cp.Variable(shape[1])
    y, units = A[:, 0] + rng.standard_t(2, shape[0]), np.geomspace(1e-4, 1e5, shape[1])
    g = abf.Composed(abf.Shifted(abf.Pinball(0.5), y), A * units) + abf.L1(units)
    assert_solves(None, g, cp.norm1(A @ x - y) / 2 + cp.norm1(x))


def test_fused_lasso_on_wide_data_with_large_means(rng):
    A, b, x = 8 + rng.normal(size=(30, 1500)) / 2, rng.normal(size=30) - 7, cp.Variable(1500)
    g = abf.Composed(abf.L1(1), differences(1500, 1))
    assert_solves(abf.LeastSquares(A, b), g, cp.sum_squares(A @ x - b) / 2 + cp.tv(x))


def test_a_cone_of_few_long_rows(rng):
    exposures, mean, x = rng.normal(size=(10, 6000)) + 1, rng.normal(size=6000), cp.Variable(6000)
    f = abf.Quadratic(scipy.sparse.csr_array((6000, 6000)), -mean)
    g = abf.Simplex() + abf.Composed(abf.L2Ball(1), exposures)
    assert_solves(f, g, -mean @ x, [x >= 0, cp.sum(x) == 1, cp.norm(exposures @ x) <= 1])


@pytest.mark.parametrize("own_risk", [0, 1])
@pytest.mark.parametrize("term", ["ball", "slack ball", "norm", "two"])
def test_a_cone_of_many_columns(term, own_risk, rng):
    n, x = 800, cp.Variable(800)
    factors, mean = rng.normal(size=(12, n)), rng.normal(size=n)
    K = scipy.sparse.vstack([factors, scipy.sparse.eye_array(n * own_risk, n)]).tocsr()
    risk, radius = cp.norm(K @ x), 100 if term == "slack ball" else 0.8
    g, objective, limits = abf.Simplex(), -mean @ x, [x >= 0, cp.sum(x) == 1]
    if term != "norm":
        g, limits = g + abf.Composed(abf.L2Ball(radius), K), [*limits, risk <= radius]
    if term in ("norm", "two"):
        g += abf.Composed(abf.L2Norm(0.5), differences(n, 1))
        objective += 0.5 * cp.norm(cp.diff(x))
    assert_solves(abf.Linear(-mean), g, objective, limits)


@pytest.mark.parametrize("columns", [300, 1500])
def test_an_operator_is_stored_once_products_have_cost_as_much(columns, rng):
    y, D = np.cumsum(rng.normal(size=columns)), differences(columns, 2)
    f = abf.LeastSquares(None, y)
    result = abf.minimize(f, abf.Composed(abf.L1(200), aslinearoperator(D)))
    assert result.fun == pytest.approx(abf.minimize(f, abf.Composed(abf.L1(200), D)).fun, 1e-10)
    assert result.info["method"] == "interior point"
    assert ("dual abf" in result.info["steps"]) == ("came first" in result.info["why"])
    assert ("came first" in result.info["why"]) == (columns > 1000)


@pytest.mark.parametrize("seed", range(5))
def test_units_change_neither_the_answer_nor_much_the_steps(seed):
    rng = np.random.default_rng(seed)
    K = scipy.sparse.random_array((60, 150), density=0.05, rng=rng).tocsr()
    b, c = K @ rng.random(150), rng.random(150)
    found = []
    for spread in 0, 20:
        columns, rows = (2.0 ** rng.integers(-spread, spread + 1, k) for k in (150, 60))
        equations = abf.Composed(abf.Box(rows * b, rows * b), (K * columns).T.multiply(rows).T)
        found.append(abf.minimize(abf.Linear(c * columns), abf.NonNegative() + equations))
    assert found[0].fun == pytest.approx(found[1].fun, 1e-10) and found[1].nit <= found[0].nit + 8
