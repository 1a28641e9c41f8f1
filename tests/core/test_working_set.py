"""The driver for stored columns. Counts of passes stand in for speed."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose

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
def test_ill_conditioning_ends_single_precision_and_is_finished_by_a_factor(condition, rng):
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


def waves(rows, columns):
    """A matrix of full rank that no random generator has a part in."""
    return np.sin(np.outer(np.arange(1, rows + 1) ** 1.5, np.sqrt(np.arange(2, columns + 2))))


FAR_LOSSES = {
    "Logistic": lambda A, t: abf.Logistic(A, t > 0, intercept=True),
    "Multinomial": lambda A, t: abf.Multinomial(A, np.digitize(t, [-0.4, 0.4]), intercept=True),
    "Poisson": lambda A, t: abf.Poisson(A, np.floor(3 * t * t), intercept=True),
    "Tweedie": lambda A, t: abf.Tweedie(A, t * t, 1.5),
    "Huber": lambda A, t: abf.Huber(A, t, delta=0.01),
    "Cox": lambda A, t: abf.Cox(A, 2 + t, np.arange(len(t)) % 4 > 0),
}


@pytest.mark.parametrize("name", FAR_LOSSES)
@pytest.mark.parametrize("g", [abf.L1(0.01), abf.ElasticNet(0, 1e-3), abf.L2Norm(0.1)], ids=repr)
@pytest.mark.parametrize("shape", [(12, 3), (60, 8), (15, 30)])
def test_a_far_start_is_left_behind_soon(name, g, shape):
    """There a loss is flat or overflows, and a Newton step without safeguards goes anywhere."""
    matrix = waves(*shape)
    f = FAR_LOSSES[name](matrix, np.cos(7.0 * np.arange(shape[0]) ** 2))
    near = abf.minimize(f, g)
    for distance in 30, -100, 1000:
        x0 = distance * np.cos(np.arange(near.x.size)).reshape(near.x.shape)
        far = abf.minimize(f, g, x0, max_iter=20000)
        assert far.fun == pytest.approx(near.fun, rel=1e-7) and far.info["method"] == "working set"


def test_x_itself_may_be_the_ray_to_infinity():
    """At this start every row has lost its slope, so no step is taken that could show the ray."""
    matrix, ray = waves(40, 3), np.array([1.0, -2, 0.5])
    with pytest.warns(abf.ConvergenceWarning, match="no minimiser"):
        result = abf.minimize(abf.Logistic(matrix, matrix @ ray > 0), x0=1e6 * ray)
    assert result.info["proof"] == "ray" and result.nit < 100


@pytest.mark.parametrize(("correlation", "most"), [(0, 14), (3, 400)])
@pytest.mark.parametrize("classes", [2, 4])
def test_the_lbfgs_start_ends_an_easy_ridge_and_leaves_a_hard_one(correlation, most, classes, rng):
    matrix = rng.normal(size=(6000, 400)) + correlation * rng.normal(size=(6000, 1))
    labels = np.argmax(matrix[:, :classes] + rng.gumbel(size=(6000, classes)), axis=1)
    loss = abf.Logistic if classes == 2 else abf.Multinomial
    f = loss(matrix, labels, intercept=True, ridge=1.0)
    result = abf.minimize(f, max_iter=most, history=True)
    assert np.sum(f.gradient(result.x) ** 2) / 2 <= 1e-6 * result.fun
    assert len(result.history.fun) >= result.nit and result.info["steps"]["l-bfgs"]
    assert not correlation or result.info["steps"]["proximal newton"]


@pytest.mark.parametrize("order", "CF")
def test_a_dense_support_takes_few_rounds(order, rng):
    matrix = np.asarray(rng.normal(size=(4000, 600)), order=order)
    b = matrix @ rng.normal(size=600) + rng.normal(size=4000)
    result = abf.minimize(abf.LeastSquares(matrix, b), abf.L1(1.0))
    exact = np.linalg.solve(matrix.T @ matrix, b @ matrix - np.sign(result.x))
    assert_allclose(result.x, exact, atol=1e-4)
    assert result.njev - result.nit <= 4  # evaluations of f
