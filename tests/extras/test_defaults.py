"""What surrounds a fit: offsets, scaling, folds, the path of alphas and separable data."""

import warnings

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import cp
from sklearn import linear_model
from sklearn.isotonic import IsotonicRegression
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold, cross_val_score

import abfcore as abf
from abfcore import estimators
from abfcore.estimators import GeneralizedLinearModel as Model
from abfcore.estimators import GeneralizedLinearModelCV as Search

RNG = np.random.default_rng(0)
X = RNG.normal(size=(240, 6)) * [1, 0.1, 30, 1, 0.01, 5] + 2
Y = X @ [2, 30, -0.05, 0, 90, 0.3] + RNG.normal(size=240)
EXPOSURE, SITE = RNG.uniform(20, 300, 240), np.arange(240) % 3
COUNTS = RNG.poisson(EXPOSURE * np.exp(0.3 * X[:, 0] - 3))
SURVIVAL = np.c_[RNG.exponential(np.exp(3 * SITE - X[:, 0])), np.ones(240)]
STORAGE = {
    "dense": np.array,
    "sparse": scipy.sparse.csr_array,
    "dask": lambda X: da.from_array(X, (100, -1)),
}


@pytest.mark.parametrize("kind", [Model, Search])
@pytest.mark.parametrize(
    "method", ["predict", "predict_proba", "predict_log_proba", "decision_function", "score"]
)
def test_an_offset_of_the_fit_is_asked_for(kind, method):
    model, labels = kind("logistic"), np.median(Y) < Y
    arguments = (X, labels) if method == "score" else (X,)
    call = getattr(model.fit(X, labels, offset=np.log(EXPOSURE)), method)
    with pytest.raises(ValueError, match="offset is needed"):
        call(*arguments)
    assert np.isfinite(call(*arguments, offset=0)).all()
    assert np.isfinite(getattr(model.fit(X, labels), method)(*arguments)).all()


def test_a_search_scores_with_the_offset_or_not_at_all():
    offset, model = np.log(EXPOSURE), Model("poisson", alpha=0)
    with pytest.raises(ValueError, match="offset is needed"):
        GridSearchCV(model, {}, error_score="raise").fit(X, COUNTS, offset=offset)
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(offset=True).set_score_request(offset=True)
        found = cross_val_score(model, X, COUNTS, cv=KFold(3), params={"offset": offset})
    design = sm.add_constant(X)
    for score, (train, test) in zip(found, KFold(3).split(X), strict=True):
        fit = sm.GLM(COUNTS[train], design[train], sm.families.Poisson(), offset[train]).fit()
        expected = fit.predict(design[test], offset=offset[test])
        assert score == pytest.approx(sklearn.metrics.r2_score(COUNTS[test], expected))


def test_strata_of_the_fit_are_asked_for():
    model = Model("cox", None).fit(X, SURVIVAL, strata=SITE)
    with pytest.raises(ValueError, match="strata must be given"):
        model.score(X, SURVIVAL)
    with pytest.raises(ValueError, match="strata holds 'site'"):
        model.score(X, SURVIVAL, strata="site")


@pytest.mark.parametrize(
    "call",
    [
        lambda: abf.Cox(X, *SURVIVAL.T, strata="site"),
        lambda: Model("cox").fit(X, SURVIVAL, strata="site"),
        lambda: Search("cox", loss_params={"strata": "site"}).fit(X, SURVIVAL),
        lambda: estimators.LassoCV().fit(X, Y, groups="site"),
    ],
)
def test_the_name_of_a_column_is_not_its_labels(call):
    with pytest.raises(TypeError, match="single string 'site'"):
        call()


PAIRS, D = np.arange(6) // 2, np.diff(np.eye(6), axis=0)


def by_pairs(z):
    return cp.sum(cp.norm(cp.reshape(z, (3, 2), order="C"), axis=1))


# A term, its penalty on the standardised coefficients z, and its constraints on the raw ones x.
TERMS = {
    "box": (abf.Box(0, 1), lambda z, s: 0, lambda x: [x >= 0, x <= 1]),
    "box with l1": (abf.Box(-1, 5, l1=1), lambda z, s: cp.norm1(z), lambda x: [x >= -1, x <= 5]),
    "simplex": (abf.Simplex(4), lambda z, s: 0, lambda x: [x >= 0, cp.sum(x) == 4]),
    "own projection": (
        abf.Prox(lambda v, _: v.clip(0, 1)),
        lambda z, s: 0,
        lambda x: [x >= 0, x <= 1],
    ),
    "net and ball": (
        abf.ElasticNet(1, 2) + abf.L2Ball(3),
        lambda z, s: cp.norm1(z) + cp.sum_squares(z),
        lambda x: [cp.norm(x) <= 3],
    ),
    "groups and bounds": (
        abf.GroupL2(1, PAIRS) + abf.Box(0, 2) + abf.Halfspace(np.ones(6), 3),
        lambda z, s: by_pairs(z),
        lambda x: [x >= 0, x <= 2, cp.sum(x) <= 3],
    ),
    "blocks": (
        abf.Blocks([([0, 1, 2], abf.Monotone()), ([3, 4], abf.L2Norm(1)), ([5], abf.L1(1))]),
        lambda z, s: cp.norm(z[3:5]) + cp.abs(z[5]),
        lambda x: [cp.diff(x[:3]) >= 0],
    ),
    "composed": (
        abf.Composed(abf.L1(1), D) + abf.Composed(abf.Box(-2, 2), D),
        lambda z, s: cp.norm1(D @ z),
        lambda x: [cp.abs(D @ x) <= 2],
    ),
    "shifted": (
        abf.Shifted(abf.L2Norm(3) + abf.NonNegative(), np.ones(6)),
        lambda z, s: 3 * cp.norm(z - s),
        lambda x: [x >= 1],
    ),
}


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize("stored", STORAGE)
def test_standardize_rescales_penalties_and_leaves_constraints(name, stored):
    (g, penalty, constraints), spread = TERMS[name], X.std(axis=0)
    x, intercept = cp.Variable(6), cp.Variable()
    loss = cp.sum_squares(X @ x + intercept - Y) / 2 / len(Y)
    objective = loss + 0.2 * penalty(cp.multiply(spread, x), spread)
    cp.Problem(cp.Minimize(objective), constraints(x)).solve("CLARABEL", tol_gap_rel=1e-11)
    found = Model(penalty=g, alpha=0.2, standardize=True).fit(STORAGE[stored](X), Y).coef_
    assert_allclose(found * spread, x.value * spread, atol=2e-4)
    x.value = found
    assert all(np.max(c.violation()) <= 1e-8 for c in constraints(x))


def test_standardize_keeps_band_means_isotonic(rng):
    band = np.arange(5).repeat([150, 90, 200, 15, 4])
    y = np.array([0, 3, 5, 2, 1.0])[band] + rng.normal(0, 0.1, len(band))
    found = Model(penalty=abf.Monotone(), standardize=True).fit(np.eye(5)[band], y)
    expected = IsotonicRegression().fit(band, y).predict(np.arange(5))
    assert_allclose(found.predict(np.eye(5)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (abf.Composed(abf.L1(1, positive=True), D), "is both"),
        (abf.Prox(lambda v, step: np.clip(v - step, 0, 1)), "is both"),
        (abf.Composed(abf.Shifted(abf.L1(1), 2), D), "cannot keep the center"),
    ],
)
def test_standardize_refuses_what_it_cannot_restate(g, message):
    with pytest.raises(ValueError, match=message):
        Model(penalty=g, standardize=True).fit(X, Y)


def test_an_own_penalty_with_a_sign_is_standardized():
    own = abf.Prox(lambda v, step: np.maximum(v - step, 0), np.sum)
    found, expected = (
        Model(penalty=g, alpha=0.1, standardize=True).fit(X, Y).coef_
        for g in (own, abf.L1(1, positive=True))
    )
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("loss", "kind"), [("least_squares", KFold), ("logistic", StratifiedKFold)]
)
@pytest.mark.parametrize("seed", [{}, {"random_state": 7}])
def test_counted_folds_are_shuffled(loss, kind, seed):
    order = Y.argsort()
    data = X[order], Y[order] if kind is KFold else Y[order] > np.median(Y)
    shuffled = kind(5, shuffle=True, random_state=seed.get("random_state", 0))
    expected = Search(loss, alphas=[0.1, 0.01], cv=shuffled).fit(*data).scores_
    for cv in (5, np.int64(5), None)[: 3 if kind is KFold else 2]:
        assert_allclose(
            Search(loss, alphas=[0.1, 0.01], cv=cv, **seed).fit(*data).scores_, expected
        )


@pytest.mark.parametrize("unit", [1e4, 1e9])
@pytest.mark.parametrize("penalty", ["l1", "l2", abf.GroupL2(1, np.arange(4))])
def test_the_path_goes_past_a_column_in_large_units(unit, penalty, rng):
    data = np.c_[rng.normal(size=1500), rng.random((1500, 3)) < 0.5]
    y = rng.poisson(np.exp(data @ [0.3, 0.8, -0.8, 0.5]))
    best = linear_model.PoissonRegressor(alpha=0).fit(data, y).predict(data)
    data[:, 0] *= unit
    search = Search("poisson", penalty).fit(data, y)
    assert mean_poisson_deviance(y, search.predict(data)) < 1.01 * mean_poisson_deviance(y, best)
    assert np.ptp(np.diff(np.log(search.alphas_))) < 1e-9
    assert len(search.alphas_) == len(search.scores_) == len(search.coef_path_)


@pytest.mark.parametrize("seed", range(20))
def test_the_path_goes_past_noise_in_large_units(seed):
    rng = np.random.default_rng(seed)
    data = np.c_[rng.normal(size=(60, 5)), rng.lognormal(12, 1.5, (60, 4))]
    search = Search().fit(data, data[:, :3].sum(axis=1) + 0.1 * rng.normal(size=60))
    assert_allclose(search.coef_[:3], 1, atol=0.2)


def test_the_path_follows_a_precise_fit_down_to_its_noise(rng):
    y = X @ np.ones(6) + 1e-4 * rng.normal(size=len(X))
    assert_allclose(Search().fit(X, y).coef_, 1, atol=5e-3)


@pytest.mark.parametrize("loss", ["least_squares", "logistic"])
def test_the_path_stops_once_the_fit_saturates(loss, rng):
    data = rng.normal(size=(40, 300))
    y = data[:, 0] + rng.normal(size=40)
    y = y if loss == "least_squares" else y > 0
    search = Search(loss, eps=1e-9).fit(data, y)
    assert 1e-5 < search.alphas_[-1] / search.alphas_[0] < 0.1
    listed = np.geomspace(1, 1e-5, 9)
    assert_allclose(Search(loss, alphas=listed).fit(data, y).alphas_, listed)


def test_a_path_that_has_settled_is_left_as_it_is():
    assert len(Search(standardize=True).fit(X, Y).alphas_) == 100


def test_scores_that_an_outlier_swamps_are_named():
    with pytest.warns(UserWarning, match="huge outlier"):
        Search("huber", alphas=5).fit(X, np.append(Y[1:], 1e20))
    with warnings.catch_warnings(action="error"):
        Search("huber", abf.Monotone(), alphas=5).fit(X, Y)


@pytest.mark.parametrize(
    "loss", ["least_squares", "huber", "poisson", "tweedie", "kullback_leibler"]
)
@pytest.mark.parametrize("level", [0.1, 3, 1e5 / 3])
@pytest.mark.parametrize("kind", [Model, Search])
@pytest.mark.filterwarnings("error")
def test_a_constant_target_is_fitted_by_the_intercept(loss, level, kind):
    model = kind(loss, loss_params={"power": 2} if loss == "tweedie" else None)
    assert_allclose(model.fit(X, np.full(len(X), level), EXPOSURE).predict(X), level)


def levels_without_events(rng, rows=600):
    level, counts = rng.integers(0, 12, rows), rng.poisson(1, rows)
    level[:2], level[2:9], counts[:9] = 12, 13, 0
    frame = pd.get_dummies(pd.Series(level), "level", drop_first=True, dtype=float)
    return frame.assign(age=rng.normal(50, 9, rows)), counts


SEPARATED = {
    "poisson": (estimators.PoissonRegressor(alpha=0), lambda n: n),
    "tweedie": (estimators.TweedieRegressor(power=1.5, alpha=0), lambda n: n),
    "logistic": (estimators.LogisticRegression(C=np.inf), lambda n: n > 0),
    "sparse logistic": (estimators.SparseLogisticRegression(0), lambda n: n > 0),
    "multinomial": (estimators.LogisticRegression(C=np.inf), lambda n: n.clip(0, 2)),
    "scaled": (Model("poisson", abf.L1(np.eye(14)[13]), alpha=0.01, standardize=True), lambda n: n),
    "own prox": (Model("poisson", abf.Prox(lambda v, t: v)), lambda n: n),
    "constrained": (Model("poisson", abf.Composed(abf.Box(0, 1), np.eye(14)[:3].sum(0))), abs),
    "cox": (Model("cox", None), lambda n: np.c_[np.arange(len(n))[::-1], n > 0]),
}


@pytest.mark.parametrize("name", SEPARATED)
@pytest.mark.parametrize("seed", range(3))
def test_levels_without_events_are_named(name, seed):
    frame, counts = levels_without_events(np.random.default_rng(seed))
    model, target = SEPARATED[name]
    lazy = [dd.from_pandas(frame, 3)] if name not in ("cox", "own prox") and not seed else []
    for data in frame, scipy.sparse.csr_array(frame), *lazy:
        with pytest.warns(abf.ConvergenceWarning, match="separable") as caught:
            model.fit(data, target(counts))
        named = str(caught[0].message).partition("run off: ")[2].strip(".").split(", ")
        is_frame = hasattr(data, "columns")
        assert set(named) == ({"'level_12'", "'level_13'"} if is_frame else {"11", "12"})


@pytest.mark.parametrize("levels", [5, 300, 6000])
@pytest.mark.parametrize("term", [abf.Poisson, abf.Logistic])
def test_a_full_set_of_dummies_does_not_hide_the_empty_levels(levels, term, rng):
    level = np.arange(8 * levels) % levels
    y = np.r_[np.zeros(levels), np.ones(levels), rng.random(6 * levels) < 0.4] * (level > 1)
    dummies = scipy.sparse.eye_array(levels, format="csr")[level]
    design = scipy.sparse.hstack([dummies, rng.normal(size=(len(y), 2))])
    with pytest.warns(abf.ConvergenceWarning, match=r"run off: (0, 1|1, 0)\."):
        abf.minimize(term(design, y, intercept=True))


def test_a_level_with_one_event_is_fitted(rng):
    frame, counts = levels_without_events(rng)
    counts[[0, 2]] = 1
    expected = sm.GLM(counts, sm.add_constant(frame), sm.families.Poisson()).fit(tol=1e-12).params
    with warnings.catch_warnings(action="error"):
        found = estimators.PoissonRegressor(alpha=0).fit(frame, counts).coef_
    assert_allclose(found, expected[1:], atol=1e-6)
