"""The battery for smooth terms."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from catalogue import LOSSES, ROWS, WEIGHTS, A, B, N
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import abfcore as abf

every_loss = pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
FORMATS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "csr": scipy.sparse.csr_array,
    "csc": scipy.sparse.csc_matrix,
    "operator": aslinearoperator,
}


def design(loss):
    return abs(A) if loss.positive else A


def point(f, rng):
    return rng.uniform(0.1, 0.5, f._shape)


@every_loss
def test_value_matches_the_formula(loss, rng, simd_path):
    f = loss.build(design(loss), sample_weight=WEIGHTS, ridge=0.3)
    x = point(f, rng)
    expected = loss.value(design(loss) @ x, WEIGHTS) + 0.15 * np.sum(x**2)
    assert f(x) == pytest.approx(expected, rel=1e-12)


@every_loss
@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("intercept", [False, True])
def test_gradient_matches_finite_differences(loss, layout, intercept, rng):
    matrix = FORMATS[layout](design(loss))
    f = loss.build(matrix, sample_weight=WEIGHTS, ridge=0.3, intercept=intercept)
    x = point(f, rng)
    d = 1e-6 * rng.normal(size=x.shape)
    assert np.sum(f.gradient(x) * d) == pytest.approx((f(x + d) - f(x - d)) / 2, rel=1e-6)


@every_loss
def test_whole_weights_act_as_repeated_rows(loss):
    doubled = abf.minimize(loss.build(design(loss), sample_weight=2.0), abf.L1(2, positive=True))
    eta = design(loss) @ doubled.x
    assert doubled.fun == pytest.approx(loss.value(eta, np.full(ROWS, 2.0)) + 2 * doubled.x.sum())


@every_loss
@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("intercept", [False, True])
def test_solve_matches_scipy(loss, layout, intercept):
    """With x >= 0 the L1 term is linear, so a bounded quasi-Newton method is a fair oracle."""
    matrix = design(loss)
    f = loss.build(FORMATS[layout](matrix), sample_weight=WEIGHTS, intercept=intercept)
    g = abf.L1(0.5, positive=True)
    size, width = np.prod(f._shape), np.prod(f._shape[1:], dtype=int)

    def objective(v):
        eta = matrix @ v[:size].reshape(f._shape) + intercept * v[size:]
        return loss.value(eta, WEIGHTS) + 0.5 * v[:size].sum()

    bounds = [(0, None)] * size + [(0 if loss.positive else None, None)] * width
    oracle = scipy.optimize.minimize(
        objective, np.full(size + width, 0.3), bounds=bounds, tol=1e-14
    )
    result = abf.minimize(f, g)
    assert result.fun == pytest.approx(oracle.fun, rel=1e-6)
    assert result.fun == pytest.approx(
        objective(np.append(result.x, np.resize(result.intercept, width)))
    )
    assert result.gap <= 1e-8 * result.fun
    with pytest.warns(abf.ConvergenceWarning):
        early = abf.minimize(f, g, np.full(f._shape, 0.7), max_iter=1)
    assert early.gap >= early.fun - result.fun > 0


@every_loss
def test_far_start_is_survived(loss):
    f = loss.build(design(loss), intercept=not loss.positive)
    g = abf.L1(0.5, positive=loss.positive)
    far = abf.minimize(f, g, np.full(f._shape, 300.0))
    assert far.fun == pytest.approx(abf.minimize(f, g).fun, rel=1e-7)


@every_loss
def test_extreme_arguments_give_no_nan(loss):
    f = loss.build(design(loss))
    for size in (1e-300, 30.0, 1e6):
        assert f(np.full(f._shape, size)) >= 0


@every_loss
def test_pickle(loss, rng):
    f = loss.build(design(loss), sample_weight=WEIGHTS, intercept=True, ridge=0.1)
    x = point(f, rng)
    assert pickle.loads(pickle.dumps(f))(x) == f(x)
    assert not any(name.startswith("_") for name in f.__getstate__())


@every_loss
def test_plain_method_needs_a_step_only_without_a_global_constant(loss):
    f, g = loss.build(design(loss), ridge=2.0), abf.L1(0.5, positive=True)
    if isinstance(f, abf.Poisson | abf.Tweedie | abf.NegativeBinomial | abf.KullbackLeibler):
        with pytest.raises(ValueError, match="step is required"):
            abf.minimize(f, g, plain=True)
        result = abf.minimize(f, g, plain=True, step=1e-3)
    else:
        result = abf.minimize(f, g, plain=True)
    assert result.fun == pytest.approx(abf.minimize(f, g).fun, rel=1e-7)


@pytest.mark.parametrize("layout", FORMATS)
def test_quadratic(layout, rng):
    Q, c, x = A.T @ A, rng.normal(size=N), rng.normal(size=N)
    f = pickle.loads(pickle.dumps(abf.Quadratic(FORMATS[layout](Q), c)))
    assert f(x) == pytest.approx(x @ Q @ x / 2 + c @ x)
    np.testing.assert_allclose(f.gradient(x), Q @ x + c)
    np.testing.assert_allclose(abf.minimize(f).x, np.linalg.solve(Q, -c), atol=1e-7)


def test_logistic_kernel_is_accurate_over_the_whole_range(simd_path):
    for margin in np.concatenate([-np.geomspace(1e-9, 700, 60), np.geomspace(1e-9, 700, 60)]):
        f = abf.Logistic([[1.0], [-1.0]], ["yes", "no"])
        assert f([margin]) == pytest.approx(2 * np.logaddexp(0, -margin), rel=2e-15, abs=0)
        slope = -2 * scipy.special.expit(-margin)
        assert f.gradient([margin])[0] == pytest.approx(slope, rel=2e-15, abs=0)


WRONG_GRADIENTS = {
    "halved": lambda x, gradient: gradient / 2,
    "doubled": lambda x, gradient: 2 * gradient,
    "without its ridge": lambda x, gradient: gradient - 20 * x,
    "negated": lambda x, gradient: -gradient,
}


@pytest.mark.parametrize("spoil", WRONG_GRADIENTS.values(), ids=WRONG_GRADIENTS)
def test_a_gradient_that_contradicts_its_value_is_reported(spoil):
    f = abf.LeastSquares(A, B, ridge=20.0)
    own = abf.Smooth(lambda x: (f(x), spoil(x, f.gradient(x))))
    with pytest.warns(abf.ConvergenceWarning, match="gradient"):
        assert not abf.minimize(own, abf.L1(3.0), np.zeros(6)).success


def test_a_gradient_from_differences_is_no_contradiction():
    f = abf.Logistic(A, B > 0, ridge=1.0)
    own = abf.Smooth(lambda x: (f(x), scipy.optimize.approx_fprime(x, f)))
    found = abf.minimize(own, abf.L1(0.5), np.zeros(6), tol=1e-5)
    assert_allclose(found.x, abf.minimize(f, abf.L1(0.5)).x, atol=1e-4)


@pytest.mark.parametrize("has_adjoint", [False, True])
def test_an_unsymmetric_operator_is_refused(has_adjoint):
    Q = np.triu(A.T @ A)
    operator = aslinearoperator(Q) if has_adjoint else LinearOperator(Q.shape, Q.dot, dtype=float)
    with pytest.raises(ValueError, match="Q is not symmetric"):
        abf.Quadratic(operator)


@pytest.mark.parametrize("rows", [15, 16, 1008, 1009, 5000])
@pytest.mark.parametrize("margins", [(0, 0), (-30, 30), (40, 600)])
def test_the_logistic_sum_keeps_its_digits_over_many_rows(rows, margins, rng, simd_path):
    margin, signs = rng.uniform(*margins, rows), (-1.0) ** np.arange(rows)
    f = abf.Logistic((signs * margin)[:, None], signs)
    assert f(np.ones(1)) == pytest.approx(np.logaddexp(0, -margin).sum(), rel=1e-13, abs=0)


@pytest.mark.parametrize("name", sorted(set(LOSSES) - {"Multinomial", "MultiTarget"}))
def test_none_is_the_identity(name):
    f, twin = (LOSSES[name].build(M, sample_weight=WEIGHTS) for M in (None, np.eye(len(A))))
    g = abf.TotalVariation(0.3) + abf.Box(0.1, 2)
    assert abf.minimize(f, g).fun == pytest.approx(abf.minimize(twin, g).fun, rel=1e-8)


def test_matrix_completion_with_a_weight_per_entry(rng):
    truth, known = np.outer(*rng.normal(size=(2, 12))), rng.random((12, 12)) < 0.7
    result = abf.minimize(abf.LeastSquares(None, truth * known, known), abf.Nuclear(1e-3))
    np.testing.assert_allclose(result.x, truth, atol=0.01)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("g", [abf.L1(0.5, positive=True), abf.L2Norm(1) + abf.Box(0, 0.3)])
def test_a_sum_of_losses_is_the_loss_of_all_their_weight(name, g):
    loss = LOSSES[name]
    matrix = abs(A) if loss.positive else A
    f = loss.build(matrix, intercept=True, ridge=0.2)
    expected = abf.minimize(f, (1 / 3) * g)
    assert abf.minimize(3 * f, g).fun == pytest.approx(3 * expected.fun, rel=1e-8)
    f = loss.build(matrix, ridge=0.2)
    pull = abf.LeastSquares(None, np.zeros_like(expected.x))
    found = abf.minimize(0.5 * loss.build(matrix) + loss.build(matrix) * 2.5 + 0.6 * pull, g)
    assert found.fun == pytest.approx(3 * abf.minimize(f, (1 / 3) * g).fun, rel=1e-8)


@pytest.mark.parametrize("spread", [0, 1, 30, 500])
def test_the_multinomial_kernel_over_several_blocks_of_rows(spread, rng, simd_path):
    matrix, x = rng.normal(size=(777, 4)), spread * rng.normal(size=(4, 7))
    labels, weights = np.arange(777) % 7, rng.integers(3, size=777)
    logs, chosen = scipy.special.log_softmax(matrix @ x, axis=1), np.eye(7)[labels]
    f = abf.Multinomial(matrix, labels, weights)
    assert f(x) == pytest.approx(-weights @ (chosen * logs).sum(axis=1), rel=1e-13)
    assert_allclose(f.gradient(x), matrix.T * weights @ (np.exp(logs) - chosen), atol=1e-10)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("size", [1e-9, 1e-3, 0.2, 3])
def test_an_intercept_with_a_closed_form(power, size, rng):
    matrix, x = rng.normal(size=(200, 3)), size * rng.normal(size=3)
    y, weights, eta = rng.gamma(2, size=200), rng.random(200), matrix @ x
    odds = np.exp(eta)
    scale = weights @ (y * odds ** (1 - power)) / (weights @ odds ** (2 - power))
    fitted = abf.Tweedie(matrix, y, power=power, sample_weight=weights, intercept=True)
    held = abf.Tweedie(matrix, y, power=power, sample_weight=weights, offset=np.log(scale))
    assert fitted(x) == pytest.approx(held(x), rel=1e-12)
    assert_allclose(fitted.gradient(x), held.gradient(x), rtol=1e-9)
