"""Sums of terms: merging, multipliers, endings, and each way in."""

import pickle
import signal
import threading
import warnings

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from catalogue import B2, COUNTS, EQUATIONS, GROUPS, LOSSES, NORMAL, SIGNS, WEIGHTS, A, B, N, W
from numpy.testing import assert_allclose, assert_array_equal
from peers import cp, estimators
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf

pytestmark = pytest.mark.usefixtures("unstored_operators")
F, K = abf.LeastSquares(A, B), A[:3]
STORAGES = [np.asarray, np.asfortranarray, scipy.sparse.csc_array, aslinearoperator]


def by_products(h, matrix):
    return abf.Composed(h, aslinearoperator(matrix))


def limited(stored=np.asarray):
    return abf.L1(2.0) + abf.Composed(abf.Box(-0.2, 0.3), stored(K)) + abf.L2Norm(1.0)


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return abf.minimize(*arguments, **options)


@pytest.mark.parametrize(
    ("written", "single"),
    [
        (abf.L1(2) + abf.Box(-0.2, W), abf.Box(-0.2, W, l1=2)),
        (abf.NonNegative() + abf.ElasticNet(W, 3), abf.ElasticNet(W, 3, positive=True)),
        (abf.Simplex() + abf.Box(0, 0.3), abf.BoxHyperplane(0, 0.3, 1, 1)),
        (abf.L1(0.5) + abf.GroupL2(3, GROUPS), abf.GroupL2(3, GROUPS, l1=0.5)),
        (abf.TotalVariation(3) + abf.L1(2), abf.TotalVariation(3, l1=2)),
    ],
)
def test_a_sum_with_an_exact_prox_runs_as_the_single_term_does(written, single):
    found, expected = abf.minimize(F, written), abf.minimize(F, single)
    assert_array_equal(found.x, expected.x)
    assert (found.njev, found.violation, expected.multipliers) == (expected.njev, 0, None)


@pytest.mark.parametrize(
    "g",
    [
        abf.L1(W) + abf.Box(-0.2, 0.5) + abf.ElasticNet(1, 2),
        abf.Box(0, 0.3) + abf.Simplex(),
        abf.GroupL2(30, GROUPS) + abf.L1(3),
        abf.TotalVariation(3) + abf.Box(-0.1, 0.4) + abf.L1(1),
        abf.Simplex() + abf.Shifted(abf.L1(2), W / 9) + abf.Composed(abf.Box(-0.6, 0.4), K),
        abf.SortedL1(np.arange(N, 0, -1.0)) + 2 * abf.Composed(abf.L1(1) + abf.L2Ball(0.5), K),
        abf.Blocks([([0, 2], abf.L1(9) + abf.L2Norm(1))]) + abf.Monotone(),
        *map(limited, STORAGES),
    ],
    ids=repr,
)
@pytest.mark.parametrize("scale", [1.0, 0.3])
def test_multipliers_are_subgradients_that_balance_f(g, scale):
    result = abf.Solver(F, g, tol=1e-10).solve(scale=scale)
    balance = F.gradient(result.x)
    for part, y in zip(g.parts, result.multipliers, strict=True):
        h, M = (part.h, part.K) if isinstance(part, abf.Composed) else (part, np.eye(N))
        assert_allclose(h.prox(M @ result.x + y, scale), M @ result.x, atol=1e-4)
        balance += M.T @ y
    assert_allclose(balance, 0, atol=1e-4)


def test_a_multiplier_is_the_shadow_price():
    def solve(limit):
        return abf.minimize(F, abf.L1(1) + abf.Composed(abf.Box(None, limit), K))

    price = solve(-0.5).multipliers[1].sum()
    assert price == pytest.approx((solve(-0.5 - 1e-6).fun - solve(-0.5 + 1e-6).fun) / 2e-6, 1e-6)
    assert price > 1


@pytest.mark.parametrize("margin", [1, 1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize(
    "f", [None, F, abf.Logistic(A, SIGNS), abf.Smooth(lambda x: (x @ x, 2 * x))]
)
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_infeasible_by_any_margin_and_feasible_by_the_same(margin, f, unit):
    halves = np.kron(np.eye(2), np.ones(3)) * unit
    for side, status in (-1, "infeasible"), (1, "converged"):
        g = abf.Simplex() + abf.Composed(abf.Box(None, (0.5 + side * margin) * unit), halves)
        result = quietly(f, g, np.zeros(N))
        assert result.status == status and result.nit < 100


@pytest.mark.parametrize(
    "g",
    [
        abf.Box(0, 1) + abf.Box(2, 3),
        abf.Simplex() + abf.Box(0, 0.1),
        abf.L2Ball(1) + abf.Shifted(abf.L2Ball(1), np.eye(N)[0] * 2.00001),
        abf.Composed(abf.Box(1, 2), np.zeros((2, N))),
        abf.Simplex() + by_products(abf.Box(1.001, 2), np.ones((1, N))),
        by_products(abf.Box([1, 2, 3.01], [1, 2, 3.01]), EQUATIONS),
    ],
    ids=repr,
)
def test_infeasible(g):
    with pytest.warns(abf.ConvergenceWarning, match="cannot all hold"):
        result = abf.minimize(F, g)
    assert (result.status, result.success, result.gap) == ("infeasible", False, None)
    assert result.violation > 1e-9 and result.nit < 100
    with pytest.raises(ValueError, match="cannot all hold"):
        g.prox(np.zeros(N))


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (abf.Quadratic(np.zeros((N, N)), -np.ones(N)), abf.Monotone() + abf.L1(0.5)),
        (abf.Quadratic(K.T @ K, NORMAL), abf.Composed(abf.Box(-1, 1), A[4])),
        (abf.Logistic(A, A[:, 0] > 0), abf.Composed(abf.L1(1), np.eye(N)[1:]) + abf.Box(0, None)),
    ],
)
def test_no_minimiser(f, g):
    result = quietly(f, g)
    assert result.status == "diverged" and "no minimiser" in result.message and result.nit < 500


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("stored", STORAGES)
def test_quantile_regression_matches_a_linear_program(quantile, stored):
    costs = np.r_[np.zeros(N), quantile * np.ones(30), (1 - quantile) * np.ones(30)]
    rows, bounds = np.c_[A, np.eye(30), -np.eye(30)], [(None, None)] * N + [(0, None)] * 60
    least = scipy.optimize.linprog(costs, A_eq=rows, b_eq=B, bounds=bounds).fun
    result = abf.minimize(None, abf.Composed(abf.Shifted(abf.Pinball(1 - quantile), B), stored(A)))
    assert result.fun == pytest.approx(least, rel=1e-8)


def test_a_penalty_leaves_exact_zeros_beside_constraints():
    x = abf.minimize(F, abf.L1(25.0) + abf.Composed(abf.Box(0.1, 1), K[0])).x
    assert 0 < np.count_nonzero(x) == np.count_nonzero(abs(x) > 1e-6) < N


@pytest.mark.parametrize("stored", STORAGES)
def test_k_acts_on_rows_or_on_all_entries(stored):
    f, x = abf.LeastSquares(A, B2), cp.Variable((N, 3))
    norms = cp.sum(cp.norm(K @ x, 2, axis=1))
    least = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - B2) / 2 + 3 * norms + cp.sum(cp.abs(x))))
    by_rows = abf.Composed(abf.GroupL2(3), stored(K))
    flat = abf.Composed(abf.GroupL2(3, np.arange(9) // 3), stored(np.kron(K, np.eye(3))))
    for term, shape in (by_rows, (3, 3)), (flat, (9,)):
        result = abf.minimize(f, term + abf.L1(1))
        assert result.fun == pytest.approx(least.solve(cp.CLARABEL), rel=1e-7)
        assert [y.shape for y in result.multipliers] == [shape, (N, 3)]


def test_a_sum_on_a_complex_x():
    y, differences = B[:N] + 1j * NORMAL, np.diff(np.eye(N)).T
    x = cp.Variable(N, complex=True)
    cost = cp.sum_squares(x - y) / 2 + 0.2 * cp.norm1(x) + 0.3 * cp.norm1(differences @ x)
    least = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    g = abf.L1(0.2) + abf.Composed(abf.L1(0.3), differences)
    result = abf.minimize(abf.LeastSquares(None, y), g)
    assert result.fun == pytest.approx(least, rel=1e-7)
    assert_allclose(
        result.multipliers[0] + result.multipliers[1] @ differences, y - result.x, 0, 1e-5
    )


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_complex_k(is_complex):
    transform, y = np.fft.fft(np.eye(N)), B[:N] + (1j * NORMAL if is_complex else 0)
    spectrum = transform @ y
    expected = np.fft.ifft(spectrum * np.maximum(0, 1 - 0.5 * N / abs(spectrum)))
    result = abf.minimize(abf.LeastSquares(None, y), abf.Composed(abf.L1(0.5), transform))
    assert_allclose(result.x, expected, atol=1e-4)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
def test_every_loss_agrees_with_the_exact_prox(name, intercept):
    loss = LOSSES[name]
    f = loss.build(abs(A) if loss.positive else A, sample_weight=WEIGHTS, intercept=intercept)
    expected = abf.minimize(f, abf.Box(0, 0.4, l1=0.5))
    result = abf.minimize(
        f, abf.NonNegative() + abf.Composed(abf.Box(-9, 0.8, l1=0.25), 2 * np.eye(N))
    )
    assert result.fun == pytest.approx(expected.fun, rel=1e-8) and result.gap <= 1e-8 * result.fun
    assert_allclose(result.intercept, expected.intercept, atol=1e-4)


@pytest.mark.parametrize("stored", STORAGES)
def test_solver_path_batch_and_estimator(stored):
    g, solver = limited(stored), abf.Solver(F, limited(stored))
    targets = np.column_stack([B, 1.001 * B, -B])
    alone = [abf.minimize(abf.LeastSquares(A, b), g) for b in targets.T]
    again = [solver.solve(b) for b in targets.T]
    batch = abf.minimize_batch(abf.LeastSquares(A, targets), g, workers=2)
    assert_allclose([[r.fun for r in again], batch.fun], [[r.fun for r in alone]] * 2, 1e-8)
    assert again[1].nit < alone[1].nit
    curve = abf.path(F, g, [3, 1, 0])
    assert_allclose(curve.fun[:2], [abf.minimize(F, 3 * g).fun, alone[0].fun], 1e-8)
    assert curve.fun[2] == pytest.approx(abf.minimize(F, g.parts[1]).fun, 1e-7)
    model = estimators.GeneralizedLinearModel(penalty=g, alpha=1 / 30, fit_intercept=False).fit(
        A, B
    )
    assert_allclose(pickle.loads(pickle.dumps(model)).coef_, alone[0].x, atol=1e-4)
    with pytest.raises(ValueError, match="give path its scales"):
        abf.path(F, g)


def test_callbacks_and_limits():
    seen = []
    result = abf.minimize(F, limited(), callback=lambda state: seen.append(state.k), history=True)
    assert seen == list(range(1, result.nit + 1)) == list(result.history.k[1:])
    assert abf.minimize(F, limited(), callback=lambda state: state.k == 3).nit == 3
    long = abf.LeastSquares(None, np.sin(np.arange(1e5)))
    assert quietly(long, abf.Monotone() + abf.L1(0.1), max_time=1e-3).status == "max_time"


def test_ctrl_c_ends_a_solve():
    y = np.random.default_rng(0).normal(size=(300, 300, 3))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            abf.minimize(abf.LeastSquares(None, y), abf.TotalVariation(9) + abf.L2Ball(1), tol=0)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_arithmetic_and_pickles():
    g = np.float64(2) * sum([abf.L1(W), abf.Prox(np.minimum, np.sum), limited()]) * 1.5
    f = 2 * F + abf.Poisson(A, COUNTS, intercept=True) * 0.5
    x = np.zeros(N) + 0.01
    assert len(g.parts) == 5 and g(x) == pytest.approx(3 * (W @ x + x.sum() + limited()(x)))
    assert f(x) == pytest.approx(2 * F(x) + abf.Poisson(A, COUNTS, intercept=True)(x) / 2)
    for term in f, g:
        stored = pickle.dumps(term)
        assert b"abfcore._" not in stored
        assert (pickle.loads(stored)(x), repr(pickle.loads(stored))) == (term(x), repr(term))


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("positive", lambda: -1 * abf.L1(1)),
        ("positive", lambda: F * 0),
        ("LeastSquares a smooth", lambda: F + abf.L1(1)),
        ("unsupported operand", lambda: abf.L1(1) + 1),
        ("only one part", lambda: sum([abf.Huber(A, B, intercept=True)] * 2)),
        ("LeastSquares .*6.* Quadratic .*3", lambda: F + abf.Quadratic(np.eye(3))),
        (
            "Composed.*30.*Box",
            lambda: abf.minimize(None, abf.Composed(abf.L1(1), A) + abf.Box(-9, B)),
        ),
        (
            "LeastSquares.*Composed.*K has shape",
            lambda: abf.minimize(F, abf.Composed(abf.L1(1), A.T)),
        ),
        ("L1 does not fit K @ x", lambda: abf.minimize(F, abf.Composed(abf.L1(W), K))),
        ("K contains NaN", lambda: abf.Composed(abf.L1(1), K * np.nan)),
        ("h must be a proximal", lambda: abf.Composed(F, K)),
        ("x0 is required", lambda: abf.minimize(None, abf.L1(1) + abf.Simplex())),
        ("quantile", lambda: abf.Pinball(1.5)),
        ("channel_axis", lambda: abf.TotalVariation(1, channel_axis=2).prox(A)),
        ("A cannot be None", lambda: abf.Multinomial(None, SIGNS)),
        ("sample_weight has shape", lambda: abf.LeastSquares(None, A, np.ones(7))),
    ],
)
def test_bad_input(message, call):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_sum_whose_answer_is_zero_can_be_solved_again(rng):
    solver = abf.Solver(None, abf.Composed(abf.L1(2.0), rng.normal(size=(20, 8))))
    results = solver.solve(x0=rng.normal(size=8)), solver.solve(), solver.solve(scale=3.0)
    assert all(result.success and result.fun < 1e-12 for result in results)
