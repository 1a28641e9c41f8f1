"""Solver.update: the answers of a fresh solve, from less work."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf

RNG = np.random.default_rng(0)
A, B, K = RNG.normal(size=(80, 50)), RNG.normal(size=80), RNG.normal(size=(20, 50))
SQUARES = abf.LeastSquares(A, B)
SMOOTH = {
    "squares": SQUARES,
    "intercept": abf.LeastSquares(scipy.sparse.csr_array(A[:20]), B[:20], intercept=True, ridge=1),
    "logistic": abf.Logistic(A, B > 0, ridge=1.0),
    "linear": abf.Linear(A[0]),
    "operator": abf.LeastSquares(aslinearoperator(A), B),
    "own": abf.Smooth(lambda x: (np.sum((A @ x - B) ** 2) / 2, (A @ x - B) @ A)),
}
PROXIMAL = {
    "box": lambda t: abf.Box(-t, t),
    "rows": lambda t: abf.Box(-1, 1) + abf.Composed(abf.Box(-t, 2 * t), K),
    "new K": lambda t: abf.Box(-1, 1) + abf.Composed(abf.Box(-1, 1), K + t),
    "turnover": lambda t: abf.Simplex() + abf.Shifted(abf.L1(0.1), t / 10),
    "cone": lambda t: abf.Box(-1, 1) + abf.Composed(abf.L2Ball(t), K),
    "first order": lambda t: abf.Box(-1, 1) + abf.Composed(own_l1(t), K[:2]),
}


def own_l1(alpha):
    return abf.Prox(
        lambda z, t: z - np.clip(z, -alpha * t, alpha * t), lambda u: alpha * sum(abs(u))
    )


def rows(limit, matrix=K):
    return abf.L1(0.5) + abf.Composed(abf.Box(-limit, limit), matrix)


@pytest.mark.parametrize("g", PROXIMAL)
@pytest.mark.parametrize("f", SMOOTH)
def test_it_gives_the_answer_of_a_fresh_solve(f, g):
    f, g, start = SMOOTH[f], PROXIMAL[g], np.zeros(50)
    solver = abf.Solver(f, g(0.2))
    solver.solve(x0=start)
    for t in 0.21, 0.5, 0.1:
        solver.update(g=g(t))
        result = solver.solve()
        assert result.success
        assert result.fun == pytest.approx(abf.minimize(f, g(t), start).fun, rel=1e-7)


def test_any_terms_may_follow_any_others(rng):
    solver, f, g = abf.Solver(SQUARES, rows(1.0)), SQUARES, rows(1.0)
    for _ in range(40):
        if rng.random() < 0.5:
            solver.update(f=(f := SMOOTH[rng.choice(list(SMOOTH))]))
        solver.update(g=(g := PROXIMAL[rng.choice(list(PROXIMAL))](rng.uniform(0.1, 1))))
        if rng.random() < 0.7:
            fresh = abf.minimize(f, g, np.zeros(50))
            assert solver.solve().fun == pytest.approx(fresh.fun, rel=1e-7)


@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array])
def test_a_small_change_takes_one_step_and_no_analysis(stored):
    solver = abf.Solver(SQUARES, rows(0.1, stored(K)))
    assert solver.solve().nit > 5
    for change in {"g": rows(0.100001, stored(1.000001 * K))}, {"f": 1.000001 * SQUARES}:
        solver.update(**change)
        info = solver.solve().info
        assert info["steps"]["interior point"] == 1 and "kept the sparsity" in info["why"]
    solver.update(g=rows(0.1, stored(K[1:])))
    assert "kept the sparsity" not in solver.solve().info["why"]


def test_it_sees_a_matrix_that_was_changed_in_place():
    matrix = K.copy()
    solver = abf.Solver(SQUARES, rows(0.1, matrix))
    solver.solve()
    matrix *= 3
    solver.update(g=rows(0.1, matrix))
    assert_allclose(solver.solve().x, abf.minimize(SQUARES, rows(0.1, 3 * K)).x, atol=1e-10)


@pytest.mark.parametrize(
    "change", [{"g": rows(1.0, K[:, 1:])}, {"g": SQUARES}, {"f": abf.Linear([1, 2])}, {"f": 3}]
)
def test_a_failed_one_changes_nothing(change):
    solver = abf.Solver(SQUARES, rows(0.1))
    first = solver.solve()
    with pytest.raises((ValueError, TypeError)):
        solver.update(**change)
    again = solver.solve()
    assert again.nit == 0 and again.fun == first.fun


def test_one_that_runs_out_of_memory_leaves_a_working_solver(testing):
    failures = 0
    for allowed in range(200):
        solver = abf.Solver(SQUARES, rows(0.1))
        first = solver.solve()
        new = rows(0.2)
        testing.limit_allocations(allowed)
        try:
            solver.update(g=new)
            break
        except MemoryError:
            failures += 1
        finally:
            testing.limit_allocations(-1)
        assert solver.solve().fun == pytest.approx(first.fun, rel=1e-12)
    assert 10 < failures < 200


@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
def test_it_recovers_from_infeasible_and_unbounded_problems():
    def between(low, high):
        return abf.NonNegative() + abf.Composed(abf.Box(low, high), [[1.0, 1], [1, -1]])

    solver, found = abf.Solver(abf.Linear([-1, -2]), between(0, 1)), []
    for low, high in (0, 1), (-2, -1), (0, 2), (0, np.inf), (0, 4):
        solver.update(g=between(low, high))
        found.append(result.fun if (result := solver.solve()).success else result.status)
    assert found == pytest.approx([-1.5, "infeasible", -3, "diverged", -6])


def test_x_keeps_its_shape_unless_the_terms_give_another():
    solver = abf.Solver(None, abf.Shifted(abf.L1(1.0), np.ones((3, 2))))
    solver.solve()
    solver.update(g=abf.Box(2, 3))
    assert_allclose(solver.solve().x, np.full((3, 2), 2))
    solver.update(f=abf.LeastSquares(None, np.arange(5.0)))
    assert_allclose(solver.solve().x, [2, 2, 2, 3, 3])


def test_a_pickle_holds_the_new_terms_and_a_target_does_not_outlive_them():
    solver = abf.Solver(SQUARES, rows(0.1))
    solver.solve(2 * B)
    solver.update(g=rows(0.3))
    expected = abf.minimize(SQUARES, rows(0.3)).fun
    assert solver.solve().fun == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(solver)).solve().fun == pytest.approx(expected)


def test_a_callback_cannot_update_its_own_solver():
    solver = abf.Solver(SQUARES, rows(0.1), callback=lambda _: solver.update(g=rows(0.2)))
    with pytest.raises(RuntimeError, match="already solving"):
        solver.solve()
