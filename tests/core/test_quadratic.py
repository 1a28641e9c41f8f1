"""Quadratics large enough that a product is updated from the one before."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.spatial.distance import cdist

import abfcore as abf

SIZE = 700
LAYOUTS = [np.ascontiguousarray, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]


def kernel_problem(rng):
    """The dual of a support vector machine: most entries end on the upper bound."""
    points, signs = rng.normal(size=(SIZE, 5)), rng.choice([-1.0, 1.0], SIZE)
    return signs * np.exp(-cdist(points, points, "sqeuclidean")) * signs[:, None], signs


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("outlier", [1, 1e12])
def test_no_rounding_is_left_from_earlier_points(layout, outlier, rng):
    Q, _ = kernel_problem(rng)
    Q[1] = -Q[0]
    Q[:, 1] = -Q[:, 0]  # so that the two outliers cancel in Q x, and leave only their rounding
    c, upper = np.full(SIZE, -1.0), np.full(SIZE, 0.5)
    c[:2], upper[:2] = 1, outlier
    f, g = abf.Quadratic(layout(Q), c), abf.Box(0, upper)
    start = abf.minimize(f, g).x
    start[:2] = outlier
    result = abf.minimize(f, g, x0=start, tol=1e-13)
    x, gradient = result.x, Q @ result.x + c
    assert result.success
    assert abs(x - np.clip(x - gradient, 0, upper)).max() < 1e-11
    assert result.fun == pytest.approx(x @ (gradient + c) / 2, rel=1e-13)


def test_earlier_solves_and_callbacks_change_no_bit(rng):
    Q, signs = kernel_problem(rng)
    f, g = abf.Quadratic(Q, -np.ones(SIZE)), abf.BoxHyperplane(0, 0.5, signs, 0)
    start = abf.minimize(f, g, tol=1e-2).x
    expected = abf.minimize(f, g, x0=start).x
    solver = abf.Solver(f, g)
    for _ in range(2):
        np.testing.assert_array_equal(solver.solve(x0=start).x, expected)
    np.testing.assert_array_equal(abf.minimize(f, g, x0=start, callback=lambda _: None).x, expected)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
def test_the_gap_on_a_cut_box_is_that_of_its_linear_program(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 200)
    a, c = rng.integers(-3, 4, n).astype(float), rng.integers(-9, 10, n).astype(float)  # with ties
    a[0], lower = 1, rng.normal(size=n)
    upper = lower + rng.integers(0, 3, n)
    start = rng.uniform(lower, upper)
    f, g = abf.Quadratic(np.ones((n, n)), c), abf.BoxHyperplane(lower, upper, a, a @ start)
    result = abf.minimize(f, g, x0=start, max_iter=0)
    gradient = c + result.x.sum()
    least = scipy.optimize.linprog(
        gradient, A_eq=[a], b_eq=[a @ start], bounds=np.column_stack([lower, upper])
    ).fun
    assert result.gap == pytest.approx(gradient @ result.x - least, rel=1e-8, abs=1e-8)
