"""The example scripts, and the Python snippets of the README and docs."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("matplotlib")
ROOT = Path(__file__).parents[2]

# What each script must achieve, from its variables.
OUTCOMES = {
    "demo": lambda v: (
        np.all(v["table"][:, ::2] <= v["table"][:, 1::2] + 1e-14)
        and v["table"][-1, 2] < v["table"][-1, 0] / 100
    ),
    "deblurring": lambda v: (
        np.linalg.norm(v["result"].x - v["image"].ravel())
        < 0.8 * np.linalg.norm(v["observed"] - v["image"].ravel())
    ),
    "compressed_sensing": lambda v: abs(v["result"].x - v["signal"]).max() < 0.01,
    "matrix_completion": lambda v: abs(v["result"].x - v["truth"]).max() < 0.1,
    "efficient_frontier": lambda v: np.all(np.diff(v["risk"]) > -1e-9),
    "change_points": lambda v: np.mean(abs(v["result"].x - v["levels"])) < 0.2,
    "rebalancing": lambda v: v["prices"].min() < 0 < v["prices"].max(),
    "control": lambda v: (
        abs(v["states"][-1]).max() < 0.05
        and v["speed"].max() == pytest.approx(1.5)
        and np.median(v["steps"]) <= 3
    ),
    "backtest": lambda v: (
        (runs := v["runs"])["minds the fee"][1].sum() < runs["ignores the fee"][1].sum() / 2
    ),
    "trend_filtering": lambda v: 3 < len(v["kinks"]) < 30,
    "inpainting": lambda v: np.sqrt(np.mean((v["result"].x - v["image"]) ** 2)) < 0.07,
    "quantile_bands": lambda v: all(abs(q - s) < 0.02 for q, s in v["share_below"].items()),
    "abf_and_fista": lambda v: all(
        s.fun - v["best"].fun <= v["bound"][s.k] + 1e-13 for s in v["states"]
    ),
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert OUTCOMES[script.stem](runpy.run_path(str(script)))
    assert script.stem == "demo" or (tmp_path / f"{script.stem}.png").stat().st_size > 10000


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text()
]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_snippets_run(page, tmp_path, monkeypatch):
    """A page's snippets share their variables. Those that need an absent peer are left out."""
    monkeypatch.chdir(tmp_path)
    variables = {}
    for snippet in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        try:
            exec(snippet, variables)
        except ModuleNotFoundError as error:
            assert error.name in ("skglm", "pyproximal", "glmnet", "numba")
    assert variables["result"].success if "result" in variables else variables
    pictures = re.findall(r"\]\((tutorial-\S+png)\)", page.read_text())
    assert sorted(pictures) == sorted(file.name for file in tmp_path.glob("tutorial-*.png"))
