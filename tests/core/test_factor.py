"""Cholesky factors, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

testing = pytest.importorskip("abfcore._core.testing")


def assert_solves(factor, hessian, members, rng):
    v = rng.normal(size=len(members))
    assert factor.state() == (members, 0)
    assert_allclose(factor.solve(v), np.linalg.solve(hessian[np.ix_(members, members)], v), 1e-9)


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("first", [0, 5, 40, 41, 70])  # either side of panels and of growing
def test_members_come_and_go(copies, first, rng, simd_path):
    columns = rng.normal(size=(200, 90 // copies))
    gram, extra = columns.T @ columns, 50 * rng.random(90)
    hessian = np.kron(gram, np.eye(copies)) + np.diag(extra)
    factor, members = testing.FactorProbe(gram, copies, extra), rng.permutation(90)[:first].tolist()
    assert not members or factor.afresh(members)
    for _ in range(60):
        if len(members) > 1 and (len(members) == 90 or rng.random() < 0.25):
            factor.delete(position := rng.integers(len(members)))
            del members[position]
        else:
            members.append(rng.choice(sorted(set(range(90)) - set(members))))
            assert factor.append(members[-1])
        assert_solves(factor, hessian, members, rng)


@pytest.mark.parametrize("size", [4, 60])
@pytest.mark.parametrize("appended", [False, True])
def test_dependent_columns_get_a_small_shift(size, appended, rng):
    columns = rng.normal(size=(100, size)) * 10.0 ** rng.integers(-8, 8, size)
    columns[:, -1] = 3 * columns[:, 0]
    gram = columns.T @ columns
    factor = testing.FactorProbe(gram, 1, np.zeros(size))
    assert factor.afresh(range(size - appended))
    assert not appended or factor.append(size - 1)
    assert 0 < factor.state()[1] <= 1e-10
    fitted = columns @ factor.solve(columns.T @ columns[:, 1])
    assert_allclose(fitted, columns[:, 1], atol=1e-8 * np.linalg.norm(columns[:, 1]))


def test_an_indefinite_matrix_leaves_it_empty():
    factor = testing.FactorProbe(np.array([[1.0, 5], [5, 1]]), 1, np.zeros(2))
    assert factor.append(0) and not factor.append(1)
    assert factor.state() == ([], 0)


def definite_matrix(order, rng):
    columns = rng.normal(size=(order, 30))
    return columns @ columns.T + np.diag(1 + rng.random(order))


def assert_factors(order, rng):
    """Nothing but the upper triangle may count, or change."""
    matrix, upper = definite_matrix(order, rng), np.triu_indices(order)
    stored = np.full((order, order + order % 3), np.nan)
    stored[upper] = matrix[upper]
    expected = stored.copy()
    expected[upper] = np.linalg.cholesky(matrix).T[upper]
    assert testing.CholeskyProbe().factor(stored)
    assert_allclose(stored, expected, atol=1e-11)


def test_factors_of_every_small_order(rng, simd_path):
    for order in range(1, 125):
        assert_factors(order, rng)


@pytest.mark.parametrize("order", [433, 770, pytest.param(2000, marks=pytest.mark.large)])
def test_threads_share_a_factor(order, rng, simd_path, core_threads):
    assert_factors(order, rng)


@pytest.mark.parametrize("row", [0, 7, 8, 47, 48, 99])
@pytest.mark.parametrize("entry", [0, -1])
def test_a_bad_pivot_is_found_in_any_row(row, entry, rng):
    matrix = definite_matrix(100, rng)
    matrix[row, row] = entry
    assert not testing.CholeskyProbe().factor(matrix)


@pytest.mark.parametrize("order", [1, 5, 61, 399, 400])
def test_the_inverse_is_whole(order, rng, simd_path):
    matrix = definite_matrix(order, rng)
    inverse = np.triu(matrix)
    assert testing.CholeskyProbe().invert(inverse)
    assert_allclose(inverse @ matrix, np.eye(order), atol=1e-10)
