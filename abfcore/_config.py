"""The SIMD path and the BLAS's thread count, found once at import."""

import ctypes
import os

import numpy as np
import scipy
from scipy.linalg import cython_blas

from ._core import support

_THREAD_COUNTERS = (
    "scipy_openblas_get_num_threads",
    "openblas_get_num_threads",
    "MKL_Get_Max_Threads",
    "flexiblas_get_num_threads",
)


def _choose_simd_path() -> None:
    available = support.simd_paths()
    wanted = os.environ.get("ABFCORE_SIMD", "").lower() or available[-1]
    if wanted not in available:
        raise ImportError(f"ABFCORE_SIMD is {wanted!r}, but this CPU offers only {available}")
    support.use_simd_path(wanted)


def _follow_blas_threads() -> None:
    """The core's own threads obey the BLAS's limit. If it cannot be read, it starts none."""
    try:
        library = ctypes.CDLL(cython_blas.__file__)
    except OSError:
        return
    for name in _THREAD_COUNTERS:
        if hasattr(library, name):
            support.use_thread_count(ctypes.cast(library[name], ctypes.c_void_p).value or 0)
            return


def get_include() -> str:
    """Return the folder that holds ``abfcore.h``."""
    return os.path.join(os.path.dirname(__file__), "include")


def show_config() -> None:
    """Print the SIMD path and the BLAS in use."""
    from . import __version__

    blas = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
    print(f"abfcore {__version__}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    print(f"SIMD path: {support.simd_path()}")
    print(f"BLAS: {blas.get('name')} {blas.get('version')}, through scipy.linalg.cython_blas")
    print(f"Threads: {support.threads()}")


_choose_simd_path()
_follow_blas_threads()
