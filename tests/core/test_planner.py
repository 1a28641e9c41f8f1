"""Which method a problem gets, and that no choice changes its answer."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from verdicts import quietly

import abfcore as abf

RNG = np.random.default_rng(0)
WIDE, TALL = RNG.normal(size=(40, 3000)) + 1, RNG.normal(size=(300, 60))
TARGET = WIDE[:, :5].sum(axis=1) - 5 + RNG.normal(size=40)
IN_ROW_SPACE = "span of the rows"


def ridge_solution(matrix, b, ridge):
    centred = matrix - matrix.mean(axis=0)
    return centred.T @ np.linalg.solve(centred @ centred.T + ridge * np.eye(len(b)), b - b.mean())


@pytest.mark.parametrize(("size", "method"), [(50, "working set"), (5000, "abf")])
def test_a_long_distance_gets_no_model(size, method, rng):
    b = rng.normal(size=size)
    result = abf.minimize(abf.LeastSquares(None, b), abf.L1(0.5))
    assert result.info["method"] == method
    assert_allclose(result.x, b - b.clip(-0.5, 0.5), atol=1e-9)


def test_a_coupling_term_too_large_for_a_gram_matrix_gets_abf():
    result = abf.minimize(abf.LeastSquares(WIDE, TARGET), abf.L2Ball(0.05))
    assert result.info["method"] == "abf" and "too many" in result.info["why"]


def test_a_factor_that_is_too_dear_is_named(rng):
    n = 20000
    links = scipy.sparse.random_array((n, n), density=3 / n, rng=rng, format="csr")
    g = abf.Composed(abf.L1(0.01), links) + abf.NonNegative()
    result = abf.minimize(abf.LeastSquares(None, rng.normal(size=n)), g, tol=1e-4)
    assert result.info["method"] == "abf" and "too dear" in result.info["why"]
    assert "interior point" not in result.info["steps"]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("share_in_g", [0, 0.3, 1])
def test_a_wide_ridge_starts_in_the_row_space_wherever_it_is_written(order, share_in_g):
    matrix = np.asarray(WIDE, order=order)
    f = abf.LeastSquares(matrix, TARGET, intercept=True, ridge=2.0 * (1 - share_in_g))
    result = abf.minimize(f, abf.ElasticNet(0, 2.0 * share_in_g) if share_in_g else None)
    assert IN_ROW_SPACE in result.info["why"]
    assert_allclose(result.x, ridge_solution(WIDE, TARGET, 2.0), atol=1e-10)


def test_a_solver_in_the_row_space_follows_its_target_scale_and_start():
    solver = abf.Solver(abf.LeastSquares(WIDE, TARGET, intercept=True), abf.ElasticNet(0, 1.0))
    other = TARGET[::-1] ** 2
    for b, scale, x0 in (
        (None, 1, None),
        (other, 300, None),
        (None, 0.01, WIDE[0]),
        (other, 5, None),
    ):
        expected = ridge_solution(WIDE, TARGET if b is None else b, scale)
        assert_allclose(solver.solve(b, x0, scale).x, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("loss", [abf.Logistic, abf.SquaredHinge, abf.Poisson, abf.Multinomial])
def test_any_loss_starts_in_the_row_space_also_with_repeated_rows(loss):
    matrix, y = np.vstack([WIDE, WIDE[:7]]), 1.0 * (np.r_[TARGET, -TARGET[:7]] > 0)
    f = loss(matrix, y, np.arange(47) % 3, intercept=True, ridge=3.0)
    result = abf.minimize(f)
    sparse = abf.minimize(loss(scipy.sparse.csr_array(matrix), y, np.arange(47) % 3, True, 3.0))
    assert IN_ROW_SPACE in result.info["why"] and IN_ROW_SPACE not in sparse.info["why"]
    assert result.fun == pytest.approx(sparse.fun, rel=2e-8)


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_time": 1e-9}], ids=str)
def test_a_limit_stops_the_start_in_the_row_space(limit):
    f = abf.Logistic(WIDE, TARGET > 0, ridge=1.0)
    result = quietly(f, **limit)
    assert result.status in limit and result.fun <= f(np.zeros(3000))


def test_the_steps_in_the_row_space_are_counted_watched_and_kept(capsys):
    f, states = abf.Logistic(WIDE, TARGET > 0, intercept=True, ridge=1e-3), []
    alone, watched = abf.minimize(f, verbose=True), abf.minimize(f, callback=states.append)
    assert alone.info["why"] in capsys.readouterr().out and alone.info["steps"]["proximal newton"]
    assert np.array_equal(alone.x, watched.x) and alone.nit > 5
    assert [state.k for state in states] == list(range(1, alone.nit + 1))
    assert [state.fun for state in states] == pytest.approx([f(state.x) for state in states])
    for stop in {"callback": lambda state: state.k == 5}, {"max_iter": 5}:
        stopped = quietly(f, **stop)
        assert stopped.status in stop and stopped.nit == 5 and stopped.fun < f(0 * alone.x) / 2


@pytest.mark.parametrize("other", [abf.Simplex(), abf.GroupL2(9.0, np.arange(60) // 4)], ids=repr)
@pytest.mark.parametrize("scale", [1, 0.2])
def test_a_ridge_beside_another_term_moves_to_f(other, scale):
    b, values = TALL[:, :9].sum(axis=1), []
    g = abf.ElasticNet(0, 30.0) + other
    solver = abf.Solver(abf.LeastSquares(TALL, b), g, callback=lambda s: values.append(s.fun))
    result = solver.solve(scale=scale)
    twin = abf.minimize(abf.LeastSquares(TALL, b, ridge=30.0 * scale), scale * other)
    assert result.info["method"] == "working set"
    assert result.fun == pytest.approx(twin.fun, rel=2e-8) == values[-1]
    assert_allclose(result.multipliers[0], 30.0 * scale * result.x)
    assert_allclose(sum(result.multipliers), TALL.T @ (b - TALL @ result.x), atol=1e-4)


SOURCES = (Path(__file__).parents[2] / "abfcore" / "_core").rglob("*.p[xy][xi]")
SWITCHES = {name for file in SOURCES for name in re.findall(r'uses\(\s*"(.+?)"', file.read_text())}


@pytest.mark.parametrize("switch", sorted(SWITCHES))
def test_a_heuristic_changes_no_answer(switch, testing):
    b = TALL[:, :9].sum(axis=1)
    problems = [
        (abf.LeastSquares(TALL, b), abf.GroupL2(1.0, np.arange(60) // 4)),
        (abf.Logistic(scipy.sparse.csr_array(TALL), b > 0, intercept=True), abf.L1(3.0)),
        (abf.Multinomial(WIDE[:, :400], np.arange(40) % 3, ridge=10.0), None),
        (abf.Quadratic(TALL.T @ TALL, -b @ TALL), abf.Simplex()),
    ]
    expected = [abf.minimize(f, g).fun for f, g in problems]
    testing.switch_off(switch)
    assert [abf.minimize(f, g).fun for f, g in problems] == pytest.approx(expected, rel=2e-8)
