"""The driver for stored columns. Counts of passes stand in for speed."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose
from peers import Peer

import abfcore as abf


@pytest.mark.parametrize("name", ["LeastSquares", "Logistic", "SquaredHinge", "Poisson", "Huber"])
def test_every_point_of_a_default_path_converges(name, rng):
    levels = rng.integers(6, size=(1500, 8))  # one-hot blocks, each summing to the intercept
    matrix = scipy.sparse.csr_array(np.eye(6)[levels].reshape(1500, -1))
    y = 1.0 * (levels[:, 0] + levels[:, 1] + 3 * rng.normal(size=1500) > 7)
    assert abf.path(getattr(abf, name)(matrix, y, intercept=True), abf.L1(1.0)).success.all()


def test_a_flat_valley_does_not_shrink_the_step(rng):
    matrix, b = rng.normal(size=(12, 30)), rng.normal(size=12)
    bounds = np.block([[np.eye(30), -np.ones((30, 1))], [-np.eye(30), -np.ones((30, 1))]])
    least = scipy.optimize.linprog(
        np.eye(31)[30], bounds, np.zeros(60), np.c_[matrix, np.zeros(12)], b, (None, None)
    ).fun
    result = abf.minimize(abf.LeastSquares(matrix, b), abf.LInfNorm(1e-4))
    assert abs(result.x).max() == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("condition", [1e3, 1e4, 1e6])
def test_ill_conditioning_ends_single_precision_and_starts_polishing(condition, rng):
    rotation = np.linalg.qr(rng.normal(size=(150, 150)))[0]
    matrix = rng.normal(size=(1500, 150)) * np.geomspace(1, 1 / condition, 150) @ rotation
    b = matrix @ rng.normal(size=150) * np.sqrt(condition) + 0.1 * rng.normal(size=1500)
    least = np.linalg.lstsq(matrix, b)[1][0] / 2
    assert abf.minimize(abf.LeastSquares(matrix, b), max_iter=1000).fun == pytest.approx(least)
    assert abf.minimize(abf.LeastSquares(matrix, b), abf.L1(1e-5), tol=1e-4, max_iter=1000).success


def test_the_units_of_a_column_do_not_change_the_route(rng):
    matrix, units = rng.normal(size=(60, 900)), 2.0 ** rng.integers(-20, 20, 900)
    even, uneven = (
        abf.minimize(abf.LeastSquares(matrix * u, matrix[:, :9].sum(axis=1)), abf.L1(2.0 * u))
        for u in (1, units)
    )
    assert even.njev == uneven.njev
    assert_allclose(uneven.x * units, even.x, atol=1e-12)


def drawn_problem(seed):
    rng = np.random.default_rng(seed)
    stress = Peer("stress")
    case = stress.draw_case(rng, "small")
    f = stress.disguises.as_loss(
        case, stress.disguises.Statement(case.A, case.y, case.w, 0, {}), case.A, case.y
    )
    return f, case.penalty.term(1.0, 1.0), 100 * rng.normal(size=case.shape)


# Each draw needs one safeguard of the Newton steps.
FAR_STARTS = {
    "fast backtracking": 85,
    "a limit on one model's iterations": 473,
    "a floor under the diagonal": 1092,
    "the step of the last model": 1179,
    "a longest move": 1432,
}


@pytest.mark.parametrize("seed", FAR_STARTS.values(), ids=FAR_STARTS)
def test_a_far_start_is_left_behind_soon(seed):
    assert abf.minimize(*drawn_problem(seed), max_iter=3000).success


def test_x_itself_may_be_the_ray_to_infinity():
    with pytest.warns(abf.ConvergenceWarning, match="no minimiser"):
        abf.minimize(*drawn_problem(713)[:2], max_iter=3000)


@pytest.mark.parametrize(("correlation", "most"), [(0, 14), (3, 400)])
@pytest.mark.parametrize("classes", [2, 4])
def test_the_opening_ends_an_easy_ridge_and_leaves_a_hard_one(correlation, most, classes, rng):
    matrix = rng.normal(size=(6000, 400)) + correlation * rng.normal(size=(6000, 1))
    labels = np.argmax(matrix[:, :classes] + rng.gumbel(size=(6000, classes)), axis=1)
    loss = abf.Logistic if classes == 2 else abf.Multinomial
    f = loss(matrix, labels, intercept=True, ridge=1.0)
    result = abf.minimize(f, max_iter=most, history=True)
    assert np.sum(f.gradient(result.x) ** 2) / 2 <= 1e-6 * result.fun
    assert len(result.history.fun) >= result.nit


@pytest.mark.parametrize("order", "CF")
def test_a_dense_support_takes_few_rounds(order, rng):
    matrix = np.asarray(rng.normal(size=(4000, 600)), order=order)
    b = matrix @ rng.normal(size=600) + rng.normal(size=4000)
    result = abf.minimize(abf.LeastSquares(matrix, b), abf.L1(1.0))
    exact = np.linalg.solve(matrix.T @ matrix, b @ matrix - np.sign(result.x))
    assert_allclose(result.x, exact, atol=1e-4)
    assert result.njev - result.nit <= 4  # evaluations of f
