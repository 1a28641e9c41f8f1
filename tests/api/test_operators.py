"""What a LinearOperator is allowed to do."""

import os
import time

import numpy as np
import pytest
from catalogue import B2, A, B
from numpy.testing import assert_allclose
from peers import pylops
from scipy.sparse.linalg import LinearOperator

import abfcore as abf
from abfcore import _blas


def careless(matrix):
    """Its products destroy their input, share one output, and may not overlap."""
    busy = []

    def times(M):
        out = np.empty(len(M), M.dtype)

        def product(v):
            busy.append(True)
            time.sleep(0)
            assert len(busy) == 1
            out[:] = M @ v
            v[:] = np.nan
            busy.pop()
            return out

        return product

    return LinearOperator(matrix.shape, times(matrix), times(matrix.conj().T), dtype=matrix.dtype)


@pytest.mark.parametrize("matrix", [A, A + 1j * A[::-1]], ids=["real", "complex"])
@pytest.mark.parametrize("b", [B, B + 1j * B[::-1]], ids=["real", "complex"])
@pytest.mark.parametrize("intercept", [False, True])
def test_an_operator_may_overwrite_and_reuse_vectors(matrix, b, intercept):
    found, expected = (
        abf.minimize(abf.LeastSquares(M, b, intercept=intercept), abf.L1(1.0))
        for M in (careless(matrix), matrix)
    )
    assert_allclose(found.x, expected.x, atol=1e-6)
    assert found.intercept == pytest.approx(expected.intercept, abs=1e-6)


def test_workers_take_turns_in_an_operator():
    found, expected = (
        abf.minimize_batch(abf.LeastSquares(M, np.tile(B2, 8)), abf.L1(1.0), workers=2)
        for M in (careless(A), A)
    )
    assert_allclose(found.x, expected.x, atol=1e-6)


def test_a_real_adjoint_means_a_real_model():
    transform = pylops.signalprocessing.FFT(30, real=True, dtype="float64")
    result = abf.minimize(abf.LeastSquares(transform, transform @ B), abf.NonNegative())
    assert_allclose(result.x, B.clip(0), atol=1e-7)


def test_all_workers_are_the_cores_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 7}, raising=False)
    monkeypatch.delattr(os, "process_cpu_count", raising=False)
    assert _blas.usable_cores() == 3
