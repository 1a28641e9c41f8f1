"""Builds the compiled modules. Everything else is in pyproject.toml."""

import os
import subprocess
import sys
import sysconfig
from glob import glob
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scipy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

if scipy.show_config(mode="dicts")["Build Dependencies"]["blas"].get("cython blas ilp64"):
    sys.exit("abfcore needs a SciPy whose BLAS has 32-bit integers, as its own wheels do.")

# ABFCORE_BUILD=strict makes warnings errors; =sanitize adds ASan, UBSan and Cython's checks.
build = os.environ.get("ABFCORE_BUILD", "")
checked = build == "sanitize"
# Every build but a wheel has the module `testing`, and the hooks that it sets.
has_hooks = "bdist_wheel" not in sys.argv

# The AVX2 and AVX-512 kernels need GNU C. On Windows, the Clang in the package ziglang provides it.
uses_zig = sysconfig.get_platform() == "win-amd64" and find_spec("ziglang") is not None


class BuildWithZig(build_ext):
    def build_extension(self, module):
        output = Path(self.get_ext_fullpath(module.name))
        built = Path(
            self.build_temp, output.name
        )  # beside it come files that are not to be shipped
        for folder in output.parent, built.parent:
            folder.mkdir(parents=True, exist_ok=True)
        command = [
            sys.executable,
            "-m",
            "ziglang",
            "cc",
            "-target",
            "x86_64-windows-gnu",
            "-shared",
        ]
        command += [f"-I{folder}" for folder in (*module.include_dirs, *self.include_dirs)]
        command += [f"-D{name}={value}" for name, value in module.define_macros]
        command += ["-DPy_GIL_DISABLED=1"] if sysconfig.get_config_var("Py_GIL_DISABLED") else []
        library = Path(sys.base_prefix, "libs", f"python{sys.winver.replace('.', '')}.lib")
        command += [*module.extra_compile_args, "-s", *module.sources, library, "-o", built]
        subprocess.run(command, check=True)
        self.copy_file(str(built), str(output))


link_flags = []
if sys.platform == "win32" and not uses_zig:
    flags = ["/O2", "/std:c11"]
else:
    # The -fno flags let comparisons and square roots vectorise. They change no result.
    flags = ["-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
    flags += ["-ffp-contract=fast", "-fvisibility=hidden"]
    flags += ["-DNDEBUG", "-DMS_WIN64", "-fwrapv"] if uses_zig else ["-pthread"]
    link_flags = ["-pthread"]
    if build == "strict":
        flags += ["-Wall", "-Wextra", "-Wno-unused-parameter", "-Werror"]
    if checked:
        sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
        flags += ["-O1", "-g", "-fno-wrapv", "-fno-omit-frame-pointer", *sanitizers]
        link_flags += sanitizers
    elif build != "profile":
        flags += ["-g0"]

# Each C file is linked into one module. The others reach it through that module's .pxd.
C_FILES = {
    "support": ["dispatch", "ordering"],
    "matrix": ["sparse"],
    "prox": ["isotonic", "projections", "total_variation"],
}

modules = [
    Extension(
        f"abfcore._core.{pyx.stem}",
        sources=[pyx.as_posix(), *(f"src_c/{name}.c" for name in C_FILES.get(pyx.stem, []))],
        depends=glob("src_c/**/*.h", recursive=True) + glob("abfcore/**/*.h", recursive=True),
        include_dirs=["src_c", "abfcore/include", "abfcore/_core", np.get_include()],
        define_macros=[
            ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"),
            ("CYTHON_CCOMPLEX", "0"),
            ("ABF_HAS_HOOKS", str(int(has_hooks))),
        ],
        extra_compile_args=flags,
        extra_link_args=link_flags,
    )
    for pyx in sorted(Path("abfcore/_core").glob("*.pyx"))
    if has_hooks or pyx.stem != "testing"
]

directives = {
    "language_level": 3,
    "cdivision": True,
    "boundscheck": checked,
    "wraparound": checked,
    "freethreading_compatible": True,
}
setup(
    ext_modules=cythonize(
        modules, build_dir=f"build/cython-{build or 'release'}", compiler_directives=directives
    ),
    cmdclass={"build_ext": BuildWithZig} if uses_zig else {},
    options={
        "build": {"build_base": "build/with-hooks" if has_hooks else "build"},
        "build_ext": {"parallel": os.cpu_count()},
    },
)
