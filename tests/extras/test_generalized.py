"""GeneralizedLinearModel's offsets, scaling and survival curves, and its cross-validation."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import statsmodels.api as sm
from catalogue import cox, negative_binomial
from numpy.testing import assert_allclose
from sklearn import linear_model, metrics
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, LeaveOneOut
from sklearn.preprocessing import StandardScaler

import abfcore as abf
from abfcore import estimators
from abfcore.estimators import GeneralizedLinearModel as Model
from abfcore.estimators import GeneralizedLinearModelCV as Search

X, y = load_diabetes(return_X_y=True, scaled=False)
ROWS = np.arange(len(y))
WEIGHTS, OFFSET, STRATA = ROWS % 4, np.log(1 + ROWS % 3), np.array(["x", "y"])[ROWS % 5 // 3]
TIME, EVENT = 1 + y // 10, ROWS % 7 > 1
START = np.floor(TIME * (ROWS % 3) / 3)
SURVIVAL = np.c_[START, TIME, EVENT]
TARGETS = {
    "least_squares": y,
    "huber": y / 50,
    "logistic": y > 140,
    "squared_hinge": y > 140,
    "multinomial": np.array(["low", "mid", "top"])[(y // 120).astype(int)],
    "poisson": y,
    "tweedie": y,
    "negative_binomial": y,
    "kullback_leibler": y,
    "cox": SURVIVAL,
}
PARAMS = {"tweedie": {"power": 1.5}, "negative_binomial": {"dispersion": 0.3}}
every_loss = pytest.mark.parametrize("loss", TARGETS)


@every_loss
@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array, scipy.sparse.csc_matrix])
@pytest.mark.parametrize("intercept", [False, True])
def test_standardize_is_a_fit_on_scaled_columns(loss, stored, intercept):
    data, g = np.c_[X, np.zeros(len(X))], abf.GroupL2(1.0, np.arange(11) // 2)
    scaler = StandardScaler(with_mean=False).fit(data, sample_weight=WEIGHTS)
    options = {"alpha": 0.02, "loss_params": PARAMS.get(loss), "fit_intercept": intercept}
    expected = Model(loss, g, **options).fit(scaler.transform(data), TARGETS[loss], WEIGHTS)
    found = Model(loss, g, standardize=True, **options).fit(stored(data), TARGETS[loss], WEIGHTS)
    assert_allclose(found.coef_ * scaler.scale_, expected.coef_, atol=1e-5, rtol=1e-6)
    assert_allclose(found.intercept_, expected.intercept_, atol=1e-4, rtol=1e-6)


def test_standardize_keeps_sparse_data_sparse_and_large_means_their_digits(rng):
    huge = scipy.sparse.random_array((200_000, 100_000), density=1e-5, format="csr", rng=rng)
    assert Model(alpha=0.009, standardize=True).fit(huge, rng.normal(size=200_000)).coef_.any()
    near, far = (Model(standardize=True).fit(np.round(X) + mean, y) for mean in (0, 1e13))
    assert_allclose(far.coef_, near.coef_, rtol=1e-6)


@pytest.mark.parametrize("frames", [False, True])
def test_dask_takes_an_offset_class_weights_and_scaling(frames):
    model = Model("logistic", alpha=0.02, standardize=True, class_weight="balanced")
    expected = model.fit(X, y > 140, offset=OFFSET).predict_proba(X, offset=OFFSET)
    score = model.score(X, y > 140, offset=OFFSET)
    if frames:
        whole = dd.from_pandas(pd.DataFrame(X).add_prefix("x").assign(y=y > 140, o=OFFSET), 3)
        data, labels, offset = whole[list(whole.columns[:10])], whole.y, whole.o
    else:
        data, labels, offset = da.from_array(X, (100, 4)), da.from_array(y > 140, 70), OFFSET
    model.fit(data, labels, offset=offset)
    assert_allclose(model.predict_proba(data, offset=offset).compute(), expected, atol=1e-6)
    assert model.score(data, labels, offset=offset) == score


def test_exposure_matches_statsmodels():
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Poisson(), OFFSET).fit(tol=1e-13)
    ours = Model("poisson", None).fit(X, y, offset=OFFSET)
    assert_allclose(ours.predict(X, offset=OFFSET), theirs.mu, rtol=1e-7)
    assert ours.score(X, y, offset=OFFSET) == pytest.approx(metrics.r2_score(y, theirs.mu))


def test_class_weights_are_sample_weights():
    found = Model("logistic", alpha=0.1, class_weight={True: 3}).fit(X, y > 140)
    assert_allclose(
        found.coef_, Model("logistic", alpha=0.1).fit(X, y > 140, 1 + 2 * (y > 140)).coef_
    )


SURVIVAL_FORMS = {
    "frame": pd.DataFrame({"event": EVENT, "time": TIME, "start": START}),
    "positions": pd.DataFrame({"from": START, "to": TIME, "died": EVENT}),
    "fields": np.rec.fromarrays([START, TIME, EVENT], names="start,time,event"),
    "event first": np.rec.fromarrays([EVENT, START, TIME], names="died,from,to"),
    "durations": pd.DataFrame(
        {"start": (24 * START).astype("m8[h]"), "time": TIME.astype("m8[D]"), "event": EVENT}
    ),
}


@pytest.mark.parametrize("form", SURVIVAL_FORMS)
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_survival_curves_are_breslows(form, ties):
    rows, times = {"strata": STRATA, "offset": OFFSET}, np.array([0, 5, 5.5, 20, 99])
    model = Model("cox", alpha=0.05, loss_params={"ties": ties})
    model = pickle.loads(pickle.dumps(model.fit(X + 1e4, SURVIVAL_FORMS[form], WEIGHTS, **rows)))
    eta = X @ model.coef_ + OFFSET
    hazards = np.zeros((len(X), len(times)))
    for i in np.flatnonzero(EVENT & (WEIGHTS > 0)):
        same = STRATA[i] == STRATA
        risk = (WEIGHTS * np.exp(eta))[same & (TIME[i] > START) & (TIME[i] <= TIME)].sum()
        hazards += np.outer(same * np.exp(eta), TIME[i] <= times) * WEIGHTS[i] / risk
    asked = (24 * times).astype("m8[h]") if form == "durations" else times
    assert_allclose(model.predict_survival(X + 1e4, asked, **rows), np.exp(-hazards), rtol=1e-8)
    expected = -cox(eta, WEIGHTS, TIME, EVENT, START, STRATA, ties) / WEIGHTS.sum()
    assert model.score(X + 1e4, SURVIVAL_FORMS[form], WEIGHTS, **rows) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("strata is for the Cox", lambda: Model().fit(X, y, strata=STRATA)),
        ("class_weight is for", lambda: Model(class_weight="balanced").fit(X, y)),
        ("offset has shape", lambda: Model().fit(X, y).predict(X, offset=OFFSET[1:])),
        ("offset contains NaN", lambda: Model().fit(X, y).predict(X, offset=np.nan)),
        ("y must have the columns", lambda: Model("cox").fit(X, y)),
        ("strata must be given", lambda: stratified().predict_survival(X, [1])),
        ("strata holds 'z'", lambda: stratified().predict_survival(X, [1], strata="z")),
        ("rule must be", lambda: Search(rule="best").fit(X, y)),
        ("penalty cannot be None", lambda: Search(penalty=None).fit(X, y)),
        ("alphas must be", lambda: Search(alphas=[1, -1]).fit(X, y)),
    ],
)
def test_bad_arguments_are_named(message, call):
    with pytest.raises(ValueError, match=message):
        call()


def stratified():
    return Model("cox").fit(X, SURVIVAL, strata=STRATA)


def test_a_pickle_of_version_0_1_lacks_the_new_settings():
    model = Model().fit(X, y)
    del model.standardize, model.class_weight
    assert pickle.loads(pickle.dumps(model)).fit(X, y).get_params() == Model().get_params()


def test_search_matches_lasso_cv():
    ours = Search(cv=KFold(4), n_jobs=2).fit(X, y, WEIGHTS)
    assert_allclose(ours.alphas_[:100], linear_model.LassoCV().fit(X, y, WEIGHTS).alphas_)
    theirs = linear_model.LassoCV(cv=4, alphas=ours.alphas_, tol=1e-13, max_iter=10**6)
    theirs.fit(X, y, WEIGHTS)
    assert_allclose(-ours.scores_, theirs.mse_path_, rtol=1e-7)
    assert_allclose(np.append(ours.coef_, ours.alpha_), [*theirs.coef_, theirs.alpha_], atol=1e-6)


PENALTIES = {
    "l1": "l1",
    "l2": "l2",
    "group": abf.GroupL2(1.0, np.arange(10) // 2),
    "fused": abf.TotalVariation(1.0),
    "sum": abf.L1(1.0) + abf.L2Norm(1.0),
}


@every_loss
@pytest.mark.parametrize("penalty", PENALTIES.values(), ids=PENALTIES)
def test_any_loss_with_any_penalty(loss, penalty):
    options = {"loss_params": PARAMS.get(loss), "standardize": True}
    search = Search(loss, penalty, alphas=7, cv=3, **options).fit(X, TARGETS[loss], offset=OFFSET)
    means = np.average(search.scores_, axis=1, weights=[148, 147, 147])
    assert search.alpha_ == search.alphas_[means.argmax()] < search.alphas_[0]
    for position in 0, 4:
        single = Model(loss, penalty, alpha=search.alphas_[position], **options)
        single.fit(X, TARGETS[loss], offset=OFFSET)
        assert_allclose(search.coef_path_[position], single.coef_, rtol=1e-4, atol=1e-5)
        assert_allclose(search.intercept_path_[position], single.intercept_, rtol=1e-4, atol=1e-4)


def test_held_out_deviance_and_the_rule_of_one_error():
    options = {"loss_params": {"dispersion": 0.3}, "standardize": True}
    search = Search("negative_binomial", alphas=12, cv=GroupKFold(3), rule="1se", **options)
    search.fit(X, y, WEIGHTS, groups=ROWS % 11, offset=OFFSET / 9)
    for fold, (train, test) in enumerate(GroupKFold(3).split(X, groups=ROWS % 11)):
        model = Model("negative_binomial", alpha=search.alphas_[5], **options)
        model.fit(X[train], y[train], WEIGHTS[train], offset=OFFSET[train] / 9)
        eta = np.log(model.predict(X[test], offset=OFFSET[test] / 9))
        deviance = np.average(2 * negative_binomial(eta, y[test], 0.3), weights=WEIGHTS[test])
        assert search.scores_[5, fold] == pytest.approx(-deviance)
    sizes = [WEIGHTS[test].sum() for _, test in GroupKFold(3).split(X, groups=ROWS % 11)]
    means = np.average(search.scores_, axis=1, weights=sizes)
    errors = np.sqrt(np.cov(search.scores_, aweights=sizes, bias=True).diagonal() / 2)
    close = search.alphas_[means >= means.max() - errors[means.argmax()]]
    assert search.alpha_ == close.max() > search.alphas_[means.argmax()]
    assert_allclose(search.coef_, search.coef_path_[search.alphas_ == search.alpha_][0])


@pytest.mark.parametrize(
    ("loss", "scoring"), [("logistic", "roc_auc"), ("multinomial", "f1_macro")]
)
def test_a_scorer_gives_what_a_grid_search_gives(loss, scoring):
    alphas, common = [0.1, 0.03, 0.001], {"cv": KFold(3), "scoring": scoring}
    ours = Search(loss, alphas=alphas, standardize=True, **common).fit(X, TARGETS[loss])
    grid = GridSearchCV(Model(loss, standardize=True), {"alpha": alphas}, **common)
    assert_allclose(ours.scores_.mean(1), grid.fit(X, TARGETS[loss]).cv_results_["mean_test_score"])


def test_a_scorer_sees_the_offset():
    named, own = (
        Search("poisson", alphas=5, scoring=scoring).fit(X, y, WEIGHTS, offset=OFFSET)
        for scoring in ("neg_mean_poisson_deviance", None)
    )
    assert_allclose(named.scores_, own.scores_)


def test_a_scorer_that_takes_no_weights_is_named():
    with pytest.warns(UserWarning, match="scoring takes no sample_weight"):
        search = Search(alphas=3, scoring=lambda model, X, y: model.score(X, y)).fit(X, y, WEIGHTS)
    assert np.all(search.scores_[-1] > 0.3)


def test_cox_is_scored_by_what_the_test_rows_add():
    data, target = X[:25], np.c_[y[:25] + ROWS[:25] / 99, EVENT[:25]]
    search = Search("cox", alphas=[0.5], cv=LeaveOneOut()).fit(data, target)
    eta = data @ Model("cox", alpha=0.5).fit(data[1:], target[1:]).coef_
    both, alone = (cox(eta, w, target[:, 0], EVENT[:25]) for w in (np.ones(25), ROWS[:25] > 0))
    assert search.scores_[0, 0] == pytest.approx(-2 * (both - alone))
    assert search.predict_survival(data, [100, 200]).shape == (25, 2)


@pytest.mark.parametrize(
    ("loss", "target", "message"),
    [
        ("logistic", ROWS < 9, "only the class False"),
        ("cox", np.c_[y, ROWS < 9], "no event"),
        ("poisson", y * (ROWS < 9), "only counts of zero"),
        ("multinomial", np.where(ROWS < 9, 7, y > 140), r"no training row of the classes \[7\]"),
    ],
)
def test_a_fold_that_lacks_something_is_named(loss, target, message):
    with pytest.warns(UserWarning, match=f"Fold 0 has {message}"):
        search = Search(loss, alphas=5, eps=0.1, cv=KFold(3)).fit(X, target)
    assert np.isnan(search.scores_[:, 0]).all() == (loss != "multinomial")
    assert np.all(abs(search.scores_[:, 1:]) < 100) and np.isfinite(search.coef_).all()
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="no fold is usable"):
        Search(loss, cv=[(ROWS[9:], ROWS[:9])]).fit(X, target)


@pytest.mark.parametrize(
    "model",
    [
        Search(progress=True),
        estimators.ElasticNetCV(l1_ratio=[0.1, 1]),
        estimators.LogisticRegressionCV(scoring="neg_log_loss"),
    ],
    ids=repr,
)
def test_plot_of_cross_validation(model):
    model.fit(X, y > 140)
    ax = abf.plot.cross_validation(model)
    best, cautious = (line.get_xdata()[0] for line in ax.lines[-2:])
    if hasattr(model, "C_"):
        assert cautious <= best == model.C_[0]
    else:
        assert cautious > best == model.alpha_
    assert len(ax.containers) == 1 and ax.get_ylabel().startswith("held-out")
