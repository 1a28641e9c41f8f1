"""The plain method against Wang and Peypouquet's recurrence, bounds and energies."""

from itertools import islice, pairwise

import numpy as np
import pytest

import abfcore as abf

STEPS = 150


def make_problem(name, ridge=0.0):
    """f, g, L and a start."""
    rng = np.random.default_rng(3)
    A, b = rng.normal(size=(25, 12)), rng.normal(size=25)
    L = np.linalg.norm(A, 2) ** 2
    f, g, L = {
        "lasso": (abf.LeastSquares(A, b, ridge=ridge), abf.L1(1.0), L),
        "logistic": (abf.Logistic(A, b > 0, ridge=ridge), abf.Box(-0.2, 0.3), L / 4),
        "simplex": (abf.LeastSquares(A, b, ridge=ridge), abf.Simplex(), L),
        "groups": (abf.Huber(A, b, ridge=ridge), abf.GroupL2(2.0, np.arange(12) % 4), L),
    }[name]
    return f, g, L + ridge, rng.normal(size=12)


every_problem = pytest.mark.parametrize("name", ["lasso", "logistic", "simplex", "groups"])
every_schedule = pytest.mark.parametrize(
    "schedule",
    [
        abf.NesterovSchedule(),
        abf.NesterovSchedule(0.5),
        abf.LinearSchedule(),
        abf.LinearSchedule(5),
    ],
    ids=repr,
)


def naive(f, g, start, s, momenta, kind):
    if kind == "direct":
        x = y = z = start
    elif kind == "convex":
        y, z = start, start - s * f.gradient(start)
        x = g.prox(z, s)
    else:
        z, x = start, g.prox(start, s)
        y = x - s * f.gradient(x)
    gamma = s
    for momentum in momenta:
        yield x, y, z, gamma
        y, before = x - s * f.gradient(x), y
        z = y + momentum * (y - before) + momentum * s / gamma * (z - x)
        gamma = (1 + momentum) * s
        x = g.prox(z, gamma)


def t_sequence(schedule):
    if isinstance(schedule, abf.LinearSchedule):
        return (np.arange(STEPS + 1) + schedule.alpha - 1) / (schedule.alpha - 1)
    t = [1.0]
    for _ in range(STEPS):
        t.append((schedule.m + np.sqrt(schedule.m**2 + 4 * t[-1] ** 2)) / 2)
    return np.array(t)


def assert_same_states(states, twin):
    for k, (state, expected) in enumerate(zip(states, twin, strict=False)):
        assert state.k == k
        for found, wanted in zip((state.x, state.y, state.z, state.gamma), expected, strict=True):
            np.testing.assert_allclose(found, wanted, atol=1e-11)


@every_problem
@every_schedule
@pytest.mark.parametrize("start", ["theorem", "direct"])
def test_convex_recurrence(name, schedule, start, simd_path):
    f, g, L, x0 = make_problem(name)
    t = t_sequence(schedule)
    twin = naive(f, g, x0, 1 / L, (t[:-1] - 1) / t[1:], "convex" if start == "theorem" else start)
    assert_same_states(abf.iterate(f, g, x0, step=1 / L, schedule=schedule, start=start), twin)


@every_problem
@pytest.mark.parametrize("start", ["theorem", "direct"])
def test_strongly_convex_recurrence(name, start):
    f, g, L, x0 = make_problem(name, ridge=0.5)
    theta = np.sqrt(0.5 / L)
    twin = naive(f, g, x0, 1 / L, [(1 - theta) / (1 + theta)] * STEPS, start)
    assert_same_states(abf.iterate(f, g, x0, step=1 / L, start=start), twin)


def test_an_elastic_net_lends_its_quadratic_to_f():
    f, g, L, x0 = make_problem("lasso", ridge=0.5)
    states = abf.iterate(abf.LeastSquares(f.A, f.b), abf.ElasticNet(1.0, 0.5), x0, step=1 / L)
    theta = np.sqrt(0.5 / L)
    assert_same_states(states, naive(f, g, x0, 1 / L, [(1 - theta) / (1 + theta)] * STEPS, ""))


@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
@every_problem
@pytest.mark.parametrize("ridge", [0.0, 0.5])
@pytest.mark.parametrize("k", [0, 1, 7, 20])
def test_plain_minimize_returns_the_kth_iterate(name, ridge, k):
    f, g, _, x0 = make_problem(name, ridge)
    state = next(islice(abf.iterate(f, g, x0), k, None))
    result = abf.minimize(f, g, x0, plain=True, max_iter=k, tol=0)
    np.testing.assert_allclose(result.x, state.x, atol=1e-13)
    assert (result.nit, result.mode) == (k, "strongly_convex" if ridge else "convex")
    assert result.fun == pytest.approx(state.fun)


@pytest.mark.parametrize("shape", [(25, 12), (200, 300), (3, 1)])
def test_default_step_is_safe_and_tight(shape, rng):
    A = rng.normal(size=shape)
    state = next(abf.iterate(abf.LeastSquares(A, A[:, 0]), None, np.zeros(shape[1])))
    assert 0.97 < state.gamma * np.linalg.norm(A, 2) ** 2 <= 1


def bregman_gaps(f, g, state, best):
    """eta_k and psi_k."""
    error = state.x - best
    eta = (state.z - state.x) @ error / state.gamma - (g(state.x) - g(best))
    return eta, f.gradient(state.x) @ error - (f(state.x) - f(best))


@every_problem
@every_schedule
def test_convex_bound_and_energy(name, schedule):
    f, g, L, x0 = make_problem(name)
    s, best = 1 / L, abf.minimize(f, g, tol=0)
    energies = []
    for now, after in pairwise(islice(abf.iterate(f, g, x0, step=s, schedule=schedule), STEPS)):
        t, error, move = now.t, now.x - best.x, after.y - now.y
        assert now.fun - best.fun <= np.sum((x0 - best.x) ** 2) / (2 * s * t**2)
        energies.append(
            s * t**2 * (now.fun - best.fun)
            + s * (t - 1) * sum(bregman_gaps(f, g, now, best.x))
            + t * (t - 1) / 2 * move @ move
            + (t - 1) * move @ error
            + error @ error / 2
        )
    assert np.all(np.diff(energies) <= 1e-11)


@every_problem
def test_strongly_convex_bound_and_energy(name):
    f, g, L, z0 = make_problem(name, ridge=0.5)
    s, best = 1 / L, abf.minimize(f, g, tol=0)
    theta = np.sqrt(0.5 * s)
    states = list(islice(abf.iterate(f, g, z0, step=s), STEPS))
    first = (
        states[0].fun
        - best.fun
        + theta / (1 + theta) * bregman_gaps(f, g, states[0], best.x)[0]
        + theta * np.sum((states[0].x - best.x) ** 2) / (2 * s)
    )
    energies = []
    for now, after in pairwise(states):
        assert now.fun - best.fun <= (1 - theta) ** now.k * first + 1e-13
        velocity = after.y - now.y + theta * (now.x - best.x)
        energies.append(
            now.fun
            - best.fun
            + theta / (1 + theta) * sum(bregman_gaps(f, g, now, best.x))
            + velocity @ velocity / (2 * s * (1 + theta))
        )
    assert np.all(np.array(energies[1:]) <= (1 - theta) * np.array(energies[:-1]) + 1e-13)


def test_iterates_converge_where_the_minimiser_is_not_unique(rng):
    A = rng.normal(size=(10, 4))
    f, g = abf.LeastSquares(np.hstack([A, A]), rng.normal(size=10)), abf.L1(0.3)
    states = list(islice(abf.iterate(f, g, rng.normal(size=8)), 20000))
    s, last = states[0].gamma, states[-1]
    np.testing.assert_allclose(states[10000].x, last.x, atol=1e-6)
    assert last.fun == pytest.approx(abf.minimize(f, g).fun)
    np.testing.assert_allclose(last.y, last.x - s * f.gradient(last.x), atol=1e-8)
    np.testing.assert_allclose(last.z, last.x - 2 * s * f.gradient(last.x), atol=1e-5)


@pytest.mark.parametrize("gradients", [1, 2, 3, 5, 10])
@pytest.mark.parametrize("start", ["theorem", "direct"])
def test_exact_worst_cases_are_attained(gradients, start):
    n = gradients
    worst, k = (2 / (n**2 + 7 * n), n) if start == "direct" else (2 / (n**2 + 5 * n + 2), n - 1)
    f = abf.Quadratic([[0.0]], [2 * worst])
    states = abf.iterate(
        f, abf.NonNegative(), [1], step=1, schedule=abf.LinearSchedule(), start=start
    )
    assert next(islice(states, k, None)).fun == pytest.approx(worst, rel=1e-12)
