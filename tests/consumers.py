"""Compiles and imports C modules that use the C API, on any platform."""

import importlib.util
import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import abfcore as abf

SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")


def compiler():
    if sys.platform == "win32":
        return [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu"]
    return shlex.split(os.environ.get("CC", "cc"))


def compile_module(source, folder, include=None):
    flags = ["-shared", "-O1", "-Wall", "-Wextra", "-Werror", f"-I{include or abf.get_include()}"]
    flags += ["-isystem", sysconfig.get_path("include"), source]
    if sys.platform == "win32":
        flags += ["-DMS_WIN64"]
        flags += ["-DPy_GIL_DISABLED=1"] if sysconfig.get_config_var("Py_GIL_DISABLED") else []
        flags += [Path(sys.base_prefix, "libs", f"python{sys.winver.replace('.', '')}.lib")]
    else:
        flags += ["-fPIC", "-lm", *["-undefined", "dynamic_lookup"] * (sys.platform == "darwin")]
    subprocess.run([*compiler(), *flags, "-o", folder / (source.stem + SUFFIX)], check=True)
    return folder


def load(folder, name):
    spec = importlib.util.spec_from_file_location(name, folder / (name + SUFFIX))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
