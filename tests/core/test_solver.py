"""A solver's life across errors."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from catalogue import LOSSES, A, B
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import abfcore as abf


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


@pytest.mark.parametrize(
    ("stored", "g"),
    [(scipy.sparse.csr_array, abf.L1(0.3)), (np.array, abf.ElasticNet(0, 1))],
    ids=["working set", "row space"],
)
def test_a_solver_works_again_after_a_failed_allocation(stored, g, rng, testing):
    f = abf.Logistic(stored(rng.normal(size=(30, 3000))), B > 0, intercept=True)
    expected, failures = abf.minimize(f, g).fun, 0
    for allowed in range(120):
        solver = abf.Solver(f, g)
        testing.limit_allocations(allowed)
        try:
            solver.solve()
        except MemoryError:
            failures += 1
        finally:
            left = testing.limit_allocations(-1)
        assert solver.solve().fun == pytest.approx(expected, rel=1e-8)
    assert failures >= 10 and left > 0  # so every allocation of a solve has failed once
