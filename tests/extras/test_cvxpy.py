"""abfcore.cvxpy, judged by Clarabel, by closed forms, and by the checks that CVXPY ships."""

import contextlib
import copy
import gc
import subprocess
import sys
import tracemalloc
import weakref

import cvxpy as cp
import numpy as np
import pytest
import random_models
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg
from cvxpy.tests import solver_test_helpers as helpers
from random_models import FORMS, verdict

import abfcore as abf
import abfcore.cvxpy
from abfcore.cvxpy import _method, _tree, terms
from abfcore.cvxpy._values import objective_at

RNG = np.random.default_rng(0)
A, B, W = RNG.normal(size=(40, 6)), RNG.normal(size=40), RNG.uniform(0.5, 2, 40)
SIGNS, COUNTS, CLASSES = np.sign(B), RNG.poisson(2, 40), np.arange(40) % 3
TARGETS, IMAGE, S = RNG.normal(size=(40, 3)), RNG.normal(size=(6, 3)), A[:6] + A[:6].T
C = RNG.normal(size=6)

both_forms = pytest.mark.parametrize("form", FORMS)


def minimising(objective, constraints=()):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def kinds(term):
    """The classes of the parts, looking through shifts and blocks."""
    if term is None:
        return []
    if hasattr(term, "parts"):
        return [k for p in term.parts for k in kinds(p[1] if isinstance(p, tuple) else p)]
    if isinstance(term, abf.Shifted):
        return kinds(term.g)
    if isinstance(term, abf.Blocks):
        return [kind for _, part in term.blocks for kind in kinds(part)]
    if isinstance(term, abf.Composed):
        return [f"{kind} of K" for kind in kinds(term.h)]
    return [type(term).__name__ + " with intercept" * getattr(term, "intercept", False)]


def shipped_checks():
    groups = "LPs", "QPs", "SOCPs", "InfeasibleProblems"
    # Those of bounds assert that CVXPY passes them apart from the rows, which is an option.
    left_out = "_mi_", "bound", "exp", "power", "psd", "lp_7"  # the last needs SDPA
    for group in filter(None, (getattr(helpers, f"StandardTest{g}", None) for g in groups)):
        for name in dir(group):
            if name.startswith("test_") and not any(word in name for word in left_out):
                yield pytest.param(getattr(group, name), id=name)


@both_forms
@pytest.mark.parametrize("check", [*shipped_checks()])
def test_the_checks_that_ship_with_cvxpy(check, form, monkeypatch):
    solve, names = cp.Problem.solve, []

    def by_abfcore(problem, *args, solver=None, **options):
        value = solve(
            problem, **(FORMS[form] if solver == "ours" else {"solver": solver}), **options
        )
        names.append(problem.solver_stats.solver_name)
        return value

    monkeypatch.setattr(cp.Problem, "solve", by_abfcore)
    check(solver="ours")
    assert "ABFCORE" in names


@both_forms
@pytest.mark.parametrize("name", [n for n in dir(helpers) if n.endswith("_attr")])
def test_its_programs_with_bounds_as_attributes(name, form):
    case = getattr(helpers, name)()
    case.prob.solve(**FORMS[form])
    case.verify_objective(5)
    case.verify_primal_values(4)


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_random_models(first):
    found = [v for seed in range(first, first + 20) for _, v in random_models.verdicts(seed)]
    assert [v for v in found if v.startswith("wrong")] == []
    assert found.count("right") >= 0.75 * len(found)
    assert sum(v.startswith("unsolved") for v in found) <= 1


def softmax(eta):
    return cp.sum(cp.log_sum_exp(eta, axis=1)) - cp.sum(cp.multiply(np.eye(3)[CLASSES], eta))


FIT = "LeastSquares"
LOSSES = [
    (lambda x, b: cp.sum_squares(A @ x - B), FIT),
    (lambda x, b: cp.norm(B - A @ x) ** 2, FIT),
    (lambda x, b: W @ cp.square(x @ A.T - B), FIT),
    (lambda x, b: cp.quad_form(A @ x - B, np.diag(W)), FIT),
    (lambda x, b: cp.sum_squares(cp.multiply(W, B - b - A @ x)) / 40, f"{FIT} with intercept"),
    (lambda x, b: cp.sum_squares(A @ x + b - B) + cp.square(b), f"{FIT}, ElasticNet"),
    (lambda x, b: cp.quad_form(x - 1, S @ S) + C @ x, "Quadratic"),
    (lambda x, b: cp.sum(cp.huber(B - A @ x - b, 0.5)), "Huber with intercept"),
    (lambda x, b: cp.sum(cp.logistic(-cp.multiply(SIGNS, A @ x + b))), "Logistic with intercept"),
    (
        lambda x, b: -cp.sum(cp.multiply(B > 0, A @ x + b) - cp.logistic(A @ x + b)),
        "Logistic with intercept",
    ),
    (lambda x, b: cp.sum(cp.logistic(A @ x)), "Logistic"),
    (lambda x, b: cp.sum(cp.logistic(A @ x)) - W / 2 @ (A @ x), "Logistic, Linear"),
    (lambda x, b: cp.sum(cp.exp(A @ x + b)) - COUNTS @ (A @ x + b), "Poisson with intercept"),
    (lambda x, b: cp.sum(cp.kl_div(COUNTS + 1, A @ x + 2)), "KullbackLeibler"),
    (lambda x, b: cp.sum(A @ x) - W @ cp.log(A @ x + 2), "KullbackLeibler"),
    (lambda x, b: cp.log_sum_exp(A @ x + B), "Cox, Linear"),
    (lambda x, b: cp.sum_squares(cp.pos(1 - cp.multiply(SIGNS, A @ x))), "SquaredHinge"),
    (lambda x, b: cp.sum(cp.pos(1 - cp.multiply(SIGNS, A @ x))), "Linear, Pinball of K"),
    (lambda x, b: cp.sum(cp.scalene(B - A @ x, 0.9, 0.1)), "Linear, Pinball of K"),
    (lambda x, b: cp.norm1(B - A @ x - b), "Linear, L1 of K"),
]
PENALTIES = [
    (lambda x: cp.norm1(x), "L1"),
    (lambda x: W[:5] @ cp.abs(2 * x[1:]), "L1"),
    (lambda x: cp.norm1(x) + cp.sum_squares(x), "ElasticNet"),
    (lambda x: cp.norm(1 - x), "L2Norm"),
    (lambda x: cp.norm(x[:2]) + 2 * cp.norm(x[3:]), "GroupL2"),
    (lambda x: cp.norm(x[:4]) + cp.norm(x[2:]), "GroupL2 of K"),
    (lambda x: cp.norm_inf(x), "LInfNorm"),
    (lambda x: cp.sum_largest(cp.abs(x), 2), "SortedL1"),
    (lambda x: cp.dotsort(cp.abs(x), W[:4]), "SortedL1"),
    (lambda x: cp.tv(x), "TotalVariation"),
    (lambda x: cp.tv(cp.reshape(x, (2, 3), order="C")), "TotalVariation"),
    (lambda x: cp.norm1(cp.diff(x, 2)), "L1 of K"),
    (lambda x: cp.normNuc(cp.reshape(x, (2, 3), order="F")), "Nuclear"),
]
SETS = [
    (lambda x: [x >= 0, 2 * x[:3] <= 0.1], "Box"),
    (lambda x: [cp.abs(x) <= 0.1], "Box"),
    (lambda x: [cp.norm_inf(x) <= 0.1], "Box"),
    (lambda x: [x >= 0, cp.sum(x) == 1], "Simplex"),
    (lambda x: [x >= -0.1, x <= 0.3, C @ x == 0.2], "BoxHyperplane"),
    (lambda x: [2 * cp.sum(cp.abs(x)) <= 0.3], "L1Ball"),
    (lambda x: [cp.norm(x - 1) <= 0.3], "L2Ball"),
    (lambda x: [cp.sum_squares(x) + 1 <= 1.01], "L2Ball"),
    (lambda x: [cp.quad_form(x, S @ S) <= 0.1], "L2Ball of K"),
    (lambda x: [cp.norm(x[1:]) <= x[0]], "SecondOrderCone"),
    (lambda x: [cp.diff(x) >= 0], "Monotone"),
    (lambda x: [A[:3] @ x <= -1], "Box of K"),
]
MATRICES = [
    (lambda X, b: cp.sum_squares(A @ X - TARGETS) + cp.sum(cp.abs(X)), f"{FIT}, L1"),
    (
        lambda X, b: cp.sum_squares(A @ X + b - TARGETS) + 9 * cp.mixed_norm(X, 2, 1),
        f"{FIT} with intercept, GroupL2",
    ),
    (lambda X, b: softmax(A @ X + b) + cp.sum(cp.abs(X)), "Multinomial with intercept, L1"),
    (
        lambda X, b: cp.sum_squares(cp.multiply(IMAGE > 0, X - IMAGE)) + cp.normNuc(X),
        f"{FIT}, Nuclear",
    ),
    (lambda X, b: cp.sum_squares(X - IMAGE) + cp.tv(X), f"{FIT}, TotalVariation"),
    (lambda X, b: cp.sum_squares(X - IMAGE) + cp.tv(X[:3], X[3:]), f"{FIT}, TotalVariation"),
    (
        lambda X, b: (
            cp.sum_squares(X - IMAGE) + sum(cp.sum(cp.abs(cp.diff(X, axis=k))) for k in (0, 1))
        ),
        f"{FIT}, TotalVariation",
    ),
]


def assert_read_as(problem, expected):
    f, g = terms(problem)
    assert ", ".join(kinds(f) + kinds(g)) == expected
    assert verdict(problem, "terms") == "right"


@pytest.mark.parametrize(("loss", "expected"), LOSSES)
def test_each_loss_is_recognised(loss, expected):
    assert_read_as(minimising(loss(cp.Variable(6), cp.Variable())), expected)


@pytest.mark.parametrize(("penalty", "expected"), PENALTIES)
def test_each_penalty_is_recognised(penalty, expected):
    x = cp.Variable(6)
    assert_read_as(minimising(cp.sum_squares(A @ x - B) + 3 * penalty(x)), f"{FIT}, {expected}")


@pytest.mark.parametrize(("limits", "expected"), SETS)
def test_each_set_is_recognised(limits, expected):
    x = cp.Variable(6)
    assert_read_as(minimising(cp.sum_squares(A @ x - B), limits(x)), f"{FIT}, {expected}")


@pytest.mark.parametrize(("objective", "expected"), MATRICES)
def test_each_term_of_a_matrix_is_recognised(objective, expected):
    assert_read_as(minimising(objective(cp.Variable((6, 3)), cp.Variable((1, 3)))), expected)


def test_terms_are_on_the_variables_flattened_in_order():
    X, y = cp.Variable((6, 3)), cp.Variable(6)
    problem = minimising(
        cp.sum_squares(X - IMAGE) + cp.sum_squares(A @ y - B) + cp.norm1(X[:, 1] - y)
    )
    result = abf.minimize(*terms(problem))
    assert result.fun == pytest.approx(problem.solve(cp.CLARABEL))
    assert result.x == pytest.approx(np.append(X.value.ravel(), y.value), abs=1e-5)


@pytest.mark.parametrize(
    ("attribute", "projection"),
    [
        ({"symmetric": True}, S / 2),
        ({"diag": True}, np.diag(A[:6].diagonal())),
        ({"PSD": True}, (S + scipy.linalg.sqrtm(S @ S).real) / 4),
        ({"NSD": True}, (S - scipy.linalg.sqrtm(S @ S).real) / 4),
        ({"nonpos": True}, A[:6].clip(max=0)),
        ({"bounds": [-0.5, abs(S)]}, A[:6].clip(-0.5, abs(S))),
        ({"sparsity": ([0, 2], [1, 2])}, A[:6] * np.isin(np.arange(36).reshape(6, 6), (1, 14))),
    ],
)
@pytest.mark.filterwarnings("ignore:.*sparse CVXPY expression")
def test_attributes(attribute, projection):
    X = cp.Variable((6, 6), **attribute)
    value = minimising(cp.sum_squares(X - A[:6])).solve(method="abfcore")
    assert value == pytest.approx(np.sum((projection - A[:6]) ** 2))
    assert scipy.sparse.csr_array(X.value).toarray() == pytest.approx(projection, abs=1e-7)


def test_a_semidefinite_constraint_and_its_dual():
    X = cp.Variable((6, 6), symmetric=True)
    problem = minimising(cp.sum_squares(X - S), [X >> 0, cp.diag(X) == 1])
    expected = problem.solve(cp.CLARABEL), *(c.dual_value for c in problem.constraints)
    found = problem.solve(method="abfcore"), *(c.dual_value for c in problem.constraints)
    for ours, theirs in zip(found, expected, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-3)


def test_a_complex_model_with_a_parameter():
    z, target = cp.Variable(6, complex=True), cp.Parameter(40, complex=True)
    problem = minimising(cp.sum_squares((A + 1j * A[::-1]) @ z - target) + 9 * cp.norm1(z))
    for target.value in (B + 1j * W, W - 1j * B):
        value, point = problem.solve(method="abfcore"), z.value
        assert value == pytest.approx(copy.copy(problem).solve(cp.CLARABEL))
        assert point == pytest.approx(z.value, abs=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_logarithms_in_any_unit_and_far_from_the_origin(unit):
    x = cp.Variable(6)
    budget = cp.sum(x) == unit
    cp.Problem(cp.Maximize(W[:6] @ cp.log(x)), [budget]).solve(method="abfcore")
    assert x.value == pytest.approx(unit * W[:6] / W[:6].sum(), rel=1e-6, abs=0)
    assert budget.dual_value == pytest.approx(W[:6].sum() / unit, rel=1e-6, abs=0)
    slacks = unit + np.vstack([A, -A]) @ (x - 30 * unit)
    cp.Problem(cp.Maximize(cp.sum(cp.log(slacks)))).solve(method="abfcore")
    assert x.value == pytest.approx(30 * unit, rel=1e-7, abs=0)


def test_a_logarithm_that_cannot_be_met_or_has_no_maximum():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [cp.sum(x) <= -1])
    assert (problem.solve(method="abfcore"), problem.status) == (-np.inf, cp.INFEASIBLE)
    with pytest.raises(cp.SolverError, match="no solution"):
        cp.Problem(problem.objective).solve(method="abfcore")


def test_a_logarithm_that_outgrows_the_rounding_of_a_penalty_has_no_maximum():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(x)) - cp.tv(x)), [x >= 0, cp.diff(x) >= 0])
    with pytest.raises(cp.SolverError, match="no solution"):
        problem.solve(method="abfcore")


def test_logarithms_without_weight_or_without_room():
    x, weights = cp.Variable(6), cp.Parameter(40, nonneg=True)
    problem = minimising(weights @ cp.kl_div(W, A @ x + 1) + cp.norm1(x - 1))
    for weights.value in (0 * W, W, np.eye(40)[0], 0 * W):
        expected = random_models.by_clarabel(problem)[1]
        assert problem.solve(method="abfcore") == pytest.approx(expected)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(x))), [x >= 0, cp.sum(x) == 0])
    assert problem.solve(method="abfcore") == 0


def test_log_sum_exp_beside_a_linear_term_or_as_a_constant():
    x, factor, shift = cp.Variable(4), cp.Parameter(), cp.Parameter(3)
    assert minimising(cp.log_sum_exp(x) - 2 * x[0]).solve(method="abfcore") == -np.inf
    largest = cp.sum_largest(cp.abs(cp.diff(x) - shift), 1)
    for k in range(10):
        problem = minimising(cp.log_sum_exp(factor * cp.hstack([x, -x])) + largest)
        for factor.value, shift.value in (1, A[k, :3]), (0, np.zeros(3)):
            assert verdict(problem, "terms") == "right"


@both_forms
@pytest.mark.parametrize("unit", [1e-2, 1.0, 1e2, 1e4])
@pytest.mark.parametrize("power", [1.5, 3])
def test_powers_in_any_unit(power, unit, form):
    """The judge is the root of the derivative."""
    x = cp.Variable()
    problem = minimising(cp.sum(cp.abs(x - unit * B) ** power))
    problem.solve(**FORMS[form])
    best = scipy.optimize.brentq(lambda t: np.sign(t - B) @ abs(t - B) ** (power - 1), -9, 9)
    assert problem.value == pytest.approx(unit**power * np.sum(abs(best - B) ** power), rel=1e-7)


def test_the_dual_of_a_lopsided_cone():
    """t >= x**2 with x = 1e6 has the multiplier (1 + t, 1 - t, 2 x), mirrored and halved."""
    t, x = cp.Variable(), cp.Variable()
    cone, level = cp.SOC(t + 1, cp.hstack([t - 1, 2 * x])), x == 1e6
    assert minimising(t, [cone, level]).solve(method="abfcore") == pytest.approx(1e12, rel=1e-9)
    assert level.dual_value == pytest.approx(-2e6, rel=1e-6)
    dual = np.concatenate([np.ravel(part) for part in cone.dual_value])
    assert dual == pytest.approx([(1e12 + 1) / 2, (1 - 1e12) / 2, -1e6], rel=1e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_an_atom_without_weight_keeps_its_domain():
    """No point reaches the infimum of 2, so it may be refused."""
    x = cp.Variable(2)
    problem = minimising(cp.sum_squares(x + 1) + 0 * cp.sum(cp.inv_pos(x)))
    with contextlib.suppress(cp.SolverError):
        assert problem.solve(method="abfcore") == pytest.approx(2, rel=1e-4)
    assert minimising(cp.sum_squares(x + 1) - 0 * cp.sum(cp.log(x))).solve(method="abfcore") == 2


def test_a_stiff_smoother_gets_a_factor():
    y = np.random.default_rng(0).normal(size=3000).cumsum()
    D = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(2998, 3000))
    x = cp.Variable(3000)
    problem = minimising(cp.sum_squares(x - y) + 1e7 * cp.sum_squares(cp.diff(x, 2)))
    problem.solve(method="abfcore")
    system = (scipy.sparse.eye_array(3000) + 1e7 * D.T @ D).tocsc()
    assert x.value == pytest.approx(scipy.sparse.linalg.spsolve(system, y), abs=1e-4)
    assert problem.solver_stats.num_iters < 5


def test_three_axes_and_running_sums_of_costs():
    T = cp.Variable((2, 3, 6))
    costs = cp.sum(cp.cumsum(cp.abs(T[0] - 1), axis=1)[:, 2]) + cp.sum_squares(T)
    problem = minimising(cp.sum_squares(T @ S - 1) + costs)
    value = problem.solve(method="abfcore")
    assert value == pytest.approx(problem.solve(cp.CLARABEL, canon_backend="SCIPY"))


def test_the_value_of_a_model_is_that_of_its_problem():
    for seed in range(60):
        problem = random_models.Draw(seed).problem()
        reading = _tree.Reading(problem)
        model = reading.model()
        if model.size == sum(v.size for v in problem.variables()):
            point = np.concatenate([np.ravel(v.value) for v in problem.variables()])
            sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
            with np.errstate(all="ignore"):
                expected = sign * problem.objective.value
            assert not np.isfinite(expected) or objective_at(model, point) == pytest.approx(
                expected
            )


def test_terms_that_cancel_leave_no_constraint():
    x = cp.Variable(6)
    problem = minimising(
        cp.sum_squares(x - 1), [cp.sum(x - cp.mean(x)) == 0, cp.sum((A - A.mean(0)) @ x) == 0]
    )
    assert problem.solve(method="abfcore") == pytest.approx(0, abs=1e-20)
    with pytest.raises(cp.SolverError, match="terms that cancel"):
        minimising(cp.sum_squares(x - 1), [*problem.constraints, x <= 2]).solve(**FORMS["cones"])


@both_forms
@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_infeasible_and_unbounded(form, sense):
    x, sign = cp.Variable(2), 1 if sense is cp.Minimize else -1
    for limits in (
        [x >= 1, x[0] <= 0],
        [x >= 0, cp.sum(x) == -1],
        [cp.norm(x) <= -1],
        [0 * x[0] >= 1],
    ):
        problem = cp.Problem(sense(x[1]), limits)
        assert (problem.solve(**FORMS[form]), problem.status) == (sign * np.inf, cp.INFEASIBLE)
    problem = cp.Problem(sense(x[1]), [x[0] >= 1])
    assert (problem.solve(**FORMS[form]), problem.status) == (-sign * np.inf, cp.UNBOUNDED)
    assert x.value is problem.constraints[0].dual_value is None


@both_forms
def test_a_stopped_solve_is_not_optimal(form):
    x = cp.Variable(6)
    problem = minimising(cp.norm1(A @ x - B) + cp.sum_squares(x), [C @ x <= -1])
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(**FORMS[form], max_iter=1)
    assert problem.status == cp.USER_LIMIT
    assert x.value.shape == (6,)
    assert problem.solver_stats.extra_stats.status == "max_iter"
    with pytest.raises(ValueError, match="max_time"):
        problem.solve(**FORMS[form], max_time=-1)


def test_separable_data_are_neither_optimal_nor_unbounded():
    x = cp.Variable(6)
    with pytest.raises(cp.SolverError, match="separable"):
        minimising(cp.sum(cp.logistic(-cp.multiply(np.sign(A @ C), A @ x)))).solve(method="abfcore")


@both_forms
def test_solver_stats_and_the_shapes_of_duals(form):
    X = cp.Variable((6, 3))
    problem = minimising(cp.sum_squares(X - IMAGE), [X <= 0.5, cp.sum(X) == 1, X[0] >= -0.1])
    problem.solve(**FORMS[form], tol=1e-10)
    stats = problem.solver_stats
    assert isinstance(stats.extra_stats, abf.Result)
    assert (stats.solver_name, stats.num_iters) == ("ABFCORE", stats.extra_stats.nit)
    assert stats.solve_time > 0
    assert [np.shape(c.dual_value) for c in problem.constraints] == [(6, 3), (), (3,)]


REFUSED = [
    (lambda x: minimising(-cp.sum(cp.entr(x))), "atom entr|ExpCone"),
    (lambda x: minimising(cp.sum(x), [cp.norm1(cp.exp(x)) <= 3]), "atom exp|ExpCone"),
    (lambda x: minimising(x[0], [cp.PowCone3D(x[0], x[1], x[2], 0.3)]), "PowCone3D"),
    (lambda x: minimising(cp.norm1(x - cp.Variable(integer=True))), "integer"),
    (lambda x: minimising(cp.norm1(x - cp.Variable(boolean=True))), "integer"),
    (lambda x: minimising(x[0], [cp.FiniteSet(x[0], [1, 2])]), "FiniteSet|integer"),
]


@both_forms
@pytest.mark.parametrize(("build", "name"), REFUSED)
def test_what_is_refused_is_named(build, name, form):
    with pytest.raises(cp.SolverError, match=name):
        build(cp.Variable(3)).solve(**FORMS[form])


def test_bad_input():
    x = cp.Variable(6)
    with pytest.raises(cp.DCPError, match=x.name()):
        minimising(-cp.norm1(x)).solve(method="abfcore")
    with pytest.raises(cp.error.ParameterError, match="level"):
        minimising(cp.norm1(x - cp.Parameter(name="level"))).solve(method="abfcore")
    with pytest.raises(TypeError, match="eps_abs"):
        minimising(cp.norm1(x)).solve(method="abfcore", eps_abs=1e-3)
    with pytest.raises(ValueError, match="NaN"):
        minimising(cp.norm1(x), [x >= np.nan]).solve(method="abfcore")
    with pytest.raises(ValueError, match="not positive semidefinite"):
        minimising(x[0], [cp.quad_form(x, cp.psd_wrap(S)) <= 1]).solve(method="abfcore")


def test_verbose_names_what_cvxpy_reduces(capsys):
    x = cp.Variable(6)
    problem = minimising(cp.sum_squares(A @ x - B) + cp.norm1(x) + cp.max(x))
    problem.solve(method="abfcore")
    assert not capsys.readouterr().out
    problem.solve(method="abfcore", verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert [line.split(",")[0] for line in lines if "reduction" in line] == [
        "CVXPY's reduction to cones is used for max"
    ]
    assert lines[1].startswith("f = LeastSquares")
    assert lines[-1].startswith("converged")


def test_a_new_value_updates_the_solver_without_a_second_reading(monkeypatch):
    x, alpha, target = cp.Variable(6), cp.Parameter(nonneg=True, value=1), cp.Parameter(40, value=B)
    cap = cp.Parameter(value=-0.5)
    problem = minimising(cp.sum_squares(A @ x - target) + alpha * cp.norm1(x), [A[:3] @ x <= cap])
    problem.solve(method="abfcore")
    cold, update, calls = problem.solver_stats.num_iters, abf.Solver.update, []
    monkeypatch.setattr(_tree.Reading, "__init__", None)
    monkeypatch.setattr(abf.Solver, "update", lambda s, f, g: calls.append(f) or update(s, f, g))
    for parameter in alpha, cap, target:
        parameter.value = 1.01 * parameter.value
        assert verdict(problem, "terms") == "right"
        assert problem.solver_stats.num_iters < cold
    assert [f is None for f in calls] == [True, True, False]
    problem.solve(method="abfcore", warm_start=False)
    assert len(calls) == 3


def test_parameters_that_pass_through_zero_or_change_in_place():
    x, alpha, data = (
        cp.Variable(6),
        cp.Parameter(nonneg=True),
        cp.Parameter((40, 6), value=A.copy()),
    )
    b, row = cp.Variable(), cp.Parameter(6)
    objective = cp.sum_squares(data @ x + b - B) + alpha * (cp.norm1(x) + cp.square(b))
    problem = minimising(objective, [row @ x <= 0.01])
    for alpha.value, row.value in (0, 0 * C), (2, C), (0, np.eye(6)[0]), (1, -C), (0, 0 * C):
        data.value[0] += 1
        assert verdict(problem, "terms") == "right"


def test_a_parameter_that_a_reduction_builds_in_is_read_again():
    x, P = cp.Variable(6), cp.Parameter((6, 6), PSD=True)
    problem = minimising(cp.maximum(cp.quad_form(x, P), 1) + 9 * C @ x)
    for P.value in (S @ S + np.eye(6), np.eye(6)):
        assert verdict(problem, "terms") == "right"


def test_a_solved_problem_is_freed():
    x = cp.Variable(6)
    problem = minimising(cp.norm1(x - 1), [x <= 0])
    problem.solve(method="abfcore")
    reference = weakref.ref(problem)
    assert problem in _method._known
    del problem
    gc.collect()
    assert reference() is None


LONG = 20_000
TALL, SQUARE = RNG.normal(size=(LONG, 3)) / 100, np.eye(90) + RNG.normal(size=(90, 90)) / 40
STRUCTURED = {
    "cumsum": (cp.cumsum, np.cumsum, LONG),
    "centred": (lambda x: x - cp.mean(x), lambda x: x - x.mean(), LONG),
    "low rank": (lambda x: TALL @ (TALL.T @ x),) * 2 + (LONG,),
    "convolution": (lambda x: cp.convolve([1, 0.5], x), lambda x: np.convolve([1, 0.5], x), LONG),
    "two sides": (lambda X: SQUARE @ X @ SQUARE.T,) * 2 + ((90, 90),),
    "sparse": (lambda x: scipy.sparse.eye_array(LONG, k=1, format="csr") @ x - x,) * 2 + (LONG,),
}


@pytest.mark.parametrize("name", STRUCTURED)
def test_a_structured_map_is_not_made_dense(name):
    """The ridge is centred on the point that fits, so that is the answer. Dense, K is 500 MB."""
    of_expression, of_array, shape = STRUCTURED[name]
    x, point = cp.Variable(shape), np.random.default_rng(0).normal(size=shape)
    misfit = of_expression(x) - of_array(point)
    problem = minimising(
        cp.sum_squares(misfit) + cp.sum_squares(x - point) + 1e-9 * cp.sum(cp.abs(x))
    )
    tracemalloc.start()
    problem.solve(method="abfcore")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert x.value == pytest.approx(point, abs=1e-6)


def test_many_small_terms_become_a_few_parts():
    x = cp.Variable((300, 2))
    rows = [x[k] for k in range(300)]
    costs = [
        cp.sum_squares(A[:2, :2] @ row - k % 5) + cp.norm(row - 1) for k, row in enumerate(rows)
    ]
    limits = [c for k, row in enumerate(rows) for c in (row <= 2, cp.norm(row - rows[k - 1]) <= 1)]
    problem = minimising(cp.sum(cp.hstack(costs)), limits)
    f, g = terms(problem)
    assert (type(f), len(g.parts)) == (abf.LeastSquares, 3)
    assert problem.solve(method="abfcore") == pytest.approx(problem.solve(cp.CLARABEL))


def test_importing_abfcore_does_not_import_cvxpy():
    script = "import sys, abfcore; assert 'cvxpy' not in sys.modules; abfcore.cvxpy.terms"
    subprocess.run([sys.executable, "-c", script], check=True)
