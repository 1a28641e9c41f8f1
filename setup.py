"""Builds the compiled modules. Everything else is in pyproject.toml."""

import os
import sys
from glob import glob
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

# ABFCORE_BUILD=strict makes warnings errors; =sanitize adds ASan, UBSan and Cython's checks.
build = os.environ.get("ABFCORE_BUILD", "")
checked = build == "sanitize"

link_flags = []
if sys.platform == "win32":
    flags = ["/O2", "/std:c11"]
else:
    # The -fno flags let comparisons and square roots vectorise. They change no result.
    flags = ["-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
    flags += ["-ffp-contract=fast", "-fvisibility=hidden", "-pthread"]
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
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"), ("CYTHON_CCOMPLEX", "0")],
        extra_compile_args=flags,
        extra_link_args=link_flags,
    )
    for pyx in sorted(Path("abfcore/_core").glob("*.pyx"))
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
    options={"build_ext": {"parallel": os.cpu_count()}},
)
