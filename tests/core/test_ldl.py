"""The sparse factor, against NumPy's dense solve."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose


def quasi_definite(rng, size, cliques, signs):
    """Diagonally dominant, with an entry for each pair in a clique."""
    matrix = np.zeros((size, size))
    for clique in cliques:
        matrix[np.ix_(clique, clique)] = rng.normal(size=(len(clique), len(clique)))
    matrix = np.tril(matrix, -1) + np.tril(matrix, -1).T
    return matrix + np.diag(signs * (1 + abs(matrix).sum(axis=1)))


def solved(probe, matrix, signs, b):
    lower = scipy.sparse.coo_array(np.tril(matrix))
    return probe.solve(zip(lower.row, lower.col, lower.data, strict=True), signs, b)


def grid_edges(*sides):
    nodes = np.arange(np.prod(sides)).reshape(sides)
    pairs = [np.c_[v[:-1].ravel(), v[1:].ravel()] for v in map(nodes.swapaxes, [0] * 3, [0, 1, -1])]
    return np.unique(np.vstack(pairs), axis=0).tolist()


PATTERNS = {
    "diagonal": lambda rng: (5, []),
    "one unknown": lambda rng: (1, [[0]]),
    "dense": lambda rng: (300, [list(range(300))]),
    "band": lambda rng: (200, [[i, i + 1, i + 2] for i in range(198)]),
    "arrow": lambda rng: (600, [[i, j] for i in range(570) for j in range(570, 600)]),
    "grid": lambda rng: (1000, grid_edges(10, 10, 10)),
    "graph": lambda rng: (700, [rng.choice(700, 2, False).tolist() for _ in range(2500)]),
    "cliques": lambda rng: (400, [rng.choice(400, k % 40, False).tolist() for k in range(60)]),
}


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("positive", [1, 0.5])
def test_one_analysis_serves_all_values(pattern, positive, rng, testing):
    (size, cliques), probe = PATTERNS[pattern](rng), testing.LdlProbe()
    assert probe.analyse(size, cliques, np.inf)
    for _ in range(2):
        signs, b = np.where(rng.random(size) < positive, 1, -1), rng.normal(size=size)
        matrix = quasi_definite(rng, size, cliques, signs)
        assert_allclose(solved(probe, matrix, signs, b), np.linalg.solve(matrix, b), atol=1e-13)


def test_a_lost_pivot_is_raised_so_that_dependent_equations_are_solved(testing):
    probe, matrix = testing.LdlProbe(), np.array([[1.0, 2, 0], [2, 4, 0], [0, 0, 1]])
    probe.analyse(3, [[0, 1]], np.inf)
    right = matrix @ np.ones(3)
    assert matrix @ solved(probe, matrix, np.ones(3), right) == pytest.approx(right)


@pytest.mark.parametrize(("sides", "most"), [((200, 200), 1.5e6), ((24, 24, 24), 3.2e6)])
def test_a_grid_fills_about_as_under_minimum_degree(sides, most, testing):
    """Amestoy, Davis and Duff's code leaves 1.04e6 and 1.86e6 entries below the diagonal. Each
    supernode here also holds the other half of its square."""
    size, edges = np.prod(sides), grid_edges(*sides)
    assert testing.LdlProbe().analyse(size, edges, most)
    assert testing.LdlProbe().analyse(size, edges, most / 3) is None
