import ctypes
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from consumers import compile_module, compiler, load

import abfcore as abf

HERE = Path(__file__).parent
HEADER = Path(abf.get_include(), "abfcore.h")
EXAMPLES, SOURCES = HERE.parents[1] / "examples", HERE.parents[1] / "src_c"
# Each holds the header of that version, and is never changed.
RELEASED = [HERE / "released-0.1", HERE / "released-0.2"]


def build_example(project, name, folder):
    pytest.importorskip("Cython")
    shutil.copytree(EXAMPLES / project, folder / "source")
    options = ["--quiet", "--no-build-isolation", "--no-deps", "--no-index", f"--target={folder}"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *options, folder / "source"], check=True
    )
    return load(folder, name)


@pytest.fixture(scope="module", params=[None, *RELEASED], ids=["current", "0.1", "0.2"])
def unmix(request, tmp_path_factory):
    source, folder = EXAMPLES / "c_extension" / "unmix.c", tmp_path_factory.mktemp("unmix")
    return load(compile_module(source, folder, request.param), "unmix").unmix


def test_the_c_example_installs(tmp_path):
    out = np.empty((1, 2))
    assert build_example("c_extension", "unmix", tmp_path).unmix(
        np.eye(2), np.ones((1, 2)), 0.25, out
    )
    np.testing.assert_allclose(out, 0.75)


def test_c_example_on_many_threads(unmix, rng):
    library, pixels = rng.random((30, 10)), rng.random((50, 30))
    expected = abf.minimize_batch(abf.LeastSquares(library, pixels.T), abf.L1(0.2, positive=True))
    outs = np.empty((8, 50, 10))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda out: unmix(library, pixels, 0.2, out), outs)) == [50] * 8
    np.testing.assert_allclose(outs, np.broadcast_to(expected.x.T, outs.shape), atol=1e-9)
    with pytest.raises(ValueError, match="alpha must not be negative"):
        unmix(library, pixels, -1, outs[0])


def test_repeated_solves_allocate_nothing(unmix, rng, testing):
    library, pixels = rng.normal(size=(30, 10)), rng.normal(size=(5000, 30))

    def allocations(count):
        testing.limit_allocations(10**9)
        unmix(library, pixels[:count], 1.0, np.empty((count, 10)))
        return 10**9 - testing.limit_allocations(-1)

    assert 0 < allocations(5) == allocations(5000)


def test_cython_example(tmp_path, rng):
    y = np.repeat([0.0, 3, 1], 20) + rng.normal(size=60)
    found = build_example("cython_extension", "smoothing", tmp_path).fit_steps(y, 2.0)
    f = abf.Smooth(lambda x: (np.hypot(1, x - y).sum(), (x - y) / np.hypot(1, x - y)))
    np.testing.assert_allclose(found, abf.minimize(f, abf.TotalVariation(2), y).x, atol=1e-6)


@pytest.mark.parametrize(
    ("source", "include"),
    [(HERE, None), (HERE, RELEASED[0]), (RELEASED[1], RELEASED[1])],
    ids=["current", "0.1", "0.2"],
)
def test_every_function_of_the_table(source, include, tmp_path):
    compile_module(source / "capi_checks.c", tmp_path, include)
    assert load(tmp_path, "capi_checks").run() == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a program that it compiles")
@pytest.mark.skipif(not (SOURCES / "darwin.h").exists(), reason="the sources are not here")
def test_avx512_is_off_where_macos_corrupts_it(tmp_path):
    releases = {"19.6.0": 0, "21.2.0": 0, "21.3.0": 1, "21.10.0": 1, "22.0.0": 1, "": 0}
    wrong = " | ".join(f'(abf_darwin_keeps_masks("{k}") != {v})' for k, v in releases.items())
    source = tmp_path / "main.c"
    source.write_text(f'#include "darwin.h"\nint main(void) {{ return {wrong}; }}\n')
    subprocess.run([*compiler(), f"-I{SOURCES}", source, "-o", tmp_path / "main"], check=True)
    subprocess.run([tmp_path / "main"], check=True)


def test_an_older_table_is_a_clear_import_error(tmp_path, monkeypatch):
    table, name = (ctypes.c_int64 * 2)(16, 0), b"abfcore._C_API"
    signature = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
    )
    monkeypatch.setattr(
        abf, "_C_API", signature(("PyCapsule_New", ctypes.pythonapi))(table, name, None)
    )
    compile_module(HERE / "capi_checks.c", tmp_path)
    with pytest.raises(ImportError, match=r"needs version 3 .* has version 0"):
        load(tmp_path, "capi_checks")


@pytest.mark.parametrize("language", [["-xc", "-std=c99"], ["-xc++", "-std=c++11"]])
def test_header_is_valid(language, tmp_path):
    if language[0] == "-xc++" and not shutil.which("c++"):
        pytest.skip("there is no C++ compiler")
    source = tmp_path / "main.c"
    source.write_text(
        '#include "abfcore.h"\nint main(void) { ABF_INIT(abf_term, f); return !f.size; }\n'
    )
    strict = ["-pedantic", "-Wall", "-Wextra", "-Werror", f"-I{abf.get_include()}"]
    command = ["c++"] if language[0] == "-xc++" else compiler()
    subprocess.run(
        [*command, *language, *strict, "-c", source, "-o", tmp_path / "main.o"], check=True
    )


def declarations():
    """Each constant, callback type and struct member of the header, with its position."""
    text = re.sub(r"/\*.*?\*/", "", HEADER.read_text(), flags=re.DOTALL)
    found = re.findall(r"ABF_\w+ = \d+", text)
    found += [" ".join(line.split()) for line in re.findall(r"typedef int [^;]+", text)]
    for name, body in re.findall(r"typedef struct (\w+) \{(.*?)\}", text, re.DOTALL):
        members = (" ".join(member.split()) for member in body.split(";")[:-1])
        found += [f"{name} {position}: {member}" for position, member in enumerate(members)]
    return found


def test_abi_only_grows():
    """Lines may be added to the snapshot, and never changed or removed."""
    assert sorted((HERE / "abi_snapshot.txt").read_text().splitlines()) == sorted(declarations())
