"""Linear costs, and the proofs of infeasible and unbounded problems, checked in NumPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf
from abfcore import _matrices

pytestmark = pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")


def test_a_linear_program_matches_highs(rng):
    A, costs = rng.random((30, 60)), -rng.random((3, 60))
    solver = abf.Solver(abf.Linear(costs[0]), abf.NonNegative() + abf.Composed(abf.Box(0, 1), A))
    for c in costs:
        result = solver.solve(c)
        assert result.success and result.ray is None
        assert result.fun == pytest.approx(scipy.optimize.linprog(c, A, np.ones(30)).fun)


def test_a_linear_cost_is_a_term_like_any_other(rng):
    C = rng.normal(size=(4, 3))
    f = pickle.loads(pickle.dumps(abf.Linear(C)))
    assert f(np.ones((4, 3))) == pytest.approx(C.sum())
    assert_allclose(abf.minimize(f, abf.Box(-1, 1)).x, -np.sign(C))
    assert_allclose(abf.minimize(2 * f + abf.LeastSquares(None, 0 * C)).x, -2 * C)
    assert_allclose(abf.minimize_batch(f, abf.Simplex()).fun, C.min(axis=0))
    named = abf.Linear(pd.Series([2.0, 1], ["a", "b"]))
    assert abf.minimize(named, abf.Simplex()).feature_names == ["a", "b"]


@pytest.mark.parametrize("c", [1.0, [], [np.nan], [1j]])
def test_a_bad_cost_is_named(c):
    with pytest.raises((ValueError, TypeError), match=r"^c "):
        abf.Linear(c)


def most_in_box(y, lower, upper):
    """Of <y, u>. Entries at rounding level count as 0."""
    return np.sum(y * np.where(abs(y) < 1e-12, 0, np.where(y > 0, upper, lower)))


@pytest.mark.parametrize("way", ["rows", "own f", "operator"])
@pytest.mark.parametrize("seed", range(10))
def test_the_ray_of_an_infeasible_problem_proves_it(way, seed, monkeypatch):
    """Its parts add up to 0, so on a feasible point their support functions could not be less."""
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(_matrices, "MOST_STORED_COLUMNS", 0)
    K, caps = rng.random((3, 6)), 1 + rng.random(6)
    needs = np.r_[0, 1.5 * K[1].sum() + 1, 0]
    stored = aslinearoperator(K) if way == "operator" else K
    g = abf.Box(0, caps) + abf.Composed(abf.Box(needs, np.inf), stored) + abf.Box(-np.inf, 1.5)
    f = abf.Smooth(lambda x: (x @ x, 2 * x)) if way == "own f" else abf.Linear(rng.normal(size=6))
    result = abf.minimize(f, g + abf.L1(1.0), np.zeros(6))
    assert result.status == "infeasible"
    first, rows, second, penalty = result.ray
    assert_allclose(first + rows @ K + second, 0, atol=1e-12)
    assert not penalty.any() and max(abs(part).max() for part in result.ray) == 1
    supports = (first, 0, caps), (rows, needs, np.inf), (second, -np.inf, 1.5)
    assert sum(most_in_box(*support) for support in supports) < -1e-3


def test_a_simplex_with_caps_takes_its_share_of_the_ray():
    K = np.array([[1.0, 1, 0, 0]])
    g = abf.Simplex() + abf.Box(0, 0.3) + abf.Composed(abf.Box(-np.inf, 0.1), K)
    simplex, caps, row = abf.minimize(abf.Linear(np.ones(4)), g).ray
    assert_allclose(simplex + caps + row @ K, 0, atol=1e-12)
    assert simplex.max() + most_in_box(caps, 0, 0.3) + most_in_box(row, -np.inf, 0.1) < -1e-3


def test_a_lone_composed_term_is_its_own_one_part():
    K = np.ones((2, 2))
    (y,) = abf.minimize(None, abf.Composed(abf.Box([-np.inf, 2], [1, np.inf]), K)).ray
    assert_allclose(y, [1, -1])
    f = abf.LeastSquares(None, np.ones(2))
    assert_allclose(abf.minimize(f, abf.Composed(abf.Box(-1, 1), K[0])).multipliers, [[0.5]])


@pytest.mark.parametrize("has_rows", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_ray_of_an_unbounded_problem_descends_for_ever(has_rows, seed):
    rng = np.random.default_rng(seed)
    way, (R, K) = rng.random(6), rng.normal(size=(2, 3, 6))
    R, K = R - np.outer(R @ way, way) / (way @ way), K * -np.sign(K @ way)[:, None]
    c, g = -rng.random(6), abf.NonNegative()
    g += abf.Composed(abf.Box(-np.inf, 1), K) if has_rows else 0
    result = abf.minimize(abf.LeastSquares(R, np.ones(3)) + abf.Linear(c), g)
    d = result.ray
    assert result.status == "diverged" and d.max() == 1 and d.min() >= -1e-12 and c @ d < 0
    assert abs(R @ d).max() < 1e-12 and (not has_rows or (K @ d).max() < 1e-12)
