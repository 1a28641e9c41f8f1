"""What a solve tells of its route, and that watching it leaves the route alone."""

import copy
import pickle
import time
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from peers import Peer
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf

RNG = np.random.default_rng(0)
A = RNG.normal(size=(120, 40))
b = A[:, :5].sum(axis=1) + RNG.normal(size=120)
D = np.diff(np.eye(40), axis=0)
SQUARES, LOGISTIC = abf.LeastSquares(A, b), abf.Logistic(A, b > 0)
OWN = abf.Smooth(lambda x: (np.sum((A @ x - b) ** 2) / 2, A.T @ (A @ x - b)))
FUSED = abf.Composed(abf.L1(5.0), D) + abf.NonNegative()
IMAGE = abf.LeastSquares(None, A)

# f, g, method, a word of the reason, a kind of step, proof
ROUTES = {
    "lasso": (SQUARES, abf.L1(5.0), "working set", "restricted", "abf", "duality gap"),
    "logistic": (LOGISTIC, abf.L1(2.0), "working set", "stored", "proximal newton", "duality gap"),
    "coupled": (SQUARES, abf.L2Ball(1.0), "working set", "all of them", "abf", "duality gap"),
    "own f": (OWN, abf.NonNegative(), "abf", "no stored", "abf", "newton decrement"),
    "own prox": (SQUARES, abf.Prox(lambda v, t: v), "abf", "own prox", "abf", "newton decrement"),
    "sum": (SQUARES, FUSED, "interior point", "rows", "interior point", "duality gap"),
    "image": (IMAGE, abf.TotalVariation(0.5), "abf", "inner solve", "dual abf", "duality gap"),
    "sum of an operator": (
        abf.LeastSquares(aslinearoperator(A), b, ridge=1.0),
        FUSED,
        "abf",
        "needs a Hessian",
        "interior point",
        "duality gap",
    ),
}
every_route = pytest.mark.parametrize("name", ROUTES)


def solve(name, **options):
    f, g = ROUTES[name][:2]
    return abf.minimize(f, g, np.zeros(40) if f is OWN else None, **options)


@every_route
def test_info_names_the_method_its_steps_and_the_proof(name):
    method, word, kind, proof = ROUTES[name][2:]
    start = time.perf_counter()
    result = solve(name)
    elapsed, info = time.perf_counter() - start, result.info
    assert (info["method"], info["proof"]) == (method, proof) and word in info["why"]
    assert "abf" in info["steps"] and info["steps"][kind] > 0
    assert min(info["seconds"].values()) > 0 and sum(info["seconds"].values()) <= elapsed
    assert info["factorizations"] > 0 or method != "interior point"


@pytest.mark.parametrize("name", ["lasso", "logistic", "coupled", "own f", "own prox", "sum"])
def test_the_iterations_are_the_steps(name):
    result = solve(name)
    others = "active set", "smo", "proximal newton"
    assert result.nit == sum(n for kind, n in result.info["steps"].items() if kind not in others)


def test_the_plain_method_takes_nothing_but_abf_steps():
    result = solve("lasso", plain=True)
    assert result.info["method"] == "abf" and result.info["steps"] == {"abf": result.nit}


def test_the_time_in_an_own_function_is_counted():
    def slow(x):
        time.sleep(0.002)
        return x @ x, 2 * x

    result = abf.minimize(abf.Smooth(slow), abf.L1(1.0), np.ones(3))
    assert sum(result.info["seconds"].values()) >= 0.002 * result.njev


@pytest.mark.parametrize(
    ("f", "g", "options", "status", "proof"),
    [
        (SQUARES, abf.L1(1.0), {"max_iter": 1}, "max_iter", None),
        (abf.Logistic([[1], [-1]], [1, 0]), None, {}, "diverged", "ray"),
        (abf.Poisson([[1], [2]], [0, 0], intercept=True), None, {}, "diverged", "ray"),
        (abf.Quadratic([[1, 0], [0, 0]], [1, 1]), None, {}, "diverged", "ray"),
        (abf.Quadratic([[1, 0], [0, -1]], [1, 1]), None, {}, "diverged", None),
        (abf.Smooth(lambda x: (x.sum(), np.ones(2))), None, {"x0": [0, 0]}, "diverged", None),
        (None, abf.Box(0, 1) + abf.Composed(abf.Box(3, 4), [[1, 1]]), {}, "infeasible", "ray"),
    ],
)
def test_the_proof_of_any_other_status(f, g, options, status, proof):
    with pytest.warns(abf.ConvergenceWarning):
        result = abf.minimize(f, g, **options)
    assert (result.status, result.info["proof"]) == (status, proof)


def test_each_solve_of_a_solver_has_its_own_record():
    solver = abf.Solver(SQUARES, abf.L1(5.0))
    first, second = solver.solve(), solver.solve()
    assert second.info["steps"] == {"abf": 0} and first.info["steps"]["abf"] == first.nit > 0


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_info_is_stored_as_plain_values(twin):
    result = solve("lasso")
    stored = twin(result)
    assert stored.info == result.info and "_record" not in vars(stored)
    assert "record" not in repr(result)


@every_route
def test_verbose_prints_the_size_the_method_the_rounds_and_the_verdict(name, capsys):
    result = solve(name, verbose=True)
    size, method, _, *rounds, verdict = capsys.readouterr().out.splitlines()
    assert size.startswith(f"variables: {result.x.size}")
    assert method == f"method: {result.info['method']}. {result.info['why']}"
    assert verdict == f"converged: {result.message}"
    counts, values = np.loadtxt(rounds, usecols=(0, 1), unpack=True)
    assert counts[0] == 0 and counts[-1] == result.nit and np.all(np.diff(counts) >= 0)
    assert_allclose(values[-1], result.fun, rtol=1e-8)


def test_a_solver_is_silent_unless_verbose(capsys):
    abf.Solver(SQUARES).solve()
    assert not capsys.readouterr().out
    pickle.loads(pickle.dumps(abf.Solver(SQUARES, verbose=True))).solve()
    assert "converged" in capsys.readouterr().out


def test_an_error_in_printing_is_raised(monkeypatch):
    monkeypatch.setattr("sys.stdout", object())
    with pytest.raises(AttributeError, match="write"):
        solve("lasso", verbose=True)


@every_route
@pytest.mark.parametrize(
    "watch", [{"history": True}, {"callback": id}, {"progress": True}, {"verbose": True}], ids=min
)
def test_watching_changes_no_bit(name, watch):
    if "progress" in watch:
        pytest.importorskip("tqdm")
    alone, watched = solve(name), solve(name, **watch)
    assert_array_equal(watched.x, alone.x)
    assert (watched.njev, watched.info["steps"]) == (alone.njev, alone.info["steps"])


@pytest.mark.parametrize("judge", ["judge_sum", "judge_program", "judge_separation"])
def test_watching_changes_no_bit_of_a_random_problem(judge, monkeypatch):
    def twice(*terms, **options):
        alone = minimize(*terms, **options)
        if alone.nit < 1000 and alone.status != "max_time":
            watched = minimize(*terms, **options | {"history": True})
            same.append(watched.nit == alone.nit and np.array_equal(watched.x, alone.x))
        return alone

    minimize, same = abf.minimize, []
    monkeypatch.setattr(abf, "minimize", twice)
    with warnings.catch_warnings(action="ignore"):
        for seed in range(40):
            getattr(Peer("stress"), judge)(seed)
    assert len(same) > 10 and all(same)


def test_a_callback_sees_the_objective_of_a_new_target():
    def check(state):
        values.append((state.fun, abf.Logistic(A, b > 1)(state.x) + abf.L1(2.0)(state.x)))

    values = []
    abf.Solver(LOGISTIC, abf.L1(2.0), callback=check).solve(b > 1)
    assert len(values) > 5
    assert_allclose(*np.transpose(values), rtol=1e-9)
