"""The SIMD path and the BLAS's thread count, found once at import."""

import os

import numpy as np
import scipy

from . import _blas
from ._core import support


def _choose_simd_path() -> None:
    available = support.simd_paths()
    wanted = os.environ.get("ABFCORE_SIMD", "").lower() or available[-1]
    if wanted not in available:
        raise ImportError(f"ABFCORE_SIMD is {wanted!r}, but this CPU offers only {available}")
    support.use_simd_path(wanted)


def _follow_blas() -> None:
    """The core's own threads obey the BLAS's limit."""
    blas = _blas.find_blas()
    support.follow_blas(blas.thread_counter, _blas.threads_by_environment(), blas.needs_lock)


def get_include() -> str:
    """Return the folder that holds ``abfcore.h``."""
    return os.path.join(os.path.dirname(__file__), "include")


def show_config() -> None:
    """Print the SIMD path and the BLAS in use."""
    from . import __version__

    print(f"abfcore {__version__}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    print(f"SIMD path: {support.simd_path()}")
    print(f"BLAS: {_blas.find_blas().name}, through scipy.linalg.cython_blas")
    print(f"Threads: {support.threads()}")


_choose_simd_path()
_follow_blas()
