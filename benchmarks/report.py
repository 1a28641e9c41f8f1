"""Turns races into Markdown tables and a plot."""

import os
import platform
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from matplotlib.figure import Figure
from threadpoolctl import threadpool_info

from abfcore._core import support

from .protocol import OURS, Race, Workload

PACKAGES = """numpy scipy scikit-learn celer skglm adelie glmstar glum sortedl1 spams-bin pyproximal
pylops scikit-image osqp piqp clarabel scs cvxpy dask dask-glm"""
LARGEST_RATIO = 30
Curves = dict[str, dict[str, list[tuple[float, float]]]]


def machine() -> list[str]:
    info = Path("/proc/cpuinfo")
    models = (
        [n for n in info.read_text().splitlines() if "model name" in n] if info.exists() else []
    )
    processor = models[0].split(": ")[1] if models else platform.processor()
    versions = (f"{name} {version(name)}" for name in PACKAGES.split())
    kernels = sorted({pool["architecture"] for pool in threadpool_info() if "architecture" in pool})
    return [
        f"{processor}, {os.cpu_count()} cores, {support.simd_path()}, {platform.system()}, "
        f"Python {platform.python_version()}, BLAS kernels for {' and '.join(kernels)}; "
        f"{', '.join(versions)}."
    ]


def _ratio(times: dict[str, Any], *other_runs: dict[str, Any]) -> float | None:
    """Peers count with their best run, and one that was stopped with the time at which it was."""
    peers = [t for run in (times, *other_runs) for name, t in run.items() if name != OURS]
    finished = [t for t in peers if isinstance(t, float)]
    seconds = finished or [float(t[2:]) / 1e3 for t in peers if t.startswith(">")]
    return min(seconds) / times[OURS] if seconds and isinstance(times[OURS], float) else None


def milliseconds(value: Any) -> str:
    return value if isinstance(value, str) else f"{1e3 * value:.{1 if value < 0.1 else 0}f}"


def ratio_cell(ratio: float | None) -> str:
    return (
        "none" if ratio is None else f"{ratio:.1f}" if ratio >= 1 else f"**{ratio:.2f}, peer wins**"
    )


def suite_table(workloads: Iterable[Workload], target: float, curves: Curves) -> list[str]:
    rows = []
    for workload in workloads:
        race = Race(workload)
        times, shared = race.times(1), race.times(None)
        gain = f"{found:.2f}" if (found := race.gain()) else ""
        rows.append((workload.name, times, _ratio(times), _ratio(shared, times), gain))
        curves[workload.name] = race.curves()
        print(*rows[-1], flush=True)
    names = list(dict.fromkeys(name for row in rows for name in (OURS, *sorted(row[1]))))
    lines = [f"| workload | {' | '.join(names)} | ratio | ratio, all cores | gain |"]
    lines.append("|---" + "|--:" * (len(names) + 3) + "|")
    for workload_name, times, *ratios, gain in rows:
        cells = [milliseconds(times.get(name, "")) for name in names] + list(
            map(ratio_cell, ratios)
        )
        lines.append(f"| {workload_name} | {' | '.join(cells)} | {gain} |")
    capped = ([min(row[i], LARGEST_RATIO) for row in rows if row[i]] for i in (2, 3))
    means = [geometric_mean(ratios or [float("nan")]) for ratios in capped]
    total = f"| **geometric mean** (target {target}) " + "| " * len(names)
    return [*lines, total + "".join(f"| **{mean:.1f}** " for mean in means) + "| |"]


def plot(curves: Curves, file: Path) -> None:
    """Up to six workloads, evenly spaced through the suite."""
    chosen = list(curves)[1 :: max(1, len(curves) // 6)][:6]
    figure = Figure(figsize=(11, 6), layout="constrained")
    for position, name in enumerate(chosen):
        ax = figure.add_subplot(2, 3, position + 1)
        for solver, points in sorted(curves[name].items()):
            seconds, errors = zip(*points, strict=True)
            ax.loglog(
                [1e3 * s for s in seconds], [max(e, 1e-16) for e in errors], "o-", label=solver
            )
        ax.axhline(1e-8, color="gray", linestyle=":")
        ax.set(title=f"lasso, {name}", xlabel="milliseconds", ylabel="(F - F*) / F*")
        ax.tick_params(which="minor", labelbottom=False)
    figure.axes[0].legend()
    figure.savefig(file, dpi=80)


def replace_section(page: Path, name: str, lines: list[str]) -> None:
    """Rewrites the text between <!-- name --> and <!-- end -->."""
    before, marker, rest = page.read_text().partition(f"<!-- {name} -->\n")
    page.write_text(before + marker + "\n".join(lines) + "\n" + rest[rest.index("<!-- end -->") :])
