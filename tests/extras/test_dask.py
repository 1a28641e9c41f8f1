import os

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
import scipy.sparse
from catalogue import COUNTS, LOSSES, SIGNS, WEIGHTS, A, B
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf
from abfcore import estimators

UNEVEN = ((7, 0, 12, 1, 10), (4, 2))
ROW_LOSSES = {name: loss for name, loss in LOSSES.items() if "Cox" not in name}


def assert_same(found, expected):
    assert found.success and found.fun == pytest.approx(expected.fun, rel=1e-8)
    assert found.gap <= 1e-8 * found.fun
    assert_allclose(found.x, expected.x, atol=1e-5)


@pytest.mark.parametrize("loss", ROW_LOSSES.values(), ids=ROW_LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("sparse", [False, True])
def test_matches_the_answer_in_memory(loss, intercept, sparse):
    matrix = abs(A) if loss.positive else A + 0.5
    chunked = da.from_array(matrix, UNEVEN)
    if sparse:
        chunked = chunked.map_blocks(scipy.sparse.csr_matrix)
    weights = np.where(np.arange(30) == 19, 0, WEIGHTS)  # one block has no weight at all
    g = abf.L1(0.7, positive=loss.positive)
    expected = abf.minimize(loss.build(matrix, sample_weight=weights, intercept=intercept), g)
    f = loss.build(chunked, sample_weight=da.from_array(weights, 11), intercept=intercept)
    found = abf.minimize(f, g)
    assert_same(found, expected)
    assert_allclose(found.intercept, expected.intercept, atol=1e-5)


@pytest.mark.parametrize("loss", ROW_LOSSES.values(), ids=ROW_LOSSES)
@pytest.mark.parametrize(("intercept", "level"), [(False, -1), (True, 200)])
def test_offsets(loss, intercept, level, rng):
    matrix, g = abs(A), abf.L1(0.7, positive=loss.positive)
    offset = level + rng.normal(size=(30, *loss.build(matrix)._shape[1:]))
    expected = abf.minimize(loss.build(matrix, intercept=intercept, offset=offset), g)
    for given in offset, da.from_array(offset, 11):
        f = loss.build(da.from_array(matrix, UNEVEN), intercept=intercept, offset=given)
        assert_same(found := abf.minimize(f, g), expected)
        assert_allclose(found.intercept, expected.intercept, atol=1e-5)


def test_unknown_chunk_sizes():
    keep = da.from_array(COUNTS > 1, 8)
    matrix, target = da.from_array(A, (8, 6))[keep], da.from_array(B, 8)[keep]
    expected = abf.minimize(abf.LeastSquares(A[COUNTS > 1], B[COUNTS > 1]), abf.Simplex())
    assert_same(abf.minimize(abf.LeastSquares(matrix, target), abf.Simplex()), expected)
    assert np.isnan(matrix.shape[0])


def test_path_and_estimators():
    chunked, labels = da.from_array(A, (9, 6)), da.from_array(SIGNS, 4)
    paths = [abf.path(abf.Logistic(M, labels), abf.L1(1), n_scales=5) for M in (A, chunked)]
    assert_allclose(paths[1].x, paths[0].x, atol=1e-6)
    for model in estimators.Lasso(0.1), estimators.SparseLogisticRegression(tol=1e-8):
        expected = model.fit(A, SIGNS).predict(A)
        assert_allclose(model.fit(chunked, labels).predict(chunked).compute(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("term", "matrix", "target"),
    [
        (abf.LeastSquares, np.where(A[20, 3] == A, np.nan, A), B),
        (abf.LeastSquares, A, np.append(B[1:], np.inf)),
        (abf.LeastSquares, A, B[1:]),
        (abf.Logistic, A, np.append(SIGNS[1:], 3)),
        (abf.Logistic, A, np.ones(30)),
        (abf.Poisson, A, B),
    ],
)
def test_bad_blocks_get_the_same_error(term, matrix, target):
    with pytest.raises(ValueError) as local:
        term(matrix, target)
    with pytest.raises(ValueError) as remote:
        term(da.from_array(matrix, (8, 6)), da.from_array(target, 5))
    assert str(remote.value) == str(local.value)


def test_cox_is_refused():
    with pytest.raises(TypeError, match=r"Cox .*rows"):
        abf.Cox(da.from_array(A), COUNTS, SIGNS > 0)


def make_block(seed, rows, columns, log=None):
    if log:
        with open(log, "a") as file:
            file.write(".")
    rng = np.random.default_rng(seed)
    return rng.normal(size=(rows, columns)) + 0.5 * rng.normal(size=(rows, 1))


def lazy_problem(blocks, rows, columns, log=None):
    parts = [dask.delayed(make_block)(seed, rows, columns, log) for seed in range(blocks)]
    matrix = da.concatenate([da.from_delayed(part, (rows, columns), float) for part in parts])
    signal = np.concatenate(
        [make_block(s, rows, columns)[:, :8].sum(axis=1) for s in range(blocks)]
    )
    return matrix, signal + 3 * np.random.default_rng(99).normal(size=len(signal))


@pytest.mark.parametrize("term", [abf.LeastSquares, abf.Logistic])
@pytest.mark.parametrize("intercept", [False, True])
def test_at_most_thirty_passes(term, intercept, tmp_path):
    matrix, target = lazy_problem(4, 5000, 200, tmp_path / "loads")
    f = term(matrix, target if term is abf.LeastSquares else target > 1, intercept=intercept)
    assert abf.minimize(f, abf.L1(50.0)).success
    assert len((tmp_path / "loads").read_text()) <= 30 * 4


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "600MB"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        yield c


sanitized = pytest.mark.skipif("LD_PRELOAD" in os.environ, reason="sanitizers inflate memory")


@sanitized
def test_data_larger_than_the_workers_streams_through(client):
    matrix, target = lazy_problem(80, 10000, 200)
    assert matrix.nbytes > 2 * 600e6
    result = abf.minimize(abf.LeastSquares(matrix, target), abf.L1(2e4))
    assert result.success and set(np.flatnonzero(result.x > 0.5)) == set(range(8))


def test_folds_spread_through_joblib(client):
    expected = estimators.LassoCV().fit(A, B)
    client.get_task_stream()
    with joblib.parallel_config("dask"):
        found = estimators.LassoCV(n_jobs=2).fit(A, B)
    assert_allclose(found.mse_path_, expected.mse_path_)
    assert any("_fold_errors" in str(task["key"]) for task in client.get_task_stream())


def test_losing_a_worker_changes_nothing(client):
    matrix, target = lazy_problem(6, 500, 20)
    f = abf.Logistic(matrix.persist(), target > 0, intercept=True)
    expected = abf.minimize(abf.Logistic(matrix.compute(), target > 0, intercept=True), abf.L1(5))
    lost = []

    def lose_a_worker(state):
        if not lost:
            lost.append(next(iter(client.scheduler_info()["workers"])))
            client.restart_workers(lost)

    assert_same(abf.minimize(f, abf.L1(5), callback=lose_a_worker), expected)
    assert lost[0] not in client.scheduler_info()["workers"]


def test_a_numpy_target_travels_once(client, recwarn):
    rows = 1_400_000  # Dask warns of a graph above 10 MB
    f = abf.LeastSquares(da.ones((rows, 1), chunks=rows // 2).persist(), np.arange(float(rows)))
    recwarn.clear()
    assert abf.minimize(f).x[0] == pytest.approx((rows - 1) / 2)
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]


@pytest.mark.parametrize("K", [A[:2], aslinearoperator(A[:2])])
def test_a_sum_of_terms(K):
    g = abf.L1(0.5) + abf.Composed(abf.Box(0.1, 0.2), K)
    found, expected = (
        abf.minimize(abf.Logistic(M, SIGNS, intercept=True) + abf.Quadratic(np.eye(6)), g)
        for M in (da.from_array(A, UNEVEN), A)
    )
    assert found.fun == pytest.approx(expected.fun, rel=1e-7) and found.violation <= 1e-9


@pytest.mark.parametrize("targets", [(), (2,)])
def test_a_vanishing_ridge_gives_the_fit_of_least_norm(targets, rng):
    X, y = np.c_[A, 10 * A[:, :2]] + 1, rng.normal(size=(30, *targets))
    expected = np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(axis=0), 1e-10)[0]
    model = estimators.Ridge(1e-14).fit(da.from_array(X, (11, -1)), da.from_array(y, 11))
    assert_allclose(model.coef_.T, expected, atol=1e-8)
    assert_allclose(model.intercept_, y.mean(axis=0) - X.mean(axis=0) @ expected, atol=1e-8)
