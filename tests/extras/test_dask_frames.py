"""Row order, labels and the estimators' checks, on Dask input."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from catalogue import CLASSES, A, B
from numpy.testing import assert_allclose

import abfcore as abf
from abfcore import estimators

NAMES = list("uvwxyz")
TABLE = pd.DataFrame(A, columns=NAMES).assign(b=B, weight=1.0 + CLASSES, key=np.arange(30))
EXPECTED = abf.minimize(abf.LeastSquares(A, B, TABLE.weight, intercept=True), abf.L1(1.0))


@pytest.fixture(autouse=True)
def synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


def restless():
    """The table, with the rows of each partition in a new order at every computation."""
    rng = np.random.default_rng(0)
    parts = [
        dask.delayed(lambda k=k: TABLE[k : k + 10].sample(frac=1, random_state=rng))()
        for k in (0, 10, 20)
    ]
    return dd.from_delayed(parts, TABLE[:0])


def merged():
    left = dd.from_pandas(TABLE[[*NAMES, "key"]], 3)
    return left.merge(dd.from_pandas(TABLE[["b", "weight", "key"]][::-1], 3, sort=False), on="key")


@pytest.mark.parametrize("load", [restless, merged])
def test_rows_of_one_frame_stay_paired(load):
    frame = load()
    f = abf.LeastSquares(frame[NAMES], frame.b, frame.weight, intercept=True)
    assert_allclose(abf.minimize(f, abf.L1(1.0)).x, EXPECTED.x, atol=1e-7)
    model = estimators.Lasso(1 / TABLE.weight.sum()).fit(frame[NAMES], frame.b, frame.weight)
    assert_allclose(model.coef_, EXPECTED.x, atol=1e-7)
    assert model.score(frame[NAMES], frame.b) == pytest.approx(model.score(TABLE[NAMES], B))


def test_rows_that_cannot_be_paired_are_refused():
    with pytest.raises(ValueError, match="paired their rows differently"):
        abf.minimize(abf.LeastSquares(restless()[NAMES], B))


def test_shifted_columns_and_an_absent_class():
    whole, shifts = np.round(4 * A), [0, 1.7e12, 0, 2024, 0, 0]
    found, expected = (
        abf.minimize(abf.Multinomial(M, CLASSES, CLASSES, intercept=True), abf.L1(1.0))
        for M in (da.from_array(whole + shifts, (8, 6)), whole)
    )
    assert found.fun == pytest.approx(expected.fun, rel=1e-8)
    assert_allclose(np.diff(found.x[:, 1:]), np.diff(expected.x[:, 1:]), atol=1e-5)


def test_feature_names_are_recorded_and_checked():
    frame = dd.from_pandas(TABLE, 2)
    model = estimators.Lasso(0.1).fit(frame[NAMES], frame[["b", "weight"]])
    assert list(model.feature_names_in_) == NAMES and model.coef_.shape == (2, 6)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[NAMES[::-1]])


def test_a_classifier_checks_and_predicts_as_in_memory():
    table = TABLE[NAMES].assign(flag=B > 1)
    frame = dd.from_pandas(table, 2)
    model = estimators.SparseLogisticRegression().fit(table, CLASSES)
    assert_allclose(model.predict_proba(frame).compute(), model.predict_proba(table))
    with pytest.raises(ValueError, match="NaN"):
        model.predict(frame.assign(u=np.nan)).compute()
    with pytest.raises(ValueError, match="continuous"):
        model.fit(frame, da.from_array(B))
