"""Memory, threads, processes and signals. CI also runs this file under the sanitizers."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from catalogue import LOSSES, PENALTIES, A, B
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import abfcore as abf

plain_linux = pytest.mark.skipif(
    sys.platform != "linux" or "LD_PRELOAD" in os.environ, reason="reads the process's memory use"
)
# Apple's frameworks, Accelerate among them, are not safe in a forked child.
forks = pytest.mark.skipif(sys.platform != "linux", reason="needs a fork that is safe")


def survives_every_failed_allocation(call):
    testing = pytest.importorskip("abfcore._core.testing")
    expected = call()
    for allowed in range(1000):
        testing.limit_allocations(allowed)
        try:
            found = call()
        except MemoryError:
            continue
        finally:
            left = testing.limit_allocations(-1)
        assert found == pytest.approx(expected, rel=1e-7)  # perhaps by a leaner route
        if left:
            return allowed > 3
    return False


@pytest.mark.parametrize("entry", PENALTIES.values(), ids=PENALTIES)
def test_failed_allocation_with_each_penalty(entry):
    target = B if len(entry.shape) == 1 else A[:, 3:]
    f = abf.LeastSquares(A[:, : entry.shape[0]], target)
    assert survives_every_failed_allocation(lambda: abf.minimize(f, entry.term).fun)


@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array, scipy.sparse.csc_array])
def test_failed_allocation_with_each_loss(loss, stored, rng):
    matrix, g = (
        stored(rng.random((30, 40)) + 1e6 * (np.arange(40) == 3)),
        abf.L1(0.5, positive=True),
    )
    assert survives_every_failed_allocation(
        lambda: abf.minimize(loss.build(matrix, intercept=True), g).fun
    )


def test_callbacks_may_keep_change_raise_and_solve():
    kept, inner = [], abf.LeastSquares(A, B)

    def fun(x):
        kept.append((x, x.copy()))
        return inner(x), inner.gradient(x)

    def prox(v, step):
        found = abf.minimize(abf.LeastSquares(np.eye(6), v), abf.L1(step)).x
        v[:] = np.nan
        return found

    result = abf.minimize(abf.Smooth(fun), abf.Prox(prox), np.zeros(6))
    gc.collect()
    assert all(np.array_equal(*pair) for pair in kept)
    assert_allclose(result.x, abf.minimize(inner, abf.L1(1)).x, atol=1e-6)
    for f, g in (abf.Smooth(lambda x: 1 / 0), None), (inner, abf.Prox(prox, lambda x: 1 / 0)):
        with pytest.raises(ZeroDivisionError):
            abf.minimize(f, g, np.zeros(6))
    solver = abf.Solver(inner, callback=lambda state: solver.solve())
    with pytest.raises(RuntimeError, match="already solving"):
        solver.solve()


def large_lasso(seed=0):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(6000, 400))
    return abf.LeastSquares(matrix, matrix[:, :150].sum(axis=1) + rng.normal(size=6000))


def solve_large():
    return abf.minimize(large_lasso(), abf.L1(50.0)).x


@pytest.fixture
def two_blas_threads():
    with threadpool_limits(2):
        yield


def test_threads_share_terms_and_solvers(rng, two_blas_threads):
    f, pools = large_lasso(), threadpool_info()
    with threadpool_limits(1):
        expected = solve_large()
    solver, targets = abf.Solver(abf.LeastSquares(A, B), abf.L1(1)), rng.normal(size=(300, 30))
    with ThreadPoolExecutor(4) as pool:
        for x in pool.map(lambda _: abf.minimize(f, abf.L1(50.0)).x, range(8)):
            assert_allclose(x, expected, atol=1e-7)
        found = list(pool.map(lambda b: solver.solve(b).x, targets))
    assert_allclose(
        found, abf.minimize_batch(abf.LeastSquares(A, targets.T), abf.L1(1)).x.T, atol=1e-9
    )
    assert threadpool_info() == pools


@pytest.mark.parametrize(
    "stored", [np.array, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]
)
@pytest.mark.parametrize("loss", [abf.LeastSquares, abf.Logistic, abf.Multinomial])
@pytest.mark.large
def test_a_second_thread_changes_neither_the_answer_nor_the_route(stored, loss, rng):
    matrix = rng.normal(size=(110_000, 60)) * (rng.random((110_000, 60)) < 0.15)
    labels, weights = (
        matrix @ np.geomspace(1, 1e-3, 60) > rng.logistic(size=110_000),
        rng.random(110_000),
    )
    results = []
    for threads in 1, 2:
        with threadpool_limits(threads):
            f = loss(stored(matrix), labels, weights, intercept=True)
            results.append(abf.minimize(f, abf.ElasticNet(30.0, 1.0)))
    assert 0 < np.count_nonzero(results[0].x) < results[0].x.size
    assert_allclose(results[1].x, results[0].x, atol=1e-7)
    assert abs(results[1].njev - results[0].njev) <= results[0].njev / 4


@forks
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_solve_fork_solve(two_blas_threads):
    expected = solve_large()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_allclose(pool.apply_async(solve_large).get(120), expected, atol=1e-7)


@forks
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_helper_threads_are_busy(two_blas_threads):
    f, x, done = large_lasso(), np.ones(400), threading.Event()
    expected = f.gradient(x)

    def keep_busy():
        while not done.is_set():
            f.gradient(x)

    def check():
        sys.exit(not np.allclose(large_lasso().gradient(x), expected))

    with ThreadPoolExecutor(1) as pool:
        pool.submit(keep_busy)
        children = [multiprocessing.get_context("fork").Process(target=check) for _ in range(4)]
        try:
            for child in children:
                child.start()
        finally:
            done.set()
    for child in children:
        child.join(60)
        child.kill()
    assert [child.exitcode for child in children] == [0] * 4


@plain_linux
def test_no_helper_thread_outlives_its_work(two_blas_threads):
    f, x = large_lasso(), np.ones(400)

    def threads_when_idle():
        time.sleep(0.2)
        return len(os.listdir("/proc/self/task"))

    before = threads_when_idle()
    for _ in range(20):
        f.gradient(x)
    assert threads_when_idle() <= before


@pytest.fixture
def ctrl_c_is_heard():
    """A process that was started in the background inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("workers", [0, 1, 2])
def test_ctrl_c_ends_an_endless_solve(workers, ctrl_c_is_heard):
    endless = {"plain": True, "tol": 0, "max_iter": 10**15, "max_time": 30}
    f = abf.LeastSquares(A, np.column_stack([B, B]))
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        abf.minimize_batch(f, workers=workers, **endless) if workers else abf.minimize(f, **endless)
    assert time.monotonic() - start < 20  # it did not wait for max_time


def resident_bytes():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGESIZE")


@plain_linux
@pytest.mark.large
def test_repeated_solves_do_not_grow_memory():
    solver = abf.Solver(abf.LeastSquares(A, B), abf.L1(1.0))

    def solve_many(count):
        for k in range(count):
            solver.solve(B * (k % 7))
            abf.minimize(abf.LeastSquares(A, B), abf.L1(1.0))
        return resident_bytes()

    before = solve_many(2000)
    assert solve_many(100_000) - before < 1e6


CAPPED = """
import resource, numpy as np, abfcore as abf
rng = np.random.default_rng(0)
f = abf.LeastSquares(A := rng.normal(size=(2000, 1200)), A.sum(axis=1))
expected = abf.minimize(f, abf.L1(10.0)).fun
for spare in 0, 1, 4, 16, 64:
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + spare * 2**20, -1))
    try:
        print(abs(abf.minimize(f, abf.L1(10.0)).fun / expected - 1) < 1e-8)
    except MemoryError:
        print("MemoryError")
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
"""


@plain_linux
@pytest.mark.large
def test_a_cap_on_memory_gives_an_answer_or_memory_error(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # a threaded OpenBLAS exits if malloc fails
    outcomes = subprocess.check_output([sys.executable, "-c", CAPPED], text=True).split()
    assert set(outcomes) <= {"True", "MemoryError"} and outcomes[-1] == "True"
