"""Sequences of programs: a controller in closed loop, and a backtest. Each solver is set up once,
and then updated in place. And how the time and memory of one solve grow with its size."""

import pickle
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import geometric_mean
from typing import Any

import clarabel
import numpy as np
import osqp
import piqp
import scipy.linalg
import scipy.sparse as sp

import abfcore as abf

from .conic import clarabel_settings, piqp_solver
from .limits import PEAK, run_python
from .programs import TOLERANCES, Program, is_least, race
from .protocol import OURS, Contender, timed
from .report import milliseconds, ratio_cell

CONTROL_STEPS, REBALANCINGS = 100, 12
LOOSE = (1e-3, 1e-4, *TOLERANCES)
Sequence = tuple[str, list[Contender], Callable[[Any], bool]]  # the last judges all the answers


def chain_of_masses(count: int) -> tuple[Any, Any]:
    """Joined by springs, with a force on every other one. The step is half a second."""
    springs = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    rates = np.zeros((2 * count + count // 2,) * 2)
    rates[:count, count : 2 * count] = np.eye(count)
    rates[count : 2 * count, :count] = springs
    rates[count : 2 * count, 2 * count :] = np.eye(count)[:, ::2]
    step = scipy.linalg.expm(0.5 * rates)[: 2 * count]
    return step[:, : 2 * count], step[:, 2 * count :]


def controller(masses: int, horizon: int, state: Any) -> Program:
    """The variables are all states after the first, then all forces."""
    A, B = chain_of_masses(masses)
    each, states = sp.eye_array(horizon), horizon * len(A)
    moves = sp.eye_array(states) - sp.kron(sp.eye_array(horizon, k=-1), A)
    dynamics = sp.csr_array(sp.hstack([moves, -sp.kron(each, B)]))
    limits = np.r_[np.full(states, 4.0), np.full(horizon * B.shape[1], 0.5)]
    start, costs = np.r_[A @ state, np.zeros(states - len(A))], sp.eye_array(len(limits)).tocsr()
    return Program("control", costs, 0 * limits, dynamics, start, start, -limits, limits)


def in_place_peers(programs: list[Program]) -> list[Contender]:
    """For programs that differ in q and in the bounds of A."""
    first, n = programs[0], len(programs[0].q)
    split, conic = [p.for_piqp() for p in programs], [p.for_clarabel() for p in programs]
    rows = sp.csc_matrix(sp.vstack([first.A, sp.eye_array(n)]))
    bounds = [{"l": np.r_[p.low, p.lower], "u": np.r_[p.high, p.upper]} for p in programs]
    has_new_costs = programs[1].q is not first.q

    def with_piqp(tol: float) -> Any:
        solver, answers = piqp_solver(piqp.SparseSolver, tol), []
        solver.setup(**split[0])
        for data in split:
            solver.update(b=data["b"], c=data["c"] if has_new_costs else None)
            solver.solve()
            answers.append(solver.result.x.copy())
        return answers

    def with_osqp(tol: float, polishing: bool) -> Any:
        solver, answers = osqp.OSQP(), []
        options = {"eps_abs": tol, "eps_rel": tol, "polishing": polishing, "max_iter": 10**5}
        solver.setup(split[0]["P"], first.q, rows, **bounds[0], verbose=False, **options)
        for p, limits in zip(programs, bounds, strict=True):
            solver.update(**limits, **({"q": p.q} if has_new_costs else {}))
            answers.append(solver.solve(raise_error=False).x.copy())
        return answers

    return [
        Contender("PIQP", with_piqp, LOOSE),
        *(Contender("OSQP", partial(with_osqp, polishing=way), LOOSE) for way in (False, True)),
        in_place_clarabel(conic),
    ]


def in_place_clarabel(problems: list[tuple[Any, ...]]) -> Contender:
    def run(tol: float) -> Any:
        solver = clarabel.DefaultSolver(*problems[0], clarabel_settings(tol))
        return [solver.update(q=p[1], b=p[3]) or np.array(solver.solve().x) for p in problems]

    return Contender("Clarabel", run, LOOSE)


def judge_of(programs: list[Program], best: list[Any]) -> Callable[[Any], bool]:
    def values(answers: Any) -> Any:
        return np.array([p.value(x) for p, x in zip(programs, answers, strict=True)])

    least = values(best)
    return lambda answers: is_least(values(answers), least)


def closed_loop(masses: int, horizon: int) -> Sequence:
    """A disturbance keeps the forces on their limits for part of the time."""
    rng, (A, B) = np.random.default_rng(0), chain_of_masses(masses)
    first = controller(masses, horizon, state := rng.uniform(-1, 1, len(A)))
    programs, best = [], []
    for _ in range(CONTROL_STEPS):
        start = np.r_[A @ state, first.low[len(A) :]]
        programs.append(replace(first, low=start, high=start))
        best.append(abf.minimize(*programs[-1].terms()).x)
        force = best[-1][horizon * len(A) :][: B.shape[1]]
        state = A @ state + B @ force + np.r_[np.zeros(masses), rng.uniform(-0.4, 0.4, masses)]

    def ours(tol: float) -> Any:
        solver, answers = abf.Solver(*first.terms(), tol=tol), []
        limits = abf.Box(first.lower, first.upper)
        for p in programs:
            solver.update(g=limits + abf.Composed(abf.Box(p.low, p.low), p.A))
            answers.append(solver.solve().x)
        return answers

    entrants = [Contender(OURS, ours, TOLERANCES), *in_place_peers(programs)]
    return f"control, {len(first.q)} variables", entrants, judge_of(programs, best)


def backtest(caps_risk: bool, assets: int = 2000, factors: int = 40) -> Sequence:
    """Long only, with caps and a cost of turnover. The peers' variables are x, the exposures, and
    what is bought and sold."""
    rng, cost, cap, most_risk = np.random.default_rng(0), 2e-3, 0.02, 0.03
    F = 0.05 * rng.normal(size=(factors, assets)) + 0.1 * (np.arange(factors) == 0)[:, None]
    own, each = rng.uniform(0.1, 0.4, assets), sp.eye_array(assets)
    means = 0.05 + np.cumsum(0.004 * rng.normal(size=(REBALANCINGS, assets)), axis=0)
    means += 0.02 * rng.normal(size=assets)
    root = sp.csr_array(sp.vstack([F, sp.diags_array(own)]))

    def ours(tol: float, holdings: Any = None) -> Any:
        limits = abf.Simplex() + abf.Box(0, cap)
        if caps_risk:
            f, limits = abf.Linear(-means[0]), limits + abf.Composed(abf.L2Ball(most_risk), root)
        else:
            f = abf.Quadratic(sp.diags_array(5 * own**2), -means[0])
            limits += abf.Composed(abf.ElasticNet(0, 5), F)
        solver, answers = abf.Solver(f, limits, tol=tol), [np.full(assets, 1 / assets)]
        for k, mean in enumerate(means):
            solver.update(g=limits + abf.Shifted(abf.L1(cost), (holdings or answers)[k]))
            answers.append(solver.solve(-mean).x)
        return answers

    def lifted(answers: Any) -> Any:
        trades = [(x, x - before) for x, before in zip(answers[1:], held, strict=False)]
        return [np.r_[x, F @ x, trade.clip(0), -trade.clip(None, 0)] for x, trade in trades]

    held, free, none = ours(1e-8), np.full(factors, np.inf), np.zeros(2 * assets)
    blocks = [[np.ones((1, assets)), None, None, None], [F, -sp.eye_array(factors), None, None]]
    A = sp.block_array([*blocks, [each, None, -each, each]], format="csr")
    P = sp.diags_array(5.0 * (not caps_risk) * np.r_[own**2, np.ones(factors), none]).tocsr()
    box = np.r_[0 * own, -free, none], np.r_[cap + 0 * own, free, none + np.inf]
    programs = []
    for mean, before in zip(means, held, strict=False):
        targets, q = (
            np.r_[1, np.zeros(factors), before],
            np.r_[-mean, np.zeros(factors), none + cost],
        )
        programs.append(Program("backtest", P, q, A, targets, targets, *box))
    is_right = judge_of(programs, lifted(held))
    entrants = [Contender(OURS, lambda tol: ours(tol, held)[1:], TOLERANCES)]
    if caps_risk:
        risks = sp.diags_array(np.r_[own, np.ones(factors)], shape=(assets + factors, A.shape[1]))
        cone = sp.vstack([sp.csr_array((1, A.shape[1])), risks])
        ball = (
            np.r_[most_risk, np.zeros(assets + factors)],
            clarabel.SecondOrderConeT(cone.shape[0]),
        )
        conic = [
            (P, q, sp.csc_matrix(sp.vstack([rows, cone])), np.r_[b, ball[0]], [*cones, ball[1]])
            for P, q, rows, b, cones in (p.for_clarabel() for p in programs)
        ]
        entrants.append(in_place_clarabel(conic))
    else:
        entrants += in_place_peers(programs)

    def judge(answers: Any) -> bool:
        weights = [x[:assets] for x in answers]
        risk = max(np.linalg.norm(root @ x) for x in weights)
        return is_right(lifted([None, *weights])) and (not caps_risk or risk <= most_risk + 1e-6)

    return f"backtest, {assets} assets{', cap on risk' * caps_risk}", entrants, judge


def sequences() -> Iterator[Sequence]:
    for masses, horizon in (2, 10), (4, 20), (6, 40):
        yield closed_loop(masses, horizon)
    yield backtest(False)
    yield backtest(True)


def table() -> list[str]:
    names, ratios = (OURS, "PIQP", "OSQP", "Clarabel"), []
    lines = [f"| sequence | {' | '.join(names)} | ratio |", "|---" + "|--:" * 5 + "|"]
    for name, entrants, is_right in sequences():
        times = race(entrants, is_right)
        ratios.append(min(t for peer, t in times.items() if peer != OURS) / times[OURS])
        entered = {entrant.name for entrant in entrants}
        cells = [milliseconds(times.get(n, "miss" * (n in entered))) for n in names]
        lines.append(f"| {name} | {' | '.join(cells)} | {ratio_cell(ratios[-1])} |")
        print(lines[-1], flush=True)
    return [*lines, f"| **geometric mean** (target 2) | | | | | **{geometric_mean(ratios):.1f}** |"]


def obstacle(side: int) -> Program:
    """A membrane on a grid, whose slopes are limited."""
    line, n = sp.eye_array(side - 1, side, k=1) - sp.eye_array(side - 1, side), side * side
    D = sp.vstack([sp.kron(line, sp.eye_array(side)), sp.kron(sp.eye_array(side), line)], "csr")
    heights, most = np.random.default_rng(0).normal(size=n), np.full(D.shape[0], 0.5)
    box = np.full(n, -1.0), np.full(n, 1.0)
    return Program("grid", sp.eye_array(n).tocsr(), -heights, D, -most, most, *box)


def growth_table() -> list[str]:
    lines = ["| program | variables | ms | MB | steps |", "|---|--:|--:|--:|--:|"]
    horizons = [controller(6, horizon, np.full(12, 1.0)) for horizon in (400, 4000)]
    for p in obstacle(100), obstacle(316), *horizons:
        seconds, result = timed(partial(abf.minimize, *p.terms()))
        steps = result.info["steps"]["interior point"] if result.success else "miss"
        with tempfile.NamedTemporaryFile() as file:  # a fresh process has no freed memory to reuse
            pickle.dump(p.terms(), file)
            file.flush()
            setup = f"terms = pickle.load(open({file.name!r}, 'rb'))"
            memory = run_python(PEAK.format(setup=setup, terms="*terms")) / 1e6
        lines.append(
            f"| {p.name} | {len(p.q):,} | {milliseconds(seconds)} | {memory:.0f} | {steps} |"
        )
    return lines
