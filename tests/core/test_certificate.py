"""The rule, the gap, and what neither may depend on."""

import warnings

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from catalogue import A, B
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf
from abfcore._core import probes

# A point with F = 10 that is nowhere near an answer.
FAR = {
    **dict.fromkeys(["residual", "pull", "factor", "error"], 1.0),
    **dict.fromkeys(["gap", "presumed_gap", "estimated_gap", "roundings", "stuck_roundings"], 1e9),
    **dict.fromkeys(["has_iterative_prox", "has_strong_gap", "is_enough"], False),
    **dict.fromkeys(["rounding_matters", "proved_gap_matters"], False),
    **{"objective": 10, "size": 2, "allowance": 0, "bound": 0, "violation": 0},
    **{"expects_gap": True, "is_exact": True},
}
GAP = {"gap": 2e-8, "presumed_gap": 2e-8}
ESTIMATE = {"expects_gap": False, "estimated_gap": 2e-8, "error": 1e-8}
NO_DUAL_POINT = ESTIMATE | {"expects_gap": True, "bound": -np.inf}


@pytest.mark.parametrize(
    ("found", "state", "verdict"),
    [
        ({"is_enough": True}, "", "by gap"),
        ({"is_enough": True, "is_exact": False}, "", "inexact"),
        ({}, "stuck scrutinised tried", "go on"),
        (GAP | {"error": 1e-8}, "", "by gap"),
        (GAP | {"error": 1e-8, "size": 1.9}, "tried", "go on"),
        (GAP | {"error": 1e-8, "size": 0, "allowance": 2e-8}, "", "by gap"),
        (GAP, "", "go on"),
        (GAP | {"violation": 2e-9}, "stuck scrutinised tried", "go on"),
        (GAP, "tried", "by gap"),
        (GAP | {"residual": np.inf}, "", "by gap"),
        (GAP | {"objective": np.nan}, "tried", "go on"),
        (GAP | {"is_exact": False}, "tried", "inexact"),
        (GAP | {"rounding_matters": True}, "tried", "by gap"),
        (GAP | {"gap": np.inf}, "tried", "scrutinise"),
        (GAP | {"gap": np.inf}, "tried scrutinised", "by gap"),
        (ESTIMATE, "", "scrutinise"),
        (ESTIMATE, "scrutinised", "by subgradient"),
        (ESTIMATE | {"error": 2e-8}, "scrutinised tried", "go on"),
        (ESTIMATE | {"estimated_gap": 3e-8}, "scrutinised", "go on"),
        (ESTIMATE | {"expects_gap": True}, "scrutinised stuck", "go on"),
        (NO_DUAL_POINT, "stuck scrutinised", "by subgradient"),
        (NO_DUAL_POINT | {"has_strong_gap": True}, "stuck scrutinised", "go on"),
        ({"roundings": 1}, "", "scrutinise"),
        ({"roundings": 1}, "scrutinised", "by rounding"),
        ({"roundings": 1, "rounding_matters": True}, "scrutinised", "swamped"),
        ({"roundings": 1}, "scrutinised doubt", "by rounding"),
        ({"roundings": 1, "proved_gap_matters": True}, "scrutinised", "by rounding"),
        ({"roundings": 1, "proved_gap_matters": True}, "scrutinised doubt", "swamped"),
        (GAP | {"proved_gap_matters": True}, "tried scrutinised doubt", "by gap"),
        ({"roundings": 100, "stuck_roundings": 100}, "scrutinised", "go on"),
        ({"roundings": 100, "stuck_roundings": 100}, "scrutinised stuck", "by rounding"),
    ],
)
def test_the_rule(found, state, verdict):
    flags = (flag in state for flag in ("stuck", "scrutinised", "tried", "doubt"))
    assert probes.verdict(FAR | found, 1e-8, *flags) == verdict


@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
@pytest.mark.parametrize("alpha", [0.5, 8, 500])
def test_the_gap_is_primal_minus_dual(alpha, rng):
    x = rng.normal(size=6)
    residual = B - A @ x
    primal = residual @ residual / 2 + alpha * abs(x).sum()
    dual_point = residual * min(1, alpha / abs(A.T @ residual).max())
    dual = max(0, B @ dual_point - dual_point @ dual_point / 2)  # a loss is never negative
    result = abf.minimize(abf.LeastSquares(A, B), abf.L1(alpha), x, max_iter=0)
    assert result.gap == pytest.approx(primal - dual, rel=1e-12)


@pytest.mark.parametrize("outlier", [1e2, 1e9, 1e13])
@pytest.mark.parametrize("rows", [40, 6000])
@pytest.mark.parametrize("stored", [np.array, aslinearoperator])
def test_the_size_of_a_huber_outlier_changes_nothing(outlier, rows, stored, rng):
    matrix = rng.normal(size=(rows, 5))
    b = np.r_[outlier, matrix[1:, 0] + rng.normal(size=rows - 1)]

    def gradient(x):
        return matrix.T @ np.clip(matrix @ x - b, -1, 1) + 0.1 * rows * x

    expected = scipy.optimize.root(gradient, np.zeros(5), tol=1e-12).x
    result = abf.minimize(abf.Huber(stored(matrix), b, ridge=0.1 * rows))
    assert_allclose(result.x, expected, atol=1e-6)


@pytest.mark.parametrize("rows", [50, 20000])
def test_a_weak_signal_gets_its_digits_at_any_size(rows, rng):
    matrix, y = 1e-3 * rng.normal(size=(rows, 6)), rng.choice([-1.0, 1.0], rows)

    def gradient(x):
        return x - matrix.T @ (y * scipy.special.expit(-y * (matrix @ x))) / rows

    expected = scipy.optimize.root(gradient, np.zeros(6), tol=1e-13).x
    assert_allclose(abf.minimize(abf.Logistic(matrix, y, ridge=rows)).x, expected, rtol=1e-6)


@pytest.mark.parametrize("constant", [1e4, 1e7])
def test_a_shift_of_every_return_changes_no_portfolio(constant):
    Q, c = A.T @ A, -A.T @ B / 10
    expected = abf.minimize(abf.Quadratic(Q, c), abf.Simplex()).x
    assert_allclose(
        abf.minimize(abf.Quadratic(Q, c + constant), abf.Simplex()).x, expected, 0, 1e-6
    )


@pytest.mark.parametrize("constant", [0, 1e6, -1e12])
@pytest.mark.parametrize("g", [None, abf.Box(-0.5, 0.5), abf.L2Ball(0.4), abf.L1(2.0)], ids=repr)
def test_a_constant_in_an_own_function_changes_nothing(constant, g):
    f = abf.LeastSquares(A, B)
    own = abf.Smooth(lambda x: (f(x) + constant, f.gradient(x)))
    assert_allclose(abf.minimize(own, g, np.zeros(6)).x, abf.minimize(f, g).x, atol=1e-6)


def test_rounding_that_hides_the_answer_is_a_stall():
    matrix = np.c_[np.ones(8), 1e15 + np.arange(8.0)]  # no intercept, so nothing may be centred
    with warnings.catch_warnings(action="ignore"):
        result = abf.minimize(abf.LeastSquares(matrix, np.arange(8.0)), x0=[-1e15 + 64, 1])
    assert result.fun < 1e-6 or result.status == "stalled"


@pytest.mark.parametrize(
    ("shape", "ridge", "g"),
    [
        ((60, 1100), 0.02, None),
        ((60, 300), 0.0, abf.L2Norm(0.02)),
        ((60, 300), 0.02, abf.L2Norm(0.001)),
        pytest.param((1200, 1010), 0.0, None, marks=pytest.mark.large),
    ],
)
def test_rounding_hides_no_error_among_nearly_parallel_columns(shape, ridge, g, rng):
    """A rotation leaves these problems as they are, and turns that fault into one of scale."""
    means = 1e7 * rng.random(shape[1]) * (rng.random(shape[1]) < 0.05)
    matrix, b = rng.normal(size=shape) + means, rng.normal(size=shape[0])
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    least = abf.minimize(abf.LeastSquares(left * values, b, ridge=ridge), g).fun
    with warnings.catch_warnings(action="ignore", category=abf.ConvergenceWarning):
        result = abf.minimize(abf.LeastSquares(matrix, b, ridge=ridge), g, max_iter=5000)
    assert result.fun - least <= result.gap + 1e-7 * least
    assert not result.success or result.fun <= least * (1 + 1e-4)
