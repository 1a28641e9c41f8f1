"""Linear costs, and the proofs of infeasible and unbounded problems, checked in NumPy."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf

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


@pytest.mark.parametrize("c", [1.0, [], [np.nan], [1j]])
def test_a_bad_cost_is_named(c):
    with pytest.raises((ValueError, TypeError), match=r"^c "):
        abf.Linear(c)


def most_in_box(y, lower, upper):
    """Of <y, u>. Entries at rounding level count as 0."""
    return np.sum(y * np.where(abs(y) < 1e-12, 0, np.where(y > 0, upper, lower)))


@pytest.mark.parametrize("way", ["rows", "own f", "operator"])
@pytest.mark.parametrize("seed", range(10))
def test_the_ray_of_an_infeasible_problem_proves_it(way, seed, unstored_operators):
    """Its parts add up to 0, so on a feasible point their support functions could not be less."""
    rng = np.random.default_rng(seed)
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


@pytest.mark.parametrize("wrap", [lambda h: abf.Shifted(h, 1), lambda h: abf.Blocks([([0, 1], h)])])
def test_a_part_that_is_empty_by_itself_leaves_no_ray(wrap):
    result = abf.minimize(abf.Linear([1, 2]), wrap(abf.Simplex() + abf.Box(2, 3)))
    assert result.status == "infeasible" and result.ray is None


CONES = {  # with their rows: K x <= 0
    "positive": (abf.NonNegative(), -np.eye(3)),
    "monotone": (abf.Monotone(), [[1, -1, 0], [0, 1, -1]]),
    "halfspace": (abf.Halfspace([1, 2, 3], 0), [[1, 2, 3]]),
}


@pytest.mark.parametrize("start", [0, 1, 1e8, 1e18])
@pytest.mark.parametrize("cone", CONES)
def test_no_start_gives_a_false_verdict_on_a_cone(cone, start):
    (g, K), verdicts = CONES[cone], set()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        c, a = rng.integers(-3, 4, (2, 3)) * 1.0
        a *= seed % 3 > 0
        is_unbounded = scipy.optimize.linprog(c, K, np.zeros(len(K)), [a], [0], (-1, 1)).fun < -1e-9
        f, x0 = abf.Linear(c) + abf.LeastSquares([a], [0]), start * rng.integers(0, 4, 3)
        verdicts.add((is_unbounded, abf.minimize(f, g, x0, max_iter=2000).status))
    assert verdicts >= {(True, "diverged"), (False, "converged")}
    assert not verdicts & {(True, "converged"), (False, "diverged")}


def test_a_far_bound_is_a_bound():
    result = abf.minimize(abf.Linear([-1, 1]), abf.Box(0, [1e30, np.inf]))
    assert result.success and result.x.tolist() == [1e30, 0]


FAR_LIMITS = {  # each keeps x[0] from running off
    "box": lambda far: abf.Box(0, [far, np.inf]),
    "halfspace": lambda far: abf.Halfspace([1, 0], far),
    "cut box": lambda far: abf.BoxHyperplane(0, [far, np.inf], [1, -1], 0),
    "ball": lambda far: abf.Blocks([([0], abf.L2Ball(far)), ([1], abf.NonNegative())]),
    "kink": lambda far: abf.Shifted(abf.L1(2.0), [far, 0]),
    "mapped kink": lambda far: abf.Composed(abf.Shifted(abf.L1(2.0), [far, 0]), [[1, 0], [1, 1]]),
    "cone": lambda far: abf.Shifted(abf.Monotone(), [far, 0]) + abf.Box(-np.inf, [np.inf, 0]),
    "variation": lambda far: abf.TotalVariation(1.0) + abf.Box(0, far),
}


@pytest.mark.parametrize("far", [1e100, 1e141, 1e150, 1e300])
@pytest.mark.parametrize("limit", FAR_LIMITS)
@pytest.mark.parametrize("curvature", [0, 1])
def test_no_bound_is_too_far_to_stop_a_ray(curvature, limit, far):
    f = abf.Quadratic(np.diag([0.0, curvature * (limit != "cut box")]), [-1, 0])
    assert abf.minimize(f, FAR_LIMITS[limit](far), max_iter=3000).status != "diverged"


@pytest.mark.parametrize("far", [1e141, 1e300])
def test_a_far_bound_on_a_row_is_still_a_constraint(far):
    g = abf.Composed(abf.Box(-np.inf, far), [1.0, 1.0])
    assert abf.minimize(abf.Linear([-1, -1]), g).status != "diverged"
    assert g([far, far]) == np.inf


@pytest.mark.parametrize("seed", range(10))
def test_looking_for_a_ray_leaves_the_intercept(seed):
    rng = np.random.default_rng(seed)
    X, y, c = rng.normal(size=(30, 2)), rng.normal(size=30), rng.normal(size=2)
    f = abf.Huber(X, y, intercept=True) + abf.Linear(c)
    by_rows = abf.minimize(f, abf.Composed(abf.NonNegative(), np.eye(2)))
    assert by_rows.success and by_rows.fun == pytest.approx(abf.minimize(f, abf.NonNegative()).fun)


def test_a_solver_does_not_start_from_a_point_that_ran_off():
    solver = abf.Solver(abf.Linear([1, -2, -1]), abf.BoxHyperplane(0, np.inf, [1, -1, 1], 1))
    assert solver.solve().status == "diverged"
    result = solver.solve([-2, 3, -3])
    assert result.success and result.fun == pytest.approx(-3)


@pytest.mark.parametrize(
    "g", [None, abf.NonNegative(), abf.Composed(abf.Box(0, np.inf), [1, 1, 1])]
)
@pytest.mark.parametrize("seed", range(10))
def test_a_loss_beside_a_linear_cost_is_not_called_separable(g, seed):
    """The slopes of the loss are X'(p - y) for 0 < p < 1. A minimiser needs one to cancel c."""
    rng = np.random.default_rng(seed)
    X, y, p = rng.normal(size=(30, 3)), rng.random(30) < 0.5, rng.uniform(0.1, 0.9, 30)
    loss = abf.Logistic(X, y)
    for other in (abf.Linear(X.T @ (y - p)), abf.Quadratic(np.diag([1.0, 0, 0]), X.T @ (y - p))):
        assert abf.minimize(loss + other, g).success


@pytest.mark.parametrize(
    "g", [None, abf.NonNegative(), abf.L1(1.0), abf.Composed(abf.NonNegative(), 1 + np.eye(3))]
)
@pytest.mark.parametrize("seed", range(10))
def test_a_linear_cost_can_outrun_a_loss(g, seed):
    rng = np.random.default_rng(seed)
    X, y, c = rng.normal(size=(30, 3)), rng.random(30) < 0.5, -100 * (1 + rng.random(3))
    result = abf.minimize(abf.Logistic(X, y) + abf.Linear(c), g)
    assert result.status == "diverged" and "unbounded" in result.message
    assert c @ result.ray + np.maximum(X @ result.ray * (1 - 2 * y), 0).sum() < 0


@pytest.mark.parametrize("seed", range(5))
def test_wide_raw_data_are_found_separable_once_the_ridge_is_scaled_away(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(20, 60)) * 10 ** rng.uniform(-1, 2, 60) + 5
    f = abf.Logistic(X, rng.random(20) < 0.5, intercept=True)
    assert "separable" in abf.Solver(f, abf.ElasticNet(0, 1)).solve(scale=0).message


@pytest.mark.parametrize("seed", range(20))
def test_a_saturated_multinomial_does_not_pass_for_flat(seed):
    rng = np.random.default_rng(seed)
    f = abf.Multinomial(rng.normal(size=(30, 2)), np.arange(30) % 3)
    f += abf.Linear(rng.normal(size=(2, 3)) - 1)
    result = abf.minimize(f, abf.NonNegative(), 1e8 * rng.random((2, 3)), max_iter=500)
    assert not result.success
    assert result.ray is None or f(1e12 * result.ray) < 0
