"""What differs between platforms: the BLAS, threads, integers and SIMD."""

import platform
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import abfcore as abf
from abfcore import _blas, _config, _lowlevel
from abfcore._core import support

POOLS = {pool["internal_api"] for pool in threadpool_info() if pool["user_api"] == "blas"}
can_be_asked = pytest.mark.skipif(not POOLS, reason="this BLAS has no thread limit to ask for")


@can_be_asked
def test_the_core_follows_the_thread_limit_of_the_blas():
    for limit in range(1, min(2, _blas.usable_cores()) + 1):
        with threadpool_limits(limit):
            assert support.threads() == limit


@can_be_asked
def test_the_blas_is_named_by_what_is_loaded(capsys):
    abf.show_config()
    blas = _blas.find_blas()
    assert blas.name.lower() in POOLS and f"BLAS: {blas.name}," in capsys.readouterr().out
    assert blas.needs_lock == (blas.name != "MKL")


@pytest.fixture
def accelerate(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_blas, "_libraries", list)
        patch.setattr(_blas, "_as_built", lambda: {"name": "Accelerate"})
        patch.setattr(_blas, "usable_cores", lambda: 6)
        for name in _blas._THREAD_VARIABLES:
            patch.delenv(name, raising=False)
        yield patch
    _config._follow_blas()


def test_a_blas_that_cannot_be_asked_still_gets_threads_and_no_lock(accelerate):
    _config._follow_blas()
    assert support.threads() == 6
    accelerate.setenv("VECLIB_MAXIMUM_THREADS", "3")
    _config._follow_blas()
    assert support.threads() == 3
    assert not _blas.find_blas().needs_lock
    with ThreadPoolExecutor(2) as pool:
        for shrunk in pool.map(abf.Nuclear(0.5).prox, [np.eye(40)] * 4):
            assert shrunk[0, 0] == pytest.approx(0.5)


def test_a_blas_with_wide_integers_is_refused_in_words(monkeypatch):
    config = {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
    monkeypatch.setattr(scipy, "show_config", lambda mode: config)
    with pytest.raises(ImportError, match="32-bit integers"):
        _blas.refuse_wide_integers()


@pytest.mark.parametrize("shape", [(7, 40), (40, 7), (300, 90)])
def test_an_svd_that_fails_is_tried_another_way(shape, rng, testing):
    v = rng.normal(size=shape)
    left, values, right = np.linalg.svd(v, full_matrices=False)
    testing.switch_off("divide-and-conquer SVD")
    assert_allclose(abf.Nuclear(5).prox(v), left * np.maximum(values - 5, 0) @ right, atol=1e-12)
    assert abf.Nuclear(1)(v) == pytest.approx(values.sum())
    assert testing.switch_off(None)


@pytest.mark.parametrize(("long_bytes", "start"), [(4, "long (long long"), (8, "int (long")])
def test_a_signature_is_read_by_the_size_of_its_integers(long_bytes, start, monkeypatch):
    monkeypatch.setitem(_lowlevel._INTEGER_BYTES, "long", long_bytes)
    wanted, rest = (
        _lowlevel._canonical(_lowlevel.SIGNATURES["value"]),
        ", double *, double *, void *)",
    )
    assert _lowlevel._canonical(start + rest) == wanted != _lowlevel._canonical("long (long" + rest)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="one path serves all")
def test_every_simd_path_of_the_cpu_is_built():
    has = pytest.importorskip("numpy._core._multiarray_umath").__cpu_features__
    needs = {"avx2": ["AVX2", "FMA3"], "avx512": ["AVX512F", "AVX512DQ", "AVX512VL"]}
    offered = [path for path, features in needs.items() if all(map(has.get, features))]
    assert support.simd_paths() == ["baseline", *offered]


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="there is a GIL")
def test_importing_leaves_the_gil_off():
    code = "import sys, abfcore; sys.exit(sys._is_gil_enabled())"
    subprocess.run([sys.executable, "-c", code], check=True)
