"""Labels, masks and the containers of pandas and xarray."""

import numpy as np
import pytest
import scipy.sparse
from catalogue import CLASSES, EVENT, TIME, A, B
from numpy.testing import assert_allclose
from peers import estimators, xarray

import abfcore as abf

pd = pytest.importorskip("pandas")

NAMES = list("fedcba")
X, Y = pd.DataFrame(A, columns=NAMES), pd.Series(B)
ONES, PER_FEATURE = pd.Series(np.ones(30)), pd.Series(np.arange(1.0, 7), NAMES)
Q = X.T @ X
F = abf.LeastSquares(X, Y)

# Each call takes a function that it applies to one labelled argument.
PAIRINGS = {
    "target": lambda mix: abf.LeastSquares(X, mix(Y)),
    "weights": lambda mix: abf.Logistic(X, Y > 0, mix(ONES)),
    "event": lambda mix: abf.Cox(A, pd.Series(TIME), mix(pd.Series(EVENT))),
    "xarray": lambda mix: abf.LeastSquares(xarray.DataArray(X), xarray.DataArray(mix(Y))),
    "returns": lambda mix: abf.Quadratic(Q, mix(PER_FEATURE)),
    "penalty": lambda mix: abf.minimize(F, abf.L1(mix(PER_FEATURE))),
    "bounds": lambda mix: abf.Box(-PER_FEATURE, mix(PER_FEATURE)),
    "inner term": lambda mix: abf.minimize(F, abf.Shifted(abf.L1(mix(PER_FEATURE)), 0.0)),
    "start": lambda mix: abf.minimize(F, x0=mix(PER_FEATURE)),
    "new target": lambda mix: abf.Solver(F).solve(mix(Y)),
    "path": lambda mix: abf.path(F, abf.L1(mix(PER_FEATURE)), n_scales=2),
    "batch": lambda mix: abf.minimize_batch(abf.LeastSquares(X, mix(X))),
    "prox": lambda mix: abf.L1(PER_FEATURE).prox(mix(PER_FEATURE)),
    "fit": lambda mix: estimators.Lasso().fit(X, mix(Y)),
    "fit weights": lambda mix: estimators.Lasso(weights=mix(PER_FEATURE)).fit(X, Y),
    "score": lambda mix: estimators.Lasso().fit(X, Y).score(X, mix(Y)),
    "cross-validation": lambda mix: estimators.LassoCV(alphas=3).fit(X, Y, mix(ONES)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("call", PAIRINGS.values(), ids=PAIRINGS)
def test_the_same_labels_in_another_order_warn(call):
    call(lambda labelled: labelled)
    with pytest.warns(UserWarning, match="labels in a different order") as caught:
        call(lambda labelled: labelled.iloc[::-1])
    assert caught[0].filename == __file__


@pytest.mark.parametrize("call", PAIRINGS.values(), ids=PAIRINGS)
def test_labels_that_partly_overlap_warn(call):
    def shifted(labelled):
        other = 99 if labelled.index[0] == 0 else "z"
        return labelled.set_axis([*labelled.index[1:], other])

    with pytest.warns(UserWarning, match="only partly overlap"):
        call(shifted)


@pytest.mark.filterwarnings("error")
def test_other_labels_are_paired_by_position():
    assert abf.minimize(abf.LeastSquares(X, Y.set_axis(Y.index + 50))).fun == abf.minimize(F).fun


def masked(values):
    return np.ma.masked_where(values == values.max(), values)


@pytest.mark.parametrize(
    "call",
    [
        lambda: abf.LeastSquares(masked(A), B),
        lambda: abf.Logistic(A, masked(CLASSES)),
        lambda: abf.Cox(A, masked(TIME), EVENT),
        lambda: abf.L1(masked(PER_FEATURE.to_numpy())),
        lambda: abf.Solver(F).solve(masked(B)),
        lambda: estimators.Lasso().fit(masked(A), B),
        lambda: estimators.LassoCV().fit(A, masked(B)),
        lambda: estimators.SparseLogisticRegression().fit(A, CLASSES, masked(abs(B))),
        lambda: estimators.Lasso().fit(A, B).predict(masked(A)),
    ],
)
def test_masked_entries_are_refused(call):
    with pytest.raises((TypeError, ValueError), match="masked"):
        call()


def test_ordered_categoricals_keep_their_order():
    grades = pd.Series(pd.Categorical.from_codes(CLASSES, ["poor", "fair", "good"], ordered=True))
    for term, rows in (abf.Multinomial, CLASSES >= 0), (abf.Logistic, CLASSES < 2):
        found, expected = (abf.minimize(term(A[rows], y[rows], ridge=1)) for y in (grades, CLASSES))
        assert_allclose(found.x, expected.x, atol=1e-9)


@pytest.mark.parametrize("times", [TIME.astype("m8[h]"), pd.Series(pd.to_timedelta(TIME, "D"))])
def test_durations_are_times(times):
    assert abf.Cox(A, times, EVENT)(np.ones(6)) == abf.Cox(A, TIME, EVENT)(np.ones(6))


def test_a_missing_duration_is_refused():
    with pytest.raises(ValueError, match="time"):
        abf.Cox(A, np.append(TIME[1:].astype("m8[h]"), np.timedelta64("NaT")), EVENT)


def test_a_sparse_frame_stays_sparse():
    frame = pd.get_dummies(pd.Series(TIME), sparse=True).assign(dense=A[:, 0])
    f = abf.LeastSquares(frame, B)
    assert scipy.sparse.issparse(f.A)
    assert_allclose(f.A.toarray(), frame.to_numpy(float))


def test_an_xarray_in_memory_is_an_array():
    found = estimators.Lasso(0.1).fit(xarray.DataArray(A), xarray.DataArray(B))
    assert_allclose(found.predict(xarray.DataArray(A)), estimators.Lasso(0.1).fit(A, B).predict(A))


def test_an_image_must_have_the_shape_that_its_term_declares():
    with pytest.raises(ValueError, match="shape"):
        abf.TotalVariation(1.0, shape=(6, 30)).prox(A)


def test_a_linear_cost_names_the_features():
    named = abf.Linear(pd.Series([2.0, 1], ["a", "b"]))
    assert abf.minimize(named, abf.Simplex()).feature_names == ["a", "b"]
