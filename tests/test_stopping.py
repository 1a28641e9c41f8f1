"""The stopping rule: what it may not depend on, and what must not stall it."""

import warnings

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from catalogue import LOSSES, A, B
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import abfcore as abf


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


@pytest.mark.parametrize("name", ["LeastSquares", "Logistic", "SquaredHinge", "Poisson", "Huber"])
def test_every_point_of_a_default_path_converges(name, rng):
    levels = rng.integers(6, size=(1500, 8))  # one-hot blocks, each summing to the intercept
    matrix = scipy.sparse.csr_array(np.eye(6)[levels].reshape(1500, -1))
    y = 1.0 * (levels[:, 0] + levels[:, 1] + 3 * rng.normal(size=1500) > 7)
    assert abf.path(getattr(abf, name)(matrix, y, intercept=True), abf.L1(1.0)).success.all()


FAR_LINEAR = {
    "huber": lambda r: (scipy.special.huber(1, r).sum(), r.clip(-1, 1)),
    "log cosh": lambda r: (np.logaddexp(r, -r).sum(), np.tanh(r)),
    "hyperbola": lambda r: (np.hypot(1, r).sum(), r / np.hypot(1, r)),
}


@pytest.mark.parametrize("function", FAR_LINEAR.values(), ids=FAR_LINEAR)
@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("distance", [30, 4e3, 1e6])
def test_a_function_that_is_linear_far_out(function, size, distance, rng):
    centre = distance * rng.uniform(-1, 1, size)
    result = abf.minimize(abf.Smooth(lambda x: function(x - centre)), None, np.zeros(size))
    assert_allclose(result.x, centre, atol=1e-7 * distance)


def test_a_flat_valley_does_not_shrink_the_step(rng):
    matrix, b = rng.normal(size=(12, 30)), rng.normal(size=12)
    bounds = np.block([[np.eye(30), -np.ones((30, 1))], [-np.eye(30), -np.ones((30, 1))]])
    least = scipy.optimize.linprog(
        np.eye(31)[30], bounds, np.zeros(60), np.c_[matrix, np.zeros(12)], b, (None, None)
    ).fun
    result = abf.minimize(abf.LeastSquares(matrix, b), abf.LInfNorm(1e-4))
    assert abs(result.x).max() == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_a_step_lost_in_the_rounding_of_x_certifies_nothing(unit):
    f = abf.Smooth(lambda x: (np.sum((x / unit - 3) ** 2) / 2, (x / unit - 3) / unit))
    shifted = abf.Shifted(abf.L2Norm(0.5 / unit), np.array([unit]))
    assert abf.minimize(f, shifted, [0.0]).x == pytest.approx(2.5 * unit, rel=1e-6, abs=0)
    from_minimum_of_f = abf.minimize(f, abf.LInfNorm(0.5 / unit), [3 * unit])
    assert from_minimum_of_f.x == pytest.approx(2.5 * unit, rel=1e-6, abs=0)


def test_rounding_that_hides_the_answer_is_a_stall():
    matrix = np.c_[np.ones(8), 1e15 + np.arange(8.0)]  # no intercept, so nothing may be centred
    with warnings.catch_warnings(action="ignore"):
        result = abf.minimize(abf.LeastSquares(matrix, np.arange(8.0)), x0=[-1e15 + 64, 1])
    assert result.fun < 1e-6 or result.status == "stalled"


class Interruption(Exception):
    pass


@pytest.mark.parametrize("name", ["LeastSquares", "Logistic", "Multinomial", "Cox"])
@pytest.mark.parametrize("g", [abf.L1(0.5), abf.NonNegative()], ids=repr)
def test_a_solver_interrupted_at_any_product_solves_next_time(name, g):
    matrix, left = A * [1, 1, 30, 1, 0.05, 1], [np.inf]

    def times(M):
        def product(v):
            left[0] -= 1
            if left[0] == 0:
                raise Interruption
            return M @ v

        return product

    operator = LinearOperator(A.shape, times(matrix), times(matrix.T), dtype=float)
    f, stored = (LOSSES[name].build(M, intercept=True, ridge=1.0) for M in (operator, matrix))
    expected = abf.minimize(stored, g)
    for count in range(1, 150):
        solver = abf.Solver(f, g)
        left[0] = count
        try:
            solver.solve()
            break
        except Interruption:
            result = solver.solve()
        assert result.fun == pytest.approx(expected.fun, rel=1e-8)
        assert_allclose(result.x, expected.x, atol=1e-4)
    assert count > 20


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


def test_an_operator_with_a_very_uneven_diagonal():
    units = 10.0 ** np.array([-9, 0, 9, 3, -4, 1])
    f = abf.Quadratic(aslinearoperator((A * units).T @ (A * units)), -B @ A * units)
    assert_allclose(abf.minimize(f).x * units, np.linalg.lstsq(A, B)[0], atol=1e-6)
