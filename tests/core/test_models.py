"""Offsets, the negative binomial, and Cox's risk sets."""

import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy.sparse
from catalogue import B2, COUNTS, EVENT, LOSSES, ROWS, START, TIME, WEIGHTS, A, B, cox
from numpy.testing import assert_allclose
from peers import pd, sm

import abfcore as abf

every_loss = pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)


def offset_for(loss, rng):
    return rng.uniform(0, 2, (ROWS, *loss.build(A)._shape[1:]))


@every_loss
@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("intercept", [False, True])
def test_an_offset_is_a_column_whose_coefficient_is_one(loss, stored, intercept, rng):
    offset, matrix = offset_for(loss, rng), abs(A)
    common = {"sample_weight": WEIGHTS, "intercept": intercept}
    f = pickle.loads(pickle.dumps(loss.build(stored(matrix), offset=offset, **common)))
    result = abf.minimize(f, abf.L1(0.5, positive=True))
    eta = matrix @ result.x + result.intercept + offset
    assert result.fun == pytest.approx(loss.value(eta, WEIGHTS) + 0.5 * result.x.sum())
    assert result.gap <= 1e-8 * result.fun

    columns = offset.reshape(ROWS, -1)
    held = np.eye(columns.shape[1]).reshape(-1, *offset.shape[1:])
    g = abf.Blocks([(slice(6), abf.L1(0.5, positive=True)), (slice(6, None), abf.Box(held, held))])
    twin = abf.minimize(loss.build(np.c_[matrix, columns], **common), g)
    assert result.fun == pytest.approx(twin.fun, rel=1e-8)


@every_loss
@pytest.mark.parametrize("level", [-1e6, 700.0])
def test_the_intercept_takes_up_a_constant_offset(loss, level, rng):
    offset, g = rng.integers(3, size=ROWS) / 4, abf.L1(0.5, positive=True)
    near, far = (
        abf.minimize(loss.build(abs(A), intercept=True, offset=offset + c), g) for c in (0, level)
    )
    assert_allclose(far.x, near.x, atol=1e-6)
    if np.ndim(near.intercept) == 0 and near.intercept:
        assert far.intercept + level == pytest.approx(near.intercept, abs=1e-6)


@pytest.mark.parametrize("name", sorted(set(LOSSES) - {"Multinomial", "MultiTarget"}))
def test_an_offset_with_the_identity(name, rng):
    offset, x = rng.random((2, ROWS))
    f = LOSSES[name].build(None, sample_weight=WEIGHTS, offset=offset)
    assert f(x) == pytest.approx(LOSSES[name].value(x + offset, WEIGHTS))


def test_an_offset_outlives_a_new_target_and_serves_a_batch(rng):
    offset, counts = rng.normal(size=ROWS), np.c_[COUNTS, COUNTS[::-1]]
    for term in abf.LeastSquares, abf.Huber, abf.Poisson:
        expected = abf.minimize(term(A, counts[:, 1], intercept=True, offset=offset)).x
        solver = abf.Solver(term(A, COUNTS, intercept=True, offset=offset))
        batch = abf.minimize_batch(term(A, counts, intercept=True, offset=offset))
        assert_allclose(solver.solve(counts[:, 1]).x, expected, atol=1e-6)
        assert_allclose(batch.x[:, 1], expected, atol=1e-6)


@pytest.mark.parametrize("matrix", [A + 1j * A[::-1], A, None], ids=["complex", "real", "none"])
def test_a_complex_offset(matrix, rng):
    b, offset = B + 1j * B[::-1], rng.normal(size=ROWS) + 2j
    intercept, g = matrix is not None, abf.L1(0.3)
    found = abf.minimize(abf.LeastSquares(matrix, b, intercept=intercept, offset=offset), g)
    expected = abf.minimize(abf.LeastSquares(matrix, b - offset, intercept=intercept), g)
    assert_allclose(np.append(found.x, found.intercept), np.append(expected.x, expected.intercept))


def test_a_negative_offset_still_finds_the_domain():
    f = abf.KullbackLeibler(abs(A), COUNTS + 1, offset=-50.0 * (np.arange(ROWS) == 3))
    assert abf.minimize(f, abf.NonNegative()).success


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("offset has shape", lambda: abf.Poisson(A, COUNTS, offset=B[1:])),
        ("offset has shape", lambda: abf.Poisson(A, COUNTS, offset=B2)),
        ("offset must be finite", lambda: abf.Poisson(A, COUNTS, offset=np.full(ROWS, -np.inf))),
        ("offset contains NaN", lambda: abf.LeastSquares(A, B2, offset=B2 * [1, 1, np.nan])),
        ("offset must be real", lambda: abf.Huber(A, B, offset=1j)),
        ("offset must be 1-D", lambda: abf.minimize_batch(abf.Huber(A, B2, offset=B2))),
        ("dispersion must not be", lambda: abf.NegativeBinomial(A, COUNTS, -1)),
        ("y must not be negative", lambda: abf.NegativeBinomial(A, -COUNTS, 1)),
        ("start must be earlier", lambda: abf.Cox(A, TIME, EVENT, start=TIME)),
        ("start has the wrong shape", lambda: abf.Cox(A, TIME, EVENT, start=START[1:])),
        ("start and time", lambda: abf.Cox(A, TIME.astype("m8[D]"), EVENT, start=START)),
        ("strata has the wrong shape", lambda: abf.Cox(A, TIME, EVENT, strata=[1, 2])),
        ("strata contains NaN", lambda: abf.Cox(A, TIME, EVENT, strata=B * np.nan)),
        ("ties must be", lambda: abf.Cox(A, TIME, EVENT, ties="exact")),
    ],
)
def test_bad_arguments_are_named(message, call):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("dispersion", [1e-14, 1e-3, 1.0, 1e6])
@pytest.mark.parametrize("y", [0, 0.25, 3, 10**9])
def test_negative_binomial_keeps_its_digits(dispersion, y, simd_path):
    f = abf.NegativeBinomial(np.ones((9, 1)), np.full(9, y), dispersion)
    with localcontext(prec=400):
        count, size = Decimal(y), 1 / Decimal(dispersion)
        for eta in -300.0, -20.0, -0.5, 1.5, 19.0, 40.0, 750.0:
            mean = Decimal(eta).exp()
            value = (count + size) * ((mean + size) / (count + size)).ln()
            value += count * (count / mean).ln() if y else 0
            slope = size * (mean - count) / (mean + size)
            assert f([eta]) == pytest.approx(9 * float(value), rel=1e-13, abs=0)
            assert f.gradient([eta])[0] == pytest.approx(9 * float(slope), rel=1e-13, abs=0)


def test_no_dispersion_is_poisson():
    assert abf.NegativeBinomial(A, COUNTS, 0)(B[:6]) == abf.Poisson(A, COUNTS)(B[:6])


@pytest.mark.parametrize("spread", [1, 40, 1e4])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("distinct", [4, 1000])
def test_risk_sets_do_not_cancel(spread, ties, distinct, rng):
    """A row of huge hazard that has left must take no digits from those that remain."""
    time, event = rng.integers(distinct, size=150), rng.random(150) < 0.7
    rows = {"start": time - rng.integers(1, distinct, 150), "strata": rng.integers(2, size=150)}
    weights, eta, step = rng.integers(4, size=150), spread * rng.normal(size=150), rng.random(150)
    f = abf.Cox(None, time, event, weights, ties=ties, **rows)
    below, at, above = (
        cox(eta + t * step, weights, time, event, ties=ties, **rows) for t in (-1e-3, 0, 1e-3)
    )
    assert f(eta) == pytest.approx(at, rel=1e-13)
    assert f.gradient(eta) @ step == pytest.approx((above - below) / 2e-3, rel=1e-5, abs=1e-4)


def test_start_is_read_in_the_unit_of_time():
    hours = pd.Series((24 * START).astype("m8[h]"))
    f = abf.Cox(A, TIME.astype("m8[D]"), EVENT, start=hours)
    assert f(B[:6]) == abf.Cox(A, TIME, EVENT, start=START)(B[:6])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_matches_statsmodels_on_raw_data(ties, rng):
    data = sm.datasets.heart.load_pandas().data
    X, time = np.c_[data.age, data.age**2], data.survival.to_numpy() // 10 + 1
    start = np.floor(time * rng.random(len(X)) * rng.integers(2, size=len(X))) + 0.5
    common = {"strata": rng.integers(2, size=len(X)), "offset": rng.random(len(X)), "ties": ties}
    theirs = sm.PHReg(time, X, data.censors, entry=start, **common).fit()
    ours = abf.minimize(abf.Cox(X, time, data.censors, start=start, **common))
    assert_allclose(ours.x, theirs.params, rtol=1e-6)
    assert ours.fun == pytest.approx(-theirs.llf)


@pytest.mark.parametrize(
    ("term", "own", "named"),
    [
        (abf.Poisson, (), {}),
        (abf.NegativeBinomial, (1.3,), {"alpha": 1.3}),
        (abf.Tweedie, (1.5,), {"var_power": 1.5}),
    ],
)
def test_counts_with_exposure_match_statsmodels_on_raw_data(term, own, named, rng):
    family = getattr(sm.families, term.__name__)(**named)
    data = sm.datasets.randhie.load_pandas()
    offset = np.log(rng.uniform(100, 365, len(data.endog)))
    theirs = sm.GLM(data.endog, sm.add_constant(data.exog), family, offset).fit(tol=1e-13)
    ours = abf.minimize(term(data.exog, data.endog, *own, intercept=True, offset=offset))
    assert_allclose(np.r_[ours.intercept, ours.x], theirs.params, rtol=1e-5)
    assert ours.fun == pytest.approx(theirs.deviance / 2)
    assert ours.feature_names == list(data.exog)
