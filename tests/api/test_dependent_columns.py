"""Raw powers of a year. Each optimum is found by another library, on the centred powers."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from peers import cp
from scipy.sparse.linalg import aslinearoperator
from verdicts import assert_honest, assert_optimal, quietly, trend, with_ones

import abfcore as abf


def least_squares(X, y):
    return np.linalg.lstsq(X, y)[1].item() / 2


def by_hand(f):
    return abf.Smooth(lambda x: (f(x), f.gradient(x)))


SPELLINGS = {
    "plain": lambda A, y: (abf.LeastSquares(A, y), None, 1),
    "sparse": lambda A, y: (abf.LeastSquares(scipy.sparse.csr_array(A), y), None, 1),
    "intercept": lambda A, y: (abf.LeastSquares(A[:, 1:], y, intercept=True), None, 1),
    "mean": lambda A, y: (1 / len(y) * abf.LeastSquares(A, y), None, 1 / len(y)),
    "halves": lambda A, y: (sum(abf.LeastSquares(A[k::2], y[k::2]) for k in (0, 1)), None, 1),
    "halfspace": lambda A, y: (abf.LeastSquares(A, y), abf.Halfspace([0, 0, 0, 1], 1.0), 1),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_cubic_is_fitted_however_it_is_written(spelling, rng):
    raw, centred = map(with_ones, trend(rng, 3))
    y = centred @ [0, 1, -1, 1] + rng.normal(size=len(raw))
    f, g, factor = SPELLINGS[spelling](raw, y)
    assert_optimal(abf.minimize(f, g), factor * least_squares(centred, y))


@pytest.mark.large
def test_a_cubic_beside_thousands_of_fixed_effects(rng):
    units, visits = 3000, 4
    raw, centred = trend(rng, 3, units * visits)
    y = centred @ [1, -1, 1] + rng.normal(size=units).repeat(visits) + rng.normal(size=len(raw))
    dummies = scipy.sparse.kron(scipy.sparse.eye_array(units), np.ones((visits, 1)))
    panel = np.c_[centred, y].reshape(units, visits, -1)
    within = (panel - panel.mean(axis=1, keepdims=True)).reshape(len(y), -1)
    result = abf.minimize(abf.LeastSquares(scipy.sparse.hstack([dummies, raw], "csc"), y))
    assert_optimal(result, least_squares(within[:, :3], within[:, 3]))


def test_a_free_cubic_beside_penalised_groups(rng):
    raw, centred = trend(rng, 3)
    others, y = rng.normal(size=(400, 4)), centred @ [1, -1, 0.5] + rng.normal(size=400)
    x = cp.Variable(8)
    misfit = cp.sum_squares(np.c_[others, with_ones(centred)] @ x - y) / 2
    optimum = cp.Problem(cp.Minimize(misfit + 3 * (cp.norm(x[:2]) + cp.norm(x[2:4])))).solve(
        cp.CLARABEL
    )
    f = abf.LeastSquares(np.c_[others, raw], y, intercept=True)
    assert_optimal(abf.minimize(f, abf.GroupL2([3, 3, 0], [0, 0, 1, 1, 2, 2, 2])), optimum)


def test_cox_on_a_quartic(rng):
    raw, centred = trend(rng, 4)
    times, events = rng.exponential(np.exp(centred @ [-1, 0.5, 0.3, -0.2])), rng.random(400) < 0.8
    latest_first = np.argsort(-times)

    def partial_likelihood(x):
        eta = centred[latest_first] @ x
        return (np.logaddexp.accumulate(eta) - eta) @ events[latest_first]

    optimum = scipy.optimize.minimize(partial_likelihood, np.zeros(4)).fun
    assert_optimal(abf.minimize(abf.Cox(raw, times, events)), optimum)


def softmax_loss(X, labels):
    chosen = np.eye(labels.max() + 1)[labels]

    def loss(x):
        logs = scipy.special.log_softmax(X @ x.reshape(X.shape[1], -1), axis=1)
        return -np.sum(chosen * logs), (X.T @ (np.exp(logs) - chosen)).reshape(x.shape)

    return loss


@pytest.mark.parametrize(("degree", "classes"), [(2, 5), (4, 3)])
def test_multinomial_on_powers(degree, classes, rng):
    raw, centred = trend(rng, degree, 600)
    scores = centred @ rng.normal(0, 0.3, (degree, classes)) + rng.gumbel(size=(600, classes))
    labels, start = scores.argmax(axis=1), np.zeros((degree + 1) * classes)
    optimum = scipy.optimize.minimize(softmax_loss(with_ones(centred), labels), start, jac=True).fun
    result = abf.minimize(abf.Multinomial(raw, labels, intercept=True), tol=1e-4)
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_an_own_logistic_loss_on_a_square(seed):
    rng = np.random.default_rng(seed)
    raw, centred = map(with_ones, trend(rng, 2))
    signs = np.sign(centred @ [0.5, 1, -0.5] + rng.logistic(size=400))

    def loss(x, X=raw):
        margins = signs * (X @ x)
        return -scipy.special.log_expit(margins).sum(), -scipy.special.expit(-margins) * signs @ X

    optimum = scipy.optimize.minimize(loss, np.zeros(3), (centred,), jac=True).fun
    assert_optimal(abf.minimize(abf.Smooth(loss), x0=np.zeros(3)), optimum)


def test_an_own_softmax_does_not_drift_along_its_flat_direction(rng):
    loss = softmax_loss(rng.normal(size=(200, 4)), rng.integers(3, size=200))
    result = abf.minimize(abf.Smooth(loss), x0=np.zeros((4, 3)))
    assert_optimal(result, scipy.optimize.minimize(loss, np.zeros(12), jac=True).fun)
    assert abs(result.x).max() < 10


@pytest.mark.parametrize("seed", range(8))
def test_an_own_function_accepts_its_own_answer(seed):
    rng = np.random.default_rng(seed)
    left, _, right = np.linalg.svd(rng.normal(size=(60, 20)), full_matrices=False)
    A, y = left * np.append(np.ones(19), 0.01) @ right, rng.normal(size=60)
    f = by_hand(abf.LeastSquares(A, y))
    again = abf.minimize(f, x0=abf.minimize(f, x0=np.zeros(20)).x)
    assert again.success
    assert again.x == pytest.approx(np.linalg.lstsq(A, y)[0], rel=1e-6)


def test_an_own_function_of_a_signal_on_a_baseline(rng):
    A = rng.normal(size=(25, 40))
    y, z = A @ rng.normal(size=4).repeat(10) + rng.normal(0, 0.1, 25), cp.Variable(40)
    optimum = cp.Problem(cp.Minimize(500 * cp.sum_squares(A @ z - y) + cp.tv(z))).solve(cp.CLARABEL)
    f = by_hand(abf.LeastSquares(A, y + 1e5 * A.sum(axis=1)))
    assert_honest(quietly(f, abf.TotalVariation(1e-3), np.zeros(40)), optimum / 1000)


def timestamps(seed, level=1.7e9):
    """Least squares with two columns at this level, stored and written out."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(100, 9))
    y = A @ rng.normal(size=9) + rng.normal(size=100)
    A[:, :2] += level
    return abf.LeastSquares(A, y), abf.Smooth(lambda x: ((r := A @ x - y) @ r / 2, r @ A))


@pytest.mark.parametrize("seed", range(4))
def test_an_own_function_of_timestamps_keeps_the_slope_of_a_penalty(seed):
    stored, own = timestamps(seed)
    assert_honest(quietly(own, abf.L1(1), np.zeros(9)), abf.minimize(stored, abf.L1(1)).fun)


@pytest.mark.parametrize("is_own", [False, True])
@pytest.mark.usefixtures("unstored_operators")
def test_an_estimate_does_not_overrule_the_decrement(is_own):
    terms, D = timestamps(0), aslinearoperator(np.diff(np.eye(9)).T)
    result = quietly(terms[is_own], abf.Composed(abf.L1(1), D), np.zeros(9), max_iter=3000)
    assert_honest(result, quietly(terms[0], abf.TotalVariation(1)).fun)


@pytest.mark.parametrize("level", [-2e3, 1e5])
def test_an_own_prox_on_raw_powers_has_a_true_gap(level, rng):
    f, g = abf.LeastSquares(with_ones(trend(rng, 2, 40)[0]), rng.normal(size=40)), abf.L1(7)
    result = quietly(f, abf.Prox(g.prox, g), [level, 0, 0], max_iter=5000)
    assert_honest(result, abf.minimize(f, g).fun)


@pytest.mark.parametrize("level", [1e9, 1e12, 1e13, 1e14])
@pytest.mark.parametrize("start", [None, 0.5, 64])
def test_columns_that_differ_in_their_last_digits(level, start):
    steps = np.arange(9.0)
    y, x0 = steps + np.cos(2 * steps), start and [start - level, 1]
    result = quietly(abf.LeastSquares(with_ones(level + steps), y), x0=x0)
    assert_honest(result, least_squares(with_ones(steps), y))
    assert result.success or level > 1e9


@pytest.mark.parametrize("max_iter", [0, 1, 3, 10])
def test_a_stopped_solve_is_no_worse_than_its_start(max_iter, rng):
    f = abf.Multinomial(trend(rng, 2)[0], rng.integers(5, size=400), intercept=True)
    assert quietly(f, max_iter=max_iter).fun <= f(np.zeros((2, 5))) * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_zero_counts_put_the_answer_on_the_edge_of_the_domain(seed):
    rng = np.random.default_rng(seed)
    A = rng.random((30, 5))
    counts = rng.poisson(A[:, 0] + A[:, 3] / 2)
    means = A @ cp.Variable(5, nonneg=True) + cp.Variable()
    optimum = cp.Problem(cp.Minimize(sum(cp.kl_div(counts, means)))).solve(cp.CLARABEL)
    f = abf.KullbackLeibler(A, counts, intercept=True)
    assert_optimal(abf.minimize(f, abf.NonNegative()), optimum)


def test_columns_that_differ_in_their_last_digits_are_said_to_be_dependent():
    steps = np.arange(8.0)
    near, far = (abf.LeastSquares(np.c_[np.ones(8), level + steps], steps) for level in (1e9, 1e15))
    assert "count as dependent" in abf.minimize(far).message
    assert "dependent" not in (result := abf.minimize(near)).message and result.fun < 1e-12


@pytest.mark.parametrize("ridge", [1e-4, 1e-10, 1e-13])
@pytest.mark.parametrize("level", [0, 1e6])
@pytest.mark.parametrize("is_in_g", [False, True])
@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_a_tiny_ridge_on_a_face_too_large_to_factor(ridge, level, is_in_g, tol, rng):
    """Outside the span of the rows, only the ridge gives F a slope."""
    matrix, b = rng.normal(size=(20, 2700)) + level, rng.normal(size=20)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    least = ridge / 2 * np.sum((b @ left) ** 2 / (values**2 + ridge))
    answer, astray = (b @ left * values / (values**2 + ridge)) @ right, rng.normal(size=2700) / 50
    f = abf.LeastSquares(matrix, b, ridge=0 if is_in_g else ridge)
    g = abf.ElasticNet(0, ridge) if is_in_g else None
    for x0 in None, answer + astray - (right @ astray) @ right:
        result = abf.minimize(f, g, x0, tol=tol)
        assert result.fun - least <= result.gap + 1e-7 * least
        if ridge > (np.spacing(1) * level) ** 2 * 1e8:  # below that, F* is the rounding of A x
            assert result.fun - least <= max(tol, 1e-6) * least
