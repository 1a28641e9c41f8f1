"""The battery for proximal terms."""

import pickle
import warnings

import numpy as np
import pytest
from catalogue import B2, PENALTIES, SIGNS, A, B, cvxpy_minimum
from peers import cp
from threadpoolctl import threadpool_limits

import abfcore as abf

every_penalty = pytest.mark.parametrize("entry", PENALTIES.values(), ids=PENALTIES)


@every_penalty
@pytest.mark.parametrize("step", [0.1, 1.5])
def test_prox_and_value_match_cvxpy(entry, step, rng):
    v = 2 * rng.normal(size=entry.shape)
    expected, minimum = cvxpy_minimum(lambda x: cp.sum_squares(x - v) / (2 * step), entry)
    x = entry.term.prox(v, step)
    np.testing.assert_allclose(x, expected, atol=2e-4)
    assert entry.term(x) + np.sum((x - v) ** 2) / (2 * step) == pytest.approx(minimum, 1e-7, 1e-8)


@every_penalty
def test_prox_is_firmly_non_expansive(entry, rng, simd_path):
    for _ in range(30):
        u, v = rng.normal(size=(2, *entry.shape)) * rng.choice([0.1, 1, 10])
        change = entry.term.prox(u, 0.7) - entry.term.prox(v, 0.7)
        assert np.sum(change**2) <= np.sum(change * (u - v)) + 1e-7


@every_penalty
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_value_at_a_prox_is_finite(entry, dtype, rng):
    for size in np.geomspace(1e-12, 1e12, 25):
        v = (size * rng.normal(size=entry.shape)).astype(dtype)
        x = entry.term.prox(v)
        assert x.dtype == dtype
        assert np.isfinite(entry.term(x))


@every_penalty
def test_pickle(entry, rng):
    v = rng.normal(size=entry.shape)
    clone = pickle.loads(pickle.dumps(entry.term))
    np.testing.assert_array_equal(clone.prox(v), entry.term.prox(v))
    assert type(clone) is type(entry.term) and repr(clone) == repr(entry.term)


def problems(entry):
    """Pairs of a term and its CVXPY model, with the shape that the penalty needs."""
    M = A[:, : entry.shape[0]]
    target = B if len(entry.shape) == 1 else B2
    uneven = M * np.geomspace(0.2, 5, M.shape[1])

    def least_squares(x):
        return np.sum((M @ x - target) ** 2) / 2, M.T @ (M @ x - target)

    yield abf.LeastSquares(uneven, target), lambda x: cp.sum_squares(uneven @ x - target) / 2
    yield abf.Smooth(least_squares), lambda x: cp.sum_squares(M @ x - target) / 2
    yield (
        abf.LeastSquares(M, target, ridge=3.0),
        lambda x: cp.sum_squares(M @ x - target) / 2 + 1.5 * cp.sum_squares(x),
    )
    if len(entry.shape) == 1:
        yield abf.Logistic(M, SIGNS), lambda x: cp.sum(cp.logistic(-cp.multiply(SIGNS, M @ x)))
        yield abf.Quadratic(M.T @ M, -M.T @ B), lambda x: cp.sum_squares(M @ x) / 2 - B @ M @ x


@every_penalty
def test_solves_match_cvxpy_and_gaps_bound_the_error(entry):
    for f, model in problems(entry):
        minimum = cvxpy_minimum(model, entry)[1]
        start = np.zeros(entry.shape)
        for options in {}, {"mode": "convex"}, {"plain": True, "step": 1e-3}:
            result = abf.minimize(f, entry.term, start, **options)
            assert result.fun == pytest.approx(minimum, rel=2e-7), (f, options)
            assert result.fun == pytest.approx(f(result.x) + entry.term(result.x), rel=1e-10)
        for limit in 0, 1, 3, 8:
            with warnings.catch_warnings(action="ignore"):
                early = abf.minimize(f, entry.term, start + 1, max_iter=limit)
            assert np.isfinite(entry.term(early.x))
            if early.gap is not None:
                assert early.gap >= early.fun - minimum - 1e-8 * abs(minimum)


@pytest.mark.parametrize("n", [*range(1, 19), 257])
def test_every_length_on_every_path(n, rng, simd_path):
    v = rng.normal(size=n)
    np.testing.assert_allclose(abf.ElasticNet(0.3, 2).prox(v), (v - v.clip(-0.3, 0.3)) / 3)
    ordered = np.sort(v)[::-1]
    level = np.max((np.cumsum(ordered) - 1) / np.arange(1, n + 1))
    np.testing.assert_allclose(abf.Simplex().prox(v), np.maximum(v - level, 0), atol=1e-14)
    np.testing.assert_allclose(
        abf.BoxHyperplane(0, np.inf, 1, 1).prox(v), np.maximum(v - level, 0), atol=1e-14
    )
    # The optimality conditions of total variation, in its dual variable.
    x = abf.TotalVariation(0.4).prox(v)
    dual, jumps = np.cumsum(x - v), np.diff(x)
    assert abs(dual[-1]) < 1e-12 and np.all(abs(dual) < 0.4 + 1e-12)
    np.testing.assert_allclose(dual[:-1][jumps != 0], 0.4 * np.sign(jumps[jumps != 0]))


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (abf.LeastSquares(A, B), abf.Nuclear(1)),
        (abf.LeastSquares(A, B), abf.GroupL2(1)),
        (abf.Logistic(A, SIGNS), abf.PSDCone()),
        (abf.LeastSquares(A, B2), abf.Monotone()),
        (abf.LeastSquares(A * 1j, B), abf.Simplex()),
        (abf.LeastSquares(A * 1j, B), abf.L1(1, positive=True)),
    ],
)
def test_a_senseless_pair_names_both_terms(f, g):
    with pytest.raises(ValueError, match=f"{type(f).__name__}.*{type(g).__name__}"):
        abf.minimize(f, g)


@pytest.mark.parametrize("isotropic", [False, True])
def test_an_iterative_prox_meets_its_tolerance(isotropic, rng):
    image = np.kron(rng.integers(3, size=(4, 4)), np.ones((6, 6))) + 0.2 * rng.normal(size=(24, 24))
    g = abf.TotalVariation(0.3, isotropic=isotropic)

    def objective(**options):
        x = g.prox(image, **options)
        return np.sum((x - image) ** 2) / 2 + g(x)

    least = objective(tol=1e-9)
    assert least * 1e-5 < objective(tol=1e-2) - least <= least * 1e-2
    assert objective() - least <= least * 1e-6
    with pytest.raises(ValueError, match="tol"):
        g.prox(image, tol=-1)


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("shape", [(257, 301), (40, 2001), (40001, 2)])
@pytest.mark.large
def test_threads_and_transposing_leave_an_image_prox_alone(isotropic, shape, rng, simd_path):
    image, g = rng.normal(size=shape), abf.TotalVariation(0.1, l1=0.05, isotropic=isotropic)
    with threadpool_limits(1):
        expected = g.prox(image.T, tol=1e-12).T
    with threadpool_limits(2):
        np.testing.assert_allclose(g.prox(image, tol=1e-12), expected, atol=1e-4)


@pytest.mark.parametrize("distance", [1e20, 1e60])
def test_a_distant_point_lands_on_the_boundary_of_a_halfspace(distance):
    assert abf.Halfspace([0.3], 0.7).prox([distance])[0] == pytest.approx(7 / 3)


@pytest.mark.parametrize("n", [1, 7, 64, 1001])
def test_one_weight_for_all_entries_equals_one_for_each(n, rng, simd_path):
    f, ones = abf.LeastSquares(rng.normal(size=(40, n)), rng.normal(size=40)), np.ones(n)
    for term, values in (abf.L1, [0.4]), (abf.ElasticNet, [0.4, 2]), (abf.Box, [-0.01, 0.02]):
        shared, each = term(*values), term(*(value * ones for value in values))
        v = rng.normal(size=n)
        np.testing.assert_allclose(shared.prox(v, 0.7), each.prox(v, 0.7), rtol=1e-14)
        assert abf.minimize(f, shared).fun == pytest.approx(abf.minimize(f, each).fun, rel=1e-8)


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("axis", [None, 0, 1, -1])
def test_total_variation_of_any_rank(isotropic, axis, rng):
    v, x = rng.normal(size=(3, 4, 5)), cp.Variable(60)
    units, planes = np.eye(60).reshape(3, 4, 5, 60), []
    for along in {0, 1, 2} - {axis and axis % 3}:
        steps = np.diff(units, axis=along, append=units.take([-1], along))
        planes += [steps] if axis is None else list(np.moveaxis(steps, axis % 3, 0))
    stacked = cp.vstack([plane.reshape(-1, 60) @ x for plane in planes])
    variation = cp.sum(cp.norm(stacked, 2, axis=0) if isotropic else cp.abs(stacked))
    cp.Problem(cp.Minimize(cp.sum_squares(x - v.ravel()) / 2 + 0.3 * variation)).solve(cp.CLARABEL)
    g = abf.TotalVariation(0.3, isotropic=isotropic, channel_axis=axis)
    assert g(x.value.reshape(v.shape)) == pytest.approx(0.3 * variation.value)
    for found in g.prox(v), abf.minimize(abf.LeastSquares(None, v), g + abf.Box(-9, 9)).x:
        np.testing.assert_allclose(found.ravel(), x.value, atol=1e-3)
