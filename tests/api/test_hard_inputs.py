"""Small inputs of the kinds that make solvers answer wrongly, each with its right answer."""

import copy
import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from peers import pd
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.special import expit

import abfcore as abf

A = np.array([[1.0, 0], [0, 2], [1, 1]])
b = np.array([2.0, -2, 1])
P = abf.LeastSquares(A, b)
L1 = abf.L1(1.5)
FORMATS = [np.array, np.asfortranarray, sp.csr_array, sp.csc_array, aslinearoperator]
every_format = pytest.mark.parametrize("stored", FORMATS)

# A, b, g, x
LEAST_SQUARES = {
    "no penalty": (A, b, None, (2, -1)),
    "lasso": (A, b, L1, (1, -0.5)),
    "tiny units": (A * 1e-21, b * 1e-8, abf.NonNegative(), (1.5e13, 0)),
    "small units": (A * 1e-3, b * 1e-3, abf.L1(1.5e-6), (1, -0.5)),
    "uneven columns": (A * [1e-4, 1e5], [2, 2, 3], abf.NonNegative(), (2e4, 1e-5)),
    "near collinear": (np.array([[1, 1], [1, 1.001]]), [2, 1.999], abf.L1(0), (3, -1)),
    "zero weight": (A, b, abf.L1([0, 1.5]), (11 / 6, -2 / 3)),
    "infinite weight": (A, b, abf.L1([1.5, np.inf]), (0.75, 0)),
}


@pytest.mark.parametrize(("matrix", "target", "g", "x"), LEAST_SQUARES.values(), ids=LEAST_SQUARES)
@every_format
def test_least_squares(matrix, target, g, x, stored):
    result = abf.minimize(abf.LeastSquares(stored(matrix), target), g)
    assert_allclose(result.x, x, rtol=1e-6)
    assert result.success and np.isfinite(result.fun)


@pytest.mark.parametrize(("matrix", "target", "g", "x"), LEAST_SQUARES.values(), ids=LEAST_SQUARES)
def test_the_same_through_every_entry_point(matrix, target, g, x):
    f = abf.LeastSquares(matrix, target)
    other = abf.LeastSquares(matrix, np.ones(len(target)))
    batch = abf.LeastSquares(matrix, np.column_stack([target, target]))
    for found in (
        abf.Solver(other, g).solve(target).x,
        abf.minimize_batch(batch, g).x[:, 1],
        abf.minimize(batch, g).x[:, 1],
        abf.path(f, g, [3.0, 1.0]).x[1],
        abf.minimize(abf.Quadratic(matrix.T @ matrix, -matrix.T @ target), g).x,
        abf.minimize(abf.Smooth(lambda v: (f(v), f.gradient(v))), g, [0, 0]).x,
    ):
        assert_allclose(found, x, rtol=1e-6)


@every_format
def test_tiny_penalty(stored):
    f = abf.LeastSquares(stored(np.array([[1.0, 2]])), [2])
    assert_allclose(abf.minimize(f, abf.L1(1e-8)).x, (0, 1), atol=1e-6)


@every_format
@pytest.mark.parametrize(
    ("term", "column", "y", "g", "x"),
    [
        (abf.Logistic, [1e100] * 4, [1, 1, 1, -1], None, np.log(3) / 1e100),
        (abf.Poisson, [1000.0] * 3, [0, 2, 7], None, np.log(3) / 1000),
        (abf.Logistic, [1.0, -1], [1, -1], abf.L1(1e-3), np.log(1999)),
    ],
)
def test_extreme_losses(term, column, y, g, x, stored):
    assert_allclose(abf.minimize(term(stored(np.array([column]).T), y), g).x, [x], rtol=1e-6)


@pytest.mark.parametrize("plain", [False, True])
def test_a_repeated_iterate_is_no_reason_to_stop(plain):
    smooth = abf.Smooth(lambda x: ((x[0] - 0.01) ** 2 / 2, x - 0.01))
    for f in smooth, abf.LeastSquares([[1]], [0.01]):
        result = abf.minimize(f, abf.NonNegative(), [100], step=0.1, plain=plain)
        assert_allclose(result.x, [0.01], rtol=1e-6)


def test_gap_without_l1():
    result = abf.minimize(abf.LeastSquares(A, b, ridge=1))
    assert_allclose(result.x, (21 / 17, -12 / 17))
    assert result.gap <= 1e-8 * result.fun


@every_format
@pytest.mark.parametrize("level", [7, 0.1])
def test_constant_target(stored, level):
    result = abf.minimize(abf.LeastSquares(stored(A), [level] * 3, intercept=True), L1)
    assert (result.x.tolist(), result.intercept, result.nit) == ([0, 0], level, 0)


@pytest.mark.parametrize("x0", [None, (1, -0.5)])
@pytest.mark.parametrize("plain", [False, True])
def test_zero_tolerance_ends_at_the_answer(x0, plain):
    assert_allclose(abf.minimize(P, L1, x0, tol=0, max_iter=10000, plain=plain).x, (1, -0.5))


def test_wrong_step():
    f = abf.LeastSquares(np.diag([1.0, 10]), [2, 0.2])
    assert_allclose(abf.minimize(f, abf.L1(1), step=1).x, (1, 0.01))
    with pytest.warns(abf.ConvergenceWarning, match="step is too large"):
        result = abf.minimize(f, abf.L1(1), step=1, plain=True)
    assert result.status == "diverged" and np.isfinite(result.x).all()


def test_iteration_limit(rng):
    f = abf.LeastSquares(rng.normal(size=(20, 10)), rng.normal(size=20))
    with pytest.warns(abf.ConvergenceWarning, match="max_iter"):
        result = abf.minimize(f, abf.Simplex(), max_iter=1)
    assert (result.success, result.status, abf.Simplex()(result.x)) == (False, "max_iter", 0)


def quasi_separated():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 3)), rng.random(40) < 0.5
    X[:, 0] = y * (rng.random(40) < 0.3)
    return abf.Logistic(X, y, intercept=True)


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (abf.Logistic([[1], [-1]], [1, -1]), None),
        (abf.Logistic(aslinearoperator(np.array([[1.0], [-1]])), [1, -1]), None),
        (abf.Logistic([[1], [2], [3], [4]], [0, 0, 1, 1], intercept=True), abf.NonNegative()),
        (quasi_separated(), None),
        (quasi_separated(), abf.L1([0, 1, 1])),
        (abf.Multinomial(np.eye(3), [0, 1, 2]), None),
        (abf.Poisson([[1, 0], [1, 1], [1, 1]], [3, 0, 0]), None),
        (abf.Cox([[3], [2], [1]], [1, 2, 3], [1, 1, 1]), None),
        (abf.Quadratic([[1, 0], [0, 0]], [1, 1]), None),
        (abf.Quadratic([[1, 1], [1, 1]], [1, -2]), abf.L1(0.1)),
        (abf.Quadratic([[1, -1], [-1, 1]], [-1, 0]), abf.NonNegative()),
        (abf.Quadratic([[1, -1], [-1, 1]], [-1, 0]), abf.Monotone()),
        (abf.Smooth(lambda x: (x.sum(), np.ones(2))), None),
    ],
)
def test_no_minimiser(f, g):
    with pytest.warns(abf.ConvergenceWarning, match="no minimiser"):
        result = abf.minimize(f, g, np.zeros(f._shape or 2))
    assert not result.success and result.nit < 20000 and np.isfinite(result.x).all()


@every_format
def test_zero_and_duplicate_columns(stored):
    with_zero = abf.LeastSquares(stored(np.column_stack([A, np.zeros(3)])), b)
    assert_allclose(abf.minimize(with_zero, L1, (0, 0, 5)).x, (1, -0.5, 0), rtol=1e-6)
    twice = abf.LeastSquares(stored(A[:, [0, 1, 0]]), b)
    assert abf.minimize(twice, L1).fun == pytest.approx(3.375)


@every_format
def test_sample_weights_and_one_sided_penalty(stored):
    f = abf.LeastSquares(stored(A), b, sample_weight=[3, 0, 1])
    assert_allclose(abf.minimize(f, L1).x, (1.375, 0), rtol=1e-6)
    assert abf.max_scale(f, abf.L1(1)) == pytest.approx(7)
    one_sided = abf.LeastSquares(stored(A), [1, -2, 0])
    assert abf.max_scale(one_sided, abf.L1(1, positive=True)) == pytest.approx(1)


@pytest.mark.parametrize("stored", FORMATS[:4])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_large_offset(stored, dtype):
    column = stored(np.array([[9999], [10000], [10001]], dtype))
    result = abf.minimize(abf.LeastSquares(column, [3, 5, 7], intercept=True), abf.L1(1))
    assert_allclose([result.x[0], result.intercept], (1.5, -14995), rtol=1e-7)


@every_format
def test_float32(stored):
    f = abf.LeastSquares(stored(A.astype(np.float32)), b.astype(np.float32))
    result = abf.minimize(f, L1, tol=1e-12)
    assert result.x.dtype == np.float32 and result.nit < 500
    assert_allclose(result.x, (1, -0.5), rtol=1e-5)
    assert abf.minimize(f, abf.Box(-0.1, 0.1)).x.astype(float).max() <= 0.1


def test_proxes():
    column = np.array([[0.0, 9], [0, 9], [3, 9], [3, 9]])[:, 0]
    assert_allclose(abf.TotalVariation(1).prox(column), (0.5, 0.5, 2.5, 2.5))
    assert_allclose(abf.GroupL2(1, [0, 1, 0, 1]).prox([3, 0, 4, 0]), (2.4, 0, 3.2, 0))
    assert_allclose(abf.L1(1).prox([0, 3 + 4j]), (0, 2.4 + 3.2j))
    assert_allclose(abf.Simplex().prox([0.5, 0, 0]), (2 / 3, 1 / 6, 1 / 6))


def unaligned(array):
    shifted = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    shifted[...] = array
    return shifted


def test_containers(tmp_path):
    np.save(tmp_path / "A.npy", A)
    for matrix, target in [
        (A.tolist(), b.tolist()),
        (A.astype(int), b.astype(np.int8)),
        (A.astype(np.float16), b.astype(np.longdouble)),
        (pd.DataFrame(A), pd.Series(b)),
        (pd.DataFrame(A).astype({0: "Int64"}), b),
        (A[::-1], b[::-1]),
        (np.repeat(A, 2, axis=1)[:, ::2], b),
        (np.hstack([A, A])[:, :2], b),
        (A.astype(">f8"), b.astype(">f8")),
        (unaligned(A), unaligned(b)),
        (np.ma.array(A), b),
        (np.load(tmp_path / "A.npy", mmap_mode="r"), b),
    ]:
        before = copy.deepcopy((matrix, target)), str(getattr(matrix, "flags", ""))
        assert_allclose(abf.minimize(abf.LeastSquares(matrix, target), L1).x, (1, -0.5))
        assert np.array_equal(matrix, before[0][0]) and np.array_equal(target, before[0][1])
        assert str(getattr(matrix, "flags", "")) == before[1]


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_sparse_formats(form):
    f = abf.LeastSquares(sp.coo_matrix(A.astype(int)).asformat(form), b)
    assert_allclose(abf.minimize(f, L1).x, (1, -0.5))


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("intercept", [False, True])
def test_untidy_sparse_storage(index_type, intercept):
    """Unsorted, with a duplicate and an explicit zero, and read-only."""
    values = np.array([0.0, 1, 1, 1, 1, 1])
    by_rows = sp.csr_array((values, [1, 0, 1, 1, 1, 0], [0, 2, 4, 6]), shape=(3, 2))
    by_columns = sp.csc_array((values, [1, 2, 0, 1, 2, 1], [0, 3, 6]), shape=(3, 2))
    expected = abf.minimize(abf.LeastSquares(A, b, intercept=intercept), L1).fun
    for matrix in by_rows, by_columns:
        matrix.indices, matrix.indptr = (
            v.astype(index_type) for v in (matrix.indices, matrix.indptr)
        )
        for part in matrix.data, matrix.indices, matrix.indptr:
            part.flags.writeable = False
        f = abf.LeastSquares(matrix, b, intercept=intercept)
        assert_allclose(abf.minimize(f, L1).fun, expected)
        assert f.A is matrix and matrix.nnz == 6


@pytest.mark.large
def test_very_wide(rng):
    entries = rng.normal(size=5000), (rng.integers(100, size=5000), rng.integers(10**6, size=5000))
    f = abf.LeastSquares(sp.csr_array(entries, (100, 10**6)), rng.normal(size=100), intercept=True)
    tracemalloc.start()
    result = abf.minimize(f, abf.L1(0.5))
    assert tracemalloc.get_traced_memory()[1] < 1e8 and 0 < np.count_nonzero(result.x) <= 100
    tracemalloc.stop()


def corrupt(part, position, value, form=sp.csr_array):
    matrix = form(A)
    getattr(matrix, part)[position] = value
    return matrix


def spoiled(array, value):
    return np.where(array == array.max(), value, array)


wrong_adjoint = LinearOperator((3, 2), lambda x: A @ x, lambda r: 1.01 * A.T @ r)

REFUSALS = [
    ("A .*NaN", lambda: abf.LeastSquares(spoiled(A, np.nan), b)),
    ("A .*inf", lambda: abf.Logistic(sp.csc_array(spoiled(A, np.inf)), [0, 1, 1])),
    ("A .*NaN", lambda: abf.LeastSquares(spoiled(A, np.nan), b, sample_weight=[1, 0, 1])),
    ("A .*NaN", lambda: abf.LeastSquares(spoiled(A, np.nan) * 1j, b)),
    ("A .*overflow", lambda: abf.LeastSquares(A * 1e200, b)),
    ("A .*underflow", lambda: abf.LeastSquares(A * 1e-200, b)),
    ("b .*NaN", lambda: abf.LeastSquares(A, spoiled(b, np.nan))),
    ("y .*NaN", lambda: abf.Multinomial(A, spoiled(b, np.nan))),
    ("x0 .*NaN", lambda: abf.minimize(P, L1, [0, np.nan])),
    ("A .*masked", lambda: abf.LeastSquares(np.ma.masked_equal(A, 2), b)),
    ("A .*text", lambda: abf.LeastSquares(pd.DataFrame({"u": b, "v": ["1", "2", "3"]}), b)),
    ("b .*shape", lambda: abf.LeastSquares(A, b[:2])),
    ("A .*2-D", lambda: abf.LeastSquares(b, b)),
    ("A .*empty", lambda: abf.LeastSquares(np.zeros((0, 2)), [])),
    ("A .*empty", lambda: abf.LeastSquares(np.zeros((3, 0)), b)),
    ("x0 .*shape", lambda: abf.minimize(P, L1, [0, 0, 0])),
    ("alpha .*shape", lambda: abf.minimize(P, abf.L1([1, 2, 3]))),
    ("groups .*shape", lambda: abf.minimize(P, abf.GroupL2(1, [1, 2, 3]))),
    ("A .*out of range", lambda: abf.LeastSquares(corrupt("indices", 0, 2), b)),
    ("A .*out of range", lambda: abf.LeastSquares(corrupt("indices", 0, -1, sp.csc_array), b)),
    ("A .*out of range", lambda: abf.LeastSquares(corrupt("row", 0, 7, sp.coo_array), b)),
    ("A .*indptr", lambda: abf.LeastSquares(corrupt("indptr", 1, 9), b)),
    ("A .*indptr", lambda: abf.LeastSquares(corrupt("indptr", 3, 9), b)),
    ("A .*adjoint", lambda: abf.LeastSquares(wrong_adjoint, b)),
    ("A .*rmatvec", lambda: abf.LeastSquares(LinearOperator((3, 2), lambda x: A @ x), b)),
    ("A .*complex", lambda: abf.Logistic(A * 1j, [0, 1, 1])),
    ("sample_weight .*negative", lambda: abf.LeastSquares(A, b, sample_weight=[1, -1, 1])),
    ("sample_weight .*zero", lambda: abf.LeastSquares(A, b, sample_weight=[0, 0, 0])),
    ("ridge .*negative", lambda: abf.LeastSquares(A, b, ridge=-1)),
    ("y .*negative", lambda: abf.Poisson(A, b)),
    ("y .*positive", lambda: abf.Tweedie(A, [0, 1, 2], 2)),
    ("power", lambda: abf.Tweedie(A, [0, 1, 2], 3)),
    ("delta .*positive", lambda: abf.Huber(A, b, 0)),
    ("event", lambda: abf.Cox(A, b, [0, 1, 2])),
    ("alpha .*negative", lambda: abf.L1(-1)),
    ("alpha .*NaN", lambda: abf.GroupL2(np.nan)),
    ("y .*two labels", lambda: abf.Logistic(A, [1, 1, 1])),
    ("y .*two labels", lambda: abf.SquaredHinge(A, [0, 1, 2])),
    ("lower .*upper", lambda: abf.Box(1, 0)),
    ("empty", lambda: abf.Simplex(-1)),
    ("empty", lambda: abf.Affine([[1, 1], [2, 2]], [1, 3])),
    ("empty", lambda: abf.Halfspace([0, 0], -1)),
    ("empty", lambda: abf.minimize(P, abf.BoxHyperplane(0, 1, 1, 3))),
    ("weights .*non-increasing", lambda: abf.SortedL1([1, 2])),
    ("overlap", lambda: abf.minimize(P, abf.Blocks([(slice(2), L1), ([1], L1)]))),
    ("mu .*exceed L", lambda: abf.minimize(P, L1, mu=100)),
    ("mu .*exceed", lambda: abf.Smooth(abs, lipschitz=1, mu=2)),
    ("Q .*symmetric", lambda: abf.Quadratic([[1, 2], [0, 1]])),
    ("Q .*square", lambda: abf.Quadratic(A)),
    ("mu .*strongly convex", lambda: abf.minimize(P, L1, mode="strongly_convex")),
    ("mode", lambda: abf.minimize(P, L1, mode="fast")),
    ("tol", lambda: abf.minimize(P, L1, tol=-1)),
    ("step", lambda: abf.minimize(P, L1, step=0)),
    ("max_iter", lambda: abf.minimize(P, L1, max_iter=1.5)),
    ("alpha", lambda: abf.LinearSchedule(2)),
    ("f must", lambda: abf.minimize(L1, P)),
    ("x0", lambda: abf.minimize(abf.Smooth(abs))),
    ("gradient .*shape", lambda: abf.minimize(abf.Smooth(lambda x: (0, b)), None, [0, 0])),
    ("prox .*shape", lambda: abf.minimize(P, abf.Prox(lambda v, step: b))),
]


@pytest.mark.parametrize(("message", "call"), REFUSALS, ids=[message for message, _ in REFUSALS])
def test_refusal_names_the_argument_and_the_cause(message, call):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    ("cause", "f", "g"),
    [
        ("NaN", abf.Smooth(lambda x: (np.nan, x)), None),
        ("NaN", abf.Smooth(lambda x: (x @ x, 2 * x if x[0] == 1 else x * np.nan)), None),
        ("NaN", P, abf.Prox(lambda v, step: v * np.nan)),
        ("indefinite", abf.Quadratic([[1, 2], [2, 1]]), abf.Box(-1, 1)),
        ("indefinite", abf.Quadratic(aslinearoperator(np.diag([1.0, -1]))), abf.Box(-2, 2)),
        ("not convex", abf.Smooth(lambda x: (-x @ x, -2 * x)), None),
    ],
)
def test_a_broken_term_ends_the_solve_with_the_cause(cause, f, g):
    with pytest.warns(abf.ConvergenceWarning, match=cause):
        result = abf.minimize(f, g, [1.0, 1.0])
    assert result.status == "diverged" and np.isfinite(result.x).all()


def test_a_start_so_large_that_rounding_hides_the_gradient():
    column = np.array([1.0, -1, 2, -2])
    f = abf.Logistic(aslinearoperator(np.column_stack([column, column])), [1, 1, 1, 0])
    with warnings.catch_warnings(action="ignore"):
        result = abf.minimize(f, abf.L1(1e-3), [1e19, -1e19])
    assert result.success == (result.fun < 3)


def test_a_close_fit_through_a_float32_operator(rng):
    matrix = rng.normal(size=(200, 20)).astype(np.float32)
    target = matrix.sum(axis=1) + 0.01 * rng.normal(size=200)
    result = abf.minimize(abf.LeastSquares(aslinearoperator(matrix), target), abf.L1(0.01))
    assert_allclose(result.x, abf.minimize(abf.LeastSquares(matrix, target), abf.L1(0.01)).x, 1e-4)


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize(("far", "slope"), [(1e7, 1e-12), (1e12, 1e-15)])
def test_an_own_function_is_followed_beyond_an_exponential_tail(far, slope):
    """Near the start, Newton's step sees the tail alone, and predicts a gain of 1e-12."""

    def fun(x):
        value = 1 + np.exp(-x[0]) + slope * (x[0] - far) ** 2 / far + (x[1] - 1e9) ** 2
        return value, np.array([2 * slope * (x[0] / far - 1) - np.exp(-x[0]), 2 * (x[1] - 1e9)])

    assert abf.minimize(abf.Smooth(fun), x0=[26, 1e9]).fun == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("outlier", [1e12, 1e14, 1e16, -1e20, 1e36])
@pytest.mark.parametrize("loss", [abf.Pinball(0.3), abf.L1(0.5)], ids=repr)
@pytest.mark.parametrize("f", [None, abf.LeastSquares(None, np.zeros(5))], ids=["alone", "ridge"])
def test_first_order_steps_lose_nothing_to_an_outlier(outlier, loss, f, rng):
    """Beyond the fit, only the sign of an outlier matters."""
    X = rng.normal(size=(200, 5))
    y, g = X @ [1, 2, 0, 0, -1] + rng.normal(size=200), abf.SortedL1(np.linspace(3, 1, 5))
    found, expected = (
        abf.minimize(f, abf.Composed(abf.Shifted(loss, np.r_[first, y[1:]]), X) + g).x
        for first in (outlier, np.sign(outlier) * 100)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("fill", [1e12, 1e20])
def test_a_fill_value_without_weight_changes_nothing(fill, rng):
    Y, is_missing = np.outer(rng.normal(size=9), rng.normal(size=7)), rng.random((9, 7)) < 0.3
    found, expected = (
        abf.minimize(None, abf.Nuclear(1) + abf.Shifted(abf.L1(0.5 * ~is_missing), filled)).x
        for filled in (np.where(is_missing, fill, Y), Y)
    )
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
@pytest.mark.parametrize(
    "g",
    [
        abf.L2Ball(1e3),
        abf.Halfspace(np.ones(3), 1e3),
        abf.Composed(abf.Box(-1e3, 1e3), np.ones(3)),
        abf.Prox(lambda v, _: v.clip(-1e3, 1e3), lambda x: 0.0),
    ],
    ids=lambda g: type(g).__name__,
)
def test_an_own_function_in_single_precision_on_a_column_of_revenues(g, rng):
    X = np.c_[np.ones(400), rng.lognormal(18, 1, 400), rng.normal(size=400)].astype(np.float32)
    signs = np.sign(2 * X[:, 2] + rng.logistic(size=400)).astype(np.float32)

    def fun(x):
        margins = signs * (X @ x.astype(np.float32))
        return np.logaddexp(0, -margins).sum(), X.T @ (-signs * expit(-margins))

    least = abf.minimize(abf.Logistic(X.astype(float), signs)).fun
    assert abf.minimize(abf.Smooth(fun), g, np.zeros(3)).fun == pytest.approx(least, rel=1e-4)


@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
@pytest.mark.parametrize("unit", [1e-8, 1e-9])
def test_a_large_own_function_with_three_variables_in_tiny_units(unit, rng):
    centre, mixing, units = rng.normal(size=4000), rng.normal(size=(20, 4000)) / 20, np.ones(4000)
    centre[:3], units[:3] = 5, unit

    def fun(x):
        z = x * units - centre
        mixed = mixing @ z
        return 100 + z @ z + mixed @ mixed, 2 * (z + mixing.T @ mixed) * units

    assert abf.minimize(abf.Smooth(fun), x0=np.zeros(4000)).fun == pytest.approx(100, rel=1e-7)


@pytest.mark.parametrize("others", ["sentinel", "cubic", "times"])
def test_a_rare_level_is_seen_beside_ill_conditioned_columns(others, rng):
    for _ in range(30):
        year, start = rng.integers(1990, 2021, 200), rng.integers(1.7e9, 1.73e9, 200)
        X = {
            "sentinel": np.where(np.arange(200) == 50, 999999, rng.normal(size=200)),
            "cubic": year[:, None] ** np.arange(1.0, 4),
            "times": np.c_[start, start + rng.integers(1, 10, 200)],
        }[others]
        is_rare = np.arange(200) < 3
        f = abf.Logistic(np.c_[is_rare, X], is_rare | (rng.random(200) < 0.5), intercept=True)
        with pytest.warns(abf.ConvergenceWarning, match=r"run off: (\d, )*0"):
            abf.minimize(f)


def test_one_saturated_row_is_no_separation(rng):
    for sentinel in rng.choice([-999999, 999999], 20):
        X = rng.normal(size=(100, 2))
        y, X[0, 0] = rng.logistic(size=100) < X @ [1, -1], sentinel
        assert abf.minimize(abf.Logistic(X, y, intercept=True)).success


def fits_with_a_code(loss, code, seed, g=None):
    """With the code in one entry, and without that row. Its sign makes the row's loss vanish at the
    second answer, which is therefore that of both."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(100, 2))
    classes = np.argmax(np.c_[2 * X, np.zeros(100)] + rng.gumbel(size=(100, 3)), axis=1)
    times = rng.exponential(size=100) * np.exp(-2 * X[:, 0])
    X[7, 0], classes[7], times[7] = code, 0, 1e-9
    targets = {
        abf.Logistic: [classes == 0],
        abf.Poisson: [classes > 0],
        abf.Multinomial: [classes],
        abf.Cox: [times, classes < 2],
    }[loss]
    others = np.arange(100) != 7
    rest = loss(X[others], *(y[others] for y in targets), intercept=True)
    return abf.minimize(loss(X, *targets, intercept=True), g), abf.minimize(rest, g)


LOSSES_WITH_ASYMPTOTES = [abf.Logistic, abf.Poisson, abf.Multinomial, abf.Cox]


@pytest.mark.parametrize("loss", LOSSES_WITH_ASYMPTOTES)
@pytest.mark.parametrize("seed", range(10))
def test_a_saturated_outlier_does_not_blur_the_intercept(loss, seed):
    with warnings.catch_warnings(action="ignore"):
        found, expected = fits_with_a_code(loss, 999_999_999, seed)
    assert found.status in ("converged", "stalled")
    assert found.fun - expected.fun <= found.gap + 1e-12 * expected.fun
    assert found.success or loss in (abf.Multinomial, abf.Cox)


@pytest.mark.parametrize("loss", LOSSES_WITH_ASYMPTOTES)
@pytest.mark.parametrize("code", [1e16, 9.97e36])
def test_a_code_for_a_missing_value_is_named_and_not_taken_for_separation(loss, code):
    with pytest.warns(abf.ConvergenceWarning, match=r"dwarf .* such entries: 0\. "):
        assert fits_with_a_code(loss, code, 0)[0].status == "stalled"


@pytest.mark.parametrize("value", [None, lambda x: 0.0])
def test_raw_units_are_solved_where_an_own_prox_leaves_them_alone(value, rng):
    X, units = rng.normal(size=(200, 5)), np.logspace(-4, 6, 5)
    y = rng.poisson(np.exp(X.sum(axis=1) / 4))
    found = abf.minimize(abf.Poisson(X * units, y), abf.Prox(lambda v, t: v, value))
    means = np.exp(X * units @ found.x)
    assert_allclose(np.linalg.solve(X.T * means @ X, X.T @ (means - y)), 0, atol=1e-5)


def doses(seed):
    """The dummies of five doses, age and BMI. The lowest dose has no events."""
    rng = np.random.default_rng(seed)
    level = rng.integers(0, 5, 300)
    X = np.c_[np.eye(5)[level], rng.normal([55, 27], [12, 4], (300, 2)).round(1)]
    return X, (rng.random(300) < expit(0.3 * level - 1)) & (level > 0)


RISING = abf.Composed(abf.NonNegative(), np.diff(np.eye(7)[:5], axis=0))
CENTRED = abf.Composed(abf.Box(0, 0), [[1.0] * 5 + [0, 0]])
CONSTRAINED_DOSES = {
    "rising": RISING,
    "centred": CENTRED + abf.L1([0] * 5 + [1, 1]),
    "both": RISING + CENTRED,
    "blocks": abf.Blocks([(np.arange(5), abf.Monotone())]),
}


@pytest.mark.parametrize("name", CONSTRAINED_DOSES)
@pytest.mark.parametrize("loss", [abf.Logistic, abf.Poisson])
@pytest.mark.parametrize("seed", [0, 2, 14, 19])
def test_a_ray_that_the_constraints_allow_is_found(name, loss, seed):
    with pytest.warns(abf.ConvergenceWarning, match="separable, so .* run off: 0"):
        abf.minimize(loss(*doses(seed), intercept=True), CONSTRAINED_DOSES[name])


@pytest.mark.parametrize("loss", [abf.Logistic, abf.Poisson])
@pytest.mark.parametrize("bound", [10, 25])
def test_a_ray_that_they_stop_is_not(loss, bound):
    """At the second bound F no longer shows the way to it."""
    steps = abf.Composed(abf.Box(-bound, bound), np.diff(np.eye(7)[:5], axis=0))
    with warnings.catch_warnings(action="ignore"):
        result = abf.minimize(loss(*doses(0), intercept=True), steps + CENTRED)
    assert result.success or (bound == 25 and result.status == "stalled")


@pytest.mark.parametrize("g", [abf.L1(1.0), abf.ElasticNet(0, 1.0)], ids=["lasso", "ridge"])
@pytest.mark.parametrize("code", [1e13, 1e16, 1e20, 9.97e36])
@pytest.mark.parametrize("loss", LOSSES_WITH_ASYMPTOTES)
def test_a_penalty_does_not_let_such_a_code_pass(loss, code, g):
    with pytest.warns(abf.ConvergenceWarning, match="such entries: 0"):
        found, expected = fits_with_a_code(loss, code, 1, g)
    assert found.status == "stalled" and found.gap >= found.fun - expected.fun


@pytest.mark.parametrize("g", [abf.L1(1e-4), abf.ElasticNet(0, 1e-6), abf.Box(-60, 60)])
def test_narrow_bumps_that_g_confines_are_no_such_codes(g):
    """Each column has a few entries near 1, and the others fall to 1e-100 and below."""
    points = np.linspace(0, 30, 120)
    bumps = np.exp(-((points[:, None] - np.arange(0, 31, 3)) ** 2))
    assert abf.minimize(abf.Logistic(bumps, np.sin(points / 3) > 0, intercept=True), g).success


def test_the_classes_share_no_drift():
    found, _ = fits_with_a_code(abf.Multinomial, 999_999_999, 1)
    assert_allclose(found.x.sum(axis=1), 0, atol=1e-2)


@pytest.mark.parametrize("seed", range(30))
def test_a_few_events_that_are_fitted_exactly_leave_no_minimiser(seed):
    """Three counts and five parameters. The other rows lie below a plane through those three."""
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(40, 4)), np.r_[rng.integers(1, 4, 3), np.zeros(37)]
    X[:, 0] = np.where(y, 0, -abs(X[:, 0]))
    f = abf.Poisson(X @ rng.normal(size=(4, 4)), y, intercept=True)
    with pytest.warns(abf.ConvergenceWarning, match="separable"):
        assert abf.minimize(f).status == "diverged"


@pytest.mark.parametrize(("level", "outlier"), [(1e6, 1e9), (1.7e9, 0), (1.7e9, 1.7e12)])
def test_a_level_and_outliers_together_cost_a_median_no_digits(level, outlier, rng):
    def slopes(y):
        return abf.minimize(None, abf.Composed(abf.Shifted(abf.Pinball(0.5), y), X)).x[:3]

    X, is_far = np.c_[rng.normal(size=(201, 3)), np.ones(201)], np.arange(201) < 5
    y = X @ [1, 2, 3, 0] + rng.normal(size=201)
    expected = slopes(np.where(is_far, 100 * np.sign(outlier - level), y))
    assert slopes(np.where(is_far, outlier, level + y)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
def test_an_own_prox_is_not_blamed_for_a_loss_that_underflows(rng):
    X = rng.normal(size=(200, 4))
    f, g = abf.Logistic(X, X[:, 0] > 0), abf.Prox(lambda v, t: v.clip(-1e6, 1e6), lambda x: 0.0)
    assert abf.minimize(f, g).status != "diverged"
