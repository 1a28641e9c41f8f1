"""Which BLAS SciPy has loaded, and how many threads it may use."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import scipy
from scipy.linalg import cython_blas

# The function that gives each library's thread limit.
_THREAD_COUNTERS = {
    "scipy_openblas_get_num_threads": "OpenBLAS",
    "flexiblas_get_num_threads": "FlexiBLAS",
    "openblas_get_num_threads": "OpenBLAS",
    "MKL_Get_Max_Threads": "MKL",
}
_WINDOWS_NAMES = ("libblas", "openblas", "libopenblas", "mkl_rt.2.dll", "mkl_rt.3.dll", "mkl_rt")
_THREAD_VARIABLES = ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")


class Blas(NamedTuple):
    name: str
    thread_counter: int  # the address of an `int (void)`, or 0 if it has none

    @property
    def needs_lock(self) -> bool:
        """OpenBLAS can return wrong results when several threads run a threaded product at once.
        FlexiBLAS may stand for it."""
        return "openblas" in self.name.lower() or "flexiblas" in self.name.lower()


def _as_built() -> dict[str, str]:
    return scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]  # type: ignore[return-value]


def _libraries() -> Iterator[ctypes.CDLL]:
    """Elsewhere a symbol is also sought in a module's dependencies, but not on Windows."""
    if sys.platform != "win32":
        with suppress(OSError):
            yield ctypes.CDLL(cython_blas.__file__)
        return
    loaded = ctypes.WinDLL("kernel32").GetModuleHandleW
    loaded.restype, loaded.argtypes = ctypes.c_void_p, [ctypes.c_wchar_p]
    bundled = Path(scipy.__file__).parents[1].glob("scipy.libs/*blas*.dll")
    for name in *(file.name for file in bundled), *_WINDOWS_NAMES:
        if handle := loaded(name):
            yield ctypes.CDLL(name, handle=handle)


def _uses_openmp(library: ctypes.CDLL) -> bool:
    """Such a build of OpenBLAS takes its limit from OpenMP, and threadpoolctl sets it there."""
    names = "openblas_get_parallel", "omp_get_max_threads"
    return all(hasattr(library, name) for name in names) and library.openblas_get_parallel() == 2


def find_blas() -> Blas:
    """By its symbols, as conda swaps the library under a SciPy that was built for another."""
    for library in _libraries():
        for symbol, name in _THREAD_COUNTERS.items():
            if hasattr(library, symbol):
                counter = library["omp_get_max_threads" if _uses_openmp(library) else symbol]
                return Blas(name, ctypes.cast(counter, ctypes.c_void_p).value or 0)
    return Blas(_as_built()["name"], 0)


def refuse_wide_integers() -> None:
    if _as_built().get("cython blas ilp64"):
        raise ImportError(
            "abfcore needs a SciPy whose BLAS has 32-bit integers, as its own wheels do. This one "
            "was built with 64-bit ones (ILP64)."
        )


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def threads_by_environment() -> int:
    """For a BLAS that cannot be asked, such as Accelerate."""
    limits = (os.environ.get(name, "").partition(",")[0] for name in _THREAD_VARIABLES)
    return min(
        [usable_cores(), *(int(limit) for limit in limits if limit.isdecimal() and int(limit))]
    )
