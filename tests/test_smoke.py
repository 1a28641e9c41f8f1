"""The main job, with NumPy and SciPy alone. Every built wheel runs this file."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.sparse

import abfcore as abf


def test_certified_solves():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(3000, 200)), rng.normal(size=3000)
    for matrix in A, np.asfortranarray(A, np.float32), scipy.sparse.csr_matrix(A):
        for f in abf.LeastSquares(matrix, b), abf.Logistic(matrix, b > 0, intercept=True):
            result = abf.minimize(f, abf.L1(20.0))
            assert result.success and result.gap <= 1e-8 * result.fun
            assert abs(f.gradient(result.x)).max() <= 20.001
    batch = abf.minimize_batch(
        abf.LeastSquares(A[:, :20], A[:, 20:30]), abf.NonNegative(), workers=2
    )
    np.testing.assert_allclose(
        batch.x[:, 0], scipy.optimize.nnls(A[:, :20], A[:, 20])[0], atol=1e-9
    )
    np.testing.assert_allclose(
        abf.Nuclear(1).prox(np.diag([3.0, 0.5])), np.diag([2, 0]), atol=1e-14
    )


def test_shipped_files():
    package = Path(abf.__file__).parent
    assert Path(abf.get_include(), "abfcore.h").exists()
    assert all((package / name).exists() for name in ("capi.pxd", "py.typed", "_core/native.pyi"))


def test_import_needs_no_extra():
    extras = "{'sklearn', 'dask', 'matplotlib', 'tqdm', 'pandas', 'scipy.sparse'}"
    code = "import sys, scipy.linalg; before = set(sys.modules); import abfcore;"
    code += f"print({extras} & set(sys.modules) - before)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
