"""Problems whose answers hold exact zeros, where rounding must decide no verdict."""

import numpy as np
import pytest
import scipy.sparse

import abfcore as abf


def at_most(K, upper):
    return abf.Composed(abf.Box(None, upper), np.array(K, float))


def epigraph_of_a_quantile_loss(seed):
    q, level = np.random.default_rng(seed).uniform([0.05, -2], [0.95, 2])
    f = abf.LeastSquares(None, np.zeros(5), [0, 2, 0, 0, 0]) + abf.Linear([1, 0, 0, 0, 0])
    rows = [[-1, 0, -q, -q, 0], [-1, 0, 1 - q, 1 - q, 0], [0, 0, -1, 0, -1]]
    g = at_most(rows, [-q * level, (1 - q) * level, 0]) + abf.Box([*[-np.inf] * 4, 0], None)
    return f, g + abf.Composed(abf.Box(0, 0), np.array([[0.0, -1, 0, 0, 1]]))


@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
def test_an_epigraph_that_reaches_zero_is_not_unbounded():
    """t >= max(q r, (q - 1) r) is never negative, though t = -1e-22 meets it to rounding. Which few
    end short of a proof depends on the compiler."""
    results = [abf.minimize(*epigraph_of_a_quantile_loss(seed)) for seed in range(400)]
    assert {result.status for result in results} <= {"converged", "stalled"}
    values = [result.fun for result in results if result.success]
    assert len(values) >= 0.95 * 400
    assert np.abs(values).max() <= 1e-14


@pytest.mark.parametrize("size", [300, 3000])
def test_a_close_fit_beside_rows_without_weight(size):
    rng = np.random.default_rng(0)
    T, point, in_x = (
        rng.normal(size=(size, 3)) / 100,
        rng.normal(size=size),
        np.arange(size + 3) < size,
    )
    A = scipy.sparse.hstack([scipy.sparse.csr_array((size, size)), T]).tocsr()
    f = abf.LeastSquares(A, T @ (T.T @ point)) + abf.LeastSquares(None, [*point, 0, 0, 0], in_x)
    g = abf.L1(1e-6 * in_x) + abf.Composed(abf.Box(0, 0), np.hstack([T.T, -np.eye(3)]))
    assert abf.minimize(f, g).x[:size] == pytest.approx(point, abs=2e-6)


def test_a_logarithm_whose_slope_is_lost_in_rounding_is_no_answer():
    """F is the sum of -log(x), up to a constant."""
    with pytest.warns(abf.ConvergenceWarning):
        result = abf.minimize(abf.KullbackLeibler(None, np.ones(3)) + abf.Linear(-np.ones(3)))
    assert not result.success


@pytest.mark.parametrize("seed", range(10))
def test_a_hinge_that_reaches_zero_is_no_separation(seed):
    """A shift of all of x changes no Cox loss on rows that sum to 0, and meets the hinge."""
    rng = np.random.default_rng(seed)
    A, time = rng.normal(size=(60, 4)), rng.random(60)
    cox = abf.Cox(A - A.mean(axis=1, keepdims=True), time, np.ones(60))
    hinge = abf.SquaredHinge(np.vstack([np.eye(4), -np.eye(4)]), np.repeat([1, -1], 4))
    assert abf.minimize(cox + hinge).fun == pytest.approx(abf.minimize(cox).fun)


@pytest.mark.parametrize("seed", range(20))
def test_a_flat_direction_of_a_loss_and_a_singular_form_is_no_descent(seed):
    """Neither term is ever negative."""
    rng = np.random.default_rng(seed)
    A, root, labels = rng.normal(size=(60, 3)), rng.normal(size=(2, 8)), rng.integers(2, size=60)
    A = A @ rng.normal(size=(3, 8))
    loss = abf.Logistic(A, labels)
    expected = abf.minimize(loss + abf.LeastSquares(root, np.zeros(2))).fun
    assert abf.minimize(loss + abf.Quadratic(root.T @ root)).fun == pytest.approx(expected)


def test_a_descent_that_leaves_other_entries_behind():
    """The hinge is the sum of max(x, 0)**2."""
    rows, labels = np.vstack([np.eye(5), -np.eye(5)[0]]), np.array([-1, -1, -1, -1, -1, 1])
    hinge = abf.SquaredHinge(rows, labels, [0.5, 1, 1, 1, 1, 0.5], offset=labels)
    for costs in np.random.default_rng(0).normal(size=(30, 5)) + np.array([0, 3, 0, 0, 0]):
        with pytest.warns(abf.ConvergenceWarning, match="unbounded"):
            ray = abf.minimize(hinge + abf.Linear(costs)).ray
        assert ray.max() <= 0
        assert costs @ ray < 0
