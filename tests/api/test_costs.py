"""What must not crash, hang or grow with the square of its size."""

import os
import signal
import subprocess
import sys
import textwrap
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from peers import estimators
from verdicts import quietly

import abfcore as abf

BESIDE_A_RIDGE = """
    import threading
    import numpy as np
    import abfcore as abf
    from abfcore.estimators import Ridge

    X = np.random.default_rng(0).normal(size=(60, 400))
    fits = threading.Thread(target=lambda: [Ridge().fit(X, X[:, 0]) for _ in range(300)])
    fits.start()
    while fits.is_alive():
        abf.Nuclear(1.0)(X[:40, :40])
"""


def test_a_term_is_evaluated_while_another_thread_fits():
    pytest.importorskip("sklearn")
    command = [sys.executable, "-c", textwrap.dedent(BESIDE_A_RIDGE)]
    subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}, timeout=200, check=True)


@pytest.mark.parametrize("part", ["indptr", "indices"])
@pytest.mark.parametrize("user", ["Affine", "predict"])
def test_a_corrupt_sparse_matrix_is_refused(part, user, rng):
    dense, y = rng.normal(size=(3, 5)), np.arange(3.0)
    use = (
        estimators.Lasso(0.1).fit(dense, y).predict
        if user == "predict"
        else lambda A: abf.Affine(A, y)
    )
    matrix = scipy.sparse.csr_array(dense)
    getattr(matrix, part)[1] = 10**6
    with pytest.raises(ValueError, match=r"^[AX]\b"):
        use(matrix)


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_the_memory_of_blocks_follows_their_entries():
    def peak(count):
        g = abf.Blocks([(slice(k, k + 10), abf.Simplex()) for k in range(0, 10 * count, 10)])
        return peak_bytes(lambda: abf.minimize(abf.LeastSquares(None, np.ones(10 * count)), g))

    assert peak(2000) < 15 * peak(200)


@pytest.mark.parametrize("term", [abf.LeastSquares([[1.0, 2]], [1.0]), abf.Halfspace([1, 2], 1)])
def test_the_work_of_a_sum_follows_its_terms(term):
    def calls(count):
        events = []
        sys.setprofile(lambda *_: events.append(None))
        try:
            sum([term] * count)
        finally:
            sys.setprofile(None)
        return len(events)

    assert calls(500) < 15 * calls(50)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_the_set_up_of_a_sum_hears_signals_and_the_clock(rng):
    """Signals that arrive while it is deaf are handled as one."""
    f = abf.LeastSquares(None, rng.normal(size=2000))
    g, heard = abf.Composed(abf.Box(-1, 1), rng.normal(size=(6000, 2000))), []
    assert quietly(f, g, max_time=1e-3).nit == 0

    def interrupt(*_):
        heard.append(None)
        if len(heard) == 4:
            raise KeyboardInterrupt

    def watch(state):
        pytest.fail("the set-up has ended")

    before = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.001)
    try:
        with pytest.raises(KeyboardInterrupt):
            abf.minimize(f, g, callback=watch)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
