"""The core is a stack of modules, in the order that docs/architecture.md lists them."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CORE = ROOT / "abfcore" / "_core"
LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.M)[::-1]


def source_of(module):
    files = [*CORE.glob(f"{module}.p[xy][dx]"), *CORE.glob(f"{module}/*.pxi")]
    return "".join(file.read_text() for file in files)


def test_every_module_is_listed():
    assert sorted(LAYERS) == sorted(file.stem for file in CORE.glob("*.pyx"))


@pytest.mark.parametrize("module", LAYERS)
def test_a_module_imports_from_below_and_includes_its_own_files(module):
    source = source_of(module)
    below = {"kernels", *LAYERS[: LAYERS.index(module)]}
    assert set(re.findall(r"abfcore\._core\.(\w+)", source)) <= below
    assert set(re.findall(r'^include "(\w+)', source, re.M)) <= {module}


def test_only_the_certificate_says_converged():
    saying = [m for m in LAYERS if re.search(r"(end_solve\(.*| = )ABF_CONVERGED", source_of(m))]
    assert saying == ["certificate"]
