import os
from pathlib import Path

import numpy as np
import pytest

from abfcore import _config
from abfcore._core import support

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def testing():
    """The hooks, which a wheel does not have."""
    module = pytest.importorskip("abfcore._core.testing")
    yield module
    module.switch_off(None)


@pytest.fixture(params=support.simd_paths())
def simd_path(request):
    before = support.simd_path()
    support.use_simd_path(request.param)
    yield request.param
    support.use_simd_path(before)


@pytest.fixture(params=[1, 2, 5])
def core_threads(request):
    """Of the core alone, however many cores there are."""
    support.follow_blas(0, request.param, True)
    yield request.param
    _config._follow_blas()


@pytest.fixture
def dataset():
    """Loads a public data set from the folder in ABFCORE_DATA, or skips the test."""

    def load(name):
        file = Path(os.environ.get("ABFCORE_DATA", ""), f"{name}.npz")
        if not file.exists():
            pytest.skip("ABFCORE_DATA does not name a folder with the public data sets")
        data = dict(np.load(file))
        if "indptr" in data:
            import scipy.sparse

            stored = data["data"], data["indices"], data["indptr"]
            data["X"] = scipy.sparse.csr_array(stored, shape=tuple(data["shape"]))
        return data

    return load


@pytest.fixture
def unstored_operators(testing):
    """So that every operator K takes first-order steps."""
    testing.switch_off("stored operators")
