"""The core is a stack of modules, in the order that docs/architecture.md lists them."""

import ast
import importlib.util
import re
from collections import defaultdict
from graphlib import TopologicalSorter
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


def test_a_name_has_one_meaning_in_the_core():
    pattern = r"^cdef (?:struct (\w+):|(?!struct|enum|extern|class)[\w* ]*?(\w+)\()"
    homes = defaultdict(set)
    for module in LAYERS:
        for struct, function in re.findall(pattern, source_of(module), re.M):
            homes[struct or function].add(module)
    assert len(homes) > 1000
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_the_python_modules_and_subpackages_import_each_other_in_no_circle():
    package, imports = ROOT / "abfcore", defaultdict(set)
    for file in package.rglob("*.py"):
        parts = file.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                imports[parts[0]] |= {name.partition(".")[0] for name in names} - {parts[0]}
    assert "_smooth" in imports["_problem"]
    TopologicalSorter(imports).prepare()


def test_the_hooks_are_built_outside_a_wheel():
    """Other tests skip without them."""
    assert importlib.util.find_spec("abfcore._core.testing")


def test_each_heuristic_has_a_switch_a_workload_and_a_figure():
    source = "".join(map(source_of, LAYERS))
    switches = set(re.findall(r'\buses\(\s*"([^"]+)"', source))
    script = (ROOT / "benchmarks" / "heuristics.py").read_text()
    listed = re.findall(r"^(\w[\w -]+) \| .+ \| ", script, re.M)
    table = (ROOT / "docs" / "method.md").read_text().partition("<!-- heuristics -->")[2]
    figures = dict(re.findall(r"^\| ([^|]+) \|.*\| (?:> )?([\d.]+|fails) \|$", table, re.M))
    assert switches == set(listed) == set(figures)
    assert all(figure == "fails" or float(figure) >= 1.5 for figure in figures.values())
