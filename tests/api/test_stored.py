"""Objects pickled by a release open in every later one. The stored file is never rewritten."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from catalogue import LOSSES, PENALTIES, A

import abfcore as abf


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickles_of_version_0_1():
    stored = pickle.loads(Path(__file__).with_name("stored-0.1.pickle").read_bytes())
    for name, f in stored["losses"].items():
        x = np.full(f._shape, 0.2)
        assert f(x) == pytest.approx(LOSSES[name].build(abs(A), intercept=True)(x))
    for name, g in stored["penalties"].items():
        v = np.resize(A, PENALTIES[name].shape)
        np.testing.assert_allclose(g.prox(v), PENALTIES[name].term.prox(v))
    for x in (
        stored["solver"].solve().x,
        abf.minimize(stored["quadratic"], abf.L1(1.5)).x,
        stored["result"].x,
        stored["path"].x[0],
        stored["batch"].x[:, 0],
        stored["estimator"].predict(np.eye(2)),
    ):
        np.testing.assert_allclose(x, (1, -0.5))
    assert stored["result"].feature_names is stored["path"].feature_names is None
    assert stored["result"].history.fun[-1] == pytest.approx(3.375)
