"""Callbacks, history, repeated solves, batches, paths, and the kinds of matrix."""

import ctypes
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from catalogue import B2, COUNTS, GROUPS, PENALTIES, SIGNS, WEIGHTS, A, B, W
from numpy.testing import assert_allclose
from peers import cffi, cp, datasets, linear_model, pd, pylops
from scipy import LowLevelCallable
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import abfcore as abf
from abfcore import _watch


@pytest.fixture
def wide(rng):
    matrix = rng.normal(size=(60, 300)) + rng.normal(size=(60, 1))
    return matrix, matrix[:, :5].sum(axis=1) + rng.normal(size=60)


@pytest.mark.parametrize("loss", ["LeastSquares", "Logistic"])
@pytest.mark.parametrize("stored", [np.array, aslinearoperator])
def test_callback_and_history_see_every_iterate(wide, loss, stored):
    f, g = getattr(abf, loss)(stored(wide[0]), wide[1] > 0), abf.L1(1.0)
    states = []
    result = abf.minimize(f, g, callback=states.append, history=True)
    assert [state.k for state in states] == list(range(1, result.nit + 1))
    for state in states:
        assert state.fun == pytest.approx(f(state.x) + g(state.x), rel=1e-6)
        assert state.gap >= state.fun - result.fun
    assert result.history.k.tolist() == list(range(result.nit + 1))
    assert (result.history["fun"][-1], result.history.gap[-1]) == (result.fun, result.gap)


@pytest.mark.parametrize("plain", [False, True])
def test_callback_stops_and_raises(wide, plain):
    f, g = abf.LeastSquares(*wide), abf.L1(1.0)

    def raising(error):
        def callback(state):
            if state.k == 3:
                raise error

        return callback

    for callback in (lambda state: state.k == 3), raising(StopIteration):
        result = abf.minimize(f, g, callback=callback, plain=plain)
        assert (result.status, result.success, result.nit) == ("callback", False, 3)
        assert result.fun == pytest.approx(f(result.x) + g(result.x)) and result.fun < f(
            0 * result.x
        )
    with pytest.raises(ZeroDivisionError):
        abf.minimize(f, g, callback=raising(ZeroDivisionError), plain=plain)


def test_a_stopped_solve_returns_its_best_point(wide):
    f = abf.LeastSquares(aslinearoperator(wide[0]), wide[1], intercept=True)
    for limit in range(5, 60, 6):
        with pytest.warns(abf.ConvergenceWarning):
            result = abf.minimize(f, abf.L1(0.1), max_iter=limit, history=True)
        misfit = wide[0] @ result.x + result.intercept - wide[1]
        assert result.fun == pytest.approx(result.history.fun.min())
        assert result.fun == pytest.approx(misfit @ misfit / 2 + 0.1 * abs(result.x).sum())


def test_time_limit(wide):
    with pytest.warns(abf.ConvergenceWarning, match="max_time"):
        result = abf.minimize(
            abf.LeastSquares(*wide), abf.L1(1e-3), plain=True, tol=0, max_iter=10**12, max_time=0.05
        )
    assert result.status == "max_time"


@pytest.mark.filterwarnings("ignore::abfcore.ConvergenceWarning")
def test_history_is_bounded(wide, monkeypatch):
    monkeypatch.setattr(_watch, "MAX_HISTORY", 50)
    result = abf.minimize(abf.LeastSquares(*wide), plain=True, tol=0, max_iter=999, history=True)
    assert 25 <= len(result.history.k) <= 50 and result.history.k[-1] == 999


def test_results_and_solvers_pickle():
    solver = abf.Solver(
        abf.LeastSquares(A, B), abf.L1(2), history=True, schedule=abf.LinearSchedule()
    )
    result = pickle.loads(pickle.dumps(solver.solve()))
    assert_allclose(pickle.loads(pickle.dumps(solver)).solve().x, result.x)
    assert result.history.fun[-1] == result.fun and "status: converged" in repr(result)
    assert b"abfcore._" not in pickle.dumps((solver, result))


def test_one_product_and_one_adjoint_per_iteration(wide):
    calls = []
    counted = LinearOperator(
        wide[0].shape,
        lambda x: calls.append("A") or wide[0] @ x,
        lambda r: calls.append("A'") or wide[0].T @ r,
        dtype=float,
    )
    result = abf.minimize(abf.LeastSquares(counted, wide[1]), abf.L1(0.5))
    assert result.nit > 200 and max(map(calls.count, ("A", "A'"))) <= result.nit + 20


@pytest.mark.parametrize(
    "stored",
    [
        np.array,
        scipy.sparse.csr_array,
        aslinearoperator,
        lambda M: pylops.MatrixMult(M, dtype=M.dtype),
    ],
)
@pytest.mark.parametrize("case", ["l1", "groups", "real matrix", "two targets"])
def test_complex_least_squares(stored, case):
    matrix = A if case == "real matrix" else A + 1j * A[::-1]
    target = B2[:, :2] + 1j * B2[:, 1:] if case == "two targets" else B + 1j * COUNTS
    x, shift = (
        cp.Variable((6, *target.shape[1:]), complex=True),
        cp.Variable(target[0].size, complex=True),
    )
    g, penalty = abf.L1(4), 4 * cp.sum(cp.abs(x))
    if case == "groups":
        g = abf.GroupL2(9, GROUPS, l1=4)
        penalty += 9 * sum(cp.norm(x[np.flatnonzero(label == GROUPS)]) for label in set(GROUPS))
    rows = [matrix[i] @ x + shift - target[i] for i in range(len(matrix))]
    misfit = sum(w * cp.sum_squares(row) for w, row in zip(WEIGHTS, rows, strict=True)) / 2
    minimum = cp.Problem(cp.Minimize(misfit + penalty)).solve(cp.CLARABEL)
    result = abf.minimize(abf.LeastSquares(stored(matrix), target, WEIGHTS, intercept=True), g)
    assert result.fun == pytest.approx(minimum, rel=1e-7) and result.gap <= 1e-8 * result.fun
    assert_allclose(result.x, x.value, atol=2e-4)
    assert_allclose(result.intercept, shift.value, atol=2e-4)


def test_single_precision_callback_and_complex_data(rng):
    single = A.astype(np.float32)

    def misfit(x):
        residual = single @ x.astype(np.float32) - B.astype(np.float32)
        return residual @ residual / 2, single.T @ residual

    expected = abf.minimize(abf.LeastSquares(A, B), abf.L1(1)).x
    assert_allclose(abf.minimize(abf.Smooth(misfit), abf.L1(1), np.zeros(6)).x, expected, atol=1e-5)
    result = abf.minimize(abf.LeastSquares(single * 1j, B), abf.L1(1), tol=1e-12)
    assert result.x.dtype == np.complex64
    assert_allclose(result.x, -1j * expected, atol=1e-5)


def test_x_of_any_shape(rng):
    target = rng.normal(size=(2, 3, 4))
    f = abf.Smooth(lambda x: (np.sum((x - target) ** 2) / 2, x - target))
    result = abf.minimize(f, abf.Prox(lambda v, step: v.clip(0)), np.zeros_like(target))
    assert_allclose(result.x, target.clip(0), atol=1e-8)


def test_compiled_callbacks():
    pointer, count = ctypes.POINTER(ctypes.c_double), ctypes.c_int64
    target = np.array([3.0, -0.5])

    @ctypes.CFUNCTYPE(ctypes.c_int, count, pointer, pointer, pointer, ctypes.c_void_p)
    def fun(n, x, value, gradient, data):
        value[0] = 0
        for i in range(n):
            gradient[i] = x[i] - ctypes.cast(data, pointer)[i]
            value[0] += gradient[i] ** 2 / 2
        return int(x[0] > 100)

    f = abf.Smooth(LowLevelCallable(fun, ctypes.c_void_p(target.ctypes.data)))
    assert_allclose(abf.minimize(f, abf.NonNegative(), [0, 0]).x, [3, 0], atol=1e-7)
    with pytest.raises(RuntimeError, match="smooth function reported an error"):
        abf.minimize(f, None, [200, 0])
    with pytest.raises(TypeError, match="signature"):
        abf.Prox(LowLevelCallable(fun))


def test_a_prox_from_cffi():
    @(ffi := cffi.FFI()).callback("int(int64_t, const double *, double, double *, void *)")
    def prox(n, v, step, out, data):
        ffi.memmove(out, np.maximum(ffi.unpack(v, n), 0), 8 * n)
        return 0

    f = abf.LeastSquares(None, [3.0, -0.5])
    assert_allclose(abf.minimize(f, abf.Prox(LowLevelCallable(prox))).x, [3, 0], atol=1e-7)


@pytest.mark.parametrize("name", ["L1 weights", "ElasticNet", "GroupL2", "Simplex", "TV", "Prox"])
@pytest.mark.parametrize("term", [abf.LeastSquares, abf.Poisson])
def test_solver_and_batch_agree_with_single_solves(name, term, rng):
    g, targets = PENALTIES[name].term, rng.poisson(3, (30, 9))
    solver = abf.Solver(term(A, COUNTS, intercept=True), g)
    batches = [abf.minimize_batch(term(A, targets, intercept=True), g, workers=w) for w in (1, 3)]
    assert_allclose(batches[0].x, batches[1].x, atol=1e-6)
    for k, target in enumerate(targets.T):
        alone = abf.minimize(term(A, target, intercept=True), g)
        assert solver.solve(target).fun == pytest.approx(alone.fun, rel=1e-8)
        assert batches[1].fun[k] == pytest.approx(alone.fun, rel=1e-8)
        assert batches[1].intercept[k] == pytest.approx(alone.intercept, abs=1e-5)
    assert solver.solve().fun == pytest.approx(abf.minimize(term(A, COUNTS, intercept=True), g).fun)


@pytest.mark.parametrize(
    "store", [np.array, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]
)
@pytest.mark.parametrize(("intercept", "mean"), [(False, 0), (True, 0), (True, 1e5)])
def test_batch_shares_products_between_targets(store, intercept, mean, rng):
    """Enough targets for a shared Gram matrix, in whole chunks and a part of one."""
    X, targets = rng.normal(size=(90, 45)), rng.normal(size=(90, 301)) + np.arange(301) / 100
    weights, offset = rng.uniform(0.5, 2, 90), rng.normal(size=90)
    X[:, 2] += mean
    f = abf.LeastSquares(store(X), targets, weights, intercept, offset=offset)
    design, rest = (
        np.sqrt(weights)[:, None] * (M - intercept * np.average(M, 0, weights))
        for M in (X, targets - offset[:, None])
    )
    expected = np.column_stack([scipy.optimize.nnls(design, b)[0] for b in rest.T])
    for workers in 1, 2:
        assert_allclose(
            abf.minimize_batch(f, abf.NonNegative(), workers=workers).x, expected, atol=1e-7
        )


def test_solver_scales_and_warm_starts(wide):
    f = abf.LeastSquares(*wide)
    solver = abf.Solver(f, abf.ElasticNet(1, 0.1))
    for scale in 30, 2, 9, 0.5:
        expected = abf.minimize(f, abf.ElasticNet(scale, 0.1 * scale))
        assert solver.solve(scale=scale).fun == pytest.approx(expected.fun, rel=1e-8)
    assert solver.solve(scale=0.5).nit == 0 < solver.solve(x0=np.ones(300), scale=0.5).nit
    assert solver.solve(scale=0).fun < 1e-20


def test_batch_reports_each_status(wide, capsys):
    targets = np.column_stack([wide[1], np.zeros(60)])
    with pytest.warns(abf.ConvergenceWarning, match="1 of 2"):
        result = abf.minimize_batch(
            abf.LeastSquares(wide[0], targets), abf.L1(1), max_iter=1, progress=True
        )
    assert result.status.tolist() == ["max_iter", "converged"] and "2/2" in capsys.readouterr().err


def test_batch_on_a_coherent_dictionary(rng):
    grid = np.linspace(0, 1, 80)[:, None]
    atoms = np.exp(-((grid - np.linspace(0, 1, 50)) ** 2) / 0.02)
    pixels = atoms @ rng.random((50, 40)) ** 9 + 0.01 * rng.normal(size=(80, 40))
    result = abf.minimize_batch(abf.LeastSquares(atoms, pixels), abf.NonNegative())
    expected = [scipy.optimize.nnls(atoms, b, maxiter=9999)[1] ** 2 / 2 for b in pixels.T]
    assert_allclose(result.fun, expected, rtol=1e-8)


@pytest.mark.parametrize(
    "g",
    [
        abf.L1(W),
        abf.L1(1, positive=True),
        abf.ElasticNet(W, 2),
        abf.Box(-1, [0, 1, 1, 1, 1, 1], l1=W),
        abf.GroupL2([1, 0, 3], GROUPS),
        abf.GroupL2(1, GROUPS, l1=W),
        abf.SortedL1(np.sort(W)[::-1]),
        abf.LInfNorm(2),
        abf.TotalVariation(1, l1=0.5),
        abf.Blocks([([0, 1], abf.L2Norm(1)), ([2, 3], abf.Simplex())]),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "f", [abf.LeastSquares(A, B, WEIGHTS), abf.Logistic(A, SIGNS, intercept=True)]
)
def test_max_scale_is_where_the_first_coefficient_enters(f, g):
    top, penalised = abf.max_scale(f, g), g._penalised((6,))
    result = abf.path(f, g, [0.999 * top, 1.001 * top])
    assert result.x[0, penalised].any() and abs(result.x[1, penalised]).max() < 1e-12


def test_path_is_certified_and_in_the_order_given(wide, capsys):
    f = abf.LeastSquares(*wide, intercept=True)
    full = abf.path(f, abf.L1(1), n_scales=30, progress=True)
    assert not full.x[0].any() and np.all(full.gap <= 1e-8 * full.fun)
    assert (
        full.scales[-1] == pytest.approx(1e-3 * full.scales[0])
        and "gap=" in capsys.readouterr().err
    )
    some = abf.path(f, abf.L1(1), full.scales[[20, 3, 29]])
    assert_allclose(some.x, full.x[[20, 3, 29]], atol=1e-6)
    assert_allclose(some.intercept, full.intercept[[20, 3, 29]], atol=1e-6)
    with pytest.raises(ValueError, match=r"LeastSquares .* Simplex"):
        abf.path(f, abf.Simplex())


def test_variables_enter_in_the_order_of_lars():
    X, y = datasets.load_diabetes(return_X_y=True)
    result = abf.path(abf.LeastSquares(X, y, intercept=True), abf.L1(1), n_scales=1000)
    assert np.argsort((result.x != 0).argmax(axis=0)).tolist() == linear_model.lars_path(X, y)[1]


@pytest.fixture
def one_long_round(rng):
    """Every feature is in the working set, and the face of g is too dear to factor soon."""
    matrix = rng.normal(size=(200, 150))
    return abf.LeastSquares(matrix, rng.normal(size=200)), abf.L2Norm(1.0)


def test_the_gap_shows_progress_within_a_round(one_long_round):
    states, best = [], abf.minimize(*one_long_round, tol=1e-14).fun
    result = abf.minimize(*one_long_round, history=True, callback=states.append)
    excess = result.history.fun - best
    assert np.all(excess <= result.history.gap) and all(s.fun - best <= s.gap for s in states)
    assert np.all(result.history.gap <= excess + 2e-8 * best)
    rises = np.diff([state.fun - state.gap for state in states]) > 1e-9
    assert rises.sum() > result.njev - result.nit  # which counts the evaluations between rounds


def test_steps_on_a_face_show_in_the_history():
    f = abf.LeastSquares(*datasets.load_diabetes(return_X_y=True), intercept=True)
    g = abf.GroupL2(20.0, np.arange(10) // 2)
    result = abf.minimize(f, g, history=True)
    assert np.count_nonzero(np.diff(np.log10(result.history.gap)) < -0.5) >= 4
    for limit in range(result.nit):
        with pytest.warns(abf.ConvergenceWarning):
            assert abf.minimize(f, g, max_iter=limit, tol=0).nit == limit


def test_the_bar_moves_within_a_round(one_long_round, monkeypatch):
    seen = []
    monkeypatch.setattr(_watch, "advance", lambda bar, steps, gap, *_: seen.append(gap))
    result = abf.minimize(*one_long_round, progress=True)
    assert len(set(seen)) > result.njev - result.nit + 1 and seen[-1] == result.gap


def test_names_reach_results_and_the_path_plot():
    frame = pd.DataFrame(A, columns=["_a", *"bcdef"])
    f = pickle.loads(pickle.dumps(abf.LeastSquares(frame, B)))
    for named in f, 2 * f + abf.LeastSquares(A, B), abf.Quadratic(frame.cov(), B[:6]):
        assert abf.minimize(named, abf.L1(1)).feature_names == list(frame)
    assert abf.minimize(abf.LeastSquares(A, pd.Series(B))).feature_names is None
    curve = abf.path(f, abf.L1(1))
    ax = abf.plot.path(curve)
    assert {text.get_text() for text in ax.get_legend().get_texts()} == set(frame)
    for line, name, x in zip(ax.lines, frame, curve.x[::-1].T, strict=True):
        assert line.get_label() == name and np.array_equal(line.get_ydata(), x)


def test_plots_and_progress(wide, capsys):
    pytest.importorskip("matplotlib")
    f = abf.LeastSquares(aslinearoperator(wide[0]), wide[1])
    result = abf.minimize(f, abf.L1(1), history=True, progress=True)
    assert "gap=" in capsys.readouterr().err
    ax = abf.plot.convergence(result)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("iteration", "duality gap")
    assert len(ax.lines[1].get_xdata()) == result.history.restart.sum() > 0
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert (
        abf.plot.path(abf.path(abf.LeastSquares(A, B), abf.L1(1)), ax) is ax and len(ax.lines) == 6
    )
    with pytest.raises(ValueError, match="history=True"):
        abf.plot.convergence(abf.minimize(f, abf.L1(1)))


@pytest.mark.parametrize(
    ("path", "expected"), [("baseline", "SIMD path: baseline"), ("mmx", "ABFCORE_SIMD")]
)
def test_the_environment_forces_a_simd_path(path, expected, monkeypatch):
    monkeypatch.setenv("ABFCORE_SIMD", path)
    command = [sys.executable, "-c", "import abfcore; abfcore.show_config()"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert expected in run.stdout + run.stderr


@pytest.mark.parametrize("loss", [abf.LeastSquares, abf.Logistic])
def test_an_early_stop_with_free_coefficients_has_a_real_gap(wide, loss):
    f = loss(wide[0], wide[1] > 0, intercept=True)
    g = abf.L1(np.arange(300) > 1)
    best = abf.minimize(f, g)
    with pytest.warns(abf.ConvergenceWarning):
        early = abf.minimize(f, g, max_iter=best.nit // 2)
    assert early.fun - best.fun <= early.gap < 0.9 * early.fun
