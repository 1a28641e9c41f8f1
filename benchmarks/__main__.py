"""Runs suites, and rewrites their tables in docs/benchmark.md and docs/method.md."""

import argparse
from pathlib import Path

from . import (
    batch,
    coupled,
    glm,
    heuristics,
    imaging,
    large,
    limits,
    modelling,
    namesakes,
    on_dask,
    portfolio,
    programs,
    regression,
    report,
    resolves,
    spellings,
    sums,
)
from .data import Data

# The workloads of each suite, and its target ratio.
RACES = {
    "lasso": (regression.lasso, 5),
    "logistic": (regression.logistic, 10),
    "group": (regression.group, 6),
    "path": (regression.path, 3),
    "batch": (batch.batch, 2.5),
    "glmnet": (glm.paths, 4),
    "glm": (glm.single_fits, 6),
    "dense": (large.dense_supports, 4),
    "sparse": (large.large_sparse, 2),
    "coupled": (coupled.coupled, 3),
    "imaging": (imaging.imaging, 2.5),
    "sums": (sums.sums, 3),
    "portfolio": (portfolio.portfolio, 3),
    "cvxpy": (modelling.through_cvxpy, 10),
}
TABLES = {
    "namesakes": namesakes.table,
    "quadratic": programs.quadratic_table,
    "linear": programs.linear_table,
    "re-solves": lambda _: resolves.table(),
    "growth": lambda _: resolves.growth_table(),
    "spellings": lambda _: spellings.table(),
    "limits": lambda _: limits.table(),
    "dask": lambda _: on_dask.table(),
    "heuristics": heuristics.table,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", help=f"any of {', '.join(RACES | TABLES)}; default all")
parser.add_argument("--data", help="a folder of public data sets; otherwise generated data alone")
arguments = parser.parse_args()
if unknown := set(arguments.suites) - set(RACES | TABLES):
    parser.error(f"unknown suites: {', '.join(unknown)}")
if arguments.data and not Path(arguments.data).is_dir():
    parser.error(f"{arguments.data} is not a folder")

page = Path(__file__).parents[1] / "docs" / "benchmark.md"
suites = arguments.suites or [s for s in RACES | TABLES if arguments.data or s != "heuristics"]
if "heuristics" in suites and not arguments.data:
    parser.error("the heuristics are measured on the public data sets, so they need --data")
if suites != ["heuristics"]:
    report.replace_section(page, "machine", report.machine())
for suite in suites:
    curves: report.Curves = {}
    if suite in TABLES:
        lines = TABLES[suite](Data(arguments.data))
    else:
        workloads, target = RACES[suite]
        lines = report.suite_table(workloads(Data(arguments.data)), target, curves)
    if suite == "lasso":
        report.plot(curves, page.with_name("time-and-accuracy.png"))
    report.replace_section(
        page.with_stem("method") if suite == "heuristics" else page, suite, lines
    )
    print("", suite, *lines, sep="\n", flush=True)
